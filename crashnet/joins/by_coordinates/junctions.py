"""Where three or more legs of road meet."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.joins.by_coordinates.line_geometry import (
    TOUCHING_METRES,
    cluster_points,
    connected_components,
)
from crashnet.joins.by_coordinates.nodes import BRIDGE_CLEARANCE
from crashnet.joins.by_coordinates.pieces import Pieces
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.by_coordinates.wide_junctions import (
    WIDEST_MEDIAN,
    across_medians,
    degrees_between,
    roundabout_nodes,
)
from crashnet.joins.settings import CoordinateSettings

# The points that a crash is tried against, the nearest first.
NEAREST_POINTS = 4
# Legs of one street that part by fewer degrees than this are its two sides, as at an island.
ONE_ARM = 50


@dataclass(frozen=True, eq=False)
class Junctions:
    """`legs` has a row for each `line` that leaves a `junction`, with its `piece` and `arm`.

    The two sides of a divided road share an arm. `points` has the `x` and `y` from which a crash's
    distance to each `junction` is measured, and `routes` each `route` that passes through one.
    """

    xy: np.ndarray
    legs: pd.DataFrame
    points: pd.DataFrame
    routes: pd.DataFrame

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def shapes(self) -> np.ndarray:
        """Each junction's points together."""
        points = self.points.sort_values("junction")
        return shapely.multipoints(points[["x", "y"]].to_numpy(), indices=points["junction"])

    def of_crashes(self, xy: np.ndarray, route: np.ndarray, reach: float) -> np.ndarray:
        """The nearest junction within `reach` that the crash's own route passes through, or -1."""
        tree = spatial.KDTree(self.points[["x", "y"]])
        point = tree.query(xy, NEAREST_POINTS, distance_upper_bound=reach)[1]
        near = np.r_[self.points["junction"], len(self)][point]
        size = max(self.routes["route"].max(), route.max(initial=0)) + 1
        known = self.routes["junction"].to_numpy() * size + self.routes["route"].to_numpy()
        is_leg = np.isin(near * size + route[:, None], known)
        return np.where(is_leg.any(axis=1), near[np.arange(len(xy)), is_leg.argmax(axis=1)], -1)


def junctions_of(
    roads: RoadLines, vertices: pd.DataFrame, pieces: Pieces, settings: CoordinateSettings
) -> Junctions:
    nodes = vertices.groupby("node")[["x", "y", "z"]].mean()
    legs = _legs(vertices, nodes, roads, pieces, settings)
    rings = roundabout_nodes(legs, nodes[["x", "y"]].to_numpy())
    is_fork = np.bincount(legs["node"], minlength=len(nodes)) >= 3
    if not is_fork.any():
        raise _no_junction(roads)
    reach = settings.metres("junction_merge")
    junction, points = _merged(nodes, is_fork, legs, rings, reach)

    legs = legs.assign(junction=junction[legs["node"]]).query("junction >= 0")
    routes = legs[["junction", "route"]].drop_duplicates()
    is_ring = legs["node"].isin(rings["node"]) & (junction[legs["to"]] == legs["junction"])
    longest_link = max(2 * reach, WIDEST_MEDIAN + TOUCHING_METRES)
    legs = legs[~(is_ring | _is_inside(legs, vertices, junction, longest_link))]
    legs = legs.assign(arm=_arms(legs))
    legs = legs[legs.groupby("junction")["arm"].transform("nunique") >= 3]
    if legs.empty:
        raise _no_junction(roads)
    kept = np.unique(legs["junction"])

    def renumbered(table: pd.DataFrame) -> pd.DataFrame:
        table = table[table["junction"].isin(kept)].reset_index(drop=True)
        return table.assign(junction=np.searchsorted(kept, table["junction"]))

    points = renumbered(points)
    xy = points.groupby("junction")[["x", "y"]].mean().to_numpy()
    return Junctions(xy, renumbered(legs), points, renumbered(routes))


def _no_junction(roads: RoadLines) -> CrashnetError:
    return CrashnetError(
        f"{cells.origin_of(roads.frame).name} has no junction. Lines that cross without a shared "
        "point are taken for a bridge: split them where they meet, or leave out intersections."
    )


