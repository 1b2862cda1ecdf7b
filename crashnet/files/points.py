"""A table whose rows are points, with their coordinates in two columns."""

import re

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.files import cells, decimals
from crashnet.files.geometry import DEGREES, looks_like_degrees, parse_crs, shapes_of, with_shapes

_BEFORE, _AFTER = r"(?:point|pt|coord\w*?|utm|gps|centroid|map)?", r"(?:coord\w*|dd|deg\w*|metres)?"
# What x and y are called, without their spaces and underscores. The other parts must be the same.
NAMES = (
    (rf"(.*?)(?:lon|long|longitude|lng)({_AFTER})", rf"(.*?)(?:lat|latitude)({_AFTER})"),
    (rf"(.*?)easting({_AFTER})", rf"(.*?)northing({_AFTER})"),
    (rf"({_BEFORE})x({_AFTER})", rf"({_BEFORE})y({_AFTER})"),
)


def coordinate_pairs(frame: pd.DataFrame) -> list[tuple[str, str]]:
    """The columns that are named like x and y, and hold such numbers."""
    names, pairs = [str(name) for name in frame.columns.drop_duplicates(keep=False)], []
    for patterns in NAMES:
        xs, ys = (
            {found.groups(): n for n in names if (found := re.fullmatch(p, cells.header_key(n)))}
            for p in patterns
        )
        pairs += [(xs[rest], ys[rest]) for rest in xs if rest in ys]
    return [pair for pair in pairs if all(_holds_coordinates(frame, name) for name in pair)]


def _holds_coordinates(frame: pd.DataFrame, name: str) -> bool:
    """Degrees have decimals, and metres are many."""
    texts = cells.distinct(frame[name].dropna().head(1000))[1]
    numbers = [decimals.parse_number(text.replace(",", "."), ".") for text in texts if text]
    fitting = [n for n in numbers if n is not None and (n % 1 or abs(n) > 360)]
    return 2 * len(fitting) > len(numbers)


def with_points(
    frame: pd.DataFrame, columns: tuple[str, str] | None = None, crs: str | None = None
) -> pd.DataFrame:
    """With the `columns`, or else those named like x and y, as its geometry, unless it has any.

    Without a `crs`, numbers in the range of degrees are taken for longitude and latitude.
    """
    import shapely

    if shapes_of(frame) is not None:
        return frame
    columns = columns or next(iter(coordinate_pairs(frame)), None)
    if columns is None:
        return frame
    xy = np.column_stack([cells.numbers_in(frame, name) for name in columns])
    xy[(xy == 0).all(axis=1)] = np.nan
    is_placed = np.isfinite(xy).all(axis=1)
    if not is_placed.any():
        return frame
    if crs:
        parse_crs(crs, "crs")
    elif looks_like_degrees(xy):
        crs = DEGREES
    elif looks_like_degrees(xy[:, ::-1]):
        raise CrashnetError(
            f'{cells.origin_of(frame).name}: "{columns[1]}" is too large for a latitude, so it and '
            f'"{columns[0]}" seem to be swapped. Swap their names.'
        )
    points = shapely.points(xy)
    points[~is_placed] = None
    return with_shapes(frame, points, crs)
