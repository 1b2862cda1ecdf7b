"""Forecasts of fatal and serious crashes, and of each level, beside models of that level alone."""

from collections import defaultdict
from typing import Any

import numpy as np

import crashnet
from crashnet.data.roles import Roles
from crashnet.data.sets.sources import load_dataset
from crashnet.data.table import Table, make_table
from crashnet.models.distributions import poisson_deviance
from crashnet.safety.backtest import taken
from crashnet.safety.forecast import Method, forecast
from crashnet.settings import preset
from scripts.benchmarks.sets import deviance, fitted
from scripts.intervals.roads import FIRST_YEAR, LEVELS, with_levels

SHARES, SAMPLES, DRAWS = (0.01, 0.05), 500, 10
PLAIN, RIVAL, OURS = (
    "NB with EB on K and A alone",
    "NB with EB on all crashes, times a modelled share",
    "the hybrid with `data.severity`",
)


def measure() -> dict[str, Any]:
    table = load_dataset(
        preset("data", "wa_hsis") | {"context": True, "severity": LEVELS}
    ).table.usable()
    past = table.take(table.years < 2010)
    future = table.take((table.years >= 2010) & (np.bincount(table.sites)[table.sites] == 6))
    joint, alone = _joint_and_alone(past, future)

    plain = past.keeping_context([])
    severe, everything = _only(plain, LEVELS[0]), _only(plain, "crashes")
    of_severe, of_all = fitted("nb", severe), fitted("nb", everything)
    share = of_severe.mean(future) / of_all.mean(future)
    forecasts = {
        PLAIN: forecast(of_severe, future, severe, "eb").expected,
        "the hybrid's forecast on K and A alone": alone[0],
        RIVAL: forecast(of_all, future, everything, "eb").expected * share,
        OURS: joint[0],
    }
    return {
        "crashes": future.numbers(LEVELS[0]).sum(),
        "sites": future.sites.max() + 1,
        "methods": _with_intervals(forecasts, future),
        "levels": {"`wa_hsis`": _ratios(future, joint, alone), **_intersections()},
    }


def _only(table: Table, name: str) -> Table:
    return table.counting(name, table.numbers(name))


def _joint_and_alone(
    past: Table, future: Table, method: Method = "forecast"
) -> list[list[np.ndarray]]:
    """Each level's forecast and then the total's: from one model, and from a model of each."""
    found = forecast(fitted("hybrid", past), future, past, method)
    joint = [*(found.weighed(weights).expected for weights in np.eye(len(LEVELS))), found.expected]
    tables = [_only(past, name) for name in (*LEVELS, "crashes")]
    return [
        joint,
        [forecast(fitted("hybrid", own), future, own, method).expected for own in tables],
    ]


def _ratios(future: Table, joint: list[np.ndarray], alone: list[np.ndarray]) -> list[float]:
    counts = [future.numbers(name) for name in (*LEVELS, "crashes")]
    return [deviance(y, a) / deviance(y, b) for y, a, b in zip(counts, joint, alone, strict=True)]


def _intersections() -> dict[str, list[float]]:
    roles = Roles(
        "crashes",
        ("aadt", "minor"),
        site=("site",),
        year="year",
        numeric=("signal", "legs"),
        severity=tuple(LEVELS),
    )
    ratios = []
    for seed in range(DRAWS):
        rng = np.random.default_rng(seed)
        rows = crashnet.simulate("intersections", sites=300, seed=seed).rename(
            columns={"major": "aadt"}
        )
        rows["year"] += FIRST_YEAR - rows["year"].min()
        rows["truth"] = rows["true_mean"] * rng.gamma(3, 1 / 3, 300)[rows["site"] - 1]
        table = make_table(with_levels(rows, rng, unreported=1 / 3), roles)
        past, future = (
            table.take((table.years >= FIRST_YEAR + 3) == late) for late in (False, True)
        )
        ratios.append(_ratios(future, *_joint_and_alone(past, future)))
    return {
        f"300 simulated intersections, mean of {DRAWS} draws": np.mean(ratios, axis=0).tolist(),
        "the worst of those draws": np.max(ratios, axis=0).tolist(),
    }


def _with_intervals(forecasts: dict[str, np.ndarray], future: Table) -> dict[str, Any]:
    """The deviance, its ratio to the first's, and the shares found; over samples of the sites."""
    y, sites = future.numbers(LEVELS[0]), future.sites
    crashes, length = np.bincount(sites, y), np.bincount(sites, future.length)
    rng = np.random.default_rng(0)
    drawn = np.vstack([np.ones(len(length)), rng.poisson(1.0, (SAMPLES, len(length)))])
    figures: dict[str, list[np.ndarray]] = defaultdict(list)
    losses = {
        n: drawn @ np.bincount(sites, poisson_deviance(y, own)) for n, own in forecasts.items()
    }
    for name, own in forecasts.items():
        figures[name].append(losses[name] / losses[PLAIN])
        for share in SHARES:
            top = taken(np.bincount(sites, own) / length, length, share)
            figures[name].append(drawn @ (top * crashes) / (drawn @ crashes))
    figures["its gain over the third"] = [
        a - b for a, b in zip(figures[OURS], figures[RIVAL], strict=True)
    ]
    return {
        name: {
            "deviance": deviance(y, forecasts[name]) if name in forecasts else None,
            "figures": [[own[0], *np.quantile(own[1:], [0.025, 0.975])] for own in columns],
        }
        for name, columns in figures.items()
    }
