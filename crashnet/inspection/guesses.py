"""Guessed config keys, each with the reason if it is unsure."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from crashnet.errors import listed
from crashnet.files.cells import header_key
from crashnet.joins.filters import EITHER


@dataclass
class Guesses:
    """`doubts` says, by key, why a guess is unsure."""

    keys: dict[str, Any] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, doubt: str | None = None) -> None:
        if value:
            self.keys[key] = value
        if doubt:
            self.doubts[key] = doubt

    def choose(self, key: str, candidates: list[str], doubt: str | None = None) -> str | None:
        """Takes the first, and is unsure if there are more."""
        if len(candidates) > 1:
            doubt = doubt or f"it could also be {listed(candidates[1:], 4)}"
        self.set(key, next(iter(candidates), None), doubt if candidates else None)
        return self.keys.get(key)

    def give(self, given: dict[str, Any]) -> None:
        """Takes the user's own keys, and drops each guess of a column that those name."""
        taken = {header_key(name) for value in given.values() for name in _as_list(value)}
        guessed, self.keys = self.keys, {}
        for key, value in guessed.items():
            left = [name for name in _as_list(value) if header_key(name) not in taken]
            if left or not isinstance(value, str | list):
                self.keys[key] = left if isinstance(value, list) else value
        self.keys |= given
        self.doubts = {key: doubt for key, doubt in self.doubts.items() if key not in given}

    @property
    def roles(self) -> dict[str, str]:
        """Each column's key."""
        roles: dict[str, str] = {}
        for key, value in self.keys.items():
            names: Iterable[str] = _as_list(value) if key != "people" else set(value) - set(roles)
            if key == "crash_types":
                names = {n for own in value.values() for n in EITHER.join(own).split(EITHER)} - set(
                    roles
                )
            roles |= dict.fromkeys(names, key)
        return roles


def _as_list(value: Any) -> list[str]:
    """The columns that a key's value names."""
    if isinstance(value, list):
        return [name for name in value if isinstance(name, str)]
    return [value] if isinstance(value, str) else []
