"""Lines joined end to end into routes, and the routes cut into pieces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from crashnet import limits
from crashnet.joins.by_coordinates.line_geometry import TOUCHING_METRES, cluster_points, substrings
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.routes import numbered_repeats

# The most that a route turns, in degrees: where one street's two lines meet, and at a fork.
SHARPEST_BEND, SHARPEST_FORK = 120, 45
# A line's direction at its end is taken over this many metres.
HEADING_METRES = 10.0
# More ends than this at one point are a fault of the file, and are not joined.
MOST_ENDS = 12
NUMBER_SIGN = " #"


@dataclass(frozen=True, eq=False)
class Pieces:
    """One entry for each piece, route after route. `line` is the line that covers most of it.

    `route_names` and `route_lengths` have one for each route. `route_of_line` has one for each
    line, as has `line_ends`: the metres along that route of the line's first and last vertex.
    """

    shapes: np.ndarray
    route: np.ndarray
    begin: np.ndarray
    end: np.ndarray
    line: np.ndarray
    route_names: np.ndarray
    route_lengths: np.ndarray
    route_of_line: np.ndarray
    line_ends: np.ndarray

    def __len__(self) -> int:
        return len(self.shapes)

    @cached_property
    def middles(self) -> np.ndarray:
        return shapely.get_coordinates(shapely.centroid(self.shapes))

    def along_route(self, line: np.ndarray, along: np.ndarray) -> np.ndarray:
        """The metres along its route of a place so many metres `along` a `line`."""
        first, last = self.line_ends[line].T
        return first + np.sign(last - first) * along

    def at(self, route: np.ndarray, metres: np.ndarray) -> np.ndarray:
        """The piece that lies so far along each route."""
        counts = np.bincount(self.route)[route]
        number = (metres / self.route_lengths[route] * counts).astype(int)
        return np.searchsorted(self.route, route) + number.clip(0, counts - 1)


def pieces_of(roads: RoadLines, settings: CoordinateSettings) -> Pieces:
    streets, classes = roads.labels(settings.street), roads.labels(settings.road_class)
    group = streets.codes.astype(np.int64) * len(classes.categories) + classes.codes
    partner = _partners(roads.lines, group, np.asarray(streets != ""))
    entered, route = _walk(partner, np.argsort(group, kind="stable"))
    line = entered // 2
    ordered = roads.lines[line]
    ordered[entered % 2 == 1] = shapely.reverse(ordered[entered % 2 == 1])
    xy, owner = shapely.get_coordinates(ordered, return_index=True)
    routes = shapely.linestrings(xy, indices=route[owner])
    lengths = shapely.length(routes)

    counts = np.maximum(np.round(lengths / settings.metres("cut")), 1).astype(int)
    limits.require(counts.sum(), limits.ROWS, "Pieces of road", "Raise cut.")
    of_piece, number = numbered_repeats(counts)
    low, high = number / counts[of_piece], (number + 1) / counts[of_piece]
    first = line[np.unique(route, return_index=True)[1]]
    reached = pd.Series(shapely.length(ordered)).groupby(route).cumsum().to_numpy()
    ends = np.column_stack([reached - shapely.length(ordered), reached])
    return Pieces(
        shapes=substrings(routes, of_piece, low, high),
        route=of_piece,
        begin=low * lengths[of_piece],
        end=high * lengths[of_piece],
        line=line[_longest_lines(route, shapely.length(ordered), of_piece + high)],
        route_names=_names(np.asarray(streets, object)[first], np.asarray(classes, object)[first]),
        route_lengths=lengths,
        route_of_line=route[np.argsort(line)],
        line_ends=np.where(entered[:, None] % 2 == 1, ends[:, ::-1], ends)[np.argsort(line)],
    )


def _partners(lines: np.ndarray, group: np.ndarray, is_named: np.ndarray) -> np.ndarray:
    """For each end (2 * line, and 1 more for its last), the end that it goes on into, or -1."""
    reach = np.minimum(shapely.length(lines), HEADING_METRES)

    sizes = shapely.get_num_coordinates(lines)
    last = np.cumsum(sizes) - 1
    ends = shapely.get_coordinates(lines)[np.column_stack([last - sizes + 1, last]).ravel()]
    distances = np.column_stack([reach, -reach]).ravel()
    inner = shapely.get_coordinates(shapely.line_interpolate_point(lines.repeat(2), distances))
    heading = np.arctan2(*(inner - ends).T)
    table = pd.DataFrame({"node": cluster_points(ends, TOUCHING_METRES), "group": group.repeat(2)})
    table["ends"] = table.groupby(["node", "group"])["node"].transform("size")
    table["all_ends"] = np.bincount(table["node"])[table["node"]]
    table = table[table["ends"] <= MOST_ENDS].reset_index(names="end")
    pairs = table.merge(
        table[["node", "group", "end"]], on=["node", "group"], suffixes=("", "_other")
    )
    pairs = pairs[pairs["end"] // 2 < pairs["end_other"] // 2]
    one, other = pairs["end"].to_numpy(), pairs["end_other"].to_numpy()
    turn = np.degrees(np.arccos(-np.cos(heading[one] - heading[other])))
    # Without a name, only a plain joint says that two lines are one road.
    is_joint = np.where(is_named[one // 2], pairs["ends"], pairs["all_ends"]) == 2
    allowed = np.flatnonzero(turn <= np.where(is_joint, SHARPEST_BEND, SHARPEST_FORK))
    order = allowed[np.argsort(turn[allowed], kind="stable")]
    partner = [-1] * len(ends)
    for first, second in zip(one[order].tolist(), other[order].tolist(), strict=True):
        if partner[first] < 0 and partner[second] < 0:
            partner[first], partner[second] = second, first
    return np.array(partner)


def _walk(partners: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Route after route, the end by which each line is entered; and each line's route."""
    ends = np.column_stack([2 * order, 2 * order + 1]).ravel()
    partner, is_walked = partners.tolist(), [False] * len(order)
    entered: list[int] = []
    route: list[int] = []
    # Routes start from their loose ends. What is left after those are rings.
    for end in [*ends[partners[ends] < 0].tolist(), *ends.tolist()]:
        number = route[-1] + 1 if route else 0
        while end >= 0 and not is_walked[end // 2]:
            is_walked[end // 2] = True
            entered.append(end)
            route.append(number)
            end = partner[end ^ 1]  # Its other end's.
    return np.array(entered), np.array(route)


def _longest_lines(route: np.ndarray, length: np.ndarray, piece_ends: np.ndarray) -> np.ndarray:
    """On an axis where route r runs from r to r + 1."""
    line_ends = np.cumsum(length / np.bincount(route, length)[route])
    edges = np.unique(np.r_[0, line_ends, piece_ends])
    middles = (edges[1:] + edges[:-1]) / 2
    line, piece = (np.searchsorted(ends[:-1], middles) for ends in (line_ends, piece_ends))
    order = np.lexsort((-np.diff(edges), piece))
    return line[order[np.unique(piece[order], return_index=True)[1]]]


def _names(streets: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The street's, with a number where several routes share it."""
    names = pd.Series(
        np.where(streets != "", streets, "unnamed " + np.where(classes != "", classes, "road"))
    )
    key = names.str.casefold()
    # A street whose own name ends in a number sign is numbered too, so that no two can collide.
    is_shared = key.duplicated(keep=False) | key.str.contains(NUMBER_SIGN, regex=False)
    numbers = (key.groupby(key).cumcount() + 1).astype(str)
    return names.mask(is_shared, names + NUMBER_SIGN + numbers).to_numpy(dtype=object)
