"""The months of each row's crashes, by which a year is cut at the works."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.files import cells
from crashnet.safety.projects.project_list import months_of
from crashnet.tables.matched import is_of, rows_of_crashes
from crashnet.tables.roles import MATCHED_DATE
from crashnet.tables.table import Table

# A year's months are drawn towards the usual seasons as if by so many crashes, and the usual
# seasons towards equal months likewise.
PRIOR_CRASHES = 120
# A column that no user's can be named like.
PART = " part of the year"


@dataclass(frozen=True, eq=False)
class DatedCrashes:
    """Each of the `matched` crashes has its `row` of the table and its `month` from 0, or -1."""

    table: Table
    matched: pd.DataFrame
    row: np.ndarray
    month: np.ndarray
    is_treated: np.ndarray

    @classmethod
    def of(
        cls, table: Table, matched: pd.DataFrame, is_treated: np.ndarray
    ) -> "DatedCrashes | None":
        if cells.absent(matched, [MATCHED_DATE]):
            name = cells.origin_of(matched).name
            warn(f"{name} has no dates, so whole years of construction are left out.")
            return None
        row = rows_of_crashes(table, matched, "To leave out months rather than years")
        if row is None:
            return None
        first, last = months_of(matched, MATCHED_DATE)
        month = np.where(first == last, first % 12, -1).astype(int)
        return cls(table, matched[row >= 0], row[row >= 0], month[row >= 0], is_treated)

    @cached_property
    def _so_far(self) -> np.ndarray:
        """(years, 13): the share of the untreated sites' crashes that came before each month.

        So a winter counts as more than its days, and a lockdown as less.
        """
        years, year = np.unique(self.table.years, return_inverse=True)
        of_crash, is_dated = year[self.row], self.month >= 0
        if not is_dated.any():
            return np.zeros((len(years), 13))
        months, own = 12 * years[:, None] + np.arange(12), 12 * years[of_crash] + self.month
        is_listed = (months >= own[is_dated].min()) & (months <= own[is_dated].max())
        seasons = np.bincount(self.month[is_dated], minlength=12) + PRIOR_CRASHES / 12
        usual = is_listed * seasons / is_listed.sum(axis=0).clip(1)
        usual *= is_dated.mean() / usual.sum(axis=1, keepdims=True).clip(1e-9)
        counts = np.zeros((len(years), 13))  # A crash without a date goes into the last column.
        is_untreated = ~self.is_treated[self.row]
        np.add.at(counts, (of_crash[is_untreated], self.month[is_untreated]), 1)
        shares = (counts[:, :12] + PRIOR_CRASHES * usual) / (counts.sum(1) + PRIOR_CRASHES)[:, None]
        return np.c_[np.zeros(len(years)), shares.cumsum(axis=1)]

    def within(self, first: np.ndarray, end: np.ndarray) -> tuple[Table, np.ndarray]:
        """The table with each row cut to its months from `first` up to `end`, which run from 0 to
        12; and the rows of which anything is left."""
        table, is_cut = self.table, end - first < 12
        year = np.unique(table.years, return_inverse=True)[1]
        share = np.where(is_cut, self._so_far[year, end] - self._so_far[year, first], 1)
        is_kept = (first[self.row] <= self.month) & (self.month < end[self.row])
        columns = {PART: table.duration * share}
        for name in (str(table.roles.count), *table.roles.subtotals):
            is_counted = (
                is_kept if name == table.roles.count else is_kept & is_of(self.matched, [name])
            )
            columns[name] = np.where(
                is_cut, np.bincount(self.row, is_counted, len(table)), table.numbers(name)
            )
        roles = dataclasses.replace(table.roles, duration=PART)
        cut = table.with_frame(table.frame.assign(**columns), roles=roles, taken_from=table.whole)
        return cut, share > 0
