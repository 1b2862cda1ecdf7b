"""CSV and TSV, read as text so that every cell stays as typed."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from pandas.api.types import union_categoricals

from crashnet.errors import CrashnetError, warn
from crashnet.files import sampling
from crashnet.files.layout import HEADER_SEARCH_ROWS, check_shape, find_header, names_found

SAMPLE_BYTES = 1 << 21
CHUNK_CELLS = 2_000_000
DELIMITERS = ",;\t|"
# A cell may hold a whole geometry. This is the most that the csv module takes on Windows.
csv.field_size_limit(2**31 - 1)
ENCODINGS, UTF_16 = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be"]


def read_delimited(
    path: Path,
    wanted: Sequence[str],
    encoding: str | None,
    delimiter: str | None,
    header_row: int | None,
    most_rows: int | None,
) -> tuple[pd.DataFrame, int, str]:
    """The cells under the header, the header's row number, and the delimiter."""
    encoding = encoding or _detect_encoding(path)
    try:
        with path.open(encoding=encoding) as file:
            sample = file.read(SAMPLE_BYTES)
            blocks = iter(lambda: file.read(SAMPLE_BYTES), "")
            lines = sample.count("\n") + sum(block.count("\n") for block in blocks)
    except (UnicodeError, LookupError) as error:
        near = ""
        if isinstance(error, UnicodeDecodeError):
            text = error.object[max(error.start - 30, 0) : error.end + 30]
            near = f", near {text.decode(errors='replace')!r}"
        raise CrashnetError(
            f"{path} cannot be read as {encoding.removesuffix('-sig')}{near}. If that is a stray "
            "byte, retype the cell. Otherwise set data.encoding, or save the file as UTF-8."
        ) from error
    if "\0" in sample:
        line = sample.count("\n", 0, sample.index("\0")) + 1
        raise CrashnetError(
            f"{path}, line {line} has a NUL character. Delete it, or set data.encoding. If the "
            "file is not text, give it the ending of its real format."
        )
    check_shape(
        path, lines - 1, _usual_width(sample, delimiter if len(delimiter or "") == 1 else None)
    )
    delimiter = {"tab": "\t", "comma": ",", "semicolon": ";"}.get(delimiter or "", delimiter)
    delimiter = delimiter or _detect_delimiter(sample, wanted)
    if len(delimiter) != 1:
        raise CrashnetError("data.delimiter must be comma, semicolon, tab or one character.")
    top = _rows(sample, delimiter, max(HEADER_SEARCH_ROWS, header_row or 0))
    header = header_row - 1 if header_row else find_header(top, wanted)
    if header >= len(top) or not top[header]:
        raise CrashnetError(f"{path} has no header at row {header + 1}. Check the file.")
    names = top[header]
    check_shape(path, lines - 1, len(names))
    with path.open(encoding=encoding) as file:
        if (step := sampling.step_for(lines - header - 1, most_rows)) > 1:
            with contextlib.suppress(CrashnetError):  # The whole file has the fault's true row.
                blocks = io.StringIO("".join(sampling.blocks_of_lines(file, step)))
                frame = _read_body(path, blocks, delimiter, names, header + 1)
                frame.index = sampling.positions(header + 1 + len(frame), step)[header + 1 :]
                frame.index -= header + 1
                return sampling.marked(frame, step), header + 1, delimiter
            file.seek(0)
        return _read_body(path, file, delimiter, names, header + 1), header + 1, delimiter


def _usual_width(sample: str, delimiter: str | None) -> int:
    """Of the first rows. Finding the header among thousands of columns would take far longer."""
    widths = [0]
    for candidate in delimiter or DELIMITERS:
        # A title is narrower than the table, and a wrong delimiter seldom parts two rows alike.
        counts = Counter(len(row) for row in _rows(sample, candidate, 20))
        widths += [width for width, rows in counts.items() if rows > 1]
    return max(widths)


