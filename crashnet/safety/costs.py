"""What a crash costs, from a preset in conf/costs/ or from the user's own figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files.cells import header_key
from crashnet.settings import NonNegative, Positive, build, preset
from crashnet.tables.kabco import level_name

# Other names of the KABCO scale's letters. "Injury" could mean several, so it is none.
LETTERS = {"fatal": "k", "serious": "a", "possible": "c", "pdo": "o", "fsi": "ka", "ksi": "ka"}
KABCO, NO_UNIT = "kabco", "cost"


@dataclass(frozen=True)
class Costs:
    costs: dict[str, NonNegative]
    unit: str = NO_UNIT
    mix: dict[str, Positive] = field(default_factory=dict)
    relative_to: str | None = None

    def key_of(self, column: str) -> str | None:
        """The entry for that count column: the one with its name, or else with its last word."""
        keys, word = {header_key(name): name for name in self.costs}, level_name(column)
        spellings = map(header_key, (column, word, letters_of(column)))
        return next((keys[spelling] for spelling in spellings if spelling in keys), None)

    def of(self, column: str, kind: str = "level") -> float:
        """By its own entry, or else as a mix of the letters in its last word."""
        if key := self.key_of(column):
            return self.costs[key]
        cost = self.mixed(column, letters_of(column))
        if cost is None:
            raise CrashnetError(
                f'The costs name {listed(self.costs)}, and none is for the {kind} "{column}". Pass '
                f'costs=FILE.yaml with a line for each {kind}, such as "{column}: 500000".'
            )
        return cost

    def mixed(self, column: str, letters: str) -> float | None:
        """The mean cost of those KABCO letters, if each has a cost and a weight."""
        known = {header_key(name): cost for name, cost in self.costs.items()}
        mix = {name.casefold(): weight for name, weight in self.mix.items()}
        if not (letters in KABCO and set(letters) <= set(known) & set(mix)):
            return None
        weights = np.array([mix[letter] for letter in letters])
        cost = float(np.average([known[letter] for letter in letters], weights=weights))
        shares = weights / weights.sum()
        parts = [f"{share:.0%} {k.upper()}" for k, share in zip(letters, shares, strict=True)]
        warn(
            f'"{column}" is costed at {cost:,.0f}, as a mix of {listed(parts)}. '
            "If your crashes divide otherwise, pass your own costs=FILE.yaml."
        )
        return cost


def letters_of(column: str) -> str:
    """The KABCO letters that a column's name stands for, or else its last word."""
    word = level_name(column)
    return LETTERS.get(word, word)


def read_costs(costs: Any) -> Costs:
    values = preset("costs", str(costs)) if isinstance(costs, str | Path) else costs
    if not (isinstance(values, Mapping) and "costs" in values):
        values = {"costs": values}
    return build(Costs, values, "costs: ")
