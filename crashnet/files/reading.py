"""The one reader behind every command. A new file format goes into `_read_by_ending`."""

import dataclasses
import fnmatch
import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError, nearest, warn
from crashnet.files import (
    archives,
    cells,
    column_types,
    decimals,
    gis_reading,
    sampling,
    shapefiles,
    spreadsheets,
    statistics_packages,
)
from crashnet.files.cells import Origin
from crashnet.files.decimals import DecimalMark
from crashnet.files.delimited import read_delimited
from crashnet.files.geometry import (
    crs_of,
    shapes_of,
    with_shapes,
    with_shapes_from_text,
    without_shapes,
)
from crashnet.files.layout import check_shape, drop_totals, trim_to_table
from crashnet.files.milepost_notation import Notation
from crashnet.files.writing import EXCEL_CHARACTERS
from crashnet.keywords import takes
from crashnet.settings import BaseSettings, Codes, Count, Kind, Pairs, build_from, default

# The file's decimal mark is judged from this many rows, and distinct cells of each column.
SAMPLE_ROWS, SAMPLE_CELLS = 20_000, 2000
_MARKS: dict[str, DecimalMark] = {"point": ".", ".": ".", "comma": ",", ",": ","}


class ReadOptions(BaseSettings):
    """What a file cannot always say about itself. None means: detect it."""

    encoding: str | None = None
    """The code page of a text file that is not in UTF-8, UTF-16 or cp1252, such as cp1250."""
    delimiter: str | None = None
    """What parts the cells: comma, semicolon, tab or one character."""
    decimal: Annotated[Literal["point", "comma", ".", ","] | None, Kind.TEXT] = None
    """The decimal mark."""
    mileposts: Notation | None = None
    """What a plus sign in a position means: posts (001+0.891), km (3+250) or stations (12+50)."""
    header_row: Count | None = None
    """The row that holds the names, counted from 1."""
    sheet: str | None = None
    """The sheet of a workbook, the layer of a GIS file, or the table of an R or zip file."""
    missing_codes: Codes = default(())
    """More values that mean missing, such as -99."""
    year_columns: str | None = None
    """What the columns that are headed only by a year hold, such as crashes."""
    rename: Pairs[str] = default({})
    """New names for columns, as {theirs:ours}."""
    constants: Pairs[str | None] = default({})
    """Columns to add, each with one value."""


class ReadArguments(ReadOptions):
    path: str | Path = field(kw_only=False)
    columns: Sequence[str] = ()
    """Names that the table holds. They help to find its sheet and its header row."""
    geometry: bool = False
    """Whether to add a GIS file's shapes, or those in a column of WKT, as the column "geometry".
    Their coordinate system is then in `attrs["crs"]`."""


class RawTable(NamedTuple):
    """`header_row` counts from 1, and `decimal` holds unless the cells show another mark."""

    cells: pd.DataFrame
    header_row: int
    decimal: DecimalMark | None


@takes(ReadArguments)
def read_table(path: str | Path, **keywords: Any) -> pd.DataFrame:
    """Reads a table in any supported format. What is left at None is detected.

    Args:
        path: A text file, a workbook, or a file of R, Stata, SAS, SPSS or a GIS.

    Returns:
        The table. Columns of numbers are numbers; ids with leading zeros and other text stay text.

    Examples:
        >>> _ = Path("roads.csv").write_text("id;length\\n001;1,5\\n002;-99\\n")
        >>> crashnet.read_table("roads.csv", missing_codes=[-99])
            id  length
        0  001     1.5
        1  002     NaN
    """
    options, columns = build_from(ReadOptions, keywords), keywords.get("columns", ())
    frame = read_cells(Path(path), columns, options, keywords.get("geometry", False))
    table = with_types(without_shapes(frame), keep_ids=True)
    return with_shapes(table, shapes_of(frame), crs_of(frame))


def with_types(frame: pd.DataFrame, keep_ids: bool = False) -> pd.DataFrame:
    """Numbers as numbers, and all else as text.

    With `keep_ids`, so is an id or a column of declared text that holds both "1.1" and "1.10".
    """
    origin = cells.origin_of(frame)

    def typed(values: pd.Series) -> Any:
        is_id = keep_ids and column_types.may_be_id(values, origin)
        if is_id and column_types.spells_a_number_twice(values):
            return column_types.as_text(values, origin)
        return column_types.typed(values, origin)

    return _map_columns(frame, typed)


def layers_in(path: Path) -> list[str]:
    """The layers, sheets or tables of a file that can hold several; none for any other file."""
    ending = path.suffix.lower()
    try:
        if ending in archives.ENDINGS:
            with tempfile.TemporaryDirectory() as folder:
                return list(archives.unpacked(path, Path(folder))[0])
        if ending in spreadsheets.ENDINGS:
            return spreadsheets.open_workbook(path).visible
        return list(gis_reading.layer_columns(path)) if ending in gis_reading.LAYERED else []
    except Exception:  # The reader has the words for each way in which a file can be bad.
        return []


