"""What a model keeps of its training rows besides its weights. None of it is a site's own data."""

from dataclasses import dataclass, field

import numpy as np

from crashnet.models.dispersion import Dispersion
from crashnet.models.subtotals import Shares, Subtotals
from crashnet.tables.table import Table

# The terms that a share's ridge regression and its weights amount to, roughly.
FITTED_TERMS = 3


@dataclass(frozen=True, eq=False)
class TrainingSample:
    """Which rows the model was fitted to: their sites' hashed ids, sorted, and their years."""

    site_keys: np.ndarray
    years: tuple[float, ...]
    rows: int

    @classmethod
    def of(cls, table: Table) -> "TrainingSample":
        return cls(np.unique(table.site_keys), tuple(np.unique(table.years).tolist()), len(table))

    def joined(self, other: "TrainingSample") -> "TrainingSample":
        years = tuple(sorted({*self.years, *other.years}))
        return TrainingSample(
            np.union1d(self.site_keys, other.site_keys), years, self.rows + other.rows
        )

    def has_sites(self, table: Table) -> np.ndarray:
        return table.find_sites(self.site_keys)[1]

    def has_rows(self, table: Table) -> np.ndarray:
        if not table.roles.year:
            return self.has_sites(table)
        return self.has_sites(table) & np.isin(table.years, self.years)

    def relative_size(self, table: Table) -> float:
        """How much evidence `table` holds, as a multiple of the training rows'."""
        new_sites = len(np.unique(table.site_keys[~self.has_sites(table)]))
        return max(new_sites / len(self.site_keys), len(table) / self.rows)


@dataclass(frozen=True)
class ForecastParameters:
    """How a site's past counts bear on its future; docs/methods/forecasts.md gives the formula.

    `noise` and `textbook_noise` are the squared share by which a year's true mean misses the
    forecast, and textbook empirical Bayes, beyond what each allows for. Format 1 has no second.
    """

    dispersion: Dispersion
    recency: float = 1.0
    moved_weight: float = 1.0
    neighbour_powers: tuple[float, ...] = (0.0, 0.0)
    neighbour_sizes: tuple[float, ...] = (1.0, 1.0)
    damping: float = 0.0
    noise: float = 0.0
    textbook_noise: float | None = None
    year_levels: dict[str, float] = field(default_factory=dict)
    future_level: float = 1.0
    # Up to format 3, `dispersion` was fitted without the part that a row's inputs decide.
    uses_alpha_factor: bool = False


@dataclass(frozen=True)
class SpatialCovariance:
    """How far neighbours change together between two periods that lie `years_apart`.

    `variances` belong to the ranges in history/spatial.py. `of_reference` is what they add to the
    relative variance of the reference sites' own change.
    """

    variances: tuple[float, ...]
    years_apart: float
    of_reference: float = 0.0


@dataclass(frozen=True, eq=False)
class ReferenceGroup:
    """What the training sites, taken as untreated, tell a before-after study.

    `levels` are observed over predicted crashes in each of `years`, for rows that cover `duration`
    at most. `covariance` is that of their logs, followed by the log mean's slope in each feature
    if the model was fitted to these sites. `noise` is the variance of a site's risk from year to
    year, and `site_years` the years in a typical site's total. Around the predictions for other
    sites, alpha is larger by `extra_alpha`.
    """

    sites: int
    years: tuple[float, ...]
    levels: tuple[float, ...]
    duration: float
    covariance: np.ndarray
    extra_alpha: float
    alpha_error: float
    noise: float
    noise_error: float
    site_years: float
    spatial: SpatialCovariance | None = None


@dataclass(frozen=True)
class ShareHistory:
    """How past crashes of every kind move a site's shares. Each entry is one step's.

    `weights` belong to the features in history/share_features.py. `lasting` and `yearly` are
    variances of a site's logit. `shifts` are added to the logits in each training year, and
    `information` is one over the variance of that year's overall logit. A fixed share has weights
    of 0.
    """

    weights: tuple[tuple[float, ...], ...]
    lasting: tuple[float, ...]
    yearly: tuple[float, ...]
    shifts: dict[str, tuple[float, ...]]
    future_shift: tuple[float, ...]
    information: dict[str, tuple[float, ...]]

    @property
    def drift(self) -> np.ndarray:
        """How far each logit moves with the log of a site's total risk, the second feature."""
        return np.array(self.weights)[:, 1]

    @property
    def all_information(self) -> np.ndarray:
        return np.sum(list(self.information.values()), axis=0)

    def variance(self, information: np.ndarray, years: np.ndarray | float) -> np.ndarray:
        """Of each row's logits over that many years, given its own record's `information`."""
        uses_record = np.any(self.weights, axis=1)
        lasting = 1 / (1 / np.array(self.lasting) + information * uses_record)
        of_fitting = FITTED_TERMS / self.all_information
        return lasting + of_fitting + np.array(self.yearly) / np.reshape(years, (-1, 1))

    def shares(self, subtotals: Subtotals, logits: np.ndarray, years: np.ndarray | float) -> Shares:
        """The shares over that many years of sites that have no record of their own."""
        return Shares(subtotals, logits, self.variance(0 * logits, years), self.drift)
