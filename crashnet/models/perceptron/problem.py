"""What the MLP, the classifier and the DBN share: from a table to trained weights to a model."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch

from crashnet import limits, progress
from crashnet.data.encoding import Encoder, EncoderSettings, Scaling, fit_encoder
from crashnet.data.splits import Split, fold_splits, site_holdout
from crashnet.data.table import Table
from crashnet.errors import CrashnetError
from crashnet.models.dispersion import Dispersion, fit_dispersion
from crashnet.models.findings import Curves, HiddenChoice, Pruning, RuleLimit
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, network_layers
from crashnet.models.perceptron.targets import Target
from crashnet.networks.objective import Objective, Rows
from crashnet.networks.perceptron import Perceptron, Weights, random_weights
from crashnet.settings import Count, Share
from crashnet.training.context import Context
from crashnet.training.regimen import TrainingSettings

# Fewer validation rows than this give too noisy a dispersion to rely on alone.
ENOUGH_ROWS = 300
MEMBERS = 5


@dataclass(frozen=True)
class NetworkSettings(TrainingSettings):
    members: Count | None
    hidden: tuple[Count, ...]
    hidden_choices: tuple[Count, ...]
    choice_folds: Count
    activation: Literal["tanh", "logistic", "linear", "relu", "silu", "gelu", "softplus"]
    start: Literal["small", "zeng"]
    validation_fraction: Share
    scaling: Scaling
    log_exposure: bool
    missing: Literal["median", "zero"]
    min_level_rows: Count

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.hidden:
            raise CrashnetError("model.hidden needs at least one layer, such as model.hidden=10.")
        if (self.members or 1) > 1 and (reason := self.why_single()):
            raise CrashnetError(f"{reason} needs a single network. Set model.members=1 or null.")

    def why_single(self) -> str | None:
        """The setting that rules out several members, if any does."""
        if not self.patience:
            return "model.patience=null"
        return "model.start=zeng" if self.start == "zeng" else None

    def members_for(self, table: Table) -> int:
        if self.members or self.why_single():
            return self.members or 1
        return MEMBERS if table.sites.max() + 1 >= 2 * MEMBERS else 1

    @property
    def validates(self) -> bool:
        """Whether some training sites are set aside for validation."""
        return bool(self.patience)

    @property
    def encoding(self) -> EncoderSettings:
        return EncoderSettings(self.scaling, self.log_exposure, self.missing, self.min_level_rows)


@dataclass(frozen=True, eq=False)
class Problem:
    """A table made ready for one kind of network. `split.test` holds the validation rows."""

    settings: NetworkSettings
    table: Table
    encoder: Encoder
    target: Target
    split: Split

    def rows(self, positions: np.ndarray) -> Rows:
        part = self.table.take(positions)
        arrays = self.target.arrays(self.encoder, part)
        return Rows(*(torch.from_numpy(np.ascontiguousarray(a, dtype=np.float32)) for a in arrays))

    def sizes(self) -> list[int]:
        inputs = len(self.encoder.features) + self.target.extra_inputs
        return [inputs, *self.settings.hidden, self.target.outputs]

    def check(self, context: Context) -> None:
        settings, sizes = self.settings, self.sizes()
        weights = sum((a + 1) * b for a, b in zip(sizes, sizes[1:], strict=False))
        limits.require(weights, limits.WEIGHTS, "Network weights", "Lower model.hidden.")
        if settings.optimizer == "lm" or settings.regulariser == "evidence":
            if self.target.outputs > 1:
                raise CrashnetError(
                    "Levenberg-Marquardt and the evidence need a network with one output. For the "
                    "classifier use model.optimizer=adam, lbfgs or cg, and model.regulariser=fixed."
                )
            limits.require(
                weights,
                limits.CURVATURE_WEIGHTS,
                "Weights under Levenberg-Marquardt or the evidence",
                "Lower model.hidden, or use model.optimizer=adam model.regulariser=fixed.",
            )
        settings.require_fit_for(context.trainer)

    def network(self, weights: Weights) -> Perceptron:
        return Perceptron(weights, self.settings.activation, self.settings.start != "zeng")

    def random_start(self, context: Context) -> tuple[Weights, Curves]:
        return random_weights(self.sizes(), self.settings.start, context.seed), {}

    def train(self, weights: Weights, context: Context) -> tuple[Weights, dict[str, list[float]]]:
        from crashnet.training.runner import run
        from crashnet.training.supervised import Supervised

        stops_early = self.settings.patience and len(self.split.test)
        network = self.network(weights)
        stage = Supervised(
            network,
            self.target.head(),
            self.rows(self.split.train),
            self.rows(self.split.test) if stops_early else None,
            self.settings,
            context.seed,
        )
        run(stage, context)
        return network.arrays(), stage.curves

    def graph(self, weights: Weights) -> Graph:
        layers = network_layers(self.target.unscaled(weights), self.settings.activation)
        return Graph((*layers, *self.target.layers("rate", "output", self.encoder)))


@dataclass(frozen=True, eq=False)
class Trained:
    """A problem with its weights, and the record of how they came about."""

    problem: Problem
    weights: Weights
    curves: Curves
    hidden_choice: HiddenChoice | None = None
    pruning: Pruning | None = None
    rule_limit: RuleLimit | None = None

    def graph(self) -> Graph:
        return self.problem.graph(self.weights)

    def model(self, graph: Graph | None = None) -> GraphModel:
        """`graph` takes the place of the network's own, as a rule set's does."""
        problem = self.problem
        findings = dataclasses.replace(
            problem.target.findings(),
            curves=self.curves,
            input_nodes=len(problem.encoder.features) + 1,
            hidden_nodes=[len(bias) for _, bias in self.weights[:-1]],
            hidden_choice=self.hidden_choice,
            pruning=self.pruning,
            rule_limit=self.rule_limit,
        )
        validation = problem.table.take(problem.split.test)
        model = GraphModel(
            roles=problem.table.roles,
            encoder=problem.encoder,
            graph=graph or self.graph(),
            dispersion=Dispersion(0.0),
            validation_keys=np.unique(validation.site_keys),
            findings=findings,
        )
        model.dispersion = dispersion_of_one(model, validation, problem.table)
        return model


def dispersion_of_one(model: GraphModel, validation: Table, everything: Table) -> Dispersion:
    """Training rows understate it and few validation rows are noisy: then the larger counts."""
    sources = [validation] if len(validation) >= ENOUGH_ROWS else [validation, everything]
    fits = []
    for rows in filter(len, sources):
        mean = model.mean(rows)
        fits.append(fit_dispersion(rows.counts, mean, mean / rows.duration, rows.length))
    return max(fits, key=lambda fit: fit.alpha(mean / rows.duration, rows.length).mean())


MakeTarget = Callable[[Encoder, Table], Target]
Start = Callable[[Problem, Context], tuple[Weights, Curves]]


def make_problem(
    settings: NetworkSettings,
    table: Table,
    context: Context,
    make_target: MakeTarget,
    encoder: Encoder | None = None,
) -> Problem:
    encoder = encoder or fit_encoder(table, settings.encoding)
    if not encoder.features:
        raise CrashnetError(
            f"{table.origin.name}: no input varies, so a network cannot learn. Use model=nb."
        )
    split = Split(np.arange(len(table)), np.arange(0))
    if settings.validates:
        split = site_holdout(table, settings.validation_fraction, context.seed + 1)
    problem = Problem(settings, table, encoder, make_target(encoder, table), split)
    problem.check(context)
    return problem


def fit_weights(problem: Problem, context: Context, start: Start = Problem.random_start) -> Trained:
    """Chooses the hidden size, if there are choices, and trains."""
    problem, choice = with_chosen_size(problem, context, start)
    weights, curves = start(problem, context)
    weights, curves["training"] = problem.train(weights, context)
    return Trained(problem, weights, curves, hidden_choice=choice)


def with_chosen_size(
    problem: Problem, context: Context, start: Start
) -> tuple[Problem, HiddenChoice | None]:
    if not problem.settings.hidden_choices:
        return problem, None
    choice = _try_sizes(problem, context, start)
    return _sized(problem, choice.size[int(np.argmin(choice.validation_loss))]), choice


def _try_sizes(problem: Problem, context: Context, start: Start) -> HiddenChoice:
    sizes, losses = list(problem.settings.hidden_choices), []
    for size in progress.track(sizes, f"{context.model}: hidden size"):
        own = context.within(f"size {size}").unlogged()
        losses.append(_validation_loss(_sized(problem, size), own, start))
    return HiddenChoice(sizes, losses)


def _sized(problem: Problem, size: int) -> Problem:
    settings = dataclasses.replace(problem.settings, hidden=(size,) * len(problem.settings.hidden))
    return dataclasses.replace(problem, settings=settings)


def _validation_loss(problem: Problem, context: Context, start: Start) -> float:
    problem.check(context)
    settings, table, seed = problem.settings, problem.table, context.seed + 1
    splits = [site_holdout(table, settings.validation_fraction, seed)]
    if settings.choice_folds > 1:
        splits = fold_splits(table, settings.choice_folds, seed)
    losses = []
    for number, split in enumerate(splits, 1):
        fold, within = dataclasses.replace(problem, split=split), context.within(f"fold {number}")
        weights, _ = start(fold, within)
        weights, _ = fold.train(weights, within)
        network = fold.network(weights)
        losses.append(Objective(network, fold.target.head(), fold.rows(split.test)).value())
    return float(np.mean(losses))
