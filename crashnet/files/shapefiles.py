"""Shapefiles, and the DBF files that hold their tables."""

import codecs
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files.column_types import without_rounding
from crashnet.files.geometry import with_shapes
from crashnet.files.gis_reading import read_shapes
from crashnet.files.layout import check_shape


def sidecar_file(path: Path, ending: str) -> Path | None:
    """The file of the same shapefile with this ending, in whatever case."""
    name = f"{path.stem}{ending}".casefold()
    return next((file for file in path.parent.iterdir() if file.name.casefold() == name), None)


def count_records(path: Path) -> int:
    """As the DBF's header states them."""
    table = sidecar_file(path, ".dbf")
    if table is None:
        return 0
    with table.open("rb") as file:
        return int.from_bytes(file.read(8)[4:], "little")


def read_dbf(path: Path, encoding: str | None) -> pd.DataFrame:
    from dbfread import DBF

    table = sidecar_file(path, ".dbf")
    if table is None:
        raise CrashnetError(f"{path} has no .dbf file beside it, which holds a shapefile's table.")

    def opened(encoding: str | None) -> DBF:
        # Without ignorecase=False the path is taken for a pattern, and brackets break it.
        return DBF(str(table), encoding=encoding, ignorecase=False, ignore_missing_memofile=True)

    encoding = encoding or _declared_encoding(path)
    header = opened(encoding or "latin-1")
    check_shape(path, header.header.numrecords, len(header.field_names))
    if encoding:
        return _records(opened(encoding))
    try:  # Most writers leave the header's own code page at a default, and write UTF-8.
        return _records(opened("utf-8"))
    except UnicodeDecodeError:
        if header.header.language_driver:
            return _records(opened(None))
    warn(f"{path} names no code page; read as cp1252. If letters look wrong, set data.encoding.")
    return _records(opened("cp1252"))


def _records(table: Iterable[Mapping[str, object]]) -> pd.DataFrame:
    frame = pd.DataFrame(iter(table), dtype=object)
    return frame.apply(without_rounding)


def with_shapefile(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """`table` with the geometry of the shapefile that it is the DBF of, if there is one."""
    if sidecar_file(path, ".shp") is None:
        return table
    if sidecar_file(path, ".shx") is None:
        raise CrashnetError(f"{path.stem}.shp has no .shx file beside it. Copy all of its files.")
    with tempfile.TemporaryDirectory() as folder:  # Under a name that GDAL cannot mistake.
        for ending in (".shp", ".shx", ".dbf", ".prj"):
            if file := sidecar_file(path, ending):
                shutil.copyfile(file, Path(folder, f"layer{ending}"))
        shapes, crs = read_shapes(Path(folder, "layer.shp"))
    if shapes is not None and len(shapes) != len(table):
        raise CrashnetError(
            f"{path.stem}.shp has {len(shapes):,} shapes, but its table has {len(table):,} rows. "
            "Export the layer again."
        )
    return with_shapes(table, shapes, crs)


def _declared_encoding(path: Path) -> str | None:
    """From the .cpg file, as ArcGIS, QGIS and GDAL spell it. None if it names no code page."""
    declared = sidecar_file(path, ".cpg")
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
