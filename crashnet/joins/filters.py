"""Which rows of a table to keep, such as {"crash_type": [34, 35], "lanes": ">=4"}."""

import contextlib
import operator
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, collected_warnings, nearest, warn
from crashnet.files import cells, decimals
from crashnet.files.column_types import may_be_id
from crashnet.files.typed_numbers import NotANumber, typed_number
from crashnet.joins.dates import as_dates, days_of, years_of

COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
Filter = Mapping[str, Sequence[str]]
# A first day, and the day after the last.
Period = tuple[np.datetime64, np.datetime64]
ALWAYS: Period = np.datetime64("1900-01-01"), np.datetime64("2100-01-01")
# Between columns of which any one may meet a condition.
EITHER = "|"
_CONDITION = re.compile(r"(>=|<=|!=|>|<)? *(.*)")


def passes(
    frame: pd.DataFrame,
    conditions: Filter,
    key: str,
    ids: Collection[str] = (),
    date_format: str | None = None,
) -> np.ndarray:
    """A row passes if it meets the condition of every column. `ids` are known to hold ids."""
    kept = np.ones(len(frame), dtype=bool)
    for name, values in conditions.items():
        if EITHER in name and cells.absent(frame, [name]):
            kept &= _in_any(frame, name.split(EITHER), values, key)
            continue
        column = cells.column(frame, name)
        is_id = cells.header_key(name) in map(cells.header_key, ids) or may_be_id(
            column, cells.origin_of(frame)
        )
        dated = [value for value in values if _days_within(value)]
        if dated:
            kept &= _on_days(frame, name, dated, key, date_format)
        kept &= _meets(frame, name, [cells.tidy(v) for v in values if v not in dated], key, is_id)
    if not kept.any():
        raise CrashnetError(
            f"{key} leaves no row of {cells.origin_of(frame).name}. Check its values."
        )
    return kept


def _in_any(frame: pd.DataFrame, names: list[str], values: Sequence[str], key: str) -> np.ndarray:
    """A value need not stand in each of the columns, so only finding nothing is warned of."""
    rows, doubts = [], []
    for name in names:
        with collected_warnings() as messages:
            rows.append(_meets(frame, name, list(map(cells.tidy, values)), key, False))
        doubts.append(messages)
    for message in min(doubts, key=len) if not np.any(rows) else ():
        warn(message)
    return np.any(rows, axis=0)


def period_of(
    frame: pd.DataFrame, conditions: Filter, years: np.ndarray, date_format: str | None
) -> Period:
    """The days that the limits on the crashes' own dates keep. `years` are those of its rows."""
    periods = []
    for name, values in conditions.items():
        limits = [period for value in values if (period := _days_within(value, may_be_year=True))]
        with contextlib.suppress(CrashnetError):  # A limit such as >=2000 may be on any number.
            if limits and np.mean(np.abs(years_of(frame, name, date_format) - years) > 0) < 0.1:
                periods += limits
    return _shared_days(periods)


def _shared_days(periods: Iterable[Period | None]) -> Period:
    firsts, ends = zip(ALWAYS, *filter(None, periods), strict=True)
    return max(firsts), min(ends)


def _days_within(value: str, may_be_year: bool = False) -> Period | None:
    """Of a limit such as >=2021-07-01 or <=2022-06. None for any other condition."""
    sign, text = _CONDITION.fullmatch(cells.tidy(value)).groups()  # type: ignore[union-attr]
    is_year = may_be_year and re.fullmatch(r"(19|20)\d\d", text)
    if sign in COMPARISONS and (is_year or re.fullmatch(r"\d{4}(-\d\d){1,2}", text)):
        with contextlib.suppress(ValueError):
            start = np.datetime64(text)
            unit: Any = np.datetime_data(start.dtype)
            step = np.timedelta64(int(sign in (">", "<=")), unit)
            limit = (start + step).astype("M8[D]")
            return (limit, ALWAYS[1]) if ">" in sign else (ALWAYS[0], limit)
    return None


