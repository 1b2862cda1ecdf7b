"""The deep belief network of Pan, Fu and Thakali (2017).

The inputs are scaled to lie between 0 and 1. Restricted Boltzmann machines (RBMs) are pretrained
on them one after another, without the crashes: first a continuous RBM (their equations 1 to 3),
then binary ones (equations 4 and 5). Both are in rbm.py. The stack is unfolded into logistic
layers, gets one output, and is fine-tuned.

The paper fine-tunes on F = alpha * error + beta * squared weights (equation 7), and re-estimates
both coefficients. That is optimizer="lm" with regulariser="evidence", as in the preset `dbn`.
"""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from crashnet.keywords import constructor_takes
from crashnet.models.details import Curves
from crashnet.models.graph_model import GraphModel
from crashnet.networks.batches import Batch, ShuffledBatches, automatic_batch_size, even_batch_size
from crashnet.networks.callbacks.learning_curves import LearningCurves
from crashnet.networks.data import CrashDataModule
from crashnet.networks.dbn import DBNSettings, Settings
from crashnet.networks.dbn.rbm import BinaryRBM, ContinuousRBM
from crashnet.networks.ensemble import Start, TrainedNetworks
from crashnet.networks.layers import ALL, Weights, as_array, as_tensor
from crashnet.networks.options import FitOptions
from crashnet.networks.perceptron.ensemble import PerceptronEnsemble, finished
from crashnet.networks.perceptron.module import PerceptronArguments, PerceptronModule
from crashnet.networks.perceptron.warm_start import fine_tuned
from crashnet.networks.trainer import run_trainer
from crashnet.tables.table import Table

# Contrastive divergence needs many small steps, so its batches grow only on a large table.
SMALL_BATCH, LARGE_TABLE = 100, 20_000
# From the RBM's number, the RBM, its batches and the epochs.
TrainRBM = Callable[[int, BinaryRBM, ShuffledBatches, int], None]


class Arguments(DBNSettings, PerceptronArguments):
    pass


