"""Proper scores of predicted distributions, and the measures that a verdict can go by.

Czado, Gneiting and Held (2009) give the ranked probability score and the PIT for counts.
"""

from typing import Literal, NamedTuple

import numpy as np

from crashnet.models.distributions import SUMMED_COUNTS, CountDistribution, poisson_deviance

Measure = Literal["poisson_deviance", "log_likelihood", "rps", "mae", "mse"]
DEVIANCE: Measure = "poisson_deviance"
# These judge the whole distribution, and the others only its mean.
OF_DISTRIBUTIONS = ("log_likelihood", "rps")
LOSS_NAMES = {
    "poisson_deviance": "Poisson deviance",
    "log_likelihood": "negative log-likelihood",
    "rps": "ranked probability score",
    "mae": "mean absolute error",
    "mse": "mean squared error",
}
LABELS = {
    "mae": "MAE",
    "mse": "MSE",
    "rmse": "RMSE",
    "poisson_deviance": "deviance",
    "log_likelihood": "log-likelihood",
    "rps": "RPS",
}
# Counts that are too large to sum over are taken in steps of about 3%.
FAR_COUNTS = np.geomspace(SUMMED_COUNTS, 1e15, 800).round()


class RankedScores(NamedTuple):
    """Each row's ranked probability score, and the width of its central interval."""

    rps: np.ndarray
    width: np.ndarray


def ranked_scores(counts: CountDistribution, y: np.ndarray, level: float) -> RankedScores:
    """The score is the sum over k of (F(k) - [y <= k])**2."""
    rps, width, reached = np.zeros((3, len(y)))

    def add(rows: np.ndarray, k: np.ndarray, cdf: np.ndarray, steps: float = 1.0) -> None:
        rps[rows] += steps * ((cdf - (y[rows, None] <= k)) ** 2).sum(axis=1)
        width[rows] += steps * (((1 - level) / 2 <= cdf) & (cdf < (1 + level) / 2)).sum(axis=1)
        reached[rows] = cdf[:, -1]

    for part in counts.sweep(up_to=y):
        add(*part)
    for start, stop in zip(FAR_COUNTS, FAR_COUNTS[1:], strict=False):
        if not len(rows := np.flatnonzero((reached < 0.999) | (y > start))):
            break
        middle = np.full(len(rows), (start + stop) // 2)
        add(rows, middle[:1], counts.take(rows).cdf(middle)[:, None], stop - start)
    return RankedScores(rps, width)


def losses(measure: Measure, counts: CountDistribution, y: np.ndarray) -> np.ndarray:
    """Each row's loss. Lower is better, so that of the log-likelihood is its negative."""
    if measure == "log_likelihood":
        return -counts.log_pmf(y)
    if measure == "rps":
        return ranked_scores(counts, y, 0.0).rps
    return losses_of_means(measure, y, counts.mean)


def losses_of_means(measure: Measure, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    if measure == DEVIANCE:
        return poisson_deviance(y, mean)
    return np.abs(y - mean) ** {"mae": 1, "mse": 2}[measure]


def pit_histogram(up_to: np.ndarray, probability: np.ndarray, bins: int = 10) -> np.ndarray:
    """The bars' heights, which are 1 under the right distribution. Each row is spread evenly from
    F(y - 1) to F(y), so nothing is drawn at random."""
    probability = probability.clip(1e-12)
    inner = [
        np.clip((edge - up_to + probability) / probability, 0, 1).mean()
        for edge in np.arange(1, bins) / bins
    ]
    return bins * np.diff([0, *inner, 1])