def _on_days(
    frame: pd.DataFrame, name: str, limits: list[str], key: str, date_format: str | None
) -> np.ndarray:
    years = years_of(frame, name, date_format)
    dates, origin = as_dates(years, days_of(frame, name, date_format)), cells.origin_of(frame)
    if (is_open := np.isnat(dates) & ~np.isnan(years)).any():
        raise CrashnetError(
            f"{origin.cell(frame.index[is_open.argmax()], name)}: {key} needs the month and the "
            "day, and this cell does not show them. Fix it, or say how dates are written, as in "
            "date_format=dd/mm/yyyy. For whole years, use years=."
        )
    if blank := np.isnat(dates).sum():
        warn(f'{key}: {blank:,} rows of {origin.name} have no "{name}", and so do not meet it.')
    first, end = _shared_days(map(_days_within, limits))
    return (dates >= first) & (dates < end)


def _meets(frame: pd.DataFrame, name: str, values: list[str], key: str, is_id: bool) -> np.ndarray:
    """The row has one of the plain values, none of those after "!=", and meets each comparison."""
    meets, allowed = np.ones(len(frame), dtype=bool), []
    for value in values:
        sign, rest = _CONDITION.fullmatch(value).groups()  # type: ignore[union-attr]
        if sign == "!=":
            meets &= ~_has_value(frame, name, rest, key, is_id)
        elif sign and (compared := _compared(frame, name, sign, rest, key)) is not None:
            meets &= compared
        else:
            allowed.append(_has_value(frame, name, value, key, is_id))
    return meets & np.any(allowed, axis=0) if allowed else meets


def _compared(frame: pd.DataFrame, name: str, sign: str, text: str, key: str) -> np.ndarray | None:
    """None for a level such as "<5 ft", and if `text` is no number."""
    levels = (
        cells.labels_in(frame, name).categories
        if cells.column(frame, name).dtype.kind == "O"
        else ()
    )
    if cells.header_key(sign + text) in map(cells.header_key, levels):
        return None
    try:
        typed_number(text, key, most=0)
    except NotANumber:
        if re.fullmatch(r"\d+([-/.]\w+){2}.*", text):
            raise CrashnetError(
                f'{key}: write the date "{text}" as year-month-day, as in {sign}2021-07-31.'
            ) from None
        return None
    numbers = cells.numbers_in(frame, name)
    # Among mileposts up to 80, 12.345 can only be a fraction. Among volumes it may be thousands.
    known = numbers[~np.isnan(numbers)]
    most = np.abs(known).max() if (known % 1).any() else np.inf
    limit = typed_number(text, f'{key}: the limit for "{name}"', most=most)
    if len(known) < len(numbers):
        warn(
            f"{key}: {len(numbers) - len(known):,} rows of {cells.origin_of(frame).name} have no "
            f'"{name}", and so do not meet {sign}{text}.'
        )
    return COMPARISONS[sign](numbers, limit)


def _has_value(frame: pd.DataFrame, name: str, value: str, key: str, is_id: bool) -> np.ndarray:
    """The id 1.10 is not 1.1, though 5 finds the route 005 where there is no 5."""
    origin = cells.origin_of(frame)
    labels = labels_with_codes(frame, name, [value])
    as_typed = np.asarray(labels.categories.str.casefold() == value.removesuffix(".0").casefold())
    if "*" in value and not as_typed.any():
        pattern = re.compile(".*".join(map(re.escape, value.split("*"))), re.IGNORECASE)
        fits = [bool(label and pattern.fullmatch(label)) for label in labels.categories]
        rows = np.array(fits)[labels.codes]
    elif is_id and (as_typed.any() or "." in value):
        rows = as_typed[labels.codes]
    else:
        rows = cells.match_levels((value,), labels) == 0
    if not rows.any():
        hint = nearest(value, filter(None, labels.categories))
        warn(f'{key}: no row of {origin.name} has "{value}" in "{name}". {hint}')
    return rows


def labels_with_codes(frame: pd.DataFrame, name: str, asked: Sequence[str]) -> pd.Categorical:
    """A labelled column of Stata or SPSS as its codes, if codes are `asked` for."""
    values, origin = cells.column(frame, name), cells.origin_of(frame)
    if values.name in origin.codes and all(map(decimals.is_number, asked)):
        values = pd.Series(cells.to_numbers(values, origin))
    return cells.to_labels(values, origin)
