"""A model scaled to local data: by a factor C, or by a function a * rate**b."""

import dataclasses
from typing import Literal

import numpy as np

from crashnet.errors import CrashnetError, listed, warn
from crashnet.evaluation.cure import share_outside
from crashnet.history.empirical_bayes import fit_site_dispersion, site_totals
from crashnet.history.fitting import fit_history
from crashnet.models.details import Calibration
from crashnet.models.dispersion import fit_scale
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.history_parameters import TrainingSample
from crashnet.models.lindley import LINDLEY
from crashnet.models.local import LocalModel, named_members, parts_of
from crashnet.models.model import Model
from crashnet.models.network_distribution import PARAMETERS
from crashnet.models.shares.logistic import BinomialRows
from crashnet.models.subtotal_predictions import subtotal_means
from crashnet.models.subtotals import FEW_CRASHES, LOGITS
from crashnet.tables.table import Table

Form = Literal["factor", "function"]
# The Highway Safety Manual's least sample for a calibration.
FEWEST_SITES, FEWEST_CRASHES_PER_YEAR = 30, 100
# A step's logit is held by this much, about one crash, so that a level without any keeps a share.
SHIFT_PENALTY = 1.0


def calibrate(model: Model, table: Table, form: Form, refit_dispersion: bool) -> Model:
    """A new model; its `fit_details.calibration` says what changed."""
    if model.needs.record:
        raise CrashnetError(
            f"The network of {model.name} draws on each site's own crashes, so a calibration would "
            "count them twice. Train it on these roads, or calibrate another model."
        )
    y, before = table.counts, model.mean(table)
    if not y.any():
        raise CrashnetError(
            f"{table.origin.name} has no crashes to calibrate to. Check data.count."
        )
    _warn_if_small(table)
    factor = y.sum() / before.sum()
    a, b = (factor, 1.0) if form == "factor" else _function(model, table, before)
    new = _scaled(model, a, b)
    level_factors = _calibrate_shares(model, new, table)
    for part in parts_of(new, table):
        _adopt_lengths(part.model, part.table)
        if refit_dispersion:
            _refit_dispersion(part.model, part.table)
    new = fit_history(new, table, calibrated=True)

    after, sites = new.mean(table), table.site_numbers
    totals = site_totals(new, table, after)
    variance = np.sum(totals.predicted + totals.alpha * totals.predicted**2)
    record = Calibration(
        form=form,
        factor=factor,
        factor_cv=np.sqrt(variance) / y.sum(),
        a=a,
        b=b,
        observed=y.sum(),
        predicted_before=before.sum(),
        cure_outside_before=share_outside(before, y - before, sites),
        cure_outside_after=share_outside(after, y - after, sites),
    )
    new = dataclasses.replace(
        new,
        name=model.name.removesuffix("_calibrated") + "_calibrated",
        missing_codes=table.origin.missing_codes,
        simulated=model.involves_simulation(table),
        fit_details=dataclasses.replace(
            new.fit_details, calibration=record, level_factors=level_factors
        ),
        training_sample=model.training_sample.joined(TrainingSample.of(table))
        if model.training_sample
        else TrainingSample.of(table),
    )
    if new.assumed_distribution not in ("", model.assumed_distribution):
        warn(new.distribution_note)
    return new


def _calibrate_shares(old: Model, new: Model, table: Table) -> dict[str, float] | None:
    """Shifts `new`'s logits until each subtotal has its local total. Returns their factors."""
    subtotals = old.subtotals
    if not subtotals.names:
        return None
    if not table.roles.subtotals:
        names = listed(subtotals.names, 30)
        warn(f"{table.origin.name} lacks some of {names}, so the shares stay as they were.")
        return None
    observed = table.subtotal_counts.sum(axis=0)
    mean = new.mean(table)
    logits = new.share_logits(table)
    (successes,), (crashes,) = subtotals.steps_of(table.counts.sum(keepdims=True), observed[None])
    shifts = np.zeros(logits.shape[1])
    for step in reversed(range(len(shifts))):
        # As if every row had its predicted crashes, so that the predicted totals come right.
        means = mean[:, None] * subtotals.shares_of(logits + shifts)
        trials = subtotals.steps_of(mean, means)[1][:, step]
        shares, ones = trials / trials.sum(), np.ones((len(mean), 1))
        rows = BinomialRows(ones, successes[step] * shares, crashes[step] * shares, logits[:, step])
        shifts[step] = rows.fit(np.zeros(1), np.full(1, SHIFT_PENALTY))[0]
    for member in named_members(new).values():
        member.graph = Graph(tuple(_shifted(item, shifts) for item in member.graph.layers))
    factors = subtotal_means(new, table).sum(axis=0) / subtotal_means(old, table).sum(axis=0)
    for name, total in zip(subtotals.names, observed, strict=True):
        if total < FEW_CRASHES:
            warn(f'"{name}" has {total:.0f} crashes here, so its calibration factor is rough.')
    return dict(zip(subtotals.names, factors.tolist(), strict=True))


