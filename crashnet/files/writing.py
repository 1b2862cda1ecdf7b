"""Tables out, as CSV or Excel, with text that no spreadsheet takes for a formula."""

import io
import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet import disk, limits
from crashnet.errors import CrashnetError, warn
from crashnet.files import gis_writing
from crashnet.files.cells import origin_of, tidy, to_numbers
from crashnet.files.column_types import stays_text, without_rounding
from crashnet.files.geometry import without_shapes
from crashnet.files.xlsx_rows import Cell, CodedColumn, Formula, with_rows

EXCEL_ROWS, EXCEL_CHARACTERS = 1_048_575, 32_767
FORMATS = (".csv", ".tsv", ".txt", ".xlsx", *gis_writing.ENDINGS)
# xlsxwriter would otherwise turn text into formulas and links.
TEXT_STAYS_TEXT = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
_SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,]*\d([eE][+-]?\d+)?\s*")
# Further sheets by name, each with lines of a subject and a text.
Notes = Mapping[str, Sequence[tuple[str, str]]]


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise CrashnetError(
            f"Cannot write a table as {path}. End the name in .csv, .tsv, .xlsx, .gpkg or "
            ".geojson, or in .zip for a shapefile."
        )


def with_columns(frame: pd.DataFrame, added: Mapping[str, Any]) -> pd.DataFrame:
    """`frame` plus new columns. A column of the user's with such a name is kept under another."""
    result = frame.copy(deep=False)
    for name, values in added.items():
        if name in result.columns:
            kept = f"{name}_input"
            while kept in result.columns:
                kept += "_input"
            warn(f'The input has a column "{name}" of its own; it is written as "{kept}".')
            result = result.rename(columns={name: kept})
        result[name] = np.asarray(values)
    return result


def write_table(frame: pd.DataFrame, path: Path, notes: Notes | None = None) -> None:
    """Only a workbook has room for the `notes`."""
    check_format(path)
    if gis_writing.is_layer(path):
        gis_writing.write_layers({path.stem: frame}, path)
        return
    frame = without_shapes(frame)
    if path.suffix.lower() == ".xlsx":
        write_workbook({"Sheet1": frame}, path, notes or {})
        return
    _write_text(frame, path, "\t" if path.suffix.lower() == ".tsv" else ",")


def _write_text(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    """Each distinct value of a column is spelled once, which is most of the work."""
    header, columns = [_safe_text(name) for name in frame.columns], {}
    letters = set("".join(header))
    for number, (_, values) in enumerate(frame.items()):
        codes, uniques = pd.factorize(values)
        if values.dtype.kind == "f":
            texts = [text.removesuffix(".0") for text in map(repr, uniques.tolist())]
        else:
            texts = list(map(_safe_text, uniques.tolist()))
            letters.update(*texts)
        columns[number] = np.array([*texts, ""], dtype=object)[codes]
    with disk.atomic(path) as scratch:
        pd.DataFrame(columns, dtype=object, copy=False).to_csv(
            scratch,
            sep=delimiter,
            header=header,
            index=False,
            # Excel takes a file without the mark for the local code page.
            encoding="utf-8" if "".join(letters).isascii() else "utf-8-sig",
            # The csv module quotes a carriage return only if the lines end in one.
            lineterminator="\r\n" if "\r" in letters else os.linesep,
        )


def _safe_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    is_risky = text.lstrip().startswith(("=", "+", "-", "@"))
    if is_risky and not _SIGNED_NUMBER.fullmatch(text):
        return "'" + text
    return text


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path, notes: Notes) -> None:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, TEXT_STAYS_TEXT) as book:
        bold = book.add_format({"bold": True})
        for title, frame in sheets.items():
            limits.require(len(frame), EXCEL_ROWS, f"{path}, rows", "Write a .csv file instead.")
            sheet = book.add_worksheet(title)
            for index, name in enumerate(frame.columns):
                sheet.write_string(0, index, str(name), bold)
                sheet.set_column(index, index, max(11, len(str(name)) + 4))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
        for title, lines in notes.items():
            sheet, wrapped = book.add_worksheet(title), {"text_wrap": True, "valign": "top"}
            sheet.set_column(0, 0, 30, book.add_format(wrapped | {"bold": True}))
            sheet.set_column(1, 1, 110, book.add_format(wrapped))
            for row, line in enumerate(lines):
                sheet.write_row(row, 0, line)
    tables = [_coded_columns(frame, path) for frame in sheets.values()]
    disk.write_bytes(path, with_rows(content.getvalue(), tables))


def _coded_columns(frame: pd.DataFrame, path: Path) -> list[CodedColumn]:
    columns: list[CodedColumn] = []
    cut: dict[str, int] = {}
    for index, name in enumerate(frame.columns):
        codes, values = _cell_values(frame, index)
        for code, value in enumerate(values):
            if isinstance(value, str) and len(value) > EXCEL_CHARACTERS:
                values[code] = value[:EXCEL_CHARACTERS]
                cut.setdefault(name, int(np.argmax(codes == code)) + 2)
        columns.append((codes, values))
    for name, row in cut.items():
        warn(
            f'{path}, row {row}, column "{name}": text is cut at the {EXCEL_CHARACTERS:,} '
            "characters that Excel holds. Write a .csv file to keep it whole."
        )
    return columns


def _cell_values(frame: pd.DataFrame, index: int) -> tuple[np.ndarray, list[Cell]]:
    """Each row's place among the distinct values, and those: numbers as numbers, and everything
    else, ids with leading zeros included, as text."""
    values = frame.iloc[:, index]
    if len(values) and isinstance(values.iloc[0], Formula):
        return np.arange(len(values)), values.tolist()
    if values.dtype.kind in "iu":
        values = without_rounding(values)
    if pd.api.types.is_numeric_dtype(values):
        codes, uniques = pd.factorize(values.astype(float), use_na_sentinel=False)
        return codes, [value if math.isfinite(value) else None for value in uniques.tolist()]
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    texts = ["" if pd.isna(value) else str(value) for value in uniques.tolist()]
    try:
        numbers = to_numbers(pd.Series(uniques.tolist(), dtype=object), origin_of(frame))
    except CrashnetError:
        numbers = np.full(len(texts), np.nan)
    has_ids = any(re.fullmatch(r"0\d+|-?\d{16,}|\d+ ?\+.*", tidy(text)) for text in texts)
    if has_ids or stays_text(values, origin_of(frame)):
        return codes, [text or None for text in texts]
    return codes, [_cell_value(text, number) for text, number in zip(texts, numbers, strict=True)]


def _cell_value(text: str, number: float) -> float | str | None:
    """`number` is the text as its column reads it, which takes "yes" for 1."""
    if not np.isnan(number) and not tidy(text).isalpha():
        return float(number)
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
        return float(text)
    return text or None
