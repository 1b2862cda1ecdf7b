"""Finds the table in a file: its sheet, its header, its last row, and rows of totals."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.files.cells import (
    DASHES,
    MISSING,
    cell_text,
    distinct,
    header_key,
    is_number,
    origin_of,
    tidy,
    to_numbers,
)

# No title block is longer than this.
HEADER_SEARCH_ROWS = 200
_SUMMARY = re.compile(
    r"(.*\s)?(sub-?)?totals?\b.*|(sum|summe|gesamt|insgesamt|totaal|totale|somme|suma|average|avg"
    r"|mean|median|min|minimum|max|maximum|stdev|count|all|statewide)\s*:?",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"((grand|overall) |sub-?)?totals?\s*:?|sum\s*:?", re.IGNORECASE)
# The sheet that a workbook of results has beside its table.
ASSUMPTIONS = "assumptions"
# Longer text is no name or label, and would make these patterns slow.
LONGEST_NAME = 200
_LETTER = re.compile("[a-zA-Z]")
_YEAR = re.compile(r"(19|20)\d\d")


def names_found(row: Sequence[object], wanted: Sequence[str]) -> int:
    if not wanted:
        return 0
    names = [cell for cell in row if isinstance(cell, str) and len(cell) <= LONGEST_NAME]
    keys = {key for name in names for key in _keys_of(name)}
    return sum(header_key(name) in keys for name in wanted)


@lru_cache(maxsize=20_000)
def _keys_of(name: str) -> tuple[str, ...]:
    match = split_year(name)
    return (header_key(name), match[0]) if match else (header_key(name),)


def split_year(name: object) -> tuple[str, int] | None:
    """The stem and year of a header such as "AADT_2019", "2019 crashes" or "aadt_09"."""
    text = cell_text(name)
    match = re.fullmatch(
        r"(?P<stem>.*?\D)[\s_.(-]*(?P<year>(?:19|20)\d\d|(?<=[\s_.-])\d\d)\)?", text
    ) or re.fullmatch(r"(?P<year>(?:19|20)\d\d)[\s_.-]*(?P<stem>\D.*)", text)
    if not match:
        return None
    year = int(match["year"])
    return header_key(match["stem"].rstrip(" _.(-")), four_digit_year(year)


def four_digit_year(year: int) -> int:
    if year > 99:
        return year
    return year + (2000 if year < 70 else 1900)


def find_header(rows: Sequence[Sequence[object]], wanted: Sequence[str]) -> int:
    """The index of the row that holds the most wanted names, or else that looks like a header."""
    filled = [[text for cell in row if (text := cell_text(cell))] for row in rows]
    scores = [(names_found(row, wanted), len(row)) for row in filled]
    if scores and max(scores)[0]:
        return scores.index(max(scores))
    width = np.median([len(row) for row in filled if row][-20:] or [0])
    wide = [index for index, row in enumerate(filled) if row and len(row) >= 0.8 * width]
    worded = [index for index in wide if _is_words(filled[index])]
    return max(worded, key=lambda index: len(filled[index]), default=wide[0] if wide else 0)


def _is_words(row: Sequence[str]) -> bool:
    return all(not is_number(cell) or _YEAR.fullmatch(cell) for cell in row)


def trim_to_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Without unnamed empty columns, blank rows, repeated headers and notes under the table."""
    filled = np.zeros(frame.shape, dtype=bool, order="F")
    repeats_header = np.ones(len(frame), dtype=bool)
    for index, header in enumerate(map(tidy, frame.columns)):
        codes, texts = distinct(frame.iloc[:, index])
        filled[:, index] = np.array([text not in ("", "\x1a") for text in texts], bool)[codes]
        repeats_header &= np.array([text == header for text in texts], bool)[codes]
    used = filled.any(axis=0) | np.array([bool(tidy(name)) for name in frame.columns], bool)
    keep = filled.any(axis=1) & ~repeats_header
    if len(frame) > 3 and keep[0] and _is_units_row(frame):
        warn(f"{_row_name(frame, 0)} is taken for a row of units and left out.")
        keep[0] = False
    if used.sum() > 2:  # In a narrower table, a row with one cell may well be a site.
        keep[_footer_start(frame, filled) :] = False
    return frame if keep.all() and used.all() else frame.iloc[keep, used]


