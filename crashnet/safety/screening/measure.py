"""What a ranking counts: all crashes, some levels, one type, or each of those at its cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError
from crashnet.models.model import Model
from crashnet.safety.costs import read_costs
from crashnet.tables.table import Table

WORDS = {
    "k": "fatal crashes",
    "ka": "fatal and serious crashes",
    "kab": "fatal, serious and minor injury crashes",
    "kabc": "fatal and injury crashes",
}


@dataclass(frozen=True, eq=False)
class Measure:
    """`weights` are each subtotal's, or None for the plain number of all crashes.

    `letters` are the KABCO letters of a plain sum of levels, and `price_year` is that of costs.
    """

    name: str = "crashes"
    weights: np.ndarray | None = None
    letters: str = ""
    price_year: int | None = None

    @property
    def words(self) -> str:
        """For a sentence, where the levels' letters say what they are."""
        return WORDS.get(self.letters, self.name)

    def observed_in(self, table: Table) -> np.ndarray:
        return table.counts if self.weights is None else table.subtotal_counts @ self.weights


def measure_of(model: Model, names: Sequence[str], costs: Any) -> Measure:
    """`names` are those of some levels or of one type. Without any, all crashes count."""
    levels = model.subtotals.levels
    weights = model.subtotals.weights(names or levels)
    chosen = model.subtotals.chosen(weights)
    is_all = chosen == list(levels)
    name = "crashes" if is_all else " + ".join(chosen)
    if not costs:
        return Measure() if is_all else Measure(name, weights, model.roles.letters(name))
    if not chosen:
        raise CrashnetError("costs needs a model that was trained with data.severity.")
    table = read_costs(costs)
    kind = "level" if chosen[0] in levels else "type"
    weights[weights > 0] = [table.of(column, model.roles) for column in chosen]
    if not weights.any():
        raise CrashnetError(f"Every {kind} costs 0, so there is nothing to rank by.")
    if table.relative_to:
        weights /= table.of(table.relative_to, model.roles) or np.nan
        if not np.isfinite(weights).all():
            raise CrashnetError(f"costs: relative_to names {table.relative_to}, which costs 0.")
    name = table.unit if is_all else f"{table.unit} of {name}"
    return Measure(name, weights, price_year=None if table.relative_to else table.price_year)
