"""A test for a trend that only the treated sites had before their treatment.

Empirical Bayes takes a site's risk, beside that of the reference sites, to be steady. If it was
already falling, the CMF credits the treatment with the rest of that fall.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.history.spatial import USUAL_COVARIANCE, shared_variance
from crashnet.history.untreated import variance_of_contrast
from crashnet.models.regression.estimate import Estimate
from crashnet.tasks.before_after.cmf import Study

SIGNIFICANCE = 0.05
# Sites are usually chosen on their last few years, which then look like a rise over earlier ones.
YEARS_CHOSEN_ON = 3


@dataclass(frozen=True)
class PreTrend:
    """The yearly change in the log of the crashes: over the `whole` period before, and `within`
    its last years and its earlier years, where the choice of sites cannot imitate it."""

    whole: Estimate
    within: Estimate

    @property
    def clear(self) -> Estimate | None:
        """A fall by either test, or a rise by both."""
        found = [test for test in (self.whole, self.within) if test.p < SIGNIFICANCE]
        falls = [test for test in found if test.value < 0]
        if falls:
            return falls[0]
        return self.whole if len(found) == 2 else None

    @property
    def reported(self) -> Estimate:
        return self.clear or self.whole


def pre_trend(study: Study, chosen: Sequence[str] = ()) -> PreTrend | None:
    """Of all crashes, or of the `chosen` subtotals.

    None unless a site has such crashes and two years before, whose levels the reference gives.
    """
    before = study.before
    whole = _score_test(study, before.sites, chosen) if study.has_level.before.all() else None
    if whole is None:
        return None
    is_recent = before.years > study.periods.last_before[before.sites] - YEARS_CHOSEN_ON
    blocks = np.unique(2 * before.sites + is_recent, return_inverse=True)[1]
    return PreTrend(whole, _score_test(study, blocks, chosen) or whole)


def _score_test(study: Study, blocks: np.ndarray, chosen: Sequence[str]) -> Estimate | None:
    """Of a slope in the year, in a Poisson regression with an intercept for each block of rows.

    It takes each block's total as given, so it does not matter that sites were chosen for theirs.
    """
    before, counts, expected = study.before, study.before.counts, study.expected_rows.before
    shares, of_subtotals = study.shares if chosen else None, study.model.subtotals.weights(chosen)
    if shares:
        counts = before.subtotal_counts @ of_subtotals
        expected = expected * shares.earlier.share(of_subtotals)
    share = expected / np.bincount(blocks, expected)[blocks]
    time = (before.years - np.bincount(blocks, share * before.years)[blocks]).round(9)
    weights = share * np.bincount(blocks, counts)[blocks] * time
    information = float(weights @ time)
    if information == 0:
        return None
    variance = information
    for group in study.groups:
        rows = before.take(group.earlier)
        variance += variance_of_contrast(group.model, group.reference, rows, weights[group.earlier])
    if shares:
        variance += shares.variance_of_contrast(of_subtotals, weights, before.years)
    # The score sets the later years against the earlier, as a small before-after study would.
    variance += shared_variance(study.spatial or USUAL_COVARIANCE, before, np.maximum(weights, 0))
    return Estimate(float(counts @ time / information), np.sqrt(variance) / information)
