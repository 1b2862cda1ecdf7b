"""Each row's shares of the levels and the types, from the model and from the past."""

from dataclasses import dataclass

import numpy as np

from crashnet.history.share_features import ShareRecord, row_values
from crashnet.history.share_fitting import with_ids
from crashnet.history.site_history import trended_mean
from crashnet.models.history_parameters import ShareHistory
from crashnet.models.model import Model
from crashnet.models.subtotals import Shares
from crashnet.tables.table import Table


@dataclass(frozen=True, eq=False)
class SharePredictor:
    """`values` are the `past` rows' part in any record."""

    model: Model
    share_history: ShareHistory
    past: Table
    values: np.ndarray

    @classmethod
    def of(cls, model: Model, past: Table) -> "SharePredictor":
        assert model.share_history is not None
        mean, logits = trended_mean(model, past), trended_logits(model, past)
        if past.roles.subtotals:
            values = row_values(model.subtotals, past.counts, past.subtotal_counts, mean, logits)
        else:  # Only the total is known, so no step has a residual.
            values = np.column_stack([past.counts, mean, np.tile(0 * logits, 3)])
        return cls(model, model.share_history, with_ids(past), values)

    def record(self, target: Table, before: float = np.inf) -> ShareRecord:
        rows = self.past.years < before
        return ShareRecord.around(target, self.past.take(rows), self.values[rows])

    def predict(
        self, target: Table, record: ShareRecord, logits: np.ndarray, years: np.ndarray
    ) -> Shares:
        """`logits` are those of similar sites, and the shares are to hold for that many `years`."""
        alpha = self.model.alpha(target, self.model.mean_out_of_fold(target), of_sites=True)
        features = record.features(self.model.subtotals, alpha)
        moved = logits + features @ np.transpose(self.share_history.weights)
        variance = self.share_history.variance(record.information, np.maximum(years, 1))
        return Shares(self.model.subtotals, moved, variance, self.share_history.drift)


def trended_logits(model: Model, table: Table) -> np.ndarray:
    return model.share_logits(table, out_of_fold=True) + yearly_shifts_of(model, table)


def present_logits(model: Model, table: Table) -> np.ndarray:
    """For a site as it is now. A level keeps the shift of the row's year, since reporting stays as
    it is. A type takes that of the years to come, since one year's weather does not."""
    assert model.share_history is not None
    shifts, first_type = yearly_shifts_of(model, table), model.subtotals.level_steps
    shifts[:, first_type:] = model.share_history.future_shift[first_type:]
    return model.share_logits(table, out_of_fold=True) + shifts


def yearly_shifts_of(model: Model, table: Table) -> np.ndarray:
    """The shift of each row's year, or else that of the years to come."""
    assert model.share_history is not None
    shifts, future = model.share_history.shifts, model.share_history.future_shift
    years, position = np.unique(table.years, return_inverse=True)
    return np.array([shifts.get(f"{year:g}", future) for year in years])[position]


def _logits_over_history(model: Model, rows: Table, history: Table) -> np.ndarray:
    """The textbook's total is an average over the history's years, so its shares must be too."""
    _, first, year = np.unique(history.years, return_index=True, return_inverse=True)
    shifts = yearly_shifts_of(model, history.take(first))
    crashes = np.bincount(year, history.counts) + 0.5
    logits = model.share_logits(rows, out_of_fold=True)
    shares = [model.subtotals.shares_of(logits + shift) for shift in shifts]
    return model.subtotals.logits_of(np.average(shares, axis=0, weights=crashes))


def forecast_shares(
    model: Model, target: Table, history: Table, has_history: np.ndarray, is_learned: bool
) -> Shares:
    """A row without history keeps the model's own shares, with the yearly shift if learned."""
    predictor, logits = SharePredictor.of(model, history), model.share_logits(target)
    if is_learned:
        logits += yearly_shifts_of(model, target)
    variance = predictor.share_history.variance(0 * logits, 1)
    limits = target.years if is_learned and target.roles.year else np.full(len(target), np.inf)
    for limit in np.unique(limits[has_history]):
        chosen = has_history & (limits == limit)
        rows = target.take(chosen)
        if is_learned:
            usual = trended_logits(model, rows)
        else:
            usual = _logits_over_history(model, rows, history)
        found = predictor.predict(rows, predictor.record(rows, limit), usual, rows.duration)
        logits[chosen], variance[chosen] = found.logits, found.variance
    return Shares(model.subtotals, logits, variance, predictor.share_history.drift)
