"""The layers that GDAL reads: GeoPackage, GeoJSON, FlatGeobuf, KML and file geodatabases."""

import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from crashnet.files import sampling
from crashnet.files.column_types import LONG_ID
from crashnet.files.geometry import shapes_from_wkb, with_shapes
from crashnet.files.layout import check_shape, choose_sheet

LAYERED = (".gpkg", ".geojson", ".json", ".geojsonl", ".fgb", ".kml", ".gdb")
# GDAL would refuse large features, and take text such as "10-05-12" for a date.
GDAL_OPTIONS = {"OGR_GEOJSON_MAX_OBJ_SIZE": "0", "OGR_GEOJSON_DATE_AS_STRING": "YES"}
ADDRESS_MARKS = re.compile("[!;?#]")
# QGIS keeps its styles in a table of that name.
QGIS_STYLES = "layer_styles"
# GDAL gives every KML layer these columns, which say how to draw it.
KML_STYLE = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]


def layer_columns(path: Path) -> dict[str, list[str]]:
    import pyogrio

    with _for_gdal(path) as source:
        names = [str(name) for name, _ in pyogrio.list_layers(source)]
        names = [name for name in names if name != QGIS_STYLES]
        return {name: pyogrio.read_info(source, layer=name)["fields"].tolist() for name in names}


def has_geometry(path: Path) -> bool:
    """Whether it is a file of layers, and each of them has shapes."""
    import pyogrio

    if path.suffix.lower() not in (*LAYERED, ".shp"):
        return False
    try:
        with _for_gdal(path) as source:
            layers = pyogrio.list_layers(source)
    except pyogrio.errors.DataSourceError:
        return False
    return len(layers) > 0 and all(kind for name, kind in layers if name != QGIS_STYLES)


def read_layer(
    path: Path, wanted: Sequence[str], sheet: str | None, geometry: bool, most: int | None
) -> pd.DataFrame:
    if path.suffix.lower() == ".gpkg":
        with closing(sqlite3.connect(read_only_address(path.resolve()), uri=True)) as database:
            tables = _database_columns(database)
            if "gpkg_contents" not in tables:  # GDAL needs this list of layers; a table does not.
                name = choose_sheet(
                    path, {name: [columns] for name, columns in tables.items()}, wanted, sheet
                )
                return _database_table(path, database, name, len(tables[name]))
    layer = choose_sheet(
        path, {name: [columns] for name, columns in layer_columns(path).items()}, wanted, sheet
    )
    with _for_gdal(path) as source:
        frame = _features(path, source, layer, geometry, most)
    if path.suffix.lower() == ".kml":
        empty = [name for name in ("timestamp", "begin", "end") if _is_empty(frame, name)]
        frame = frame.drop(columns=[*KML_STYLE, *empty], errors="ignore")
    return frame


def _features(
    path: Path, source: Path, layer: str, geometry: bool, most: int | None
) -> pd.DataFrame:
    """Columns and shapes come from one query, since two queries may give rows in two orders."""
    import pyogrio

    info = pyogrio.read_info(source, layer=layer)
    check_shape(path, info["features"], len(info["fields"]))
    step, key = sampling.step_for(info["features"], most), info["fid_column"]
    where = f'"{key or "FID"}" % {step * sampling.BLOCK} < {sampling.BLOCK}' if step > 1 else None
    meta, ids, wkb, columns = pyogrio.raw.read(
        source,
        layer=layer,
        where=where,
        read_geometry=geometry,
        return_fids=True,
        datetime_as_string=True,
    )
    table = dict(zip(meta["fields"], columns, strict=True))
    for name, declared in zip(meta["fields"], meta["dtypes"], strict=True):
        # A blank turns a column of integers into floats, which cannot hold a long id.
        is_rounded = declared == "int64" and table[name].dtype.kind == "f"
        if is_rounded and (np.abs(table[name]) >= LONG_ID).any():
            table[name] = _as_text(source, layer, name, ids)
    if key and key != "fid" and key not in table:  # A user's own id may be the layer's key.
        table = {key: ids} | table
    frame = with_shapes(pd.DataFrame(table, index=range(len(ids))), *_shapes(wkb, meta))
    if path.suffix.lower() == ".gpkg":  # An index on a column may have ordered the rows.
        frame = frame.iloc[np.argsort(ids, kind="stable")]
    return sampling.marked(frame, step)


def _as_text(source: Path, layer: str, column: str, ids: np.ndarray) -> np.ndarray:
    import pyogrio

    column, layer = (name.replace("\\", "\\\\").replace('"', '\\"') for name in (column, layer))
    query = f'SELECT CAST("{column}" AS character(20)) FROM "{layer}"'
    _, found, _, (texts,) = pyogrio.raw.read(
        source, sql=query, sql_dialect="OGRSQL", read_geometry=False, return_fids=True
    )
    return texts if np.array_equal(found, ids) else pd.Series(texts, found)[ids].to_numpy(object)


def read_shapes(path: Path) -> tuple[np.ndarray | None, str | None]:
    """The shapes of a file's only layer, and their system."""
    import pyogrio

    with _for_gdal(path) as source:
        meta, _, wkb, _ = pyogrio.raw.read(source, columns=[])
    return _shapes(wkb, meta)


def _shapes(wkb: np.ndarray | None, meta: dict[str, Any]) -> tuple[np.ndarray | None, str | None]:
    if wkb is None:
        return None, None
    crs = meta["crs"]
    is_undefined = crs is None or "undefined" in crs[:40].casefold()
    return shapes_from_wkb(wkb), None if is_undefined else crs


def _is_empty(frame: pd.DataFrame, name: str) -> bool:
    return name in frame and bool(frame[name].isna().all())


def read_only_address(path: PurePath) -> str:
    """SQLite refuses a host in an address, so a network path stays whole: file:////server/share."""
    place = path.as_posix()
    return f"file://{'' if place.startswith('/') else '/'}{quote(place, safe='/:')}?mode=ro"


def _database_columns(database: sqlite3.Connection) -> dict[str, list[str]]:
    query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
    tables: dict[str, list[str]] = {}
    for table, column in database.execute(f"{query} WHERE t.type = 'table' AND t.rootpage > 0"):
        tables.setdefault(table, []).append(column)
    return tables


def _database_table(
    path: Path, database: sqlite3.Connection, name: str, width: int
) -> pd.DataFrame:
    quoted = '"' + name.replace('"', '""') + '"'
    (rows,) = database.execute(f"SELECT count(*) FROM {quoted}").fetchone()
    check_shape(path, rows, width)
    return pd.read_sql_query(f"SELECT * FROM {quoted}", database)


@contextmanager
def _for_gdal(path: Path) -> Iterator[Path]:
    """pyogrio takes some marks in a path for parts of an address, so it gets a copy instead."""
    import pyogrio

    pyogrio.set_gdal_config_options(GDAL_OPTIONS)
    with warnings.catch_warnings(action="ignore"):
        if not ADDRESS_MARKS.search(str(path.resolve())):
            yield path.resolve()
            return
        with tempfile.TemporaryDirectory() as folder:
            is_shapefile = path.suffix.lower() in (".shp", ".dbf")
            for file in path.parent.iterdir() if is_shapefile else [path]:
                if file.stem == path.stem:
                    copy = shutil.copytree if file.is_dir() else shutil.copyfile
                    copy(file, Path(folder, ADDRESS_MARKS.sub("_", file.name)))
            yield Path(folder, ADDRESS_MARKS.sub("_", path.name))
