"""Signs that a table will give a misleading model."""

import re

import numpy as np
import pandas as pd

from crashnet.data.table import Table

SENTINELS = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)
CRASH_WORDS = re.compile(
    r"crash|accident|collision|fatal|injur|kabco|(^|[^a-z])(acc|pdo|freq)([^a-z]|$)", re.IGNORECASE
)
# Enough rows to show any leak.
SAMPLE_ROWS = 20_000
# No road feature follows the count this closely; fewer rows than that might by chance.
LEAKING_CORRELATION, FEWEST_ROWS = 0.97, 20


def concerns(table: Table) -> list[str]:
    roles, sample = table.roles, table.sample(SAMPLE_ROWS)
    found = [_repeats(table)]
    for name in (*roles.numeric, *roles.categorical):
        found.append(leak(sample, name))
    found += [sentinel(name, table.numbers(name)) for name in (*roles.exposure, *roles.numeric)]
    found += [
        many_levels(name, len(table.labels(name).unique()), len(table))
        for name in roles.categorical
    ]
    return [f"{table.origin.name}: {text}" for text in found if text]


def _repeats(table: Table) -> str | None:
    repeated = table.repeats()
    if not repeated.any():
        return None
    return (
        f"{repeated.sum():,} rows repeat a site and year, first row "
        f"{table.origin.row(table.frame.index[repeated.argmax()])}. If they are duplicates their "
        "crashes count twice; if not, add the column that tells them apart to data.site."
    )


def leak(table: Table, name: str) -> str | None:
    """Whether a column knows more about the count than any road feature could."""
    cause = _sign_of_leak(table, name)
    if cause is None:
        return None
    return (
        f'column "{name}" {cause}, so it may leak the answer and make the model look better than '
        "it is. Leave it out unless it is known before the crashes happen."
    )


def _sign_of_leak(table: Table, name: str) -> str | None:
    is_number = table.frame[name].dtype == float
    filled = ~np.isnan(table.numbers(name)) if is_number else np.asarray(table.labels(name) != "")
    if _marks_crashes(filled, table.counts):
        return "is filled in only where there are crashes"
    if is_number and _marks_crashes(np.nan_to_num(table.numbers(name)) != 0, table.counts):
        return "is zero wherever there are no crashes"
    if is_number and _follows_the_count(table.take(filled), name):
        return "rises and falls almost exactly with the count or the crash rate"
    if CRASH_WORDS.search(name):
        return "is named like a count of crashes"
    return None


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


def sentinel(name: str, values: np.ndarray) -> str | None:
    """A run of nines that stands far from all other values."""
    is_code = np.isin(values, SENTINELS)
    if not is_code.any():
        return None
    others = values[~is_code & ~np.isnan(values)]
    if not len(others):
        return None
    low, high = others.min(), others.max()
    for code in SENTINELS:
        rows = int(np.sum(values == code))
        if rows and _stands_apart(code, rows, low, high):
            return (
                f'column "{name}" has {code} in {rows:,} rows, far from its other values '
                f"({low:g} to {high:g}). If it means missing, add data.missing_codes=[{code}]."
            )
    return None


def _stands_apart(code: int, rows: int, low: float, high: float) -> bool:
    gap = max(low - code, code - high)
    if gap <= 0:
        return False
    if code < 0 <= low:
        return True
    if abs(code) <= 99:  # 99 is often a real value, so it needs a wider gap than 999.
        return gap > high - low
    return gap > (high - low) / 2 or rows > FEWEST_ROWS


def many_levels(name: str, levels: int, rows: int) -> str | None:
    if levels <= max(rows / 2, 5):
        return None
    return (
        f'column "{name}" has {levels:,} levels in {rows:,} rows, too many to learn from. '
        "If it is an id name it in data.site, and if a number in data.numeric."
    )
