"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files.cells import cell_text
from crashnet.files.layout import HEADER_SEARCH_ROWS, check_shape, choose_sheet, find_header

ENDINGS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}


class MergedCells(NamedTuple):
    rows: range
    columns: range


class Workbook(NamedTuple):
    book: Any
    visible: list[str]
    hidden: list[str]


def read_workbook(
    path: Path, wanted: Sequence[str], sheet: str | None, header_row: int | None
) -> tuple[pd.DataFrame, int]:
    """The cells under the header of the right sheet, and the header's row number."""
    chosen = _chosen_sheet(path, wanted, sheet)
    check_shape(path, chosen.height, chosen.width)
    rows = chosen.to_python(skip_empty_area=False)
    blocks = [
        MergedCells(
            range(top, min(bottom + 1, len(rows))), range(left, min(right + 1, len(rows[0])))
        )
        for (top, left), (bottom, right) in chosen.merged_cell_ranges or ()
        if rows
    ]
    blocks = [block for block in blocks if block.rows and block.columns]
    # A name merged over two header rows belongs to the lower too, but a wide title names nothing.
    for block in blocks:
        if len(block.columns) == 1:
            _fill(rows, block)
    header = header_row - 1 if header_row else find_header(rows[:HEADER_SEARCH_ROWS], wanted)
    if header >= len(rows):
        raise CrashnetError(f"{path} has no header at row {header + 1}. Check the file.")
    while header + 1 < len(rows) and _header_continues(rows, header, blocks):
        header += 1
    merged = _fill_body(path, rows, header, blocks)
    frame = pd.DataFrame(rows[header + 1 :], columns=rows[header])
    frame.attrs["origin"] = {"merged": merged}
    return frame, header + 1


def open_workbook(path: Path) -> Workbook:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.require(size, limits.FILE_BYTES, f"{path}, unpacked bytes", "Save it as CSV.")
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    tables = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet.name for sheet in tables if sheet.visible == SheetVisibleEnum.Visible]
    return Workbook(book, visible, [sheet.name for sheet in tables if sheet.name not in visible])


def _chosen_sheet(path: Path, wanted: Sequence[str], sheet: str | None) -> Any:
    """A hidden sheet is read only if it is named, and a chart sheet never."""
    book, visible, hidden = open_workbook(path)
    read = partial(book.get_sheet_by_name, load_merged_cells=path.suffix.lower() != ".ods")
    if sheet is not None:
        names: dict[str, list[Any]] = {name: [] for name in visible + hidden}
        return read(choose_sheet(path, names, wanted, sheet))
    sheets = {name: read(name) for name in visible}
    if hidden:
        warn(
            f"{path} has hidden sheets, which are not read: {listed(hidden)}. data.sheet names one."
        )
    first_rows = {name: page.to_python(False, HEADER_SEARCH_ROWS) for name, page in sheets.items()}
    return sheets[choose_sheet(path, first_rows, wanted, None)]


def _fill(rows: list[list[Any]], block: MergedCells) -> None:
    value = rows[block.rows[0]][block.columns[0]]
    for row in block.rows:
        for column in block.columns:
            rows[row][column] = value


def _header_continues(rows: list[list[Any]], header_row: int, blocks: list[MergedCells]) -> bool:
    """Whether the header's names are merged into the next row, which is then the header."""
    return any(header_row in block.rows and header_row + 1 in block.rows for block in blocks)


def _fill_body(
    path: Path, rows: list[list[Any]], header: int, blocks: list[MergedCells]
) -> dict[str, int]:
    """Gives merged cells' value to each of them. Returns each such column's first merged row."""
    merged: dict[str, int] = {}
    for block in sorted(blocks, key=lambda block: block.rows[0]):
        first = rows[block.rows[0]]
        is_note = len(block.columns) > 1 and sum(cell != "" for cell in first) <= 1
        if block.rows[0] <= header or is_note:
            continue
        _fill(rows, block)
        for column in block.columns:
            merged.setdefault(cell_text(rows[header][column]), block.rows[0] + 1)
    if merged:
        warn(f"{path}: merged cells in {listed(merged)} give their value to each row they cover.")
    return merged
