"""Count distributions, one per row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

# Below this, scipy's incomplete beta is the Poisson's distribution function to within rounding.
POISSON_ALPHA = 1e-10
# Probabilities are summed count by count up to here, and until no more than this remains.
SUMMED_COUNTS, NEGLIGIBLE = 2**14, 1e-5
# The probabilities that are held at once.
TABLE_CELLS = 2**18


def log_rising(y: np.ndarray, alpha: np.ndarray | float) -> np.ndarray:
    """The sum of log(1 + j * alpha) over j < y.

    A difference of log-gammas cancels as alpha goes to 0, so Stirling's series takes over there.
    """
    size = 1 / np.maximum(alpha, 1e-300)
    small, large = np.minimum(size, 1e3), np.maximum(size, 1e3)
    exact = special.gammaln(y + small) - special.gammaln(small) - y * np.log(small)
    series = (y + large - 0.5) * np.log1p(y / large) - y + (1 / (y + large) - 1 / large) / 12
    return np.where(size < 1e3, exact, series)


def nb_log_pmf(y: np.ndarray, mean: np.ndarray, alpha: np.ndarray | float) -> np.ndarray:
    """The negative binomial with variance mean + alpha * mean**2; the Poisson at alpha = 0."""
    alpha = np.maximum(alpha, 1e-30)
    return (
        log_rising(y, alpha)
        - special.gammaln(y + 1)
        + special.xlogy(y, mean)
        - (y + 1 / alpha) * np.log1p(alpha * mean)
    )


def poisson_deviance(y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return 2 * (special.xlogy(y, y / mean) - y + mean)


def bisected(
    cdf: Callable[[np.ndarray], np.ndarray], mean: np.ndarray, probability: float | np.ndarray
) -> np.ndarray:
    low, high = np.full(len(mean), -1.0), np.ceil(2 * mean) + 1
    while (short := (cdf(high) < probability) & (high < 1e15)).any():
        low, high = np.where(short, high, low), np.where(short, 4 * high, high)
    for _ in range(int(np.ceil(np.log2(np.max(high - low, initial=1))))):
        middle = np.ceil((low + high) / 2)
        enough = cdf(middle) >= probability
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.abs(high)  # ceil(-0.5) is minus zero.


class Cumulative(NamedTuple):
    """`cdf`, (rows, counts), is the distribution function of those `rows` at those `counts`."""

    rows: np.ndarray
    counts: np.ndarray
    cdf: np.ndarray


class CountDistribution(ABC):
    """One distribution for each row. `y` has a count for each row too."""

    mean: np.ndarray

    @property
    @abstractmethod
    def variance(self) -> np.ndarray: ...

    @abstractmethod
    def take(self, rows: np.ndarray) -> "CountDistribution":
        """Of the rows at those positions."""

    @abstractmethod
    def log_pmf(self, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def cdf(self, y: np.ndarray) -> np.ndarray:
        """P(count <= y) for y >= 0."""

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        """(rows, counts): the probabilities of the counts from `start` up to before `stop`."""
        rows, counts = np.arange(len(self.mean)), np.arange(start, stop, dtype=float)
        log_p = self.take(rows.repeat(len(counts))).log_pmf(np.tile(counts, len(rows)))
        return np.exp(log_p).reshape(len(rows), len(counts))

    def sweep(self, up_to: Any = 0, probability: Any = 1 - NEGLIGIBLE) -> Iterator[Cumulative]:
        """The distribution functions, for ever larger counts. A row is left out once they have
        reached both the count `up_to` and the `probability`."""
        rows, below, start = np.arange(len(self.mean)), np.zeros(len(self.mean)), 0
        while len(rows) and start < SUMMED_COUNTS:
            stop = max(2 * start, 8)
            for part in np.array_split(rows, 1 + len(rows) * (stop - start) // TABLE_CELLS):
                cdf = below[part, None] + self.take(part).pmf_table(start, stop).cumsum(axis=1)
                below[part] = cdf[:, -1]
                yield Cumulative(part, np.arange(start, stop), cdf)
            rows, start = np.flatnonzero((below < probability) | (up_to >= stop)), stop

    def quantile(self, probability: float | np.ndarray) -> np.ndarray:
        """The least count whose distribution function reaches `probability`."""
        return bisected(self.cdf, self.mean, probability)

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        """The central interval that holds at least `level` of the probability."""
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def class_probabilities(self, top: int) -> np.ndarray:
        """(rows, top + 1): the counts 0 to top - 1, then top or more."""
        parts = np.array_split(np.arange(len(self.mean)), 1 + len(self.mean) * top // TABLE_CELLS)
        below = np.vstack([self.take(rows).pmf_table(0, top) for rows in parts])
        return np.column_stack([below, np.maximum(1 - below.sum(axis=1), 0)])


class SummedCounts(CountDistribution):
    """One whose distribution function is known only as the sum of its probabilities."""

    @abstractmethod
    def far_cdf(self, y: np.ndarray) -> np.ndarray:
        """For counts that are too large to sum up to."""

    def cdf(self, y: np.ndarray) -> np.ndarray:
        below, far = np.zeros(len(y)), np.flatnonzero(y >= SUMMED_COUNTS)
        for rows, counts, cdf in self.sweep(np.where(y < SUMMED_COUNTS, y, 0), probability=0):
            at = (y[rows] - counts[0]).astype(int)
            here = (at >= 0) & (at < len(counts))
            below[rows[here]] = cdf[here, at[here]]
        if len(far):
            below[far] = self.take(far).far_cdf(y[far])  # type: ignore[attr-defined]
        return below.clip(max=1)

    def quantile(self, probability: float | np.ndarray) -> np.ndarray:
        found = np.zeros(len(self.mean))
        wanted = probability + found
        for rows, _, cdf in self.sweep(probability=wanted):
            found[rows] += (cdf < wanted[rows, None]).sum(axis=1)
        far = np.flatnonzero(found >= SUMMED_COUNTS)
        found[far] = CountDistribution.quantile(self.take(far), wanted[far])
        return found


@dataclass(eq=False)
class NegativeBinomial(CountDistribution):
    """`inflation` is the probability of a structural zero, which `mean` already allows for."""

    mean: np.ndarray
    alpha: np.ndarray
    inflation: np.ndarray | float = 0.0

    @property
    def variance(self) -> np.ndarray:
        return self.mean + (self.alpha + self.inflation) / (1 - self.inflation) * self.mean**2

    def take(self, rows: np.ndarray) -> "NegativeBinomial":
        alpha, inflation = (v[rows] if np.ndim(v) else v for v in (self.alpha, self.inflation))  # type: ignore[index]
        return NegativeBinomial(self.mean[rows], alpha, inflation)  # type: ignore[arg-type]

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        """Each probability follows from the one before, which spares the gamma functions."""
        mean, before = self.mean / (1 - self.inflation), np.arange(start, stop - 1)[:, None]
        first = nb_log_pmf(np.array(float(start)), mean, self.alpha)
        ratios = (1 + self.alpha * before) / (before + 1) * (mean / (1 + self.alpha * mean))
        with np.errstate(divide="ignore"):
            table = np.exp(np.vstack([first, np.log(ratios)]).cumsum(axis=0)) * (1 - self.inflation)
        table[0] += self.inflation * (start == 0)
        return table.T

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        counted = nb_log_pmf(y, self.mean / (1 - self.inflation), self.alpha)
        if not np.any(self.inflation):
            return counted
        counted += np.log1p(-self.inflation)
        with np.errstate(divide="ignore"):
            return np.where(y == 0, np.logaddexp(np.log(self.inflation), counted), counted)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        mean, alpha = self.mean / (1 - self.inflation), np.maximum(self.alpha, POISSON_ALPHA)
        counted = 1 - special.betainc(y + 1, 1 / alpha, alpha * mean / (1 + alpha * mean))
        return self.inflation + (1 - self.inflation) * counted


@dataclass(eq=False)
class ClassCounts(CountDistribution):
    """Classes 0 to K; within the open top class, a geometric tail with the mean `top_mean`.

    Classes hold for one exposure only, so rows outside `applies` follow `otherwise`.
    """

    probabilities: np.ndarray
    top_mean: float
    applies: np.ndarray
    otherwise: NegativeBinomial

    def __post_init__(self) -> None:
        self.mean = self.otherwise.mean
        self._top = self.probabilities.shape[1] - 1
        self._ratio = max(1 - 1 / (1 + self.top_mean - self._top), 1e-3)
        self._cumulative = self.probabilities.cumsum(axis=1)

    @property
    def variance(self) -> np.ndarray:
        counts, beyond = np.arange(self._top + 1.0), self._ratio / (1 - self._ratio)
        counts[-1] += beyond
        within = self.probabilities[:, -1] * beyond / (1 - self._ratio)
        of_classes = self.probabilities @ counts**2 - (self.probabilities @ counts) ** 2
        return np.where(self.applies, within + of_classes, self.otherwise.variance)

    def take(self, rows: np.ndarray) -> "ClassCounts":
        return ClassCounts(
            self.probabilities[rows], self.top_mean, self.applies[rows], self.otherwise.take(rows)
        )

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        counts = np.arange(start, stop)
        tail = (1 - self._ratio) * self._ratio ** np.maximum(counts - self._top, 0)
        table = self.probabilities[:, counts.clip(max=self._top)]
        table *= np.where(counts >= self._top, tail, 1)
        return np.where(self.applies[:, None], table, self.otherwise.pmf_table(start, stop))

    def _at(self, table: np.ndarray, y: np.ndarray) -> np.ndarray:
        return table[np.arange(len(y)), np.minimum(y, self._top).astype(int)]

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        tail = np.log1p(-self._ratio) + (y - self._top) * np.log(self._ratio)
        log_p = np.log(np.maximum(self._at(self.probabilities, y), 1e-300))
        log_p += np.where(y >= self._top, tail, 0)
        return np.where(self.applies, log_p, self.otherwise.log_pmf(y))

    def cdf(self, y: np.ndarray) -> np.ndarray:
        beyond = self.probabilities[:, -1] * self._ratio ** np.maximum(y - self._top + 1, 0)
        below = np.where(y >= self._top, 1 - beyond, self._at(self._cumulative, y))
        return below if self.applies.all() else np.where(self.applies, below, self.otherwise.cdf(y))


@dataclass(eq=False)
class WideClassCounts(CountDistribution):
    """Classes that begin at `edges`, each spread evenly over its counts.

    Rows outside `applies` follow `otherwise`, and so do counts beyond the last class.
    """

    probabilities: np.ndarray
    edges: np.ndarray
    applies: np.ndarray
    otherwise: NegativeBinomial

    def __post_init__(self) -> None:
        self.mean = self.otherwise.mean
        self._cumulative = self.probabilities.cumsum(axis=1)

    @property
    def variance(self) -> np.ndarray:
        middles, widths = (self.edges[:-1] + self.edges[1:] - 1) / 2, np.diff(self.edges)
        squares = self.probabilities @ (middles**2 + (widths**2 - 1) / 12)
        of_classes = squares - (self.probabilities @ middles) ** 2
        return np.where(self.applies, of_classes, self.otherwise.variance)

    def take(self, rows: np.ndarray) -> "WideClassCounts":
        return WideClassCounts(
            self.probabilities[rows], self.edges, self.applies[rows], self.otherwise.take(rows)
        )

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        counts = np.arange(start, stop)
        number = np.searchsorted(self.edges[:-1], counts, "right") - 1
        table = (self.probabilities / np.diff(self.edges))[:, number] * (counts < self.edges[-1])
        return np.where(self.applies[:, None], table, self.otherwise.pmf_table(start, stop))

    def _class_of(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each count's class, and the probability of one count in it."""
        number = np.searchsorted(self.edges[:-1], np.maximum(y, 0), "right") - 1
        return number, self.probabilities[np.arange(len(y)), number] / np.diff(self.edges)[number]

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        log_p = np.log(np.maximum(self._class_of(y)[1], 1e-300))
        return np.where(self.applies & (y < self.edges[-1]), log_p, self.otherwise.log_pmf(y))

    def cdf(self, y: np.ndarray) -> np.ndarray:
        at, each = self._class_of(y)
        above = np.maximum(self.edges[at + 1] - 1 - y, 0)
        below = self._cumulative[np.arange(len(y)), at] - each * above
        return below if self.applies.all() else np.where(self.applies, below, self.otherwise.cdf(y))


