"""A model's error on sites that it was not fitted to, found without the test rows.

Settings may be chosen by it, since choosing by the test error would make that too low.
"""

from collections.abc import Callable

import numpy as np

from crashnet.evaluation.metrics import Validation
from crashnet.evaluation.scores import DEVIANCE, Measure, losses
from crashnet.models.distributions import CountDistribution
from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.tables.splits import validation_folds
from crashnet.tables.table import Table

FOLDS = 5


def on_validation_sites(model: Model, table: Table, measure: Measure) -> Validation | None:
    """`table` holds the training rows. An ensemble is judged on all of them, out of fold, and a
    single network on the sites that it was stopped on. None for a model without such sites."""
    predicted = []
    for part in parts_of(model, table):
        folds = part.model.folds_of(part.table)
        is_unseen = (folds >= 0) | np.isin(part.table.site_keys, part.model.validation_keys)
        if not is_unseen.any():
            return None
        for fold in np.unique(folds[is_unseen]):
            rows = part.table.take(is_unseen & (folds == fold)).with_record(table)
            predicted.append((part.model.distribution(rows, fold), rows.counts))
    return validation_of(predicted, measure)


def cross_validated(
    fit: Callable[[Table], Model], table: Table, seed: int, measure: Measure
) -> Validation:
    """On the folds that an ensemble's members are stopped on, so that the two can be compared."""
    folds, predicted = validation_folds(table, FOLDS, None, seed), []
    for fold in range(FOLDS):
        model, rows = fit(table.take(folds != fold)), table.take(folds == fold).with_record(table)
        predicted.append((model.distribution(rows), rows.counts))
    return validation_of(predicted, measure)


def validation_of(
    predicted: list[tuple[CountDistribution, np.ndarray]], measure: Measure
) -> Validation:
    """From pairs of some rows' distribution and their counts."""
    deviances, chosen = (
        np.concatenate([losses(each, *pair) for pair in predicted]) for each in (DEVIANCE, measure)
    )
    return Validation(len(chosen), float(deviances.mean()), measure, float(chosen.mean()))
