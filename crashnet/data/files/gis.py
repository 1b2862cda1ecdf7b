"""GIS files: shapefiles and their DBF, GeoJSON and GeoPackage. Geometry is read on request."""

import codecs
import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import pandas as pd

from crashnet.data.files.choosing import check_shape, choose
from crashnet.data.files.shapes import read_shapes, with_shapes
from crashnet.errors import CrashnetError, warn

LAYERED = (".gpkg", ".geojson", ".json", ".geojsonl")


def beside(path: Path, ending: str) -> Path | None:
    """The file of the same shapefile with this ending, in whatever case."""
    name = f"{path.stem}{ending}".casefold()
    return next((own for own in path.parent.iterdir() if own.name.casefold() == name), None)


def read_dbf(path: Path, encoding: str | None) -> pd.DataFrame:
    from dbfread import DBF

    table = beside(path, ".dbf")
    if table is None:
        raise CrashnetError(f"{path} has no .dbf file beside it, which holds a shapefile's table.")

    def opened(encoding: str | None) -> DBF:
        # Without ignorecase=False the path is taken for a pattern, and brackets break it.
        return DBF(str(table), encoding=encoding, ignorecase=False, ignore_missing_memofile=True)

    encoding = encoding or _declared_encoding(path)
    header = opened(encoding or "latin-1")
    check_shape(path, header.header.numrecords, len(header.field_names))
    if encoding:
        return pd.DataFrame(iter(opened(encoding)))
    try:  # Most writers leave the header's own code page at a default, and write UTF-8.
        return pd.DataFrame(iter(opened("utf-8")))
    except UnicodeDecodeError:
        if header.header.language_driver:
            return pd.DataFrame(iter(opened(None)))
    warn(f"{path} names no code page; read as cp1252. If letters look wrong, set data.encoding.")
    return pd.DataFrame(iter(opened("cp1252")))


def with_shapefile(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """`table` with the geometry of the shapefile that it is the DBF of, if there is one."""
    if beside(path, ".shp") is None:
        return table
    if beside(path, ".shx") is None:
        raise CrashnetError(f"{path.stem}.shp has no .shx file beside it. Copy all of its files.")
    with tempfile.TemporaryDirectory() as folder:  # Under a name that GDAL cannot mistake.
        for ending in (".shp", ".shx", ".dbf", ".prj"):
            if own := beside(path, ending):
                shutil.copyfile(own, Path(folder, f"layer{ending}"))
        shapes, crs = read_shapes(Path(folder, "layer.shp"), None)
    if shapes is not None and len(shapes) != len(table):
        raise CrashnetError(
            f"{path.stem}.shp has {len(shapes):,} shapes, but its table has {len(table):,} rows. "
            "Export the layer again."
        )
    return with_shapes(table, shapes, crs)


def _declared_encoding(path: Path) -> str | None:
    """From the .cpg file, as ArcGIS, QGIS and GDAL spell it. None if it names no code page."""
    declared = beside(path, ".cpg")
    text = declared.read_bytes().decode("ascii", errors="ignore").strip() if declared else ""
    text = re.sub(r"^(ANSI|OEM|CP|WINDOWS|ISO)[ _-]*(?=\d)", "", text.upper())
    if iso := re.fullmatch(r"8859[ _-]?(\d+)", text):
        text = f"iso8859-{iso[1]}"
    elif text.isdigit():
        text = {"65001": "utf-8", "28591": "latin-1", "20127": "ascii"}.get(text, f"cp{text}")
    try:
        return codecs.lookup(text).name
    except (LookupError, ValueError):
        return None


def layer_columns(path: Path) -> dict[str, list[str]]:
    import pyogrio

    with warnings.catch_warnings(action="ignore"):
        names = [str(name) for name, _ in pyogrio.list_layers(_for_gdal(path))]
        infos = {name: pyogrio.read_info(_for_gdal(path), layer=name) for name in names}
    return {name: info["fields"].tolist() for name, info in infos.items()}


def read_layer(
    path: Path, wanted: Sequence[str], sheet: str | None, geometry: bool
) -> pd.DataFrame:
    import pyogrio

    if path.suffix.lower() == ".gpkg":
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            tables = _database_columns(database)
            if "gpkg_contents" not in tables:  # GDAL needs this list of layers; a table does not.
                name = choose(path, {name: [own] for name, own in tables.items()}, wanted, sheet)
                return _database_table(path, database, name, len(tables[name]))
    pyogrio.set_gdal_config_options({"OGR_GEOJSON_MAX_OBJ_SIZE": "0"})
    # QGIS keeps its styles in a table of that name.
    tops = {name: [own] for name, own in layer_columns(path).items() if name != "layer_styles"}
    layer, source = choose(path, tops, wanted, sheet), _for_gdal(path)
    with warnings.catch_warnings(action="ignore"):
        info = pyogrio.read_info(source, layer=layer)
        check_shape(path, info["features"], len(info["fields"]))
        meta, ids, _, columns = pyogrio.raw.read(
            source, layer=layer, read_geometry=False, return_fids=True, datetime_as_string=True
        )
    table = dict(zip(meta["fields"], columns, strict=True))
    key = info["fid_column"]
    if key and key != "fid" and key not in table:  # A user's own id may be the layer's key.
        table = {key: ids} | table
    frame = pd.DataFrame(table, index=range(len(ids)))
    return with_shapes(frame, *read_shapes(source, layer)) if geometry else frame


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


def _for_gdal(path: Path) -> Path | bytes:
    """pyogrio takes these marks in a path for parts of an address."""
    return path.read_bytes() if re.search(r"[!;?#]", str(path.resolve())) else path.resolve()
