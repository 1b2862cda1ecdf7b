"""Several networks that correct a log-linear path, each stopped on its own fold of the sites."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from crashnet.data.encoding import Encoder
from crashnet.data.splits import site_folds
from crashnet.data.table import Table
from crashnet.models.dispersion import Dispersion
from crashnet.models.findings import Curves
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, layer, network_layers, network_weights
from crashnet.models.hybrid.merging import MergedRows, merge_years
from crashnet.models.perceptron.corrections import Correction
from crashnet.models.perceptron.log_linear import LogLinear, fit_log_linear
from crashnet.models.perceptron.problem import NetworkSettings, Problem, Start, with_chosen_size
from crashnet.models.perceptron.warm_start import old_inputs_from_new, widened
from crashnet.networks.objective import Rows
from crashnet.networks.perceptron import Perceptron, Weights, random_weights
from crashnet.threads import each
from crashnet.training.context import Context
from crashnet.training.regimen import GRADIENT_OPTIMISERS

# Each member's seed lies this far from the last, clear of the seeds of other runs.
SEED_STEP = 101
# On a large table a member waits for a better loss for this many batches, or these few epochs.
MOST_FLAT_BATCHES, FEWEST_FLAT_EPOCHS = 600, 3
# From the path's out-of-fold mean for each row of the table.
MakeCorrection = Callable[[np.ndarray], Correction]


@dataclass(frozen=True, eq=False)
class Committee:
    """`folds` has each row's fold, which is also the number of the member that it stops."""

    settings: NetworkSettings
    table: Table
    encoder: Encoder
    folds: np.ndarray
    path: LogLinear
    correction: Correction

    def train(self, starts: Sequence[Weights], context: Context) -> tuple[list[Weights], Curves]:
        rows = _rows(self.table, self.encoder, self.correction.adds_up)
        offsets = self.path.values(rows.x) + rows.offset[:, None]
        stages = ["training", *(f"member {number}" for number in range(2, len(starts) + 1))]
        works = []
        for number, start in enumerate(starts):
            own = context.within(stages[number]) if number else context
            own = dataclasses.replace(own, seed=context.seed + SEED_STEP * number)
            works.append(partial(self._train_one, number, start, rows, offsets[:, number], own))
        weights, curves = zip(*each(works, context.fits_at_once(len(self.table))), strict=True)
        return list(weights), dict(zip(stages, curves, strict=True))

    def _train_one(
        self, number: int, start: Weights, rows: MergedRows, offset: np.ndarray, context: Context
    ) -> tuple[Weights, dict[str, list[float]]]:
        from crashnet.training.runner import run
        from crashnet.training.supervised import Supervised

        held = self.folds[rows.first] == number
        arrays = rows.x, self.correction.target(rows.counts), offset
        train, validation = (
            Rows(*(torch.tensor(values[part], dtype=torch.float32) for values in arrays))
            for part in (~held, held)
        )
        network = Perceptron(start, self.settings.activation)
        settings = _with_patience_for(self.settings, len(train.x))
        stage = Supervised(
            network, self.correction.head(), train, validation, settings, context.seed
        )
        run(stage, context)
        return network.arrays(), stage.curves

    def graph(self, weights: Sequence[Weights]) -> Graph:
        layers, members = [self.path.bounded, self.path.members], len(weights)
        for number, own in enumerate(weights):
            layers += network_layers(own, self.settings.activation, f"_{number}")
            layers += self.correction.member_layers(number, members)
            layers.append(layer(f"rate_without_{number}", f"member_{number}", 1.0))
        names = [f"member_{number}" for number in range(members)]
        rate = layer("rate", names, np.full(members, 1 / members))
        return Graph((*layers, *self.correction.shared_layers(members), rate))

    def model(self, weights: Sequence[Weights], **findings: object) -> GraphModel:
        found = dataclasses.replace(
            self.correction.findings(),
            input_nodes=len(self.encoder.features) + 1,
            hidden_nodes=[len(bias) for _, bias in weights[0][:-1]],
            members=len(weights),
            **findings,  # type: ignore[arg-type]
        )
        keys, first = np.unique(self.table.site_keys, return_index=True)
        return GraphModel(
            roles=self.table.roles,
            encoder=self.encoder,
            graph=self.graph(weights),
            dispersion=Dispersion(0.0),
            site_keys=keys,
            site_folds=self.folds[first].astype(np.int16),
            findings=found,
        )


def _rows(table: Table, encoder: Encoder, merged: bool) -> MergedRows:
    if merged:
        return merge_years(table, encoder)
    x = np.ascontiguousarray(encoder.transform(table, np.float32))
    return MergedRows(x, table.counts, encoder.log_exposure(table), np.arange(len(table)))


def _with_patience_for(settings: NetworkSettings, rows: int) -> NetworkSettings:
    if not (
        settings.optimizer in GRADIENT_OPTIMISERS and settings.batch_size and settings.patience
    ):
        return settings
    most = max(MOST_FLAT_BATCHES * settings.batch_size // rows, FEWEST_FLAT_EPOCHS)
    return dataclasses.replace(settings, patience=min(settings.patience, most))


def fit_committee(
    problem: Problem,
    context: Context,
    make_correction: MakeCorrection,
    pretrain: Start | None = None,
) -> GraphModel:
    """The members share what `pretrain` finds, which no crash has a part in."""
    problem, choice = with_chosen_size(problem, context, pretrain or Problem.random_start)
    settings, table, encoder = problem.settings, problem.table, problem.encoder
    members = settings.members_for(table)
    folds, merged = site_folds(table, members, context.seed + 1), merge_years(table, encoder)
    path, penalty = fit_log_linear(encoder, merged, folds[merged.first])
    unseen = path.values(encoder.transform(table))[np.arange(len(table)), folds]
    correction = make_correction(np.exp(unseen + encoder.log_exposure(table)))

    sizes = [len(encoder.features), *settings.hidden, correction.outputs]
    starts = [random_weights(sizes, "small", context.seed + SEED_STEP * n) for n in range(members)]
    pretraining: Curves = {}
    if pretrain:
        pretrained, pretraining = pretrain(problem, context)
        starts = [[*pretrained[:-1], own[-1]] for own in starts]
    committee = Committee(settings, table, encoder, folds, path, correction)
    weights, curves = committee.train(starts, context)

    factor = table.counts.sum() / committee.model(weights).mean(table).sum()
    model = dataclasses.replace(committee, path=path.times(factor)).model(
        weights, curves=pretraining | curves, hidden_choice=choice, anchor_penalty=penalty
    )
    return model.with_unseen_dispersion(table)


def is_committee(model: GraphModel) -> bool:
    return "log_linear" in model.graph


def fine_tune_committee(
    old: GraphModel,
    settings: NetworkSettings,
    table: Table,
    context: Context,
    correction: Correction,
) -> GraphModel:
    """Trains on from members that predict exactly what they did. The path stays as it is."""
    encoder, members = widened(old, table, settings.encoding), old.findings.members or 1
    matrix, shift = old_inputs_from_new(old.encoder, encoder)
    starts = []
    for number in range(members):
        (weight, bias), *others = network_weights(old.graph, f"_{number}")
        starts.append([(weight @ matrix, bias + weight @ shift), *others])
    folds = old.folds_kept(table, site_folds(table, members, context.seed + 1))
    path = LogLinear.of(old.graph).reading(matrix, shift)
    committee = Committee(settings, table, encoder, folds, path, correction)
    weights, curves = committee.train(starts, context)
    model = committee.model(weights, curves=curves, anchor_penalty=old.findings.anchor_penalty)
    return model.with_unseen_dispersion(table)
