"""How predictions respond to each column, found by changing it and predicting again."""

import re
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from crashnet.models.distributions import poisson_deviance
from crashnet.models.local import LocalModel
from crashnet.models.model import Model
from crashnet.tables.context.features import THEMES, theme_of
from crashnet.tables.encoder import Column
from crashnet.tables.table import Table

# The relative change behind an elasticity: Chang's 1%, either way.
STEP = 0.01
# As in log_aadt, ln(length), lnseglen or AADTLog10.
LOGARITHM = re.compile(
    r"(?:(?<![A-Za-z])(?i:log(?!i)|ln)|(?<=[a-zA-Z])(?:Log|Ln))(?P<base>10|2(?!\d))?"
)
# A log mile is a position and "ln" may be a lane, unless the column has a value that is too low.
LOOKALIKES = {r"log[ _]?(mi|miles?|point|pt)$": 0.0, r"ln[ _]?w(i?d[a-z]*)?$": 2.5}
# More levels, bands or points than these make a table or a plot that nobody reads.
MOST_LEVELS, BANDS, CURVE_POINTS = 12, 4, 25
# A small table is shuffled several times, until about this many rows have been.
SHUFFLED_ROWS, MOST_SHUFFLES = 4000, 10
# A curve predicts its rows once for each point, so it takes a third of them, or this many.
CURVE_ROWS = 300
CONTEXT_GROUP = "context (the surroundings)"
# Predictions that move by less than this share have not moved.
LEAST_CHANGE = 1e-6


def _known(table: Table, column: Column) -> np.ndarray:
    values = table.numbers(column.name)
    return values[~np.isnan(values)]


def _is_indicator(table: Table, column: Column) -> bool:
    return not column.levels and set(np.unique(_known(table, column))) == {0.0, 1.0}


def explained_columns(model: Model, table: Table) -> list[Column]:
    """Not the group of local models: another group's model has not seen these rows' inputs."""
    group = model.roles.group if isinstance(model, LocalModel) else None
    columns = [c for c in model.columns if c.name != group and not c.is_context]
    return [c for c in columns if c.levels or len(_known(table, c))]


def common_levels(table: Table, column: Column) -> list[str]:
    """The reference level and the commonest others."""
    positions = column.match(table.labels(column.name))
    rows = np.bincount(positions[positions >= 0], minlength=len(column.levels))
    chosen = {0, *np.argsort(-rows, kind="stable")[: MOST_LEVELS - 1]}
    return [level for position, level in enumerate(column.levels) if position in chosen]


def elasticities(model: Model, table: Table, columns: Sequence[Column] = ()) -> pd.DataFrame:
    """Means over the rows: of d ln mu / d ln x for a number, and for an indicator or a level of
    (mu1 - mu0) / mu1, the share of crashes with it that would not be there without it.

    A logarithm has the elasticity of what it is the logarithm of. Any other number that can be
    negative has no 1% rise, and gets d ln mu / d x, in percent.
    """
    rows = []
    for column in columns or explained_columns(model, table):
        if column.levels or _is_indicator(table, column):
            for change, value in _pseudo_elasticities(model, table, column).items():
                rows.append((column.name, change, "pseudo-elasticity", value))
        else:
            rows.append((column.name, *_effect_of_number(model, table, column)))
    return pd.DataFrame(rows, columns=["column", "change", "kind", "value"])


def _pseudo_elasticities(model: Model, table: Table, column: Column) -> dict[str, float]:
    def share(level: object, base: np.ndarray) -> float:
        return np.mean(1 - base / model.mean(table.with_values(column.name, level)))

    if not column.levels:
        return {"1 against 0": share(1.0, model.mean(table.with_values(column.name, 0.0)))}
    is_short = len(column.levels) <= MOST_LEVELS
    reference, *others = column.levels if is_short else common_levels(table, column)
    base = model.mean(table.with_values(column.name, reference))
    return {
        f"{level or '(blank)'} against {reference or '(blank)'}": share(level, base)
        for level in others
    }


def _effect_of_number(model: Model, table: Table, column: Column) -> tuple[str, str, float]:
    """The change, the kind of effect, and its value."""
    name, known = column.name, _known(table, column)
    is_factor, logarithm = name not in model.roles.exposure, LOGARITHM.search(name)
    is_other = np.mean(known.round(1) == known) >= 0.5 or any(
        re.search(pattern, name, re.IGNORECASE) and known.min() >= least
        for pattern, least in LOOKALIKES.items()
    )
    if is_factor and logarithm and not is_other:
        base = np.log(float(logarithm["base"] or np.e))
        return "+1% before the logarithm", "elasticity", _slope(model, table, name, STEP) / base
    if is_factor and min(known.min(), column.low or 0) < 0:
        step = STEP * (known.std() or 1)
        return "+1", "semi-elasticity", 100 * _slope(model, table, name, step)
    return "+1%", "elasticity", _elasticity(model, table, name)


def _slope(model: Model, table: Table, name: str, step: float) -> float:
    values = table.numbers(name)
    up = model.mean(table.with_values(name, lambda rows: rows.numbers(name) + step))
    down = model.mean(table.with_values(name, lambda rows: rows.numbers(name) - step))
    return np.log(up / down)[~np.isnan(values)].mean() / (2 * step)


