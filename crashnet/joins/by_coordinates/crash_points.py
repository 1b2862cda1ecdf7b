"""Where the crashes of a list are, and what is wrong if they are not near the roads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.files.geometry import (
    DEGREES,
    NO_DATA,
    WEB_MERCATOR,
    crs_of,
    parse_crs,
    shapes_of,
    transform_points,
)
from crashnet.joins.by_coordinates.projection import Projection, projections_at
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import METRES

SAMPLE = 400
# A list of which this share is near the roads is taken as it is. Another reading of it must place
# at least as many, and twice as many as its own, to be named as the cause.
ENOUGH = 0.5
# Each mistake with x and y, as a matrix that undoes it.
AXIS_MISTAKES = {
    "x and y are swapped": [[0, 1], [1, 0]],
    "x has the wrong sign": [[-1, 0], [0, 1]],
    "y has the wrong sign": [[1, 0], [0, -1]],
    "x and y have the wrong sign": [[-1, 0], [0, -1]],
    "x and y are swapped, and the longitude has the wrong sign": [[0, 1], [-1, 0]],
}
NO_POSITION, AT_ZERO = "no position", "at 0, 0"


@dataclass(frozen=True, eq=False)
class CrashPoints:
    """`xy` is on the plane, and NaN where `faults` says why. `written` is as in the file."""

    xy: np.ndarray
    written: np.ndarray
    faults: np.ndarray


@dataclass(frozen=True, eq=False)
class Locator:
    """`lines` lie on the `projection`, and a crash `within` so many metres of one is near it."""

    lines: np.ndarray
    projection: Projection
    within: float

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.lines)

    def positions(self, frame: pd.DataFrame, settings: CoordinateSettings) -> CrashPoints:
        name = cells.origin_of(frame).name
        written = written_positions(frame, settings.x, settings.y)
        faults = np.full(len(frame), "", dtype=object)
        faults[(written == 0).all(axis=1)] = AT_ZERO
        faults[~np.isfinite(written).all(axis=1)] = NO_POSITION
        known = written[faults == ""]
        if not len(known):
            raise CrashnetError(f"{name}: no crash has a position. Check x and y.")
        sample = known[:: max(1, len(known) // SAMPLE)]
        crs = settings.crs or crs_of(frame)
        if crs is None:
            raise CrashnetError(f"{name} names no coordinate system. {self._advice(sample)}")
        source = parse_crs(crs, "crs")
        self._require_near(sample, source, name, settings)
        xy = self.projection.to_metres(written, source)
        self._mark_axis_mistakes(written, xy, source, faults)
        faults[(faults == "") & ~np.isfinite(xy).all(axis=1)] = "outside its coordinate system"
        return CrashPoints(np.where((faults == "")[:, None], xy, np.nan), written, faults)

    def nearest(self, written: np.ndarray, source: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each position's nearest line within reach and the metres to it, or else -1 and NaN."""
        xy = self.projection.to_metres(written, source)
        rows = np.flatnonzero(np.isfinite(xy).all(axis=1))
        (point, found), away = self.tree.query_nearest(
            shapely.points(xy[rows]), self.within, return_distance=True, all_matches=False
        )
        line, metres = np.full(len(xy), -1), np.full(len(xy), np.nan)
        line[rows[point]], metres[rows[point]] = found, away
        return line, metres

    def _is_near(self, written: np.ndarray, source: Any) -> np.ndarray:
        return self.nearest(written, source)[0] >= 0

    def _require_near(
        self, sample: np.ndarray, source: Any, name: str, settings: CoordinateSettings
    ) -> None:
        share = self._is_near(sample, source).mean()
        if share >= ENOUGH:
            return
        least = max(ENOUGH, 2 * share)
        for mistake, correction in AXIS_MISTAKES.items():
            if self._is_near(sample @ correction, source).mean() >= least:
                raise CrashnetError(f"{name}: {mistake}. {_advice_on_axes(correction, settings)}")
        for other in self.likely_systems(sample):
            if self._is_near(sample, other).mean() >= least:
                raise CrashnetError(
                    f"{name} is not in {source.name}, where only {share:.0%} of its crashes are "
                    f"near a road. They fit {_described(other)}"
                )
        if source.is_geographic and np.mean(np.abs(sample).max(axis=1) > 360) > ENOUGH:
            raise CrashnetError(
                f"{name} is said to be in degrees, but has numbers up to "
                f"{np.abs(sample).max():,.0f}. Name its projected system with crs=EPSG:CODE."
            )

    def _advice(self, sample: np.ndarray) -> str:
        for other in self.likely_systems(sample):
            if self._is_near(sample, other).mean() >= ENOUGH:
                return f"Its crashes fit {_described(other)}"
        return f"Add crs=EPSG:CODE, such as crs={DEGREES} for longitude and latitude."

    def likely_systems(self, sample: np.ndarray) -> Iterator[Any]:
        """The usual ones, then each projection for the roads' area that has such numbers there."""
        projection = self.projection
        if projection.road_crs.geodetic_crs is None:
            yield projection.road_crs
            return
        yield from (pyproj.CRS(DEGREES), projection.road_crs, pyproj.CRS(WEB_MERCATOR))
        if np.median(np.abs(sample)) <= 360:
            return
        reach = 4 * np.ptp(self._extent, axis=0).max()
        for code, there in self._projections.items():
            if np.abs(there - np.median(sample, axis=0)).max() < reach:
                yield pyproj.CRS(code)

    @cached_property
    def _projections(self) -> dict[str, np.ndarray]:
        start = self.projection.from_metres(shapely.get_coordinates(self.lines[0])[:1])
        return projections_at(*transform_points(start, self.projection.road_crs, DEGREES)[0])

    @cached_property
    def _extent(self) -> np.ndarray:
        """The roads' lower and upper corner, with a margin."""
        corners = shapely.total_bounds(self.tree.geometries).reshape(2, 2)
        return corners + np.array([[-1], [1]]) * METRES["km"]

    def _mark_axis_mistakes(
        self, written: np.ndarray, xy: np.ndarray, source: Any, faults: np.ndarray
    ) -> None:
        """Single rows, far from the roads, that a mistake with x and y would explain."""
        is_outside = ~((xy >= self._extent[0]) & (xy <= self._extent[1])).all(axis=1)
        for mistake, correction in AXIS_MISTAKES.items():
            rows = np.flatnonzero(is_outside & (faults == ""))
            faults[rows[self._is_near(written[rows] @ correction, source)]] = mistake


