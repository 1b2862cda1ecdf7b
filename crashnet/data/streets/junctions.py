"""Where three or more legs of road meet. Lines that cross without a shared point are a bridge."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from crashnet.data.streets.pieces import MEETING, Pieces
from crashnet.data.streets.portions import clusters
from crashnet.data.streets.road_lines import RoadLines
from crashnet.data.streets.street_keys import StreetKeys

# Vertices this many metres above each other are on different roads.
HEADROOM = 3.0
# The junctions that a crash is tried against, the nearest first.
TRIED = 4


@dataclass(frozen=True, eq=False)
class Junctions:
    """`legs` has a row for each, with its `junction`, `line` and `route`."""

    xy: np.ndarray
    legs: pd.DataFrame

    def __len__(self) -> int:
        return len(self.xy)

    def of_crashes(self, xy: np.ndarray, route: np.ndarray, reach: float) -> np.ndarray:
        """The nearest junction within `reach` that the crash's own route is a leg of, or -1."""
        near = spatial.KDTree(self.xy).query(xy, TRIED, distance_upper_bound=reach)[1]
        size = max(self.legs["route"].max(), route.max(initial=0)) + 1
        known = self.legs["junction"].to_numpy() * size + self.legs["route"].to_numpy()
        is_leg = np.isin(near * size + route[:, None], known)
        return np.where(is_leg.any(axis=1), near[np.arange(len(xy)), is_leg.argmax(axis=1)], -1)


def junctions_of(roads: RoadLines, pieces: Pieces, keys: StreetKeys) -> Junctions:
    points = _vertices(roads)
    points["node"] = _nodes(points, roads, keys)
    # A leg leads from a vertex to the one before or after it on its line.
    ahead = points.assign(to=points["node"].shift(-1), to_line=points["line"].shift(-1))
    behind = points.assign(to=points["node"].shift(1), to_line=points["line"].shift(1))
    legs = pd.concat([ahead, behind]).query("line == to_line and node != to")
    legs = legs.drop_duplicates(["node", "to"]).astype({"to": int})
    is_junction = np.bincount(legs["node"], minlength=points["node"].max() + 1) >= 3
    places = points[is_junction[points["node"]]].groupby("node")[["x", "y", "z"]].mean()
    if places.empty:
        return Junctions(np.zeros((0, 2)), pd.DataFrame(columns=["junction", "line", "route"]))

    reach, junction = keys.metres("junction_merge"), np.full(len(is_junction), -1)
    heights = places["z"].fillna(0) * reach / HEADROOM
    junction[places.index] = clusters(np.c_[places[["x", "y"]], heights], reach)
    xy = places[["x", "y"]].groupby(junction[places.index]).mean().to_numpy()
    legs = legs[is_junction[legs["node"]]].assign(junction=lambda own: junction[own["node"]])
    legs = legs[~_is_inside(legs, points, junction, 2 * reach)]
    legs = legs.assign(route=pieces.route_of_line[legs["line"]])[["junction", "line", "route"]]
    legs = legs[legs.groupby("junction")["line"].transform("size") >= 3]
    kept, number = np.unique(legs["junction"], return_inverse=True)
    return Junctions(xy[kept], legs.assign(junction=number).reset_index(drop=True))


def _vertices(roads: RoadLines) -> pd.DataFrame:
    """In order along each line, with one more wherever another line ends against it."""
    xy, line = shapely.get_coordinates(roads.lines, return_index=True)
    so_far = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
    points = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": roads.heights, "line": line})
    points["along"] = so_far - so_far[np.searchsorted(line, line)]
    points["is_end"] = (np.diff(line, prepend=-1) > 0) | (np.diff(line, append=len(xy)) > 0)
    ends = points[points["is_end"]]
    shapes = shapely.points(ends[["x", "y"]].to_numpy())
    end, touched = shapely.STRtree(roads.lines).query(shapes, "dwithin", MEETING)
    is_other = touched != ends["line"].to_numpy()[end]
    end, touched = end[is_other], touched[is_other]
    along = shapely.line_locate_point(roads.lines[touched], shapes[end])
    height = np.interp(so_far[np.searchsorted(line, touched)] + along, so_far, roads.heights)
    added = ends.iloc[end].assign(line=touched, along=along, z=height, is_end=False)
    is_within = (along > MEETING) & (along < shapely.length(roads.lines[touched]) - MEETING)
    return pd.concat([points, added[is_within]]).sort_values(["line", "along"], ignore_index=True)


def _nodes(points: pd.DataFrame, roads: RoadLines, keys: StreetKeys) -> np.ndarray:
    """A number for each vertex, shared by those that are at one place and height."""
    place = clusters(points[["x", "y"]].to_numpy(), MEETING)
    height = points["z"].fillna(points["z"].groupby(place).transform("min")).fillna(0).to_numpy()
    if keys.level:
        level = roads.labels(keys.level).codes[points["line"]]
        # A bridge's own end joins the road at its foot. Levels part only where both go on.
        legs = pd.Series(2 - points["is_end"]).groupby([place, level]).transform("sum")
        goes_on = legs.groupby(place).transform("min").to_numpy() >= 2
        height = height + 2 * HEADROOM * level * goes_on
    order = np.lexsort((height, place))
    is_new = (np.diff(place[order], prepend=-1) > 0) | (
        np.diff(height[order], prepend=0) > HEADROOM
    )
    node = np.empty(len(points), dtype=int)
    node[order] = np.cumsum(is_new) - 1
    return node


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


def described(
    junctions: Junctions, roads: RoadLines, pieces: Pieces, keys: StreetKeys
) -> pd.DataFrame:
    """Each junction's name and legs, and its major and minor road's class and volume."""
    legs, line = junctions.legs.copy(), junctions.legs["line"].to_numpy()
    classes = roads.labels(keys.road_class)
    legs["street"] = np.asarray(roads.labels(keys.street), dtype=object)[line]
    legs["class"] = np.asarray(classes, dtype=object)[line]
    legs["volume"] = roads.numbers(keys.volume)[line] if keys.volume else np.nan
    # Nothing says which class is the higher, but the higher ones run on for longer.
    lengths = pd.Series(pieces.route_lengths[pieces.route_of_line])
    legs["standing"] = lengths.groupby(classes.codes).transform("mean").to_numpy()[line]
    legs["length"] = lengths.to_numpy()[line]
    # A road is a street's legs, or a route's where names do not tell them apart.
    has_names = legs.groupby("junction")["street"].transform("nunique").gt(1) & legs["street"].ne(
        ""
    )
    legs["road"] = legs["street"].where(has_names, legs["route"].astype(str) + " ")
    legs["volume"] = legs.groupby(["junction", "road"])["volume"].transform("mean")
    order = ["volume", "standing", "length"]
    each = legs.sort_values(order, ascending=False).drop_duplicates(["junction", "road"])
    place = each.groupby("junction").cumcount()
    major, minor = (
        each[place == n].set_index("junction").reindex(range(len(junctions))) for n in (0, 1)
    )
    names = [road["street"].fillna("").replace("", "unnamed road") for road in (major, minor)]
    table = pd.DataFrame(
        {"name": names[0] + " & " + names[1], "legs": np.bincount(legs["junction"])}
    )
    for key, column in (("class", keys.road_class), ("volume", keys.volume)):
        if column:
            table[f"major_{key}"], table[f"minor_{key}"] = major[key], minor[key]
    return table
