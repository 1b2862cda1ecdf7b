"""From a table to trained modules to a model, for the MLP, the classifier and the DBN."""

import dataclasses
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from crashnet import progress
from crashnet.errors import warn
from crashnet.lightning import export
from crashnet.lightning.data import CrashDataModule
from crashnet.lightning.ensemble import (
    batch_size_for,
    member_means,
    member_names,
    split_members,
    train_ensemble,
)
from crashnet.lightning.learning_curves import mean_losses
from crashnet.lightning.perceptron import PerceptronModule
from crashnet.lightning.stopping import FEWEST_FLAT_EPOCHS, LEAST_GAIN, Schedule
from crashnet.models.details import Curves, HiddenChoice, Pruning, RuleLimit
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph
from crashnet.models.regression.base_regression import BaseRegression
from crashnet.nn.layers import Weights
from crashnet.tables.aggregation import EncodedRows, aggregate_years, encode_rows
from crashnet.tables.encoder import Encoder
from crashnet.tables.encoder_fitting import fit_encoder
from crashnet.tables.splits import Split, as_one_fold, fold_splits, validation_folds
from crashnet.tables.table import Table
from crashnet.training.options import FitOptions
from crashnet.training.settings import PerceptronSettings

# A network whose predictions vary by less than this share of their mean has learnt nothing.
LEAST_VARIATION = 0.05
# On a large table an ensemble stops once this many rows have not lowered its loss by this share.
MOST_FLAT_ROWS, LARGE_TABLE_GAIN = 300_000, 5e-4


@dataclass(frozen=True, eq=False)
class TrainingSetup:
    """A table made ready for one kind of network. `folds` say which rows stop which member.

    In an update, `regression` and the module's `fixed` arguments are those of the old model.
    """

    kind: type[PerceptronModule]
    settings: PerceptronSettings
    table: Table
    encoder: Encoder
    folds: np.ndarray
    seed: int
    regression: BaseRegression | None = None
    fixed: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        kind: type[PerceptronModule],
        settings: PerceptronSettings,
        table: Table,
        options: FitOptions,
    ) -> "TrainingSetup":
        settings.check_trainer(options.trainer)
        members = settings.members_for(table)
        log_linear = members > 1 or bool(settings.log_linear)
        settings = dataclasses.replace(settings, members=members, log_linear=log_linear)
        fraction = settings.validation_fraction if settings.validates else None
        folds = validation_folds(table, members, fraction, options.seed)
        return cls(kind, settings, table, fit_encoder(table, settings), folds, options.seed)

    @property
    def split(self) -> Split:
        """For a single network: its training rows, and as `test` its validation rows."""
        return Split(np.flatnonzero(self.folds != 0), np.flatnonzero(self.folds == 0))

    @cached_property
    def data(self) -> CrashDataModule:
        """A regression is always fitted to merged years, which is several times quicker."""
        if not self.settings.log_linear:
            return self._data_of(encode_rows(self.table, self.encoder), self.regression)
        merged = self._data_of(aggregate_years(self.table, self.encoder), self.regression)
        regression = merged.base_regression()
        if self.settings.aggregates_years:
            return merged
        return self._data_of(encode_rows(self.table, self.encoder), regression)

    def _data_of(self, rows: EncodedRows, regression: BaseRegression | None) -> CrashDataModule:
        encoding, members = self.settings, range(self.settings.members or 1)
        data = CrashDataModule.from_table(
            self.table, self.encoder, encoding, self.folds, rows, self.seed, members
        )
        data.regression = regression
        return data

    def module(self, data: CrashDataModule | None = None) -> PerceptronModule:
        """A new one for the whole ensemble, or for a member's `data`."""
        data = data or self.data
        arguments = self._arguments | {"seed": data.seed, "members": data.members}
        return self.kind.from_data(data, **arguments)

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        named = inspect.signature(self.kind).parameters.keys() - {"members"}
        given = {k: v for k, v in self.settings.of(self.settings).items() if k in named}
        return self.kind.arguments_for(self.data, given | self.fixed)

    def train(
        self, options: FitOptions, start: Callable[[PerceptronModule, int, int], None] | None = None
    ) -> "TrainedNetworks":
        """`start` sets a member's first weights, from its module, its place there and its fold."""
        settings = self.settings
        # A line search and the evidence belong to one network.
        is_stacked = not (settings.is_full_batch or settings.needs_curvature)
        parts = split_members(self.data, is_stacked)
        modules = [self.module(part) for part in parts]
        for module, part in zip(modules, parts, strict=True):
            part.batch_size = batch_size_for(settings.batch_size, part.training_rows.size)
            for member, fold in enumerate(part.held_out if start else ()):
                start(module, member, fold)  # type: ignore[misc]
        names = member_names(self.data.members)
        curves = train_ensemble(modules, parts, self._schedule(parts[0]), options, names)
        return TrainedNetworks(self, modules, curves)

    def _schedule(self, data: CrashDataModule) -> Schedule:
        settings = self.settings
        schedule = Schedule.of(settings)
        if not settings.patience or self.data.members == 1:
            return schedule
        if settings.is_full_batch:
            return dataclasses.replace(schedule, least_gain=LEAST_GAIN)
        patience = max(MOST_FLAT_ROWS // data.training_rows.size, FEWEST_FLAT_EPOCHS)
        if patience >= settings.patience:
            return schedule
        return dataclasses.replace(schedule, patience=patience, least_gain=LARGE_TABLE_GAIN)

    def predict(self, graph: Graph, table: Table, output: str = "rate") -> np.ndarray:
        (rate,) = graph.run(self.encoder.transform(table), self.encoder.offset(table), output)
        return rate[:, 0] * table.duration

    def with_weights(self, weights: Weights) -> "TrainingSetup":
        """For a single network whose layers have those sizes."""
        hidden = tuple(len(bias) for _, bias in weights[:-1])
        if hidden == self.settings.hidden:
            return self
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, hidden=hidden))

    def module_with(self, weights: Weights) -> PerceptronModule:
        """A single network with those weights."""
        module = self.with_weights(weights).module()
        module.start_from(weights)
        return module


