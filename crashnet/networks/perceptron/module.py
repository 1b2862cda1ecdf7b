"""What the papers' three networks share: dense layers, the full-batch optimisers, the evidence."""

import itertools
from dataclasses import field
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import parameters_to_vector

from crashnet import limits
from crashnet.errors import CrashnetError, Diverged
from crashnet.models.details import Details
from crashnet.models.graphs.graph import Graph, Layer, layer, network_layers, with_offset
from crashnet.networks import export, likelihoods
from crashnet.networks.batches import SEED_STEP, Batch
from crashnet.networks.count_module import CountModule
from crashnet.networks.data import CrashDataModule
from crashnet.networks.layers import Perceptron, Weights, as_tensor, random_weights
from crashnet.networks.perceptron.evidence import Evidence, reestimate
from crashnet.networks.perceptron.objective import Curvature, Objective, Rows
from crashnet.networks.perceptron.optimisers import ConjugateGradient, LevenbergMarquardt
from crashnet.networks.settings import LayerSettings
from crashnet.settings import Count, Whole
from crashnet.tables.encoder import Encoder

# The evidence says little about weights that have not yet been fitted at all.
EPOCHS_BEFORE_EVIDENCE = 3
FIRST_EVIDENCE = Evidence(alpha=0.01, beta=1.0, gamma=0.0)
EVIDENCE_NAMES = ("evidence/alpha", "evidence/beta", "evidence/effective_parameters")


class PerceptronArguments(LayerSettings):
    """With the arguments that a fit fills in."""

    inputs: int = field(kw_only=False)
    members: Count = 1
    """How many networks are stacked, which `crashnet.fit` sets."""
    seed: Whole | None = None
    """The seed of the initial weights. Without one, they follow `pl.seed_everything`."""