def _legs(
    vertices: pd.DataFrame,
    nodes: pd.DataFrame,
    roads: RoadLines,
    pieces: Pieces,
    settings: CoordinateSettings,
) -> pd.DataFrame:
    """A leg leads from a vertex's `node` `to` the one before or after it on its line."""
    points = vertices[["node", "line", "along"]]
    ahead = points.assign(to=points["node"].shift(-1), to_line=points["line"].shift(-1))
    behind = points.assign(to=points["node"].shift(1), to_line=points["line"].shift(1))
    ahead["along"] += TOUCHING_METRES
    behind["along"] -= TOUCHING_METRES
    legs = pd.concat([ahead, behind], ignore_index=True).query("line == to_line and node != to")
    legs = legs.drop_duplicates(["node", "to"]).astype({"to": int})
    xy, line = nodes[["x", "y"]].to_numpy(), legs["line"].to_numpy()
    legs["heading"] = np.arctan2(*(xy[legs["to"]] - xy[legs["node"]]).T)
    legs["route"] = pieces.route_of_line[line]
    along = pieces.along_route(line, legs.pop("along").to_numpy())
    legs["piece"] = pieces.at(pieces.route_of_line[line], along)
    legs["street"] = np.asarray(roads.labels(settings.street), dtype=object)[line]
    legs["class"] = np.asarray(roads.labels(settings.road_class), dtype=object)[line]
    return legs


def _merged(
    nodes: pd.DataFrame, is_fork: np.ndarray, legs: pd.DataFrame, rings: pd.DataFrame, reach: float
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each node's junction or -1, and each junction's points.

    Forks within `reach` are one point. Points are one junction across a median or round a ring.
    """
    forks, point = nodes[is_fork], np.full(len(nodes), -1)
    heights = forks["z"].fillna(0) * reach / BRIDGE_CLEARANCE
    point[is_fork] = cluster_points(np.c_[forks[["x", "y"]], heights], reach)
    between_forks = np.setdiff1d(rings["node"], forks.index)
    point[between_forks] = point.max() + 1 + np.arange(len(between_forks))
    points = nodes[point >= 0].groupby(point[point >= 0])[["x", "y"]].mean()

    at_forks = legs[is_fork[legs["node"]]]
    medians = across_medians(at_forks.assign(junction=point[at_forks["node"]]), points.to_numpy())
    first_on_ring = rings.groupby("ring")["node"].transform("first")
    on_rings = np.column_stack([point[rings["node"]], point[first_on_ring]])
    points["junction"] = connected_components(np.r_[medians, on_rings].astype(int), len(points))
    return np.r_[points["junction"], -1][point], points


def _arms(legs: pd.DataFrame) -> np.ndarray:
    """A number for each leg, shared by those of one street that leave a junction side by side."""
    numbered = (
        legs[["junction", "street", "heading"]].reset_index(drop=True).reset_index(names="leg")
    )
    named = numbered[numbered["street"] != ""]
    pairs = named.merge(named, on=["junction", "street"], suffixes=("", "_other"))
    pairs = pairs[degrees_between(pairs["heading"], pairs["heading_other"]) < ONE_ARM]
    return connected_components(pairs[["leg", "leg_other"]].to_numpy(), len(numbered))


def _is_inside(
    legs: pd.DataFrame, points: pd.DataFrame, junction: np.ndarray, reach: float
) -> np.ndarray:
    """The legs that only link two parts of one merged junction, as across a median."""
    stops = points[junction[points["node"]] >= 0]
    first, second = stops.iloc[:-1], stops.iloc[1:]
    is_link = (np.diff(stops["line"]) == 0) & (np.diff(junction[stops["node"]]) == 0)
    is_link &= (np.diff(stops["along"]) <= reach) & (np.diff(stops["node"]) != 0)
    node = points["node"].to_numpy()
    starts, ends = first.index[is_link], second.index[is_link]
    links = np.r_[np.c_[node[starts], node[starts + 1]], np.c_[node[ends], node[ends - 1]]]
    return np.isin(legs["node"] * len(junction) + legs["to"], links @ [len(junction), 1])
