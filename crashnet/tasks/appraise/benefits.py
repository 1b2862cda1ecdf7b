"""The crashes that each option saves and adds, with each crash counted once.

A crash gets only the lowest of the CMFs that would prevent it, since their product overstates what
they do together. Every CMF above 1 counts in full.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.tables.roles import named
from crashnet.tables.routes import numbered_repeats
from crashnet.tasks.appraise.economics import Benefits
from crashnet.tasks.appraise.sites import Sites
from crashnet.tasks.appraise.target_crashes import TargetCrashes
from crashnet.tasks.appraise.treatments import Effect, Treatments


class NumberedEffect(NamedTuple):
    treatment: int
    name: str
    effect: Effect


def effects_of(treatments: Treatments) -> list[NumberedEffect]:
    each = enumerate(treatments.by_name.items())
    return [NumberedEffect(n, name, effect) for n, (name, own) in each for effect in own.effects]


@dataclass(frozen=True, eq=False)
class Terms:
    """One CMF on one part of an option. A `place` is a part of a site that no option divides.

    `table` has the `option`, `site`, `place`, `effect` and `cmf`, and the `relative_variance` and
    the `common` part of it. The yearly `crashes` and their `cost` are (terms, levels).
    """

    table: pd.DataFrame
    crashes: np.ndarray
    cost: np.ndarray

    def take(self, rows: np.ndarray) -> "Terms":
        return Terms(self.table[rows].reset_index(drop=True), self.crashes[rows], self.cost[rows])

    @property
    def reduction(self) -> np.ndarray:
        return 1 - self.table["cmf"].to_numpy()

    def by_option(self, values: np.ndarray, options: int) -> np.ndarray:
        return np.bincount(self.table["option"], values, options)

    def savings(self, factor: float) -> pd.DataFrame:
        """What each `project` prevents at each `place`: in present value, and in yearly crashes."""
        saved = self.reduction.clip(0)
        table = self.table[["option", "place"]].rename(columns={"option": "project"})
        table = table.assign(
            saving=factor * saved * self.cost.sum(axis=1), crashes=saved * self.crashes.sum(axis=1)
        )
        return table[saved > 0].groupby(["project", "place"], as_index=False).sum()

    def benefits(self, factor: float, covariance: np.ndarray, effects: int) -> Benefits:
        """`covariance` has that of two sites of each option."""
        table, options = self.table, len(covariance)
        value = factor * self.cost.sum(axis=1)
        values = np.bincount(table["option"] * effects + table["effect"], value, options * effects)
        # One site's terms move together. The sides are the crashes lowered, and those raised.
        size, side = value * np.abs(self.reduction), 2 * table["option"] + (table["cmf"] >= 1)
        keys, at_site = np.unique(side * 2**32 + table["site"], return_inverse=True)
        total, common = (
            np.bincount(side, size * each, 2 * options) for each in (1, table["common"])
        )
        own, squares = (
            np.bincount(keys >> 32, np.bincount(at_site, size * each) ** 2, 2 * options)
            for each in (np.sqrt(table["relative_variance"]), 1)
        )
        total = total.clip(1e-12)
        of_pairs = (total**2 - squares).clip(0) * (np.repeat(covariance, 2) + common / total)
        return Benefits(values.reshape(options, -1), ((own + of_pairs) / total**2).reshape(-1, 2))


def terms_of(cover: pd.DataFrame, sites: Sites, effects: list[NumberedEffect]) -> Terms:
    tables, crashes, costs = [], [], []
    for treatments, parts in _parts(cover):
        own = [number for number, each in enumerate(effects) if each.treatment in treatments]
        own.sort(key=lambda number: effects[number].effect.cmf)
        at, share = parts["site"].to_numpy(), parts.pop("share").to_numpy()[:, None]
        acting = _acting([effects[number].effect for number in own], sites, at)
        for number, left in zip(own, acting, strict=True):
            cmf = effects[number].effect.cmf
            variances = {"relative_variance": left.relative_variance, "common": left.common}
            tables.append(parts.assign(effect=number, cmf=cmf, **variances))
            crashes.append(left.crashes * share)
            costs.append(left.cost * share)
    return Terms(pd.concat(tables, ignore_index=True), np.vstack(crashes), np.vstack(costs))


def _parts(cover: pd.DataFrame) -> Iterator[tuple[set[int], pd.DataFrame]]:
    """Each set of treatments that an option puts on one place, and those options and places."""
    low, high = ((2 * cover["site"] + cover[end]).to_numpy().round(6) for end in ("low", "high"))
    knots = np.unique(np.r_[low, high])
    first, last = np.searchsorted(knots, [low, high])
    row, step = numbered_repeats(last - first)
    parts = cover[["option", "site", "treatment"]].iloc[row].reset_index(drop=True)
    parts["place"] = first[row] + step
    parts["share"] = np.diff(knots)[parts["place"]].round(6)
    treatment = parts.pop("treatment").to_numpy()
    _, firsts, part = np.unique(parts["option"] * len(knots) + parts["place"], True, True)
    has = np.zeros((len(firsts), treatment.max() + 1), dtype=bool)
    has[part, treatment] = True
    sets = pd.DataFrame(np.packbits(has, axis=1))
    for rows in sets.groupby(list(sets)).indices.values():
        yield set(np.flatnonzero(has[rows[0]])), parts.iloc[firsts[rows]]


def _acting(effects: list[Effect], sites: Sites, at: np.ndarray) -> Iterator[TargetCrashes]:
    """For effects from the lowest CMF up: the crashes that are left to each."""
    earlier: list[tuple[Effect, np.ndarray]] = []
    for effect in effects:
        target = sites.target(effect, at)
        own = np.array([target.crashes, target.cost])
        left = (
            _not_yet_lowered(effect, own, earlier, sites, at)
            if effect.cmf < 1
            else _with_added(effect, own, earlier)
        )
        earlier.append((effect, left))
        yield replace(target, crashes=left[0], cost=left[1])


def _not_yet_lowered(
    effect: Effect,
    own: np.ndarray,
    earlier: list[tuple[Effect, np.ndarray]],
    sites: Sites,
    at: np.ndarray,
) -> np.ndarray:
    """`own` is (2, sites, levels): the crashes and their cost. `earlier` effects have theirs."""
    levels: tuple[str, ...] = sites.roles.severity or ("",)
    left = own.copy()
    for column, level in enumerate(levels):
        better = [other for other, _ in earlier if level in (other.severity or levels)]
        if not all(other.types for other in better):
            left[..., column] = 0
        elif not effect.types:
            left[..., column] = (own - sum(theirs for _, theirs in earlier))[..., column].clip(0)
        elif better:
            others = named(*(name for other in better for name in other.types))
            left[..., column] *= sites.outside(effect.types, others, at)
    return left


def _with_added(
    effect: Effect, own: np.ndarray, earlier: list[tuple[Effect, np.ndarray]]
) -> np.ndarray:
    """A CMF above 1 also raises the crashes that another has added."""
    for other, theirs in earlier:
        if other.cmf > 1 and other.repeats(effect):
            own = own + (other.cmf - 1) * np.minimum(own, theirs)
    return own
