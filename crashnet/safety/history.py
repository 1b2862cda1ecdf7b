"""What the past says about each row to be forecast, and the forecast that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.data.roads.routes import Line, Stretches
from crashnet.data.roles import METRES
from crashnet.data.table import Table
from crashnet.models.recall import Memory

# How far the near and the far neighbours reach on either side.
REACH_METRES = (150.0, 1500.0)
OWN, MOVED, NEAR, FAR = range(4)
OBSERVED, PREDICTED, YEARS = range(3)


@dataclass(frozen=True, eq=False)
class History:
    """sums: (source, quantity, past year, row). The sources are the site itself, the segments
    that covered its place in years when it did not exist, and its near and far neighbours."""

    sums: np.ndarray
    years: np.ndarray
    rate: np.ndarray
    length: np.ndarray

    def before(self, year: float, rows: np.ndarray) -> "History":
        past = self.years < year
        sums = self.sums.compress(past, axis=2).take(rows, axis=3)
        return History(sums, self.years[past], self.rate[rows], self.length[rows])

    def is_known_before(self, year: float) -> np.ndarray:
        """Whether each row's site, or its place, has any history before `year`."""
        own = self.sums[[OWN, MOVED], PREDICTED]
        return own[:, self.years < year].sum(axis=(0, 1)) > 0

    def faded(self, recency: float) -> "History":
        """All years as one, each counting `recency` times as much as the next."""
        weights = recency ** (self.years.max(initial=-np.inf) - self.years)
        return History(weights[None] @ self.sums, np.zeros(1), self.rate, self.length)

    @classmethod
    def joined(cls, parts: Sequence["History"]) -> "History":
        """The rows of several, which must have the same years."""
        return cls(
            sums=np.concatenate([part.sums for part in parts], axis=-1),
            years=parts[0].years,
            rate=np.concatenate([part.rate for part in parts]),
            length=np.concatenate([part.length for part in parts]),
        )

    @property
    def totals(self) -> np.ndarray:
        """(quantity, row): the site's own history, unweighted."""
        return self.sums[[OWN, MOVED]].sum(axis=(0, 2))


def gather(target: Table, target_mean: np.ndarray, past: Table, past_mean: np.ndarray) -> History:
    past_years, roles = past.years, target.roles
    years = np.unique(past_years)
    values = np.column_stack([past.counts, past_mean, past.duration])
    sums = np.zeros((4, 3, len(years), len(target)))
    if roles.position:
        here, there = Stretches.of(target), Stretches.of(past)
        # Mileposts are taken to be in the unit of length, and in miles where none is given.
        reaches = [metres / METRES[roles.length_unit or "mi"] for metres in REACH_METRES]
        along = values.copy()
        along[:, YEARS] *= there.end - there.begin  # So that a sum over a stretch gives their mean.
    for index, year in enumerate(years):
        rows = np.flatnonzero(past_years == year)
        keys, site = np.unique(past.site_keys[rows], return_inverse=True)
        at, found = target.find_sites(keys)
        sums[OWN, :, index] = [np.bincount(site, column)[at] * found for column in values[rows].T]
        if roles.position:
            line = Line(there.take(rows), along[rows])
            inside, near, far = (line.sums(here.widened(reach)).T for reach in (0.0, *reaches))
            sums[NEAR, :, index] = np.maximum(near - inside, 0)
            sums[FAR, :, index] = np.maximum(far - near, 0)
            inside[YEARS] /= here.end - here.begin
            sums[MOVED, :, index] = inside * ~found
    return History(sums, years, target_mean / target.duration, target.length)


@dataclass(frozen=True, eq=False)
class Posterior:
    """A gamma distribution of the site's risk, as a multiple of the model's prediction."""

    multiple: np.ndarray
    shape: np.ndarray
    weight: np.ndarray


def posterior(memory: Memory, history: History) -> Posterior:
    if len(history.years) != 1:
        history = history.faded(memory.recency)
    sums = history.sums[:, :, 0]
    observed, predicted, years = sums[OWN] + memory.moved_weight * sums[MOVED]
    prior = np.ones(len(observed))
    for source, power, size in zip(
        (NEAR, FAR), memory.neighbour_powers, memory.neighbour_sizes, strict=True
    ):
        prior *= ((size + sums[source, OBSERVED]) / (size + sums[source, PREDICTED])) ** power
    size = 1 / np.maximum(memory.dispersion.alpha(history.rate, history.length), 1e-9)
    # The model may overstate how much a change in the site's inputs changes its crashes.
    known = (predicted > 0) & (years > 0)
    change = np.divide(history.rate * years, predicted, out=np.ones(len(years)), where=known)
    weight = size / (size + predicted * prior)
    multiple = prior * (size + observed) / (size + predicted * prior)
    return Posterior(multiple * change ** (-memory.damping * (1 - weight)), size + observed, weight)
