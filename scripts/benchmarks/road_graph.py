"""What the street graph's columns and the graph network gain, beside tuned LightGBM."""

import dataclasses
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from crashnet.evaluation.comparison import Entry, compare
from crashnet.evaluation.external_models import ExternalEstimator, ExternalModel
from crashnet.families.registry import fit_preset, spec_for
from crashnet.history.forecast import forecast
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
from scripts.benchmarks.sets import deviance, fitted, load, timed, with_speeds_carried_forward

MODELS = ("nb", "LightGBM", "hybrid", "graph", "graph_hybrid")
SQUARES, DRAWS = SplitSettings("squares", folds=5, metres=1000), (0, 1, 2, 3)


def measure() -> dict[str, Any]:
    return {
        "pieces": [squares("pieces", seed) for seed in DRAWS],
        "junctions": [squares("junctions", seed) for seed in DRAWS[:2]],
        "wa_hsis": routes("wa_hsis"),
        "montana_segments": routes("montana_segments"),
        "forecast": forecasts(),
        "seconds": seconds(),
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


def _predictions(name: str, table: Table, splits: list[Split]) -> pd.Series:
    entry: Entry | ExternalModel
    entry = (
        ExternalEstimator(name, TunedLightGBM()) if name == "LightGBM" else Entry(spec_for(name))
    )
    found = compare([entry], table, splits, default_options(name), top=4)
    return found.outcomes[name].scores["test"]["predicted"]


def squares(sites: str, seed: int) -> dict[str, float]:
    """Of the sites' totals. The base is the hybrid without the street graph's columns."""

    def error(name: str, table: Table) -> float:
        predicted = _predictions(name, table, make_splits(table, SQUARES, seed))
        return deviance(*(np.bincount(table.sites, values) for values in (table.counts, predicted)))

    base = error("hybrid", _albany(sites, False))
    return {"base": base} | {name: error(name, _albany(sites, True)) for name in MODELS}


def routes(data: str) -> dict[str, float]:
    """The base is NB without context."""
    table = load(data, context=True)
    folds = route_folds(table)
    splits = [Split(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    tables = {"base": table.keeping_context([])} | dict.fromkeys(MODELS, table)
    return {
        name: deviance(
            table.counts, _predictions(name.replace("base", "nb"), rows, splits).to_numpy()
        )
        for name, rows in tables.items()
    }


def forecasts() -> dict[str, float]:
    """The base is NB without context, with textbook empirical Bayes."""
    table = with_speeds_carried_forward(load("wa_hsis", context=True))
    past, later = table.take(table.years < 2010), table.take(table.years >= 2010)
    nb, network = fitted("nb", past.keeping_context([])), fitted("graph", past, history=True)
    means = {"base": forecast(nb, later, past, "eb").expected}
    for name in ("nb", "hybrid", "graph_hybrid"):
        means[name] = forecast(fitted(name, past), later, past, "forecast").expected
    means["graph"] = forecast(network, later, past, "forecast").expected
    means["network alone"] = network.mean(later.with_record(past))
    means["LightGBM"] = _trees_with_lags(table)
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
    return _predictions("LightGBM", rows, [split]).to_numpy()


def seconds() -> dict[str, float]:
    table = load("wa_hsis", context=True)
    rows = table.take(route_folds(table) != 0)
    fitted("hybrid", load("washington_275"), epochs=1)  # Imports are not fitting time.
    return {
        name: timed(partial(fit_preset, name, rows))[0]
        for name in ("hybrid", "graph", "graph_hybrid")
    }
