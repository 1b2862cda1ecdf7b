"""Leakage: input columns that know more about the count than any road feature could."""

import re

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.tables.table import Table

CRASH_WORDS = re.compile(
    r"crash|accident|collision|fatal|injur|killed|kabco|(^|[^a-z])(acc|pdo|freq)([^a-z]|$)",
    re.IGNORECASE,
)
# No road feature follows the count this closely; fewer rows than that might by chance.
LEAKING_CORRELATION, FEWEST_ROWS = 0.97, 20
# A prediction that leaves less than this share of the Poisson noise has seen the counts.
LEAST_NOISE = 0.4
# Real files have odd rows, so a rule holds if this share of the rows follow it.
AGREEING_SHARE = 0.8


def parts_of_count(table: Table) -> list[str]:
    """The numeric factors that add up to the count, such as crashes by age or by severity."""
    y, parts = table.counts, []
    columns = {name: np.nan_to_num(table.numbers(name)) for name in table.roles.numeric}
    within = [n for n, v in columns.items() if v.any() and np.mean((v >= 0) & (v <= y)) > 0.99]
    while len(within) > 1 and np.count_nonzero(y) >= 5:
        from scipy import optimize

        x = np.column_stack([columns[name] for name in within])
        chosen = optimize.nnls(x, y)[0] > 0.5
        if chosen.sum() < 2 or np.mean((x[:, chosen].sum(axis=1) == y)[y > 0]) < AGREEING_SHARE:
            break
        parts += [name for name, is_part in zip(within, chosen, strict=True) if is_part]
        within = [name for name in within if name not in parts]
    return parts


def parts_warning(parts: list[str]) -> str | None:
    if not parts:
        return None
    return (
        f"the columns {listed(parts, 20)} add up to the count, so they leak the answer and make "
        "the model look better than it is. Leave them out, or name them in data.severity "
        "or data.types."
    )


def leakage_warning(table: Table, name: str) -> str | None:
    """Whether a column knows more about the count than any road feature could."""
    cause = _sign_of_leak(table, name)
    if cause is None:
        return None
    return (
        f'column "{name}" {cause}, so it may leak the answer and make the model look better than '
        "it is. Leave it out unless it is known before the crashes happen."
    )


def _sign_of_leak(table: Table, name: str) -> str | None:
    is_number = table.stored[name].dtype == float
    filled = ~np.isnan(table.numbers(name)) if is_number else np.asarray(table.labels(name) != "")
    if _marks_crashes(filled, table.counts):
        return "is filled in only where there are crashes"
    if is_number and _marks_crashes(np.nan_to_num(table.numbers(name)) != 0, table.counts):
        return "is zero wherever there are no crashes"
    if is_number and _follows_the_count(table.take(filled), name):
        return "rises and falls almost exactly with the count or the crash rate"
    if is_number and _stays_within_count(np.nan_to_num(table.numbers(name)), table.counts):
        return "is never above the count, like a part of it"
    if CRASH_WORDS.search(name):
        return "is named like a count of crashes"
    return None


def _stays_within_count(values: np.ndarray, y: np.ndarray) -> bool:
    """True if no row exceeds its count though some reach it, and chance would not give that."""
    if (values > y).any() or np.sum((values == y) & (y > 0)) < 3 or len(np.unique(values)) <= 3:
        return False
    enough = 1 - np.searchsorted(np.sort(y), values) / len(y)
    return bool(np.log(enough).sum() < np.log(1e-9))


def _follows_the_count(table: Table, name: str) -> bool:
    values, counts = pd.Series(table.numbers(name)), pd.Series(table.counts)
    if len(table) < FEWEST_ROWS or min(values.nunique(), counts.nunique()) <= 2:
        return False
    rate = counts
    for column in table.roles.exposure:
        rate = rate / table.numbers(column)
    ranks = values.rank()
    return any(abs(ranks.corr(other.rank())) > LEAKING_CORRELATION for other in (counts, rate))


def _marks_crashes(marked: np.ndarray, y: np.ndarray) -> bool:
    """True if the marked rows all have crashes, and chance would not give that."""
    if not marked.any() or (y[marked] == 0).any() or (y > 0).all():
        return False
    # Compare with the unmarked rows that have as many crashes: busy roads rarely have none.
    few_crashes = np.sum(y[marked] <= 1)
    chance = np.mean(y[y <= 1] == 1) ** few_crashes
    return bool(chance < 1e-5)


def prediction_warning(table: Table, name: str, values: np.ndarray) -> str | None:
    """Whether predictions know the count. Even the true means miss it by its Poisson noise."""
    counts = table.counts
    if len(counts) < FEWEST_ROWS or not np.ptp(counts):
        return None
    # Also where they are a multiple of the count, as a yearly mean is.
    explained = np.corrcoef(counts, values)[0, 1] ** 2 if np.ptp(values) else 0.0
    is_too_close = counts.var() * (1 - explained) < LEAST_NOISE * min(counts.mean(), counts.var())
    if not (is_too_close or _marks_crashes(values > values.min(), counts)):
        return None
    return (
        f'{table.origin.name}: column "{name}" follows the count more closely than any prediction '
        "can, so it leaks the answer, and its scores mean nothing. Give predictions that were made "
        "without each row's own crashes."
    )