def written_positions(frame: pd.DataFrame, x: str | None, y: str | None) -> np.ndarray:
    """(rows, 2) as the file has them, in the columns `x` and `y` or else as points."""
    if x and y:
        return np.column_stack([_signed(frame, name) for name in (x, y)])
    name, shapes = cells.origin_of(frame).name, shapes_of(frame)
    if shapes is None:
        raise CrashnetError(f"{name} has no geometry. Name its columns in x= and y=, with crs=.")
    if (shapely.get_dimensions(shapes) > 0).mean() > ENOUGH:
        raise CrashnetError(f"{name} has no points. Choose the crashes with crash_layer=NAME.")
    points, rows = shapely.get_coordinates(shapes, return_index=True)
    written = np.full((len(frame), 2), np.nan)
    is_point = shapely.get_num_coordinates(shapes)[rows] == 1
    written[rows[is_point]] = points[is_point]
    written[~(np.abs(written) < NO_DATA)] = np.nan
    return written


def corrected_columns(correction: list[list[int]], x: str, y: str) -> tuple[str, str]:
    """The keys x and y that undo a mistake."""
    names = []
    for weights in np.transpose(correction):
        name = (x, y)[int(np.abs(weights).argmax())]
        names.append(f"-{name}".removeprefix("--") if weights.sum() < 0 else name)
    return names[0], names[1]


def _advice_on_axes(correction: list[list[int]], settings: CoordinateSettings) -> str:
    if not (settings.x and settings.y):
        return "Fix the layer, or give its coordinates as columns, in x= and y=."
    x, y = corrected_columns(correction, settings.x, settings.y)
    return f"Use x={x} y={y}."


def _signed(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A minus before a column's name turns its sign."""
    if name.startswith("-") and cells.absent(frame, [name]):
        return -_signed(frame, name[1:])
    return cells.numbers_in(frame, name)


def _described(crs: Any) -> str:
    code = ":".join(crs.to_authority() or ["EPSG", "CODE"])
    return f"{crs.name}: if that is their system, add crs={code}."
