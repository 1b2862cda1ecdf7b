"""What other years' rows hold at a row's site, or at its place if the road has been cut anew."""

from collections.abc import Sequence

import numpy as np

from crashnet.tables.moved_sites import place_keys
from crashnet.tables.roles import METRES
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table

SAME_SITE, SAME_PLACE, NEAR, FAR = range(4)
# A shorter record than this is a sliver of overlap between two ways of cutting the road.
LEAST_YEARS = 0.01


class NearbySums:
    """Sums of the `past` rows' values at, and at growing distances around, each `target` row."""

    def __init__(self, target: Table, past: Table, radii_metres: Sequence[float]) -> None:
        self.target, self.past = target, past
        # Mileposts are taken to be in the unit of length, and in miles where none is given.
        unit = METRES[target.roles.length_unit or "mi"]
        self.radii = [metres / unit for metres in radii_metres]
        if target.roles.position:
            self.here, self.there = target.segments(), past.segments()

    def sums(self, rows: np.ndarray, values: np.ndarray, averaged: int | None = None) -> np.ndarray:
        """(source, column, target row), from one period's `rows` and their `values`.

        The column `averaged` is a mean, not a sum, over the segments that have covered a place.
        """
        sums = np.zeros((NEAR + len(self.radii), values.shape[1], len(self.target)))
        keys, site = np.unique(self.past.site_keys[rows], return_inverse=True)
        at, found = self.target.find_sites(keys)
        sums[SAME_SITE] = [np.bincount(site, column)[at] * found for column in values.T]
        if not self.target.roles.position:
            return sums
        here, there, along = self.here, self.there.take(rows), values.copy()
        if averaged is not None:
            along[:, averaged] *= there.length
        axis = Axis(there)
        within = np.array(
            [axis.sums(along, here.widened(radius)).T for radius in (0.0, *self.radii)]
        )
        sums[NEAR:] = np.maximum(np.diff(within, axis=0), 0)
        if averaged is not None:
            within[0, averaged] /= here.length
        sums[SAME_PLACE] = within[0] * ~found
        return sums


def has_history(table: Table) -> np.ndarray:
    """The rows whose place has an earlier year in the table's `record`."""
    assert table.record is not None
    return history_of(table.with_keys, table.record, 1, None)[:, 0, 2] > 0


def history_of(target: Table, record: Table, years: int, length_factor: float | None) -> np.ndarray:
    """(rows, years, 3): the crashes, the log exposure and whether the year is known, or zeros.

    A row's history ends with the latest year before its own in which its place has a record. The
    exposure is the duration, and with a `length_factor` also that times the row's length.
    """
    history = np.zeros((len(target), years, 3), dtype=np.float32)
    if not (len(record) and len(target)):
        return history
    if not record.roles.position:
        target = target.with_roles(route=None, begin=None, end=None)
    own_year = target.years if target.roles.year else np.inf
    _, first, place = np.unique(place_keys(target), return_index=True, return_inverse=True)
    nearby, latest = NearbySums(target.take(first), record, ()), np.full(len(target), -np.inf)
    for year in np.unique(record.years[record.years < np.max(own_year)])[::-1]:
        rows = np.flatnonzero(record.years == year)
        values = np.column_stack([record.counts[rows], record.duration[rows]])
        crashes, exposure = nearby.sums(rows, values, averaged=1).sum(axis=0)[:, place]
        is_known = (exposure > LEAST_YEARS) & (year < own_year)
        latest[is_known] = np.maximum(latest[is_known], year)
        kept = np.flatnonzero(is_known & (np.round(latest - year) < years))
        exposure = exposure[kept] * (target.length[kept] * length_factor if length_factor else 1)
        slot = years - 1 - np.round(latest[kept] - year).astype(int)
        history[kept, slot] = np.column_stack([crashes[kept], np.log(exposure), np.ones(len(kept))])
    return history
