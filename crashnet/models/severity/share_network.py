"""Networks whose hidden units all levels share. Each corrects the regressions of one fold."""

import dataclasses
from functools import partial

import numpy as np
import torch

from crashnet.models.findings import Curves
from crashnet.models.graphs.chain import LOGITS
from crashnet.models.graphs.graph import Graph, Layer, layer, network_layers
from crashnet.networks.heads import ChainOfShares
from crashnet.networks.objective import Rows
from crashnet.networks.perceptron import Perceptron, Weights, random_weights
from crashnet.threads import each
from crashnet.training.context import Context
from crashnet.training.regimen import TrainingSettings

HIDDEN, SEED_STEP = 32, 101
# A crash says far less about its severity than a count does about a rate, so it stops soon.
TRAINING = TrainingSettings(
    optimizer="adam",
    learning_rate=0.005,
    lr_schedule="constant",
    batch_size=1024,
    average=0.9,
    epochs=60,
    patience=6,
    tolerance=0,
    regulariser="fixed",
    decay=1,
)
# A step with this many crashes on its rarer side learns at half the pace, and a rare one hardly.
HALF_PACE_CRASHES = 300


def network_logits(
    x: np.ndarray,
    severer: np.ndarray,
    crashes: np.ndarray,
    folds: np.ndarray,
    paths: np.ndarray,
    context: Context,
) -> tuple[list[Layer], Curves]:
    """`paths` are the regressions' coefficients: (folds, steps, 1 + inputs)."""
    rarer = np.minimum(severer.sum(axis=0), (crashes - severer).sum(axis=0))
    pace, works = rarer / (rarer + HALF_PACE_CRASHES), {}
    for fold, path in enumerate(paths):
        arrays = x, np.hstack([severer, crashes]), x @ path[:, 1:].T + path[:, 0]
        name, seed = f"severity {fold + 1}", context.seed + SEED_STEP * fold
        own = dataclasses.replace(context.within(name), seed=seed, attachments=None)
        works[name] = partial(_train, arrays, folds == fold, pace, own)
    trained = each(list(works.values()), context.trainer.fits_at_once(len(x)))

    layers: list[Layer] = []
    names, steps = [], np.eye(len(pace))
    for fold, ((weights, _), path) in enumerate(zip(trained, paths, strict=True)):
        network = Graph(tuple(network_layers(weights, "silu", f"_share_{fold}")))
        layers += network.renamed({"x": "share_inputs"}).layers
        names.append(f"{LOGITS}_without_{fold}")
        sources = layers[-1].name, "share_inputs"
        layers.append(layer(names[-1], sources, np.c_[steps * pace, path[:, 1:]], path[:, 0]))
    layers.append(layer(LOGITS, names, np.tile(steps / len(names), len(names))))
    return layers, {name: curves for name, (_, curves) in zip(works, trained, strict=True)}


def _train(
    arrays: tuple[np.ndarray, ...], held: np.ndarray, pace: np.ndarray, context: Context
) -> tuple[Weights, dict[str, list[float]]]:
    from crashnet.training.runner import run
    from crashnet.training.supervised import Supervised

    train, validation = (
        Rows(*(torch.tensor(values[part], dtype=torch.float32) for values in arrays))
        for part in (~held, held)
    )
    sizes = [train.x.shape[1], HIDDEN, len(pace)]
    network = Perceptron(random_weights(sizes, "small", context.seed), "silu")
    stage = Supervised(
        network, ChainOfShares(pace.tolist()), train, validation, TRAINING, context.seed
    )
    run(stage, context)
    return network.arrays(), stage.curves
