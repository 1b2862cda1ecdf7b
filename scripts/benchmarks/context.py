"""What data.context gains on held-out routes, on held-out sites, and in a forecast."""

from typing import Any

import numpy as np

from crashnet.history.forecast import forecast
from crashnet.tables.table import Table
from scripts.benchmarks.boosting import TunedLightGBM
from scripts.benchmarks.sets import (
    compared,
    deviance,
    fitted,
    folds_of,
    load,
    with_speeds_carried_forward,
)


def measure() -> dict[str, Any]:
    hsis = load("wa_hsis", context=True)
    cases = {
        "`wa_hsis`, by whole route": _case("wa_hsis", range(5), route_folds(hsis)),
        "`wa_hsis`, by site": _case("wa_hsis", range(1)),
        "`montana_segments`, by site": _case("montana_segments", range(5)),
        "simulated, with nothing in the context": _case("sim_roads", range(5)),
    }
    hsis = with_speeds_carried_forward(hsis)
    past, later = hsis.take(hsis.years < 2010), hsis.take(hsis.years >= 2010)
    expected = forecast(fitted("hybrid", past), later, past, "forecast").expected
    return {"cases": cases, "forecast": deviance(later.counts, expected)}


def route_folds(table: Table) -> np.ndarray:
    """The routes are dealt into five folds in the order of their rows, the most first."""
    routes = table.labels(table.roles.route).codes
    place = np.argsort(np.argsort(-np.bincount(routes), kind="stable"))
    return place[routes] % 5


def _case(name: str, tested: range, folds: np.ndarray | None = None) -> dict[str, Any]:
    table = load(name, context=True)
    folds = folds_of(table) if folds is None else folds
    without = compared(name, {"hybrid": "hybrid"}, folds, tested)["poisson_deviance"]
    models = {"hybrid": "hybrid", "spline": "spline", "LightGBM": TunedLightGBM()}
    with_context = compared(name, models, folds, tested, context=True)["poisson_deviance"]
    scores = without.to_dict() | with_context.add_suffix(", context").to_dict()
    return {"deviance": scores | {"fallback": _fallback(table, folds, tested)}}


def _fallback(table: Table, folds: np.ndarray, tested: range) -> float:
    """The deviance of the hybrid with context, on test rows whose context is withheld."""
    counts, means = [], []
    for fold in tested:
        model, test = fitted("hybrid", table.take(folds != fold)), table.take(folds == fold)
        for column in test.context:
            test = test.with_values(column, np.nan)
        counts.append(test.counts)
        means.append(model.mean(test))
    return deviance(np.concatenate(counts), np.concatenate(means))
