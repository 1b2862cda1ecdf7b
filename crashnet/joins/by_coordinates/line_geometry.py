"""Parts of many lines at once. shapely's `substring` takes one line at a time."""

import numpy as np
import shapely

from crashnet.tables.routes import numbered_repeats

# Ends this close are taken to meet, in metres.
TOUCHING_METRES = 1.0


def substrings(
    lines: np.ndarray, line: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Of each `line`, the part from the share `low` of its length to the share `high`."""
    xy, owner = shapely.get_coordinates(lines, return_index=True)
    steps = np.hypot(*np.diff(xy, axis=0).T)
    steps[np.diff(owner) > 0] = steps.mean()  # All lines lie on one axis, with gaps between them.
    along = np.r_[0, np.cumsum(steps)]
    first = along[np.searchsorted(owner, line)]
    length = along[np.searchsorted(owner, line, "right") - 1] - first
    begin, end = first + low * length, first + high * length
    slack = 1e-6 * (end - begin)  # No vertex is repeated at a cut that falls on it.
    inner = np.searchsorted(along, begin + slack, "right")
    counts = np.maximum(np.searchsorted(along, end - slack) - inner, 0) + 2
    part, number = numbered_repeats(counts)
    at = along[np.clip(inner[part] + number - 1, 0, len(along) - 1)]
    at = np.where(number == 0, begin[part], np.where(number == counts[part] - 1, end[part], at))
    points = np.column_stack([np.interp(at, along, axis) for axis in xy.T])
    return shapely.linestrings(points, indices=part)


def line_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The simple lines that have a length, and the row that each comes from."""
    rows = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, within = shapely.get_parts(shapes, return_index=True)
        rows = rows[within]
    length = shapely.length(shapes)
    is_line = (shapely.get_dimensions(shapes) == 1) & (length > 0) & np.isfinite(length)
    return shapes[is_line], rows[is_line]


def straight_steps(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The start and the end of each step that has a length, its simple line, and its row."""
    parts, rows = line_parts(shapes)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    first = np.flatnonzero((np.diff(part) == 0) & np.diff(xy, axis=0).any(axis=1))
    return xy[first], xy[first + 1], part[first], rows[part[first]]


def cluster_points(points: np.ndarray, reach: float) -> np.ndarray:
    """A number for each point, shared by those that are linked by steps of at most `reach`."""
    from scipy import spatial

    tree = spatial.KDTree(points, balanced_tree=False)
    return connected_components(tree.query_pairs(reach, output_type="ndarray"), len(points))


def connected_components(pairs: np.ndarray, size: int) -> np.ndarray:
    """A number for each of `size` things, shared by those that a chain of `pairs` links."""
    from scipy import sparse

    links = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(size, size))
    return sparse.csgraph.connected_components(links, directed=False)[1]
