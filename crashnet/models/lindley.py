"""NB-Lindley (Lord and Geedipally 2011): an NB whose mean is multiplied by a Lindley variable.

A Lindley variable is exponential with the probability w = theta / (1 + theta), and otherwise the
sum of two exponentials. Scaled to a mean of 1, its density is c (w + (1 - w) c e) exp(-c e), with
c = 2 - w. The probabilities are integrals over ln e, by the trapezoid rule.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from crashnet.models.distributions import (
    NEGLIGIBLE,
    NegativeBinomial,
    SummedCounts,
    bisected,
    log_rising,
)

# The layer of a graph whose bias holds alpha and theta.
LINDLEY = "lindley"
# Points that lie close around the peak and ever wider in the long tail towards small values.
# They give the log probability to within 3e-6, and typically to 1e-9.
_STEPS = np.linspace(-4.8, 6.08, 24)
_OFFSETS = -_STEPS - 0.2 * np.expm1(0.7 * _STEPS)
_WIDTHS = (1 + 0.14 * np.exp(0.7 * _STEPS)) * (_STEPS[1] - _STEPS[0])
# A table of probabilities for many rows is interpolated between log means that lie this far apart.
MEAN_STEP = 0.04
# Few enough rows for the points of all to stay in the processor's cache.
BLOCK_ROWS = 1024


def lindley_variance(theta: float) -> float:
    """From 0.5 at theta = 0 to 1, that of an exponential."""
    return (theta**2 + 4 * theta + 2) / (theta + 2) ** 2


def total_alpha(alpha: Any, theta: float) -> Any:
    """That of the NB with the same variance."""
    return (1 + alpha) * (1 + lindley_variance(theta)) - 1


def points(
    y: np.ndarray, mean: np.ndarray, alpha: float, theta: float
) -> tuple[np.ndarray, np.ndarray]:
    """(points, rows): values of e around each row's likeliest, and the logs of their weights."""
    w = theta / (1 + theta)
    rate, spread = 2 - w, alpha * mean
    # Where the slope of (y + 1.5) ln e - (y + 1 / alpha) ln(1 + spread e) - rate e is 0.
    power, b = y + 1.5, rate + mean - 1.5 * spread
    root = np.sqrt(b**2 + 4 * rate * spread * power)
    peak = np.where(b > 0, 2 * power, root - b) / np.where(b > 0, b + root, 2 * rate * spread)
    curvature = rate * peak + (1 + alpha * y) * mean * peak / (1 + spread * peak) ** 2
    width = 1 / np.sqrt(curvature)
    log_e = np.log(peak) + _OFFSETS[:, None] * width
    e = np.exp(log_e)
    weights = rate * (w + (1 - w) * rate * e) * width * _WIDTHS[:, None]
    return e, np.log(weights) + log_e - rate * e


@dataclass(eq=False)
class NegativeBinomialLindley(SummedCounts):
    mean: np.ndarray
    alpha: float
    theta: float

    @property
    def variance(self) -> np.ndarray:
        return self.mean + total_alpha(self.alpha, self.theta) * self.mean**2

    def take(self, rows: np.ndarray) -> "NegativeBinomialLindley":
        return NegativeBinomialLindley(self.mean[rows], self.alpha, self.theta)

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        log_p = log_rising(y, self.alpha) - special.gammaln(y + 1)
        for start in range(0, len(y), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            e, logs = points(y[rows], self.mean[rows], self.alpha, self.theta)
            mu = (e * self.mean[rows]).clip(1e-300)
            logs += y[rows] * np.log(mu) - (y[rows] + 1 / self.alpha) * np.log1p(self.alpha * mu)
            log_p[rows] += special.logsumexp(logs, axis=0)
        return log_p

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        from scipy.interpolate import CubicSpline

        log_mean = np.log(self.mean)
        low, high = log_mean.min(initial=np.inf), log_mean.max(initial=-np.inf)
        if not len(log_mean) or len(log_mean) < (size := int((high - low) / MEAN_STEP) + 8):
            return super().pmf_table(start, stop)
        grid = np.linspace(low - 3 * MEAN_STEP, high + 3 * MEAN_STEP, size)
        at_grid = NegativeBinomialLindley(np.exp(grid), self.alpha, self.theta)
        table = SummedCounts.pmf_table(at_grid, start, stop).clip(1e-300)
        return np.exp(CubicSpline(grid, np.log(table))(log_mean))

    def quantile(self, probability: float | np.ndarray) -> np.ndarray:
        """The integrals' small errors add up, so their sum cannot tell the farthest tail."""
        wanted = probability + np.zeros(len(self.mean))
        found = super().quantile(wanted.clip(max=1 - NEGLIGIBLE))
        far = np.flatnonzero(wanted > 1 - NEGLIGIBLE)
        found[far] = bisected(self.take(far).far_cdf, self.mean[far], wanted[far])
        return found

    def far_cdf(self, y: np.ndarray) -> np.ndarray:
        w, e = self.theta / (1 + self.theta), np.geomspace(1e-7, 30, 1000)
        weights = e * (w + (1 - w) * (2 - w) * e) * np.exp(-(2 - w) * e)
        return NegativeBinomial(np.outer(e, self.mean), np.array(self.alpha)).cdf(y).T @ (
            weights / weights.sum()
        )
