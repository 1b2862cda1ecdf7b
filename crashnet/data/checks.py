"""Signs that a table will give a misleading model."""

import re

import numpy as np
import pandas as pd

from crashnet.data.table import Table

SENTINELS = (-99999, -9999, -999, -99, -9, 99, 999, 9999, 99999)
CRASH_WORDS = re.compile(
    r"crash|accident|collision|fatal|injur|kabco|(^|[^a-z])(acc|pdo|freq)([^a-z]|$)", re.IGNORECASE
)
SAMPLE_ROWS = 20_000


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
    y, is_text = table.counts, table.frame[name].dtype != float
    values = table.labels(name).codes.astype(float) if is_text else table.numbers(name)
    blank = np.asarray(table.labels(name) == "") if is_text else np.isnan(values)
    cause = None
    if _marks_crashes(~blank, y):
        cause = "is filled in only where there are crashes"
    elif not is_text and _marks_crashes(np.nan_to_num(values) != 0, y):
        cause = "is zero wherever there are no crashes"
    elif not is_text and min(len(np.unique(v[~blank])) for v in (values, y)) > 2:
        exposure = np.prod(
            [table.numbers(c) for c in table.roles.exposure] or [np.ones(len(y))], axis=0
        )
        both = pd.DataFrame({"own": values, "count": y, "rate": y / exposure})[~blank]
        if len(both) >= 20 and both.corr(method="spearman")["own"].iloc[1:].abs().max() > 0.97:
            cause = "rises and falls almost exactly with the count or the crash rate"
    if cause is None and CRASH_WORDS.search(name):
        cause = "is named like a count of crashes"
    return cause and (
        f'column "{name}" {cause}, so it may leak the answer and make the model look better than '
        "it is. Leave it out unless it is known before the crashes happen."
    )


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
    for code in SENTINELS:
        rows = int(np.sum(values == code))
        others = values[~np.isin(values, SENTINELS) & ~np.isnan(values)] if rows else values[:0]
        if len(others):
            low, high = others.min(), others.max()
            gap = max(low - code, code - high)
            if gap > 0 and (
                code < 0 <= low
                or gap > (high - low) * (0.5 if abs(code) > 99 else 1)
                or rows > 20
                and abs(code) > 99
            ):
                return (
                    f'column "{name}" has {code} in {rows:,} rows, far from its other values '
                    f"({low:g} to {high:g}). If it means missing, add data.missing_codes=[{code}]."
                )
    return None


def many_levels(name: str, levels: int, rows: int) -> str | None:
    if levels <= max(rows / 2, 5):
        return None
    return (
        f'column "{name}" has {levels:,} levels in {rows:,} rows, too many to learn from. '
        "If it is an id name it in data.site, and if a number in data.numeric."
    )
