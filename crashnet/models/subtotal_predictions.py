"""The predictions of a model's severity levels and crash types: for each, or for a sum of some."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError, listed
from crashnet.models.base import BaseModel, M
from crashnet.models.distributions import CountDistribution, NegativeBinomial
from crashnet.tables.table import Table


def require_subtotal_counts(model: BaseModel, table: Table) -> None:
    if not table.roles.subtotals:
        raise CrashnetError(
            f"{table.origin.name} needs all of the columns {listed(model.subtotals.names, 30)}. "
            'Add them, or map other names with "data.rename={yours:theirs}".'
        )


def subtotal_means(model: BaseModel, table: Table) -> np.ndarray:
    """(rows, subtotals). The levels add up to `mean`."""
    return model.mean(table)[:, None] * model.subtotals.shares_of(model.share_logits(table))


def model_of_subtotals(model: M, names: str | Sequence[str] | None) -> M:
    """A model of a type or some levels' sum, to explain or export. It keeps the total's alpha."""
    if not names:
        return model
    weights = model.subtotals.weights(names)
    chosen = model.subtotals.chosen(weights)
    return dataclasses.replace(
        model.with_subtotal_weights(weights),
        roles=dataclasses.replace(model.roles.without_subtotals(), count=" + ".join(chosen)),
        fit_details=dataclasses.replace(model.fit_details, chosen_levels=chosen, top_class=None),
        forecast_parameters=None,
        share_history=None,
    )


def subtotal_columns(
    model: BaseModel, table: Table, total: CountDistribution, interval: float
) -> dict[str, Any]:
    assert model.share_history is not None
    shares = model.share_history.shares(model.subtotals, model.share_logits(table), years=1)
    mean, alpha = total.mean, model.alpha(table, total.mean)
    if not model.fit_details.top_class:  # Extra zeros widen a subtotal's distribution too.
        alpha = np.maximum(alpha, (total.variance / mean - 1) / mean)
    columns: dict[str, Any] = {}
    for name in model.subtotals.names:
        weights = model.subtotals.weights(name)
        counts = NegativeBinomial(
            mean * shares.share(weights), shares.relative_variance(weights, alpha)
        )
        low, high = counts.interval(interval)
        key = f"predicted_{name}"
        columns |= {key: counts.mean, f"{key}_low": low, f"{key}_high": high}
    return columns
