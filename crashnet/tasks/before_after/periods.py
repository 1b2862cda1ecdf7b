"""The two periods of a before-after study, from two tables or from each site's installation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.tables.derived_columns import require_ids
from crashnet.tables.repeats import refuse_repeats
from crashnet.tables.table import Table


@dataclass(frozen=True, eq=False)
class Periods:
    """The usable rows of the same sites. `installed` is each site's year, if that is known."""

    before: Table
    after: Table
    installed: np.ndarray | None = None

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


def installation_of_rows(table: Table, typed: np.ndarray, column: str) -> np.ndarray:
    """Each row's site's year of installation, or NaN. One of a site's rows may give it for all."""
    if not (table.roles.year and table.roles.site_columns):
        raise CrashnetError(
            "A year of installation needs a row per site and year. Name data.year, and data.site "
            "or a position."
        )
    of_site = pd.Series(typed).groupby(table.sites).transform("first").to_numpy()
    differs = ~np.isnan(typed) & (typed != of_site)
    if differs.any():
        row = int(differs.argmax())
        raise CrashnetError(
            f"{table.first_cell(differs, column)}: {typed[row]:g}, but another row "
            f"of this site has {of_site[row]:g}. Give a site the one year in which it was treated."
        )
    return of_site


def around_installation(table: Table, installed: np.ndarray, column: str) -> Periods:
    """`installed` has each row's year of installation, which belongs to neither period."""
    name, is_treated = table.origin.name, ~np.isnan(installed)
    has_exposure = table.has_exposure
    table, installed = table.usable(), installed[has_exposure]
    refuse_repeats(table)
    is_before, is_after = table.years < installed, table.years > installed
    has_both = np.bincount(table.sites, is_before) * np.bincount(table.sites, is_after) > 0
    is_kept = has_both[table.sites]
    if not is_kept.any():
        found = listed(f"{year:g}" for year in np.unique(installed[~np.isnan(installed)]))
        raise CrashnetError(
            f'{name}: no site has rows both before and after its year in "{column}" '
            f"({found or 'all blank'}). The rows are of {table.years.min():g} to "
            f"{table.years.max():g}, and the year of installation itself is left out."
        )
    lacks_period = ~is_kept & is_treated[has_exposure]
    if lacks_period.any():
        first = table.first_row(lacks_period)
        warn(
            f"{name}: {len(np.unique(table.sites[lacks_period])):,} sites, first row {first}, have "
            "no year before or no year after their installation, and are left out."
        )
    before, after = table.take(is_kept & is_before), table.take(is_kept & is_after)
    of_sites = pd.Series(installed[is_kept & is_before]).groupby(before.sites).first()
    return Periods(before, after, of_sites.to_numpy())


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
    installed = first - 1 if periods.installed is None else periods.installed
    if (has_gap := installed - last > 1).any():
        site = int(has_gap.argmax())
        cautions.append(
            f"At {has_gap.sum():,} sites the period before ends early, as in {last[site]:g} for "
            f"a period after from {first[site]:g}. If the sites were chosen for their crashes in "
            "the years between, add those years, or the CMF is too high."
        )
    return cautions
