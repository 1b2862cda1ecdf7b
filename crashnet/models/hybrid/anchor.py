"""The hybrid's anchor: a ridge NB regression per fold, so that no member has seen its own fold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.models.dispersion import fit_scale

# Rows multiplied at once, so that no copy of a whole design is made.
BLOCK_ROWS = 16_384
# The ridge penalties to try, each four times the last.
PENALTIES = (1, 4, 16, 64, 256, 1024, 4096)
# Penalties under one per this many rows all give the same fit, so they are skipped, up to a point.
ROWS_PER_PENALTY, NEVER_SKIPPED = 2000, 64
# Every second member's penalty is this many times the best.
FLATTER = 30
# Just enough penalty to keep the intercept and the exposures finite.
INTERCEPT_PENALTY, EXPOSURE_PENALTY = 1e-3, 0.1
# A first fit, which only serves to estimate alpha, assumes these usual values.
FIRST_ALPHA, FIRST_PENALTY = 0.3, 3.0
# A fit has converged when a step gains less log-likelihood than about this.
LEAST_GAIN = 0.05
# The most that one Newton step may change any row's log mean.
LONGEST_STEP = 3.0


@dataclass(frozen=True, eq=False)
class Design:
    """Rows for the anchor. Exposure is neither bounded nor shrunk; the factors are both."""

    x: np.ndarray
    counts: np.ndarray
    offset: np.ndarray
    folds: np.ndarray
    bounds: np.ndarray
    is_exposure: np.ndarray

    def blocks(self) -> list[slice]:
        return [slice(start, start + BLOCK_ROWS) for start in range(0, len(self.x), BLOCK_ROWS)]

    def matrix(self, rows: slice) -> np.ndarray:
        x = self.x[rows]
        low, high = np.where(self.is_exposure, [[-np.inf], [np.inf]], self.bounds)
        matrix = np.ones((len(x), x.shape[1] + 1))
        np.clip(x, low, high, out=matrix[:, 1:])
        return matrix

    def linear(self, coefficients: np.ndarray) -> np.ndarray:
        """(fits, inputs + 1) to (rows, fits), without the offset."""
        return np.vstack([self.matrix(rows) @ coefficients.T for rows in self.blocks()])

    def log_mean(self, coefficients: np.ndarray) -> np.ndarray:
        return np.clip(self.linear(coefficients) + self.offset[:, None], -30, 30)


@dataclass(frozen=True, eq=False)
class Anchor:
    coefficients: np.ndarray  # (members, inputs + 1), fold by fold
    alpha: float
    penalty: float


def fit_anchor(design: Design, penalty: float | None, per_fold: int) -> Anchor:
    """Without a `penalty`, takes the one with the least out-of-fold Poisson deviance.

    The best penalty for a regression alone is too weak for one that a network will complete, by an
    amount that differs between tables. So every second member starts from a flatter regression.
    """
    whole = _fit_all_rows(design)
    alpha = fit_scale(design.counts, np.exp(design.log_mean(whole)[:, 0]))
    used = design.folds[:, None] != np.arange(design.folds.max() + 1)
    least = min(len(design.x) / ROWS_PER_PENALTY, NEVER_SKIPPED)
    candidates = [penalty] if penalty else [value for value in PENALTIES if value >= least]
    best = _best_penalty(design, used, whole.repeat(used.shape[1], axis=0), alpha, candidates)
    members = best.coefficients[:, None].repeat(per_fold, axis=1)
    if per_fold > 1:
        flatter = _newton(design, used, best.coefficients, alpha, FLATTER * best.penalty, steps=8)
        members[:, 1::2] = flatter[:, None]
    return Anchor(members.reshape(-1, members.shape[2]), alpha, best.penalty)


def _fit_all_rows(design: Design) -> np.ndarray:
    start = np.zeros((1, design.x.shape[1] + 1))
    start[0, 0] = np.log(design.counts.sum() / np.exp(design.offset).sum())
    used = np.ones((len(design.x), 1), dtype=bool)
    return _newton(design, used, start, FIRST_ALPHA, FIRST_PENALTY, steps=10)


def _best_penalty(
    design: Design, used: np.ndarray, start: np.ndarray, alpha: float, penalties: Sequence[float]
) -> Anchor:
    """Each fit starts from the last, and the search ends once the loss has clearly turned."""
    y, coefficients = design.counts, start
    best, least = None, np.inf
    for penalty in penalties:
        coefficients = _newton(design, used, coefficients, alpha, penalty, steps=5)
        held = design.log_mean(coefficients)[np.arange(len(y)), design.folds]
        loss = np.sum(np.exp(held) - y * held - y + y * np.log(np.maximum(y, 1)))
        if best is None or loss < least:
            best, least = Anchor(coefficients, alpha, penalty), loss
        elif loss > 1.001 * least:
            break
    assert best is not None
    return best


def _newton(
    design: Design, used: np.ndarray, start: np.ndarray, alpha: float, penalty: float, steps: int
) -> np.ndarray:
    """Fisher scoring of several fits at once; `used`, (rows, fits), says which rows each has."""
    ridge = np.r_[INTERCEPT_PENALTY, np.where(design.is_exposure, EXPOSURE_PENALTY, penalty)]
    coefficients, (fits, size) = start.copy(), start.shape
    for _ in range(steps):
        information, score = np.zeros((fits, size, size)), -ridge * coefficients
        for rows in design.blocks():
            matrix = design.matrix(rows)
            mean = np.exp(np.clip(matrix @ coefficients.T + design.offset[rows, None], -30, 30))
            weight = used[rows] / (1 + alpha * mean)
            score += ((design.counts[rows, None] - mean) * weight).T @ matrix
            single = matrix.astype(np.float32)  # The steps' length needs no more precision.
            for fit, root in enumerate(np.sqrt(mean * weight).T.astype(np.float32)):
                scaled = single * root[:, None]
                information[fit] += scaled.T @ scaled
        information += np.diag(ridge) + 1e-6 * information * np.eye(size)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        if np.sum(step * score) < LEAST_GAIN * fits:
            return coefficients + step
        longest = np.abs(design.linear(step)).max(axis=0)
        coefficients += step / np.maximum(longest / LONGEST_STEP, 1)[:, None]
    return coefficients
