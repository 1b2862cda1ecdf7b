"""What a crash costs, from a preset in conf/costs/ or from the user's own figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files.cells import header_key
from crashnet.files.typed_numbers import read_as_typed, typed_number
from crashnet.presets import preset
from crashnet.settings import Count, NonNegative, Positive, build
from crashnet.tables import kabco
from crashnet.tables.roles import PLUS, Roles

NO_UNIT = "cost"
# Its mix of the letters serves wherever a user's own costs give none.
DEFAULT = "fhwa2025"


@dataclass(frozen=True)
class Costs:
    costs: dict[str, NonNegative]
    unit: str = NO_UNIT
    price_year: Count | None = None
    mix: dict[str, Positive] = field(default_factory=dict)
    relative_to: str | None = None

    def __post_init__(self) -> None:
        found = kabco.letters_of_scale(list(self.mix), {})
        if others := [name for name in self.mix if len(found.get(name, "")) != 1]:
            raise CrashnetError(f"costs: mix has {listed(others)}. Name single letters of KABCO.")

    @property
    def currency(self) -> str | None:
        return None if self.unit == NO_UNIT else self.unit

    def key_of(self, column: str) -> str | None:
        """The entry with that column's name, with or without a word for crashes."""
        keys = {header_key(name): name for name in self.costs}
        spellings = map(header_key, (column, kabco.level_name(column)))
        return next((keys[spelling] for spelling in spellings if spelling in keys), None)

    def letters_of_entries(self, roles: Roles) -> dict[str, str]:
        """Of the entries that are for severity: a level's own letters, or those in its name."""
        columns = {self._own_key(column, roles): column for column in roles.count_columns}
        found = kabco.letters_of_scale([key for key in self.costs if key not in columns], {})
        of_levels = {key: name for key, name in columns.items() if key and name not in roles.types}
        return found | {k: roles.letters(n) for k, n in of_levels.items() if roles.letters(n)}

    def _own_key(self, column: str, roles: Roles) -> str | None:
        """An entry such as "a" is for that letter, whatever a column called crashes_a holds."""
        key = self.key_of(column)
        if key and kabco.is_letters(header_key(key)):
            return key if column in roles.types and len(key) > 1 else None
        return key

    def own_cost(self, column: str, roles: Roles) -> float | None:
        return self.costs.get(self._own_key(column, roles) or "")

    def of(self, column: str, roles: Roles) -> float:
        """By its own entry, or else by its KABCO letters."""
        cost, letters = self.own_cost(column, roles), roles.letters(column)
        if cost is None and letters:
            cost = self.of_letters(letters, column, roles)
            _warn_of_unknown_severity(column, roles)
        if cost is None:
            kind = "type" if column in roles.types else "level"
            unknown = [name for name in column.split(PLUS) if not roles.letters(name)]
            remedy = "."
            if unknown and kind == "level":
                remedy = f', or give its KABCO letters, as in "data.kabco={{{unknown[0]}:bc}}".'
            raise CrashnetError(
                f'The costs name {listed(self.costs)}, and none is for the {kind} "{column}". Pass '
                f'costs=FILE.yaml with a line for each {kind}, such as "{column}: 500000"{remedy}'
            )
        return cost

    def of_letters(self, letters: str, column: str, roles: Roles) -> float | None:
        """The entry for just those letters, or else their mean cost, each from the narrowest entry
        that has it. `column` is what they stand for."""
        entries = self.letters_of_entries(roles)
        by_letters: dict[str, list[float]] = {}
        for key in sorted(entries, key=lambda key: len(entries[key])):
            by_letters.setdefault(entries[key], []).append(self.costs[key])
        used = [letters] * len(letters)
        if letters not in by_letters:
            used = [next((found for found in by_letters if one in found), "") for one in letters]
        if not all(used):
            return None
        for found in used:
            if len(set(by_letters[found])) > 1:
                names = listed(key for key in entries if entries[key] == found)
                raise CrashnetError(
                    f"costs: {names} are all {found.upper()}, but differ in cost. Give them one "
                    f'cost, or add a line for "{column}".'
                )
        costs = [by_letters[found][0] for found in used]
        if len(set(used)) == 1:
            return costs[0]
        of_names = kabco.letters_of_scale(list(self.mix), {})
        mix = {of_names[name]: weight for name, weight in self.mix.items()}
        mix = mix if set(letters) <= set(mix) else preset("costs", DEFAULT)["mix"]
        weights = np.array([mix[letter] for letter in letters])
        cost, shares = float(np.average(costs, weights=weights)), weights / weights.sum()
        parts = [f"{share:.0%} {k.upper()}" for k, share in zip(letters, shares, strict=True)]
        warn(
            f'"{column}" is costed at {cost:,.0f}, as a mix of {listed(parts)}. '
            "If your crashes divide otherwise, pass your own costs=FILE.yaml."
        )
        return cost


def _warn_of_unknown_severity(column: str, roles: Roles) -> None:
    unknown = [name for name in column.split(PLUS) if roles.letters(name) == kabco.NOT_KNOWN]
    if unknown and "o" not in roles.letters(column):
        warn(
            f"{listed(unknown)} are priced as {roles.letters(column).upper()}, the mildest level. "
            "If they are crashes without injury, that is far too much: prepare again, and give "
            f'their letter as in "data.kabco={{{unknown[0]}:o}}".'
        )


def read_costs(source: Any) -> Costs:
    is_named = isinstance(source, str | Path)
    values = preset("costs", str(source), _read) if is_named else source
    if not (isinstance(values, Mapping) and "costs" in values):
        values = {"costs": values}
    where, typed = f"{source}: " if is_named else "costs: ", dict(values)
    for part in ("costs", "mix"):
        if isinstance(typed.get(part), Mapping):
            typed[part] = {
                k: typed_number(v, f"{where}{k}" + " in mix" * (part == "mix"))
                for k, v in typed[part].items()
            }
    typed["price_year"] = typed_number(typed.get("price_year"), f"{where}price_year")
    return build(Costs, typed, "costs: ")


def _read(path: Path) -> dict[str, Any]:
    content = read_as_typed(path)
    if not isinstance(content, dict):
        raise CrashnetError(f'{path} must hold lines such as "crashes_ka: 4000000".')
    return {key: None if value in ("null", "~", "") else value for key, value in content.items()}