def _row_name(frame: pd.DataFrame, position: int) -> str:
    origin = origin_of(frame)
    return f"{origin.name}, row {origin.row(frame.index[position])}"


def _footer_start(frame: pd.DataFrame, filled: np.ndarray) -> int:
    """Where the last rows begin that hold one cell of text at most."""
    last = len(frame) - 1
    while last > 0 and filled[last].sum() <= 1:
        note = cell_text(frame.iat[last, int(filled[last].argmax())])
        if is_number(note):
            break
        if note:
            warn(f'{_row_name(frame, last)}: "{note[:60]}" is taken for a footer and left out.')
        last -= 1
    return last + 1


def _is_units_row(frame: pd.DataFrame) -> bool:
    """Whether the first row has no number, and words above a column of numbers."""
    first, *others = (
        [cell_text(cell) for cell in row] for row in frame.head(4).to_numpy(dtype=object)
    )
    above_numbers = (
        text.casefold() not in MISSING | DASHES and all(is_number(row[index]) for row in others)
        for index, text in enumerate(first)
    )
    return not any(map(is_number, first)) and any(above_numbers)


def drop_totals(frame: pd.DataFrame, count: str | None = None) -> pd.DataFrame:
    """Without rows that sum or summarise the others. `count` names the crash column, if known."""
    if len(frame) < 3:
        return frame
    totals = _labelled_totals(frame)
    for edge in (0, len(frame) - 1):
        totals[edge] |= _sums_the_rest(frame, edge, ~totals, count)
    if not totals.any():
        return frame
    origin = origin_of(frame)
    rows = listed(origin.row(label) for label in frame.index[totals])
    warn(f"{origin.name}, row {rows}: this is a totals or summary row, so it is left out.")
    return frame[~totals]


def _labelled_totals(frame: pd.DataFrame) -> np.ndarray:
    """A word like "Total" can be a real level (of access control, say), so it needs support."""
    totals = np.zeros(len(frame), dtype=bool)
    unsure: set[int] = set()
    for index in range(frame.shape[1]):
        values = frame.iloc[:, index]
        if pd.api.types.is_numeric_dtype(values):
            continue
        codes, texts = distinct(values)
        if not _LETTER.search("".join(texts)):
            continue
        labelled = np.array(
            [len(text) <= LONGEST_NAME and bool(_SUMMARY.fullmatch(text)) for text in texts],
            dtype=bool,
        )
        if not labelled.any():
            continue
        rows = np.flatnonzero(labelled[codes])
        others = [text for text, label in zip(texts, labelled, strict=True) if text and not label]
        in_numbers = bool(others) and all(is_number(text) for text in others[:200])
        for row in rows[-2000:]:
            at_edge = row >= len(frame) - len(rows) or row < len(rows)
            named_total = bool(_TOTAL.fullmatch(texts[codes[row]]))
            alone = len(rows) == 1 or len(others) > len(frame) / 20 > len(rows)
            is_sure = (named_total or at_edge) if in_numbers else (named_total and alone)
            if index == 0 and is_sure:
                totals[row] = True
            else:
                unsure.add(int(row))
    if unsure:
        totals[_that_sum_rows_above(frame, sorted(unsure), totals)] = True
    return totals


