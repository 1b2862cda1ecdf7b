"""What the past says about each row to be forecast, and the forecast that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from crashnet.models.history_parameters import ForecastParameters
from crashnet.models.model import Model
from crashnet.tables.nearby_sums import FAR, NEAR, SAME_PLACE, SAME_SITE, NearbySums
from crashnet.tables.table import Table

# How far the near and the far neighbours reach on either side.
RADII_METRES = (150.0, 1500.0)
OBSERVED, PREDICTED, YEARS = range(3)
# Each earlier year counts this much less towards the level of the years to come.
LEVEL_DISCOUNT = 0.35


@dataclass(frozen=True, eq=False)
class SiteHistory:
    """sums: (source, quantity, past year, row). The sources are the site itself, the segments
    that covered its place in years when it did not exist, and its near and far neighbours."""

    sums: np.ndarray
    years: np.ndarray
    rate: np.ndarray
    length: np.ndarray
    alpha_factor: np.ndarray

    def before(self, year: float, rows: np.ndarray) -> "SiteHistory":
        past = self.years < year
        sums = self.sums.compress(past, axis=2).take(rows, axis=3)
        of_rows = self.rate[rows], self.length[rows], self.alpha_factor[rows]
        return SiteHistory(sums, self.years[past], *of_rows)

    def is_known_before(self, year: float) -> np.ndarray:
        """Whether each row's site, or its place, has any history before `year`."""
        predicted = self.sums[[SAME_SITE, SAME_PLACE], PREDICTED]
        return predicted[:, self.years < year].sum(axis=(0, 1)) > 0

    def discounted(self, recency: float) -> "SiteHistory":
        """All years as one, each counting `recency` times as much as the next."""
        weights = recency ** (self.years.max(initial=-np.inf) - self.years)
        return replace(self, sums=weights[None] @ self.sums, years=np.zeros(1))

    @classmethod
    def joined(cls, parts: Sequence["SiteHistory"]) -> "SiteHistory":
        """The rows of several, which must have the same years."""
        return cls(
            sums=np.concatenate([part.sums for part in parts], axis=-1),
            years=parts[0].years,
            rate=np.concatenate([part.rate for part in parts]),
            length=np.concatenate([part.length for part in parts]),
            alpha_factor=np.concatenate([part.alpha_factor for part in parts]),
        )

    @property
    def totals(self) -> np.ndarray:
        """(quantity, row): the site's own history, unweighted."""
        return self.sums[[SAME_SITE, SAME_PLACE]].sum(axis=(0, 2))


def yearly_levels(parameters: ForecastParameters, table: Table) -> np.ndarray:
    """Each row's yearly level: that of its training year, else the level of the years to come."""
    years, position = np.unique(table.years, return_inverse=True)
    levels = [parameters.year_levels.get(f"{year:g}", parameters.future_level) for year in years]
    return np.array(levels)[position]


def trended_mean(model: Model, table: Table) -> np.ndarray:
    """The out-of-fold predictions, each times the level of its year if the model knows those."""
    mean, parameters = model.mean_out_of_fold(table), model.forecast_parameters
    return mean * yearly_levels(parameters, table) if parameters else mean


def site_history_of(
    model: Model, target: Table, target_mean: np.ndarray, past: Table, past_mean: np.ndarray
) -> SiteHistory:
    years, year = np.unique(past.years, return_inverse=True)
    values = np.column_stack([past.counts, past_mean, past.duration])
    sums = np.zeros((4, 3, len(years), len(target)))
    nearby = NearbySums(target, past, RADII_METRES)
    for index in range(len(years)):
        rows = np.flatnonzero(year == index)
        sums[:, :, index] = nearby.sums(rows, values[rows], averaged=YEARS)
    rate = target_mean / target.duration
    return SiteHistory(sums, years, rate, target.length, model.alpha_factor(target))


@dataclass(frozen=True, eq=False)
class Posterior:
    """A gamma distribution of the site's risk, as a multiple of the model's prediction."""

    multiple: np.ndarray
    shape: np.ndarray
    weight: np.ndarray


def posterior(parameters: ForecastParameters, history: SiteHistory) -> Posterior:
    if len(history.years) != 1:
        history = history.discounted(parameters.recency)
    sums = history.sums[:, :, 0]
    observed, predicted, years = sums[SAME_SITE] + parameters.moved_weight * sums[SAME_PLACE]
    prior = np.ones(len(observed))
    for source, power, size in zip(
        (NEAR, FAR),
        parameters.neighbour_powers,
        parameters.neighbour_sizes,
        strict=True,
    ):
        prior *= ((size + sums[source, OBSERVED]) / (size + sums[source, PREDICTED])) ** power
    alpha = parameters.dispersion.alpha(history.rate, history.length)
    size = 1 / np.maximum(alpha * history.alpha_factor**parameters.uses_alpha_factor, 1e-9)
    # The model may overstate how much a change in the site's inputs changes its crashes.
    known = (predicted > 0) & (years > 0)
    change = np.divide(history.rate * years, predicted, out=np.ones(len(years)), where=known)
    weight = size / (size + predicted * prior)
    multiple = prior * (size + observed) / (size + predicted * prior)
    return Posterior(
        multiple * change ** (-parameters.damping * (1 - weight)), size + observed, weight
    )
