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
from crashnet.models.anchor import Anchor, Design, fit_anchor
from crashnet.models.dispersion import MOST_ROWS, Dispersion, fit_dispersion
from crashnet.models.graph import Graph, Layer, layer
from crashnet.models.graph_model import GraphModel
from crashnet.models.warm_start import Previous
from crashnet.networks.ensemble import Ensemble, Expansion
from crashnet.settings import Count, NonNegative, Positive, Share, Whole
from crashnet.training.context import Context

# A site's rows merge where their exposures lie in one band, this many to a standard deviation.
BANDS = 4
# Above this many merged rows, dropout and a second member per fold add time but no accuracy.
LARGE_TABLE = 20_000
MOST_ROWS_SEEN = 6_000_000
TRANSFER_ROWS = 20_000


@dataclass(frozen=True)
class Settings:
    hidden: tuple[Count, ...]
    folds: Count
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
    site_fold = site_folds(table, settings.folds, context.seed + 1)
    if old:  # A member must go on not seeing the sites that it has never seen.
        site_fold = np.where((known := old.folds_of(table)) >= 0, known, site_fold)
    x, counts, offset, folds = _merged(table, encoder, site_fold)
    expansion = Expansion.fit(x, [not f.is_indicator for f in encoder.features], settings.bins)
    is_exposure = np.array([f.kind == "log" for f in encoder.features], dtype=bool)
    design = Design(x, counts, offset, expansion.bounds, is_exposure)
    per_fold = settings.members_per_fold or (2 if len(x) <= LARGE_TABLE else 1)
    if old:
        per_fold = old.details["members"] // settings.folds
    sizes = [len(expansion.origins) + 1, *settings.hidden]
    weights = settings.folds * per_fold * int(np.dot(sizes[:-1], sizes[1:]))
    limits.require(weights, limits.WEIGHTS, "Network weights", "Lower model.hidden.")
    anchor = fit_anchor(design, folds, settings.anchor_penalty, per_fold)
    network = Ensemble(expansion, settings.folds * per_fold, settings.hidden, context.seed)
    if old:
        _transfer(old, network, encoder, table.sample(TRANSFER_ROWS))
    if settings.monotone:
        _make_rising(network, anchor, expansion, is_exposure)
    curves, means = _train(network, design, folds, anchor, encoder, settings, context)
    keys, first = np.unique(table.site_keys, return_index=True)
    model = GraphModel(
        roles=table.roles,
        encoder=encoder,
        graph=_graph(
            network,
            anchor,
            expansion,
            is_exposure,
            _shares(means, counts, folds).reshape(settings.folds, -1),
        ),
        dispersion=Dispersion(0.0),
        site_keys=keys,
        site_folds=site_fold[first].astype(np.int16),
        details={"curves": {"training": curves}, "members": settings.folds * per_fold},
    )
    rows = table.sample(MOST_ROWS)
    mean = model.mean_unseen(rows)
    model.dispersion = fit_dispersion(rows.counts, mean, mean / rows.duration, rows.length)
    model.details["anchor_penalty"] = anchor.penalty
    return model


