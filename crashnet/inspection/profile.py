"""A file's columns, and the tests that a guess about one has to pass."""

import contextlib
import re
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed
from crashnet.files import cells
from crashnet.files.layout import split_year
from crashnet.files.reading import with_types
from crashnet.joins.dates import YEARS
from crashnet.tables.roles import LEAST_TOP_VOLUME

# No road carries more.
MOST_VOLUME = 1e6
MOST_MISSING_WORDS = 3


def mentions(name: str, pattern: str) -> bool:
    return bool(re.search(pattern, name, re.IGNORECASE))


class ColumnProfile:
    """Columns that come once per year stand as one, under the name that they share."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        has_name = np.array([bool(name.strip()) for name in frame.columns], dtype=bool)
        typed = with_types(frame.loc[:, has_name & ~frame.columns.duplicated(keep=False)])
        typed.attrs = {}
        self.values: dict[str, pd.Series] = dict(typed.items())
        self.by_year = _stems(list(self.values))
        for stem, names in self.by_year.items():
            self.values[stem] = [self.values.pop(name) for name in names][-1]
        self.numbers = [name for name, values in self.values.items() if _is_number(values)]

    def __len__(self) -> int:
        return len(self.frame)

    def named(self, pattern: str, numbers: bool = False) -> list[str]:
        names = self.numbers if numbers else self.values
        return [name for name in names if mentions(name.strip(), pattern)]

    def known(self, name: str) -> pd.Series:
        return self.values[name].dropna()

    def past_years_of(self, name: str) -> list[str]:
        """The column, or those that it has for each year, the latest first. No forecasts."""
        years = {column: split_year(column) for column in self.by_year.get(name, [name])}
        past = [
            column for column, found in years.items() if not found or found[1] <= date.today().year
        ]
        return sorted(past, reverse=True)

    def missing_words(self, name: str) -> list[str]:
        """Such as "Unknown", in a column that holds digits in most of its rows."""
        if name in self.numbers or self.values[name].dtype.kind != "O":
            return []
        rows = self.known(name).astype(str).value_counts()
        words = rows[~rows.index.str.contains(r"\d")]
        is_rare = len(words) <= MOST_MISSING_WORDS and words.sum() < rows.sum() / 2
        return sorted(words.index) if is_rare else []

    def with_missing_words(self, name: str, rows: pd.DataFrame | None = None) -> pd.DataFrame:
        """The frame, or some `rows` of it, in which that column's rare words mean missing."""
        frame = (self.frame if rows is None else rows).copy(deep=False)
        origin = cells.origin_of(frame)
        codes = (*origin.missing_codes, *(self.missing_words(name) if name in self.values else ()))
        cells.set_origin(frame, origin, missing_codes=codes)
        return frame

    def numbers_in(self, name: str) -> np.ndarray:
        if name in self.numbers:
            return self.values[name].to_numpy(float)
        frame = self.with_missing_words(name)
        return cells.numbers_in(frame, name)

    @cached_property
    def numbers_but_for_words(self) -> list[str]:
        """The columns of numbers, and those that would be but for their words for missing."""
        found = []
        for name in self.values:
            with contextlib.suppress(CrashnetError):
                if name in self.numbers or (
                    self.missing_words(name) and np.isfinite(self.numbers_in(name)).any()
                ):
                    found.append(name)
        return found

    def is_whole(self, name: str) -> bool:
        return _is_number(self.values[name]) and bool((self.known(name) % 1 == 0).all())

    def is_year(self, name: str) -> bool:
        """Zero often stands for a year that is not known."""
        if not self.is_whole(name):
            return False
        years = self.known(name)[self.known(name) != 0]
        return len(years) > 0 and years.between(YEARS[0], YEARS[-1]).all()

    def is_serial(self, name: str) -> bool:
        """Whether it numbers the rows. Counts repeat, and never climb down a whole file."""
        values = self.known(name)
        if not self.is_whole(name) or len(values) < 5:
            return False
        rises = (
            values.is_monotonic_increasing
            and values.nunique() > len(values) / 4
            and values.min() > 0
        )
        return bool(
            rises
            or (len(values) >= 30 and values.nunique() > 0.9 * len(values))
            or values.min() > 1e5
        )

    def why_no_volume(self, name: str) -> str | None:
        values = self.known(name)
        if self.is_year(name):
            return "holds years"
        if values.max() < LEAST_TOP_VOLUME:
            return (
                "holds codes or shares"
                if self.is_whole(name) or values.max() <= 1
                else "looks like a logarithm"
            )
        return "is too large for daily traffic" if values.median() > MOST_VOLUME else None

    def summary(self, name: str) -> dict[str, Any]:
        known, is_number = self.known(name), _is_number(self.values[name])
        held = (
            f"{known.min():g} to {known.max():g}" if is_number else listed(known.unique()[:99], 3)
        )
        return {
            "type": "number" if is_number else "text",
            "distinct": known.nunique(),
            "missing": len(self) - len(known),
            "values": re.sub(r" and \d+ more$", ", ...", held)[:60],
        }


def _is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iufb" and bool(values.notna().any())


def _stems(names: list[str]) -> dict[str, list[str]]:
    stems: dict[str, list[str]] = {}
    for name in names:
        if split_year(name):
            stems.setdefault(re.sub(r"^\d{4}[\s_.-]*|[\s_.(-]*\d+\)?$", "", name), []).append(name)
    taken = set(names)
    return {
        stem: columns for stem, columns in stems.items() if len(columns) > 1 and stem not in taken
    }
