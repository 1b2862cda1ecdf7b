"""Excel, Parquet, R, Stata, SAS, SPSS and DBF files."""

import warnings
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import limits
from crashnet.data.files.layout import HEADER_SEARCH_ROWS, find_header, names_found
from crashnet.errors import CrashnetError, listed, nearest, optional_import

WORKBOOKS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}


def read_workbook(
    path: Path, wanted: Sequence[str], sheet: str | None, header_row: int | None
) -> tuple[pd.DataFrame, int]:
    """The cells under the header of the right sheet, and the header's row number."""
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.require(size, limits.FILE_BYTES, f"{path}, unpacked bytes", "Save it as CSV.")
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    tops = {name: page.to_python(False, HEADER_SEARCH_ROWS) for name, page in sheets.items()}
    chosen = sheets[_choose(path, tops, wanted, sheet)]
    _check_shape(path, chosen.height, chosen.width)
    rows = chosen.to_python(skip_empty_area=False)
    header = header_row - 1 if header_row else find_header(rows[:HEADER_SEARCH_ROWS], wanted)
    if header >= len(rows):
        raise CrashnetError(f"{path} has no header at row {header + 1}. Check the file.")
    return pd.DataFrame(rows[header + 1 :], columns=rows[header]), header + 1


def _choose(
    path: Path, tops: Mapping[str, Sequence[Any]], wanted: Sequence[str], sheet: str | None
) -> str:
    if sheet is not None:
        if sheet not in tops:
            raise CrashnetError(f'{path} has no sheet "{sheet}". {nearest(sheet, tops)}')
        return sheet
    scores = {
        name: (max(names_found(row, wanted) for row in rows), max(map(len, rows)) > 1)
        for name, rows in tops.items()
        if rows
    }
    if not scores:
        raise CrashnetError(f"{path} holds no table. Check that it is the right file.")
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise CrashnetError(
            f"{path}: the table could be any of {listed(best)}. Choose one with data.sheet=NAME."
        )
    return best[0]


def _check_shape(path: Path, rows: int | None, columns: int) -> None:
    limits.require(rows or 0, limits.ROWS, f"{path}, rows", "Split the file, or sum over years.")
    limits.require(columns, limits.COLUMNS, f"{path}, columns", "Keep only the columns in use.")
    limits.require((rows or 0) * columns, limits.CELLS, f"{path}, cells", "Keep fewer columns.")


def _read_r(path: Path, wanted: Sequence[str], sheet: str | None, _: str | None) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings(action="ignore"):
        is_single = path.suffix.lower() == ".rds"
        content = {path.stem: rdata.read_rds(path)} if is_single else rdata.read_rda(path)
    frames = {str(name): item for name, item in content.items() if isinstance(item, pd.DataFrame)}
    tops = {name: [list(frame.columns)] for name, frame in frames.items()}
    return frames[_choose(path, tops, wanted, sheet)]


def _read_parquet(path: Path, *_: Any) -> pd.DataFrame:
    optional_import("pyarrow", "formats")
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    _check_shape(path, metadata.num_rows, metadata.num_columns)
    frame = pd.read_parquet(path)
    return frame.reset_index(drop=frame.index.names == [None])


def _read_statistical(path: Path, *_: Any) -> pd.DataFrame:
    kind = path.suffix.lower()[1:]
    read = getattr(
        optional_import("pyreadstat", "formats"),
        "read_" + {"zsav": "sav", "xpt": "xport"}.get(kind, kind),
    )
    metadata = read(str(path), metadataonly=True)[1]
    _check_shape(path, metadata.number_rows, metadata.number_columns)
    return read(str(path))[0]


def _read_stata(path: Path, *_: Any) -> pd.DataFrame:
    return pd.read_stata(path)


def _read_dbf(path: Path, _: Sequence[str], __: str | None, encoding: str | None) -> pd.DataFrame:
    from dbfread import DBF

    table, declared = path.with_suffix(".dbf"), path.with_suffix(".cpg")
    if encoding is None and declared.is_file():
        encoding = declared.read_text().strip().removeprefix("ANSI ")
    records = DBF(str(table), encoding=encoding, ignore_missing_memofile=True)
    _check_shape(path, records.header.numrecords, len(records.field_names))
    # Many writers declare no code page; theirs is nearly always UTF-8 or Windows Western.
    for guess in ("utf-8", "cp1252") if records.encoding == "ascii" else ():
        try:
            return pd.DataFrame(iter(DBF(str(table), encoding=guess, ignore_missing_memofile=True)))
        except UnicodeDecodeError:
            continue
    return pd.DataFrame(iter(records))


# Each takes the path, the wanted columns, the sheet and the encoding.
READERS: dict[str, Callable[..., pd.DataFrame]] = {
    **dict.fromkeys((".rda", ".rdata", ".rds"), _read_r),
    **dict.fromkeys((".parquet", ".pq"), _read_parquet),
    **dict.fromkeys((".sav", ".zsav", ".por", ".sas7bdat", ".xpt"), _read_statistical),
    **dict.fromkeys((".dbf", ".shp"), _read_dbf),
    ".dta": _read_stata,
}
