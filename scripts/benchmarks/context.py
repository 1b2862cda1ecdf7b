"""What data.context gains on held-out sites, on held-out blocks of road, and in a forecast."""

from typing import Any

import numpy as np

from crashnet.data.splits import block_folds
from crashnet.data.table import Table
from crashnet.safety.forecast import forecast
from scripts.benchmarks.boosting import TunedLightGBM
from scripts.benchmarks.sets import compared, deviance, fitted, folds_of, load


def measure() -> dict[str, Any]:
    hsis = load("wa_hsis", context=True)
    cases = {
        "`wa_hsis`, by site": _case("wa_hsis", range(1)),
        "`wa_hsis`, by 5-mile block": _case("wa_hsis", range(1), block_folds(hsis, 5, 5, seed=0)),
        "`montana_segments`, by site": _case("montana_segments", range(5)),
        "simulated, with nothing in the context": _case("sim_roads", range(5)),
    }
    past, later = hsis.take(hsis.years < 2010), hsis.take(hsis.years >= 2010)
    expected = forecast(fitted("hybrid", past), later, past, "forecast").expected
    return {
        "cases": cases,
        "forecast": deviance(later.counts, expected),
        "blocks": _each_block_fold(hsis),
    }


def _each_block_fold(table: Table) -> list[list[float]]:
    """The hybrid's summed deviance with context and without, since one fold of blocks is noisy."""
    folds, sums = block_folds(table, 5, 5, seed=0), []
    for fold in range(5):
        train, test = table.take(folds != fold), table.take(folds == fold)
        models = [fitted("hybrid", own) for own in (train, train.keeping_context([]))]
        sums.append([len(test) * deviance(test.counts, model.mean(test)) for model in models])
    return sums


def _case(name: str, tested: range, folds: np.ndarray | None = None) -> dict[str, Any]:
    table = load(name, context=True)
    folds = folds_of(table) if folds is None else folds
    without = compared(name, {"hybrid": "hybrid"}, folds, tested)["poisson_deviance"]
    models = {"hybrid": "hybrid", "LightGBM": TunedLightGBM()}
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
