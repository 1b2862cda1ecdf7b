"""The one reader behind every command."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.data import cells
from crashnet.data.cells import Mark, Origin
from crashnet.data.files import binary
from crashnet.data.files.delimited import read_delimited
from crashnet.data.files.layout import drop_totals, trim
from crashnet.errors import CrashnetError, nearest
from crashnet.settings import Count, build, suggests_keywords

# The file's decimal mark is judged from this many rows, and distinct cells of each column.
SAMPLE_ROWS, SAMPLE_CELLS = 20_000, 2000
_MARKS: dict[str, Mark] = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot always say about itself. None means: detect it."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal["point", "comma", ".", ","] | None = None
    header_row: Count | None = None
    sheet: str | None = None
    missing_codes: tuple[str, ...] = ()
    year_columns: str | None = None
    rename: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str | None] = field(default_factory=dict)


@suggests_keywords
def read_table(
    path: str | Path,
    *,
    columns: Sequence[str] = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal["point", "comma", ".", ","] | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing_codes: Sequence[object] = (),
    year_columns: str | None = None,
    rename: Mapping[str, str] | None = None,
    constants: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Reads a table in any supported format. What is left at None is detected.

    Args:
        path: A text file, a workbook, or a file of R, Stata, SAS, SPSS or a GIS.
        columns: Names that the table holds. They help to find its sheet and its header row.
        encoding: The code page of a text file, such as "cp1250".
        delimiter: "comma", "semicolon", "tab" or one character.
        decimal: The decimal mark.
        header_row: The row that holds the names, counted from 1.
        sheet: The sheet of a workbook, or the table of an R file.
        missing_codes: More values that mean missing, such as -99.
        year_columns: What the columns headed only by a year hold, such as "crashes".
        rename: New names for columns, as {theirs: ours}.
        constants: Columns to add, each with one value.

    Returns:
        The table. Columns of numbers are numbers; ids with leading zeros and other text stay text.

    Example:
        >>> _ = Path("roads.csv").write_text("id;length\\n001;1,5\\n002;-99\\n")
        >>> crashnet.read_table("roads.csv", missing_codes=[-99])
            id  length
        0  001     1.5
        1  002     NaN
    """
    options = {
        "encoding": encoding,
        "delimiter": delimiter,
        "decimal": decimal,
        "header_row": header_row,
        "sheet": sheet,
        "missing_codes": missing_codes,
        "year_columns": year_columns,
        "rename": rename or {},
        "constants": constants or {},
    }
    frame = read_cells(Path(path), columns, build(ReadOptions, options))
    origin = cells.origin_of(frame)
    for index in range(frame.shape[1]):
        frame.isetitem(index, typed(frame.iloc[:, index], origin))
    return frame


def typed(values: pd.Series, origin: Origin) -> Any:
    if values.dtype.kind in "bM":
        return values
    texts = [] if values.dtype.kind in "iuf" else cells.distinct(values)[1]
    is_text = any(
        re.fullmatch(r"0\d+|\d{16,}", text) or text.lower() in cells.FLAGS for text in texts
    )
    try:
        if not is_text:
            numbers = cells.to_numbers(values, origin)
            is_whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))
            return numbers.astype(np.int64) if is_whole else numbers
    except CrashnetError:
        pass  # Not a column of numbers; a command that needs them names the cell.
    return pd.Series(cells.to_labels(values, origin), values.index).astype(str).replace("", np.nan)


def read_cells(path: Path, wanted: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """The table with every cell as typed. Its index plus `Origin.first_row` is the file's row."""
    if not path.is_file():
        siblings = [item.name for item in path.parent.glob("*") if item.suffix == path.suffix]
        hint = nearest(path.name, siblings) if siblings else "Check the path."
        raise CrashnetError(f"There is no file {path}. {hint}")
    limits.require(path.stat().st_size, limits.FILE_BYTES, f"{path}, bytes", "Split the file.")
    frame, header_row, default_mark = _read_format(path, [*wanted, *options.rename], options)
    frame.columns = [
        name if isinstance(name, str) else cells.cell_text(name) for name in frame.columns
    ]
    origin = Origin(
        name=str(path),
        first_row=header_row + 1,
        decimal=_MARKS[options.decimal] if options.decimal else _decimal_mark(frame, default_mark),
        decimal_is_set=options.decimal is not None,
        missing_codes=options.missing_codes,
    )
    frame.attrs["origin"] = dataclasses.asdict(origin)
    frame = drop_totals(trim(frame))
    if frame.empty:
        raise CrashnetError(f"{path} has no rows under its header. Check the file.")
    return adapted(frame, options)


def adapted(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """With the renamed and the constant columns that `options` ask for."""
    names = {cells.column(frame, old).name: new for old, new in options.rename.items()}
    if options.year_columns:
        years = [name for name in frame.columns if re.fullmatch(r"(19|20)\d\d", name.strip())]
        names |= {year: f"{options.year_columns}_{year.strip()}" for year in years}
    frame = frame.rename(columns=names)
    for name, value in options.constants.items():
        if cells.matching_column(frame, name) is not None:
            raise CrashnetError(
                f'{cells.origin_of(frame).name} has a column "{name}" already. '
                "Take it out of data.constants."
            )
        frame[name] = value or ""
    return frame


def _read_format(
    path: Path, wanted: Sequence[str], options: ReadOptions
) -> tuple[pd.DataFrame, int, Mark | None]:
    suffix = path.suffix.lower()
    try:
        if suffix in binary.WORKBOOKS:
            return *binary.read_workbook(path, wanted, options.sheet, options.header_row), "."
        if suffix in binary.READERS:
            frame = binary.READERS[suffix](path, wanted, options.sheet, options.encoding)
            return frame.reset_index(drop=True), 0, "."
        frame, header_row, delimiter = read_delimited(
            path, wanted, options.encoding, options.delimiter, options.header_row
        )
    except CrashnetError:
        raise
    except Exception as error:  # Each format's library has its own exceptions for a bad file.
        raise CrashnetError(
            f"{path} cannot be read as a {suffix or 'text'} file ({error}). Check that it opens "
            "in the program that made it, and save it again or as CSV."
        ) from error
    # Where commas part the cells, the decimal mark is a point unless the cells show otherwise.
    return frame, header_row, "." if delimiter == "," else None


def _decimal_mark(frame: pd.DataFrame, default: Mark | None) -> Mark | None:
    marks: set[Mark] = set()
    for index in range(frame.shape[1]):
        values = frame.iloc[:SAMPLE_ROWS, index]
        if not pd.api.types.is_numeric_dtype(values):
            texts = cells.distinct(values)[1][:SAMPLE_CELLS]
            if 2 * sum(map(cells.is_number, texts)) >= len(texts):
                marks |= cells.decimal_evidence(texts)
    return cells.mark_shown_by(marks, default)
