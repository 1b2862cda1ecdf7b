"""Network screening: sites or sliding windows, ranked by what treatment could save."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from crashnet import limits
from crashnet.data.files.writing import with_columns
from crashnet.data.roads.routes import Line, Stretches
from crashnet.data.roles import named
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, warn
from crashnet.models.model import Model
from crashnet.safety.bayes import refuse_repeats, site_totals
from crashnet.safety.forecast import Method
from crashnet.safety.history import gather, posterior
from crashnet.safety.learning import level_of
from crashnet.settings import Positive


@dataclass(frozen=True)
class ScreenSettings:
    method: Method
    by: Literal["excess", "expected"]
    per_length: bool
    per_year: bool
    percentiles: tuple[Positive, ...]
    window: Positive | None
    step: Positive | None

    def __post_init__(self) -> None:
        if len(self.percentiles) != 2 or not self.percentiles[0] < 50 < self.percentiles[1] < 100:
            raise CrashnetError("percentiles must be two, either side of 50, such as [20,80].")
        if self.step and self.step > (self.window or 0):
            raise CrashnetError("step needs a window that is at least as long, such as window=0.5.")


@dataclass(frozen=True, eq=False)
class Screening:
    """`estimates` has one row per site, as has `sites`; `ranked` is the list to hand over."""

    sites: Table
    estimates: pd.DataFrame
    ranked: pd.DataFrame


def screen(model: Model, table: Table, settings: ScreenSettings) -> Screening:
    roles = table.roles
    refuse_repeats(table)
    if settings.per_length and not (roles.length or settings.window):
        raise CrashnetError("per_length=true needs a model with data.length.")
    if settings.window and not roles.position:
        raise CrashnetError("Sliding windows need data.route, data.begin and data.end.")
    if roles.year and not roles.site_columns:
        warn("No data.site is named, so every row is ranked as a site of its own.")
    sites, estimates = (_by_forecast if settings.method == "forecast" else _by_totals)(model, table)
    if settings.window:
        places, values = _windows(
            sites, estimates, settings.window, settings.step or settings.window / 3
        )
        length, flags = (places[roles.end] - places[roles.begin]).to_numpy(), {}
    else:
        shown = named(
            *roles.site, roles.route, roles.begin, roles.end, roles.group, *roles.exposure
        )
        places, values, length = sites.frame[list(shown)], estimates, sites.length
        if not roles.site_columns:
            places.insert(0, "input_row", [sites.origin.row(label) for label in places.index])
        flags = {"flag": model.flags(sites)}
    columns = _ranked_columns(values, length, settings) | flags
    ranked = with_columns(places.reset_index(drop=True), columns).sort_values(
        "rank", ignore_index=True
    )
    return Screening(sites, estimates, ranked)


def _by_totals(model: Model, table: Table) -> tuple[Table, pd.DataFrame]:
    totals = site_totals(model, table)
    names = ("years", "observed", "predicted", "weight", "expected", "variance", "alpha")
    return table.take(totals.latest), pd.DataFrame({name: getattr(totals, name) for name in names})


def _by_forecast(model: Model, table: Table) -> tuple[Table, pd.DataFrame]:
    """The last year's sites, each with its present risk applied to all the years of its history."""
    memory, years = model.memory, table.years
    if memory is None or not table.roles.year or not table.roles.site_columns:
        raise CrashnetError(
            "method=forecast needs a model trained on several years, with data.year and data.site "
            "(or a position). Use method=eb."
        )
    mean, last = model.mean_unseen(table) * level_of(memory, table), years == years.max()
    sites = table.take(last)
    if gone := table.sites.max() + 1 - len(sites):
        warn(f"{gone:,} sites no longer exist in {years.max():g} and are not ranked.")
    evidence = gather(sites, mean[last], table, mean)
    risk, (observed, _, covered) = posterior(memory, evidence), evidence.totals
    predicted = evidence.rate * covered
    expected = predicted * risk.multiple
    return sites, pd.DataFrame(
        {
            "years": covered,
            "observed": observed,
            "predicted": predicted,
            "weight": risk.weight,
            "expected": expected,
            "variance": expected**2 / risk.shape,
            "alpha": model.alpha(sites, mean[last], of_sites=True),
        }
    )


