"""Which line or count station of a layer speaks for each piece, and not for its cross street."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from crashnet.files import cells
from crashnet.joins.by_coordinates.line_geometry import TOUCHING_METRES, straight_steps
from crashnet.joins.by_coordinates.pieces import Pieces
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.by_coordinates.snapping import BLOCK_CRASHES, ON_THE_ROAD, lowest_of_each
from crashnet.joins.by_coordinates.street_names import NAMES_AGREE, name_codes, names_agree
from crashnet.joins.settings import CoordinateSettings

# A piece is tried at these shares of its length, against lines within so many degrees of it.
TRIED_AT, PARALLEL = (1 / 6, 1 / 2, 5 / 6), 30
# What follows these in a station's name is its cross street, as in "Main St north of 5th Ave".
CROSS_STREET = r"(?i)( (at|near|between|btwn?|from|\w+ of|[nsew]/?o) |[@&,/(]| - ).*"
CROSS_COLUMN = r"(?i)cross|from|near|second|intersect|(^|[^a-z])(to|at)([^a-z]|$)"
# A column that is called so names the stations' streets, even if few of its names agree.
STREET_COLUMN = r"(?i)route|street|road|highway|hwy|location|name"
# A station that names another road than the nearest, and lies farther than this, is on that other.
ASTRAY = 10.0
# A side of a divided road with a station within so many metres takes none from the other side.
OWN_STATION = 200.0
NO_ROAD, AT_CROSSING = "near no site", "left out: at a crossing, and names neither street"
OF_OTHER_ROAD = "left out: of a road that is not among the sites"


class Taken(NamedTuple):
    """For each site: the row of the layer that it takes or -1, and the metres to it."""

    row: np.ndarray
    metres: np.ndarray

    @classmethod
    def of(cls, pairs: pd.DataFrame, sites: int) -> "Taken":
        """The first of each site's `pairs`, which have a `site`, a `row` and `metres`."""
        first = pairs.drop_duplicates("site")
        found = cls(np.full(sites, -1), np.full(sites, np.nan))
        found.row[first["site"]], found.metres[first["site"]] = first["row"], first["metres"]
        return found


def parallel_lines(pieces: np.ndarray, lines: np.ndarray, reach: float) -> Taken:
    """The line that runs beside most of each piece. One that ends before it does not."""
    start, end, _, rows = straight_steps(lines)
    length = np.hypot(*(end - start).T)
    heading = (end - start) / length[:, None]
    corners = np.c_[np.minimum(start, end) - reach, np.maximum(start, end) + reach]
    boxes, found = shapely.STRtree(shapely.box(*corners.T)), []
    for offset in range(0, len(pieces), BLOCK_CRASHES):
        block = pieces[offset : offset + BLOCK_CRASHES]
        for share in TRIED_AT:
            points, ahead = (
                shapely.line_interpolate_point(block, share + more, normalized=True)
                for more in (0, 0.001)
            )
            here = shapely.get_coordinates(points)
            way = shapely.get_coordinates(ahead) - here
            piece, step = boxes.query(points)
            apart = here[piece] - start[step]
            along = np.sum(apart * heading[step], axis=1)
            aside = np.abs(apart[:, 0] * heading[step, 1] - apart[:, 1] * heading[step, 0])
            cosine = np.abs(np.sum(way[piece] * heading[step], axis=1)) / np.hypot(*way[piece].T)
            fits = (aside <= reach) & (cosine >= np.cos(np.radians(PARALLEL)))
            fits &= np.abs(along - length[step] / 2) <= length[step] / 2 + TOUCHING_METRES
            piece, step, aside = piece[fits], step[fits], aside[fits]
            best = lowest_of_each(piece, (aside.round(1), step))
            pairs = {"site": offset + piece[best], "row": rows[step[best]], "metres": aside[best]}
            found.append(pd.DataFrame(pairs))
    tried = pd.concat(found)
    tried = tried[tried["site"].duplicated(keep=False)]  # One of the three places is too little.
    votes = tried.groupby(["site", "row"])["metres"].agg(votes="size", metres="mean")
    votes = votes.reset_index().sort_values(["votes", "metres"], ascending=[False, True])
    return Taken.of(votes, len(pieces))