@dataclass(frozen=True, eq=False)
class TrainedNetworks:
    """A setup with its trained modules, and the record of how they came about."""

    setup: TrainingSetup
    modules: Sequence[PerceptronModule]
    curves: Curves
    hidden_choice: HiddenChoice | None = None
    pruning: Pruning | None = None
    rule_limit: RuleLimit | None = None

    @property
    def weights(self) -> Weights:
        """A single network's."""
        return self.modules[0].network.arrays()

    def graph(self) -> Graph:
        if len(self.modules) == 1:
            return self.modules[0].graph(self.setup.data)
        return export.ensemble_graph(self.modules, self.setup.data)

    def model(self, graph: Graph | None = None) -> GraphModel:
        """`graph` takes the place of the network's own, as a rule set's does."""
        data = self.setup.data
        fit_details = dataclasses.replace(
            self.modules[0].fit_details(data),
            members=data.members if data.members > 1 else None,
            anchor_penalty=data.regression.penalty if data.regression else None,
            curves=self.curves,
            hidden_choice=self.hidden_choice,
            pruning=self.pruning,
            rule_limit=self.rule_limit,
        )
        return export.graph_model(graph or self.graph(), data, fit_details)


Train = Callable[[TrainingSetup, FitOptions], TrainedNetworks]


def fit_networks(
    setup: TrainingSetup, options: FitOptions, train: Train = TrainingSetup.train
) -> TrainedNetworks:
    """Chooses the hidden size, if there are choices, and trains."""
    choice = None
    if setup.settings.hidden_choices:
        choice = _try_sizes(setup, options, train)
        setup = _sized(setup, choice.size[int(np.argmin(choice.validation_loss))])
    trained = train(setup, options)
    if setup.data.members > 1:
        _scale_to_the_total(trained)
    elif not setup.settings.log_linear:
        _warn_if_constant(trained, options.model)
    return dataclasses.replace(trained, hidden_choice=choice)


def _warn_if_constant(trained: TrainedNetworks, name: str) -> None:
    """A plain network starts as a constant, and early stopping may never let it leave that."""
    data = trained.setup.data
    rates = member_means(trained.modules[0], data)[:, 0] / np.exp(data.rows.offset)
    if rates.std() < LEAST_VARIATION * rates.mean():
        warn(
            f"{name} predicts nearly the same rate for every row, so its importances and effects "
            "mean little. Try more model.epochs, another model.learning_rate, or an ensemble."
        )


def _scale_to_the_total(trained: TrainedNetworks) -> None:
    data = trained.setup.data
    means = np.hstack([member_means(module, data) for module in trained.modules])
    factor = data.rows.counts.sum() / means.mean(axis=1).sum()
    for module in trained.modules:
        module.base_regression.intercept += math.log(factor)


def _try_sizes(setup: TrainingSetup, options: FitOptions, train: Train) -> HiddenChoice:
    sizes, losses = list(setup.settings.hidden_choices), []
    for size in progress.track(sizes, f"{options.model}: hidden size"):
        within = options.within(f"size {size}").without_logs()
        losses.append(_validation_loss(_sized(setup, size), within, train))
    return HiddenChoice(sizes, losses)


def _sized(setup: TrainingSetup, size: int) -> TrainingSetup:
    settings = dataclasses.replace(setup.settings, hidden=(size,) * len(setup.settings.hidden))
    return dataclasses.replace(setup, settings=settings)


def _validation_loss(setup: TrainingSetup, options: FitOptions, train: Train) -> float:
    """That of a single network, on held-out sites or by cross-validation."""
    settings, table = dataclasses.replace(setup.settings, members=1), setup.table
    choices = [validation_folds(table, 1, settings.validation_fraction, options.seed)]
    if settings.choice_folds > 1:
        splits = fold_splits(table, settings.choice_folds, options.seed + 1)
        choices = [as_one_fold(table, split.test) for split in splits]
    losses = []
    for number, folds in enumerate(choices, 1):
        single = dataclasses.replace(setup, settings=settings, folds=folds)
        (module,) = train(single, options.within(f"fold {number}")).modules
        losses.append(mean_losses(module, single.data.val_dataloader()))
    return float(np.mean(losses))
