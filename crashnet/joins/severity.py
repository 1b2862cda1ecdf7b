"""Severity codes as levels, most severe first."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.joins.filters import labels_with_codes
from crashnet.joins.settings import JoinSettings
from crashnet.tables import kabco
from crashnet.tables.roles import MOST_SEVERITY_LEVELS, PLUS

UNKNOWN = "unknown"


@dataclass(frozen=True, eq=False)
class Severity:
    """`level` is each row's position in `names`, and `rank` how mild it is.

    Unless `is_ordered`, nothing says which level is the worse. `ranks` has each level's rank, and
    `letters` the KABCO letters of those `columns` whose letters are known.
    """

    names: list[str]
    level: np.ndarray
    ranks: list[int]
    is_ordered: bool
    letters: dict[str, str]

    @property
    def rank(self) -> np.ndarray:
        return np.array(self.ranks)[self.level]

    @property
    def columns(self) -> list[str]:
        return _columns(self.names)

    def as_roles(self) -> list[str]:
        """What data.severity should name, if the order is known.

        Levels of one rank are summed. Crashes of unknown severity count with the mildest, as do
        the levels beyond the most that a model takes.
        """
        if not self.is_ordered:
            return []
        groups: dict[int, list[str]] = {}
        unknown = []
        for rank, column in sorted(zip(self.ranks, self.columns, strict=True)):
            if self.letters.get(column) == kabco.NOT_KNOWN:
                unknown.append(column)
            else:
                groups.setdefault(rank, []).append(column)
        if len(groups) < 2:
            return []
        levels = list(groups.values())
        last = min(len(levels), MOST_SEVERITY_LEVELS) - 1
        mildest = [name for level in levels[last:] for name in level] + unknown
        return [PLUS.join(level) for level in (*levels[:last], mildest)]


def severity_of(crashes: pd.DataFrame, settings: JoinSettings) -> Severity:
    """Levels that the user lists keep their order, unless the letters of all say otherwise."""
    if len(settings.severity) > 1:
        return _from_counts(crashes, settings)
    column, levels = settings.severity[0], settings.severity_levels
    labels = labels_with_codes(crashes, column, list(levels) or [""])
    names, level = _mapped(crashes, column, labels, levels) if levels else _named(column, labels)
    columns = _columns(names)
    kabco.require_known(settings.kabco, ["crashes", *columns, *settings.type_columns])
    letters = kabco.letters_of_scale(columns, kabco.for_columns(settings.kabco, columns))
    if len(letters) < len(columns):
        return Severity(names, level, list(range(len(names))), bool(levels), letters)
    in_order = sorted(set(letters.values()), key=kabco.rank)
    ranks = [in_order.index(letters[name]) for name in columns]
    if levels:  # The user has told these levels apart, so equal letters do not merge them.
        ranks = np.argsort(np.argsort(ranks, kind="stable")).tolist()
    return Severity(names, level, ranks, True, letters)


def people_in(crashes: pd.DataFrame, name: str) -> np.ndarray:
    """A blank is nobody."""
    people = np.nan_to_num(cells.numbers_in(crashes, name))
    if (wrong := (people < 0) | (people % 1 > 0)).any():
        raise CrashnetError(
            f"{cells.origin_of(crashes).cell(crashes.index[wrong.argmax()], name)}: "
            f"{people[wrong][0]:g} is no number of people. Fix the cell, or if it means missing, "
            "add it to data.missing_codes."
        )
    return people


def _from_counts(crashes: pd.DataFrame, settings: JoinSettings) -> Severity:
    """A crash has the level of the first column that counts anybody, or else a last one."""
    names, columns = list(settings.severity), _columns(list(settings.severity))
    kabco.require_known(settings.kabco, ["crashes", *columns, *settings.type_columns])
    letters = kabco.letters_of_scale(columns, kabco.for_columns(settings.kabco, columns))
    scale = "".join(letters.values())
    if len(letters) < len(columns) or not "kabc".startswith(scale):
        found = kabco.described({name: letters.get(f"crashes_{name}", "") for name in names})
        raise CrashnetError(
            "severity takes the counts of the killed and then of the injured, most severe first, "
            f"and none of the unhurt. By their names they are {found}. Put them in order, or give "
            f'their letters, as in "data.kabco={{{names[0]}:k,{names[-1]}:abc}}".'
        )
    has_people = np.column_stack([people_in(crashes, name) > 0 for name in names])
    level = np.where(has_people.any(axis=1), has_people.argmax(axis=1), len(names))
    rest = kabco.KABCO.removeprefix(scale)
    names.append("no_injury" if rest == "o" else "other")
    letters[_columns(names)[-1]] = rest
    return Severity(names, level, list(range(len(names))), True, letters)


def _columns(names: list[str]) -> list[str]:
    return [f"crashes_{name}" for name in names]


def _named(column: str, labels: pd.Categorical) -> tuple[list[str], np.ndarray]:
    limits.require(
        len(labels.categories), limits.LEVELS, f'Levels of "{column}"', "Check severity."
    )
    blank = next((label for label in labels.categories if label.casefold() == UNKNOWN), UNKNOWN)
    names = [label or blank for label in labels.categories]
    distinct = list(dict.fromkeys(names))
    return distinct, np.array([distinct.index(name) for name in names])[labels.codes]


def _mapped(
    crashes: pd.DataFrame, column: str, labels: pd.Categorical, levels: Mapping[str, str]
) -> tuple[list[str], np.ndarray]:
    names = list(dict.fromkeys(levels.values()))
    code = cells.match_levels(tuple(map(cells.tidy, levels)), labels)
    unlisted = code < 0
    if unlisted.any():
        origin = cells.origin_of(crashes)
        found = listed(c or "(blank)" for c in labels[unlisted].unique())
        if unlisted.all():
            raise CrashnetError(
                f'severity_levels has none of the codes in "{column}", which are: {found}.'
            )
        warn(
            f"{origin.cell(crashes.index[unlisted.argmax()], column)}: {unlisted.sum():,} rows "
            f"have a code that severity_levels lacks ({found}), and count as crashes_{UNKNOWN}."
        )
        names += [] if UNKNOWN in names else [UNKNOWN]
    of_code = [names.index(name) for name in levels.values()]
    level = np.array([*of_code, names.index(UNKNOWN) if unlisted.any() else -1])[code]
    return names, level