def _read_body(
    path: Path, file: TextIO, delimiter: str, names: list[str], skip: int
) -> pd.DataFrame:
    rows = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    next(itertools.islice(rows, skip - 1, None))
    width = len(names)
    if not _is_regular(file, delimiter, width):
        file.seek(0)
        next(itertools.islice(rows, skip - 1, None))
        width = _check_widths(rows, len(names), path, skip + 1)
    file.seek(0)
    next(itertools.islice(rows, skip - 1, None))
    try:
        chunks = pd.read_csv(
            file,
            sep=delimiter,
            names=range(width),
            index_col=False,
            dtype=object,  # "category" would turn 001 into 1.
            chunksize=max(1, CHUNK_CELLS // width),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        blocks = (chunk.to_numpy(dtype=object, na_value="") for chunk in chunks)
        parts = [[_categorical(cells) for cells in block.T[: len(names)]] for block in blocks]
    except pd.errors.ParserError as error:
        raise CrashnetError(
            f"{path}: {str(error).strip()} (counted from the header). Close or remove the "
            "stray quotation mark."
        ) from error
    columns = [union_categoricals(pieces) for pieces in zip(*parts, strict=True)]
    return pd.DataFrame(dict(enumerate(columns or [[]] * len(names)))).set_axis(names, axis=1)


def _categorical(cells: np.ndarray) -> pd.Categorical:
    """Each distinct cell stored once, so that millions of rows of text stay small."""
    codes, distinct = pd.factorize(cells)
    return pd.Categorical.from_codes(codes, pd.Index(distinct, dtype=object))


def _is_regular(file: TextIO, delimiter: str, width: int) -> bool:
    """Whether the lines left have no quotes and all the same cells, which is quick to tell."""
    while lines := file.readlines(SAMPLE_BYTES):
        counts = set(map(str.count, lines, itertools.repeat(delimiter)))
        if counts != {width - 1} or delimiter == " " or '"' in "".join(lines):
            return False
    return True


def _check_widths(rows: Any, width: int, path: Path, first_row: int) -> int:
    """A row with more cells than the header has shifted its values into the wrong columns."""
    widest, short, number, line = width, [], first_row, rows.line_num
    for number, row in enumerate(rows, first_row):
        if rows.line_num > line + 1:
            _refuse_swallowed_rows(row, rows.dialect.delimiter, width, f"{path}, row {number}")
        line = rows.line_num
        if len(row) > width:
            widest = max(widest, len(row))
            if any(cell.strip() for cell in row[width:]):
                raise CrashnetError(
                    f"{path}, row {number} has {len(row)} cells but the header has {width}. "
                    "Put quotes around the cell that holds the delimiter. If the header is in "
                    "another row, set data.header_row."
                )
        elif 2 < len(row) < width:
            short.append(number)
    if short:
        warn(
            f"{path}: {len(short):,} rows, first row {short[0]}, have fewer cells than the "
            "header. Their last columns are taken as missing."
        )
    return widest


def _refuse_swallowed_rows(row: list[str], delimiter: str, width: int, where: str) -> None:
    """A cell of several lines is fine, unless those lines are rows of the table."""
    for cell in row:
        inner = cell.splitlines()[1:-1]
        if width > 2 and inner and all(line.count(delimiter) == width - 1 for line in inner):
            raise CrashnetError(
                f"{where}: a quotation mark opens a cell that swallows the rows after it. "
                "Close or remove that stray mark."
            )


def _rows(sample: str, delimiter: str, most: int) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        rows.extend(itertools.islice(reader, most))
    except csv.Error:
        pass  # The full read reports it, with the row.
    return rows


def _detect_delimiter(sample: str, wanted: Sequence[str]) -> str:
    declared = re.match(r'"?sep=(.)"?\n', sample)
    if declared:
        return declared[1]

    def score(delimiter: str) -> tuple[int, int, int]:
        rows = _rows(sample, delimiter, HEADER_SEARCH_ROWS)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width, agreeing = widths.most_common(1)[0] if widths else (0, 0)
        return max((names_found(row, wanted) for row in rows), default=0), agreeing, width

    return max(DELIMITERS, key=score)


def _detect_encoding(path: Path) -> str:
    content = path.read_bytes()
    # Any bytes pass for UTF-16, but its delimiters hold NULs. The threshold is meant for prose.
    allowed = ENCODINGS + (UTF_16 if b"\0" in content else [])
    names = [m.encoding for m in from_bytes(content, cp_isolation=allowed, threshold=10)]
    if names and names[0] in UTF_16:
        return names[0]
    if "utf_8" in names or "cp1252" not in names or _has_stray_bytes(content):
        return "utf-8-sig"
    warn(f"{path} is not UTF-8; read as cp1252. If letters look wrong, set data.encoding.")
    return "cp1252"


def _has_stray_bytes(content: bytes) -> bool:
    """Whether it is UTF-8 but for those. As cp1252, every accented level would be a new one."""
    text = content.decode("utf-8", errors="replace")
    return text.startswith("\ufeff") or len(content) - len(text) > 10 * text.count("\ufffd")