def _merged(table: Table, encoder: Encoder, folds: np.ndarray) -> tuple[np.ndarray, ...]:
    """Inputs, counts, offsets and folds, sorted by fold, with a site's like years as one row.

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
    group = (
        pd.DataFrame(dict(enumerate([folds, *keys])))
        .groupby(list(range(len(keys) + 1)))
        .ngroup()
        .to_numpy()
    )
    first = np.unique(group, return_index=True)[1]
    x = np.ascontiguousarray(encoder.transform(table.take(first), np.float32))
    total = np.bincount(group, np.exp(offset))
    for position, column in zip(encoder.positions(roles.exposure), values.T, strict=True):
        x[:, position] = np.bincount(group, column * np.exp(offset)) / total
    return x, np.bincount(group, table.counts), np.log(total), folds[first]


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
    from crashnet.training.ensemble import BLOCK_ROWS, AnchoredRows, EnsembleTraining, Schedule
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
    """Each member's weight, given its `means`, (rows, members). The predicted total is the observed.

    The members with the flatter regression get the share that does best out of fold.
    """
    own = means.reshape(len(means), folds.max() + 1, -1)[np.arange(len(means)), folds]
    is_flat = np.arange(own.shape[1]) % 2 == 1
    options = [np.where(is_flat, share, 1 - share) for share in (0.5, 0.3, 0.7, 0.1, 0.9)]
    mixtures = (own @ option / option.sum() for option in options)
    best = options[np.argmin([np.sum(mean - counts * np.log(mean)) for mean in mixtures])]
    shares = np.tile(best, folds.max() + 1)
    return shares * counts.sum() / (means @ shares).sum()


def _graph(
    network: Ensemble,
    anchor: Anchor,
    expansion: Expansion,
    is_exposure: np.ndarray,
    shares: np.ndarray,
) -> Graph:
    """`shares` are the members' weights, (folds, members of a fold)."""
    scale, shift, bounds = expansion.affine()
    picks = np.eye(len(is_exposure))[expansion.origins]
    layers: list[Layer] = [layer("expanded", "x", picks * scale[:, None], shift, bounds=bounds)]
    weights = [w.detach().double().numpy() for w in network.weights]
    biases = [b.detach().double().numpy()[..., 0] for b in network.biases]
    members = len(weights[0])
    for member in range(members):
        source = "expanded"
        for depth, (weight, bias) in enumerate(zip(weights[:-1], biases, strict=False), 1):
            layers.append(
                layer(f"hidden{depth}_{member}", source, weight[member], bias[member], "relu")
            )
            source = layers[-1].name
        intercept, *slopes = anchor.coefficients[member]
        linear = np.r_[slopes * ~is_exposure, np.zeros(len(expansion.source))]
        if network.skip is not None:
            linear += network.skip[member].detach().double().numpy()
        row = np.r_[weights[-1][member, 0], linear, slopes * is_exposure, 1.0]
        bias = biases[-1][member] + intercept
        layers.append(
            layer(f"member_{member}", (source, "expanded", "x", "offset"), row, bias, "exp")
        )
    names = np.reshape([f"member_{member}" for member in range(members)], shares.shape)
    for fold, own in enumerate(names):
        layers.append(layer(f"rate_without_{fold}", own.tolist(), shares[fold] * len(names)))
    layers.append(layer("rate", names.ravel().tolist(), shares.ravel()))
    return Graph(tuple(layers))


@torch.no_grad()
def _transfer(old: GraphModel, network: Ensemble, encoder: Encoder, table: Table) -> None:
    """Starts from the old members. Scales, levels and bins have all moved, so least squares
    expresses the old inputs in the new, and the first layer takes that map in."""
    x = torch.from_numpy(encoder.transform(table, np.float32))
    new = np.column_stack([network.expanded(x).T.double().numpy(), np.ones(len(table))])
    gram = new.T @ new + 1e-4 * len(table) * np.eye(new.shape[1])
    mapping = np.linalg.solve(gram, new.T @ old.output(table, "expanded")).T
    for member in range(len(network.weights[0])):
        for depth, (weight, bias) in enumerate(
            zip(network.weights, network.biases, strict=True), 1
        ):
            if depth == len(network.weights):  # Its bias holds the old anchor's, which is refitted.
                values = old.graph[f"member_{member}"].weight[:, : weight.shape[2]]
                weight[member] = torch.tensor(values)
                continue
            saved = old.graph[f"hidden{depth}_{member}"]
            values, shift = saved.weight, saved.bias
            if depth == 1:
                values, shift = values @ mapping[:, :-1], shift + values @ mapping[:, -1]
            weight[member], bias[member, :, 0] = torch.tensor(values), torch.tensor(shift)
