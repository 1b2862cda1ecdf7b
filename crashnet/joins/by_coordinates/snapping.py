"""Which piece of road each crash belongs to."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from crashnet import progress
from crashnet.joins.by_coordinates.street_names import names_agree
from crashnet.joins.counting import ON_FILTERED_SEGMENT, UNMATCHED

# This near its centre line, in metres, a crash is on a road's own pavement.
ON_THE_ROAD = 3.0
BLOCK_CRASHES = 50_000
RULE = (
    "A crash belongs to the nearest piece within {within}, and first to one of its own street if "
    "the list names that. On several roads at once (within 3 m), it belongs to the longest route."
)


class Choice(NamedTuple):
    """For each crash: its line or UNMATCHED, the distance, and that line's priority."""

    line: np.ndarray
    distance: np.ndarray
    priority: np.ndarray


@dataclass(frozen=True, eq=False)
class Candidates:
    """Lines that may take a crash that lies `within` so many metres. `names` are street codes."""

    shapes: np.ndarray
    route_length: np.ndarray
    is_footway: np.ndarray
    names: np.ndarray
    within: float

    @cached_property
    def boxes(self) -> shapely.STRtree:
        reach = self.within * np.array([-1, -1, 1, 1])
        return shapely.STRtree(shapely.box(*(shapely.bounds(self.shapes) + reach).T))

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def best(self, points: np.ndarray, names: np.ndarray) -> Choice:
        """The street that a crash names has the highest priority, and a footway the lowest."""
        crash, line = self.boxes.query(points)
        away = shapely.distance(points[crash], self.shapes[line]).round(3)
        crash, line, away = (values[away <= self.within] for values in (crash, line, away))
        priority = 1 + 2 * ~self.is_footway[line] + names_agree(names[crash], self.names[line])
        preferences = (
            -priority,
            np.maximum(away, ON_THE_ROAD),
            -self.route_length[line],
            away,
            line,
        )
        best = lowest_of_each(crash, preferences)
        size = len(points)
        choice = Choice(np.full(size, UNMATCHED), np.full(size, np.nan), np.zeros(size, int))
        choice.line[crash[best]] = line[best]
        choice.distance[crash[best]] = away[best]
        choice.priority[crash[best]] = priority[best]
        return choice


def lowest_of_each(crash: np.ndarray, preferences: tuple[np.ndarray, ...]) -> np.ndarray:
    """Each crash's entry with the lowest first preference; the later ones break ties."""
    left = np.arange(len(crash))
    for values in preferences:
        lowest = np.full(crash.max(initial=0) + 1, np.inf)
        np.minimum.at(lowest, crash[left], values[left].astype(float))
        left = left[values[left] == lowest[crash[left]]]
    return left


def snap(
    xy: np.ndarray, names: np.ndarray, pieces: Candidates, filtered: Candidates
) -> tuple[np.ndarray, np.ndarray]:
    """Each crash's piece, and its distance to that or else to the nearest.

    A filter moves no crash: one belongs to a `filtered` line that has the higher priority, or
    an equal priority and is clearly nearer.
    """
    piece, distance = np.full(len(xy), UNMATCHED), np.full(len(xy), np.nan)
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    # Crashes that lie together find the same part of the tree in the processor's cache.
    placed = placed[np.lexsort((xy[placed, 0], xy[placed, 1] // 1000))]
    with progress.bar("Placing the crashes", len(placed)) as update:
        for start in range(0, len(placed), BLOCK_CRASHES):
            rows = placed[start : start + BLOCK_CRASHES]
            points = shapely.points(xy[rows])
            kept, other = pieces.best(points, names[rows]), filtered.best(points, names[rows])
            is_nearer = other.distance + ON_THE_ROAD < kept.distance
            is_filtered = (other.priority > kept.priority) | (
                (other.priority == kept.priority) & is_nearer
            )
            piece[rows] = np.where(is_filtered, ON_FILTERED_SEGMENT, kept.line)
            distance[rows] = kept.distance
            if (lost := piece[rows] == UNMATCHED).any():
                nearest = pieces.tree.query_nearest(points[lost], None, True, all_matches=False)
                distance[rows[lost]] = nearest[1]
            update(start + len(rows))
    return piece, distance
