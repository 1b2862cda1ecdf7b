"""The two periods of a before-after study, from two tables or from each site's installation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.tables.derived_columns import require_ids
from crashnet.tables.repeats import refuse_repeats
from crashnet.tables.table import Table
from crashnet.tasks.before_after.dated_crashes import DatedCrashes


@dataclass(frozen=True, eq=False)
class Periods:
    """The usable rows of the same sites. `installed` is each site's year, if that is known, and
    `started` the year in which its works began."""

    before: Table
    after: Table
    installed: np.ndarray | None = None
    started: np.ndarray | None = None

    @property
    def has_years(self) -> bool:
        return bool(self.before.roles.year and self.after.roles.year)

    @property
    def last_before(self) -> np.ndarray:
        return pd.Series(self.before.years).groupby(self.before.sites).max().to_numpy()

    @property
    def first_after(self) -> np.ndarray:
        return pd.Series(self.after.years).groupby(self.after.sites).min().to_numpy()

    @property
    def years_apart(self) -> float:
        """From the middle of the period before to that of the period after."""
        return float(self.after.years.mean() - self.before.years.mean()) if self.has_years else 0.0


def from_two_tables(before: Table, after: Table) -> Periods:
    require_ids(before.roles)
    if not before.roles.site_columns:
        if len(before) != len(after):
            raise CrashnetError(
                f"{before.origin.name} has {len(before):,} rows and {after.origin.name} has "
                f"{len(after):,}. Name the column that pairs them with data.site=COLUMN."
            )
        warn("No data.site is named, so the two tables' rows are paired in order.")
        before, after = _numbered(before), _numbered(after)
    before, after = before.usable(), after.usable()
    shared = np.intersect1d(before.site_keys, after.site_keys)
    if not len(shared):
        raise CrashnetError(
            f"{before.origin.name} and {after.origin.name} have no site in common. "
            "Check data.site, and that ids are spelled alike."
        )
    periods = Periods(_paired_rows(before, shared), _paired_rows(after, shared))
    if periods.has_years and (periods.first_after <= periods.last_before).any():
        raise CrashnetError(
            f"Some years of {after.origin.name} are not after the same site's years in "
            f"{before.origin.name}. Check that before= and after= are the right way round."
        )
    return periods


def _paired_rows(table: Table, shared: np.ndarray) -> Table:
    refuse_repeats(table)
    paired = np.isin(table.site_keys, shared)
    if not paired.all():
        rows = listed(table.origin.row(label) for label in table.index[~paired])
        warn(
            f"{table.origin.name}: rows {rows} are left out, as the other period lacks their sites."
        )
    return table.take(paired)


def _numbered(table: Table) -> Table:
    """With each row's position as its site id, in a column that no user's can be named like."""
    frame = table.frame.assign(**{" pair": np.arange(len(table), dtype=float)})
    return table.with_frame(frame, taken_from=table.whole).with_roles(site=(" pair",))


class Works(NamedTuple):
    """For each row, the `first` and the `last` month of its site's works, or NaN if it has none.

    A month is 12 times its year, plus 0 for January.
    """

    first: np.ndarray
    last: np.ndarray


def require_panel(table: Table) -> None:
    if not (table.roles.year and table.roles.site_columns):
        raise CrashnetError(
            "A year of installation needs a row per site and year. Name data.year, and data.site "
            "or a position."
        )


def works_of_sites(table: Table, typed: Works, column: str) -> Works:
    """One of a site's rows may give its date for all."""
    require_panel(table)
    years = typed.last // 12
    of_site = pd.Series(years).groupby(table.sites).transform("first").to_numpy()
    differs = ~np.isnan(years) & (years != of_site)
    if differs.any():
        row = int(differs.argmax())
        raise CrashnetError(
            f"{table.first_cell(differs, column)}: {years[row]:g}, but another row "
            f"of this site has {of_site[row]:g}. Give a site the one year in which it was treated."
        )
    first, last = (pd.Series(months).groupby(table.sites) for months in typed)
    return Works(first.transform("min").to_numpy(), last.transform("max").to_numpy())


def around_works(table: Table, works: Works, matched: pd.DataFrame | None, source: str) -> Periods:
    """The months of the works belong to neither period, and without the `matched` crashes nor do
    their years. `source` says where the dates come from."""
    name, has_exposure = table.origin.name, table.has_exposure
    table, (first, last) = table.usable(), (months[has_exposure] for months in works)
    refuse_repeats(table)
    is_treated, january = ~np.isnan(last), 12 * table.years
    # How many of each row's months come before the works, and how many before their end.
    before, done = (
        np.nan_to_num(months - january, nan=blank).clip(0, 12).astype(int)
        for months, blank in ((first, 0), (last + 1, 12))
    )
    (then, is_before), (now, is_after) = (table, before == 12), (table, done == 0)
    has_parts = np.any(before % 12) or np.any(done % 12)
    if has_parts and matched is not None and (dated := DatedCrashes.of(table, matched, is_treated)):
        then, is_before = dated.within(0 * before, before)
        now, is_after = dated.within(done, 0 * done + 12)
    has_both = np.bincount(table.sites, is_before) * np.bincount(table.sites, is_after) > 0
    is_kept = has_both[table.sites]
    if not is_kept.any():
        found = listed(f"{year:g}" for year in np.unique(last[is_treated] // 12))
        raise CrashnetError(
            f"{name}: no site has rows both before and after its year in {source} "
            f"({found or 'all blank'}). The rows are of {table.years.min():g} to "
            f"{table.years.max():g}, and the time of the works itself is left out."
        )
    if (lacks_period := ~is_kept & is_treated).any():
        warn(
            f"{name}: {len(np.unique(table.sites[lacks_period])):,} sites, first row "
            f"{table.first_row(lacks_period)}, have no year before or no year after their "
            "installation, and are left out."
        )
    then, now = then.take(is_kept & is_before), now.take(is_kept & is_after)
    rows = np.flatnonzero(is_kept & is_before)[np.unique(then.sites, return_index=True)[1]]
    return Periods(then, now, last[rows] // 12, first[rows] // 12)


def cautions_on_gap(periods: Periods) -> list[str]:
    """The year of installation belongs between the periods, and no other year does."""
    if not periods.has_years:
        return []
    last, first = periods.last_before, periods.first_after
    cautions = []
    if periods.installed is None and (adjacent := int(np.sum(first - last <= 1))):
        cautions.append(
            f"At {adjacent:,} sites no year lies between the two periods. If the year of "
            "construction is in one of the periods, it biases the CMF. Leave that year out."
        )
    started = first - 1 if periods.started is None else periods.started
    if (has_gap := started - last > 1).any():
        site = int(has_gap.argmax())
        cautions.append(
            f"At {has_gap.sum():,} sites the period before ends early, as in {last[site]:g} for "
            f"a period after from {first[site]:g}. If the sites were chosen for their crashes in "
            "the years between, add those years, or the CMF is too high."
        )
    return cautions
