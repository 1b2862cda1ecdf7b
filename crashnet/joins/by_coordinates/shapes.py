"""Points, lines or polygons on the plane in metres, and which of them lies nearest to a point."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import listed, warn
from crashnet.files import cells
from crashnet.files.geometry import NO_DATA, shapes_of
from crashnet.joins.by_coordinates.projection import Projection
from crashnet.joins.by_coordinates.snapping import BLOCK_CRASHES, lowest_of_each
from crashnet.joins.counting import UNMATCHED

POINTS, LINES, POLYGONS = range(3)
KINDS = ("point", "line", "polygon")
# A change of coordinate system moves a point on an edge by less than this many metres.
ON_THE_EDGE = 0.1


def sound_shapes(frame: pd.DataFrame) -> tuple[np.ndarray, int]:
    """The commonest kind of shape, and its dimension. Any other row has None."""
    shapes = shapes_of(frame)
    assert shapes is not None
    is_placed = (np.abs(shapely.bounds(shapes)) < NO_DATA).all(axis=1)
    dimensions = np.where(is_placed, shapely.get_dimensions(shapes), -1)
    dimension = int(np.bincount(dimensions[is_placed], minlength=1).argmax())
    shapes[dimensions != dimension] = None
    shapes = shapely.force_2d(shapes)
    if dimension == POLYGONS:
        _repair(shapes, frame)
    if (lacking := pd.isna(shapes)).any():
        origin = cells.origin_of(frame)
        warn(
            f"{origin.name}, rows {listed(map(origin.row, frame.index[lacking]))}: no "
            f"{KINDS[dimension]}, or one without a position; left out. Fix those that are real."
        )
    return shapes, dimension


def _repair(polygons: np.ndarray, frame: pd.DataFrame) -> None:
    invalid, origin = ~shapely.is_valid(polygons) & pd.notna(polygons), cells.origin_of(frame)
    if not invalid.any():
        return
    warn(
        f"{origin.name}, rows {listed(map(origin.row, frame.index[invalid]))}: the polygon is "
        f"invalid ({shapely.is_valid_reason(polygons[invalid][0])}). All the area that its outline "
        "encloses is used. Check it on a map, or repair the geometries in your GIS."
    )
    repaired = shapely.make_valid(polygons[invalid], method="structure", keep_collapsed=False)
    polygons[invalid] = np.where(shapely.is_empty(repaired), None, repaired)


def in_metres(shapes: np.ndarray, projection: Projection, crs: Any) -> np.ndarray:
    return shapely.transform(shapes, lambda xy: projection.to_metres(xy, crs))


class Nearest(NamedTuple):
    """For each point: its shape or UNMATCHED, the metres to it, and how many lay within reach."""

    shape: np.ndarray
    metres: np.ndarray
    within_reach: np.ndarray


def nearest_shape(xy: np.ndarray, shapes: np.ndarray, reach: float) -> Nearest:
    """Of several that are as near, as where polygons overlap, the one whose centre is nearest."""
    found = Nearest(np.full(len(xy), UNMATCHED), np.full(len(xy), np.nan), np.zeros(len(xy), int))
    reach, placed = max(reach, ON_THE_EDGE), np.flatnonzero(np.isfinite(xy).all(axis=1))
    boxes = shapely.STRtree(shapely.box(*(shapely.bounds(shapes) + reach * np.r_[-1, -1, 1, 1]).T))
    centres = shapely.bounds(shapely.centroid(shapes))[:, :2]
    shapely.prepare(shapes)
    for start in range(0, len(placed), BLOCK_CRASHES):
        rows = placed[start : start + BLOCK_CRASHES]
        points = shapely.points(xy[rows])
        point, shape = boxes.query(points)
        is_near = shapely.dwithin(shapes[shape], points[point], reach)
        point, shape = point[is_near], shape[is_near]
        is_outside, away = ~shapely.intersects(shapes[shape], points[point]), np.zeros(len(point))
        away[is_outside] = shapely.distance(shapes[shape[is_outside]], points[point[is_outside]])
        to_centre = np.hypot(*(centres[shape] - xy[rows[point]]).T)
        best = lowest_of_each(point, (away.round(3), to_centre.round(3), shape))
        found.shape[rows[point[best]]], found.metres[rows[point[best]]] = shape[best], away[best]
        found.within_reach[rows] = np.bincount(point, minlength=len(rows))
    shapely.destroy_prepared(shapes)
    return found


def metres_to(shapes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each of the `shapes` to the nearest of the `others`."""
    metres = np.full(len(shapes), np.nan)
    (rows, _), away = shapely.STRtree(others).query_nearest(shapes, None, True, all_matches=False)
    metres[rows] = away
    return metres