def _shifted(item: Layer, shifts: np.ndarray) -> Layer:
    """A mean of the members' logits is shifted through them."""
    if not item.name.startswith(LOGITS) or item.sources[0].startswith(LOGITS):
        return item
    return dataclasses.replace(item, bias=item.bias + shifts)


def _scaled(model: Model, a: float, b: float) -> Model:
    if isinstance(model, LocalModel):
        members = {group: _rescaled(member, a, b) for group, member in model.members.items()}
        return dataclasses.replace(model, members=members, forecast_parameters=None)
    assert isinstance(model, GraphModel)
    return _rescaled(model, a, b)


def _adopt_lengths(model: GraphModel, table: Table) -> None:
    """The calibration has absorbed how these roads are cut, so theirs is now the typical length."""
    columns = [
        dataclasses.replace(column, typical=float(np.median(table.length)))
        if column.name == table.roles.length
        else column
        for column in model.encoder.columns
    ]
    model.encoder = dataclasses.replace(model.encoder, columns=tuple(columns))


def _refit_dispersion(model: GraphModel, table: Table) -> None:
    """The dispersion keeps its form; only its scale follows the new rows. A distribution that
    has no such scale stays as it is, unless an NB with a new scale fits those rows better."""
    old = dataclasses.replace(model)
    own = {name: f"uncalibrated_{name}" for name in (PARAMETERS, LINDLEY) if name in model.graph}
    model.graph = model.graph.renamed(own)
    mean = model.mean_out_of_fold(table)
    model.dispersion = dataclasses.replace(model.dispersion, scale=1.0)
    scale = fit_scale(table.counts, mean, model.alpha(table, mean), model.inflation(table))
    model.dispersion = dataclasses.replace(model.dispersion, scale=scale)
    if own and _log_likelihood(old, table) > _log_likelihood(model, table):
        model.graph, model.dispersion = old.graph, old.dispersion
    model.site_dispersion = fit_site_dispersion(model, table, mean)


def _log_likelihood(model: GraphModel, table: Table) -> float:
    return float(model.distribution(table).log_pmf(table.counts).sum())


def _warn_if_small(table: Table) -> None:
    sites = table.site_numbers
    yearly = np.sum(np.bincount(sites, table.counts) / np.bincount(sites, table.duration))
    if sites.max() + 1 < FEWEST_SITES or yearly < FEWEST_CRASHES_PER_YEAR:
        warn(
            f"{sites.max() + 1:,} sites with {yearly:,.0f} crashes a year are few: a calibration "
            f"should rest on {FEWEST_SITES} sites and {FEWEST_CRASHES_PER_YEAR} crashes a year."
        )


def _function(model: Model, table: Table, mean: np.ndarray) -> tuple[float, float]:
    """An NB regression on the log of the yearly prediction, so that duration stays an offset."""
    from crashnet.models.regression.fitter import CountFitter
    from crashnet.models.regression.likelihood import Predictor

    log_rate, ones = np.log(mean / table.duration), np.ones((len(table), 1))
    if np.ptp(log_rate) < 1e-9:
        raise CrashnetError("The predictions are all alike, so only method=factor can be fitted.")
    alpha = model.alpha(table, mean)
    shape = np.log(alpha / alpha.mean()) if alpha.all() else 0.0
    parts = {
        "mean": Predictor(np.column_stack([ones, log_rate]), np.log(table.duration)),
        "alpha": Predictor(ones, shape),
    }
    log_a, b = CountFitter(table.counts, parts).fit("nb").coefficients("mean")
    return float(np.exp(log_a)), float(b)


def _rescaled(model: GraphModel, a: float, b: float) -> GraphModel:
    """Every rate of the graph is renamed and followed by its calibrated one."""
    rates = model.graph.rates
    renamed = {name: f"uncalibrated{len(model.graph.layers)}_{name}" for name in rates}
    # Class probabilities do not scale, so a calibrated classifier's counts follow the NB.
    renamed["classes"] = f"uncalibrated{len(model.graph.layers)}_classes"
    layers = list(model.graph.renamed(renamed).layers)
    for name in rates:
        log = layer(
            f"log_{renamed[name]}", renamed[name], 1.0, function="log", bounds=[1e-300, np.inf]
        )
        layers += [log, layer(name, log.name, b, np.log(a), "exp")]
    # These describe the model as it was fitted, and no longer hold.
    fit_details = dataclasses.replace(
        model.fit_details, coefficients=None, statistics=None, curves=None
    )
    return dataclasses.replace(
        model,
        graph=Graph(tuple(layers)),
        fit_details=fit_details,
        forecast_parameters=None,
        reference=None,
    )
