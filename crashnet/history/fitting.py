"""Fits the forecast parameters, by forecasting the last training years from the others."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.history.empirical_bayes import fit_site_dispersion, has_gamma_risk, site_totals
from crashnet.history.noise import fit_log_noise, noise_of_textbook_forecasts
from crashnet.history.priors import LOG_NOISE, Prior
from crashnet.history.reference_group import fit_reference_group
from crashnet.history.share_fitting import fit_share_history
from crashnet.history.site_history import (
    LEVEL_DISCOUNT,
    Posterior,
    SiteHistory,
    posterior,
    site_history_of,
    yearly_levels,
)
from crashnet.models.dispersion import Dispersion, fit_dispersion
from crashnet.models.history_parameters import ForecastParameters
from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.tables.table import Table, sample_size

# Eleven parameters need no more validation forecasts than these.
TARGET_ROWS, TARGET_YEARS = 20_000, 3
# Weather and reporting move a year's crashes by at least this share.
LEAST_YEARLY_CHANGE = 0.02


class FreeParameters(NamedTuple):
    """What is fitted. The first three are changes to the dispersion of site totals."""

    log_scale: float
    rate_power: float
    length_power: float
    recency: float
    moved_weight: float
    near_power: float
    far_power: float
    log_near_size: float
    log_far_size: float
    damping: float
    log_noise: float


PRIORS = {
    "log_scale": Prior(0.0, 0.7, -4, 4),
    "rate_power": Prior(0.0, 0.2, -0.7, 0.7),
    "length_power": Prior(0.0, 0.2, -1.0, 1.0),
    "recency": Prior(0.9, 0.2, 0.1, 1.0),
    "moved_weight": Prior(0.7, 0.3, 0.01, 1.0),
    "near_power": Prior(0.2, 0.2, 0.0, 1.0),
    "far_power": Prior(0.2, 0.2, 0.0, 1.0),
    "log_near_size": Prior(1.0, 1.0, -2, 6),
    "log_far_size": Prior(2.0, 1.0, -2, 6),
    "damping": Prior(0.3, 0.3, 0.0, 1.0),
    "log_noise": LOG_NOISE,
}


def fit_history(model: Model, table: Table, calibrated: bool = False) -> Model:
    """The model with what safety analysis needs, from the rows it was fitted or `calibrated` to."""
    was_fitted = not calibrated and model.tags.is_fitted
    # With one row per site, the model's own alpha is that of site totals.
    has_other_alpha = table.is_panel or not has_gamma_risk(model)
    mean = np.zeros(len(table))
    for part in parts_of(model, table):
        member = part.model
        mean[part.rows] = of_member = member.mean_out_of_fold(part.table)
        if was_fitted and has_other_alpha:
            member.site_dispersion = fit_site_dispersion(member, part.table, of_member)
        if was_fitted or calibrated:
            member.reference = fit_reference_group(member, part.table, of_member, was_fitted)
    if table.roles.site_columns and has_other_alpha and len(np.unique(table.years)) > 1:
        parameters = _fit_forecast_parameters(model, table, mean)
        noise = noise_of_textbook_forecasts(model, table, mean)
        model.forecast_parameters = dataclasses.replace(
            parameters, textbook_noise=noise or parameters.noise
        )
    if table.roles.subtotals:
        trend = (
            yearly_levels(model.forecast_parameters, table) if model.forecast_parameters else 1.0
        )
        model.share_history = fit_share_history(model, table, mean * trend)
    return model


def _with_year_levels(table: Table, mean: np.ndarray) -> ForecastParameters:
    """Observed over predicted by year, each site against its own total, shrunk by its noise."""
    years, position = np.unique(table.years, return_inverse=True)
    site_total = np.bincount(table.sites, table.counts) / np.bincount(table.sites, mean)
    expected = np.bincount(position, mean * site_total[table.sites]) + 1e-9
    ratio, noise = np.bincount(position, table.counts) / expected, 1 / expected
    real = max(np.var(ratio, ddof=1) - noise.mean(), LEAST_YEARLY_CHANGE**2)
    levels = (1 + (ratio - 1) * real / (real + noise)) * table.counts.sum() / mean.sum()
    # A part of a year has a season's level, and says that much less about the years to come.
    sites = pd.Series(table.sites).groupby(position).nunique().to_numpy()
    covered = np.minimum(np.bincount(position, table.duration) / sites, 1)
    age = np.maximum(years.max() - years - (1 - covered[-1]), 0)
    weights = covered * LEVEL_DISCOUNT**age
    return ForecastParameters(
        Dispersion(0.0),
        year_levels={f"{year:g}": float(level) for year, level in zip(years, levels, strict=True)},
        future_level=float(np.average(levels, weights=weights)),
    )


def _fit_forecast_parameters(model: Model, table: Table, mean: np.ndarray) -> ForecastParameters:
    base = _with_year_levels(table, mean)
    mean = mean * yearly_levels(base, table)
    totals = site_totals(model, table, mean)
    rate, length = totals.predicted / totals.years, table.length[totals.latest]
    factor = model.alpha_factor(table.take(totals.latest))
    start = fit_dispersion(totals.observed, totals.predicted, rate, length, factor)
    centres = np.log([np.median(rate), np.median(length)])
    fitter = _ForecastFitter(
        dataclasses.replace(base, dispersion=start, uses_alpha_factor=True),
        centres,
        _validation_years(model, table, mean),
    )
    return fitter.parameters(fitter.with_noise(fitter.most_accurate()))


@dataclass(frozen=True, eq=False)
class ValidationYear:
    """One year's rows, with the history that could have forecast them."""

    counts: np.ndarray
    predicted: np.ndarray
    history: SiteHistory


