"""The peers: LightGBM as it comes, LightGBM tuned, and CatBoost."""

from collections.abc import Callable
from typing import Any

import catboost
import lightgbm
import numpy as np
import pandas as pd

from crashnet.data.splits import fold_splits
from crashnet.data.table import Table

Predictor = Callable[[Table], np.ndarray]
LEAVES_AND_ROWS = ((4, 20), (15, 20), (63, 50))
BASE = {"objective": "poisson", "verbosity": -1, "seed": 0}


def _inputs(table: Table) -> pd.DataFrame:
    frame = table.frame[[*table.roles.inputs, *table.context]].copy()
    for name in table.roles.categorical:
        frame[name] = pd.Categorical.from_codes(
            frame[name].cat.codes, range(len(frame[name].cat.categories))
        )
    return frame.rename(columns=lambda name: name.replace(":", ""))  # LightGBM refuses colons.


def _rows(table: Table, level: float, **options: Any) -> lightgbm.Dataset:
    return lightgbm.Dataset(
        _inputs(table), table.counts, init_score=np.log(level * table.length), **options
    )


def _predictor(boosters: list[lightgbm.Booster], level: float) -> Predictor:
    return lambda table: (
        level * table.length * np.mean([b.predict(_inputs(table)) for b in boosters], axis=0)
    )


def default(table: Table) -> Predictor:
    level = table.counts.sum() / table.length.sum()
    return _predictor([lightgbm.train(BASE, _rows(table, level))], level)


def tuned(table: Table) -> Predictor:
    """Three sizes, each early-stopped over five inner folds; the best size's five, averaged."""
    level, tried = table.counts.sum() / table.length.sum(), []
    sampling = {"bagging_fraction": 0.8, "bagging_freq": 1, "feature_fraction": 0.8}
    for leaves, rows in LEAVES_AND_ROWS:
        settings = BASE | sampling | {"num_leaves": leaves, "min_data_in_leaf": rows}
        settings["learning_rate"] = 0.1 if len(table) > 100_000 else 0.05
        boosters = []
        for split in fold_splits(table, 5, seed=0):
            train = _rows(table.take(split.train), level)
            held = _rows(table.take(split.test), level, reference=train)
            stop = lightgbm.early_stopping(50, verbose=False)
            boosters.append(
                lightgbm.train(settings, train, 3000, valid_sets=[held], callbacks=[stop])
            )
        tried.append((np.mean([b.best_score["valid_0"]["poisson"] for b in boosters]), boosters))
    return _predictor(min(tried, key=lambda pair: pair[0])[1], level)


def _pool(table: Table, level: float) -> catboost.Pool:
    frame, levels = _inputs(table), list(table.roles.categorical)
    frame = frame.astype(dict.fromkeys(levels, int))
    return catboost.Pool(
        frame, table.counts, cat_features=levels, baseline=np.log(level * table.length)
    )


def cat(table: Table) -> Predictor:
    """Five models, each early-stopped on one inner fold, averaged."""
    level, models = table.counts.sum() / table.length.sum(), []
    for split in fold_splits(table, 5, seed=0):
        model = catboost.CatBoostRegressor(
            loss_function="Poisson",
            iterations=3000,
            learning_rate=0.2 if len(table) > 100_000 else 0.05,
            one_hot_max_size=255,
            early_stopping_rounds=50,
            allow_writing_files=False,
            verbose=False,
        )
        train, held = (_pool(table.take(rows), level) for rows in (split.train, split.test))
        models.append(model.fit(train, eval_set=held))
    return lambda rows: np.mean([model.predict(_pool(rows, level)) for model in models], axis=0)
