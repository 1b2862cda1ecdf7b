"""Severity codes as levels, most severe first."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.data import cells
from crashnet.data.encoding import Column
from crashnet.data.roads.filters import labels_with_codes
from crashnet.errors import CrashnetError, listed, warn

UNKNOWN = "unknown"
COUNT_WORDS = r"crash(es)?|acc(idents?)?|collisions?|count|total|num|sev(erity)?"
# The usual names of the KABCO scale's steps. They are tried in this order, since "non-fatal"
# holds "fatal" and "no injury" holds "injury".
WORDS = (
    (r"unk|not (stated|reported|known)", 9),
    (r"^(o|n|pd)$|pdo|no.?(apparent.)?injur|not.injur|non.?injur|uninjur|damage|^none$", 4),
    (r"^c$|possib|complaint", 3),
    (r"^bc?o?$|minor|slight|non.?incap|evident|moderate", 2),
    (r"^ka?b?c?$|^fs?i$|^ksi$|(?<!non.)(?<!non)fatal|kill|death", 0),
    (r"^ab?c?$|serious|severe|incap|disabl", 1),
    (r"injur", 2),
)


@dataclass(frozen=True, eq=False)
class Severity:
    """`level` is each row's position in `names`, and `rank` how mild it is.

    Unless `is_ordered`, nothing says which level is the worse.
    """

    names: list[str]
    level: np.ndarray
    rank: np.ndarray
    is_ordered: bool


def severity_of(crashes: pd.DataFrame, column: str, levels: Mapping[str, str]) -> Severity:
    labels = labels_with_codes(crashes, column, list(levels) or [""])
    if levels:
        return _mapped(crashes, column, labels, levels)
    limits.require(
        len(labels.categories), limits.LEVELS, f'Levels of "{column}"', "Check severity."
    )
    names = [label or UNKNOWN for label in labels.categories]
    distinct = list(dict.fromkeys(names))
    level = np.array([distinct.index(name) for name in names])[labels.codes]
    steps = kabco_steps(distinct)
    return Severity(distinct, level, np.array(steps or range(len(distinct)))[level], bool(steps))


def _mapped(
    crashes: pd.DataFrame, column: str, labels: pd.Categorical, levels: Mapping[str, str]
) -> Severity:
    """The levels keep the order in which they are written, unless their names say otherwise."""
    names = list(dict.fromkeys(levels.values()))
    if steps := kabco_steps(names):
        names.sort(key=dict(zip(names, steps, strict=True)).__getitem__)
    code = Column(column, levels=tuple(map(cells.tidy, levels))).match(labels)
    unlisted = code < 0
    if unlisted.any():
        origin, found = (
            cells.origin_of(crashes),
            listed(c or "(blank)" for c in labels[unlisted].unique()),
        )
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
    return Severity(names, level, level, is_ordered=True)


def kabco_steps(names: list[str]) -> list[int] | None:
    """Each name's step on the KABCO scale, if all are known."""
    steps = []
    for name in names:
        found = [step for words, step in WORDS if re.search(words, name, re.IGNORECASE)]
        if not found:
            return None
        steps.append(found[0])
    return steps


def level_name(column: str) -> str:
    """The column's name without a word for crashes: "ka" for "crashes_ka"."""
    words = re.findall(r"[^\W_]+", column.casefold())
    return " ".join(w for w in words if not re.fullmatch(COUNT_WORDS, w)) or column.casefold()
