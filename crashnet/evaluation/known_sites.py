"""Test rows of sites that training has seen, as in a split by year.

A flexible model can memorise each site's level, which plain NB cannot. The fair baseline then is
NB with empirical Bayes (EB), which uses the same record.
"""

from dataclasses import dataclass

import numpy as np

from crashnet.errors import warn
from crashnet.history.empirical_bayes import risk_multiple
from crashnet.models.dispersion import fit_scale
from crashnet.models.distributions import NegativeBinomial
from crashnet.models.history_parameters import TrainingSample
from crashnet.models.model import Model
from crashnet.tables.moved_sites import warn_of_moved_sites
from crashnet.tables.nearby_sums import has_history
from crashnet.tables.table import Table

WITH_EB = "_eb"
# With a smaller share of the test rows at training sites, memorising those gains little.
MANY_KNOWN = 0.2


@dataclass(frozen=True, eq=False)
class WithEmpiricalBayes:
    """A model with EB. The arrays have an entry for each of the training sites in the sample."""

    model: Model
    training_sample: TrainingSample
    observed: np.ndarray
    predicted: np.ndarray
    alpha: float
    assumed_distribution = ""

    @classmethod
    def of(cls, model: Model, trained: Table) -> "WithEmpiricalBayes":
        observed = np.bincount(trained.sites, trained.counts)
        predicted = np.bincount(trained.sites, model.mean_out_of_fold(trained))
        return cls(
            model, TrainingSample.of(trained), observed, predicted, fit_scale(observed, predicted)
        )

    def distribution(self, table: Table) -> NegativeBinomial:
        at, is_known = table.find_sites(self.training_sample.site_keys)
        observed, predicted = self.observed[at] * is_known, self.predicted[at] * is_known
        multiple = risk_multiple(self.alpha, observed, predicted)
        alpha = self.alpha / (1 + self.alpha * observed)
        return NegativeBinomial(self.model.mean_out_of_fold(table) * multiple, alpha)


def with_training_record(model: Model, table: Table, trained: Table | None) -> Table:
    """Rows that are scored lend each other no crashes. Only those that the model was fitted to do,
    which are `trained` if it comes from a run."""
    if trained is None:
        sample = model.training_sample
        has_keys = sample and table.roles.year and table.roles.site_columns
        trained = table.take(sample.has_rows(table) if sample and has_keys else slice(0))
    table = table.with_record(trained)
    warn_of_moved_sites(table.with_keys, trained)
    if not model.needs.history:
        return table
    lacks = ~has_history(table)
    if model.training_sample and table.roles.year:  # The first year had none in training either.
        lacks &= table.years > min(model.training_sample.years)
    if lacks.any():
        warn(
            f"{table.origin.name}: {lacks.sum():,} rows are scored without history, since only "
            "their sites' training rows serve as that. To score a forecast, use split=temporal."
        )
    return table
