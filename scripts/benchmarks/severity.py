"""Forecasts of fatal and serious crashes, and of each level, beside models of that level alone."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet.data.sources import load_dataset
from crashnet.history.forecast import Method, forecast
from crashnet.models.distributions import poisson_deviance
from crashnet.presets import preset
from crashnet.safety.screening.backtest import share_in_top
from crashnet.tables.make_table import make_table
from crashnet.tables.roles import Roles
from crashnet.tables.table import Table
from scripts.benchmarks.sets import deviance, fitted, with_speeds_carried_forward
from scripts.intervals.roads import FIRST_YEAR, LEVELS, with_levels

SAMPLES, DRAWS = 500, 10
# Each list's share of the length, and the least length in miles that a segment is scored at.
LISTS = ((0.01, 0.0), (0.01, 0.1), (0.05, 0.1))
RAW, GAIN = "the raw count of all crashes", "its gain over the raw count"
PLAIN, BASELINE, OURS = (
    "NB with EB on K and A alone",
    "NB with EB on all crashes, times a modelled share",
    "the hybrid with `data.severity`",
)


def measure() -> dict[str, Any]:
    table = load_dataset(
        preset("data", "wa_hsis") | {"context": True, "severity": LEVELS}
    ).table.usable()
    table = with_speeds_carried_forward(table)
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
        BASELINE: forecast(of_all, future, everything, "eb").expected * share,
        OURS: joint[0],
    }
    return {
        "crashes": future.numbers(LEVELS[0]).sum(),
        "sites": future.sites.max() + 1,
        "methods": _with_intervals(forecasts, future, _raw_counts(past, future)),
        "levels": {"`wa_hsis`": _ratios(future, joint, alone), **_intersections()},
    }


def _raw_counts(past: Table, future: Table) -> np.ndarray:
    """The earlier crashes of each later site."""
    totals = pd.Series(past.counts).groupby(past.site_keys).sum()
    return totals.loc[np.unique(future.site_keys)].to_numpy()


def _only(table: Table, name: str) -> Table:
    return table.with_count(name, table.numbers(name))


def _joint_and_alone(
    past: Table, future: Table, method: Method = "forecast"
) -> list[list[np.ndarray]]:
    """Each level's forecast and then the total's: from one model, and from a model of each."""
    found = forecast(fitted("hybrid", past), future, past, method)
    joint = [*(found.weighted(weights).expected for weights in np.eye(len(LEVELS))), found.expected]
    tables = [_only(past, name) for name in (*LEVELS, "crashes")]
    return [
        joint,
        [forecast(fitted("hybrid", table), future, table, method).expected for table in tables],
    ]


def _ratios(future: Table, joint: list[np.ndarray], alone: list[np.ndarray]) -> list[float]:
    counts = [future.numbers(name) for name in (*LEVELS, "crashes")]
    return [deviance(y, a) / deviance(y, b) for y, a, b in zip(counts, joint, alone, strict=True)]


def _intersections() -> dict[str, list[float]]:
    roles = Roles(
        count="crashes",
        volume=("aadt", "minor"),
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


def _with_intervals(
    forecasts: dict[str, np.ndarray], future: Table, raw_counts: np.ndarray
) -> dict[str, Any]:
    """The deviance against the baseline's, and the shares found; over samples of the sites."""
    y, sites = future.numbers(LEVELS[0]), future.sites
    crashes = np.bincount(sites, y)
    length = np.bincount(sites, future.length) / np.bincount(sites)
    rng = np.random.default_rng(0)
    drawn = np.vstack([np.ones(len(length)), rng.poisson(1.0, (SAMPLES, len(length)))])
    losses = {
        n: drawn @ np.bincount(sites, poisson_deviance(y, expected))
        for n, expected in forecasts.items()
    }
    scores = {name: np.bincount(sites, expected) for name, expected in forecasts.items()}
    found: dict[str, list[np.ndarray]] = defaultdict(list)
    for name, score in {RAW: raw_counts, **scores}.items():
        for share, least in LISTS:
            top = share_in_top((score / np.maximum(length, least)).round(9), length, share)
            found[name].append(drawn @ (top * crashes) / (drawn @ crashes))
    found[GAIN] = [ours - raw for ours, raw in zip(found[OURS], found[RAW], strict=True)]
    return {
        name: {
            "deviance": _with_ends(losses[name] / losses[BASELINE]) if name in losses else None,
            "found": [_with_ends(draws) for draws in shares],
        }
        for name, shares in found.items()
    }


def _with_ends(draws: np.ndarray) -> list[float]:
    """The first draw is the sites as they are."""
    return [draws[0], *np.quantile(draws[1:], [0.025, 0.975])]
