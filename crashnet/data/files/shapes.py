"""Geometry in a frame: shapely objects in the column "geometry", and their system in `attrs`."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError

GEOMETRY = "geometry"
DEGREES = "EPSG:4326"


def shapes_of(frame: pd.DataFrame) -> np.ndarray | None:
    """None for a plain table. A row without a shape holds None."""
    if GEOMETRY not in frame.columns or frame[GEOMETRY].ndim > 1:
        return None
    values = np.array(frame[GEOMETRY], dtype=object)  # A copy: shapely 2.1 refuses read-only ones.
    first = next((value for value in values if value is not None), None)
    return values if hasattr(first, "geom_type") else None


def crs_of(frame: pd.DataFrame) -> str | None:
    """Also of a GeoDataFrame."""
    own = frame.attrs.get("crs")
    if own is None and type(frame) is not pd.DataFrame:
        own = getattr(frame, "crs", None)
    return own if own is None or isinstance(own, str) else own.to_wkt()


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


def read_shapes(source: Path | bytes, layer: str | None) -> tuple[np.ndarray | None, str | None]:
    """M values are dropped, and a shape that is no valid one is None."""
    import pyogrio
    import shapely

    with warnings.catch_warnings(action="ignore"):
        meta, _, content, _ = pyogrio.raw.read(source, layer=layer, columns=[])
    if content is None:
        return None, None
    crs = meta["crs"]
    is_undefined = crs is None or "undefined" in crs[:40].casefold()
    return shapely.from_wkb(content, on_invalid="ignore"), None if is_undefined else crs


def system(crs: Any, key: str) -> Any:
    """A pyproj CRS."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs).to_2d()
    except pyproj.exceptions.CRSError as error:
        raise CrashnetError(
            f'{key}="{str(crs)[:60]}" is no coordinate system. Give its code, such as '
            f"{key}={DEGREES} for longitude and latitude."
        ) from error


def moved(xy: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """(points, 2) in another system; infinite where that has no such place."""
    import pyproj

    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def projected(shapes: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """Without heights."""
    import shapely

    return shapely.transform(shapes, lambda xy: moved(xy, source, target))


def in_one_system(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Each frame's shapes in the system of the first that names one."""
    first = next(filter(None, map(crs_of, frames)), None)
    same = []
    for frame in frames:
        shapes, own = shapes_of(frame), crs_of(frame)
        if shapes is not None and own and own != first:
            shapes = projected(shapes, own, first)
        same.append(with_shapes(frame, shapes, first))
    return same
