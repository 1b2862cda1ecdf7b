"""A head that gives each row's dispersion from its inputs, for a network that predicts the mean.

It is trained after the network, on predictions for sites that the network has not seen. Trained
with the mean, it would learn the small errors of the training rows, and give too narrow intervals.
"""

import dataclasses

import numpy as np

from crashnet.errors import CrashnetError
from crashnet.models.dispersion import MOST_ROWS, fit_scale
from crashnet.models.distributions import nb_log_pmf
from crashnet.models.graph_model import ENOUGH_ROWS, GraphModel
from crashnet.models.graphs.graph import Graph, layer
from crashnet.tables.encoder import bounds_of
from crashnet.tables.table import Table

# The ridge penalties to try, from the strongest on, and the folds that choose among them.
PENALTIES, FOLDS = (1000.0, 200.0, 40.0, 8.0, 2.0), 3


def with_dispersion_head(model: GraphModel, table: Table) -> GraphModel:
    """ln alpha gains a term for each input. Cross-validation may find that none is worth it."""
    if model.fit_details.own_distribution or "classes" in model.graph:
        raise CrashnetError(
            "This network gives its own distribution. Leave model.dispersion_head out."
        )
    is_validation = np.isin(table.site_keys, model.validation_keys)
    rows = table.take(is_validation) if is_validation.sum() >= ENOUGH_ROWS else table
    rows = rows.sample_with_crashes(2 * MOST_ROWS)
    mean, x = model.mean_out_of_fold(rows), model.inputs(rows)
    alpha = model.alpha(rows, mean)
    if not (x.shape[1] and alpha.all()):
        return model
    center = x.mean(axis=0)
    scale = np.where(model.encoder.is_indicator, np.ptp(x, axis=0), x.std(axis=0)).clip(1e-6)
    bounds = bounds_of((x - center) / scale)
    design = np.column_stack([np.ones(len(x)), ((x - center) / scale).clip(*bounds)])
    # A site's years repeat one another, so each site has the weight of one row against the penalty.
    years = len(rows) / rows.site_count
    penalty = _best_penalty(design, rows, mean, alpha, years)
    if penalty is None:
        return model
    intercept, *slopes = _fit(design, rows.counts, mean, alpha, penalty * years)
    layers = (
        layer("alpha_inputs", "x", np.diag(1 / scale), -center / scale, bounds=bounds),
        layer("alpha_factor", "alpha_inputs", slopes, intercept, "exp"),
    )
    names = [feature.name for feature in model.encoder.features]
    found = {"penalty": penalty, "slopes": dict(zip(names, slopes, strict=True))}
    return dataclasses.replace(
        model,
        graph=Graph((*model.graph.layers, *layers)),
        fit_details=dataclasses.replace(model.fit_details, dispersion_head=found),
    )


def _best_penalty(
    design: np.ndarray, rows: Table, mean: np.ndarray, alpha: np.ndarray, years: float
) -> float | None:
    y, fold = rows.counts, rows.sites % FOLDS
    best, most = None, nb_log_pmf(y, mean, alpha * fit_scale(y, mean, alpha)).sum()
    for penalty in PENALTIES:
        log_factor = np.zeros(len(y))
        for held in (fold == number for number in range(FOLDS)):
            parts = (values[~held] for values in (design, y, mean, alpha))
            log_factor[held] = design[held] @ _fit(*parts, penalty * years)  # type: ignore[call-arg]
        if (score := nb_log_pmf(y, mean, alpha * np.exp(log_factor)).sum()) > most:
            best, most = penalty, score
        elif best:
            break
    return best


def _fit(
    design: np.ndarray, y: np.ndarray, mean: np.ndarray, alpha: np.ndarray, penalty: float
) -> np.ndarray:
    from scipy import optimize, special

    penalties = np.r_[1.0, np.full(design.shape[1] - 1, penalty)]

    def cost(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        own = alpha * np.exp((design @ coefficients).clip(-10, 10))
        gammas = special.digamma(y + 1 / own) - special.digamma(1 / own)
        slope = (np.log1p(own * mean) - gammas) / own + (y - mean) / (1 + own * mean)
        value = penalties @ coefficients**2 / 2 - nb_log_pmf(y, mean, own).sum()
        return value, penalties * coefficients - slope @ design

    start = np.zeros(design.shape[1])
    return optimize.minimize(cost, start, jac=True, method="L-BFGS-B", tol=1e-7).x
