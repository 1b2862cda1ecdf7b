"""The year, month and day of a date, however an agency writes it."""

import re
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.files.layout import four_digit_year

YEARS = range(1900, 2100)
# Excel counts days from here. These are its numbers for 1980 and 2060; SAS and Stata count from
# 1960, so theirs for any date before 2040 are smaller and are refused rather than misread.
EXCEL_START, EXCEL_DAYS = date(1899, 12, 30), range(29_221, 58_441)
# Times since 1970, as GIS services give them: 10 digits are seconds and 13 milliseconds.
TICKS_PER_SECOND = {10: 1, 12: 1000, 13: 1000}
NAME_FORMAT = (
    "Fix the cell, or say how dates are written, as in date_format=dd/mm/yy or date_format=yymmdd."
)
MONTH_NAMES = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_TIME = re.compile(r"[T ,:_]+\d{1,2}:\d\d.*$")
_SHORT = re.compile(r"(\d\d?)[-/. ](\d\d?)[-/. ](\d\d?)")
_NAMED_MONTH = re.compile(r"(?:\d\d?\W*[^\W\d]{3,}|[^\W\d]{3,}\W+\d\d?(?:st|nd|rd|th)?\W)\W*(\d\d)")


def years_of(
    frame: pd.DataFrame, name: str, date_format: str | None = None, remedy: str = NAME_FORMAT
) -> np.ndarray:
    """Each row's year from a column of years or dates; NaN where it is blank."""
    values, origin = cells.column(frame, name), cells.origin_of(frame)
    codes, texts = cells.distinct(values)
    missing = {*cells.MissingValues(origin.missing_codes).texts, *cells.DASHES}
    years = np.full(len(texts), np.nan)
    short_place = _place_of_short_year([_TIME.sub("", text) for text in texts])
    for index, text in enumerate(texts):
        if text.casefold() in missing:
            continue
        if date_format:
            year = day.year if (day := _by_format(text, date_format)) else None
        else:
            year = _year(text, short_place)
        if year not in YEARS:
            where = origin.cell(values.index[np.argmax(codes == index)], values.name)
            raise CrashnetError(f'{where}: cannot tell the year of "{text[:40]}". {remedy}')
        years[index] = year
    return years[codes]


def days_of(frame: pd.DataFrame, name: str, date_format: str | None) -> pd.DataFrame:
    """Each row's `month` and `day`. They are NaN for a plain year, and if their order is open."""
    codes, texts = cells.distinct(cells.column(frame, name))
    of_text, days = pd.factorize(np.array([_TIME.sub("", text) for text in texts], dtype=object))
    if date_format:
        dates = (_by_format(text, date_format) for text in days)
        found = [_MonthDay(day.month, day.day) if day else _MonthDay() for day in dates]
    else:
        is_year_first = _place_of_short_year(list(days)) == 1
        found = [_month_and_day(text, is_year_first) for text in days]
    table = pd.DataFrame(found, columns=_MonthDay._fields)
    is_open = table.pop("may_be_swapped").to_numpy(bool)
    month_fits, day_fits = table[is_open].max() <= 12
    if month_fits == day_fits:
        table.loc[is_open] = np.nan
    elif day_fits:
        table.loc[is_open] = table.loc[is_open, ["day", "month"]].to_numpy()
    is_date = table["month"].between(1, 12) & table["day"].between(1, 31)
    return table.where(is_date).iloc[of_text[codes]].reset_index(drop=True)


def as_dates(years: np.ndarray, days: pd.DataFrame) -> np.ndarray:
    """From what `years_of` and `days_of` give. A day that is not known is NaT."""
    parts = pd.DataFrame({"year": years, "month": days["month"].array, "day": days["day"].array})
    return pd.to_datetime(parts.astype(float), errors="coerce").to_numpy("M8[D]")


class _MonthDay(NamedTuple):
    month: float = np.nan
    day: float = np.nan
    may_be_swapped: bool = False