class Mixed(CountDistribution):
    """Different distributions for different rows: (row positions, distribution) pairs."""

    def __init__(self, parts: list[tuple[np.ndarray, CountDistribution]]) -> None:
        self.parts = parts
        rows = np.concatenate([np.arange(0), *(rows for rows, _ in parts)])
        self._order = np.argsort(rows)
        self.mean = self._joined([part.mean for _, part in parts])

    def _joined(self, pieces: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(pieces or [np.zeros(0)])[self._order]

    @property
    def variance(self) -> np.ndarray:
        return self._joined([part.variance for _, part in self.parts])

    def take(self, rows: np.ndarray) -> "Mixed":
        places, start, parts = self._order[rows], 0, []
        for own, part in self.parts:
            taken = np.flatnonzero((start <= places) & (places < start + len(own)))
            parts.append((taken, part.take(places[taken] - start)))
            start += len(own)
        return Mixed(parts)

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        tables = [part.pmf_table(start, stop) for _, part in self.parts]
        return self._joined([np.zeros((0, stop - start)), *tables])

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        return self._joined([part.log_pmf(y[rows]) for rows, part in self.parts])

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return self._joined([part.cdf(y[rows]) for rows, part in self.parts])


class Mixture(CountDistribution):
    """The mean of several distributions of the same rows, as of an ensemble's members."""

    def __init__(self, members: Sequence[CountDistribution]) -> None:
        self.members, self.mean = members, np.mean([each.mean for each in members], axis=0)

    @property
    def variance(self) -> np.ndarray:
        return np.mean([m.variance + (m.mean - self.mean) ** 2 for m in self.members], axis=0)

    def take(self, rows: np.ndarray) -> "Mixture":
        return Mixture([each.take(rows) for each in self.members])

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        logs = [each.log_pmf(y) for each in self.members]
        return np.logaddexp.reduce(logs, axis=0) - np.log(len(logs))

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.mean([each.cdf(y) for each in self.members], axis=0)

    def pmf_table(self, start: int, stop: int) -> np.ndarray:
        return np.mean([each.pmf_table(start, stop) for each in self.members], axis=0)
