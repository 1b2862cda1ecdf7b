"""`model=hybrid`: the default model, from a table to the trained `HybridNetwork`s to a graph."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from crashnet import limits
from crashnet.families.hybrid_graph import Partition, hybrid_graph, member_shares, warm_start
from crashnet.lightning import export
from crashnet.lightning.batches import even_batch_size
from crashnet.lightning.data import CrashDataModule
from crashnet.lightning.ensemble import FIRST_MEMBER, member_means, train_ensemble
from crashnet.lightning.hybrid import HybridNetwork
from crashnet.lightning.perceptron import SEED_STEP
from crashnet.lightning.stopping import FEWEST_FLAT_EPOCHS, LEAST_GAIN, Schedule
from crashnet.models.details import Curves, Details
from crashnet.models.graph_model import GraphModel
from crashnet.models.regression.base_regression import BaseRegression, fit_base_regression
from crashnet.networks.hybrid import Settings
from crashnet.nn.piecewise_linear import PiecewiseLinearEncoding
from crashnet.tables.aggregation import EncodedRows, aggregate_years
from crashnet.tables.encoder import Encoder
from crashnet.tables.encoder_fitting import fit_encoder
from crashnet.tables.splits import validation_folds
from crashnet.tables.table import Table
from crashnet.training.options import FitOptions

# Enough rows to express an old model's inputs in the new ones by least squares.
TRANSFER_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class HybridSetup:
    """What all partitions share. `old` is the model to start from, in an update."""

    settings: Settings
    table: Table
    encoder: Encoder
    rows: EncodedRows
    piecewise: PiecewiseLinearEncoding
    partitions: int
    per_fold: int
    old: GraphModel | None

    @property
    def members(self) -> int:
        """Of one partition."""
        return self.settings.folds * self.per_fold


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    return _train(_set_up(settings, table, old=None), options)


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    return _train(_set_up(settings, table, old), options)


def _set_up(settings: Settings, table: Table, old: GraphModel | None) -> HybridSetup:
    encoder = fit_encoder(table, settings)
    rows = aggregate_years(table, encoder)
    piecewise = PiecewiseLinearEncoding.fit(rows.x, encoder.bins(settings.bins))
    if old:
        partitions = old.fit_details.partitions or 1
        per_fold = len(old.graph["rate_without_0"].sources)
    else:
        partitions = settings.partitions_for(len(rows))
        per_fold = settings.members_per_fold_for(len(rows))
    setup = HybridSetup(settings, table, encoder, rows, piecewise, partitions, per_fold, old)
    sizes = [len(piecewise.origins) + 1, *settings.hidden]
    weights = partitions * setup.members * float(np.dot(sizes[:-1], sizes[1:]))
    limits.require(weights, limits.WEIGHTS, "Network weights", "Lower model.hidden.")
    return setup


def _train(setup: HybridSetup, options: FitOptions) -> GraphModel:
    parts = [_data(setup, number, options.seed) for number in range(setup.partitions)]
    fitted = []
    curves: Curves = {}
    for number, data in enumerate(parts):
        network = _network(setup, number, data)
        name = f"partition {number + 1}" if number else FIRST_MEMBER
        curves |= train_ensemble([network], [data], _schedule(setup, data), options, [name])
        shares = member_shares(member_means(network, data), data.rows.counts, data.row_folds)
        fitted.append(Partition(network, data.base_regression(), shares))
    fit_details = Details(
        members=setup.partitions * setup.members,
        partitions=setup.partitions,
        curves=curves,
        anchor_penalty=fitted[0].regression.penalty,
    )
    graph = hybrid_graph(fitted, setup.piecewise, setup.encoder.is_exposure)
    return export.graph_model(graph, parts[0], fit_details)


def _data(setup: HybridSetup, partition: int, seed: int) -> CrashDataModule:
    """One partition of the sites into folds, with the base regressions."""
    settings, table, rows = setup.settings, setup.table, setup.rows
    seed += SEED_STEP * partition
    folds = validation_folds(table, settings.folds, None, seed)
    if setup.old and partition == 0:
        folds = setup.old.folds_for_update(table, folds)
    held_out = np.arange(settings.folds).repeat(setup.per_fold).tolist()
    data = CrashDataModule.from_table(table, setup.encoder, settings, folds, rows, seed, held_out)
    if settings.batch_size:
        data.batch_size = even_batch_size(settings.batch_size, len(rows))
    data.regression = fit_base_regression(
        setup.encoder,
        rows,
        data.row_folds,
        is_standardised=True,
        penalty=settings.anchor_penalty,
        per_fold=setup.per_fold,
    )
    if settings.monotone:
        slopes = data.regression.slopes
        rising = np.where(setup.encoder.is_exposure, np.maximum(slopes, 0), slopes)
        data.regression = dataclasses.replace(data.regression, slopes=rising)
    return data


def _network(setup: HybridSetup, partition: int, data: CrashDataModule) -> HybridNetwork:
    settings, size, has_context = setup.settings, len(setup.rows), setup.encoder.is_context.any()
    network = HybridNetwork(
        setup.piecewise,
        setup.encoder.column_numbers,
        hidden=settings.hidden,
        members=setup.members,
        alpha=data.base_regression().alpha,
        dispersion_weighting=settings.weighting_for(size, has_context),
        column_dropout=settings.dropout_for(size),
        learning_rate=settings.learning_rate,
        lr_schedule=settings.lr_schedule,
        weight_decay=settings.weight_decay_for(has_context),
        seed=data.seed,
    )
    network.adapt_to(data)
    if setup.old:
        sample = setup.table.sample(TRANSFER_ROWS)
        warm_start(setup.old, partition * setup.members, network, setup.encoder, sample)
    if settings.monotone:
        _make_monotone(network, data.base_regression(), setup)
    return network


def _make_monotone(network: HybridNetwork, regression: BaseRegression, setup: HybridSetup) -> None:
    slopes, piecewise = regression.slopes, setup.piecewise
    rising = setup.encoder.is_exposure[piecewise.origins]
    # Within a bin the network may flatten the regression's slope, but not reverse it.
    room = np.hstack([np.zeros_like(slopes), 0.999 * slopes[:, piecewise.source] * piecewise.width])
    network.make_monotone(rising, np.where(rising, -room, -np.inf))


def _schedule(setup: HybridSetup, data: CrashDataModule) -> Schedule:
    """The setting `patience` counts batches."""
    settings, steps = setup.settings, len(data.train_dataloader())
    patience = max(math.ceil(settings.patience / steps), FEWEST_FLAT_EPOCHS)
    epochs = settings.epochs_for(len(setup.rows))
    return Schedule(epochs, patience, LEAST_GAIN, average=settings.average)
