"""Forecasts of each crash type, beside a fixed share of the total and the raw counts."""

import itertools
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import crashnet
from crashnet.data.sources import load_dataset
from crashnet.history.forecast import forecast
from crashnet.presets import preset
from crashnet.safety.screening.backtest import share_in_top
from crashnet.tables.table import Table
from scripts.benchmarks import city
from scripts.benchmarks.sets import deviance, fitted, roles_of
from scripts.intervals import placebos
from scripts.intervals.roads import LEVELS

TYPES = ["crashes_dark", "crashes_wet", "crashes_icy"]
ON_FOOT = "crashes_walk_or_bike"
# Raw counts rank by crashes per length, so a short segment counts as this many miles.
TOP_SHARE, LEAST_MILES = 0.05, 0.1
# The shares are judged at the sites with at least this many earlier crashes.
LEAST_RECORD = 3
# The miles and the number of the stretches in a placebo study.
PLACEBOS, SPLITS, STUDIES = ((5, 1), (5, 5), (20, 5), (placebos.SCATTERED, 100)), 10, 15


def measure() -> dict[str, Any]:
    return {"state": _state(), "city": on_foot_in_albany(), "placebos": _placebos()}


@cache
def hsis() -> Table:
    """With its levels and its types."""
    values = preset("data", "wa_hsis") | {"types": TYPES, "severity": LEVELS, "context": True}
    return load_dataset(values).table.usable()


def _state() -> dict[str, Any]:
    table = hsis()
    table = table.take(np.bincount(table.sites)[table.sites] == 6)
    past, future = table.take(table.years < 2010), table.take(table.years >= 2010)
    plain = past.keeping_context([]).with_roles(context=False, categorical=())
    models = {"nb": fitted("nb", plain), "hybrid": fitted("hybrid", past)}
    found = {name: forecast(model, future, past, "forecast") for name, model in models.items()}
    results = {}
    for name in TYPES:
        y, alone = future.numbers(name), plain.with_count(name, plain.numbers(name))
        of_type, crashes = (_past_sums(past, future, column) for column in (name, "crashes"))
        constant = past.numbers(name).sum() / past.counts.sum()
        forecasts = {
            "alone": forecast(fitted("nb", alone), future, alone, "eb").expected,
            "fixed": found["nb"].expected * constant,
        }
        for key, model in models.items():
            forecasts[key] = found[key].weighted(model.subtotals.weights(name)).expected
        shares = {"constant": np.full(len(y), constant)}
        shares["beta"] = _beta_binomial_share(of_type, crashes, constant)
        shares |= {key: forecasts[key] / found[key].expected for key in models}
        has_record = crashes >= LEAST_RECORD
        scores = forecasts | {"raw": of_type, "raw_all": crashes}
        results[name] = {
            "crashes": y.sum(),
            "deviance": {key: deviance(y, values) for key, values in forecasts.items()},
            "log_loss": {
                key: _log_loss(y[has_record], future.counts[has_record], share[has_record])
                for key, share in shares.items()
            },
            "found": {key: _found(future, y, score) for key, score in scores.items()},
        }
    return results


def _past_sums(past: Table, future: Table, column: str) -> np.ndarray:
    """For each later row, the earlier crashes of its site."""
    totals = pd.Series(past.numbers(column)).groupby(past.site_keys).sum()
    return totals.loc[future.site_keys].to_numpy()


def _beta_binomial_share(of_type: np.ndarray, crashes: np.ndarray, mean: float) -> np.ndarray:
    """The Highway Safety Manual's estimate, with one beta distribution for all sites."""

    def loss(log_size: float) -> float:
        a, b = np.exp(log_size) * mean, np.exp(log_size) * (1 - mean)
        return -np.sum(special.betaln(a + of_type, b + crashes - of_type) - special.betaln(a, b))

    size = np.exp(optimize.minimize_scalar(loss, bounds=(-2, 10)).x)
    return (of_type + size * mean) / (crashes + size)


