"""The years that an inventory and a crash list stand for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files.writing import with_columns
from crashnet.joins.coverage import Coverage
from crashnet.joins.result import RowAccount
from crashnet.tables.roles import PLUS
from crashnet.tables.year_checks import count_warnings, type_warnings
from crashnet.tables.year_jumps import YearlyCounts

YEAR = "year"


def with_year_of_file(
    frames: Sequence[pd.DataFrame], years: Sequence[int], key: str
) -> list[pd.DataFrame]:
    if len(frames) != len(years):
        hint = ", or name the crash list's year or date in crash_year" if key == "crashes" else ""
        raise CrashnetError(
            f"years has {len(years)} entries but {key} has {len(frames)} file(s). "
            f"Give one year per file{hint}."
        )
    return [
        with_columns(f, {YEAR: np.full(len(f), year)})
        for f, year in zip(frames, years, strict=True)
    ]


def for_each_year(inventory: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    rows = np.tile(np.arange(len(inventory)), len(years))
    return with_columns(inventory.iloc[rows], {YEAR: np.repeat(years, len(inventory))})


def warn_of_uneven_years(
    years: np.ndarray, counts: dict[str, np.ndarray], coverage: Coverage, account: RowAccount
) -> None:
    """`years` and `counts` are those of the segments: "crashes", any levels, and the types."""
    totals = pd.DataFrame(counts).drop(columns=account.people).groupby(years).sum()
    for year in totals.index[totals["crashes"] == 0]:
        when = f" in {year:g}" if year else ""
        warn(f"No crash matched{when}. Check the routes and years before trusting those zeros.")
    totals = totals[totals["crashes"] > 0]
    crashes, network = totals.pop("crashes").to_numpy(), np.zeros(len(totals), dtype=int)
    rows = YearlyCounts(totals.index.to_numpy(), network, crashes, coverage.durations(totals.index))
    of_types = {name: totals.pop(name).to_numpy() for name in account.types}
    # As a model takes them, since a label that was renamed in one year is no change in reporting.
    levels = {
        name: totals[[name] if name in totals else name.split(PLUS)].sum(axis=1).to_numpy()
        for name in account.severity or totals
    }
    leave_out = "leave that year out with years="
    for text in count_warnings(rows, levels, leave_out) + type_warnings(rows, of_types, leave_out):
        warn(f"Among the matched crashes, {text}")