def _validation_years(model: Model, table: Table, mean: np.ndarray) -> list[ValidationYear]:
    """Forecasts that can be checked within the training years.

    The last years are forecast from those before them. Time runs backwards as well as forwards
    for this purpose, which doubles what a short panel can tell.
    """
    validation, rng = [], np.random.default_rng(0)
    for direction in (1, -1):
        years = direction * table.years
        targets = np.unique(years)[1:][-TARGET_YEARS:]
        rows = np.flatnonzero(np.isin(years, targets))
        rows = np.sort(rng.permutation(rows)[: sample_size(table.counts[rows], TARGET_ROWS // 2)])
        history = site_history_of(model, table.take(rows), mean[rows], table, mean)
        history = dataclasses.replace(history, years=direction * history.years)
        for year in targets:
            of_year = np.flatnonzero((years[rows] == year) & history.is_known_before(year))
            validation.append(
                ValidationYear(
                    table.counts[rows[of_year]], mean[rows[of_year]], history.before(year, of_year)
                )
            )
    return validation


class _ForecastFitter:
    """`centres` are the logs of a typical rate and length, where the powers change nothing."""

    def __init__(
        self, start: ForecastParameters, centres: np.ndarray, validation: list[ValidationYear]
    ) -> None:
        self.start, self.centres, self.validation = start, centres, validation
        self.counts = np.concatenate([part.counts for part in validation])
        self.predicted = np.concatenate([part.predicted for part in validation])
        # Most steps of a numerical gradient leave the recency as it is.
        self.discounted = lru_cache(maxsize=2)(self._discounted)

    def _discounted(self, recency: float) -> SiteHistory:
        return SiteHistory.joined([part.history.discounted(recency) for part in self.validation])

    def parameters(self, values: FreeParameters) -> ForecastParameters:
        start = self.start.dispersion
        shift = np.array([values.rate_power, values.length_power]) @ self.centres
        dispersion = Dispersion(
            scale=start.scale * np.exp(values.log_scale - shift),
            rate_power=start.rate_power + values.rate_power,
            length_power=start.length_power + values.length_power,
        )
        return dataclasses.replace(
            self.start,
            dispersion=dispersion,
            recency=values.recency,
            moved_weight=values.moved_weight,
            neighbour_powers=(values.near_power, values.far_power),
            neighbour_sizes=(np.exp(values.log_near_size), np.exp(values.log_far_size)),
            damping=values.damping,
            noise=np.exp(values.log_noise),
        )

    def risk(self, values: FreeParameters) -> Posterior:
        return posterior(self.parameters(values), self.discounted(values.recency))

    def most_accurate(self) -> FreeParameters:
        """By the Poisson loss of the forecasts, which is what they are judged by."""
        from scipy import optimize

        means, deviations, low, high = np.transpose(
            [PRIORS[name] for name in FreeParameters._fields]
        )

        def cost(vector: np.ndarray) -> float:
            forecast = self.predicted * self.risk(FreeParameters(*vector)).multiple
            loss = np.sum(forecast - self.counts * np.log(forecast))
            return loss + np.sum(((vector - means) / deviations) ** 2)

        # In units of their priors' deviations the parameters are alike, which saves steps.
        at_means = cost(means)
        best = optimize.minimize(
            lambda scaled: cost(scaled * deviations) - at_means,
            means / deviations,
            method="L-BFGS-B",
            bounds=list(zip(low / deviations, high / deviations, strict=True)),
            options={"maxiter": 20, "ftol": 1e-5},
        )
        return FreeParameters(*(deviations * best.x))

    def with_noise(self, values: FreeParameters) -> FreeParameters:
        """The noise moves no forecast, so it is fitted apart, by the likelihood of the counts."""
        risk = self.risk(values)
        mean = self.predicted * risk.multiple
        log_noise = fit_log_noise(self.counts, mean, 1 / risk.shape, LOG_NOISE.high)
        return values._replace(log_noise=log_noise)
