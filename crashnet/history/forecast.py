"""Forecasts that use each site's past crashes as well as the model."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np

from crashnet.errors import CrashnetError, listed, warn
from crashnet.history.empirical_bayes import site_totals, warn_of_other_risk
from crashnet.history.noise import noise_of_textbook_forecasts
from crashnet.history.share_prediction import forecast_shares
from crashnet.history.site_history import (
    PREDICTED,
    posterior,
    site_history_of,
    trended_mean,
    yearly_levels,
)
from crashnet.models.distributions import NegativeBinomial
from crashnet.models.history_parameters import ForecastParameters
from crashnet.models.model import Model
from crashnet.models.subtotals import Shares
from crashnet.settings import BaseSettings, NonNegative
from crashnet.tables import nearby_sums
from crashnet.tables.moved_sites import warn_of_moved_sites
from crashnet.tables.repeats import overlap, refuse_overlap, refuse_repeats
from crashnet.tables.table import Table

Method = Literal["forecast", "eb"]
# Rows forecast at once: each takes twelve numbers for every past year.
BLOCK_ROWS = 200_000
# From this many crashes a year, noise of the usual size widens the interval by a fifth or more.
BUSY = 10


class NoiseSettings(BaseSettings):
    yearly_noise: NonNegative | None = None
    """The variance of a site's risk from year to year. By default the model's fitted value is
    used; 0 gives the textbook's uncertainty."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """`sd` is the uncertainty of that year's true mean; `alpha` is the count's dispersion."""

    expected: np.ndarray
    sd: np.ndarray
    alpha: np.ndarray
    has_history: np.ndarray
    shares: Shares | None = None

    def weighted(self, weights: np.ndarray) -> "Forecast":
        """Of the subtotals' sum, with these weights."""
        assert self.shares is not None
        expected = self.expected * self.shares.share(weights)
        alpha = self.shares.relative_variance(weights, self.alpha)
        return Forecast(expected, expected * np.sqrt(alpha), alpha, self.has_history)

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        return NegativeBinomial(self.expected, self.alpha).interval(level)


def forecast(
    model: Model, target: Table, history: Table, method: Method, noise: float | None = None
) -> Forecast:
    """A row whose site has no history gets the model's own prediction, at the yearly level.

    `noise` takes the place of the year-to-year noise that the model has learned.
    """
    if not target.roles.site_columns:
        raise CrashnetError(
            "A history is matched to the input by site. Add data.site=COLUMN, or data.route, "
            "data.begin and data.end."
        )
    refuse_repeats(history)
    warn_of_moved_sites(target, history)
    if message := overlap(history):
        warn(f"{history.origin.name}: {message}")
    if method == "forecast" and model.needs.history and not history.roles.year:
        raise CrashnetError(
            f'{history.origin.name} has no column "{model.roles.year}", and the network of '
            f"{model.name} reads the history year by year. Add that column, or use method=eb."
        )
    is_learned = bool(method == "forecast" and model.forecast_parameters and history.roles.year)
    if method == "forecast" and model.needs.history:
        found = _by_network(model, target, history, noise)
    elif is_learned and model.forecast_parameters:
        found = _learned(model, model.forecast_parameters, target, history, noise)
    else:
        if method == "forecast":
            warn(
                "The forecast needs several training years and a year column, so textbook "
                "empirical Bayes is used instead."
            )
        found = _textbook(model, target, history, noise)
    new = ~found.has_history
    if new.any():
        hint = (
            " Check the years, and that ids are spelled alike (002 is not 2)." if new.all() else ""
        )
        warn(
            f"{target.origin.name}: {new.sum():,} of {len(target):,} rows have no earlier history "
            f"in {history.origin.name} and get the prediction for similar sites.{hint}"
        )
        rows = target.take(new)
        mean = model.mean(rows)
        found.alpha[new] = model.alpha(rows, mean)
        if is_learned and model.forecast_parameters:
            mean = mean * yearly_levels(model.forecast_parameters, rows)
        found.expected[new], found.sd[new] = mean, mean * np.sqrt(found.alpha[new])
    if not model.subtotals.names:
        return found
    if not history.roles.subtotals:
        names = listed(model.subtotals.names, 30)
        warn(f"{history.origin.name} lacks some of {names}, so only its totals count.")
    shares = forecast_shares(model, target, history, found.has_history, is_learned)
    return dataclasses.replace(found, shares=shares)


