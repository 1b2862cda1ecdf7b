"""The spline and three networks against NB, trained on small samples of the public sets."""

from typing import Any

import numpy as np

from crashnet.tables.table import Table
from scripts.benchmarks.sets import SETS, deviance, fitted, load

MODELS = ("spline", "mlp", "dbn", "softmax")
SIZES, DRAWS, MOST_TEST_ROWS = (300, 1500), 3, 20_000


def measure() -> list[dict[str, Any]]:
    return [
        {"set": name, "rows": rows, "ratios": _ratios(load(name), rows)}
        for name in SETS
        for rows in SIZES
        if len(load(name)) >= 2 * rows
    ]


def _ratios(table: Table, rows: int) -> dict[str, list[float]]:
    """Whole sites are drawn, and the others test."""
    ratios: dict[str, list[float]] = {name: [] for name in MODELS}
    for draw in range(DRAWS):
        place = np.random.default_rng(100 + draw).permutation(table.sites.max() + 1)[table.sites]
        is_drawn = place < np.sort(place)[rows]
        train, test = table.take(is_drawn), table.take(~is_drawn).sample(MOST_TEST_ROWS)
        nb = deviance(test.counts, fitted("nb", train).mean(test))
        for name in MODELS:
            ratios[name].append(deviance(test.counts, fitted(name, train).mean(test)) / nb)
    return ratios
