"""Forecasts from history, and how well rankings find the next years' crashes."""

from typing import Any

import numpy as np

from crashnet.data.public import fetch
from crashnet.data.sources import load_dataset
from crashnet.history.forecast import Method, forecast
from crashnet.models.model import Model
from crashnet.safety.screening.ranking import screen
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables.table import Table
from scripts.benchmarks.sets import deviance, fitted, load, with_speeds_carried_forward
from scripts.intervals.counts import by_size

SHARES = (0.01, 0.05, 0.1)
METHODS: tuple[Method, ...] = ("eb", "forecast")
I90 = {"count": "acc_ct", "volume": ["aadt"], "length": "seg_lng", "categorical": ["surf_typ"]}
I90_FACTORS = ["lanewid", "no_lanes", "lshldwid", "rshldwid", "medwid", "avg_grad", "curve"]


def measure() -> dict[str, Any]:
    i90 = load_dataset(
        I90 | {"path": fetch("wa_hsis/crash_data_final_90.csv"), "numeric": I90_FACTORS}
    )
    panels = {
        "`wa_hsis`, 2010-11 from 2006-09": (with_speeds_carried_forward(load("wa_hsis")), 2010),
        "`washington_roads`, 2018 from 2016-17": (load("washington_roads"), 2018),
        "Interstate 90 freeway, 2011 from 2009-10": (i90.table.usable(), 2011),
        "simulated intersections, 2023 from 2019-22": (load("sim_intersections"), 2023),
    }
    results: dict[str, Any] = {"forecasts": {}}
    for label, (table, first) in panels.items():
        later = table.numbers(table.roles.year) >= first
        past, future = table.take(~later), table.take(later)
        models = {name: fitted(name, past) for name in ("nb", "spline", "hybrid")}
        results["forecasts"][label] = _forecasts(models, past, future)
        if table.roles.position:
            known = future.take(np.isin(future.site_keys, past.site_keys))
            results["forecasts"]["the same, sites with unchanged boundaries"] = _forecasts(
                models, past, known
            )
            results["screening"] = _screening(models, past, future)
    return results


def _forecasts(models: dict[str, Model], past: Table, future: Table) -> dict[str, Any]:
    y, coverage = future.counts, {}
    scores: dict[str, Any] = {}
    for name, model in models.items():
        scores[name] = deviance(y, model.mean(future))
        for method in METHODS:
            found = forecast(model, future, past, method)
            scores[f"{name} {method}"] = deviance(y, found.expected)
            low, high = found.interval(0.9)
            if name != "spline":
                held = (low <= y) & (y <= high)
                coverage[f"{name}, `{method}`"] = by_size(found.expected, held)
    return scores | {"coverage": coverage}


def _screening(models: dict[str, Model], past: Table, future: Table) -> dict[str, Any]:
    """On the segments that 2009, 2010 and 2011 all have, ranked per mile and year."""
    last = past.take(past.numbers("year") == 2009)
    keys, years = np.unique(future.site_keys, return_counts=True)
    sites = last.take(np.isin(last.site_keys, keys[years == 2]))
    later = np.bincount(future.sites, future.counts)[np.searchsorted(keys, sites.site_keys)]
    then, now = (_scores(models, period, sites) for period in (past, future))
    results: dict[str, Any] = {"total": later.sum(), "methods": {}}
    for method in then:
        lists = [
            [_top(scores[method], sites.length, share) for scores in (then, now)]
            for share in SHARES
        ]
        results["methods"][method] = {
            "crashes": [later[first].sum() for first, _ in lists],
            "overlap": [
                sites.length[first & second].sum() / sites.length[first].sum()
                for first, second in lists
            ],
        }
    return results


def _scores(models: dict[str, Model], period: Table, sites: Table) -> dict[str, np.ndarray]:
    scores: dict[str, np.ndarray] = {}
    rankers: list[tuple[str, str, Method]] = [
        ("NB with EB", "nb", "eb"),
        ("hybrid with EB", "hybrid", "eb"),
        ("hybrid, `method=forecast`", "hybrid", "forecast"),
    ]
    for label, name, method in rankers:
        settings = ScreenSettings(method=method, by="expected", per_length=True, per_year=True)
        found = screen(models[name], period, settings)
        estimates = found.estimates.set_axis(found.sites.site_keys).loc[sites.site_keys]
        miles = estimates["years"].to_numpy() * sites.length
        if not scores:
            scores["raw count"] = estimates["observed"].to_numpy() / miles
            scores["crash rate"] = scores["raw count"] / sites.numbers("aadt")
        scores[label] = estimates["expected"].to_numpy() / miles
    return scores


def _top(score: np.ndarray, length: np.ndarray, share: float) -> np.ndarray:
    order = np.argsort(-score, kind="stable")
    chosen = np.zeros(len(score), dtype=bool)
    chosen[order[np.cumsum(length[order]) <= share * length.sum()]] = True
    return chosen
