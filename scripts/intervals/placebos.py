"""Placebos on Washington's state routes: stretches chosen at random, so every true ratio is 1."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet.models.distributions import NegativeBinomial
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table
from scripts.benchmarks.sets import load, roles_of

INSTALLED = 2009
# A stretch counts if the inventory has at least this share of its length.
LEAST_ROAD = 0.6
# Stretches begin at these mileposts and their multiples, which no cut within crashnet does.
SHIFT = 1.7
SCATTERED = 0.0
FEWEST_STRETCHES = 15


@cache
def _roads() -> tuple[pd.DataFrame, dict[str, Any]]:
    """The segments that exist in all six years, and their roles."""
    table = load("wa_hsis")
    return table.frame[np.bincount(table.sites)[table.sites] == 6], roles_of(table)


def _some_routes(share: float, rng: np.random.Generator) -> np.ndarray:
    routes = _roads()[0]["road_inv"].cat.codes.to_numpy()
    return (rng.random(routes.max() + 1) < share)[routes]


def stretches_of(rows: pd.DataFrame, miles: float) -> pd.Series:
    """Each row's stretch, or -1 where that has too little road. SCATTERED makes each site one."""
    if miles == SCATTERED:
        return rows.groupby(["road_inv", "begmp", "endmp"], observed=True).ngroup()
    along = ((rows["begmp"] + rows["endmp"]) / 2 + SHIFT) // miles
    stretch = rows.groupby([rows["road_inv"], along], observed=True).ngroup()
    road = rows["seg_lng"].groupby(stretch).transform("sum") / 6
    return stretch.where(road >= LEAST_ROAD * miles, -1)


def _without_positions(rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Any]]:
    roles = {k: v for k, v in _roads()[1].items() if k not in ("route", "begin", "end")}
    return rows.assign(site=stretches_of(rows, SCATTERED)), roles | {"site": "site"}


@cache
def _reference_models(split: int) -> tuple[pd.DataFrame, crashnet.Model, crashnet.Model]:
    """The other routes, and NB fitted to half of the routes: with positions, and without."""
    rows, roles = _roads()
    is_reference = _some_routes(0.5, np.random.default_rng(split))
    rows, plain = _without_positions(rows)
    models = [crashnet.fit(rows[is_reference], **keys, model="nb") for keys in (roles, plain)]
    return rows[~is_reference], *models  # type: ignore[return-value]


def drawn(
    rows: pd.DataFrame, miles: float, count: int, is_worst: bool, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """The rows of `count` stretches at a time: of any, or of the third with the most crashes."""
    stretch = stretches_of(rows, miles)
    is_before = (rows["year"] < INSTALLED) & (stretch >= 0)
    crashes = rows["crashes"][is_before].groupby(stretch).sum()
    pool = crashes.nlargest(len(crashes) // 3).index if is_worst else crashes.index
    while True:
        yield rows[stretch.isin(rng.choice(pool, count, replace=False))]


def before_after(
    miles: float, count: int, is_worst: bool, splits: int, studies: int
) -> dict[str, float]:
    """2006-08 against 2010-11. `width` is the median, over that with independent sites."""
    found = []
    for split in range(splits):
        others, model, plain = _reference_models(split)
        draws = drawn(others, miles, count, is_worst, np.random.default_rng(split))
        for _, rows in zip(range(studies), draws, strict=False):
            treated = rows.assign(built=INSTALLED)
            ours = crashnet.before_after(model, treated, installed="built").iloc[0]
            independent = crashnet.before_after(plain, treated, installed="built").iloc[0]
            found.append(
                {
                    "coverage": ours["low"] <= 1 <= ours["high"],
                    "benefit": ours["high"] < 1,
                    "refused": not ours["quotable"],
                    "independent": independent["low"] <= 1 <= independent["high"],
                    "width": (ours["high"] - ours["low"])
                    / (independent["high"] - independent["low"]),
                }
            )
    table = pd.DataFrame(found)
    return table.mean().to_dict() | {"width": table["width"].median()}


def factor(miles: float, count: int | None, runs: int, what_if: str | None) -> dict[str, float]:
    """A made-up factor on `count` stretches, or on a third of them, in a fifth of the routes.

    It is judged by NB's coefficient, or by the what-if of the model that `what_if` names.
    """
    found: list[dict[str, Any]] = []
    rng = np.random.default_rng(0)
    while len(found) < runs:
        rows, roles = _roads()
        rows = rows[_some_routes(0.2, rng)]
        stretch = stretches_of(rows, miles)
        # Whole stretches are unlike broken ones, so only they are compared.
        rows, stretch = rows[stretch >= 0], stretch[stretch >= 0]
        pool = np.unique(stretch)
        if len(pool) < FEWEST_STRETCHES:
            continue
        chosen = rng.choice(pool, count or len(pool) // 3, replace=False)
        rows = rows.assign(placebo=stretch.isin(chosen).astype(int))
        if not rows["crashes"] @ rows["placebo"]:
            continue
        low, high = _interval(rows, roles, what_if)
        narrow_low, narrow_high = _interval(*_without_positions(rows), what_if)
        found.append(
            {
                "coverage": low <= 0 <= high,
                "independent": narrow_low <= 0 <= narrow_high,
                "width": (high - low) / (narrow_high - narrow_low),
            }
        )
    table = pd.DataFrame(found)
    return table.mean().to_dict() | {"width": table["width"].median()}


def _interval(
    rows: pd.DataFrame, roles: dict[str, Any], what_if: str | None
) -> tuple[float, float]:
    """Of the log of the placebo's ratio."""
    roles = roles | {"numeric": ["no_lanes", "rshldwid", "placebo"], "categorical": ()}
    del roles["year"]  # Training then skips the forecast's parameters, which is quicker.
    model = crashnet.fit(rows, **roles, model=what_if or "nb")
    if what_if:
        answer = crashnet.what_if(model, rows, "placebo", 0, 1, refits=10)
        return float(np.log(answer.low or np.nan)), float(np.log(answer.high or np.nan))
    row = next(row for row in model.fit_details.coefficients or [] if row.term == "placebo")
    return row.low, row.high


@cache
def _ranking_model() -> tuple[pd.DataFrame, crashnet.Model]:
    table = load("wa_hsis")
    past = table.frame[table.years < 2010]
    return past, crashnet.fit(past, **roles_of(table), model="nb")


def later_counts(method: Any, **options: Any) -> dict[str, float]:
    """Ranked on 2006-09: how many counts of 2010-11 lie in the 90% interval that an NB with each
    row's `expected` and `expected_sd` gives. `busy` is among those with over 10 expected."""
    table = load("wa_hsis")
    later, (past, model) = table.take(table.years >= 2010), _ranking_model()
    ranked = crashnet.screen(model, past, method=method, **options)
    spans = Table(ranked, table.roles).segments()
    segments = later.segments()
    totals = np.column_stack([later.counts, segments.length])
    counts, road = Axis(segments).sums(totals, spans).T
    mean = (ranked["expected"] / ranked["years"]).to_numpy() * road / (spans.end - spans.begin)
    alpha, known = (ranked["expected_sd"] / ranked["expected"]).to_numpy() ** 2, mean > 0
    low, high = NegativeBinomial(mean[known], alpha[known]).interval(0.9)
    is_held = (low <= counts[known].round()) & (counts[known].round() <= high)
    return {
        "rows": known.sum(),
        "coverage": is_held.mean(),
        "busy": is_held[mean[known] > 10].mean(),
    }
