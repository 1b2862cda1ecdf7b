"""The geometry of any stretch of a route, from that of the segments on it."""

import numpy as np
import pandas as pd
import shapely

from crashnet.joins.by_coordinates.line_geometry import line_parts, substrings
from crashnet.tables.routes import Axis, Segments


def shapes_along(segments: Segments, shapes: np.ndarray, wanted: Segments) -> np.ndarray:
    """Mileposts are spread evenly along each segment. A stretch without any line gets None."""
    found = np.full(len(wanted.begin), None, dtype=object)
    parts, owner = line_parts(shapes)
    if not len(parts):
        return found
    length = pd.Series(shapely.length(parts))
    high = (length.groupby(owner).cumsum() / length.groupby(owner).transform("sum")).to_numpy()
    low = high - (length / length.groupby(owner).transform("sum")).to_numpy()
    turned = _runs_backwards(segments, parts, owner)[owner]
    parts[turned] = shapely.reverse(parts[turned])
    low, high = np.where(turned, 1 - high, low), np.where(turned, 1 - low, high)

    whole = segments.take(owner)
    begin, end = whole.begin + low * whole.length, whole.begin + high * whole.length
    stretch, part, shared = Axis(Segments(whole.route, begin, end)).overlaps(wanted)
    stretch, part = stretch[shared > 1e-7], part[shared > 1e-7]
    ends = np.array([wanted.begin[stretch], wanted.end[stretch]])
    low, high = ((ends - begin[part]) / (end - begin)[part]).clip(0, 1)
    drawn = substrings(parts, part, low, high)
    return shapely.line_merge(shapely.multilinestrings(drawn, indices=stretch, out=found))


def along_mileposts(segments: Segments, shapes: np.ndarray) -> np.ndarray:
    """The segments' shapes, each running from its lower milepost to its upper."""
    parts, owner = line_parts(shapes)
    if not len(parts):
        return shapes
    shapes, turned = shapes.copy(), np.flatnonzero(_runs_backwards(segments, parts, owner))
    rows = np.flatnonzero(np.isin(owner, turned))
    rows = rows[np.lexsort((-rows, owner[rows]))]
    if len(rows):
        shapely.multilinestrings(shapely.reverse(parts[rows]), indices=owner[rows], out=shapes)
    return shapes


def _runs_backwards(segments: Segments, parts: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """The segments that are drawn against their mileposts, going by where their neighbours are."""
    count = len(segments.begin)
    starts, ends = np.full((2, count, 2), np.nan)
    starts[owner[::-1]] = shapely.get_coordinates(shapely.get_point(parts, 0))[::-1]
    ends[owner] = shapely.get_coordinates(shapely.get_point(parts, -1))
    order = np.lexsort((segments.begin, segments.route))
    is_next = segments.route[order[1:]] == segments.route[order[:-1]]
    this, following = order[:-1][is_next], order[1:][is_next]

    def gap(points: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.minimum(
            *(np.hypot(*(points - end_points[others]).T) for end_points in (starts, ends))
        )

    lean = np.zeros(count)
    lean[this] += np.nan_to_num(gap(ends[this], following) - gap(starts[this], following))
    lean[following] += np.nan_to_num(gap(starts[following], this) - gap(ends[following], this))
    return lean > 0
