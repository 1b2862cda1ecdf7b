"""Tables out, as CSV or Excel, with text that no spreadsheet takes for a formula."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet import disk, limits
from crashnet.data.cells import origin_of, tidy, to_numbers
from crashnet.errors import CrashnetError, warn

EXCEL_ROWS, EXCEL_CHARACTERS = 1_048_575, 32_767
FORMATS = (".csv", ".tsv", ".txt", ".xlsx")
# xlsxwriter would otherwise turn text into formulas and links.
TEXT_STAYS_TEXT = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
_SIGNED_NUMBER = re.compile(r"\s*[+-][\d.,]*\d([eE][+-]?\d+)?\s*")


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise CrashnetError(f"Cannot write a table as {path}. End the name in .csv, .tsv or .xlsx.")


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


def write_table(frame: pd.DataFrame, path: Path) -> None:
    check_format(path)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(frame, path)
        return
    safe, is_ascii = frame.copy(deep=False), all(str(name).isascii() for name in frame.columns)
    for index in range(frame.shape[1]):
        values = frame.iloc[:, index]
        if not pd.api.types.is_numeric_dtype(values):
            codes, uniques = pd.factorize(values, use_na_sentinel=False)
            texts = [_inert(value) for value in uniques.tolist()]
            is_ascii = is_ascii and all(text.isascii() for text in texts)
            safe.isetitem(index, np.array(texts, dtype=object)[codes])
    with disk.atomic(path) as scratch:
        safe.to_csv(
            scratch,
            index=False,
            header=[_inert(name) for name in frame.columns],
            sep="\t" if path.suffix.lower() == ".tsv" else ",",
            float_format=lambda number: repr(float(number)).removesuffix(".0"),
            # Excel takes a file without the mark for the local code page.
            encoding="utf-8" if is_ascii else "utf-8-sig",
        )


def _inert(value: Any) -> str:
    if pd.isna(value):
        return ""
    text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
    is_risky = text.lstrip().startswith(("=", "+", "-", "@"))
    if is_risky and not _SIGNED_NUMBER.fullmatch(text):
        return "'" + text
    return text


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    limits.require(len(frame), EXCEL_ROWS, f"{path}, rows", "Write a .csv file instead.")
    content = io.BytesIO()
    cut: dict[str, int] = {}
    with xlsxwriter.Workbook(content, TEXT_STAYS_TEXT) as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        for index, name in enumerate(frame.columns):
            sheet.write_string(0, index, str(name), bold)
            sheet.set_column(index, index, max(11, len(str(name)) + 4))
            for row, value in enumerate(_cell_values(frame, index), 1):
                if isinstance(value, str):
                    sheet.write_string(row, index, value)
                    if len(value) > EXCEL_CHARACTERS:
                        cut.setdefault(name, row + 1)
                elif value is not None:
                    sheet.write_number(row, index, value)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(frame), frame.shape[1] - 1)
    disk.write_bytes(path, content.getvalue())
    for name, row in cut.items():
        warn(
            f'{path}, row {row}, column "{name}": text is cut at the {EXCEL_CHARACTERS:,} '
            "characters that Excel holds. Write a .csv file to keep it whole."
        )


def _cell_values(frame: pd.DataFrame, index: int) -> list[float | str | None]:
    """Numbers as numbers, and everything else, ids with leading zeros included, as text."""
    values = frame.iloc[:, index]
    if pd.api.types.is_numeric_dtype(values):
        return [float(value) if np.isfinite(value) else None for value in values.astype(float)]
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    texts = ["" if pd.isna(value) else str(value) for value in uniques.tolist()]
    try:
        numbers = to_numbers(pd.Series(uniques.tolist(), dtype=object), origin_of(frame))
    except CrashnetError:
        numbers = np.full(len(texts), np.nan)
    if any(re.fullmatch(r"0\d+|\d{16,}|\d+ ?\+.*", tidy(text)) for text in texts):
        return [texts[code] or None for code in codes]
    written = [_cell_value(text, number) for text, number in zip(texts, numbers, strict=True)]
    return [written[code] for code in codes]


def _cell_value(text: str, number: float) -> float | str | None:
    """`number` is the text as its column reads it, which takes "yes" for 1."""
    if not np.isnan(number) and not tidy(text).isalpha():
        return float(number)
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
        return float(text)
    return text or None