def _month_and_day(text: str, is_year_first: bool) -> _MonthDay:
    numbers = re.findall(r"\d+", text)
    if named := re.search(MONTH_NAMES, text.casefold()):
        day = next((int(number) for number in numbers[: len(numbers) - 1] if len(number) < 3), 1)
        day = int(numbers[1]) if len(numbers) == 2 and len(numbers[0]) == 4 else day
        return _MonthDay(MONTH_NAMES.split("|").index(named[0]) + 1, day)
    if packed := re.fullmatch(r"(\d+)(\.\d+|[T ]\d{4,6}Z?)?", text):
        digits = packed[1]
        if day_number := _day_of_number(digits):
            return _MonthDay(day_number.month, day_number.day)
        numbers = [digits[-8:-6], digits[-6:-4], digits[-4:]] if len(digits) in (7, 8) else []
    if len(numbers) >= 2 and (len(numbers[0]) == 4 or is_year_first):
        return _MonthDay(int(numbers[1]), int([*numbers, 1][2]))
    if len(numbers) == 2:
        return _MonthDay(int(numbers[0]), 1)
    return _MonthDay(int(numbers[0]), int(numbers[1]), True) if len(numbers) > 2 else _MonthDay()


def _by_format(text: str, date_format: str) -> date | None:
    pattern = date_format.lower()
    for word, code in (("yyyy", "%Y"), ("yy", "%y"), ("mmm", "%b"), ("mm", "%m"), ("dd", "%d")):
        pattern = pattern.replace(word, code)
    if text.isdigit():  # As a number, it has lost its leading zero.
        text = text.zfill(len(date_format))
    try:
        return datetime.strptime(_TIME.sub("", text), pattern)
    except ValueError:
        return None


def _year(text: str, short_place: int | None) -> int | None:
    if number := re.fullmatch(r"(?P<whole>\d+)(?P<fraction>\.\d{1,12})?", text):
        return _year_of_number(number["whole"], has_fraction=bool(float(number["fraction"] or 0)))
    day = _TIME.sub("", text)
    spelled_out = [int(year) for year in re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", day)]
    if len(spelled_out) == 1 and not re.fullmatch(r"\d{4} ?[-/] ?\d\d(?<!0[1-9]|1[0-2])", day):
        return spelled_out[0]
    if compact := re.fullmatch(r"(\d{8})(?:[T ]\d{4,6}Z?)?", day):
        return _year_of_number(compact[1], has_fraction=False)
    if named := _NAMED_MONTH.fullmatch(day):
        return four_digit_year(int(named[1]))
    short = _SHORT.fullmatch(day)
    return four_digit_year(int(short[short_place])) if short and short_place else None


def _year_of_number(digits: str, has_fraction: bool) -> int | None:
    size = len(digits)
    if has_fraction and size != 5:  # The fraction of Excel's number is the time of day.
        return None
    if day := _day_of_number(digits):
        return day.year
    if size in (1, 2, 4):
        return four_digit_year(int(digits))
    if size in (7, 8):  # Day and month first, in either order.
        one, other, year = digits[-8:-6], digits[-6:-4], digits[-4:]
        return int(year) if _is_date(year, one, other) or _is_date(year, other, one) else None
    return None


def _day_of_number(digits: str) -> date | None:
    """Of the numbers that can be read in only one way."""
    size = len(digits)
    if size == 5 and int(digits) in EXCEL_DAYS:
        return EXCEL_START + timedelta(int(digits))
    if size in (8, 12, 14) and _is_date(digits[:4], digits[4:6], digits[6:8]):
        return date(int(digits[:4]), int(digits[4:6]), 1) + timedelta(int(digits[6:8]) - 1)
    if size in TICKS_PER_SECOND:
        return date(1970, 1, 1) + timedelta(seconds=int(digits) // TICKS_PER_SECOND[size])
    return None


def _is_date(year: str, month: str, day: str) -> bool:
    return int(year) in YEARS and 1 <= int(month) <= 12 and 1 <= int(day) <= 31


def _place_of_short_year(texts: list[str]) -> int | None:
    """Whether dates such as 20/03/21 have the year first (1) or last (3), if that shows."""
    found = [parts.groups() for text in texts if (parts := _SHORT.fullmatch(text))]
    first = all(len(a) == 2 and _is_date("2000", b, c) for a, b, c in found)
    last = all(
        len(c) == 2 and (_is_date("2000", a, b) or _is_date("2000", b, a)) for a, b, c in found
    )
    if first and last:
        # Days take nearly all of 31 values, and a crash list covers far fewer years.
        firsts, lasts = len({a for a, _, _ in found}), len({c for _, _, c in found})

        first, last = lasts >= 25 > firsts, firsts >= 25 > lasts
    if first == last:
        return None
    return 1 if first else 3
