"""Held-out deviance and fitting time of every model on the five public sets."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from scripts.benchmarks import boosting
from scripts.benchmarks.sets import deviance, fitted, folds_of, load, timed

SETS = ("washington_roads", "washington_275", "montana_segments", "michigan_segments", "wa_hsis")
OWN = ("constant", "nb", "random_parameters", "hybrid", "mlp", "dbn", "softmax")
PEERS = {
    "LightGBM, default": boosting.default,
    "LightGBM, tuned": boosting.tuned,
    "CatBoost": boosting.cat,
}


def measure() -> dict[str, Any]:
    fitted("hybrid", load("washington_275"), epochs=1)  # Imports are not fitting time.
    return {name: _one_set(name) for name in SETS}


def tested_folds(name: str) -> range:
    return range(1 if name == "wa_hsis" else 5)


def _one_set(name: str) -> dict[str, Any]:
    table, rng = load(name), np.random.default_rng(0)
    folds, seconds = folds_of(table), defaultdict(list)
    predicted: dict[str, list[np.ndarray]] = defaultdict(list)
    counts, covered, pit = [], [], []
    for fold in tested_folds(name):
        train, test = table.take(folds != fold), table.take(folds == fold)
        counts.append(test.counts)
        for label in (*OWN, *PEERS):
            taken, model = timed(partial(PEERS.get(label) or partial(fitted, label), train))
            seconds[label].append(taken)
            predicted[label].append(model(test) if label in PEERS else model.mean(test))
            if label == "hybrid":
                for seed in (1, 2):
                    taken, other = timed(partial(fitted, label, train, seed))
                    seconds[label].append(taken)
                    predicted[f"hybrid, seed {seed}"].append(other.mean(test))
                distribution = model.distribution(test)
                low, high = distribution.interval(0.9)
                covered.append((low <= test.counts) & (test.counts <= high))
                pit.append(distribution.pit(test.counts, rng))
    while len(seconds["LightGBM, tuned"]) < 3:
        seconds["LightGBM, tuned"].append(timed(partial(boosting.tuned, train))[0])
    for label in ("mlp", "dbn", "softmax"):
        for seed in range(len(seconds[label]), 3):
            seconds[label].append(timed(partial(fitted, label, train, seed))[0])
    y = np.concatenate(counts)
    return {
        "rows": len(table),
        "deviance": {
            label: deviance(y, np.concatenate(means)) for label, means in predicted.items()
        },
        "seconds": {label: np.median(times) for label, times in seconds.items()},
        "coverage": np.concatenate(covered).mean(),
        "pit_distance": stats.kstest(np.concatenate(pit), "uniform").statistic,
    }
