"""Tells when a count regression has run away, and holds its predictions to plausible figures.

The coefficients stay as they are. What is held is a prediction's ratio to a reference that cannot
run away: a regression on exposure alone, with the rules of thumb as its prior.
"""

import dataclasses

import numpy as np

from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import HELD, Graph, layer
from crashnet.models.regression.borrowing import fit_with_prior
from crashnet.models.regression.other_regions import Prior
from crashnet.models.ridge import Design
from crashnet.tables.encoder import Encoder
from crashnet.tables.table import Table

# The lower end of the usual advice on events per variable (Vittinghoff and McCulloch 2007).
FEWEST_SITES_PER_TERM = 5
# A separated fit expects hardly any crashes in some rows. Their ratio to the reference is under
# this, and far under that of every row with crashes.
LEAST_RATIO = 0.1
# One rare level without crashes says nothing about the rest of a fit. This share of the rows does.
SEPARATED_ROWS = 0.05


def held_if_run_away(model: GraphModel, table: Table, terms: int, is_infinite: bool) -> GraphModel:
    """`table` has the training rows. `is_infinite` says that a coefficient has no finite estimate.

    A row's ratio to the reference is held to the range that it had in training.
    """
    sites = len(np.unique(table.sites[table.counts > 0]))
    has_few = terms > 1 and sites < FEWEST_SITES_PER_TERM * terms
    if not (has_few or is_infinite):
        return model
    rate, encoder = model.graph["rate"], model.encoder
    intercept, *slopes = _reference(encoder, table)
    usual = np.r_[slopes, 1.0]  # The rate's first sources are the inputs and the offset.
    weights = rate.weight[0] - np.pad(usual, (0, rate.weight.size - len(usual)))
    seen = np.log(model.mean(table)) - encoder.log_exposure(table)
    seen -= intercept + encoder.transform(table) @ slopes
    low, high = seen.min() - 1e-6, seen.max() + 1e-6
    # A town's back streets are quiet, but not far quieter than every row that has had a crash.
    floor = (seen[table.counts > 0] - 1).min(initial=np.log(LEAST_RATIO))
    if is_infinite and np.mean(seen < floor) >= SEPARATED_ROWS:
        low, reason = floor, "its inputs separate rows without crashes from the rest"
    elif has_few:
        reason = (
            f"it has {terms} terms and only {sites} {'sites' if sites > 1 else 'site'} with crashes"
        )
    else:
        return model
    layers = (
        *(item for item in model.graph.layers if item is not rate),
        layer(HELD, rate.sources, weights, rate.bias - intercept, bounds=[low, high]),
        layer("rate", ("x", "offset", HELD), np.r_[usual, 1.0], intercept, "exp"),
    )
    details = dataclasses.replace(model.fit_details, runaway=reason)
    return dataclasses.replace(model, graph=Graph(layers), fit_details=details)


def _reference(encoder: Encoder, table: Table) -> np.ndarray:
    """Its intercept, and then its slope in each of the encoder's features."""
    of_exposure = encoder.keeping(np.flatnonzero(encoder.is_exposure).tolist())
    x, offset = of_exposure.transform(table), encoder.log_exposure(table)
    design = Design.unbounded(x, table.counts, offset, of_exposure.is_exposure)
    fit = fit_with_prior(design, of_exposure, of_exposure.scales, Prior.of(table.roles))
    coefficients = np.zeros(1 + len(encoder.features))
    coefficients[np.r_[True, encoder.is_exposure]] = fit.coefficients[0]
    return coefficients
