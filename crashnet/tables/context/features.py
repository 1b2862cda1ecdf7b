"""The context features. A step in volume is a sign of a junction, and short segments of a town.

Each is a difference from the segment's own value, or a count. So a change to a row's own volume or
factor, with the context left as it is, means the same change to the whole road around it.
"""

import re
from collections.abc import Iterator

import numpy as np

from crashnet.tables.context.labels import is_from_street_graph
from crashnet.tables.network import MISSING_MILES, RADII, TICKS_PER_MILE, RoadNetwork, miles_on
from crashnet.tables.roles import CONTEXT
from crashnet.tables.table import Table

# A change in volume of this share is the least that marks a junction.
LEAST_STEP = 0.01
# Added to a distance in miles before its logarithm is taken.
LOG_OFFSET = 0.01
NamedColumn = tuple[str, np.ndarray]
THEMES = {
    "volume": "changes in traffic along the road, which mark junctions and ramps",
    "cuts": "how finely the road is cut nearby and where it ends, which marks towns",
    "factors": "changes in the other columns from one segment to the next",
}


def theme_of(name: str) -> str:
    words = name.removeprefix(CONTEXT)
    if re.match(r"(size of the (next )?|log miles to a )?volume (step|above)", words):
        return "volume"
    return (
        "cuts" if re.match("road ends|log miles|log segments|share of road", words) else "factors"
    )


class _Neighbours:
    """`before` and `after` are each segment's neighbours, or `itself` where the road ends."""

    def __init__(self, network: RoadNetwork) -> None:
        self.axis = axis = network.axis
        touches_next = axis.begin[1:] - axis.end[:-1] <= MISSING_MILES * TICKS_PER_MILE
        self.itself = np.arange(len(axis.begin))
        self.before = self.itself - np.r_[False, touches_next]
        self.after = self.itself + np.r_[touches_next, False]
        self.sides = {"before": self.before, "after": self.after}
        self.windows = {miles: axis.segments.widened(miles * TICKS_PER_MILE) for miles in RADII}

    def miles_within(self, miles: float, values: np.ndarray | None = None) -> np.ndarray:
        return miles_on(self.axis, self.windows[miles], values)

    def total(self, miles: float, at_begin: np.ndarray) -> np.ndarray:
        """The sum over the boundaries within that radius, of a value at each segment's begin."""
        low, high = self.axis.place(self.windows[miles])
        first = np.searchsorted(self.axis.begin, low)
        last = np.searchsorted(self.axis.begin, high, "right")
        so_far = np.r_[0, np.cumsum(at_begin)]
        return so_far[last] - so_far[first]

    def miles_to(self, is_marked: np.ndarray) -> dict[str, np.ndarray]:
        """On each side, the distance to the nearest marked begin, up to the largest radius."""
        axis = self.axis
        marks = np.r_[-np.inf, axis.begin[is_marked], np.inf]
        back = axis.begin - marks[np.searchsorted(marks, axis.begin, "right") - 1]
        ahead = marks[np.searchsorted(marks, axis.end)] - axis.end
        return {
            "before": np.minimum(back / TICKS_PER_MILE, max(RADII)),
            "after": np.minimum(ahead / TICKS_PER_MILE, max(RADII)),
        }

    def above_own(self, miles: float, values: np.ndarray) -> np.ndarray:
        """The mean by length within that radius, less the segment's own value."""
        known = self.miles_within(miles, ~np.isnan(values))
        mean = self.miles_within(miles, np.nan_to_num(values)) / np.maximum(known, 1e-6)
        return np.where(known > 1e-6, np.nan_to_num(mean - values), 0.0)


def context_columns(table: Table, network: RoadNetwork) -> Iterator[NamedColumn]:
    """One value for each of the network's segments. They come one by one, to save memory."""
    for name, values in _features(table, network):
        # Running sums leave noise in the last digits, which would make a constant column vary.
        yield CONTEXT + name, values.round(5) + 0.0


def _features(table: Table, network: RoadNetwork) -> Iterator[NamedColumn]:
    neighbours, rows, roles = _Neighbours(network), network.rows, table.roles
    yield from _segmentation_features(neighbours)
    if roles.volume:
        yield from _volume_features(neighbours, np.log(table.numbers(roles.volume[0])[rows]))
    changes = np.zeros(len(rows))
    for name in roles.numeric:
        if is_from_street_graph(name):  # These sum up the road around already.
            continue
        values = table.numbers(name)[rows]
        yield from _numeric_features(neighbours, name, values)
        changes += np.nan_to_num(values[neighbours.before] - values) != 0
    for name in roles.categorical:
        codes = table.labels(name).codes[rows]
        differs = codes[neighbours.before] != codes
        yield f"changes of {name} within 0.1 mi", np.log1p(neighbours.total(0.1, differs))
        changes += differs
    yield "factors that change before", changes
    has_next = neighbours.after != neighbours.itself
    yield "factors that change after", changes[neighbours.after] * has_next


def _segmentation_features(neighbours: _Neighbours) -> Iterator[NamedColumn]:
    length = neighbours.axis.segments.length / TICKS_PER_MILE
    for side, other in neighbours.sides.items():
        yield f"road ends {side}", (other == neighbours.itself).astype(float)
        yield f"log miles of the segment {side}", np.log(length[other] + LOG_OFFSET)

    for miles in RADII:
        density = neighbours.total(miles, np.ones(len(length))) / (
            neighbours.miles_within(miles) + LOG_OFFSET
        )
        yield f"log segments a mile within {miles:g} mi", np.log1p(density)
    beside = neighbours.miles_within(max(RADII)) - length
    yield f"share of road within {max(RADII):g} mi", beside / (2 * max(RADII))


def _volume_features(neighbours: _Neighbours, volume: np.ndarray) -> Iterator[NamedColumn]:
    """`volume` is a logarithm."""
    for side, other in neighbours.sides.items():
        step = volume[other] - volume
        yield f"volume step {side}", np.tanh(2 * step)
        yield f"size of the volume step {side}", _size(step)
        yield f"size of the next volume step {side}", _size(volume[other[other]] - volume[other])
    steps = np.abs(volume[neighbours.before] - volume)
    for miles in RADII:
        yield f"volume steps within {miles:g} mi", _size(neighbours.total(miles, steps))
        yield (
            f"volume above own within {miles:g} mi",
            np.tanh(2 * neighbours.above_own(miles, volume)),
        )
    for side, miles_away in neighbours.miles_to(steps > LEAST_STEP).items():
        yield f"log miles to a volume step {side}", np.log(miles_away + LOG_OFFSET)


def _size(step: np.ndarray) -> np.ndarray:
    return np.log1p(np.abs(step) / LEAST_STEP)


def _numeric_features(
    neighbours: _Neighbours, name: str, values: np.ndarray
) -> Iterator[NamedColumn]:
    for side, other in neighbours.sides.items():
        yield f"{name} step {side}", np.sign(np.nan_to_num(values[other] - values))
    yield f"{name} above own within 0.5 mi", np.arcsinh(neighbours.above_own(0.5, values))
