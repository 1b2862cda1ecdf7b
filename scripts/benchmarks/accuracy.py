"""Held-out deviance and fitting time of every model on the five public sets."""

from typing import Any

import numpy as np
from scipy import stats

from scripts.benchmarks import boosting
from scripts.benchmarks.ridge_splines import RIDGE_SPLINES, ridge_splines
from scripts.benchmarks.sets import compared, fitted, folds_of, load

SETS = ("washington_roads", "washington_275", "montana_segments", "michigan_segments", "wa_hsis")
OWN = ("constant", "nb", "random_parameters", "spline", "hybrid", "mlp", "dbn", "softmax")
MODELS = {name: name for name in OWN} | {
    RIDGE_SPLINES: ridge_splines(),
    "LightGBM, default": boosting.default_lightgbm(),
    "LightGBM, tuned": boosting.TunedLightGBM(),
    "CatBoost": boosting.CatBoost(),
}
# On the largest set, these are timed under three seeds.
TIMED = ("hybrid", "mlp", "dbn", "softmax", "LightGBM, tuned")


def measure() -> dict[str, Any]:
    fitted("hybrid", load("washington_275"), epochs=1)  # Imports are not fitting time.
    return {name: _one_set(name) for name in SETS}


def tested_folds(name: str) -> range:
    return range(1 if name == "wa_hsis" else 5)


def _one_set(name: str) -> dict[str, Any]:
    folds, tested = folds_of(load(name)), tested_folds(name)
    first = compared(name, MODELS, folds, tested)
    deviance, seconds = first["poisson_deviance"][list(MODELS)].to_dict(), first.attrs["seconds"]
    again = {label: MODELS[label] for label in (TIMED if name == "wa_hsis" else ["hybrid"])}
    others = {seed: compared(name, again, folds, tested, seed=seed) for seed in (1, 2)}
    for label in again:
        times = [result.attrs["seconds"][label] for result in (first, *others.values())]
        seconds[label] = np.median(times)
    for seed, result in others.items():
        deviance[f"hybrid, seed {seed}"] = result.loc["hybrid", "poisson_deviance"]
    return {
        "rows": len(folds),
        "deviance": deviance,
        "seconds": seconds,
        "coverage": first.loc["hybrid", "interval_coverage"],
        "pit_distance": _pit_distance(name),
    }


def _pit_distance(name: str) -> float:
    table, rng, values = load(name), np.random.default_rng(0), []
    for fold in tested_folds(name):
        is_test = folds_of(table) == fold
        model, test = fitted("hybrid", table.take(~is_test)), table.take(is_test)
        values.append(model.distribution(test).pit(test.counts, rng))
    return stats.kstest(np.concatenate(values), "uniform").statistic
