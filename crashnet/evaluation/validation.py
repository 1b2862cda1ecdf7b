"""A model's error on sites that it was not fitted to, found without the test rows.

Settings may be chosen by it, since choosing by the test error would make that too low.
"""

from collections.abc import Callable

import numpy as np

from crashnet.evaluation.metrics import Validation
from crashnet.models.distributions import poisson_deviance
from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.tables.splits import validation_folds
from crashnet.tables.table import Table

FOLDS = 5


def on_validation_sites(model: Model, table: Table) -> Validation | None:
    """`table` holds the training rows. An ensemble is judged on all of them, out of fold, and a
    single network on the sites that it was stopped on. None for a model without such sites."""
    deviances = []
    for part in parts_of(model, table):
        is_unseen = part.model.folds_of(part.table) >= 0
        is_unseen |= np.isin(part.table.site_keys, part.model.validation_keys)
        if not is_unseen.any():
            return None
        rows = part.table.take(is_unseen).with_record(table)
        deviances.append(poisson_deviance(rows.counts, part.model.mean_out_of_fold(rows)))
    return _summary(deviances)


def cross_validated(fit: Callable[[Table], Model], table: Table, seed: int) -> Validation:
    """On the folds that an ensemble's members are stopped on, so that the two can be compared."""
    folds, deviances = validation_folds(table, FOLDS, None, seed), []
    for fold in range(FOLDS):
        model, rows = fit(table.take(folds != fold)), table.take(folds == fold).with_record(table)
        deviances.append(poisson_deviance(rows.counts, model.mean(rows)))
    return _summary(deviances)


def _summary(deviances: list[np.ndarray]) -> Validation:
    of_rows = np.concatenate(deviances)
    return Validation(rows=len(of_rows), poisson_deviance=float(of_rows.mean()))
