"""A screening's estimates for the levels and the types, from those of all crashes."""

import numpy as np
import pandas as pd

from crashnet.history.share_features import Sums
from crashnet.history.share_prediction import SharePredictor, present_logits, trended_logits
from crashnet.history.site_history import trended_mean
from crashnet.models.model import Model
from crashnet.models.subtotals import Shares
from crashnet.tables.table import Table

PER_SUBTOTAL = ("observed", "predicted", "expected")


def by_subtotal(
    model: Model,
    table: Table,
    rows: np.ndarray,
    totals: pd.DataFrame,
    weights: np.ndarray | None,
    is_present: bool,
) -> tuple[pd.DataFrame, Shares]:
    """`rows` are the sites' latest. If `is_present`, theirs are the shares of all their years.

    With `weights`, the plain columns become those of that weighted sum. For a diagnosis,
    `total_observed` and so on keep all crashes, and `usual_TYPE` says how many of the
    observed crashes would have been of that type at similar sites.
    """
    subtotals, predictor = model.subtotals, SharePredictor.of(model, table)
    record, years = predictor.record(predictor.past.take(rows)), totals["years"].to_numpy()
    if is_present:
        usual, sums = present_logits(model, table.take(rows)), record.at_site
    else:
        mean = trended_mean(model, table)[:, None]
        means = mean * subtotals.shares_of(trended_logits(model, table))
        usual = subtotals.logits_of(_by_site(table, means) / _by_site(table, mean))
        sums = Sums.of(_by_site(table, predictor.values).T)
    of_site = predictor.predict(table.take(rows), record, usual, years)

    predicted, expected = (totals[name].to_numpy() for name in ("predicted", "expected"))
    estimates = (
        np.maximum(subtotals.counts_of(sums.observed, sums.successes.T), 0).round(6),
        predicted[:, None] * subtotals.shares_of(usual),
        expected[:, None] * subtotals.shares_of(of_site.logits),
    )
    columns = {
        f"{kind}_{name}": values[:, number]
        for number, name in enumerate(subtotals.names)
        for kind, values in zip(PER_SUBTOTAL, estimates, strict=True)
    }
    columns |= {f"total_{kind}": totals[kind].to_numpy() for kind in PER_SUBTOTAL}
    for name, values in zip(subtotals.types, sums.expected[subtotals.level_steps :], strict=True):
        columns[f"usual_{name}"] = values
    if weights is not None:
        for kind, values in zip(PER_SUBTOTAL, estimates, strict=True):
            columns[kind] = values @ weights
        spread = of_site.relative_variance(weights, totals["variance"].to_numpy() / expected**2)
        columns["variance"] = columns["expected"] ** 2 * spread
        similar = predictor.share_history.shares(subtotals, usual, np.maximum(years, 1))
        columns["alpha"] = similar.relative_variance(weights, totals["alpha"].to_numpy())
    return totals.assign(**columns), of_site


def _by_site(table: Table, values: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(table.site_numbers, column) for column in values.T])
