"""What a before-after study needs to tell a treatment's effect on a type or on some levels.

Sites are treated for their crashes of every kind. Empirical Bayes on a rare level alone would
forget that, expect too few crashes, and so find harm where there is none.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from crashnet.history.share_fitting import by_year, yearly_shifts
from crashnet.history.share_prediction import SharePredictor, trended_logits
from crashnet.history.spatial import SitePositions
from crashnet.models.history_parameters import ShareHistory
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.models.subtotals import Shares
from crashnet.tables.table import Table


@dataclass(frozen=True, eq=False)
class UntreatedShares:
    """How the crashes of the rows `after` would have divided, untreated.

    `common` is the variance of each step's logit that all the sites share, and `weather` that of
    each type's logit which neighbours share. `earlier` are the usual shares of the rows before,
    with their yearly noise, and `of_a_year` is the variance of one year's shift.
    """

    after: Table
    shares: Shares
    common: np.ndarray
    weather: np.ndarray
    earlier: Shares
    of_a_year: np.ndarray

    def variance(self, weights: np.ndarray, expected: np.ndarray) -> float:
        """What the shares add to the variance of the sum of the rows' `expected` crashes."""
        slopes, sites = self.shares.slopes(weights) * expected[:, None], self.after.sites
        by_site = np.array([np.bincount(sites, column) for column in slopes.T]).T
        first = np.unique(sites, return_index=True)[1]
        of_sites = np.sum(by_site**2 * self.shares.variance[first])
        variance = float(of_sites + by_site.sum(axis=0) ** 2 @ self.common)
        if self.after.roles.position:
            of_types = by_site.T[self.shares.subtotals.level_steps :]
            for weather, of_type in zip(self.weather, of_types, strict=True):
                pairs = SitePositions.of(self.after).pair_sums(of_type)
                variance += weather * pairs[:, -1].sum()  # Over the longest of the ranges.
        return variance

    def variance_of_contrast(
        self, weights: np.ndarray, contrast: np.ndarray, years: np.ndarray
    ) -> float:
        """What the shares add to that of a sum of the logs of the rows before, times `contrast`."""
        slopes = self.earlier.slopes(weights) * contrast[:, None]
        by_year = np.array([slopes[years == year].sum(axis=0) for year in np.unique(years)])
        return float(
            np.sum(slopes**2 * self.earlier.variance) + np.sum(by_year**2 * self.of_a_year)
        )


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
    common = 1 / information + 1 / trained.all_information
    # A year's weather is the same for miles, both in the years before and in those after.
    years_before = np.bincount(before.sites, before.duration).mean()
    yearly = np.array(trained.yearly[model.subtotals.level_steps :])
    weather = yearly * (1 / max(years_before, 1) + 1 / max(years.mean(), 1))
    noise = np.array(trained.yearly) / np.maximum(before.duration, 1)[:, None]
    earlier = Shares(model.subtotals, trended_logits(model, before), noise, trained.drift)
    of_a_year = len(history.information) / history.all_information
    return UntreatedShares(after, shares, common, weather, earlier, of_a_year)


def _with_shifts_of(history: ShareHistory, reference: Table, logits: np.ndarray) -> ShareHistory:
    shifts, information = yearly_shifts(reference, logits)
    years = np.unique(reference.years)
    return dataclasses.replace(
        history,
        shifts=by_year(years, shifts),
        future_shift=tuple(shifts[-1].tolist()),
        information=by_year(years, information),
    )
