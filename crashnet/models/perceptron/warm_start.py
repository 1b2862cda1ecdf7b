"""A saved network, re-expressed for a table with new levels, columns and ranges."""

import dataclasses
from dataclasses import dataclass
from itertools import product

import numpy as np

from crashnet.data.encoding import (
    Column,
    Encoder,
    EncoderSettings,
    Feature,
    fit_encoder,
    scaled,
)
from crashnet.data.table import Table
from crashnet.models.graph import network_weights
from crashnet.models.graph_model import GraphModel
from crashnet.models.perceptron.problem import (
    Curves,
    MakeTarget,
    NetworkSettings,
    Problem,
    make_problem,
)
from crashnet.networks.perceptron import Weights
from crashnet.training.context import Context


@dataclass(frozen=True, eq=False)
class Extension:
    """A wider encoder, and the map back: old inputs = matrix @ new inputs + shift."""

    encoder: Encoder
    matrix: np.ndarray
    shift: np.ndarray

    def folded(self, weight: np.ndarray, bias: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A layer on the new inputs that computes what this one did on the old."""
        return weight @ self.matrix, bias + weight @ self.shift


@dataclass(frozen=True, eq=False)
class Previous:
    model: GraphModel

    def extension(self, table: Table, settings: EncoderSettings) -> Extension:
        old, fresh = self.model.encoder, fit_encoder(table, settings)
        dropped = set(self.model.roles.inputs) - set(old.names)  # Pruned columns stay out.
        features, columns = list(old.features), []
        for column in (c for c in fresh.columns if c.name not in dropped):
            own = [fresh.features[position] for position in fresh.positions([column.name])]
            if column.name in old.names and column.levels:
                column, own = _new_levels(old.column(column.name), column, table, settings)
            known = {(f.kind, f.levels) for f in old.features if f.column == column.name}
            if column.name not in old.offsets:
                features += [f for f in own if (f.kind, f.levels) not in known]
            columns.append(column)
        encoder = scaled(
            dataclasses.replace(old, features=tuple(features), columns=tuple(columns)),
            table,
            settings.scaling,
        )
        # In raw values an old feature is itself, or its fill where the level is a new one.
        raw = np.zeros((len(old.features), len(encoder.features)))
        for (row, was), (place, now) in product(
            enumerate(old.features), enumerate(encoder.features)
        ):
            if was.column == now.column and was.kind == now.kind:
                is_new = now.kind == "level" and now.levels[0] not in old.column(now.column).levels
                raw[row, place] = was.fill if is_new else was.levels == now.levels
        matrix = raw * encoder.scales / old.scales[:, None]
        return Extension(encoder, matrix, (raw @ encoder.centers - old.centers) / old.scales)

    def start(
        self, settings: NetworkSettings, table: Table, context: Context, make_target: MakeTarget
    ) -> tuple[Problem, Weights]:
        """The new problem, and weights for it that predict what the saved model does."""
        extension = self.extension(table, settings.encoding)
        first, *others = network_weights(self.model.graph)
        hidden = tuple(len(bias) for _, bias in (first, *others[:-1]))
        settings = dataclasses.replace(settings, hidden=hidden)
        problem = make_problem(settings, table, context, make_target, encoder=extension.encoder)
        return problem, problem.target.scaled([extension.folded(*first), *others])

    def fine_tuned(
        self, settings: NetworkSettings, table: Table, context: Context, make_target: MakeTarget
    ) -> tuple[Problem, Weights, Curves]:
        problem, weights = self.start(settings, table, context, make_target)
        weights, curves = problem.train(weights, context)
        return problem, weights, {"fine-tuning": curves}


def _new_levels(
    old: Column, fresh: Column, table: Table, settings: EncoderSettings
) -> tuple[Column, list[Feature]]:
    """The old column with the new levels after its own, and a feature for each new level."""
    labels = table.labels(old.name)
    rows = labels[old.match(labels) < 0].value_counts()
    common = [(level,) for level in rows.index[rows >= settings.min_level_rows]]
    rare = tuple(rows.index[(rows > 0) & (rows < settings.min_level_rows)])
    groups = [*common, rare] if rare else common
    levels = (*old.levels, *(level for group in groups for level in group))
    features = [Feature(old.name, "level", levels=group) for group in groups]
    return dataclasses.replace(fresh, levels=levels), features
