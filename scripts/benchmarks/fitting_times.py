"""The median time of a fit to four fifths of `wa_hsis`, under three seeds."""

import numpy as np

from scripts.benchmarks import boosting
from scripts.benchmarks.sets import compared, fitted, folds_of, load, tested_folds

MODELS = {name: name for name in ("hybrid", "mlp", "dbn", "softmax", "graph")} | {
    "LightGBM, default": boosting.default_lightgbm(),
    "LightGBM, tuned": boosting.TunedLightGBM(),
}


def measure() -> dict[str, float]:
    fitted("hybrid", load("washington_275"), epochs=1)  # Imports are not fitting time.
    folds, tested = folds_of(load("wa_hsis")), tested_folds("wa_hsis")
    runs = [compared("wa_hsis", MODELS, folds, tested, seed=seed) for seed in range(3)]
    return {
        name: np.median([run.attrs["seconds"][name] for run in runs]) for name in ["nb", *MODELS]
    }