def _windows(
    sites: Table, estimates: pd.DataFrame, window: float, step: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Windows never cross a gap in the route. A stretch shorter than a window is one window."""
    roles, segments = sites.roles, Stretches.of(sites)
    order = np.lexsort((segments.begin, segments.route))
    ordered = segments.take(order)
    reached = pd.Series(ordered.end).groupby(ordered.route).cummax().to_numpy()
    breaks = (ordered.route[1:] != ordered.route[:-1]) | (ordered.begin[1:] > reached[:-1] + 1e-6)
    firsts = np.flatnonzero(np.r_[True, breaks])
    low, high = ordered.begin[firsts], reached[np.r_[firsts[1:], len(order)] - 1]
    counts = np.ceil(np.maximum(high - low - window, 0) / step - 1e-9) + 1
    limits.require(counts.sum(), limits.WINDOWS, "Sliding windows", "Raise step.")
    stretch = np.repeat(np.arange(len(firsts)), counts.astype(int))
    number = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
    end = np.minimum(low[stretch] + number * step + window, high[stretch]).round(6)
    windows = Stretches(
        ordered.route[firsts][stretch], np.maximum(end - window, low[stretch]).round(6), end
    )
    spread = estimates.assign(
        years=estimates["years"] * (segments.end - segments.begin),
        weight=estimates["weight"] * estimates["predicted"],
        alpha=estimates["alpha"] * estimates["predicted"] ** 2,
    )
    sums = pd.DataFrame(Line(segments, spread.to_numpy()).sums(windows), columns=spread.columns)
    predicted = sums["predicted"].clip(lower=1e-12)
    sums = sums.assign(
        years=sums["years"] / (windows.end - windows.begin),
        weight=sums["weight"] / predicted,
        alpha=sums["alpha"] / predicted**2,
    )
    route = np.asarray(sites.labels(roles.route), dtype=object)[order[firsts]][stretch]
    places = pd.DataFrame({roles.route: route, roles.begin: windows.begin, roles.end: windows.end})
    return places, sums.round(9)


def _ranked_columns(
    values: pd.DataFrame, length: np.ndarray, settings: ScreenSettings
) -> dict[str, np.ndarray]:
    columns = {
        name: values[name].to_numpy()
        for name in ("years", "observed", "predicted", "weight", "expected")
    }
    columns["expected_sd"] = np.sqrt(values["variance"].to_numpy())
    columns["excess"] = columns["expected"] - columns["predicted"]
    score = columns[settings.by] / (length if settings.per_length else 1)
    if settings.per_year:
        score = score / np.maximum(columns["years"], 1e-9)
    elif np.ptp(columns["years"]) > 1e-3:
        warn("Sites cover different numbers of years and rank by their totals; see per_year=true.")
    rank = np.empty(len(score), dtype=int)
    rank[np.argsort(-score, kind="stable")] = np.arange(1, len(score) + 1)
    shape = columns["expected"] ** 2 / np.maximum(values["variance"].to_numpy(), 1e-300)
    above = special.gammaincc(
        shape, shape * columns["predicted"] / np.maximum(columns["expected"], 1e-300)
    )
    level = loss_level(
        columns["expected"], columns["predicted"], values["alpha"].to_numpy(), settings.percentiles
    )
    probability = np.where(columns["expected_sd"] > 0, above, 0.0)
    return columns | {"p_excess": probability, "loss_level": level, "score": score, "rank": rank}


def like_sites(alpha: np.ndarray, percentile: float) -> np.ndarray:
    """That percentile of the risk of like sites, as a multiple of their mean."""
    size = 1 / np.maximum(alpha, 1e-9)
    return special.gammaincinv(size, percentile / 100) / size


def loss_level(
    expected: np.ndarray, predicted: np.ndarray, alpha: np.ndarray, percentiles: tuple[float, ...]
) -> np.ndarray:
    """Level of service of safety, from 1 (little to gain) to 4 (much to gain)."""
    low, high = (predicted * like_sites(alpha, percentile) for percentile in percentiles)
    return np.where(expected > predicted, 3 + (expected >= high), 1 + (expected >= low))
