"""The crash lists as one, with the year, the date and the hour of each row."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.errors import collected_warnings
from crashnet.files import cells
from crashnet.files.stacking import stack_frames
from crashnet.joins import periods
from crashnet.joins.coverage import FEWEST_MONTHS, CrashDates
from crashnet.joins.dates import as_dates, days_of, years_of
from crashnet.joins.filters import passes, period_of
from crashnet.joins.settings import JoinSettings
from crashnet.joins.times import local_times
from crashnet.tables.roles import MATCHED_DATE, MATCHED_HOUR


class DatedList(NamedTuple):
    """All the lists as one. `times` has each row's date as text and its hour, where they show."""

    frame: pd.DataFrame
    dates: CrashDates
    times: dict[str, np.ndarray]


def dated_crashes(lists: list[pd.DataFrame], year: str | None, settings: JoinSettings) -> DatedList:
    """A row's year is 0 if there is none."""
    if settings.years and not year:
        lists, year = periods.with_year_of_file(lists, settings.years, "crashes"), periods.YEAR
    # File by file, since each may write its dates in its own way.
    years, days, dates, hours = zip(*(_dated(file, year, settings) for file in lists), strict=True)
    times = {MATCHED_DATE: _as_text(np.concatenate(dates)), MATCHED_HOUR: np.concatenate(hours)}
    frame, of_rows = stack_frames(lists), np.concatenate(years)
    period = period_of(frame, settings.crash_filter, of_rows, settings.date_format)
    found = CrashDates.of(of_rows, pd.concat(days) if year else None, period)
    of_year = {
        k: v
        for k, v in settings.crash_filter.items()
        if cells.header_key(k) == cells.header_key(year)
    }
    if of_year:  # A year of which no date passes is left out, and is not free of crashes.
        with collected_warnings():
            kept = passes(frame, of_year, "crash_filter", date_format=settings.date_format)
        found = dataclasses.replace(
            found, filtered_years=tuple(np.setdiff1d(of_rows, of_rows[kept]))
        )
    return DatedList(
        frame,
        found,
        {name: values for name, values in times.items() if pd.notna(values).any()},
    )


def _dated(
    file: pd.DataFrame, year: str | None, settings: JoinSettings
) -> tuple[np.ndarray, pd.DataFrame, np.ndarray, np.ndarray]:
    """Each row's year, its month and day, its date and its hour."""
    years = np.zeros(len(file))
    days = pd.DataFrame(np.nan, range(len(file)), ["month", "day"])
    if year:
        years = years_of(file, year, settings.date_format)
        days = days_of(file, year, settings.date_format)
    dates, hours = local_times(file, year, as_dates(years, days), settings)
    if settings.time_zone and (is_dated := ~np.isnat(dates)).any():
        local = pd.DatetimeIndex(dates[is_dated])
        years[is_dated], days.loc[is_dated] = local.year, np.c_[local.month, local.day]
    return years, days, dates, hours


def _as_text(dates: np.ndarray) -> np.ndarray:
    """Such as 2021-03-14. Dates that all have one day of the month stand for their month."""
    codes, days = pd.factorize(pd.DatetimeIndex(dates))
    is_monthly = days.day.nunique() == 1 and days.month.nunique() >= FEWEST_MONTHS
    is_yearly = len(days) > 1 and (days.day_of_year == 1).all()
    texts = (
        [None] * len(days) if is_yearly else days.strftime("%Y-%m" if is_monthly else "%Y-%m-%d")
    )
    return np.array([*texts, None], dtype=object)[codes]
