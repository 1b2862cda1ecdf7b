"""Where the crashes of a list are, and what is wrong if they are not near the roads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from crashnet.data import cells
from crashnet.data.files.shapes import DEGREES, crs_of, moved, shapes_of, system
from crashnet.data.roles import METRES
from crashnet.data.streets.road_lines import RoadLines
from crashnet.data.streets.street_keys import StreetKeys
from crashnet.errors import CrashnetError

SAMPLE = 400
# A list of which this share is near the roads is taken as it is. Another reading of it must place
# at least as many, and twice as many as its own, to be named as the cause.
ENOUGH = 0.5
# Each slip as a matrix that undoes it.
SLIPS = {
    "x and y are swapped": [[0, 1], [1, 0]],
    "x has the wrong sign": [[-1, 0], [0, 1]],
    "y has the wrong sign": [[1, 0], [0, -1]],
    "x and y have the wrong sign": [[-1, 0], [0, -1]],
    "x and y are swapped, and the longitude has the wrong sign": [[0, 1], [-1, 0]],
}
NO_POSITION, AT_ZERO = "no position", "at 0, 0"


@dataclass(frozen=True, eq=False)
class Positions:
    """`xy` is on the plane, and NaN where `faults` says why. `written` is as in the file."""

    xy: np.ndarray
    written: np.ndarray
    faults: np.ndarray


@dataclass(frozen=True, eq=False)
class Locator:
    roads: RoadLines
    keys: StreetKeys

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(np.r_[self.roads.lines, self.roads.filtered])

    def positions(self, frame: pd.DataFrame) -> Positions:
        name, written = cells.origin_of(frame).name, self._written(frame)
        faults = np.full(len(frame), "", dtype=object)
        faults[(written == 0).all(axis=1)] = AT_ZERO
        faults[~np.isfinite(written).all(axis=1)] = NO_POSITION
        known = written[faults == ""]
        if not len(known):
            raise CrashnetError(f"{name}: no crash has a position. Check x and y.")
        sample = known[:: max(1, len(known) // SAMPLE)]
        crs = self.keys.crs or crs_of(frame)
        if crs is None:
            raise CrashnetError(f"{name} names no coordinate system. {self._advice(sample)}")
        source = system(crs, "crs")
        self._require_near(sample, source, name)
        xy = self.roads.plane.place(written, source)
        self._mark_slips(written, xy, source, faults)
        faults[(faults == "") & ~np.isfinite(xy).all(axis=1)] = "outside its coordinate system"
        return Positions(np.where((faults == "")[:, None], xy, np.nan), written, faults)

    def _written(self, frame: pd.DataFrame) -> np.ndarray:
        if self.keys.x and self.keys.y:
            return np.column_stack([_signed(frame, name) for name in (self.keys.x, self.keys.y)])
        name, shapes = cells.origin_of(frame).name, shapes_of(frame)
        if shapes is None:
            raise CrashnetError(
                f"{name} has no geometry. Name its columns in x= and y=, with crs=."
            )
        if (shapely.get_dimensions(shapes) > 0).mean() > ENOUGH:
            raise CrashnetError(f"{name} has no points. Choose the crashes with crash_layer=NAME.")
        points, rows = shapely.get_coordinates(shapes, return_index=True)
        written = np.full((len(frame), 2), np.nan)
        is_point = shapely.get_num_coordinates(shapes)[rows] == 1
        written[rows[is_point]] = points[is_point]
        return written

    def _is_near(self, written: np.ndarray, source: Any) -> np.ndarray:
        xy = self.roads.plane.place(written, source)
        rows, near = np.flatnonzero(np.isfinite(xy).all(axis=1)), np.zeros(len(xy), dtype=bool)
        found = self.tree.query(shapely.points(xy[rows]), "dwithin", self.keys.metres("within"))
        near[rows[found[0]]] = True
        return near

    def _require_near(self, sample: np.ndarray, source: Any, name: str) -> None:
        share = self._is_near(sample, source).mean()
        if share >= ENOUGH:
            return
        least = max(ENOUGH, 2 * share)
        for slip, mend in SLIPS.items():
            if self._is_near(sample @ mend, source).mean() >= least:
                raise CrashnetError(f"{name}: {slip}. {self._mended(mend)}")
        for other in self._other_systems(sample, source):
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

    def _mended(self, mend: list[list[int]]) -> str:
        if not (self.keys.x and self.keys.y):
            return "Mend the layer, or give its coordinates as columns, in x= and y=."
        names = []
        for weights in np.transpose(mend):
            name = (self.keys.x, self.keys.y)[int(np.abs(weights).argmax())]
            names.append(f"-{name}".removeprefix("--") if weights.sum() < 0 else name)
        return f"Use x={names[0]} y={names[1]}."

    def _advice(self, sample: np.ndarray) -> str:
        for other in self._other_systems(sample, None):
            if self._is_near(sample, other).mean() >= ENOUGH:
                return f"Its crashes fit {_described(other)}"
        return f"Add crs=EPSG:CODE, such as crs={DEGREES} for longitude and latitude."

    def _other_systems(self, sample: np.ndarray, source: Any) -> Iterator[Any]:
        """The usual ones, then every projection that is meant for the roads' area."""
        plane = self.roads.plane
        if plane.own.geodetic_crs is None:
            yield plane.own
            return
        yield from (pyproj.CRS(DEGREES), plane.own, pyproj.CRS("EPSG:3857"))
        if np.median(np.abs(sample)) <= 360:
            return
        x, y = moved(
            plane.back(shapely.get_coordinates(self.roads.lines[0])[:1]), plane.own, DEGREES
        )[0]
        area = pyproj.aoi.AreaOfInterest(x, y, x, y)
        found = pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.PROJECTED_CRS, area)
        target = np.median(sample, axis=0)
        for info in found:
            try:  # The projection alone is quick, and tells which are worth a true transformation.
                there = pyproj.Proj(f"EPSG:{info.code}")(x, y)
            except pyproj.exceptions.ProjError:
                continue
            if np.abs(there - target).max() < 4 * np.ptp(self._extent, axis=0).max():
                yield pyproj.CRS(f"EPSG:{info.code}")

    @cached_property
    def _extent(self) -> np.ndarray:
        """The roads' lower and upper corner, with a margin."""
        corners = shapely.total_bounds(self.tree.geometries).reshape(2, 2)
        return corners + np.array([[-1], [1]]) * METRES["km"]

    def _mark_slips(
        self, written: np.ndarray, xy: np.ndarray, source: Any, faults: np.ndarray
    ) -> None:
        """Single rows, far from the roads, that a slip would explain."""
        is_outside = ~((xy >= self._extent[0]) & (xy <= self._extent[1])).all(axis=1)
        for slip, mend in SLIPS.items():
            rows = np.flatnonzero(is_outside & (faults == ""))
            faults[rows[self._is_near(written[rows] @ mend, source)]] = slip


def _signed(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A minus before a column's name turns its sign."""
    if name.startswith("-") and cells.absent(frame, [name]):
        return -_signed(frame, name[1:])
    return cells.to_numbers(cells.column(frame, name), cells.origin_of(frame))


def _described(crs: Any) -> str:
    code = ":".join(crs.to_authority() or ["EPSG", "CODE"])
    return f"{crs.name}: if that is their system, add crs={code}."
