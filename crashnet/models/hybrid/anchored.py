"""The hybrid: log mean = an NB regression's linear predictor + an ensemble of networks."""

from dataclasses import dataclass

import numpy as np
import torch

from crashnet import limits
from crashnet.data.encoding import Encoder, EncoderSettings, fit_encoder
from crashnet.data.splits import site_folds
from crashnet.data.table import Table
from crashnet.models.dispersion import Dispersion
from crashnet.models.findings import Findings
from crashnet.models.graph_model import GraphModel
from crashnet.models.hybrid.anchor import Anchor, Design, fit_anchor
from crashnet.models.hybrid.members import Members, hybrid_graph, member_shares, transfer
from crashnet.models.hybrid.merging import MergedRows, merge_years
from crashnet.models.hybrid.tuning import Settings
from crashnet.networks.ensemble import Ensemble, Expansion
from crashnet.training.context import Context

# Enough rows to express an old model's inputs in the new ones by least squares.
TRANSFER_ROWS = 20_000
# Each partition's seed lies this far from the last, clear of the seeds of other runs.
SEED_STEP = 101
# Context columns are many, and already in the form in which they matter.
CONTEXT_BINS = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """What all partitions share. `old` is the model to start from, in an update."""

    settings: Settings
    table: Table
    encoder: Encoder
    rows: MergedRows
    expansion: Expansion
    partitions: int
    per_fold: int
    old: GraphModel | None

    @property
    def members(self) -> int:
        """Of one partition."""
        return self.settings.folds * self.per_fold

    @property
    def is_exposure(self) -> np.ndarray:
        return np.array([feature.kind == "log" for feature in self.encoder.features], dtype=bool)


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    return _carry_out(_plan(settings, table, old=None), context)


def fine_tune(settings: Settings, old: GraphModel, table: Table, context: Context) -> GraphModel:
    return _carry_out(_plan(settings, table, old), context)


def _plan(settings: Settings, table: Table, old: GraphModel | None) -> Plan:
    encoder = fit_encoder(table, EncoderSettings(min_level_rows=settings.min_level_rows))
    rows = merge_years(table, encoder)
    bins = np.where(encoder.is_context, min(settings.bins, CONTEXT_BINS), settings.bins)
    bins[[feature.is_indicator for feature in encoder.features]] = 0
    expansion = Expansion.fit(rows.x, bins.tolist())
    if old:
        partitions = old.findings.partitions or 1
        per_fold = len(old.graph["rate_without_0"].sources)
    else:
        partitions = settings.partitions_for(len(rows))
        per_fold = settings.members_per_fold_for(len(rows))
    plan = Plan(settings, table, encoder, rows, expansion, partitions, per_fold, old)
    sizes = [len(expansion.origins) + 1, *settings.hidden]
    weights = partitions * plan.members * float(np.dot(sizes[:-1], sizes[1:]))
    limits.require(weights, limits.WEIGHTS, "Network weights", "Lower model.hidden.")
    return plan


def _carry_out(plan: Plan, context: Context) -> GraphModel:
    row_folds = [_deal_folds(plan, number, context.seed) for number in range(plan.partitions)]
    fitted, curves = [], {}
    for number, folds in enumerate(row_folds):
        stage = f"partition {number + 1}" if number else "training"
        own = context.within(stage) if number else context
        members, curves[stage] = _fit_partition(plan, number, folds, own)
        fitted.append(members)
    keys, first = np.unique(plan.table.site_keys, return_index=True)
    model = GraphModel(
        roles=plan.table.roles,
        encoder=plan.encoder,
        graph=hybrid_graph(fitted, plan.expansion, plan.is_exposure),
        dispersion=Dispersion(0.0),
        site_keys=keys,
        site_folds=row_folds[0][first].astype(np.int16),
        findings=Findings(
            members=plan.partitions * plan.members,
            partitions=plan.partitions,
            curves=curves,
            anchor_penalty=fitted[0].anchor.penalty,
        ),
    )
    return model.with_unseen_dispersion(plan.table)