def _log_loss(of_type: np.ndarray, crashes: np.ndarray, share: np.ndarray) -> float:
    log_p = of_type * np.log(share) + (crashes - of_type) * np.log1p(-share)
    return float(-log_p.sum() / crashes.sum())


def _found(future: Table, later: np.ndarray, score: np.ndarray) -> float:
    sites = future.sites
    length = np.bincount(sites, future.length) / np.bincount(sites)
    density = np.bincount(sites, score) / np.maximum(length, LEAST_MILES)
    top = share_in_top(density.round(9), length, TOP_SHARE)
    return float(top @ np.bincount(sites, later) / later.sum())


def _placebos() -> list[dict[str, Any]]:
    """How often the interval of each type's CMF holds 1, on stretches that nobody has treated."""
    table = hsis().keeping_context([]).with_roles(context=False, severity=())
    rows, found = table.frame[np.bincount(table.sites)[table.sites] == 6], []
    routes = rows["road_inv"].cat.codes.to_numpy()
    for split in range(SPLITS):
        rng = np.random.default_rng(split)
        is_reference = (rng.random(routes.max() + 1) < 0.5)[routes]
        model = crashnet.fit(rows[is_reference], **roles_of(table), model="nb")
        for miles, count in PLACEBOS:
            draws = placebos.drawn(rows[~is_reference], miles, count, False, rng)
            for treated in itertools.islice(draws, STUDIES):
                treated = treated.assign(built=placebos.INSTALLED)
                study = crashnet.before_after(model, treated, installed="built")
                holds = (study["low"] <= 1) & (study["high"] >= 1)
                holds = holds.filter(like="empirical_bayes").to_dict()
                found.append({"miles": miles, "count": count, "runs": 1, **holds})
                found[-1]["refused"] = 1 - study["quotable"].filter(like="_crashes_").mean()
    return pd.DataFrame(found).groupby(["miles", "count"]).sum().reset_index().to_dict("records")


def on_foot_in_albany() -> dict[str, Any]:
    sites, _ = city.albany()
    past, later = (
        sites[(sites["year"] >= city.FIRST_LATER_YEAR) == is_late] for is_late in (False, True)
    )
    roles = city.PLAIN | city.GUIDE
    model = crashnet.fit(past, **roles, severity=city.LEVELS, types=ON_FOOT, model="nb")
    joint = crashnet.forecast(model, later, past)
    of_type: dict[str, Any] = city.PLAIN | {"count": ON_FOOT}
    alone = crashnet.fit(past, **of_type, model="nb")
    forecasts = {
        "alone": crashnet.forecast(alone, later, past, method="eb")["expected"],
        "fixed": joint["expected"] * past[ON_FOOT].sum() / past["crashes"].sum(),
        "nb": joint[f"expected_{ON_FOOT}"],
    }
    pieces = past.drop_duplicates("site").set_index("site")
    length, y = pieces["length"].to_numpy(), later.groupby("site")[ON_FOOT].sum().to_numpy()
    scores = {key: values.groupby(later["site"]).sum() for key, values in forecasts.items()}
    totals = past.groupby("site")[[ON_FOOT, "crashes"]].sum()
    scores |= {"raw": totals[ON_FOOT], "raw_all": totals["crashes"]}
    tops = {
        key: [share_in_top(score.to_numpy() / length, length, share) for share in city.SHARES]
        for key, score in scores.items()
    }
    tops["corridors"] = [
        city.inside(
            pieces, crashnet.screen(model, past, corridors=share, types=ON_FOOT, method="forecast")
        )
        for share in city.SHARES
    ]
    counts = later[ON_FOOT].to_numpy()
    return {
        "crashes": [past[ON_FOOT].sum(), y.sum()],
        "deviance": {key: deviance(counts, values.to_numpy()) for key, values in forecasts.items()},
        "found": {key: [top @ y / y.sum() for top in parts] for key, parts in tops.items()},
    }
