"""Geometry as the straight strokes that the map draws, in Web Mercator."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.files.geometry import WEB_MERCATOR, is_georeferenced, transform_shapes

# Finer bends than this, in metres, do not show.
DETAIL = 2.0


@dataclass(frozen=True, eq=False)
class Drawing:
    """Tables of x0, y0, x1, y1 and the list's `row`. A point is a stroke without length.

    `behind` is the rest of the network. Unless `is_placed`, the units are the file's own.
    """

    strokes: pd.DataFrame
    behind: pd.DataFrame
    is_placed: bool


def drawing_of(shapes: np.ndarray, behind: np.ndarray | None, crs: str | None) -> Drawing | None:
    is_placed = is_georeferenced(crs)
    crs = crs if is_placed else None
    strokes = _strokes(shapes, crs)
    if strokes.empty:
        warn("The input's shapes do not lie within its coordinate system, so there is no map.")
        return None
    return Drawing(strokes, _strokes(shapes[:0] if behind is None else behind, crs), is_placed)


def _strokes(shapes: np.ndarray, crs: str | None) -> pd.DataFrame:
    import shapely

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
    table = pd.DataFrame(np.c_[xy[first], xy[second]], columns=["x0", "y0", "x1", "y1"])
    return table.assign(row=row[part[first]].astype(np.int32))