def _deal_folds(plan: Plan, partition: int, seed: int) -> np.ndarray:
    """Each row's fold."""
    table, old = plan.table, plan.old
    folds = site_folds(table, plan.settings.folds, seed + 1 + SEED_STEP * partition)
    return folds if old is None or partition > 0 else old.folds_kept(table, folds)


def _fit_partition(
    plan: Plan, number: int, row_folds: np.ndarray, context: Context
) -> tuple[Members, dict[str, list[float]]]:
    """The members of one partition, and their learning curves."""
    settings, rows = plan.settings, plan.rows
    order = np.argsort(row_folds[rows.first], kind="stable")
    design = Design(
        x=rows.x[order],
        counts=rows.counts[order],
        offset=rows.offset[order],
        folds=row_folds[rows.first][order],
        bounds=plan.expansion.bounds,
        is_exposure=plan.is_exposure,
    )
    anchor = fit_anchor(design, settings.anchor_penalty, plan.per_fold)
    seed = context.seed + SEED_STEP * number
    network = Ensemble(plan.expansion, plan.members, settings.hidden, seed)
    if plan.old:
        sample = plan.table.sample(TRANSFER_ROWS)
        transfer(plan.old, number * plan.members, network, plan.encoder, sample)
    if settings.monotone:
        _make_rising(network, anchor, plan.expansion, plan.is_exposure)
    curves, means = _train(plan, network, design, anchor, context)
    return Members(network, anchor, member_shares(means, design)), curves


def _make_rising(
    network: Ensemble, anchor: Anchor, expansion: Expansion, is_exposure: np.ndarray
) -> None:
    slopes = anchor.coefficients[:, 1:]
    slopes[:, is_exposure] = np.maximum(slopes[:, is_exposure], 0)
    rising = is_exposure[expansion.origins]
    # Within a bin the network may flatten the anchor's slope, but not reverse it.
    room = np.hstack([np.zeros_like(slopes), 0.999 * slopes[:, expansion.source] * expansion.width])
    network.make_rising(rising, np.where(rising, -room, -np.inf))


def _train(
    plan: Plan, network: Ensemble, design: Design, anchor: Anchor, context: Context
) -> tuple[dict[str, list[float]], np.ndarray]:
    """The learning curves, and each member's prediction for each row."""
    from crashnet.training import ensemble_training as training
    from crashnet.training.runner import run

    settings, size = plan.settings, len(design.x)
    log_mean = design.log_mean(anchor.coefficients)
    arrays = design.x, design.counts, log_mean, _row_weights(plan, design, anchor, log_mean)
    rows = training.AnchoredRows(*(torch.from_numpy(np.asarray(a, np.float32)) for a in arrays))
    schedule = training.Schedule(
        learning_rate=settings.learning_rate,
        lr_schedule=settings.lr_schedule,
        weight_decay=settings.weight_decay_for(plan.encoder.is_context.any()),
        batch_size=settings.batch_size_for(size),
        average=settings.average,
        column_dropout=settings.dropout_for(size),
        epochs=settings.epochs_for(size),
        patience=settings.patience,
    )
    fold_rows = np.bincount(design.folds, minlength=settings.folds).tolist()
    columns = torch.tensor(plan.encoder.column_numbers)[network.origins]
    stage = training.EnsembleTraining(network, rows, fold_rows, columns, schedule, context.seed)
    run(stage, context)
    with torch.no_grad():
        outputs = torch.cat([network(x) for x in rows.x.split(training.BLOCK_ROWS)], dim=1)
    return stage.curves, np.exp(outputs.T.numpy() + log_mean)


def _row_weights(plan: Plan, design: Design, anchor: Anchor, log_mean: np.ndarray) -> np.ndarray:
    """(rows, members). A member's own fold has no weight."""
    # Halfway, by default, from the Poisson loss to the NB's, which trusts large counts less.
    power = plan.settings.weighting_for(len(design.x), plan.encoder.is_context.any())
    weight = (1 + anchor.alpha * np.exp(log_mean)) ** -power
    own_fold = np.arange(plan.settings.folds).repeat(plan.per_fold)
    weight *= design.folds[:, None] != own_fold
    return weight / (weight * design.counts[:, None]).mean()