class DeepBeliefNetwork(PerceptronModule):
    """A deep belief network. Build it with `from_data`; `trainer.fit` pretrains it first.

    Args:
        inputs: The number of inputs, which `from_data` passes.
        hidden: The number of hidden units of each restricted Boltzmann machine (RBM).

    Examples:
        >>> import pytorch_lightning as pl
        >>> data = crashnet.CrashDataModule(roads, count="crashes", volume="aadt", site="site")
        >>> net = crashnet.DeepBeliefNetwork.from_data(data, optimizer="lm", regulariser="evidence")
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(net, data)
        >>> net.to_model(data).details["hidden_nodes"]
        [10, 10]
    """

    family = "dbn"
    settings: Arguments
    low: Tensor
    span: Tensor
    is_pretrained: Tensor

    @constructor_takes(Arguments)
    def __init__(self, inputs: int, hidden: Any = DBNSettings.hidden, **settings: Any) -> None:
        super().__init__(inputs, hidden=hidden, **settings)
        self.build_network()
        self.register_buffer("low", as_tensor(np.zeros(inputs)))
        self.register_buffer("span", as_tensor(np.ones(inputs)))
        self.register_buffer("is_pretrained", torch.tensor(0))  # WeightAveraging fails on a bool.

    def adapt_to(self, data: CrashDataModule, **settings: Any) -> None:
        super().adapt_to(data, **settings)
        if self.settings.pretrain_epochs and data.encoding.scaling != "unit":
            self.low.copy_(as_tensor(data.rows.x.min(axis=0)))
            self.span.copy_(as_tensor(np.ptp(data.rows.x, axis=0).clip(1e-6)))

    def network_inputs(self, inputs: Tensor) -> Tensor:
        """An RBM's units lie between 0 and 1, however the data module has scaled the inputs."""
        return (inputs - self.low) / self.span

    def forward(self, inputs: Tensor, members: slice = ALL) -> Tensor:
        """(rows, inputs) to (rows, 1), or for stacked members to (members, rows, 1)."""
        return self.network(self.network_inputs(inputs), members)

    def on_train_start(self) -> None:
        """Every process pretrains on all training rows, from the same seed, to the same weights."""
        super().on_train_start()
        if not self.is_pretrained:
            is_trial = self.trainer.fast_dev_run  # type: ignore[attr-defined]
            self.pretrain(self.training_rows().take(slice(SMALL_BATCH if is_trial else None)))

    def unused_settings(self) -> list[str]:
        has_skipped = self.settings.pretrain_epochs and not self.is_pretrained
        return super().unused_settings() + (["pretrain_epochs"] if has_skipped else [])

    def pretrain(self, rows: Batch, train_rbm: TrainRBM | None = None) -> None:
        """Trains the RBMs greedily, each on the hidden units of the one before, and unfolds them.

        The RBMs stay on the CPU. Stacked members share them, since no crash has a part in them.
        """
        visible = self.network_inputs(rows.inputs.to(self.low)).float().cpu()
        seed, layers = int(self.seed), []
        generator = torch.Generator().manual_seed(seed)
        size = self.settings.pretrain_batch_size
        if size == "auto":
            size = SMALL_BATCH if rows.size < LARGE_TABLE else automatic_batch_size(rows.size)
        for number, bias in enumerate(list(self.network.biases)[:-1]):
            # The table's inputs are continuous, and hidden units are binary.
            kind = BinaryRBM if number else partial(ContinuousRBM, noise=self.settings.noise)
            units = bias.shape[1]
            rbm = kind(
                visible.mean(dim=0),
                units,
                generator,
                self.settings.pretrain_rate,
                self.settings.cd_steps,
            )
            rbm_rows = dataclasses.replace(rows, inputs=visible)
            batches = ShuffledBatches(
                rbm_rows, even_batch_size(size, rows.size), seed + number, False
            )
            (train_rbm or _train_in_place)(number, rbm, batches, self.settings.pretrain_epochs)
            layers.append(rbm.unfolded())
            visible = rbm.up(visible)
        for member in range(self.members):
            self.start_from(layers, member)

    def start_from(self, weights: Weights, member: int = 0) -> None:
        """Weights from pretraining or from a saved model, which `trainer.fit` then leaves."""
        super().start_from(weights, member)
        self.is_pretrained.fill_(1)

    def member_weights(self, member: int) -> Weights:
        """With the scaling to between 0 and 1 folded into the first layer."""
        (weight, bias), *later = super().member_weights(member)
        weight = weight / as_array(self.span)
        return [(weight, bias - weight @ as_array(self.low)), *later]


def _train_in_place(number: int, rbm: BinaryRBM, batches: ShuffledBatches, epochs: int) -> None:
    """Within a running Trainer, a second one would upset Lightning's ranks and signal handlers."""
    for epoch in range(epochs):
        rbm.start_epoch(epoch)
        for batch in batches:
            rbm.learn(batch.inputs)


class PretrainedEnsemble(PerceptronEnsemble):
    def train(self, options: FitOptions, start: Start | None = None) -> TrainedNetworks:
        """The members share one pretrained stack. Each RBM is a logged stage that resumes."""
        curves: Curves = {}
        # A user's callbacks watch a loss, and an RBM has none.
        alone = dataclasses.replace(
            options.without_callbacks(), trainer=options.trainer.for_pretraining
        )

        def train_rbm(number: int, rbm: BinaryRBM, batches: ShuffledBatches, epochs: int) -> None:
            stage = alone.within(f"rbm {number + 1}")
            found = run_trainer(
                rbm, batches, stage, epochs=epochs, learning_curves=LearningCurves()
            )
            if epochs:
                curves[f"RBM {number + 1}"] = found[0]

        first: Any = self.module(self.data.of_member(0, self.seed))
        first.pretrain(self.data.training_rows, train_rbm)
        stack = first.network.arrays()[:-1]
        trained = super().train(options, lambda module, member, _: module.start_from(stack, member))
        return dataclasses.replace(trained, curves=curves | trained.curves)


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    ensemble = PretrainedEnsemble.of(DeepBeliefNetwork, settings, table, options)
    return finished(ensemble.with_best_size(options).train(options), options.model).model()


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    """As in Pan's third experiment, there is no new pretraining."""
    return fine_tuned(DeepBeliefNetwork, old, settings, table, options, pretrain_epochs=0).model()
