"""Geometry as the straight strokes that the map draws, in Web Mercator."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.files.geometry import WEB_MERCATOR, is_georeferenced, transform_shapes

# Finer bends than this, in metres, do not show.
DETAIL = 2.0
ENDS = ["x0", "y0", "x1", "y1"]


@dataclass(frozen=True, eq=False)
class Drawing:
    """Tables of x0, y0, x1, y1 and the list's `row`. A point is a stroke without length.

    `behind` is the rest of the network, and `areas` are the rows that are polygons. Unless
    `is_placed`, the units are the file's own.
    """

    strokes: pd.DataFrame
    behind: pd.DataFrame
    areas: np.ndarray
    is_placed: bool

    def with_streets(self, shapes: np.ndarray, crs: str | None) -> "Drawing":
        if is_georeferenced(crs) != self.is_placed:
            warn("The streets and the sites share no coordinate system, so no streets are drawn.")
            return self
        streets = strokes_of(shapes, crs).drop_duplicates(ENDS)
        return replace(self, behind=pd.concat([streets, self.behind], ignore_index=True))


def drawing_of(shapes: np.ndarray, behind: np.ndarray | None, crs: str | None) -> Drawing | None:
    import shapely

    strokes, areas = strokes_of(shapes, crs), np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    if strokes.empty:
        warn("The input's shapes do not lie within its coordinate system, so there is no map.")
        return None
    rest = strokes_of(shapes[:0] if behind is None else behind, crs)
    rest = rest if is_point(rest).all() else rest[~is_point(rest)]  # Streets need no dots.
    return Drawing(strokes, rest, areas, is_georeferenced(crs))


def is_point(strokes: pd.DataFrame) -> np.ndarray:
    return ((strokes["x0"] == strokes["x1"]) & (strokes["y0"] == strokes["y1"])).to_numpy()


def strokes_of(shapes: np.ndarray, crs: str | None) -> pd.DataFrame:
    import shapely

    crs = crs if is_georeferenced(crs) else None
    if crs:
        shapes = transform_shapes(shapes, crs, WEB_MERCATOR)
    shapes = shapes.copy()
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    parts, row = shapely.get_parts(shapes, return_index=True)
    xy, part = shapely.get_coordinates(
        shapely.simplify(parts, DETAIL if crs else 0), return_index=True
    )
    # A sliver of a polygon may shrink to nothing, and must not pass for a point.
    starts = np.flatnonzero((np.diff(part) == 0) & np.diff(xy, axis=0).any(axis=1))
    points = np.flatnonzero(np.bincount(part)[part] == 1)
    first, second = np.r_[starts, points], np.r_[starts + 1, points]
    table = pd.DataFrame(np.c_[xy[first], xy[second]], columns=ENDS)
    return table.assign(row=row[part[first]].astype(np.int32))
