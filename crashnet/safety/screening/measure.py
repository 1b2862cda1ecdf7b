"""What a ranking counts: all crashes, some levels, one type, or each of those at its cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError
from crashnet.models.model import Model
from crashnet.safety.costs import read_costs
from crashnet.tables.roles import PLUS, Roles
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

    `words` name it in a sentence, and `letters` are the KABCO letters of a plain sum of levels.
    A measure that `is_money` has the `unit` and the `price_year` of its costs, if they give those.
    """

    name: str = "crashes"
    weights: np.ndarray | None = None
    words: str = "crashes"
    letters: str = ""
    is_money: bool = False
    unit: str | None = None
    price_year: int | None = None

    def observed_in(self, table: Table) -> np.ndarray:
        return table.counts if self.weights is None else table.subtotal_counts @ self.weights


def measure_of(model: Model, names: Sequence[str], costs: Any) -> Measure:
    """`names` are those of some levels or of one type. Without any, all crashes count."""
    levels = model.subtotals.levels
    weights = model.subtotals.weights(names or levels)
    chosen = model.subtotals.chosen(weights)
    is_all = chosen == list(levels)
    name = "crashes" if is_all else " + ".join(chosen)
    words = "crashes" if is_all else words_for(chosen, model.roles)
    if not costs:
        return Measure() if is_all else Measure(name, weights, words, model.roles.letters(name))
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
    if table.relative_to:
        return Measure(name, weights, table.unit if is_all else f"{table.unit} of {words}")
    words = "crash costs" if is_all else f"costs of {words}"
    return Measure(
        name, weights, words, is_money=True, unit=table.currency, price_year=table.price_year
    )


def words_for(names: Sequence[str], roles: Roles) -> str:
    """Such as "fatal and serious crashes" for some levels, or "walking crashes" for a type."""
    letters = "" if set(names) & set(roles.types) else roles.letters(PLUS.join(names))
    return WORDS.get(letters) or f"{' or '.join(roles.plain_names[name] for name in names)} crashes"
