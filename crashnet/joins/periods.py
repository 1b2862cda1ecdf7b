"""The years that an inventory and a crash list stand for."""

import calendar
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.writing import with_columns
from crashnet.joins.dates import months_of
from crashnet.tables.year_checks import count_warnings, type_warnings
from crashnet.tables.year_jumps import YearlyCounts

YEAR = "year"
# A year with under this share of the usual crashes is a typing error, if those are this many.
MISTYPED_YEAR_SHARE, ENOUGH_CRASHES = 0.03, 100
# Enough dates to show every month. With fewer distinct months, the dates are placeholders.
SAMPLED_DATES, FEWEST_MONTHS = 5000, 3
# Months without crashes are a gap in the list if they are less likely than this by chance.
CHANCE_GAP = 1e-3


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


def years_covered(crash_years: np.ndarray) -> list[int]:
    """The years that a crash list has. A year that it lacks is unknown, not free of crashes."""
    crashes = pd.Series(crash_years).value_counts().sort_index()
    if crashes.empty:
        raise CrashnetError("No crash has a year. Check crash_year.")
    usual = crashes[crashes >= MISTYPED_YEAR_SHARE * crashes.max()].median()
    mistyped = crashes.index[(crashes < MISTYPED_YEAR_SHARE * usual) & (usual >= ENOUGH_CRASHES)]
    if len(mistyped):
        warn(
            f"The crash list has hardly any rows in {listed(mistyped.astype(int))}, so those are "
            "left unmatched. To choose the years yourself, give years=."
        )
    years = [int(year) for year in crashes.index.difference(mistyped)]
    if gaps := sorted(set(range(years[0], years[-1])) - set(years)):
        warn(f"The crash list has no rows in {listed(gaps)}, so the table has none for them.")
    return years


def warn_of_partial_years(dates: pd.Series, years: np.ndarray, wanted: Sequence[int]) -> None:
    """Whether the list begins or ends within a year. Few crashes show that only by their dates."""
    rows = np.flatnonzero(np.isin(years, wanted) if wanted else ~np.isnan(years))
    rows = np.random.default_rng(0).permutation(rows)[:SAMPLED_DATES]
    months = months_of([cells.cell_text(value) for value in dates.iloc[rows]])
    if len(np.unique(months)) < FEWEST_MONTHS or np.isnan(months).any():
        return
    years = years[rows]
    for verb, year, outermost in (("begins", years.min(), np.min), ("ends", years.max(), np.max)):
        of_year = months[years == year]
        month = int(outermost(of_year))
        # Where other years have the same gap, as on a road that closes in winter, it is no flaw.
        usual = months[years != year] if np.ptp(years) else np.arange(1, 13)
        share_covered = np.mean(usual >= month if verb == "begins" else usual <= month)
        if share_covered ** len(of_year) < CHANCE_GAP:
            warn(
                f"The crash list {verb} in {calendar.month_name[month]} {year:g}. A part of a year "
                "that counts as a whole one lowers forecasts and distorts CMFs. Leave that year "
                "out with years=."
            )


def warn_of_uneven_years(
    years: np.ndarray, counts: dict[str, np.ndarray], types: list[str]
) -> None:
    """`years` and `counts` are those of the segments: "crashes", any levels, and the `types`."""
    totals = pd.DataFrame(counts).groupby(years).sum()
    for year in totals.index[totals["crashes"] == 0]:
        when = f" in {year:g}" if year else ""
        warn(f"No crash matched{when}. Check the routes and years before trusting those zeros.")
    totals = totals[totals["crashes"] > 0]
    crashes, network = totals.pop("crashes").to_numpy(), np.zeros(len(totals), dtype=int)
    rows = YearlyCounts(totals.index.to_numpy(), network, crashes, np.ones(len(totals)))
    of_types = {name: totals.pop(name).to_numpy() for name in types}
    levels = {name: column.to_numpy() for name, column in totals.items()}
    leave_out = "leave that year out with years="
    for text in count_warnings(rows, levels, leave_out) + type_warnings(rows, of_types, leave_out):
        warn(f"Among the matched crashes, {text}")
