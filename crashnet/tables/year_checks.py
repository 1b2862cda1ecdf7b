"""Signs of a flawed year: crashes partly entered, a column gone blank, a change in reporting.

Each is a warning and never an error, since crashes do fall, as they did in 2020.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from crashnet.errors import listed, warn
from crashnet.files import cells
from crashnet.tables.roles import REGION
from crashnet.tables.table import Table
from crashnet.tables.year_jumps import USUAL_CHANGE, Change, YearlyCounts, change_in, jumps

# Weather and trends move a network's crashes, and a level's share of them, by less than this factor
# from one year to the next. A change must also be this many standard deviations.
TOTAL_FACTOR, TOTAL_Z = 1 / 0.85, 3.4
SHARE_FACTOR, SHARE_Z = 1.2, 3.4
# A hard winter can move a crash type's share by up to this factor.
TYPE_FACTOR = 2.0
# A column has gone blank if it lacks this much more of the rows than in its fullest year.
MORE_BLANK, BLANK_Z = 0.1, 4.0
LEAVE_OUT = "leave that year out (data.years, or drop its rows)"


def warn_of_flawed_years(table: Table) -> None:
    for message in year_warnings(table):
        warn(message)


def year_warnings(table: Table) -> list[str]:
    """`table` may hold rows without exposure. A pooled table is checked region by region."""
    if not table.roles.year:
        return []
    found = []
    for name, in_region in _regions(table):
        part = table.take(in_region & ~np.isnan(table.years))
        messages = _blank_warnings([part], part.years)
        if part.roles.count:
            counted = part.take(part.has_exposure & ~np.isnan(part.counts))
            rows = _yearly_counts(counted)
            levels = {level: counted.numbers(level) for level in part.roles.levels}
            types = {name: counted.numbers(name) for name in part.roles.types}
            messages += count_warnings(rows, levels, LEAVE_OUT)
            messages += type_warnings(rows, types, LEAVE_OUT)
        found += [f"{name}: {text}" for text in messages]
    return found


def warn_of_blank_years(table: Table, frame: pd.DataFrame, year: str | None) -> None:
    """For rows to predict, whose `table` has no years: `frame` may hold them in column `year`."""
    if year and not cells.absent(frame, [year]):
        years = pd.to_numeric(cells.column(frame, year).astype(object), errors="coerce")
        for name, rows in _regions(table):
            for text in _blank_warnings([table.take(rows)], years.to_numpy(float)[rows]):
                warn(f"{name}: {text}")


def warn_of_incomplete_year(table: Table, mean: np.ndarray, alpha: np.ndarray) -> None:
    """For a single year of a model's training sites, which has only `mean` to be compared with."""
    observed, predicted = table.counts.sum(), mean.sum()
    deviation = np.sqrt(np.sum(mean + alpha * mean**2) + (USUAL_CHANGE * predicted) ** 2)
    if predicted > TOTAL_FACTOR * observed and predicted - observed > TOTAL_Z * deviation:
        warn(
            f"{table.origin.name}: {table.years[0]:g} has {observed / predicted:.0%} of the "
            "crashes that the training years suggest. If that year is only partly entered, wait "
            "for the rest, or give the part in data.duration. If crashes truly fell, the results "
            "follow them."
        )


def warn_of_blanks_since(history: Table, target: Table) -> None:
    """Of the columns that are blank in the years to forecast, but were not in the history."""
    if history.roles.year and target.roles.year and REGION not in target.roles.categorical:
        years = np.r_[history.years, target.years]
        for text in _blank_warnings([history, target], years, only=target.years):
            warn(f"{target.origin.name}: {text}")


def _regions(table: Table) -> Iterator[tuple[str, np.ndarray]]:
    """What to call each region in a warning, and its rows. Regions differ in years and columns."""
    if REGION not in table.roles.categorical:
        yield table.origin.name, np.ones(len(table), dtype=bool)
        return
    regions = table.labels(REGION)
    for region in regions.unique():
        yield f"{table.origin.name}, {region}", np.asarray(regions == region)


def _yearly_counts(table: Table) -> YearlyCounts:
    exposure = table.duration * table.length
    return YearlyCounts(table.years, table.site_numbers, table.counts, exposure)


def count_warnings(rows: YearlyCounts, levels: dict[str, np.ndarray], leave_out: str) -> list[str]:
    """On the crashes and on each severity level. `leave_out` says how to drop a year."""
    messages, explained = [], set()
    for year, others in _years_of_uneven_change(rows, levels).items():
        changes = {name: _change_of(rows, counts, year, others) for name, counts in levels.items()}
        name = max(changes, key=lambda level: abs(changes[level].z))
        rest = _change_of(rows, rows.counts - levels[name], year, others)
        messages.append(_level_warning(name, changes[name], rest, leave_out))
        if not rest.exceeds(TOTAL_FACTOR):
            explained.add(year)
    for change in jumps(rows, TOTAL_FACTOR, TOTAL_Z):
        if change.year in explained:
            continue
        if change.ratio > 1 and change.others == (rows.years.min(),):
            # More likely, the records begin within the first year.
            change = change_in(rows, rows.years.min(), (change.year,))
        messages.append(_total_warning(change, leave_out))
    return messages


