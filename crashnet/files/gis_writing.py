"""Tables with their geometry, as GeoPackage, GeoJSON or a zipped shapefile."""

import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet import disk
from crashnet.errors import CrashnetError, warn
from crashnet.files import cells, column_types
from crashnet.files.geometry import (
    DEGREES,
    crs_of,
    is_georeferenced,
    shapes_of,
    transform_shapes,
    with_shapes,
    without_shapes,
)
from crashnet.files.short_names import short_names

ENDINGS = (".gpkg", ".geojson", ".zip")
# The most that a cell of a shapefile's table holds.
SHAPEFILE_BYTES = 254
# Older GDAL, and so older QGIS, warns of anything later.
GEOPACKAGE_VERSION = "1.2"
# About a centimetre.
DEGREE_DECIMALS = 7


def is_layer(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS


def require_shapes(frame: pd.DataFrame, path: Path) -> None:
    name = cells.origin_of(frame).name
    if is_layer(path) and shapes_of(frame) is None:
        raise CrashnetError(
            f"Cannot write {path}: {name} has no geometry. Read a GeoPackage, GeoJSON or "
            "shapefile, or end the output's name in .csv or .xlsx."
        )
    if path.suffix.lower() == ".geojson" and not is_georeferenced(crs_of(frame)):
        raise CrashnetError(
            f"Cannot write {path}: GeoJSON needs longitude and latitude, but {name} is in a local "
            "grid or names no coordinate system. End the output's name in .gpkg."
        )


def write_layers(layers: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A GeoPackage keeps its other layers. GeoJSON holds one, in longitude and latitude."""
    import pyogrio

    # GDAL takes some marks in a path for parts of an address, so it writes elsewhere first.
    with tempfile.TemporaryDirectory() as folder, disk.atomic(path) as scratch:
        draft = Path(folder, f"layer{path.suffix.lower()}")
        if draft.suffix == ".gpkg" and path.is_file():
            _copy_closed(path, draft)
        for name, frame in layers.items():
            require_shapes(frame, path)
            try:
                if draft.suffix == ".zip":
                    _write_zipped_shapefile(frame, draft, path)
                else:
                    _write(frame, draft, name)
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise CrashnetError(f"Cannot write {path}: {error}") from error
        shutil.copyfile(draft, scratch)


def _write_zipped_shapefile(frame: pd.DataFrame, draft: Path, path: Path) -> None:
    """A text file in the zip gives each column's name in full."""
    shapes, table = shapes_of(frame), without_shapes(frame)
    assert shapes is not None
    if _kind(shapes) == "Unknown":
        raise CrashnetError(f"Cannot write {path}: a shapefile holds one kind of shape. Use .gpkg.")
    for name, values in table.select_dtypes(exclude="number").items():
        if any(len(text.encode()) > SHAPEFILE_BYTES for text in cells.distinct(values)[1]):
            warn(f'{path}: a shapefile cuts "{name}" at {SHAPEFILE_BYTES} bytes. A .gpkg does not.')
    names = [str(name) for name in table.columns]
    short, origin = short_names(names), cells.origin_of(frame)
    table = table.set_axis(short, axis=1)
    text = tuple(new for new, old in zip(short, names, strict=True) if old in origin.text)
    cells.set_origin(table, origin, text=text)
    _write(with_shapes(table, shapes, crs_of(frame)), draft.with_suffix(".shp"), "layer")
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(set(draft.parent.iterdir()) - {draft}):
            archive.write(file, path.stem + file.suffix)
        lines = (f"{new}\t{old}\r\n" for new, old in zip(short, names, strict=True))
        archive.writestr(f"{path.stem}_columns.txt", "".join(lines))


def _copy_closed(path: Path, copy: Path) -> None:
    """While a GIS has a GeoPackage open, its latest changes are in a journal beside it."""
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        raise CrashnetError(
            f"Cannot write {path}: another program has it open, and its changes would be lost. "
            "Close it there, or choose another name."
        )
    shutil.copyfile(path, copy)


def _write(frame: pd.DataFrame, path: Path, name: str) -> None:
    import pyogrio
    import shapely

    shapes, crs, table = shapes_of(frame), crs_of(frame), without_shapes(frame)
    assert shapes is not None
    names = _distinct([str(column) for column in table.columns])
    options: dict[str, Any]
    if path.suffix == ".geojson":
        shapes, crs = transform_shapes(shapes, crs, DEGREES), DEGREES
        # GDAL would write text such as "[1,2]" as a list.
        of_layer = {"COORDINATE_PRECISION": DEGREE_DECIMALS, "AUTODETECT_JSON_STRINGS": "NO"}
        options = {"layer_options": of_layer}
    elif path.suffix == ".shp":
        options = {"encoding": "UTF-8"}
    else:
        *_, key, column = _distinct([*names, "fid", "geom"])
        options = {"layer_options": {"FID": key, "GEOMETRY_NAME": column}}
        options["dataset_options"] = {"VERSION": GEOPACKAGE_VERSION}
    kind = _kind(shapes)
    shapes = _without_unplaced(shapes)
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            path,
            shapely.to_wkb(shapes, output_dimension=2),
            [_field(values, cells.origin_of(frame)) for _, values in table.items()],
            names,
            layer=name.removeprefix("gpkg") or "layer",  # That prefix is the format's own.
            crs=crs,
            geometry_type=kind,
            promote_to_multi=kind.startswith("Multi"),
            **options,
        )


def _without_unplaced(shapes: np.ndarray) -> np.ndarray:
    """A shape with a coordinate that is not a number cannot be written, and becomes None."""
    import shapely

    xy, rows = shapely.get_coordinates(shapes, return_index=True)
    shapes = shapes.copy()
    shapes[rows[~np.isfinite(xy).all(axis=1)]] = None
    return shapes


def _distinct(names: list[str]) -> list[str]:
    """A GeoPackage takes names that differ only in case for the same."""
    taken: dict[str, str] = {}
    for name in names:
        unique = name or "unnamed"
        while unique.casefold() in taken:
            unique += "_"
        taken[unique.casefold()] = unique
    return list(taken.values())


def _kind(shapes: np.ndarray) -> str:
    import shapely

    types, first = np.unique(shapely.get_type_id(shapes), return_index=True)
    kinds = {shapes[row].geom_type for row in first[types >= 0]}
    if len({kind.removeprefix("Multi") for kind in kinds}) > 1:
        return "Unknown"
    return max(kinds, key=len)


def _field(values: pd.Series, origin: cells.Origin) -> np.ndarray:
    if values.dtype.kind in "iu":  # Many programs that read GeoJSON hold every number as a float.
        values = column_types.without_rounding(values)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufbM":
        return values.to_numpy()
    converted = (
        values
        if column_types.stays_text(values, origin)
        else pd.Series(column_types.typed(values, origin))
    )
    if (
        isinstance(converted.dtype, np.dtype)
        and converted.dtype.kind in "if"
        and converted.notna().any()
    ):
        return converted.to_numpy()
    # The cells as they were typed, since `typed` makes one spelling of a level's several.
    codes, texts = cells.distinct(values)
    return np.array([text or None for text in texts], dtype=object)[codes]
