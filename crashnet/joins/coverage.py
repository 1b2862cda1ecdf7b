"""The years that a crash list covers, and how much of its first and last year.

A part of a year that counted as a whole one would lower every yearly rate. Where the dates show
its extent it is weighed by that, and otherwise it is left out.
"""

import calendar
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from crashnet.errors import CrashnetError, listed, warn
from crashnet.joins.filters import ALWAYS, Period
from crashnet.tables.roles import DURATION

STRAY_YEAR, PART_YEAR = "a year with hardly any rows", "a part of a year"
FILTERED_YEAR = "a year outside the dates of crash_filter"
BY_CHANCE = 1e-3
# Under this share of the usual crashes, a year comes from typing errors or from a time zone.
STRAY_SHARE = 0.1
# A first or last year with under this share is only partly entered. If its dates run through the
# year, crashes may truly have fallen that far, so it takes the second share.
UNDATED_SHARE, DATED_SHARE = 0.6, 1 / 3
# This much of a year is as good as all of it.
WHOLE = 0.97
# So many crashes in whole years show the seasons better than the calendar does.
ENOUGH_FOR_SEASONS = 1000
# Fewer than this do not show where within a year the list ends.
FEW_CRASHES = 10
# Beyond the list's end, mistyped dates may still come at this share of the rate within it, and
# be this share of the year's.
BEYOND_END, MOST_BEYOND = 0.02, 0.2
# Dates on one day of the month stand for their month, if they have this many months.
FEWEST_MONTHS = 3
MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True, eq=False)
class CrashDates:
    """Each row's year, and the shares of that year at which its day begins and ends; or NaN.

    `period` has the days that crash_filter keeps, but for the whole `filtered_years`.
    """

    years: np.ndarray
    begins: np.ndarray
    ends: np.ndarray
    period: Period = ALWAYS
    filtered_years: tuple[float, ...] = ()

    @classmethod
    def of(
        cls, years: np.ndarray, days: pd.DataFrame | None = None, period: Period = ALWAYS
    ) -> "CrashDates":
        """`days` has each row's month and day."""
        unknown = np.full(len(years), np.nan)
        is_monthly = days is not None and days["day"].nunique() == 1
        if days is None or (is_monthly and days["month"].nunique() < FEWEST_MONTHS):
            return cls(years, unknown, unknown, period)
        start, end = (np.interp(days["month"] + n, range(13), MONTH_STARTS) for n in (-1, 0))
        if not is_monthly:
            start, end = start + days["day"].to_numpy() - 1, start + days["day"].to_numpy()
        return cls(years, start / 365, np.minimum(end / 365, 1), period)

    def kept_of(self, year: float) -> np.ndarray:
        """The shares of that year at which the period begins and ends."""
        start, end = (np.datetime64(f"{int(year) + n:04d}-01-01") for n in (0, 1))
        return np.clip((np.array(self.period) - start) / (end - start), 0, 1)

    def has(self, year: float) -> bool:
        return bool(np.diff(self.kept_of(year))[0] > 0) and year not in self.filtered_years


