"""What data.context gains on held-out sites, on held-out blocks of road, and in a forecast."""

from collections import defaultdict
from typing import Any

import numpy as np

from crashnet.data.splits import block_folds
from crashnet.data.table import Table
from crashnet.safety.forecast import forecast
from scripts.benchmarks import boosting
from scripts.benchmarks.sets import deviance, fitted, folds_of, load


def measure() -> dict[str, Any]:
    hsis, montana, simulated = (
        load(name, context=True) for name in ("wa_hsis", "montana_segments", "sim_roads")
    )
    cases = {
        "`wa_hsis`, by site": (hsis, folds_of(hsis), 1),
        "`wa_hsis`, by 5-mile block": (hsis, block_folds(hsis, 5, 5, seed=0), 1),
        "`montana_segments`, by site": (montana, folds_of(montana), 5),
        "simulated, with nothing in the context": (simulated, folds_of(simulated), 5),
    }
    past, later = hsis.take(hsis.years < 2010), hsis.take(hsis.years >= 2010)
    expected = forecast(fitted("hybrid", past), later, past, "forecast").expected
    return {
        "cases": {label: _case(*case) for label, case in cases.items()},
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


def _case(table: Table, folds: np.ndarray, tested: int) -> dict[str, Any]:
    predicted = defaultdict(list)
    for fold in range(tested):
        train, test = table.take(folds != fold), table.take(folds == fold)
        predicted["counts"].append(test.counts)
        for name in ("nb", "hybrid"):
            predicted[name].append(fitted(name, train.keeping_context([])).mean(test))
            model = fitted(name, train)
            predicted[f"{name}, context"].append(model.mean(test))
        blind = test
        for name in test.context:
            blind = blind.with_values(name, np.nan)
        predicted["fallback"].append(model.mean(blind))
        predicted["LightGBM, context"].append(boosting.tuned(train)(test))
    counts = np.concatenate(predicted.pop("counts"))
    scores = {name: deviance(counts, np.concatenate(means)) for name, means in predicted.items()}
    return {"deviance": scores}