class PerceptronModule(CountModule):
    """A subclass calls `build_network`, and writes `forward` on `self.network`."""

    settings: PerceptronArguments
    network: Perceptron
    seed: Tensor
    evidence: Tensor

    def __init__(self, inputs: int, **settings: Any) -> None:
        super().__init__(inputs=inputs, **settings)  # type: ignore[call-arg]
        self.save_hyperparameters()
        self.record_hyperparameters(self.settings.of(self.settings) | dict(self.hparams))

    def build_network(self, more_inputs: int = 0, outputs: int = 1) -> None:
        """Without a seed, the weights follow torch's global generator, as torch's layers do."""
        given = self.settings
        sizes, self.members = [given.inputs + more_inputs, *given.hidden, outputs], given.members
        weights = self.members * sum((a + 1) * b for a, b in itertools.pairwise(sizes))
        limits.require(weights, limits.WEIGHTS, "Network weights", "Lower model.hidden.")
        seed = int(torch.randint(2**30, ())) if given.seed is None else given.seed
        starts = [
            random_weights(sizes, given.start, seed + SEED_STEP * n) for n in range(self.members)
        ]
        self.network = Perceptron(starts, given.activation, output_bias=given.start != "zeng")
        # As buffers, these reach every process under DDP, and every checkpoint.
        self.register_buffer("seed", torch.tensor(seed))
        self.register_buffer("evidence", as_tensor(FIRST_EVIDENCE))

    @classmethod
    def arguments_for(cls, data: CrashDataModule, given: dict[str, Any]) -> dict[str, Any]:
        if given.get("members", data.members) != data.members:
            raise CrashnetError("For an ensemble, use crashnet.fit(frame, ..., members=5).")
        return given | {"members": data.members} if data.members > 1 else given

    def check_settings(self) -> None:
        if self.has_users_layers or self.replaces("loss"):
            super().check_settings()
        if self.settings.optimizer in ("lm", "cg") and self.replaces("configure_optimizers"):
            raise CrashnetError("With a configure_optimizers of your own, leave optimizer out.")
        if self.settings.head == "linear" and self.settings.log_linear:
            raise CrashnetError("head=linear cannot correct a regression. Set log_linear=False.")
        if not self.settings.needs_curvature:
            return
        if self.network.biases[-1].shape[1] > 1:
            raise CrashnetError(
                "Levenberg-Marquardt and the evidence need a network with one output. For the "
                "classifier use model.optimizer=adam, lbfgs or cg, and model.regulariser=fixed."
            )
        limits.require(
            sum(parameter.numel() for parameter in self.network.parameters()),
            limits.CURVATURE_WEIGHTS,
            "Weights under Levenberg-Marquardt or the evidence",
            "Lower model.hidden, or use model.optimizer=adam model.regulariser=fixed.",
        )

    def make_likelihood(self) -> likelihoods.Likelihood:
        if self.settings.head == "linear":
            return likelihoods.SquaredError()
        return super().make_likelihood()

    def adapt_to(self, data: CrashDataModule, **settings: Any) -> None:
        super().adapt_to(data, **settings)
        if self.settings.head == "linear":
            self.likelihood = _scaled_as_the_inputs(data)

    def network_inputs(self, inputs: Tensor) -> Tensor:
        """What the first layer reads."""
        return inputs

    def network_parameters(self) -> list[nn.Parameter]:
        return super().network_parameters() if self.has_users_layers else self.network.trainable()

    # Training

    def make_optimizer(self) -> torch.optim.Optimizer:
        if self.settings.optimizer == "lm":
            return LevenbergMarquardt(self.network.trainable())
        if self.settings.optimizer == "cg":
            return ConjugateGradient([*self.network.trainable(), *self.likelihood.parameters()])
        return super().make_optimizer()

    def on_train_epoch_start(self) -> None:
        """Levenberg-Marquardt re-estimates within its step, where it has the curvature at hand."""
        if self.settings.regulariser == "evidence" and self.settings.optimizer != "lm":
            objective = self._objective(self.training_rows())
            self._reestimate(objective, self._curvature(objective))

    def training_step(self, batch: Batch, batch_idx: int) -> Any:
        if self.automatic_optimization:
            return super().training_step(batch, batch_idx)
        with self.full_precision():  # A line search compares losses that differ very little.
            return self._iterate(self.as_batch(batch))

    def _iterate(self, batch: Batch) -> None:
        """One step of Levenberg-Marquardt or of conjugate gradients."""
        optimizer: Any = self.optimizers()
        objective = self._objective(batch)
        if self.settings.optimizer == "lm":
            curvature = self._curvature(objective)
            if self.settings.regulariser == "evidence":
                self._reestimate(objective, curvature)
            iteration = optimizer.step(objective=objective, curvature=curvature)
            # Levenberg-Marquardt moves the weights only; a line search moves the NB's alpha.
            if alpha := list(self.likelihood.parameters()):
                ConjugateGradient(alpha).step(objective=objective)
        else:
            iteration = optimizer.step(objective=objective)
        self.record_training(batch.counts.new_tensor([iteration.loss]), batch)
        for name, value in iteration.logged.items():
            self.log_epoch(name, value)
        if iteration.has_converged:
            self.trainer.should_stop = True

    def penalty(self) -> Tensor:
        if self.settings.regulariser != "evidence":
            return super().penalty()
        squares = parameters_to_vector(self.network.trainable()).square().sum()
        return self._decay(self.training_rows().size) * squares

    def training_rows(self) -> Batch:
        loader: Any = self.trainer.train_dataloader
        if hasattr(loader, "rows"):
            return loader.rows
        # A user's own DataLoader. Its whole data set, so that every process has the same rows.
        return Batch.of_tensors(loader.dataset[:], self.digest)

    def _objective(self, batch: Batch) -> Objective:
        self.require_data(batch.digest)
        batch = batch.to(self.device)
        inputs = self.network_inputs(self.inputs_of(batch)).to(self.dtype)
        rows = Rows(inputs, batch.counts, self.log_base_count(batch))
        return Objective(self.network, self.likelihood, rows, self._decay(batch.size))

    def _curvature(self, objective: Objective) -> Curvature:
        curvature = objective.curvature(
            self.settings.curvature_rows, int(self.seed) + self.current_epoch
        )
        if not curvature.hessian.isfinite().all():
            raise Diverged.in_epoch(self.current_epoch + 1)
        return curvature

    def _decay(self, rows: int) -> float:
        """The factor on the summed squared weights, beside the mean loss of that many rows."""
        if self.settings.regulariser == "evidence":
            evidence = Evidence(*self.evidence.tolist())
            return evidence.alpha / (evidence.beta * rows)
        weights = sum(parameter.numel() for parameter in self.network.trainable())
        return self.settings.decay / weights if self.settings.regulariser == "fixed" else 0.0

    def _reestimate(self, objective: Objective, curvature: Curvature) -> None:
        """The two coefficients of Pan, Fu and Thakali's equation 7, from the evidence."""
        evidence = Evidence(*self.evidence.tolist())
        updated = reestimate(evidence, curvature, objective.vector(), len(objective))
        if self.current_epoch < EPOCHS_BEFORE_EVIDENCE:
            updated = evidence._replace(gamma=updated.gamma)
        self.evidence.copy_(as_tensor(updated))
        objective.decay = self._decay(len(objective))
        for name, value in zip(EVIDENCE_NAMES, updated, strict=True):
            self.log_epoch(name, value)

    # As layers of a saved model

    def graph(self, data: CrashDataModule, code: Any = None) -> Graph:
        """A plain network is just its layers, with the mean rate folded into the last."""
        if self.settings.log_linear or self.members > 1 or self.has_users_layers:
            return super().graph(data, code)
        layers = network_layers(self.saved_weights(), self.network.activation)
        return Graph((*layers, *self.rate_layers("rate", "output", data.encoder)))

    def member_layers(
        self, member: int, number: int, members: int, data: CrashDataModule, code: Any
    ) -> list[Layer]:
        if self.has_users_layers:
            return super().member_layers(member, number, members, data, code)
        layers = network_layers(self.member_weights(member), self.network.activation, f"_{number}")
        return [*layers, *self.link_layers(number, members, data.encoder)]

    def member_weights(self, member: int) -> Weights:
        """For the inputs as the data module gives them."""
        return self.network.arrays(member)

    def link_layers(self, number: int, members: int, encoder: Encoder) -> list[Layer]:
        """From "output_NUMBER" and the base regression to the rate "member_NUMBER"."""
        return [export.log_link_layer(number, members)]

    def rate_layers(self, name: str, source: str, encoder: Encoder) -> list[Layer]:
        """From a plain network's output `source` to the rate `name`."""
        if self.settings.head != "linear":
            return [layer(name, (source, "offset"), [1.0, 1.0], function="exp")]
        floor = likelihoods.LOWEST_RATE * np.exp(float(self.base_regression.intercept))
        return with_offset(name, source, bool(encoder.offsets), floor)

    def saved_weights(self) -> Weights:
        """A plain network's weights in its graph, whose output is the rate or its logarithm."""
        *hidden, (weight, bias) = self.member_weights(0)
        center, scale = self._output_scaling()
        return [*hidden, (weight * scale, bias * scale + center)]

    def start_from_saved(self, weights: Weights) -> None:
        """The inverse of `saved_weights`."""
        *hidden, (weight, bias) = weights
        center, scale = self._output_scaling()
        self.start_from([*hidden, (weight / scale, (bias - center) / scale)])

    def start_from(self, weights: Weights, member: int = 0) -> None:
        """Sets the member's first layers, as many as are given."""
        self.network.assign(member, weights)

    def _output_scaling(self) -> tuple[Any, float]:
        """The graph's output is center + scale * the network's."""
        log_rate = float(self.base_regression.intercept)
        if self.settings.head != "linear":
            return log_rate, 1.0
        rate = np.exp(log_rate)
        return rate * float(self.likelihood.center), rate * float(self.likelihood.scale)

    def fit_details(self, data: CrashDataModule) -> Details:
        if self.has_users_layers:
            return super().fit_details(data)
        hidden = [bias.shape[1] for bias in self.network.biases][:-1]
        return Details(input_nodes=data.inputs + 1, hidden_nodes=hidden)


def _scaled_as_the_inputs(data: CrashDataModule) -> likelihoods.SquaredError:
    """The papers scale the crash rate as they do the inputs (Cansiz and Easa, equation 10)."""
    expected = np.exp(data.rows.offset + data.mean_rate().intercept[0])
    rate = data.rows.counts / expected
    center, scale = {
        "standard": (rate.mean(), rate.std()),
        "unit": (rate.min(), np.ptp(rate)),
        "symmetric": ((rate.min() + rate.max()) / 2, np.ptp(rate) / 2),
    }[data.encoding.scaling]
    return likelihoods.SquaredError(center, scale or 1.0, np.log(expected.mean()))
