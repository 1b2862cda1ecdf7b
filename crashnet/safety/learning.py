"""Learns from the training years how a site's past bears on its future."""

import dataclasses
from functools import lru_cache

import numpy as np

from crashnet.data.table import Table
from crashnet.models.dispersion import Dispersion, fit_dispersion
from crashnet.models.distributions import nb_log_pmf
from crashnet.models.local import members_of
from crashnet.models.model import Memory, Model
from crashnet.safety.bayes import fit_site_dispersion, site_totals
from crashnet.safety.history import PREDICTED, Evidence, gather, posterior

TARGET_ROWS = 20_000
TARGET_YEARS = 3
# Each earlier year counts this much less towards the level of the years to come.
LEVEL_MEMORY = 0.35
# Where a parameter rests until the data move it, how far it may stray, and its bounds. The first
# three are changes to the dispersion of site totals.
PRIORS = {
    "log_scale": (0.0, 0.7, -4, 4),
    "rate_power": (0.0, 0.2, -0.7, 0.7),
    "length_power": (0.0, 0.2, -1.0, 1.0),
    "recency": (0.9, 0.2, 0.1, 1.0),
    "moved_weight": (0.7, 0.3, 0.01, 1.0),
    "near_power": (0.2, 0.2, 0.0, 1.0),
    "far_power": (0.2, 0.2, 0.0, 1.0),
    "log_near_size": (1.0, 1.0, -2, 6),
    "log_far_size": (2.0, 1.0, -2, 6),
    "damping": (0.3, 0.3, 0.0, 1.0),
    "log_noise": (-3.0, 1.5, -8, 2),
}


def learn_history(model: Model, table: Table, site_dispersion: bool = True) -> Model:
    """The model with what empirical Bayes and the forecast need, from its training rows."""
    is_panel = table.roles.site_columns and table.sites.max() + 1 < len(table)
    if not is_panel and model.details.get("distribution") not in ("zip", "zinb"):
        return model  # With one row per site, the model's own alpha is that of site totals.
    mean = np.zeros(len(table))
    for _, member, rows in members_of(model, table):
        mean[rows] = member.mean_unseen(table.take(rows))
        if site_dispersion and model.settings.get("family") != "published":
            member.site_dispersion = fit_site_dispersion(member, table.take(rows), mean[rows])
    if table.roles.site_columns and len(np.unique(table.years)) > 1:
        model.memory = _learn_memory(model, table, mean)
    return model


def level_of(memory: Memory, table: Table) -> np.ndarray:
    """Each row's yearly level: that of its training year, else the level of the years to come."""
    years, position = np.unique(table.years, return_inverse=True)
    return np.array([memory.year_levels.get(f"{year:g}", memory.future_level) for year in years])[
        position
    ]


def _year_levels(table: Table, mean: np.ndarray) -> tuple[dict[str, float], float]:
    """Observed over predicted by year, each site against its own total, shrunk by its noise."""
    years, position = np.unique(table.years, return_inverse=True)
    site_total = np.bincount(table.sites, table.counts) / np.bincount(table.sites, mean)
    expected = np.bincount(position, mean * site_total[table.sites]) + 1e-9
    ratio, noise = np.bincount(position, table.counts) / expected, 1 / expected
    real = max(np.var(ratio, ddof=1) - noise.mean(), 0.02**2)
    levels = (1 + (ratio - 1) * real / (real + noise)) * table.counts.sum() / mean.sum()
    future = np.average(levels, weights=LEVEL_MEMORY ** (years.max() - years))
    return {f"{year:g}": float(level) for year, level in zip(years, levels, strict=True)}, float(
        future
    )


def _learn_memory(model: Model, table: Table, mean: np.ndarray) -> Memory:
    from scipy import optimize

    levels, future = _year_levels(table, mean)
    base = Memory(Dispersion(0.0), year_levels=levels, future_level=future)
    mean = mean * level_of(base, table)
    totals = site_totals(model, table, mean)
    rate, length = totals.predicted / totals.years, table.length[totals.latest]
    start = fit_dispersion(totals.observed, totals.predicted, rate, length)
    centres = np.log([np.median(rate), np.median(length)])
    trials = _trials(table, mean)

    def memory_at(p: np.ndarray) -> Memory:
        scale = start.scale * np.exp(p[0] - p[1:3] @ centres)
        return dataclasses.replace(
            base,
            dispersion=Dispersion(scale, start.rate_power + p[1], start.length_power + p[2]),
            recency=p[3],
            moved_weight=p[4],
            neighbour_powers=(p[5], p[6]),
            neighbour_sizes=(np.exp(p[7]), np.exp(p[8])),
            damping=p[9],
            noise=np.exp(p[10]),
        )

    rest, stray, low, high = np.array(list(PRIORS.values())).T
    y, predicted = (np.concatenate([trial[k] for trial in trials]) for k in (0, 1))

    @lru_cache(maxsize=2)  # Most steps of a numerical gradient leave the recency as it is.
    def evidence_at(recency: float) -> Evidence:
        return Evidence.joined([evidence.faded(recency) for _, _, evidence in trials])

    def cost(p: np.ndarray) -> float:
        """The Poisson loss of the forecasts, which is what they are judged by."""
        forecast = predicted * posterior(memory_at(p), evidence_at(p[3])).multiple
        return np.sum(forecast - y * np.log(forecast)) + np.sum(((p - rest) / stray) ** 2)

    bounds, options = (
        list(zip(low / stray, high / stray, strict=True)),
        {"maxiter": 20, "ftol": 1e-5},
    )
    at_rest = cost(rest)
    best = (
        stray
        * optimize.minimize(
            lambda q: cost(q * stray) - at_rest,
            rest / stray,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        ).x
    )
    risk = posterior(memory_at(best), evidence_at(best[3]))

    def surprise(log_noise: float) -> float:
        log_p = nb_log_pmf(y, predicted * risk.multiple, 1 / risk.shape + np.exp(log_noise))
        return ((log_noise - rest[-1]) / stray[-1]) ** 2 / 2 - log_p.sum()

    best[-1] = optimize.minimize_scalar(
        surprise, bounds=(low[-1], high[-1]), options={"xatol": 0.01}
    ).x
    return memory_at(best)


def _trials(table: Table, mean: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, Evidence]]:
    """Forecasts that can be checked within the training years: (counts, predictions, evidence).

    The last years are forecast from those before them. Time runs backwards as well as forwards
    for this purpose, which doubles what a short panel can teach.
    """
    years, trials, rng = table.years, [], np.random.default_rng(0)
    seen = np.unique(years)
    for sign in (1, -1):
        targets = np.sort(sign * seen)[1:][-TARGET_YEARS:]
        rows = np.flatnonzero(np.isin(sign * years, targets))
        rows = np.sort(rng.permutation(rows)[: TARGET_ROWS // 2])
        evidence = gather(table.take(rows), mean[rows], table, mean)
        evidence = dataclasses.replace(evidence, years=sign * evidence.years)
        for year in targets:
            own = np.flatnonzero(sign * years[rows] == year)
            own = own[evidence.before(year, own).totals[PREDICTED] > 0]
            trials.append((table.counts[rows[own]], mean[rows[own]], evidence.before(year, own)))
    return trials
