"""The hybrid's anchor: a ridge NB regression per fold, so that no member has seen its own fold."""

from dataclasses import dataclass

import numpy as np

from crashnet.models.dispersion import fit_scale

BLOCK_ROWS = 16_384
PENALTIES = (1, 4, 16, 64, 256, 1024, 4096)
FLATTER = 30
# The most that one Newton step may change any row's log mean.
LONGEST_STEP = 3.0


@dataclass(frozen=True, eq=False)
class Design:
    """Rows for the anchor. Exposure is neither bounded nor shrunk; the factors are both."""

    x: np.ndarray
    counts: np.ndarray
    offset: np.ndarray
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


def fit_anchor(design: Design, folds: np.ndarray, penalty: float | None, per_fold: int) -> Anchor:
    """Without a `penalty`, takes the one with the least out-of-fold Poisson deviance.

    The best penalty for a regression alone is too weak for one that a network will complete, by an
    amount that differs between tables. So every second member starts from a flatter regression.
    """
    y, start = design.counts, np.zeros((1, design.x.shape[1] + 1))
    start[0, 0] = np.log(y.sum() / np.exp(design.offset).sum())
    whole = _newton(design, np.ones((len(y), 1), dtype=bool), start, 0.3, 3.0, 10)
    alpha = fit_scale(y, np.exp(design.log_mean(whole)[:, 0]))
    used = folds[:, None] != np.arange(folds.max() + 1)
    coefficients, best, least = whole.repeat(used.shape[1], axis=0), None, np.inf
    # Penalties that are tiny beside the rows all give the same fit.
    candidates = [value for value in PENALTIES if value >= min(len(y) / 2000, PENALTIES[3])]
    for candidate in candidates if penalty is None else (penalty,):
        coefficients = _newton(design, used, coefficients, alpha, candidate, 5)
        held = design.log_mean(coefficients)[np.arange(len(y)), folds]
        loss = np.sum(np.exp(held) - y * held - y + y * np.log(np.maximum(y, 1)))
        if best is None or loss < least:
            best, least = Anchor(coefficients, alpha, candidate), loss
        elif loss > 1.001 * least:
            break
    assert best is not None
    members = best.coefficients[:, None].repeat(per_fold, axis=1)
    if per_fold > 1:
        members[:, 1::2] = _newton(
            design, used, best.coefficients, alpha, FLATTER * best.penalty, 8
        )[:, None]
    return Anchor(members.reshape(-1, members.shape[2]), alpha, best.penalty)


def _newton(
    design: Design, used: np.ndarray, start: np.ndarray, alpha: float, penalty: float, most: int
) -> np.ndarray:
    """Fisher scoring of several fits at once; `used`, (rows, fits), says which rows each has."""
    ridge = np.r_[1e-3, np.where(design.is_exposure, 0.1, penalty)]
    coefficients, (fits, size) = start.copy(), start.shape
    for _ in range(most):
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
        if np.sum(step * score) < 0.05 * fits:
            return coefficients + step
        coefficients += (
            step / np.maximum(np.abs(design.linear(step)).max(axis=0) / LONGEST_STEP, 1)[:, None]
        )
    return coefficients
