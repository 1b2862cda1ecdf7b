"""Models from outside crashnet: scikit-learn estimators, and predictions that were made elsewhere.

They are scored like crashnet's own models, and never saved. Each gives only a mean, so its counts
are taken to follow an NB around that mean, as those of crashnet's networks are.
"""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError, collected_warnings, warn
from crashnet.evaluation import estimators
from crashnet.files import cells
from crashnet.models.dispersion import MOST_ROWS, Dispersion, fit_row_dispersion
from crashnet.models.distributions import NegativeBinomial
from crashnet.models.history_parameters import TrainingSample
from crashnet.models.settings import ONLY_THE_MEAN
from crashnet.networks.options import FitOptions
from crashnet.settings import convert
from crashnet.tables.leakage import prediction_warning
from crashnet.tables.own_columns import OWN_COLUMNS, with_added, without_dropped
from crashnet.tables.preparation import Dataset
from crashnet.tables.splits import site_holdout
from crashnet.tables.table import Table

COLUMN = "column:"
# One crash where none was predicted has an infinite deviance. So a prediction of zero or less is
# raised to this share of the mean rate, as that of the papers' linear networks is.
LOWEST_RATE = 0.01
# A prediction under this share of the mean rate is a zero but for rounding.
ZERO_RATE = 1e-9
# An estimator's dispersion comes from this share of the training sites.
VALIDATION_FRACTION = 0.25

Predict = Callable[[Table], np.ndarray]


@dataclass(frozen=True, eq=False)
class FittedExternal:
    """`mean_rate` is that of the training rows, and `seconds` the time that the fit took."""

    name: str
    predict: Predict
    mean_rate: float
    training_sample: TrainingSample
    dispersion: Dispersion = Dispersion(0.0)
    seconds: float = 0.0
    assumed_distribution = ONLY_THE_MEAN

    @classmethod
    def of(cls, name: str, predict: Predict, table: Table) -> "FittedExternal":
        mean_rate = table.counts.sum() / estimators.exposure(table).sum()
        return cls(name, predict, mean_rate, TrainingSample.of(table))

    def mean(self, table: Table) -> np.ndarray:
        mean, usual = self.predict(table), self.mean_rate * estimators.exposure(table)
        is_zero = mean < ZERO_RATE * usual
        if is_zero.any():
            warn(
                f"{self.name} predicts no crashes, or fewer, for some rows. They are scored at "
                f"{LOWEST_RATE:.0%} of the mean rate, so its deviance depends on that choice. "
                "A Poisson loss or a log link avoids this."
            )
        return np.where(is_zero, LOWEST_RATE * usual, mean)

    def distribution(self, table: Table) -> NegativeBinomial:
        mean = self.mean(table)
        return NegativeBinomial(mean, self.dispersion.alpha(mean / table.duration, table.length))

    def dispersion_on(self, table: Table) -> Dispersion:
        return fit_row_dispersion(table, self.mean(table))


@dataclass(frozen=True, eq=False)
class ExternalEstimator:
    name: str
    estimator: Any
    source: bytes = b""  # The YAML file that built it.
    add_columns: tuple[str, ...] = ()
    drop_columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        estimators.require_regressor(self.name, self.estimator)
        for key in OWN_COLUMNS:
            object.__setattr__(self, key, convert(getattr(self, key), tuple[str, ...], key))

    @property
    def depends_on_seed(self) -> bool:
        return bool(estimators.open_seeds(self.estimator))

    @property
    def note(self) -> str:
        if estimators.fit_keyword(self.estimator, "sample_weight"):
            return f"{self.name} was fitted to crashes per exposure, weighted by the exposure."
        return (
            f"{self.name} takes no sample_weight, so it was fitted to the counts, with the "
            "exposure among its inputs."
        )

    def with_inputs(self, table: Table) -> Table:
        return with_added(table, self.add_columns)

    def fit_to(self, table: Table, options: FitOptions) -> FittedExternal:
        table.require_crashes()
        started = time.perf_counter()
        fitted = self._fitted(table, options.seed)
        seconds = time.perf_counter() - started
        dispersion = self._held_out_dispersion(table, options.seed) or fitted.dispersion_on(table)
        return dataclasses.replace(fitted, dispersion=dispersion, seconds=seconds)

    def _fitted(self, table: Table, seed: int) -> FittedExternal:
        inputs = without_dropped(table, self.drop_columns)
        predict = estimators.fit_estimator(self.name, self.estimator, inputs, seed)
        return FittedExternal.of(self.name, predict, table)

    def _held_out_dispersion(self, table: Table, seed: int) -> Dispersion | None:
        """A flexible estimator follows its training rows too closely to show the dispersion, so
        that comes from a second, smaller fit. None if the rows are too few for one."""
        try:
            with collected_warnings():
                split = site_holdout(table, VALIDATION_FRACTION, seed + 1)
                train, test = (
                    table.take(rows).sample_with_crashes(MOST_ROWS)
                    for rows in (split.train, split.test)
                )
                train.require_crashes()
                return self._fitted(train, seed).dispersion_on(test)
        except CrashnetError:
            return None


@dataclass(frozen=True, eq=False)
class ExternalColumn:
    """`values` has a prediction for each usable row of the table."""

    name: str
    values: np.ndarray
    depends_on_seed = False
    add_columns = drop_columns = ()

    @property
    def source(self) -> bytes:
        return self.values.tobytes()

    @property
    def note(self) -> str:
        return (
            f"The predictions of {self.name} were made elsewhere. Their errors are too low unless "
            "each comes from a model that had not seen the row's fold."
        )

    def with_inputs(self, table: Table) -> Table:
        return table.with_frame(table.frame.assign(**{COLUMN: self.values}))

    def fit_to(self, table: Table, options: FitOptions) -> FittedExternal:
        fitted = FittedExternal.of(self.name, lambda rows: rows.numbers(COLUMN), table)
        return dataclasses.replace(fitted, dispersion=fitted.dispersion_on(table))


ExternalModel = ExternalEstimator | ExternalColumn


def external_column(name: str, column: str, dataset: Dataset) -> ExternalColumn:
    typed, origin = dataset.usable_cells(column), dataset.table.origin
    values = cells.to_numbers(typed, origin)
    faults = {
        "has no prediction. Give one for every row, the training rows too": np.isnan(values),
        "is negative. Give the expected crashes themselves, and not their logarithm": values < 0,
    }
    for complaint, is_wrong in faults.items():
        if is_wrong.any():
            cell = origin.cell(typed.index[is_wrong.argmax()], column)
            raise CrashnetError(f"{cell} {complaint} ({is_wrong.sum():,} such rows).")
    if leak := prediction_warning(dataset.table.take(dataset.table.has_exposure), column, values):
        warn(leak)
    return ExternalColumn(name, values)
