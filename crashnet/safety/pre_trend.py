"""A test for a trend that only the treated sites had before their treatment.

Empirical Bayes takes a site's risk, beside that of the reference sites, to be steady. If it was
already falling, the CMF credits the treatment with the rest of that fall.
"""

from dataclasses import dataclass

import numpy as np

from crashnet.data.table import Table
from crashnet.models.regression.estimate import Estimate


@dataclass(frozen=True, eq=False)
class YearlyShares:
    """The rows before. Each has its `share` of its site's crashes, as the model and the reference
    sites predict it, and its `time` in years from the middle of its site's period."""

    table: Table
    share: np.ndarray
    time: np.ndarray

    @classmethod
    def of(cls, table: Table, expected: np.ndarray) -> "YearlyShares":
        share = expected / np.bincount(table.sites, expected)[table.sites]
        middle = np.bincount(table.sites, share * table.years)[table.sites]
        return cls(table, share, (table.years - middle).round(9))

    @property
    def crashes(self) -> np.ndarray:
        """What each row would have without a trend, given its site's total.

        So it does not matter that sites were chosen for a high total.
        """
        return self.share * np.bincount(self.table.sites, self.table.counts)[self.table.sites]

    @property
    def information(self) -> float:
        return float(self.crashes @ self.time**2)

    def trend(self, extra_variance: float) -> Estimate | None:
        """The yearly change in the log of the crashes, by the score test of a Poisson regression
        with an intercept for each site. `extra_variance` is the score's beyond the Poisson's."""
        if self.information == 0:
            return None
        score = self.table.counts @ self.time
        error = np.sqrt(self.information + extra_variance) / self.information
        return Estimate(float(score / self.information), float(error))
