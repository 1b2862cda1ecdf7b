"""From cells as people type them to numbers and labels.

Each distinct cell is parsed once, so long columns cost little.
"""

import dataclasses
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, nearest
from crashnet.files.decimals import (
    PLAIN_NUMBER,
    DecimalMark,
    decimal_evidence,
    is_number,
    mark_shown_by,
    parse_number,
)
from crashnet.files.milepost_notation import (
    NOTATION_ADVICE,
    WITH_PLUS,
    Notation,
    notation_of,
    parse_position,
)

MISSING = {"", "na", "n/a", "nan", "<na>", "null", ".", "#n/a", "#div/0!", "#value!", "#ref!"}
MISSING |= {"#num!", "#name?", "#null!"}
DASHES = {"-", "--", "–", "—"}
FLAGS = {"yes": 1.0, "y": 1.0, "true": 1.0, "t": 1.0, "no": 0.0, "n": 0.0, "false": 0.0, "f": 0.0}
_UNTIDY = re.compile(r"[^!#-&(-~]")  # Spaces, quotes, and anything but ASCII.
_WHOLE_WITH_POINT = re.compile(r"-?\d+\.0")
# Numbers that often stand for missing. They are warned of, never taken for missing unasked.
USUAL_MISSING_CODES = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)


@dataclass(frozen=True)
class Origin:
    """Where a frame came from and how its cells are written. Kept in `frame.attrs`.

    `codes` has the number behind each label of a labelled column, and `merged` the first row of
    each column that had merged cells. `text` names the columns that the file declares to be text.
    A sample holds `one_in` so many of the file's rows.
    """

    name: str = "the table"
    first_row: int = 0
    decimal: DecimalMark | None = "."
    decimal_is_set: bool = False
    missing_codes: tuple[str, ...] = ()
    simulated: bool = False
    mileposts: Notation | None = None
    codes: dict[str, dict[str, float]] = field(default_factory=dict)
    merged: dict[str, int] = field(default_factory=dict)
    text: tuple[str, ...] = ()
    one_in: int = 1

    def row(self, label: Any) -> Any:
        return int(label) + self.first_row if isinstance(label, int | np.integer) else label

    def cell(self, label: Any, column: object) -> str:
        return f'{self.name}, row {self.row(label)}, column "{column}"'


def origin_of(frame: pd.DataFrame) -> Origin:
    return Origin(**frame.attrs.get("origin", {}))


def set_origin(frame: pd.DataFrame, origin: Origin, **changes: Any) -> None:
    frame.attrs["origin"] = dataclasses.asdict(dataclasses.replace(origin, **changes))


def tidy(text: object) -> str:
    """Text without the spaces, invisible marks and protective apostrophe of a spreadsheet."""
    spelled = str(text)
    if not spelled.isascii():
        spelled = re.sub("[\u200b\ufeff\xad]", "", unicodedata.normalize("NFC", spelled))
    spelled = " ".join(spelled.split())
    if spelled.startswith('="') and spelled.endswith('"'):
        return spelled[2:-1]
    return spelled[1:] if spelled.startswith(("'=", "'+", "'-", "'@")) else spelled


def text_key(text: object) -> str:
    """What two spellings of one name have in common."""
    return tidy(text).casefold()


@lru_cache(maxsize=100_000, typed=True)  # Every column is looked up among all the others.
def header_key(name: object) -> str:
    return re.sub(r"[\s_]", "", text_key(name))


def matching_column(frame: pd.DataFrame, name: str) -> Any | None:
    key = header_key(name)
    found = [column for column in frame.columns.tolist() if header_key(column) == key]
    for closer in (text_key, str):
        found = [column for column in found if closer(column) == closer(name)] or found
    if len(found) > 1:
        raise CrashnetError(
            f'{origin_of(frame).name} has {len(found)} columns named "{name}". '
            "Rename all but the one that is meant."
        )
    return found[0] if found else None


def absent(frame: pd.DataFrame, names: Iterable[str]) -> set[str]:
    return {name for name in names if matching_column(frame, name) is None}


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    found = matching_column(frame, name)
    if found is None:
        where = origin_of(frame).name
        raise CrashnetError(f'{where} has no column "{name}". {nearest(name, frame.columns)}')
    return frame[found]


def numbers_in(frame: pd.DataFrame, name: str) -> np.ndarray:
    return to_numbers(column(frame, name), origin_of(frame))


def labels_in(frame: pd.DataFrame, name: str) -> pd.Categorical:
    return to_labels(column(frame, name), origin_of(frame))


def hashable(values: pd.Series) -> pd.Series:
    """Lists, records and shapes as their text."""
    if values.dtype != object or pd.api.types.infer_dtype(values) in ("string", "floating"):
        return values
    return values.map(_scalar)


