"""The hybrid: log mean = an NB regression's linear predictor + an ensemble of networks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from crashnet import limits
from crashnet.data.encoding import Encoder, EncoderSettings, fit_encoder
from crashnet.data.splits import site_folds
from crashnet.data.table import Table
from crashnet.errors import CrashnetError
from crashnet.models.dispersion import MOST_ROWS, Dispersion, fit_dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.hybrid.anchor import Anchor, Design, fit_anchor
from crashnet.models.hybrid.members import Members, hybrid_graph, transfer
from crashnet.models.perceptron.warm_start import Previous
from crashnet.networks.ensemble import Ensemble, Expansion
from crashnet.settings import Count, NonNegative, Positive, Share, Whole
from crashnet.training.context import Context

# A site's rows merge where their exposures lie in one band, this many to a standard deviation.
BANDS = 4
# Above this many merged rows, dropout and a second member per fold add time but no accuracy.
LARGE_TABLE = 20_000
# Below this many, the luck of one partition into folds shows in the predictions.
SMALL_TABLE = 2000
MOST_ROWS_SEEN = 6_000_000
TRANSFER_ROWS = 20_000


@dataclass(frozen=True)
class Settings:
    hidden: tuple[Count, ...]
    folds: Count
    partitions: Count | None
    members_per_fold: Count | None
    bins: Whole
    monotone: bool
    anchor_penalty: Positive | None
    dispersion_weighting: NonNegative
    column_dropout: NonNegative | None
    learning_rate: Positive
    weight_decay: NonNegative
    batch_size: Count | None
    average: Share
    epochs: Count | None
    patience: Count
    min_level_rows: Count

    def __post_init__(self) -> None:
        limits.require(self.bins, limits.BINS, "model.bins", "Use fewer.")
        if not self.hidden or self.folds < 2 or (self.column_dropout or 0) >= 1:
            raise CrashnetError(
                "The hybrid needs a layer in model.hidden, model.folds of 2 or more, and "
                "model.column_dropout under 1."
            )


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    return _fit(settings, table, context, None)


def fine_tune(settings: Settings, previous: Previous, table: Table, context: Context) -> GraphModel:
    return _fit(settings, table, context, previous.model)


def _fit(settings: Settings, table: Table, context: Context, old: GraphModel | None) -> GraphModel:
    encoder = fit_encoder(table, EncoderSettings(min_level_rows=settings.min_level_rows))
    x, counts, offset, first_rows = _merged(table, encoder)
    expansion = Expansion.fit(x, [not f.is_indicator for f in encoder.features], settings.bins)
    is_exposure = np.array([f.kind == "log" for f in encoder.features], dtype=bool)
    partitions = settings.partitions or (2 if len(x) <= SMALL_TABLE else 1)
    per_fold = settings.members_per_fold or (2 if len(x) <= LARGE_TABLE else 1)
    if old:
        partitions, per_fold = old.details["partitions"], len(old.graph["rate_without_0"].sources)
    size, sizes = settings.folds * per_fold, [len(expansion.origins) + 1, *settings.hidden]
    weights = partitions * size * float(np.dot(sizes[:-1], sizes[1:]))
    limits.require(weights, limits.WEIGHTS, "Network weights", "Lower model.hidden.")
    row_folds = [
        site_folds(table, settings.folds, context.seed + 1 + 101 * k) for k in range(partitions)
    ]
    if old:  # A member must go on not seeing the sites that it has never seen.
        has_ids = set(old.roles.columns) <= set(table.frame.columns)
        known = old.folds_of(Table(table.frame, old.roles) if has_ids else table)
        row_folds[0] = np.where(known >= 0, known, row_folds[0])
    fitted, curves = [], {}
    for number, row_fold in enumerate(row_folds):
        order = np.argsort(row_fold[first_rows], kind="stable")
        folds = row_fold[first_rows][order]
        design = Design(x[order], counts[order], offset[order], expansion.bounds, is_exposure)
        anchor = fit_anchor(design, folds, settings.anchor_penalty, per_fold)
        network = Ensemble(expansion, size, settings.hidden, context.seed + 101 * number)
        if old:
            transfer(old, number * size, network, encoder, table.sample(TRANSFER_ROWS))
        if settings.monotone:
            _make_rising(network, anchor, expansion, is_exposure)
        stage = f"partition {number + 1}" if number else "training"
        own = context.within(stage) if number else context
        curves[stage], means = _train(network, design, folds, anchor, encoder, settings, own)
        fitted.append(Members(network, anchor, _shares(means, design.counts, folds)))
    keys, first = np.unique(table.site_keys, return_index=True)
    details = {"members": partitions * size, "partitions": partitions, "curves": curves}
    model = GraphModel(
        roles=table.roles,
        encoder=encoder,
        graph=hybrid_graph(fitted, expansion, is_exposure),
        dispersion=Dispersion(0.0),
        site_keys=keys,
        site_folds=row_folds[0][first].astype(np.int16),
        details=details | {"anchor_penalty": fitted[0].anchor.penalty},
    )
    rows = table.sample(MOST_ROWS)
    mean = model.mean_unseen(rows)
    model.dispersion = fit_dispersion(rows.counts, mean, mean / rows.duration, rows.length)
    return model


def _merged(table: Table, encoder: Encoder) -> tuple[np.ndarray, ...]:
    """Inputs, counts, offsets and first rows, with a site's like years as one row.

    The Poisson loss of rows with equal inputs is that of their sum, so a panel trains several
    times faster. A year whose exposure has changed much, or any factor at all, stays apart.
    """
    roles = table.roles
    exposure = encoder.keeping(encoder.positions(roles.exposure))
    values, offset = exposure.transform(table), encoder.log_exposure(table)
    keys = [
        table.sites,
        table.hashed([*roles.numeric, *roles.categorical]),
        *np.floor(values.T * BANDS),
    ]
    group = pd.DataFrame(dict(enumerate(keys))).groupby(list(range(len(keys)))).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    x = np.ascontiguousarray(encoder.transform(table.take(first), np.float32))
    total = np.bincount(group, np.exp(offset))
    for position, column in zip(encoder.positions(roles.exposure), values.T, strict=True):
        x[:, position] = np.bincount(group, column * np.exp(offset)) / total
    return x, np.bincount(group, table.counts), np.log(total), first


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
    network: Ensemble,
    design: Design,
    folds: np.ndarray,
    anchor: Anchor,
    encoder: Encoder,
    settings: Settings,
    context: Context,
) -> tuple[dict[str, list[float]], np.ndarray]:
    """The learning curves, and each member's prediction for each row."""
    from crashnet.training.ensemble_training import (
        BLOCK_ROWS,
        AnchoredRows,
        EnsembleTraining,
        Schedule,
    )
    from crashnet.training.runner import run

    log_mean = design.log_mean(anchor.coefficients)
    # Halfway, by default, from the Poisson loss to the NB's, which trusts large counts less.
    weight = (1 + anchor.alpha * np.exp(log_mean)) ** -settings.dispersion_weighting
    weight *= folds[:, None] != np.arange(settings.folds).repeat(weight.shape[1] // settings.folds)
    weight /= (weight * design.counts[:, None]).mean()
    arrays = design.x, design.counts, log_mean, weight
    rows = AnchoredRows(*(torch.from_numpy(np.asarray(a, dtype=np.float32)) for a in arrays))
    columns = np.unique([feature.column for feature in encoder.features], return_inverse=True)[1]
    size = len(folds)
    schedule = Schedule(
        settings.learning_rate,
        settings.weight_decay,
        settings.batch_size or int(np.clip(size // 64, min(max(size // 4, 4), 320), 4096)),
        settings.average,
        0.1 * (size <= LARGE_TABLE) if settings.column_dropout is None else settings.column_dropout,
        settings.epochs or int(np.clip(MOST_ROWS_SEEN // size, 10, 200)),
        settings.patience,
    )
    fold_rows = np.bincount(folds, minlength=settings.folds).tolist()
    stage = EnsembleTraining(
        network, rows, fold_rows, torch.tensor(columns)[network.origins], schedule, context.seed
    )
    run(stage, context)
    with torch.no_grad():
        outputs = torch.cat([network(x) for x in rows.x.split(BLOCK_ROWS)], dim=1)
    return stage.curves, np.exp(outputs.T.numpy() + log_mean)


def _shares(means: np.ndarray, counts: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """The members' weights, from their `means`, (rows, members), scaled to the observed total.

    The members with the flatter regression get the share that does best out of fold.
    """
    own = means.reshape(len(means), folds.max() + 1, -1)[np.arange(len(means)), folds]
    is_flat = np.arange(own.shape[1]) % 2 == 1
    options = [np.where(is_flat, share, 1 - share) for share in (0.5, 0.3, 0.7, 0.1, 0.9)]
    mixtures = (own @ option / option.sum() for option in options)
    best = options[np.argmin([np.sum(mean - counts * np.log(mean)) for mean in mixtures])]
    shares = np.tile(best, (folds.max() + 1, 1))
    return shares * counts.sum() / (means @ shares.ravel()).sum()