def layers_matching(path: Path, pattern: str) -> list[str]:
    """A name, a pattern, or several parted by commas. The reader will name one that is missing."""
    names = layers_in(path)
    if pattern in names:
        return [pattern]
    found = []
    for part in pattern.split(","):
        found += [part] if part in names else sorted(fnmatch.filter(names, part)) or [part]
    return list(dict.fromkeys(found))


def read_cells(
    path: Path,
    wanted: Sequence[str],
    options: ReadOptions,
    geometry: bool = False,
    most_rows: int | None = None,
) -> pd.DataFrame:
    """The table with every cell as typed. Its index plus `Origin.first_row` is the file's row.

    A file with more than `most_rows` gives a sample of about that many.
    """
    is_geodatabase = path.is_dir() and path.suffix.lower() == ".gdb"
    if path.is_dir() and not is_geodatabase:
        raise CrashnetError(f"{path} is a folder. Name a file in it, or a pattern of files.")
    if not (path.is_file() or is_geodatabase):
        siblings = [item.name for item in path.parent.glob("*") if item.suffix == path.suffix]
        hint = nearest(path.name, siblings) if siblings else "Check the path."
        raise CrashnetError(f"There is no file {path}. {hint}")
    limits.require(path.stat().st_size, limits.FILE_BYTES, f"{path}, bytes", "Split the file.")
    raw, header_row, default_mark = _read_file_or_archive(
        path, [*wanted, *options.rename], options, geometry, most_rows
    )
    if cells.origin_of(raw).one_in == 1:
        raw = sampling.sampled(raw, most_rows)
    if geometry and shapes_of(raw) is None:
        raw = with_shapes_from_text(raw)
    shapes, crs, raw = shapes_of(raw), crs_of(raw), without_shapes(raw)
    found, raw.attrs = cells.origin_of(raw), {}
    frame = _map_columns(raw, _plain_values)
    frame.columns = [name if isinstance(name, str) else cells.cell_text(name) for name in frame]
    origin = dataclasses.replace(
        found,
        name=str(path),
        first_row=header_row + 1,
        decimal=_MARKS[options.decimal] if options.decimal else _decimal_mark(frame, default_mark),
        decimal_is_set=options.decimal is not None,
        missing_codes=options.missing_codes,
        mileposts=options.mileposts,
    )
    _warn_of_cut_text(frame, origin)
    cells.set_origin(frame, origin)
    # A feature is never a footer or a row of totals, and may have nothing but its shape.
    frame = drop_totals(trim_to_table(frame)) if shapes is None else with_shapes(frame, shapes, crs)
    if len(raw) and frame.columns.empty and path.suffix.lower() in gis_reading.LAYERED:
        raise CrashnetError(f"{path} has shapes, but no columns. Export it with its table.")
    if frame.empty:
        raise CrashnetError(f"{path} has no rows under its header. Check the file.")
    return with_renames_and_constants(frame, options)


def _map_columns(frame: pd.DataFrame, change: Callable[[pd.Series], Any]) -> pd.DataFrame:
    """With every column changed. Setting them one by one takes the square of their number."""
    changed = {index: change(values) for index, (_, values) in enumerate(frame.items())}
    rebuilt = pd.DataFrame(changed, index=frame.index).set_axis(frame.columns, axis=1)
    rebuilt.attrs = frame.attrs
    return rebuilt


def _plain_values(values: pd.Series) -> Any:
    if values.dtype in (np.float32, pd.Float32Dtype()):
        return cells.from_single_precision(values.to_numpy(dtype=np.float32, na_value=np.nan))
    return cells.hashable(
        column_types.without_rounding(values) if values.dtype.kind in "iu" else values
    )


def _warn_of_cut_text(frame: pd.DataFrame, origin: Origin) -> None:
    for name, values in frame.items():
        texts = values.cat.categories if values.dtype == "category" else values
        if texts.dtype.kind != "O":
            continue
        plain = texts.tolist()  # Far quicker to walk than a column.
        cut = [text for text in plain if isinstance(text, str) and len(text) == EXCEL_CHARACTERS]
        if cut:
            warn(
                f"{origin.cell(values.index[values.isin(cut).argmax()], name)}: the text is "
                f"{EXCEL_CHARACTERS:,} characters long, where Excel cuts a cell. Its end is "
                "probably lost, and may have spilled into the next rows. Export it again without "
                "Excel."
            )


