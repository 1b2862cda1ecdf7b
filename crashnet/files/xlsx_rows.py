"""A table's rows put into a workbook that has its header. Cell by cell takes ten times as long."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO
from xml.sax.saxutils import escape

import numpy as np

BLOCK_ROWS = 20_000
# What XML cannot hold, and an underscore that Excel would take for the start of such an escape.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


@dataclass(frozen=True)
class Formula:
    """One that crashnet has written, with the `value` that a viewer shows until it calculates."""

    text: str
    value: float


Cell = float | str | Formula | None
# Each row's place among a column's distinct values, and those values.
CodedColumn = tuple[np.ndarray, Sequence[Cell]]


def with_rows(workbook: bytes, tables: Sequence[Sequence[CodedColumn]]) -> bytes:
    """The `tables` go into its first sheets."""
    content = io.BytesIO()
    sheets = {f"xl/worksheets/sheet{n}.xml": columns for n, columns in enumerate(tables, 1)}
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as file:
                if name in sheets:
                    _write_sheet(file, old.read(name), sheets[name])
                else:
                    file.write(old.read(name))
    return content.getvalue()


def _write_sheet(file: IO[bytes], empty: bytes, columns: Sequence[CodedColumn]) -> None:
    from xlsxwriter.utility import xl_range

    rows = len(columns[0][0]) if columns else 0
    used = f'<dimension ref="{xl_range(0, 0, rows, len(columns) - 1)}"/>'.encode()
    head, mark, tail = re.sub(rb"<dimension [^>]*>", used, empty).partition(b"</sheetData>")
    cells = [np.array(list(map(_cell, values)), dtype=object)[codes] for codes, values in columns]
    file.write(head)
    for start in range(0, rows, BLOCK_ROWS):
        block = zip(*(column[start : start + BLOCK_ROWS].tolist() for column in cells), strict=True)
        lines = (f'<row r="{n}">{"".join(row)}</row>' for n, row in enumerate(block, start + 2))
        file.write("".join(lines).encode())
    file.write(mark + tail)


def _cell(value: Cell) -> str:
    """Text is a plain string, which no spreadsheet takes for a formula."""
    if value is None:
        return "<c/>"
    if isinstance(value, Formula):
        return f"<c><f>{escape(value.text)}</f><v>{value.value:.16g}</v></c>"
    if not isinstance(value, str):
        return f"<c><v>{value:.16g}</v></c>"
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
