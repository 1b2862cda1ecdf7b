"""Geometry in a frame: shapely objects in the column "geometry", and their system in `attrs`."""

import re
import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError

GEOMETRY = "geometry"
DEGREES, WEB_MERCATOR = "EPSG:4326", "EPSG:3857"
# A shapefile marks an empty point with the lowest number that there is.
NO_DATA = 1e30
_SRID = r"^\s*SRID=(\d+);"
_WKT = re.compile(
    rf"(?:{_SRID})?\s*(?:MULTI)?(?:POINT|LINESTRING|POLYGON)[ ZM]*(?:\(|EMPTY)", re.IGNORECASE
)
_PAIR = re.compile(
    r"(?:^|[(\[])\s*([+-]?\d{1,3}\.\d+)°?\s*[,; ]\s*([+-]?\d{1,3}\.\d+)°?\s*[)\]]?\s*$"
)
# Between these lie the world's roads.
LATITUDES = (-60, 72)


def shapes_of(frame: pd.DataFrame) -> np.ndarray | None:
    """None for a plain table. A row without a shape holds None."""
    if GEOMETRY not in frame.columns or frame[GEOMETRY].ndim > 1:
        return None
    values = np.array(frame[GEOMETRY], dtype=object)  # A copy: shapely 2.1 refuses read-only ones.
    first = next((value for value in values if value is not None), None)
    return values if hasattr(first, "geom_type") else None


def crs_of(frame: pd.DataFrame) -> str | None:
    """GeoPandas' own goes first, since its `to_crs` leaves the old system in `attrs`."""
    column = getattr(frame.get(GEOMETRY), "array", None)
    crs = getattr(column, "crs", None) or frame.attrs.get("crs")
    return crs if crs is None or isinstance(crs, str) else crs.to_string()


def with_shapes(frame: pd.DataFrame, shapes: np.ndarray | None, crs: str | None) -> pd.DataFrame:
    if shapes is None:
        return frame
    if shapes_of(frame) is None:
        frame = frame.rename(columns={GEOMETRY: f"{GEOMETRY}_input"})
    result = without_shapes(frame).assign(
        **{GEOMETRY: pd.Series(shapes, frame.index, dtype=object)}
    )
    result.attrs["crs"] = crs
    return result


def without_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    if shapes_of(frame) is None:
        return frame
    plain = pd.DataFrame(frame.drop(columns=GEOMETRY))
    plain.attrs = {key: value for key, value in frame.attrs.items() if key != "crs"}
    return plain


def only(shapes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """With None in place of the others, so that each shape keeps its number."""
    return np.where(kept, shapes, np.array(None))


def shapes_from_wkb(wkb: np.ndarray) -> np.ndarray:
    """A shape that is no valid one is None."""
    import shapely

    with warnings.catch_warnings(action="ignore"):  # Of coordinates that are not numbers.
        return shapely.from_wkb(wkb, on_invalid="ignore")


def looks_like_degrees(xy: np.ndarray) -> bool:
    known = xy[np.isfinite(xy).all(axis=1)]
    return bool(2 * (np.abs(known) <= [180, 90]).all(axis=1).sum() > len(known))


def with_shapes_from_text(frame: pd.DataFrame) -> pd.DataFrame:
    """With the first column of well-known text (WKT) as its geometry, if it has such a column.

    WKT names its system only in PostGIS's form, SRID=4326;POINT(...). Without that, numbers in the
    range of degrees are taken for longitude and latitude. Failing WKT, a column of pairs serves.
    """
    import shapely

    for position in range(frame.shape[1]):
        values = frame.iloc[:, position]
        if values.dtype.kind != "O":
            continue
        filled = list(filter(None, map(str, values.head(1000).dropna())))
        found = [match for match in map(_WKT.match, filled) if match]
        if 2 * len(found) <= len(filled):
            continue
        texts = values.astype(object).astype(str).str.replace(_SRID, "", regex=True)
        with warnings.catch_warnings(action="ignore"):
            shapes = shapely.from_wkt(texts.to_numpy(object, na_value=None), on_invalid="ignore")
        crs = f"EPSG:{found[0][1]}" if found[0][1] else None
        if crs is None and looks_like_degrees(shapely.get_coordinates(shapes)):
            crs = DEGREES
        return with_shapes(frame.iloc[:, np.arange(frame.shape[1]) != position], shapes, crs)
    return _with_points_from_pairs(frame)


def _with_points_from_pairs(frame: pd.DataFrame) -> pd.DataFrame:
    """Open data portals write "(43.08, -87.04)", at times after an address. The latitude is first,
    unless the column's name says otherwise or no road lies at such a latitude."""
    import shapely

    for name, values in frame.items():
        filled = (
            []
            if values.dtype.kind != "O"
            else list(filter(None, map(str, values.head(1000).dropna())))
        )
        found = [match for text in filled if (match := _PAIR.search(text[-80:]))]
        is_precise = [len(match[1].partition(".")[2]) >= 3 for match in found]
        if 2 * sum(is_precise) <= len(filled):
            continue
        pairs = (
            values.astype(object).astype(str).str.extract(_PAIR).to_numpy(float, na_value=np.nan)
        )
        is_lon_first = re.search("(lon|lng).*lat", str(name), re.IGNORECASE)
        if not is_lon_first and LATITUDES[0] < np.nanmedian(pairs[:, 0]) < LATITUDES[1]:
            pairs = pairs[:, ::-1]
        points = shapely.points(pairs)
        points[np.isnan(pairs).any(axis=1)] = None
        return with_shapes(frame, points, DEGREES)
    return frame


def is_georeferenced(crs: str | None) -> bool:
    """A surveyor's local grid is not: nothing ties it to longitude and latitude."""
    return crs is not None and parse_crs(crs, "crs").geodetic_crs is not None


def parse_crs(crs: Any, key: str) -> Any:
    """A pyproj CRS."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError as error:
        raise CrashnetError(
            f'{key}="{str(crs)[:60]}" is no coordinate system. Give its code, such as '
            f"{key}={DEGREES} for longitude and latitude."
        ) from error


def transform_points(xy: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """(points, 2) in another system; infinite where that has no such place."""
    return np.column_stack(_transformer(source, target).transform(xy[:, 0], xy[:, 1]))


@lru_cache(maxsize=64)  # Finding the transformation takes longer than applying it.
def _transformer(source: Any, target: Any) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transform_shapes(shapes: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """Without heights."""
    import shapely

    return shapely.transform(shapes, lambda xy: transform_points(xy, source, target))


def middles_of(shapes: np.ndarray) -> np.ndarray:
    """A point on each shape: half way along a line, or well inside a polygon."""
    import shapely

    is_line = (shapely.get_dimensions(shapes) == 1) & (shapely.get_type_id(shapes) < 6)
    middles = np.full(len(shapes), None, dtype=object)
    middles[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
    middles[~is_line] = shapely.point_on_surface(shapes[~is_line])
    return middles


def in_one_crs(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Each frame's shapes in the system of the first that names one."""
    first = next(filter(None, map(crs_of, frames)), None)
    same = []
    for frame in frames:
        shapes, crs = shapes_of(frame), crs_of(frame)
        if shapes is not None and crs and crs != first:
            if not (is_georeferenced(crs) and is_georeferenced(first)):
                raise CrashnetError(
                    "One of the files is in a local grid, and another is not in the same one. "
                    "Export them in one system."
                )
            shapes = transform_shapes(shapes, crs, first)
        same.append(with_shapes(frame, shapes, first))
    return same
