"""One network with its class's defaults under a plain Lightning Trainer, against NB."""

from collections import defaultdict
from typing import Any

import numpy as np
import pytorch_lightning as pl
from pytorch_lightning.callbacks import EarlyStopping

import crashnet
from scripts.benchmarks.sets import SETS, deviance, fitted, folds_of, load, roles_of, tested_folds

NETWORKS = (crashnet.ShallowMLP, crashnet.CountClassifier, crashnet.DeepBeliefNetwork)


def measure() -> dict[str, Any]:
    """For each class, its deviance on each set as a share of NB's."""
    sets = [_one_set(name) for name in SETS]
    return {
        kind.__name__: [deviances[kind] / deviances["nb"] for deviances in sets]
        for kind in NETWORKS
    }


def _one_set(name: str) -> dict[Any, float]:
    table, counts = load(name), []
    predicted: dict[Any, list[np.ndarray]] = defaultdict(list)
    for fold in tested_folds(name):
        is_test = folds_of(table) == fold
        train, test = table.take(~is_test), table.take(is_test)
        counts.append(test.counts)
        predicted["nb"].append(fitted("nb", train).mean(test))
        data = crashnet.CrashDataModule(train.frame, **roles_of(table))
        for kind in NETWORKS:
            network = kind.from_data(data, seed=0)
            trainer = pl.Trainer(
                max_epochs=100,
                callbacks=[EarlyStopping("val_loss")],
                accelerator="cpu",
                logger=False,
                enable_checkpointing=False,
                enable_progress_bar=False,
                enable_model_summary=False,
            )
            trainer.fit(network, data)
            predicted[kind].append(network.to_model(data).mean(test))
    y = np.concatenate(counts)
    return {label: deviance(y, np.concatenate(means)) for label, means in predicted.items()}
