"""Shapley values of the log prediction, with the table's own columns as the players.

A column that is left out takes its value from a background row, as in Lundberg and Lee (2017).
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from crashnet.explain.effects import CONTEXT_GROUP
from crashnet.models.model import Model
from crashnet.tables.roles import named
from crashnet.tables.table import Table

# A table with up to the first number of rows is its own background. A larger one gives a sample.
WHOLE_BACKGROUND, SAMPLED_BACKGROUND = 100, 50
# The predictions that may be spent on enumerating all subsets, or on further orders.
SPARE_PREDICTIONS, MOST_ROUNDS = 300_000, 16
PREDICTED_AT_ONCE = 100_000
# Interactions are sought among this many columns, on this many rows.
INTERACTING_COLUMNS, INTERACTION_ROWS = 6, 50


@dataclass(frozen=True, eq=False)
class Game:
    model: Model
    table: Table
    background: Table

    @cached_property
    def players(self) -> dict[str, list[str]]:
        """The columns that the model reads. Those that crashnet makes as context are one player."""
        columns = self.model.columns
        own = named(
            *(c.name for c in columns if not c.is_context), self.model.roles.duration_column
        )
        context = [column.name for column in columns if column.is_context]
        return {name: [name] for name in own} | ({CONTEXT_GROUP: context} if context else {})

    @cached_property
    def _both(self) -> pd.DataFrame:
        """The rows, and below them the background."""
        columns = {}
        for name in itertools.chain(*self.players.values()):
            parts = [each.frame[name].array for each in (self.table, self.background)]
            is_text = isinstance(parts[0], pd.Categorical)
            columns[name] = (pd.api.types.union_categoricals if is_text else np.concatenate)(parts)
        return pd.DataFrame(columns)

    def log_means(self, rows: np.ndarray, others: np.ndarray, is_own: np.ndarray) -> np.ndarray:
        """(rows, mixtures). A mixture has the row's own value where `is_own`, (mixtures, players),
        and elsewhere that of the background row among the `others`."""
        found = []
        for part in np.array_split(rows, math.ceil(len(rows) * len(others) / PREDICTED_AT_ONCE)):
            columns: dict[str, Any] = {}
            for number, names in enumerate(self.players.values()):
                taken = np.where(is_own[:, number], part[:, None], len(self.table) + others).ravel()
                columns |= {name: self._both[name].array.take(taken) for name in names}
            # An error then names the row that was being explained.
            index = self.table.index[part].repeat(len(others))
            mixed = Table(pd.DataFrame(columns, index), self.table.roles, self.table.origin)
            found.append(np.log(self.model.mean(mixed)).reshape(len(part), len(others)))
        return np.vstack(found)


def background_of(model: Model, table: Table, seed: int = 0) -> Table:
    """A sample has one row from each equal part of the rows in the order of their predictions."""
    if len(table) <= WHOLE_BACKGROUND:
        return table
    rows = table.sample(PREDICTED_AT_ONCE // 10, seed)
    parts = np.array_split(np.argsort(model.mean(rows), kind="stable"), SAMPLED_BACKGROUND)
    rng = np.random.default_rng(seed)
    return rows.take(np.array([rng.choice(part) for part in parts]))


def shapley_values(game: Game, seed: int = 0) -> pd.DataFrame:
    """A row's values add up to its log prediction, less the mean of the background's."""
    players, pairs = len(game.players), len(game.table) * len(game.background)
    rows = np.arange(len(game.table))
    if not players:
        return pd.DataFrame(index=rows)
    if players <= 3 or pairs * 2**players <= SPARE_PREDICTIONS:
        others, is_own, weights = _all_subsets(players, len(game.background))
    else:
        rounds = int(np.clip(SPARE_PREDICTIONS // (2 * pairs * players), 1, MOST_ROUNDS))
        others, is_own, weights = _paired_orders(players, len(game.background), rounds, seed)
    # The mixtures that are wholly the row, or wholly the background, need one prediction each.
    is_row, is_background = is_own.all(axis=1), ~is_own.any(axis=1)
    mixed = ~(is_row | is_background)
    values = np.outer(np.log(game.model.mean(game.table)), weights[is_row].sum(axis=0))
    of_background = np.log(game.model.mean(game.background))
    values += of_background[others[is_background]] @ weights[is_background]
    for part in np.array_split(rows, math.ceil(len(rows) / 500)) if mixed.any() else ():
        values[part] += game.log_means(part, others[mixed], is_own[mixed]) @ weights[mixed]
    return pd.DataFrame(values, columns=list(game.players))


# The background row and the subset of each mixture, and its weight in each player's value.
Design = tuple[np.ndarray, np.ndarray, np.ndarray]


def _all_subsets(players: int, background: int) -> Design:
    subsets = np.array(list(itertools.product([False, True], repeat=players)))
    shares = np.array([1 / (players * math.comb(players - 1, k)) for k in range(players)] + [0])
    sizes = subsets.sum(axis=1, keepdims=True)
    weights = np.where(subsets, shares[sizes - 1], -shares[sizes]) / background
    others = np.arange(background).repeat(len(subsets))
    return others, np.tile(subsets, (background, 1)), np.tile(weights, (background, 1))


def _paired_orders(players: int, background: int, rounds: int, seed: int) -> Design:
    """Each background row turns into the row one column at a time, in a random order and in its
    reverse. That is exact unless three or more columns interact."""
    places = np.random.default_rng(seed).random((rounds * background, players)).argsort(axis=1)
    places = np.vstack([places, players - 1 - places])[:, None]
    steps = np.arange(players + 1)[:, None]
    weights = ((places == steps - 1) * 1.0 - (places == steps)) / len(places)
    others = (np.arange(len(places)) % background).repeat(players + 1)
    return others, (places < steps).reshape(-1, players), weights.reshape(-1, players)


def interactions(game: Game, values: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """The root mean square over the rows of each pair's Shapley interaction index, the largest
    first. The pairs are those of the columns with the largest `values`."""
    rng, names, size = np.random.default_rng(seed), list(game.players), len(game.background)
    leading = values.abs().mean().nlargest(INTERACTING_COLUMNS).index
    rows = rng.permutation(len(game.table))[:INTERACTION_ROWS]
    others, found = np.arange(size).repeat(4), []
    for first, second in itertools.combinations(leading, 2):
        # A share of the other columns that is uniform from 0 to 1 gives Shapley's weights.
        is_own = (rng.random((size, len(names))) < rng.random((size, 1))).repeat(4, axis=0)
        is_own[:, names.index(first)] = np.tile([True, True, False, False], size)
        is_own[:, names.index(second)] = np.tile([True, False, True, False], size)
        index = game.log_means(rows, others, is_own) @ np.tile([1, -1, -1, 1], size) / size
        found.append((first, second, np.sqrt(np.mean(index**2)).round(6)))
    table = pd.DataFrame(found, columns=["column", "with", "strength"])
    return table.sort_values("strength", ascending=False, kind="stable", ignore_index=True)