def _scalar(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.hex().upper()
    if isinstance(value, np.ndarray):
        return str(value.tolist())
    return value if pd.api.types.is_scalar(value) else str(value)


def from_single_precision(values: np.ndarray) -> np.ndarray:
    """Each number as the shortest decimal that is stored alike: 135.27, not 135.27000427."""
    distinct, places = np.unique(values.astype(np.float32), return_inverse=True)
    return distinct.astype(str).astype(float)[places]


def distinct(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's position in the list of the column's distinct cells, and that list as text."""
    codes, uniques = pd.factorize(hashable(values), use_na_sentinel=False)
    found = np.asarray(uniques, dtype=object).tolist()
    if set(map(type, found)) == {str} and not _UNTIDY.search("".join(found)):
        return codes, found
    return codes, [cell_text(value) for value in found]


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return tidy(value)
    if pd.isna(value):
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    # The trailing zero keeps a true 1.234 from being read as a thousand and more.
    return f"{value}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", str(value)) else tidy(value)


@dataclass(frozen=True)
class MissingValues:
    """What means missing, given the user's `codes`. The reader and every export share this rule.

    A level is missing if its text, in any case, is among `texts`. A number is also missing if its
    value is among `numbers`, however it is written.
    """

    codes: tuple[str, ...]

    @property
    def texts(self) -> list[str]:
        return sorted(MISSING | {text_key(code) for code in self.codes})

    @property
    def numbers(self) -> list[float]:
        parsed = (parse_number(tidy(code), ".") for code in self.codes)
        return [number for number in parsed if number is not None]


def to_numbers(values: pd.Series, origin: Origin) -> np.ndarray:
    """A column as floats, with NaN for missing cells and an error for any other text."""
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        numbers = _parse_column(values, origin)
    huge = np.abs(numbers) > 1e30
    if huge.any():
        raise CrashnetError(
            f"{origin.cell(values.index[huge.argmax()], values.name)}: {numbers[huge][0]:g} is "
            "too large to be a measurement. Fix the cell, or leave it empty."
        )
    numbers[np.isin(numbers, MissingValues(origin.missing_codes).numbers)] = np.nan
    return numbers


def _parse_column(values: pd.Series, origin: Origin) -> np.ndarray:
    codes, texts = distinct(values)
    missing = {*MissingValues(origin.missing_codes).texts, *DASHES}
    decimal = origin.decimal
    if not origin.decimal_is_set:
        decimal = mark_shown_by(decimal_evidence(texts), default=decimal)
    is_plain = decimal == "." and not origin.missing_codes and values.name not in origin.codes
    if is_plain and all(map(PLAIN_NUMBER.fullmatch, filter(None, texts))):
        return np.array([float(text or "nan") for text in texts])[codes]
    words = _words_for_numbers(texts, missing, origin.codes.get(str(values.name)))
    notation = origin.mileposts or notation_of(texts)
    numbers = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        if text.casefold() in missing:
            continue
        number = words.get(text.casefold())
        if number is None:
            number = _unambiguous_number(text, decimal)
        if number is None and notation:
            number = parse_position(text, notation)
        if number is None:
            where = origin.cell(values.index[np.argmax(codes == index)], values.name)
            raise CrashnetError(f"{where}: {_why_no_number(text)}")
        numbers[index] = number
    return numbers[codes]


def _words_for_numbers(
    texts: list[str], missing: set[str], labelled: dict[str, float] | None
) -> dict[str, float]:
    """The codes behind a column's labels, or yes and no where it holds nothing else."""
    if labelled:
        return {text_key(label): code for label, code in labelled.items()}
    flags_and_blanks = missing | FLAGS.keys() | {"0", "1"}
    return FLAGS if all(text.casefold() in flags_and_blanks for text in texts) else {}


def _unambiguous_number(text: str, decimal: DecimalMark | None) -> float | None:
    if decimal:
        return parse_number(text, decimal)
    with_point = parse_number(text, ".")
    return with_point if with_point == parse_number(text, ",") else None


def _why_no_number(text: str) -> str:
    if WITH_PLUS.fullmatch(text):
        return f'cannot tell what position "{text}" is. {NOTATION_ADVICE}'
    if is_number(text):
        return (
            f'cannot tell what number "{text}" is, since the decimal mark is unclear or mixed. '
            "Use one mark, and set data.decimal=point or comma."
        )
    if re.search(r"\d", text):  # Such as "<5" or "12 ft": taking it for missing would bias a model.
        return f'"{text[:60]}" is not a number. Fix the cell so that it holds the number alone.'
    return (
        f'"{text[:60]}" is not a number. '
        "Fix the cell, or if it means missing, add it to data.missing_codes."
    )


def to_labels(values: pd.Series, origin: Origin) -> pd.Categorical:
    """A column as text levels: spellings that differ in case or spaces are one, missing is ""."""
    codes, texts = distinct(values)
    missing = set(MissingValues(origin.missing_codes).texts)
    texts = [text[:-2] if _WHOLE_WITH_POINT.fullmatch(text) else text for text in texts]
    texts = ["" if text.casefold() in missing else text for text in texts]
    keys = [text.casefold() for text in texts]
    spelling: dict[str, str] = {}
    for index in np.argsort(-np.bincount(codes, minlength=len(texts)), kind="stable").tolist():
        spelling.setdefault(keys[index], texts[index])
    rank = {key: index for index, key in enumerate(sorted(spelling, key=level_order))}
    recoded = np.array([rank[key] for key in keys], dtype=np.int32)[codes]
    return pd.Categorical.from_codes(
        recoded, pd.Index([spelling[key] for key in rank], dtype=object)
    )


def level_order(label: str) -> tuple[int, float, str]:
    """Numbers by size, then words, then the blank level."""
    if label.isascii() and label.isdigit():
        return 0, float(label), label
    return 1 if label else 2, 0.0, label.casefold()


def match_levels(levels: Sequence[str], labels: pd.Categorical) -> np.ndarray:
    """Each row's position in `levels`, or -1. "Y" finds "yes" and "1" finds "01"."""
    exact = {level.casefold(): index for index, level in enumerate(levels)}
    is_flag = all(key in (*FLAGS, "0", "1", "") for key in exact)

    def meaning(key: str) -> float | None:
        return FLAGS[key] if is_flag and key in FLAGS else parse_number(key, ".")

    shared = Counter(map(meaning, exact))
    loose = {meaning(key): index for key, index in exact.items() if shared[meaning(key)] == 1}
    loose.pop(None, None)
    keys = [label.casefold() for label in labels.categories]
    positions = [exact[key] if key in exact else loose.get(meaning(key), -1) for key in keys]
    return np.array(positions, dtype=np.int32)[labels.codes]
