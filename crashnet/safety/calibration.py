"""A model scaled to local data: by a factor C, or by a function a * rate**b."""

import dataclasses
import re
from typing import Any, Literal

import numpy as np

from crashnet.data.table import Table
from crashnet.disk import plain
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.cure import share_outside
from crashnet.models.dispersion import fit_scale
from crashnet.models.graph import Graph, layer
from crashnet.models.graph_model import GraphModel
from crashnet.models.local import LocalModel, members_of
from crashnet.models.model import Model
from crashnet.safety.bayes import fit_site_dispersion, site_numbers, site_totals
from crashnet.safety.learning import learn_history

Form = Literal["factor", "function"]
FEWEST_SITES, FEWEST_CRASHES_A_YEAR = 30, 100


def calibrate(model: Model, table: Table, form: Form, refit_dispersion: bool) -> Model:
    """A new model; `details["calibration"]` says what changed."""
    y, before = table.counts, model.mean(table)
    if not y.any():
        raise CrashnetError(
            f"{table.origin.name} has no crashes to calibrate to. Check data.count."
        )
    _warn_if_small(table)
    factor = y.sum() / before.sum()
    a, b = (factor, 1.0) if form == "factor" else _function(model, table, before)
    if isinstance(model, LocalModel):
        members = {group: _rescaled(member, a, b) for group, member in model.members.items()}
        new: Model = dataclasses.replace(model, members=members, memory=None)
    else:
        new = _rescaled(members_of(model, table)[0][1], a, b)
    for _, member, rows in members_of(new, table) if refit_dispersion else ():
        part = table.take(rows)
        mean = member.mean_unseen(part)
        member.dispersion = dataclasses.replace(member.dispersion, scale=1.0)
        scale = fit_scale(part.counts, mean, member.alpha(part, mean))
        member.dispersion = dataclasses.replace(member.dispersion, scale=scale)
        member.site_dispersion = fit_site_dispersion(member, part, mean)
    new = learn_history(new, table, site_dispersion=False)
    after = new.mean(table)
    totals = site_totals(new, table, after)
    variance = np.sum(totals.predicted + totals.alpha * totals.predicted**2)
    summary: dict[str, Any] = {
        "form": form,
        "factor": factor,
        "factor_cv": np.sqrt(variance) / y.sum(),
    }
    summary |= {"a": a, "b": b, "observed": y.sum(), "predicted_before": before.sum()}
    summary |= {"cure_outside_before": share_outside(before, y - before)}
    summary |= {"cure_outside_after": share_outside(after, y - after)}
    new.name = model.name.removesuffix("_calibrated") + "_calibrated"
    new.missing_codes = table.origin.missing_codes
    new.details = new.details | {"calibration": plain(summary)}
    return new


def _warn_if_small(table: Table) -> None:
    sites = site_numbers(table)
    yearly = np.sum(np.bincount(sites, table.counts) / np.bincount(sites, table.duration))
    if sites.max() + 1 < FEWEST_SITES or yearly < FEWEST_CRASHES_A_YEAR:
        warn(
            f"{sites.max() + 1:,} sites with {yearly:,.0f} crashes a year are few: a calibration "
            f"should rest on {FEWEST_SITES} sites and {FEWEST_CRASHES_A_YEAR} crashes a year."
        )


def _function(model: Model, table: Table, mean: np.ndarray) -> tuple[float, float]:
    """An NB regression on the log of the yearly prediction, so that duration stays an offset."""
    from crashnet.models.regression.fitter import CountFitter
    from crashnet.models.regression.likelihood import Part

    log_rate, ones = np.log(mean / table.duration), np.ones((len(table), 1))
    if np.ptp(log_rate) < 1e-9:
        raise CrashnetError("The predictions are all alike, so only method=factor can be fitted.")
    alpha = model.alpha(table, mean)
    shape = np.log(alpha / alpha.mean()) if alpha.all() else 0.0
    parts = {
        "mean": Part(np.column_stack([ones, log_rate]), np.log(table.duration)),
        "alpha": Part(ones, shape),
    }
    log_a, b = CountFitter(table.counts, parts).fit("nb").coefficients("mean")
    return float(np.exp(log_a)), float(b)


def _rescaled(model: GraphModel, a: float, b: float) -> GraphModel:
    """Every rate of the graph is renamed and followed by its calibrated one."""
    rates = [
        item.name
        for item in model.graph.layers
        if re.fullmatch(r"(network_)?rate(_without_\d+)?", item.name)
    ]
    renamed = {name: f"uncalibrated{len(model.graph.layers)}_{name}" for name in rates}
    # Class probabilities do not scale, so a calibrated classifier's counts follow the NB.
    renamed["classes"] = f"uncalibrated{len(model.graph.layers)}_classes"
    layers = [
        dataclasses.replace(
            item,
            name=renamed.get(item.name, item.name),
            sources=tuple(renamed.get(source, source) for source in item.sources),
        )
        for item in model.graph.layers
    ]
    for name in rates:
        log = layer(
            f"log_{renamed[name]}", renamed[name], 1.0, function="log", bounds=[1e-300, np.inf]
        )
        layers += [log, layer(name, log.name, b, np.log(a), "exp")]
    details = {
        k: v for k, v in model.details.items() if k not in ("coefficients", "statistics", "curves")
    }
    return dataclasses.replace(model, graph=Graph(tuple(layers)), details=details, memory=None)
