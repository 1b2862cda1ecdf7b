"""What the street graph's columns and the graph network gain, beside tuned LightGBM."""

import dataclasses
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from crashnet.evaluation.external_models import ExternalEstimator
from crashnet.evaluation.fitting import Entry, compare
from crashnet.evaluation.outcomes import Scoring
from crashnet.families.registry import spec_for
from crashnet.history.forecast import forecast
from crashnet.models.graph_model import GraphModel
from crashnet.networks.options import default_options
from crashnet.settings import build
from crashnet.tables.context.labels import is_from_street_graph
from crashnet.tables.nearby_sums import history_of
from crashnet.tables.preparation import TableSettings, training_table
from crashnet.tables.roles import MAP_COLUMNS, NETWORK_CONTEXT
from crashnet.tables.splits import Split, SplitSettings, make_splits
from crashnet.tables.table import Table
from scripts.benchmarks import city
from scripts.benchmarks.boosting import TunedLightGBM
from scripts.benchmarks.context import route_folds
from scripts.benchmarks.sets import deviance, fitted, load, with_speeds_carried_forward

TREES = "LightGBM"
MODELS = ("nb", TREES, "hybrid", "graph_hybrid")
SQUARES = SplitSettings("squares", folds=5, metres=1000)
# Albany's folds of lower seeds were looked at while the columns and the defaults were chosen.
DRAWS = (3, 4)


def measure() -> dict[str, Any]:
    return {
        "pieces": [squares("pieces", seed, MODELS) for seed in DRAWS],
        "junctions": squares("junctions", 0, MODELS),
        # context.py scores the other models on the same folds.
        "wa_hsis": routes("wa_hsis", ["graph_hybrid"]),
        "montana_segments": routes("montana_segments", MODELS),
        "forecast": forecasts(),
    }


@cache
def _albany(sites: str, with_graph: bool) -> Table:
    if sites == "pieces":
        frame, roles = city.albany()[0], city.PLAIN | city.GUIDE
    else:
        frame = city.joined_albany(intersections=True)[0].intersections
        roles = {"count": "crashes", "site": "site", "year": "year", "numeric": ["legs"]}
        roles["categorical"] = ["major_class", "minor_class"]
    assert frame is not None
    frame = frame[[name for name in frame if with_graph or not is_from_street_graph(name)]]
    if sites == "junctions":
        roles["numeric"] += [name for name in frame if name.startswith(NETWORK_CONTEXT)]
    return training_table(frame, build(TableSettings, roles | MAP_COLUMNS))[1]


def _predictions(name: str, table: Table, splits: list[Split]) -> dict[str, np.ndarray]:
    """For all test rows. `graph_hybrid` also gives those of `graph`, which is one half of it."""
    entry: Any = (
        ExternalEstimator(name, TunedLightGBM()) if name == TREES else Entry(spec_for(name))
    )
    outcome = compare([entry], Scoring(table, splits, 4), default_options(name)).outcomes[name]
    found = {name: outcome.scores["test"]["predicted"].to_numpy()}
    if name == "graph_hybrid":
        found["graph"] = 2 * found[name]
        for model, split in zip(outcome.models, splits, strict=True):
            assert isinstance(model, GraphModel)
            found["graph"][split.test] -= model.mean(table.take(split.test), "hybrid_rate")
    return found


def _of_models(names: Sequence[str], table: Table, splits: list[Split]) -> dict[str, np.ndarray]:
    return {k: v for name in names for k, v in _predictions(name, table, splits).items()}


def squares(sites: str, seed: int, names: Sequence[str]) -> dict[str, float]:
    """Of the sites' totals. The base is the hybrid without the street graph's columns."""
    table = _albany(sites, True)
    splits = make_splits(table, SQUARES, seed)
    means = {"base": _predictions("hybrid", _albany(sites, False), splits)["hybrid"]}
    return {
        name: deviance(np.bincount(table.sites, table.counts), np.bincount(table.sites, mean))
        for name, mean in (means | _of_models(names, table, splits)).items()
    }


def routes(data: str, names: Sequence[str]) -> dict[str, float]:
    """The base is NB without context."""
    table = load(data, context=True)
    folds = route_folds(table)
    splits = [Split(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    means = {"base": _predictions("nb", table.keeping_context([]), splits)["nb"]}
    means |= _of_models(names, table, splits)
    return {name: deviance(table.counts, mean) for name, mean in means.items()}


def forecasts() -> dict[str, float]:
    """The base is NB without context, with textbook empirical Bayes."""
    table = with_speeds_carried_forward(load("wa_hsis", context=True))
    past, later = table.take(table.years < 2010), table.take(table.years >= 2010)
    nb, network = fitted("nb", past.keeping_context([])), fitted("graph", past, history=True)
    means = {"base": forecast(nb, later, past, "eb").expected}
    for name in ("nb", "hybrid"):
        means[name] = forecast(fitted(name, past), later, past, "forecast").expected
    means["graph"] = forecast(network, later, past, "forecast").expected
    means["network alone"] = network.mean(later.with_record(past))
    means[TREES] = _trees_with_lags(table)
    return {name: deviance(later.counts, mean) for name, mean in means.items()}


def _trees_with_lags(table: Table) -> np.ndarray:
    """The trees get the same history as columns: each earlier year's crashes, and their mean."""
    is_past = table.years < 2010
    history = history_of(table, table.take(is_past), 3, None)
    lags = np.where(history[..., 2] > 0, history[..., 0] / np.exp(history[..., 1]), np.nan)
    every = history_of(table, table.take(is_past), 4, None)
    mean = every[..., 0].sum(axis=1) / (np.exp(every[..., 1]) * every[..., 2]).sum(axis=1)
    added = {f"lag {n}": values.astype(float) for n, values in enumerate([*lags.T, mean])}
    roles = dataclasses.replace(table.roles, numeric=(*table.roles.numeric, *added))
    rows = Table(table.frame.assign(**added), roles, table.origin)
    split = Split(np.flatnonzero(is_past & (table.years > 2006)), np.flatnonzero(~is_past))
    return _predictions(TREES, rows, [split])[TREES]
