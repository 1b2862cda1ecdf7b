"""Adds the shares of the severity levels and the crash types to a fitted model of all crashes.

They read the model's own inputs. The total is left exactly as it would be without them.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.errors import warn
from crashnet.models.details import Curves, Details, ShareFit, TypeShareFit
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.shares.logistic import BinomialRows, LogisticFit, fit_logistic
from crashnet.models.subtotals import FEW_CRASHES, LOGITS, Subtotals
from crashnet.tables.encoder import bounds_of
from crashnet.tables.splits import validation_folds
from crashnet.tables.table import Table

FOLDS = 5


@dataclass(frozen=True, eq=False)
class ShareRegressions:
    """A logistic regression for each step, and the rows with crashes that they were fitted to.

    `inputs` is the layer that gives `x`. `successes` and `crashes` are (rows, steps).
    """

    table: Table
    inputs: Layer
    x: np.ndarray
    successes: np.ndarray
    crashes: np.ndarray
    is_fixed: np.ndarray
    folds: np.ndarray
    steps: list[LogisticFit]
    has_models_folds: bool

    @property
    def fold_count(self) -> int:
        return len(self.steps[0].without)


def fit_share_regressions(model: GraphModel, table: Table, seed: int) -> ShareRegressions:
    table.require_crashes()
    subtotals = Subtotals.of(table.roles)
    folds = model.folds_of(table)
    has_models_folds = folds.min() >= 0
    if not has_models_folds:
        folds = validation_folds(table, min(FOLDS, table.site_count), None, seed)
        folds = folds.clip(min=0)  # A table of one site has one fold.
    count, crashed = int(folds.max()) + 1, table.counts > 0
    rows, folds = table.take(crashed), folds[crashed]
    inputs = _standardising(model, rows)
    x = inputs.apply({"x": model.inputs(rows)})
    successes, crashes = subtotals.steps_of(rows.counts, rows.subtotal_counts)
    is_fixed = subtotals.fixed_steps(successes, crashes)
    _warn_of_few_crashes(rows, _fixed_types(subtotals, is_fixed))
    design, offset = np.column_stack([np.ones(len(x)), x]), np.zeros(len(x))
    steps = []
    for step in range(subtotals.steps):
        of_step = BinomialRows(design, successes[:, step], crashes[:, step], offset)
        steps.append(fit_logistic(of_step, folds, count, is_fixed[step]))
    return ShareRegressions(
        rows, inputs, x, successes, crashes, is_fixed, folds, steps, has_models_folds
    )


def with_shares(
    model: GraphModel,
    fitted: ShareRegressions,
    network_layers: Sequence[Layer] = (),
    curves: Curves | None = None,
) -> GraphModel:
    """The logits come from the networks' layers, or without those from the regressions."""
    curves = curves or {}
    folds = fitted.fold_count if fitted.has_models_folds else 0
    layers = network_layers or _regression_logits(fitted.steps, folds)
    all_curves = (model.fit_details.curves or {}) | curves
    details = dataclasses.replace(_details(model, fitted, len(curves)), curves=all_curves or None)
    graph = Graph((*model.graph.layers, fitted.inputs, *layers))
    return dataclasses.replace(model, graph=graph, fit_details=details)


def _details(model: GraphModel, fitted: ShareRegressions, networks: int) -> Details:
    table, subtotals = fitted.table, Subtotals.of(fitted.table.roles)

    def described(names: Sequence[str], steps: list[LogisticFit]) -> ShareFit:
        return ShareFit(
            crashes={name: float(table.numbers(name).sum()) for name in names},
            networks=networks,
            penalties=[step.penalty for step in steps],
            log_odds={} if networks else _in_users_units(model, fitted.inputs, steps),
        )

    severity, types = None, None
    if subtotals.levels:
        severity = described(subtotals.levels, fitted.steps[: subtotals.level_steps])
    if subtotals.types:
        of_types = described(subtotals.types, fitted.steps[subtotals.level_steps :])
        fixed = _fixed_types(subtotals, fitted.is_fixed)
        types = TypeShareFit(**vars(of_types), all_crashes=float(table.counts.sum()), fixed=fixed)
    return dataclasses.replace(model.fit_details, severity=severity, types=types)


def _fixed_types(subtotals: Subtotals, is_fixed: np.ndarray) -> list[str]:
    return list(itertools.compress(subtotals.types, is_fixed[subtotals.level_steps :]))


def _warn_of_few_crashes(table: Table, fixed_types: list[str]) -> None:
    for name in table.roles.levels:
        if table.numbers(name).sum() < FEW_CRASHES:
            warn(
                f'"{name}" has under {FEW_CRASHES} crashes in the training rows. It is predicted '
                "mostly as a fixed share of itself and the next level, and that share is uncertain."
            )
    for name in fixed_types:
        extent = "under" if table.numbers(name).sum() < FEW_CRASHES else "all but under"
        warn(
            f'"{name}" has {extent} {FEW_CRASHES} crashes in the training rows, so it is predicted '
            "as a fixed share of all crashes. A ranking by that type is then a ranking by all "
            "crashes. Add years, or define a broader type."
        )


def _standardising(model: GraphModel, rows: Table) -> Layer:
    x = model.inputs(rows)
    scale = np.where(model.encoder.is_indicator, np.ptp(x, axis=0), x.std(axis=0))
    scale, center = np.where(scale > 1e-9, scale, 1.0), x.mean(axis=0)
    bounds = bounds_of((x - center) / scale)
    return Layer("share_inputs", ("x",), np.diag(1 / scale), -center / scale, bounds=bounds)


def _regression_logits(steps: list[LogisticFit], folds: int) -> list[Layer]:
    named = {LOGITS: np.array([step.coefficients for step in steps])}
    for fold in range(folds):
        named[f"{LOGITS}_without_{fold}"] = np.array([step.without[fold] for step in steps])
    return [
        layer(name, "share_inputs", matrix[:, 1:], matrix[:, 0]) for name, matrix in named.items()
    ]


def _in_users_units(
    model: GraphModel, inputs: Layer, steps: list[LogisticFit]
) -> dict[str, list[float]]:
    slopes = np.array([step.coefficients[1:] for step in steps]) @ inputs.weight
    names = [feature.name for feature in model.encoder.features]
    return dict(zip(names, (slopes / model.encoder.scales).T.tolist(), strict=True))
