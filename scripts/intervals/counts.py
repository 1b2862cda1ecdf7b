"""Intervals for counts and for sites' true means, by how many crashes are expected."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import crashnet
from scripts.intervals.roads import FIRST_YEAR, ROLES, Network

SIZES = {"under 1": 1, "1 to 5": 5, "5 to 10": 10, "10 to 20": 20, "over 20": np.inf}
# A size class with fewer rows than this gets no figure.
FEWEST_ROWS = 30


def by_size(expected: Any, held: Any) -> dict[str, float]:
    """The share held in each class of crashes expected a year."""
    classes = pd.cut(np.asarray(expected), [0, *SIZES.values()], labels=list(SIZES))
    groups = pd.Series(np.asarray(held)).groupby(classes, observed=False)
    return groups.mean().where(groups.size() >= FEWEST_ROWS).to_dict()


def new_sites(network: Network, model: str, runs: int) -> dict[str, float]:
    """`predicted_low` to `predicted_high`."""
    tables = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        fitted = crashnet.fit(network.draw(rng), **ROLES, model=model, seed=seed)
        others = dataclasses.replace(network, sites=300).draw(rng, network.sites)
        tables.append(fitted.predict_table(others))
    rows = pd.concat(tables)
    return by_size(
        rows["predicted"], rows["crashes"].between(rows["predicted_low"], rows["predicted_high"])
    )


def next_year(network: Network, runs: int, **options: Any) -> dict[str, dict[str, float]]:
    """`expected_low` to `expected_high` for the count, and `expected_sd` for the true mean."""
    tables = []
    for seed in range(runs):
        rows = dataclasses.replace(network, years=network.years + 1).draw(
            np.random.default_rng(seed)
        )
        is_past = rows["year"] < FIRST_YEAR + network.years
        fitted = crashnet.fit(rows[is_past], **ROLES, model="nb")
        tables.append(crashnet.forecast(fitted, rows[~is_past], rows[is_past], **options))
    rows = pd.concat(tables)
    held = rows["crashes"].between(rows["expected_low"], rows["expected_high"])
    return {
        "count": by_size(rows["expected"], held),
        "mean": by_size(rows["expected"], _within(rows)),
    }


def ranked_sites(network: Network, runs: int, **options: Any) -> dict[str, float]:
    """A ranked list's `expected_sd`, for the site's lasting mean over its years."""
    tables = []
    for seed in range(runs):
        rows = network.draw(np.random.default_rng(seed))
        ranked = crashnet.screen(crashnet.fit(rows, **ROLES, model="nb"), rows, **options)
        lasting = rows.groupby("site")["lasting"].sum()
        tables.append(ranked.assign(truth=lasting[ranked["site"].astype(int)].to_numpy()))
    rows = pd.concat(tables)
    return by_size(rows["expected"] / rows["years"], _within(rows))


def _within(rows: pd.DataFrame) -> pd.Series:
    return (rows["truth"] - rows["expected"]).abs() <= special.ndtri(0.95) * rows["expected_sd"]