def _that_sum_rows_above(frame: pd.DataFrame, rows: list[int], known: np.ndarray) -> list[int]:
    """Those of `rows` that add up all other rows, or the three or more since the last of `rows`."""
    ordinary = ~known
    ordinary[rows] = False
    starts = np.r_[0, np.array(rows[:-1], dtype=int) + 1]
    long_enough = np.array(rows) - starts >= 3
    matches = np.zeros(len(rows), dtype=int)
    found = np.zeros(len(rows), dtype=bool)
    for index in range(frame.shape[1]):
        numbers = np.nan_to_num(_lenient_numbers(frame, index))
        running = np.r_[0, np.cumsum(np.where(ordinary, numbers, 0))]
        claimed = numbers[rows]
        found |= (claimed > numbers[ordinary].max(initial=0)) & np.isclose(
            claimed, running[-1], rtol=1e-6
        )
        block_sum = np.isclose(claimed, running[rows] - running[starts], rtol=1e-6)
        matches += block_sum & long_enough & (claimed > 0)
    # Subtotals close every block, where a real level would match a sum only by chance.
    found |= (matches > 0) & ((matches > 0).mean() > 0.7)
    return [row for row, is_total in zip(rows, found, strict=True) if is_total]


def _lenient_numbers(frame: pd.DataFrame, index: int) -> np.ndarray:
    try:
        return to_numbers(frame.iloc[:, index], origin_of(frame))
    except CrashnetError:
        return np.zeros(len(frame))


def _sums_the_rest(frame: pd.DataFrame, row: int, sites: np.ndarray, count: str | None) -> bool:
    others = sites.copy()
    others[row] = False
    matches = 0
    ends = frame.iloc[[row, *np.flatnonzero(others)[:30]]]
    for index, name in enumerate(frame.columns):
        # A few rows are enough to show that most cells are too small to be a sum.
        few = np.nan_to_num(_lenient_numbers(ends, index))
        if few[0] <= 0 or few[0] < few[1:].sum() * (1 - 1e-6):
            continue
        numbers = _lenient_numbers(frame, index)
        rest = np.nan_to_num(numbers[others])
        if np.count_nonzero(rest) >= 3 and np.isclose(numbers[row], rest.sum(), rtol=1e-6):
            # One sum can be chance in a handful of rows, but not in the count of many.
            is_count = count is not None and header_key(name) == header_key(count)
            many = np.count_nonzero(rest) >= 8 and numbers[row] > 2 * rest.max() > 0
            matches += 2 if is_count and many else 1
    return matches >= 2


def choose_sheet(
    path: Path, first_rows: Mapping[str, Sequence[Any]], wanted: Sequence[str], sheet: str | None
) -> str:
    """The table whose `first_rows` hold the most wanted names, unless `sheet` names one."""
    if sheet is not None:
        if sheet not in first_rows:
            raise CrashnetError(
                f'{path} has no sheet or layer "{sheet}". {nearest(sheet, first_rows)}'
            )
        return sheet
    filled = {name: rows for name, rows in first_rows.items() if rows}
    if not filled:
        raise CrashnetError(f"{path} holds no table. Check that it is the right file.")
    if len(filled) == 1:
        return next(iter(filled))
    scores = {
        name: (max(names_found(row, wanted) for row in rows), max(map(len, rows)) > 1)
        for name, rows in filled.items()
    }
    best = [name for name, score in scores.items() if score == max(scores.values())]
    # What crashnet writes is a layer with its file's name, or a sheet beside its assumptions.
    if path.suffix.lower() == ".gpkg" and path.stem in best:
        return path.stem
    best = [name for name in best if name != ASSUMPTIONS] or best
    if len(best) > 1:
        raise CrashnetError(
            f"{path}: the table could be any of {listed(best, 20)}. Choose one with "
            "data.sheet=NAME."
        )
    return best[0]


def check_shape(path: Path, rows: int | None, columns: int) -> None:
    limits.require(columns, limits.COLUMNS, f"{path}, columns", "Keep only the columns in use.")
    limits.require(rows or 0, limits.ROWS, f"{path}, rows", "Split the file by route or region.")
    limits.require((rows or 0) * columns, limits.CELLS, f"{path}, cells", "Keep fewer columns.")
