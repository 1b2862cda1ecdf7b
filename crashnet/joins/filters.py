"""Which rows of a table to keep, such as {"crash_type": [34, 35], "lanes": ">=4"}."""

import operator
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, nearest, warn
from crashnet.files import cells
from crashnet.files.column_types import may_be_id
from crashnet.files.typed_numbers import NotANumber, typed_number

COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
Filter = Mapping[str, Sequence[str]]


def passes(
    frame: pd.DataFrame, conditions: Filter, key: str, ids: Collection[str] = ()
) -> np.ndarray:
    """A row passes if it meets the condition of every column. `ids` are known to hold ids."""
    kept = np.ones(len(frame), dtype=bool)
    for name, values in conditions.items():
        column = cells.column(frame, name)
        is_id = cells.header_key(name) in map(cells.header_key, ids) or may_be_id(
            column, cells.origin_of(frame)
        )
        kept &= _meets(frame, name, [cells.tidy(value) for value in values], key, is_id)
    if not kept.any():
        raise CrashnetError(
            f"{key} leaves no row of {cells.origin_of(frame).name}. Check its values."
        )
    return kept


def _meets(frame: pd.DataFrame, name: str, values: list[str], key: str, is_id: bool) -> np.ndarray:
    """The row has one of the plain values, none of those after "!=", and meets each comparison."""
    meets, allowed = np.ones(len(frame), dtype=bool), []
    for value in values:
        sign, rest = re.fullmatch(r"(>=|<=|!=|>|<)? *(.*)", value).groups()  # type: ignore[union-attr]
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
    if is_id and (as_typed.any() or "." in value):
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
    if values.name in origin.codes and all(map(cells.is_number, asked)):
        values = pd.Series(cells.to_numbers(values, origin))
    return cells.to_labels(values, origin)