def stations_on_routes(
    points: np.ndarray,
    columns: pd.DataFrame,
    roads: RoadLines,
    pieces: Pieces,
    reach: float,
    settings: CoordinateSettings,
) -> tuple[Taken, np.ndarray]:
    """The nearest station along each piece's own route; and why each station has no route."""
    shapes = np.r_[pieces.shapes, roads.filtered]
    rows = np.r_[roads.rows[pieces.line], roads.filtered_rows]
    streets = roads.labels(settings.street, rows)
    routes = np.r_[pieces.route, len(pieces.route_names) + np.arange(len(roads.filtered))]
    row, piece = shapely.STRtree(shapes).query(points, "dwithin", reach)
    row, piece = (values[~roads.is_footway[rows[piece]]] for values in (row, piece))
    pairs = pd.DataFrame({"row": row, "piece": piece, "route": routes[piece]})
    pairs["away"] = shapely.distance(points[row], shapes[piece])
    # The two sides of a divided road are one street. Without a name, only a route is.
    pairs["street"] = np.where(streets[piece] != "", streets.codes[piece], -1 - routes[piece])
    pairs["agrees"], pairs["differs"] = _named(columns, row, streets[piece])
    pairs = pairs.sort_values(["agrees", "away"], ascending=[False, True], kind="stable")

    best = pairs.drop_duplicates("row").set_index("row")
    is_own = pairs["street"].to_numpy() == best["street"][pairs["row"]].to_numpy()
    rival = pairs[~is_own].groupby("row")["away"].min().reindex(best.index)
    reasons = np.full(len(points), NO_ROAD, dtype=object)
    reasons[best.index] = ""
    is_astray = best["differs"] & (best["away"] > ASTRAY)
    reasons[best.index[is_astray | (best["piece"] >= len(pieces))]] = OF_OTHER_ROAD
    reasons[best.index[~best["agrees"] & (rival < 2 * best["away"] + ON_THE_ROAD)]] = AT_CROSSING

    own = pairs[is_own & (reasons[pairs["row"]] == "") & (pairs["piece"] < len(pieces))]
    own = own.drop_duplicates(["row", "route"])
    along = shapely.line_locate_point(shapes[own["piece"]], points[own["row"]])
    stations = own[["row", "route"]].assign(at=pieces.begin[own["piece"]] + along)
    is_across = stations["route"].to_numpy() != best["route"][stations["row"]].to_numpy()
    across, stations = stations[is_across].sort_values("at"), stations[~is_across].sort_values("at")
    beside = pd.merge_asof(
        across, stations, on="at", by="route", direction="nearest", tolerance=OWN_STATION
    )
    stations = pd.concat([stations, across[beside["row_y"].isna().to_numpy()]])
    middles = pd.DataFrame({"route": pieces.route, "middle": (pieces.begin + pieces.end) / 2})
    nearest = pd.merge_asof(
        middles.reset_index(names="site").sort_values("middle"),
        stations.sort_values("at"),
        left_on="middle",
        right_on="at",
        by="route",
        direction="nearest",
    ).dropna()
    half = (pieces.end - pieces.begin)[nearest["site"]] / 2
    nearest["metres"] = ((nearest["at"] - nearest["middle"]).abs() - half).clip(lower=0)
    nearest = nearest[nearest["metres"] <= settings.metres("count_within")].astype({"row": int})
    return Taken.of(nearest, len(pieces)), reasons


def _named(
    columns: pd.DataFrame, row: np.ndarray, streets: pd.Categorical
) -> tuple[np.ndarray, np.ndarray]:
    """For pairs of a station's `row` and a street: whether it names that one, or another."""
    least, found, most = NAMES_AGREE * len(np.unique(row)), (np.zeros(len(row), bool),) * 2, -1
    for name, values in columns.select_dtypes(exclude="number").items():
        if re.search(CROSS_COLUMN, str(name)):
            continue
        first = values.dropna().astype(str).str.replace(CROSS_STREET, "", regex=True)
        labels = cells.to_labels(first.reindex(values.index), cells.Origin())
        own, theirs = name_codes(labels[row], streets)
        agrees = names_agree(own, theirs)
        count = len(np.unique(row[agrees]))
        if count > most and (count > least or re.search(STREET_COLUMN, str(name))):
            most, found = count, (agrees, ~agrees & (own[:, 0] > 0) & (theirs[:, 0] > 0))
    return found[0], found[1]
