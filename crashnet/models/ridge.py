"""The NB regression with a ridge penalty, by Fisher scoring."""

from dataclasses import dataclass

import numpy as np

from crashnet.models.dispersion import fit_scale

# Rows multiplied at once, so that no copy of a whole design is made.
BLOCK_ROWS = 16_384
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
    """The rows to fit. Exposure is neither bounded nor shrunk; the factors are both."""

    x: np.ndarray
    counts: np.ndarray
    offset: np.ndarray
    bounds: np.ndarray
    is_exposure: np.ndarray

    def blocks(self) -> list[slice]:
        return [slice(start, start + BLOCK_ROWS) for start in range(0, len(self.x), BLOCK_ROWS)]

    def matrix(self, rows: slice) -> np.ndarray:
        x = self.x[rows]
        matrix = np.ones((len(x), x.shape[1] + 1))
        np.clip(x, *self.bounds, out=matrix[:, 1:])
        return matrix

    def linear(self, coefficients: np.ndarray) -> np.ndarray:
        """(fits, inputs + 1) to (rows, fits), without the offset."""
        return np.vstack([self.matrix(rows) @ coefficients.T for rows in self.blocks()])

    def log_mean(self, coefficients: np.ndarray) -> np.ndarray:
        return np.clip(self.linear(coefficients) + self.offset[:, None], -30, 30)


def fit_ridge_nb(
    x: np.ndarray, counts: np.ndarray, offset: np.ndarray, penalty: float
) -> tuple[np.ndarray, float]:
    """One fit with an intercept to all rows: their means, and alpha."""
    unbounded = np.tile([[-np.inf], [np.inf]], x.shape[1])
    design = Design(x, counts, offset, unbounded, np.zeros(x.shape[1], dtype=bool))
    start, alpha = first_fit(design)
    coefficients = fisher_scoring(
        design, np.ones((len(x), 1), dtype=bool), start, alpha, penalty, 8
    )
    return np.exp(design.log_mean(coefficients)[:, 0]), alpha


def first_fit(design: Design) -> tuple[np.ndarray, float]:
    """The coefficients of a fit to all rows, and the alpha of its residuals."""
    start = np.zeros((1, design.x.shape[1] + 1))
    # Half a crash keeps the start finite for a sample of rows that has none.
    start[0, 0] = np.log(max(design.counts.sum(), 0.5) / np.exp(design.offset).sum())
    used = np.ones((len(design.x), 1), dtype=bool)
    coefficients = fisher_scoring(design, used, start, FIRST_ALPHA, FIRST_PENALTY, steps=10)
    return coefficients, fit_scale(design.counts, np.exp(design.log_mean(coefficients)[:, 0]))


def fisher_scoring(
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