def _by_network(model: Model, target: Table, history: Table, noise: float | None) -> Forecast:
    """A network that reads the history has forecast already, so empirical Bayes is never applied
    to its result. That of its prediction for similar sites may be averaged with it."""
    refuse_overlap(history)
    rows, parameters = target.with_record(history), model.forecast_parameters
    expected = model.mean(rows)
    alpha = model.alpha(rows, expected)
    if parameters and noise is not None:
        alpha = np.maximum(alpha - parameters.noise, 0) + noise
    if parameters and (share := model.settings.get("bayes_share")):
        expected += share * (
            _learned(model, parameters, target, history, noise).expected - expected
        )
    return Forecast(expected, expected * np.sqrt(alpha), alpha, nearby_sums.has_history(rows))


def _textbook(model: Model, target: Table, history: Table, noise: float | None) -> Forecast:
    if target.roles.year and history.years.max() >= target.years.min(initial=np.inf):
        warn(
            f"{history.origin.name} reaches into the years of {target.origin.name}, and textbook "
            "empirical Bayes uses all of it: `expected` is then an estimate, not a forecast."
        )
    totals = site_totals(model, history)
    at, found = target.find_sites(np.unique(history.site_keys))
    share = model.mean_out_of_fold(target) / totals.predicted[at]
    expected, alpha = share * totals.expected[at], totals.variance[at] / totals.expected[at] ** 2
    if noise is None:
        noise = _textbook_noise(model, history, is_busy=bool(np.any(expected[found] > BUSY)))
    alpha = alpha + noise / np.maximum(target.duration, 1)
    return Forecast(expected, expected * np.sqrt(alpha), alpha, found)


def _textbook_noise(model: Model, history: Table, is_busy: bool) -> float:
    """The model's, or else what the history itself shows."""
    if model.forecast_parameters and model.forecast_parameters.textbook_noise is not None:
        return model.forecast_parameters.textbook_noise
    noise = noise_of_textbook_forecasts(model, history, model.mean_out_of_fold(history))
    if noise is None and is_busy:
        warn(
            "Neither the training rows nor the history show how much sites vary from year to year, "
            f"so intervals are too narrow where more than {BUSY} crashes are expected. "
            "Give a row per site and year, or set yearly_noise; 0.05 is usual."
        )
    return noise or 0.0


def _learned(
    model: Model,
    parameters: ForecastParameters,
    target: Table,
    history: Table,
    noise: float | None,
) -> Forecast:
    warn_of_other_risk(model)
    mean = trended_mean(model, target)
    past_mean = trended_mean(model, history)
    years = target.years if target.roles.year else np.full(len(target), np.inf)
    if history.years.max() >= years.min(initial=np.inf):
        warn(f"{history.origin.name}: each row's forecast uses only the years before its own.")
    multiple, shape = np.ones(len(target)), np.ones(len(target))
    has_history = np.zeros(len(target), dtype=bool)
    for start in range(0, len(target), BLOCK_ROWS):
        block = slice(start, start + BLOCK_ROWS)
        past = site_history_of(model, target.take(block), mean[block], history, past_mean)
        for year in np.unique(years[block]):
            rows = np.flatnonzero(years[block] == year)
            known = past.before(year, rows)
            risk = posterior(parameters, known)
            multiple[start + rows], shape[start + rows] = risk.multiple, risk.shape
            has_history[start + rows] = known.totals[PREDICTED] > 0
    expected = mean * multiple
    alpha = 1 / shape + (parameters.noise if noise is None else noise)
    # A model saved in format 1 goes on giving the `sd` that it gave, which is the lasting risk's.
    is_format_1 = parameters.textbook_noise is None and noise is None
    return Forecast(
        expected, expected * np.sqrt(1 / shape if is_format_1 else alpha), alpha, has_history
    )
