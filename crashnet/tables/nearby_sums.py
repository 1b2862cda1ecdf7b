"""What other years' rows hold at a row's site, or at its place if the road has been cut anew."""

from collections.abc import Sequence

import numpy as np

from crashnet.tables.roles import METRES, named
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


def history_of(target: Table, record: Table, years: int, length_factor: float | None) -> np.ndarray:
    """(rows, years, 3): the crashes, the log exposure and whether the year is known, or zeros.

    A row gets the last of the `record`'s years that come before its own, the latest last. The
    exposure is the duration, and with a `length_factor` also that times the row's length.
    """
    history = np.zeros((len(target), years, 3), dtype=np.float32)
    if not (len(record) and len(target)):
        return history
    if not record.roles.position:
        target = target.with_roles(route=None, begin=None, end=None)
    known, year = np.unique(record.years, return_inverse=True)
    earlier = np.searchsorted(known, target.years if target.roles.year else np.inf)
    places = target.hashed(named(*target.roles.site_columns, *target.roles.position))
    _, first, place = np.unique(places, return_index=True, return_inverse=True)
    nearby = NearbySums(target.take(first), record, ())
    for number in range(len(known)):
        slot = np.broadcast_to(years - earlier + number, len(target))
        wanted, rows = np.flatnonzero((slot >= 0) & (slot < years)), np.flatnonzero(year == number)
        if not len(wanted):
            continue
        values = np.column_stack([record.counts[rows], record.duration[rows]])
        crashes, exposure = nearby.sums(rows, values, averaged=1).sum(axis=0)[:, place[wanted]]
        is_known = exposure > LEAST_YEARS
        exposure = exposure * (target.length[wanted] * length_factor if length_factor else 1)
        found = np.column_stack([crashes, np.log(exposure.clip(1e-30)), np.ones(len(wanted))])
        history[wanted[is_known], slot[wanted[is_known]]] = found[is_known]
    return history
