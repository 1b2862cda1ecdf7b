"""Ridge logistic regressions for one step of the shares."""

from dataclasses import dataclass

import numpy as np
from scipy import special

PENALTIES = (10_000.0, 1000.0, 250.0, 64.0, 16.0, 4.0)
MIDDLING_PENALTY = 64.0
# A weaker penalty must gain this much held-out log-likelihood, or a handful of crashes would
# choose it by chance.
LEAST_GAIN = 1.0
# Half a crash on either side keeps the share of a subtotal without any above 0.
HALF_CRASH = 0.5
MOST_STEPS = 30


def binomial_loss(logits: np.ndarray, successes: np.ndarray, crashes: np.ndarray) -> float:
    return float(np.sum(crashes * np.logaddexp(0, logits) - successes * logits))


@dataclass(frozen=True, eq=False)
class BinomialRows:
    """Of each row's `crashes`, the `successes` were of the type, or of the more severe levels."""

    x: np.ndarray
    successes: np.ndarray
    crashes: np.ndarray
    offset: np.ndarray

    def take(self, rows: np.ndarray) -> "BinomialRows":
        return BinomialRows(
            self.x[rows], self.successes[rows], self.crashes[rows], self.offset[rows]
        )

    def loss(self, coefficients: np.ndarray) -> float:
        return binomial_loss(self.x @ coefficients + self.offset, self.successes, self.crashes)

    def gradient_and_hessian(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = special.expit(self.x @ coefficients + self.offset)
        weight = self.crashes * share * (1 - share)
        return (self.successes - self.crashes * share) @ self.x, (self.x.T * weight) @ self.x

    def fit(self, prior_mean: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        """Each coefficient is drawn towards its `prior_mean` by its `penalty`."""
        coefficients = prior_mean.copy()
        for _ in range(MOST_STEPS):
            slope, curvature = self.gradient_and_hessian(coefficients)
            step = np.linalg.solve(
                curvature + np.diag(penalty), slope - penalty * (coefficients - prior_mean)
            )
            coefficients += step / max(np.abs(step).max(), 1)
            if np.abs(step).max() < 1e-6:
                break
        return coefficients


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """`without` has the coefficients without each fold."""

    coefficients: np.ndarray
    without: np.ndarray
    penalty: float


def fit_logistic(step: BinomialRows, folds: np.ndarray, count: int, is_fixed: bool) -> LogisticFit:
    """The first column of `x` is the constant. The penalty is chosen out of fold."""
    successes, failures = step.successes.sum(), (step.crashes - step.successes).sum()
    prior_mean = np.zeros(step.x.shape[1])
    prior_mean[0] = np.log((successes + HALF_CRASH) / (failures + HALF_CRASH))
    if is_fixed:
        return LogisticFit(prior_mean, np.tile(prior_mean, (count, 1)), PENALTIES[0])
    parts = [step.take((folds == fold) & (step.crashes > 0)) for fold in range(count)]
    step = step.take(step.crashes > 0)

    def penalties(penalty: float) -> np.ndarray:
        # The intercept's own only matters where a side has no crashes.
        return np.r_[
            0.01 if min(successes, failures) else 100.0, np.full(len(prior_mean) - 1, penalty)
        ]

    def without_each(around: np.ndarray, tried: tuple[float, ...]) -> np.ndarray:
        """(penalties, folds, terms), by one Newton step from a fit to all folds."""
        slopes, curvatures = map(
            np.array, zip(*(p.gradient_and_hessian(around) for p in parts), strict=True)
        )
        found = []
        for ridge in map(penalties, tried):
            slope = slopes.sum(axis=0) - slopes - ridge * (around - prior_mean)
            curvature = curvatures.sum(axis=0) - curvatures + np.diag(ridge)
            found.append(around + np.linalg.solve(curvature, slope[..., None])[..., 0].clip(-1, 1))
        return np.array(found)

    trials = without_each(step.fit(prior_mean, penalties(MIDDLING_PENALTY)), PENALTIES)
    losses = np.array([sum(map(BinomialRows.loss, parts, trial)) for trial in trials])
    best = PENALTIES[int(np.argmax(losses <= losses.min() + LEAST_GAIN))]
    coefficients = step.fit(prior_mean, penalties(best))
    return LogisticFit(coefficients, without_each(coefficients, (best,))[0], best)