def with_renames_and_constants(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """With the renamed and the constant columns that `options` ask for."""
    names = {cells.column(frame, old).name: new for old, new in options.rename.items()}
    if options.year_columns:
        years = [name for name in frame.columns if re.fullmatch(r"(19|20)\d\d", name.strip())]
        names |= {year: f"{options.year_columns}_{year.strip()}" for year in years}
    frame, origin = frame.rename(columns=names), cells.origin_of(frame)
    codes = {names.get(name, name): of_labels for name, of_labels in origin.codes.items()}
    merged = {names.get(name, name): row for name, row in origin.merged.items()}
    text = tuple(names.get(name, name) for name in origin.text)
    frame.attrs["origin"] |= {"codes": codes, "merged": merged, "text": text}
    for name, value in options.constants.items():
        if cells.matching_column(frame, name) is not None:
            raise CrashnetError(
                f'{origin.name} has a column "{name}" already. Take it out of data.constants.'
            )
        frame[name] = value or ""
    return frame


def _read_file_or_archive(
    path: Path, wanted: Sequence[str], options: ReadOptions, geometry: bool, most: int | None
) -> RawTable:
    """Unpacks a zip file first, and turns a library's exception into advice."""
    try:
        if path.suffix.lower() not in archives.ENDINGS:
            return _read_unpacked_file(path, wanted, options, geometry, most)
        with tempfile.TemporaryDirectory() as folder:
            member = archives.unpacked_table(path, Path(folder), wanted, options.sheet)
            return _read_unpacked_file(
                member.path,
                wanted,
                dataclasses.replace(options, sheet=member.sheet),
                geometry,
                most,
            )
    except CrashnetError:
        raise
    except UnicodeDecodeError as error:
        raise CrashnetError(
            f"{path} is not in the code page {error.encoding}. Set data.encoding."
        ) from error
    except Exception as error:  # Each format's library has its own exceptions for a bad file.
        raise CrashnetError(
            f"{path} cannot be read as a {path.suffix.lower() or 'text'} file ({error}). "
            "Check that it opens in the program that made it, and save it again or as CSV."
        ) from error


def _read_unpacked_file(
    path: Path, wanted: Sequence[str], options: ReadOptions, geometry: bool, most: int | None
) -> RawTable:
    if path.suffix.lower() in spreadsheets.ENDINGS:
        frame, row = spreadsheets.read_workbook(path, wanted, options.sheet, options.header_row)
        return RawTable(frame, row, ".")
    frame = _read_by_ending(path, wanted, options, geometry, most)
    if frame is not None:
        check_shape(path, *frame.shape)
        if path.suffix.lower() != ".kml":  # KML writes its numbers as text too.
            frame = column_types.with_text_declared(frame)
        return RawTable(frame.reset_index(drop=True), header_row=0, decimal=".")
    frame, header_row, delimiter = read_delimited(
        path, wanted, options.encoding, options.delimiter, options.header_row, most
    )
    # Where commas part the cells, the decimal mark is a point unless the cells show otherwise.
    return RawTable(frame, header_row, "." if delimiter == "," else None)


def _read_by_ending(
    path: Path, wanted: Sequence[str], options: ReadOptions, geometry: bool, most: int | None
) -> pd.DataFrame | None:
    """The formats that name their own columns, or None for any other. A new format goes here."""
    match path.suffix.lower():
        case ".rda" | ".rdata" | ".rds":
            return statistics_packages.read_r(path, wanted, options.sheet)
        case ".parquet" | ".pq" | ".geoparquet":
            return statistics_packages.read_parquet(path, geometry, most)
        case ".sav" | ".zsav" | ".por" | ".sas7bdat" | ".xpt":
            return statistics_packages.read_sas_or_spss(path)
        case ".dta":
            return statistics_packages.read_stata(path)
        case ".dbf" | ".shp" if most and shapefiles.count_records(path) > most:
            return gis_reading.read_layer(path, wanted, None, geometry, most)
        case ".dbf" | ".shp":
            table = shapefiles.read_dbf(path, options.encoding)
            return shapefiles.with_shapefile(table, path) if geometry else table
        case ending if ending in gis_reading.LAYERED:
            return gis_reading.read_layer(path, wanted, options.sheet, geometry, most)
    return None


def _decimal_mark(frame: pd.DataFrame, default: DecimalMark | None) -> DecimalMark | None:
    marks: set[DecimalMark] = set()
    for index in range(frame.shape[1]):
        values = frame.iloc[:SAMPLE_ROWS, index]
        if not pd.api.types.is_numeric_dtype(values):
            texts = cells.distinct(values)[1][:SAMPLE_CELLS]
            if 2 * sum(map(decimals.is_number, texts)) >= len(texts):
                marks |= decimals.decimal_evidence(texts)
    return decimals.mark_shown_by(marks, default)