def _elasticity(model: Model, table: Table, name: str) -> float:
    values = table.numbers(name)
    up = model.mean(table.with_values(name, lambda rows: rows.numbers(name) * (1 + STEP)))
    down = model.mean(table.with_values(name, lambda rows: rows.numbers(name) * (1 - STEP)))
    # Each difference is exact for the form in which a regression takes that column.
    step = np.log((1 + STEP) / (1 - STEP)) if name in model.roles.exposure else 2 * STEP
    return np.log(up / down)[~np.isnan(values)].mean() / step


def importance(model: Model, table: Table, shuffled_rows: int = SHUFFLED_ROWS) -> pd.DataFrame:
    """Each column's share of how far predictions move, in deviance, when it is shuffled.

    A categorical column is shuffled whole, so its dummies count together, and so is the context.
    """
    groups = {column.name: [column.name] for column in explained_columns(model, table)}
    if context := [column.name for column in model.columns if column.is_context]:
        groups[CONTEXT_GROUP] = context
    return shares_of_movement(model, table, groups, shuffled_rows)


def shares_of_movement(
    model: Model, table: Table, groups: dict[str, list[str]], shuffled_rows: int = SHUFFLED_ROWS
) -> pd.DataFrame:
    mean, moved = model.mean(table), {}
    shuffles = int(np.clip(shuffled_rows // len(table), 1, MOST_SHUFFLES))

    @cache
    def orders(rows: int) -> list[np.ndarray]:
        rng = np.random.default_rng(0)
        return [rng.permutation(rows) for _ in range(shuffles)]

    def shuffle(name: str, number: int, rows: Table) -> Any:
        return rows.frame[name].array[orders(len(rows))[number]]

    for group, names in groups.items():
        moved[group] = 0.0
        for number in range(shuffles):
            shuffled = table
            for name in names:
                shuffled = shuffled.with_values(name, partial(shuffle, name, number))
            moved[group] += poisson_deviance(mean, model.mean(shuffled)).clip(0).mean()
    shares = 100 * pd.Series(moved, dtype=float) / (sum(moved.values()) or 1.0)
    return shares.sort_values(ascending=False).rename_axis("column").reset_index(name="percent")


def sensitivity(
    model: Model, table: Table, top: int, columns: Sequence[Column] = ()
) -> pd.DataFrame:
    """Chang's table: the percentage in each count class with one column set to each of its levels,
    or to the middle of each of its quartiles, and the other columns as they are."""
    rows = []
    for column in columns or explained_columns(model, table):
        for label, value in _settings(table, column):
            distribution = model.distribution(table.with_values(column.name, value))
            shares = 100 * distribution.class_probabilities(top).mean(axis=0)
            rows.append((column.name, label, *shares, distribution.mean.mean()))
    classes = [*(f"% {count}" for count in range(top)), f"% {top}+"]
    return pd.DataFrame(rows, columns=["column", "at", *classes, "mean"])


def _settings(table: Table, column: Column) -> list[tuple[str, float | str]]:
    if column.levels:
        return [(level or "(blank)", level) for level in common_levels(table, column)]
    values = _known(table, column)
    if len(unique := np.unique(values)) <= BANDS + 1:
        return [(f"{value:g}", value) for value in unique]
    marks = np.quantile(values, np.linspace(0, 1, 2 * BANDS + 1), method="nearest")
    bands = {
        marks[k]: f"{marks[k]:g} ({marks[k - 1]:g} to {marks[k + 1]:g})"
        for k in range(1, 2 * BANDS, 2)
    }
    return [(label, value) for value, label in bands.items()]


def effect_curve(models: list[Model], table: Table, column: Column) -> pd.DataFrame:
    """Each model's mean prediction with the column set to each `value`; `rows` is the support."""
    if column.levels:
        grid: list = common_levels(table, column)
        found = column.match(table.labels(column.name))
        support = [np.sum(found == column.levels.index(level)) for level in grid]
    else:
        values = _known(table, column)
        points = np.unique(values)
        if len(points) > CURVE_POINTS:
            space = np.geomspace if column.name in table.roles.exposure else np.linspace
            low, high = np.quantile(values, [0.005, 0.995])
            points = space(low, high, CURVE_POINTS)
        nearest = np.searchsorted((points[1:] + points[:-1]) / 2, values)
        grid, support = points.tolist(), np.bincount(nearest, minlength=len(points)).tolist()
    rows = table.sample(max(CURVE_ROWS, len(table) // 3))
    changed = [rows.with_values(column.name, value) for value in grid]
    means = {model.name: [model.mean(variant).mean() for variant in changed] for model in models}
    return pd.DataFrame({"value": grid, "rows": support, **means})


def context_in_words(model: Model, table: Table) -> str | None:
    names = [column.name for column in model.columns if column.is_context]
    if not names:
        return None
    ratio = model.mean(table) / model.mean(table.with_unknown_context())
    if np.abs(ratio - 1).max() < LEAST_CHANGE:
        return "The model uses context, but the surroundings of these rows are unknown."
    low, high = np.quantile(ratio, [0.1, 0.9])
    groups = {theme: [name for name in names if theme_of(name) == theme] for theme in THEMES}
    shares = shares_of_movement(model, table, {t: group for t, group in groups.items() if group})
    lines = [f"{percent:.0f}%: {THEMES[theme]}." for theme, percent in shares.to_numpy()]
    return "\n".join(
        [
            "Against what is usual for such a segment, its surroundings multiply the prediction "
            f"by {low:.2f} or less on a tenth of the rows, and by {high:.2f} or more on another "
            "tenth. That comes from:",
            *lines,
            "The effect of any other column is that of changing it on the road around as well.",
        ]
    )