def type_warnings(rows: YearlyCounts, types: dict[str, np.ndarray], leave_out: str) -> list[str]:
    """On each year in which a crash type's share jumps."""
    messages, every_row = [], np.arange(len(rows.counts))
    for name, counts in types.items():
        shares = YearlyCounts(rows.years, every_row, counts, exposure=rows.counts)
        for change in jumps(shares, TYPE_FACTOR, SHARE_Z):
            messages.append(
                f'in {change.year:g}, the share of "{name}" is {change.ratio:.0%} of its share in '
                f"{_against(change)}. If its codes have changed, add the new ones to the type's "
                f"filter, or {leave_out}. If the change is true, the results follow it."
            )
    return messages


def _years_of_uneven_change(
    rows: YearlyCounts, levels: dict[str, np.ndarray]
) -> dict[float, tuple[float, ...]]:
    """Each year in which some level's share jumps, with the years that it is compared with."""
    found: dict[float, tuple[float, ...]] = {}
    every_row = np.arange(len(rows.counts))
    for counts in levels.values():
        shares = YearlyCounts(rows.years, every_row, counts, exposure=rows.counts)
        for change in jumps(shares, SHARE_FACTOR, SHARE_Z):
            found.setdefault(change.year, change.others)
    return dict(sorted(found.items()))


def _change_of(
    rows: YearlyCounts, counts: np.ndarray, year: float, others: tuple[float, ...]
) -> Change:
    return change_in(dataclasses.replace(rows, counts=counts), year, others)


def _against(change: Change) -> str:
    return listed(f"{year:g}" for year in change.others)


def _total_warning(change: Change, leave_out: str) -> str:
    found = f"{change.year:g} has {change.ratio:.0%} of the yearly crashes of {_against(change)}."
    if change.until:
        return (
            f"{found} That lasts until {change.until:g}. If reporting has changed, or some years "
            "are only partly entered, use the years on one side of the change: for each other "
            f"year, {leave_out}. If the change is true, the results follow it."
        )
    if change.ratio < 1:
        return (
            f"{found} If that year is only partly entered, {leave_out}, since it lowers forecasts "
            "and distorts CMFs. If crashes truly fell, as in a lockdown, the results follow them."
        )
    return (
        f"{found} If some are listed twice, or reporting has changed, fix that or {leave_out}. "
        "If crashes truly rose, the results follow them."
    )


def _level_warning(name: str, level: Change, rest: Change, leave_out: str) -> str:
    return (
        f'{level.year:g} has {level.ratio:.0%} of the yearly "{name}" of {_against(level)}, but '
        f"{rest.ratio:.0%} of the other levels. If reporting has changed, that can move the "
        f"results for every level. Use the years on one side of the change, {leave_out}, or merge "
        "the levels that it affects."
    )


def _blank_warnings(
    tables: Sequence[Table], years: np.ndarray, only: np.ndarray | None = None
) -> list[str]:
    """`years` are those of all the tables' rows. If given, `only` those years are reported."""
    is_dated = ~np.isnan(years)
    distinct, year, rows = np.unique(years[is_dated], return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        return []
    is_reported = np.isin(distinct, distinct if only is None else only)
    messages = []
    for name in tables[-1].roles.inputs:
        is_blank = np.concatenate([_is_blank(table, name) for table in tables])
        shares = np.bincount(year, is_blank[is_dated]) / rows
        fullest = shares.argmin()
        rise, middle = shares - shares[fullest], (shares + shares[fullest]) / 2
        error = np.sqrt(middle * (1 - middle) * (1 / rows + 1 / rows[fullest]))
        flawed = np.flatnonzero(is_reported & (rise > MORE_BLANK) & (rise > BLANK_Z * error))
        if len(flawed):
            where = listed(f"{shares[at]:.0%} of the rows of {distinct[at]:g}" for at in flawed)
            messages.append(
                f'column "{name}" is blank in {where}, against {shares[fullest]:.0%} in its '
                "fullest year. That distorts the results for those rows. Fill the blanks, as from "
                "the year before, or leave out the column or the year."
            )
    return messages


def _is_blank(table: Table, name: str) -> np.ndarray:
    if name in table.roles.categorical:
        return np.asarray(table.labels(name) == "")
    values = table.numbers(name)
    return ~(values > 0) if name in table.roles.exposure else np.isnan(values)
