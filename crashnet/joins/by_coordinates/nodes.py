"""Where lines meet. Lines that cross without a shared point, or at other heights, are a bridge."""

import numpy as np
import pandas as pd
import shapely

from crashnet.joins.by_coordinates.line_geometry import TOUCHING_METRES, cluster_points
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.settings import CoordinateSettings

# Vertices this many metres above each other are on different roads.
BRIDGE_CLEARANCE = 3.0


def vertices_with_nodes(roads: RoadLines, settings: CoordinateSettings) -> pd.DataFrame:
    """Each vertex's `x`, `y` and `z`, its `line`, how far `along` that it lies, and its `node`."""
    vertices = _vertices(roads)
    return vertices.assign(node=_nodes(vertices, roads, settings))


def _vertices(roads: RoadLines) -> pd.DataFrame:
    """In order along each line, with one more wherever another line ends against it."""
    xy, line = shapely.get_coordinates(roads.lines, return_index=True)
    so_far = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
    points = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": roads.heights, "line": line})
    points["along"] = so_far - so_far[np.searchsorted(line, line)]
    points["is_end"] = (np.diff(line, prepend=-1) > 0) | (np.diff(line, append=len(xy)) > 0)
    ends = points[points["is_end"]]
    shapes = shapely.points(ends[["x", "y"]].to_numpy())
    end, touched = shapely.STRtree(roads.lines).query(shapes, "dwithin", TOUCHING_METRES)
    is_other = touched != ends["line"].to_numpy()[end]
    end, touched = end[is_other], touched[is_other]
    along = shapely.line_locate_point(roads.lines[touched], shapes[end])
    height = np.interp(so_far[np.searchsorted(line, touched)] + along, so_far, roads.heights)
    added = ends.iloc[end].assign(line=touched, along=along, z=height, is_end=False)
    is_within = (along > TOUCHING_METRES) & (
        along < shapely.length(roads.lines[touched]) - TOUCHING_METRES
    )
    return pd.concat([points, added[is_within]]).sort_values(["line", "along"], ignore_index=True)


def _nodes(points: pd.DataFrame, roads: RoadLines, settings: CoordinateSettings) -> np.ndarray:
    """A number for each vertex, shared by those that are at one place and height."""
    place = cluster_points(points[["x", "y"]].to_numpy(), TOUCHING_METRES)
    height = points["z"].fillna(points["z"].groupby(place).transform("min")).fillna(0).to_numpy()
    if settings.level:
        level = roads.labels(settings.level).codes[points["line"]]
        # A bridge's own end joins the road at its foot. Levels part only where both go on.
        legs = pd.Series(2 - points["is_end"]).groupby([place, level]).transform("sum")
        goes_on = legs.groupby(place).transform("min").to_numpy() >= 2
        height = height + 2 * BRIDGE_CLEARANCE * level * goes_on
    order = np.lexsort((height, place))
    is_new = (np.diff(place[order], prepend=-1) > 0) | (
        np.diff(height[order], prepend=0) > BRIDGE_CLEARANCE
    )
    node = np.empty(len(points), dtype=int)
    node[order] = np.cumsum(is_new) - 1
    return node
