"""What a before-after study needs to tell a treatment's effect on a type or on some levels.

Sites are treated for their crashes of every kind. Empirical Bayes on a rare level alone would
forget that, expect too few crashes, and so find harm where there is none.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from crashnet.history.share_fitting import by_year, yearly_shifts
from crashnet.history.share_prediction import SharePredictor, trended_logits
from crashnet.models.history_parameters import ShareHistory
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.models.subtotals import Shares
from crashnet.tables.table import Table


@dataclass(frozen=True, eq=False)
class UntreatedShares:
    """How the crashes of the rows `after` would have divided, untreated.

    `common` is the variance of each step's logit that all the sites share.
    """

    after: Table
    shares: Shares
    common: np.ndarray

    def variance(self, weights: np.ndarray, expected: np.ndarray) -> float:
        """What the shares add to the variance of the sum of the rows' `expected` crashes."""
        slopes, sites = self.shares.slopes(weights) * expected[:, None], self.after.sites
        by_site = np.array([np.bincount(sites, column) for column in slopes.T]).T
        first = np.unique(sites, return_index=True)[1]
        of_sites = np.sum(by_site**2 * self.shares.variance[first])
        return float(of_sites + by_site.sum(axis=0) ** 2 @ self.common)


def untreated_shares(
    model: Model, before: Table, after: Table, reference: Table | None
) -> UntreatedShares:
    for table in filter(None, (before, after, reference)):
        require_subtotal_counts(model, table)
    history = trained = model.share_history
    assert history is not None and trained is not None
    if reference:
        logits = model.share_logits(reference, out_of_fold=True)
        history = _with_shifts_of(history, reference, logits)
        model = dataclasses.replace(model, share_history=history)
    predictor = SharePredictor.of(model, before)
    years = np.bincount(after.sites, after.duration)[after.sites]
    shares = predictor.predict(after, predictor.record(after), trended_logits(model, after), years)
    names = {f"{year:g}" for year in np.unique(after.years)} & set(history.information)
    information = np.sum([history.information[n] for n in names or history.information], axis=0)
    # The years after have a level of their own, and the treated sites differ from the usual.
    return UntreatedShares(after, shares, 1 / information + 1 / trained.all_information)


def _with_shifts_of(history: ShareHistory, reference: Table, logits: np.ndarray) -> ShareHistory:
    shifts, information = yearly_shifts(reference, logits)
    years = np.unique(reference.years)
    return dataclasses.replace(
        history,
        shifts=by_year(years, shifts),
        future_shift=tuple(shifts[-1].tolist()),
        information=by_year(years, information),
    )
