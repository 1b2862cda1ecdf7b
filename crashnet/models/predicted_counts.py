"""What `Model.predict_distribution` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crashnet.errors import CrashnetError
from crashnet.models.distributions import CountDistribution


@dataclass(frozen=True, eq=False, repr=False)
class PredictedCounts:
    """The distribution of each row's count, with the methods of a frozen scipy distribution.

    An argument is broadcast against the rows, so `pmf(0)` has a value for each row, and
    `pmf([[0], [1]])` has two such lines. A row without exposure gets NaN.

    Attributes:
        note: Where crashnet has assumed an NB around the model's mean, a sentence that says so.
    """

    _counts: CountDistribution
    _usable: np.ndarray
    note: str

    def __repr__(self) -> str:
        return f"<distribution of the crashes of {len(self._usable):,} rows> {self.note}".strip()

    def _each(
        self, values: ArrayLike, compute: Callable[[CountDistribution, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        place = np.where(self._usable, self._usable.cumsum() - 1, -1)
        try:
            values, place = np.broadcast_arrays(np.asarray(values, dtype=float), place)
        except ValueError as error:
            raise CrashnetError(
                f"Give one number, or one for each of the {len(place):,} rows. For several counts "
                "of every row, give a column, as in np.arange(5)[:, None]."
            ) from error
        result, known = np.full(values.shape, np.nan), (place >= 0) & ~np.isnan(values)
        result[known] = compute(self._counts.take(place[known]), values[known])
        return result

    def mean(self) -> np.ndarray:
        """The predicted crashes."""
        return self._each(0, lambda counts, _: counts.mean)

    def var(self) -> np.ndarray:
        return self._each(0, lambda counts, _: counts.variance)

    def std(self) -> np.ndarray:
        return np.sqrt(self.var())

    def logpmf(self, k: ArrayLike) -> np.ndarray:
        def compute(counts: CountDistribution, y: np.ndarray) -> np.ndarray:
            is_count = (y >= 0) & (y == np.floor(y)) & np.isfinite(y)
            return np.where(is_count, counts.log_pmf(np.where(is_count, y, 0)), -np.inf)

        return self._each(k, compute)

    def pmf(self, k: ArrayLike) -> np.ndarray:
        """P(count = k)."""
        return np.exp(self.logpmf(k))

    def cdf(self, k: ArrayLike) -> np.ndarray:
        """P(count <= k)."""
        return self._each(k, lambda counts, y: counts.cdf(np.floor(y).clip(0, 1e15)) * (y >= 0))

    def sf(self, k: ArrayLike) -> np.ndarray:
        """P(count > k)."""
        return 1 - self.cdf(k)

    def ppf(self, q: ArrayLike) -> np.ndarray:
        """The least count whose `cdf` reaches q."""

        def compute(counts: CountDistribution, p: np.ndarray) -> np.ndarray:
            inside = (p > 0) & (p < 1)
            found = counts.quantile(np.where(inside, p, 0.5))
            return np.select([inside, p == 0, p == 1], [found, -1, np.inf], np.nan)

        return self._each(q, compute)

    def median(self) -> np.ndarray:
        return self.ppf(0.5)

    def interval(self, confidence: float) -> tuple[np.ndarray, np.ndarray]:
        return self.ppf((1 - confidence) / 2), self.ppf((1 + confidence) / 2)

    def rvs(self, size: Any = None, random_state: Any = None) -> np.ndarray:
        """Random counts. A `size` ends in the number of rows."""
        return self.ppf(np.random.default_rng(random_state).random(size or len(self._usable)))
