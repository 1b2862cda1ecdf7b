"""The columns that say where the street graph sends the traffic. No crash has a part in them."""

import numpy as np
import pandas as pd
import shapely

from crashnet.joins.by_coordinates.centrality import centrality
from crashnet.joins.by_coordinates.links import as_matrix
from crashnet.joins.by_coordinates.pieces import Pieces
from crashnet.tables.roles import NETWORK_CONTEXT

# The longest trips in km, from a walk to a way across town, and the searches that sample each.
TRIPS = {1: 300, 4: 120, 12: 80}
# A larger network gets fewer searches, down to this share of them, to save time.
FULLY_SAMPLED_PIECES, LEAST_SHARE = 50_000, 1 / 3
# Drivers keep to a road. A turn into another costs as much as this many metres.
TURN_METRES = 250
# Further inside than this many metres, the edge of the map no longer matters.
EDGE_METRES = 2000
THROUGH = f"{NETWORK_CONTEXT}log_through_traffic_{max(TRIPS)}km"
EDGE = f"{NETWORK_CONTEXT}log_distance_to_map_edge"


def street_context(pieces: Pieces, links: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each logarithm is of 1 plus the value."""
    piece, other = links["site"].to_numpy(), links["other"].to_numpy()
    is_turn, metres = pieces.route[piece] != pieces.route[other], pieces.end - pieces.begin
    costs = as_matrix(links.assign(metres=links["metres"] + TURN_METRES * is_turn), len(pieces))
    share = np.clip(FULLY_SAMPLED_PIECES / len(pieces), LEAST_SHARE, 1)
    found = {
        km: centrality(costs, pieces.middles, metres / 1000, km * 1000, round(share * searches))
        for km, searches in TRIPS.items()
    }
    # Per 100 m of road at either end, so that a dead end counts about the pieces that it can reach.
    logs = {f"through_traffic_{km}km": 10 * found[km].through for km in TRIPS}
    logs |= {f"road_within_{km}km": found[km].reach for km in TRIPS if km < max(TRIPS)}

    def of_largest_crossing(values: np.ndarray) -> np.ndarray:
        largest = np.zeros(len(pieces))
        np.maximum.at(largest, piece[is_turn], values[other[is_turn]])
        return largest

    logs["cross_street_traffic"] = of_largest_crossing(10 * found[max(TRIPS)].through)
    logs["cross_street_length"] = of_largest_crossing(pieces.route_lengths[pieces.route]) / 100
    # Trips from beyond the map are missing, and this lets a model make up for that.
    edge = shapely.convex_hull(shapely.linestrings(shapely.get_coordinates(pieces.shapes)))
    inside = shapely.distance(shapely.points(pieces.middles), shapely.boundary(edge))
    logs["distance_to_map_edge"] = inside.clip(0, EDGE_METRES) / 100
    columns = {f"log_{name}": np.log1p(values) for name, values in logs.items()}
    ends = (shapely.get_point(pieces.shapes, end) for end in (0, -1))
    columns["bend"] = (1 - shapely.distance(*ends) / metres).clip(0)
    return {NETWORK_CONTEXT + name: values.round(4) for name, values in columns.items()}


def junction_context(
    at_nodes: pd.DataFrame, pieces: Pieces, of_pieces: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """`at_nodes` has each `junction` and each `piece` that meets it."""
    junction, piece = at_nodes["junction"].to_numpy(), at_nodes["piece"].to_numpy()
    roads = pd.Series(of_pieces[THROUGH][piece]).groupby([junction, pieces.route[piece]]).max()
    busiest = roads.sort_values(ascending=False).groupby(level=0).head(2).groupby(level=0)
    return {
        f"{NETWORK_CONTEXT}log_major_through_traffic": busiest.max().to_numpy(),
        f"{NETWORK_CONTEXT}log_minor_through_traffic": busiest.min().to_numpy(),
        EDGE: pd.Series(of_pieces[EDGE][piece]).groupby(junction).min().to_numpy(),
    }