@dataclass(frozen=True)
class Coverage:
    """`left_out` has the reason for each such year, and `parts` the duration of each part year."""

    years: list[int]
    left_out: dict[int, str] = field(default_factory=dict)
    parts: dict[int, float] = field(default_factory=dict)

    def durations(self, years: Collection[float]) -> np.ndarray:
        return pd.Series(years).map(self.parts).fillna(1.0).to_numpy(float)

    def with_reasons(self, reasons: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Why each crash is unmatched, given the `reasons` that its place gives."""
        own = pd.Series(years).map(self.left_out)
        return np.where(own.isna(), np.asarray(reasons, dtype=object), own)

    def warn_of_gaps(self) -> None:
        """A year that the list lacks is unknown, not free of crashes."""
        inner = sorted({*range(self.years[0], self.years[-1])} - {*self.years, *self.left_out})
        if inner:
            warn(f"The crash list has no rows in {listed(inner)}, so the table has none for them.")


def coverage_of(
    dates: CrashDates, chosen: Collection[int], known: Collection[int] = ()
) -> Coverage:
    """The years that the user has `chosen` all stay. `known` are the inventory's, if it has any."""
    crashes = pd.Series(dates.years).dropna().astype(int).value_counts().sort_index()
    if crashes.empty:
        raise CrashnetError("No crash has a year. Check crash_year.")
    filtered = {
        int(year) for year in {*crashes.index, *chosen, *known} if year > 0 and not dates.has(year)
    }
    crashes, chosen = crashes[~crashes.index.isin(filtered)], {*chosen} - filtered
    if crashes.empty:
        raise CrashnetError("No crash has a year within the dates of crash_filter. Check them.")
    strays = [year for year in _stray_years(crashes) if year not in chosen]
    if strays and not chosen:
        warn(
            f"The crash list has hardly any rows in {listed(strays)} ({crashes[strays].sum():,} "
            "in all), so those are not counted. To choose the years yourself, give years=."
        )
    crashes, left_out, parts = crashes.drop(strays), dict.fromkeys(strays, STRAY_YEAR), {}
    years = sorted({*chosen} or {*crashes.index})
    for year in sorted({crashes.index[0], crashes.index[-1]} & {*years} & {*(known or years)}):
        others = {*years} & {*(known or years)} - {year, *left_out}
        may_go = not chosen and any(crashes.get(other, 0) > crashes[year] for other in others)
        share, extent = _part_covered(dates, crashes, year)
        if may_go and _is_thin(crashes, year, DATED_SHARE * share if share else UNDATED_SHARE):
            left_out[year] = PART_YEAR
            warn(
                f"{year} has only {crashes[year]:,} rows in the crash list, against the usual "
                f"{_usual_beside(crashes, year):,.0f}. It is taken for a part of a year, and is "
                "not counted. If it is a whole year, name all the years in years=."
            )
        elif share and share < WHOLE:
            parts[int(year)] = round(float(share), 3)
            warn(
                f"The crash list {extent}, so that year counts as {share:.2f} of one in the "
                f'column "{DURATION}". A model must have that column as its duration.'
            )
    covered = [int(year) for year in years if year not in left_out]
    parts |= _cut_by_filter(dates, covered, parts)
    return Coverage(covered, left_out | dict.fromkeys(filtered, FILTERED_YEAR), parts)


def _cut_by_filter(
    dates: CrashDates, years: list[int], parts: dict[int, float]
) -> dict[int, float]:
    """The share of each year of which crash_filter keeps only a part, and of that the list may."""
    middles, cut = (dates.begins + dates.ends) / 2, {}
    of_whole = middles[np.isin(dates.years, list({*years} - {*parts})) & ~np.isnan(middles)]
    for year in years:
        first, last = dates.kept_of(year)
        if last - first == 1:
            continue
        if year in parts:
            own = dates.years == year
            first = max(first, np.nanmin(dates.begins[own]))
            last = min(last, np.nanmax(dates.ends[own]))
        shows_seasons = len(of_whole) >= ENOUGH_FOR_SEASONS
        share = np.mean((of_whole >= first) & (of_whole < last)) if shows_seasons else last - first
        cut[year] = round(max(float(share), 1 / 365), 3)
        warn(
            f"crash_filter keeps a part of {year}, so that year counts as {cut[year]:.2f} of one "
            f'in the column "{DURATION}". A model must have that column as its duration.'
        )
    return cut


def _stray_years(crashes: pd.Series) -> list[int]:
    # The year of the median crash is an ordinary one, however many years the typing errors make.
    ordered = crashes.sort_values()
    usual = ordered[ordered.cumsum() >= ordered.sum() / 2].iloc[0]
    is_few = (crashes < STRAY_SHARE * usual) & (special.pdtr(crashes, usual / 4) < BY_CHANCE)
    is_apart = ~(crashes.index + 1).isin(crashes.index) & ~(crashes.index - 1).isin(crashes.index)
    return crashes.index[is_few | (is_apart & (5 * crashes <= usual))].tolist()


def _usual_beside(crashes: pd.Series, year: int) -> float:
    others = crashes.drop(year)
    return float(others.iloc[np.argsort(np.abs(others.index - year))[:3]].median())


def _is_thin(crashes: pd.Series, year: int, share: float) -> bool:
    usual, count = _usual_beside(crashes, year), crashes[year]
    is_beyond_chance = special.bdtr(count, count + int(usual), 0.5) < 10 * BY_CHANCE
    return bool(count < share * usual and is_beyond_chance)


def _part_covered(dates: CrashDates, crashes: pd.Series, year: int) -> tuple[float | None, str]:
    """The share of the first or last year that the list covers, if dates show it, and in words."""
    is_dated, in_year = ~np.isnan(dates.ends), dates.years == year
    if np.mean(is_dated[in_year]) < 0.9:
        return None, ""
    inner = crashes.index[1:-1]
    in_others = is_dated & ~in_year & np.isin(dates.years, inner if len(inner) else crashes.index)
    shows_seasons = len(inner) and in_others.sum() >= ENOUGH_FOR_SEASONS
    others, share, words = len(np.unique(dates.years[in_others])), 1.0, []
    # A list that begins late is one that ends early, with time running backwards.
    for verb, edge, times in (
        ("begins", crashes.index[0], 1 - dates.begins),
        ("ends", crashes.index[-1], dates.ends),
    ):
        end = _end_of(times[is_dated & in_year], times[in_others], others) if edge == year else 1
        if end < 1:
            later = np.mean(times[in_others] > end) if shows_seasons else 1 - end
            day = 365 * end - 0.5 if verb == "ends" else 365 * (1 - end) + 0.5
            share -= later
            month = calendar.month_name[int(MONTH_STARTS.searchsorted(day))]
            words.append(f"{verb} in {month} {year}")
    # A few crashes on the first days of a year are no sign of a high rate.
    is_few = len(crashes) > 1 and crashes[year] < FEW_CRASHES
    least = crashes[year] / _usual_beside(crashes, year) / 2 if is_few else 0
    return min(max(share, least, 1 / 365), 1.0), " and ".join(words)


def _end_of(times: np.ndarray, usual: np.ndarray, years: int) -> float:
    """Where a year's `times` stop, or 1 if chance explains the gap. `usual` are of other `years`.

    Where those have the same gap, as on a road that closes in winter, it is no flaw.
    """
    times = np.sort(times)
    beyond = len(times) - np.searchsorted(times, times, "right")
    likelihood = beyond * np.log(BEYOND_END) - len(times) * np.log(times + BEYOND_END * (1 - times))
    best = np.where(beyond <= MOST_BEYOND * len(times), likelihood, -np.inf).argmax()
    end, later = times[best], beyond[best]
    by_chance = special.bdtr(later, len(times), 1 - end)
    if years:  # Of all the years' crashes after that day, this year should have its share.
        share = max(1 / (years + 1), len(times) / (len(times) + len(usual)))
        by_chance = special.bdtr(later, later + np.sum(usual > end), share)
    return float(end) if by_chance < BY_CHANCE else 1.0
