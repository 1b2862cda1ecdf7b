"""What each site, or each row of a list, has had in each year."""

import numpy as np

from crashnet.safety.screening.ranking import Screening
from crashnet.tables.nearby_sums import SAME_PLACE, SAME_SITE, NearbySums
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table


def yearly_sums(sites: Table, table: Table, values: np.ndarray) -> np.ndarray:
    """(years, sites, columns): the `values` of the table's rows at each site's place, or NaN."""
    nearby, record = NearbySums(sites, table, ()), []
    values = np.column_stack([values, table.duration])
    for year in np.unique(table.years):
        rows = np.flatnonzero(table.years == year)
        *found, covered = nearby.sums(rows, values[rows])[[SAME_SITE, SAME_PLACE]].sum(axis=0)
        record.append(np.where(covered > 0, found, np.nan).T)
    return np.array(record)


def yearly_record(screening: Screening, table: Table) -> np.ndarray:
    """(years, sites): the crashes at each site's place, as the list counts them, or NaN."""
    return yearly_sums(screening.sites, table, screening.measure.observed_in(table))[..., 0]


def site_sums(
    screening: Screening, table: Table, values: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """As `yearly_sums`, for those of the screening's sites."""
    sites = screening.sites
    if sites.roles.site_columns:
        return yearly_sums(sites.take(chosen), table, values)
    # Each row is a site, with its own year alone.
    is_its_year = np.unique(table.years)[:, None] == sites.years[chosen]
    return np.where(is_its_year[..., None], values[chosen], np.nan)


def listed_sums(
    screening: Screening, table: Table, values: np.ndarray, rows: np.ndarray | slice
) -> np.ndarray:
    """As `yearly_sums`, for those `rows` of the list."""
    spans, chosen, years = screening.spans, screening.order[rows], np.unique(table.years)
    if spans is None:
        return site_sums(screening, table, values, chosen)
    everything, record = table.segments(), []
    values = np.column_stack([values, np.ones(len(table))])
    for year in years:
        own = np.flatnonzero(table.years == year)
        found = Axis(everything.take(own)).sums(values[own], spans.stretches.take(chosen))
        record.append(np.where(found[:, -1:] > 0, found[:, :-1], np.nan))
    return np.array(record)
