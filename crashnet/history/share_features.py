"""The features of the shares' history model: what past crashes say about a site's shares."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from crashnet.history.empirical_bayes import risk_multiple
from crashnet.history.priors import Prior
from crashnet.models.subtotals import Subtotals
from crashnet.tables.nearby_sums import NEAR, SAME_PLACE, SAME_SITE, NearbySums
from crashnet.tables.table import Table

# Reporting habits and rescue times change over longer distances than the risk of a crash does.
RADII_METRES = (400.0, 4000.0, 40_000.0)
# The crashes that the neighbours at each reach need before their multiple counts by half.
NEIGHBOUR_SIZES = (3.0, 10.0, 30.0)
# Likewise the information about a share. A site's own has two, so that a blend can be learned.
OWN_SIZES, NEIGHBOUR_SHARE_SIZES = (3.0, 20.0), (10.0, 10.0, 30.0)
# A type's crashes are counted against this share of those sizes.
TYPE_SIZE = 0.3
# The priors of the features' weights.
CONSTANT, MULTIPLE, OTHER_STEP = Prior(0.0, 0.2), Prior(0.0, 0.15), Prior(0.0, 0.2)
OTHER_KIND, UNUSED = Prior(0.0, 0.05), Prior(0.0, 1e-6)
SAME_STEP = [Prior(0.1, 0.2), Prior(0.4, 0.3), Prior(0.2, 0.3), Prior(0.2, 0.3), Prior(0.3, 0.3)]


def row_values(
    subtotals: Subtotals,
    total: np.ndarray,
    counts: np.ndarray,
    mean: np.ndarray,
    logits: np.ndarray,
) -> np.ndarray:
    """What adds up over rows, in the order of `Sums`."""
    (successes, crashes), share = subtotals.steps_of(total, counts), special.expit(logits)
    expected = crashes * share
    return np.column_stack([total, mean, successes, expected, expected * (1 - share)])


class Sums(NamedTuple):
    """All crashes and their prediction, (rows,). Then, as (steps, rows): each step's successes,
    the number that the shares expect, and that number's variance."""

    observed: np.ndarray
    predicted: np.ndarray
    successes: np.ndarray
    expected: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, sums: np.ndarray) -> "Sums":
        observed, predicted, *of_steps = sums
        return cls(observed, predicted, *np.split(np.array(of_steps), 3))

    def residuals(self, subtotals: Subtotals, size: float) -> np.ndarray:
        """(steps, rows): how far the logits seem to be off, shrunk more for a larger `size`.

        A level takes one Newton step. A type can be ten times as common at one site as at similar
        sites, where that step overshoots, so it takes the log of the odds ratio.
        """
        residuals = (self.successes - self.expected) / (size + self.variance)
        types, size = slice(subtotals.level_steps, None), TYPE_SIZE * size
        seen, usual = self.successes[types], self.expected[types]
        of_others = (size + self.observed - seen) / (size + self.observed - usual)
        residuals[types] = np.log((size + seen) / (size + usual) / of_others)
        return residuals


@dataclass(frozen=True, eq=False)
class ShareRecord:
    """sums: (source, column of `row_values`, row). The sources are those of `NearbySums`."""

    sums: np.ndarray

    @classmethod
    def around(cls, target: Table, past: Table, values: np.ndarray) -> "ShareRecord":
        """Each target row gets all of `past`."""
        nearby = NearbySums(target, past, RADII_METRES)
        years = (np.flatnonzero(past.years == year) for year in np.unique(past.years))
        return cls(sum(nearby.sums(rows, values[rows]) for rows in years))  # type: ignore[arg-type]

    @property
    def at_site(self) -> Sums:
        return Sums.of(self.sums[SAME_SITE] + self.sums[SAME_PLACE])

    @property
    def information(self) -> np.ndarray:
        """(rows, steps): how much a site's own crashes say about each of its logits."""
        return self.at_site.variance.T

    def features(self, subtotals: Subtotals, alpha: np.ndarray) -> np.ndarray:
        """(rows, features): 1; the log multiples of all crashes; each step's shrunk residuals."""
        site, neighbours = self.at_site, [Sums.of(sums) for sums in self.sums[NEAR:]]
        features = [
            np.ones(len(alpha)),
            np.log(risk_multiple(alpha, site.observed, site.predicted)),
        ]
        for sums, size in zip(neighbours, NEIGHBOUR_SIZES, strict=True):
            features.append(np.log((size + sums.observed) / (size + sums.predicted)))
        residuals = []
        sources = [site] * len(OWN_SIZES) + neighbours
        for sums, size in zip(sources, (*OWN_SIZES, *NEIGHBOUR_SHARE_SIZES), strict=True):
            residuals.append(sums.residuals(subtotals, size))
        return np.vstack([features, *np.swapaxes(residuals, 0, 1)]).T


def weight_priors(
    subtotals: Subtotals, step: int, is_thinned: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The prior mean of each feature's weight for this step, and its prior precision.

    Thinning cannot know which crashes two types share, so it could put one crash into both the
    record and the period that is predicted. A type then learns only from its own record.
    """
    priors = [CONSTANT, *[MULTIPLE] * (1 + len(NEIGHBOUR_SIZES))]
    for other in range(subtotals.steps):
        if other == step:
            priors += SAME_STEP
        elif max(other, step) < subtotals.level_steps:
            priors += [OTHER_STEP] * len(SAME_STEP)
        else:
            priors += [UNUSED if is_thinned else OTHER_KIND] * len(SAME_STEP)
    return np.array([p.mean for p in priors]), np.array([p.deviation for p in priors]) ** -2.0
