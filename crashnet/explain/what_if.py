"""The predicted ratio of crashes when one column changes."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from crashnet import progress
from crashnet.data import cells
from crashnet.data.splits import site_holdout
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, CrashnetWarning, nearest
from crashnet.models.model import Model
from crashnet.models.registry import fit_model, recipe_of
from crashnet.training.context import Context

CAVEAT = (
    "This is an association, not a causal effect: sites that differ in this column may also "
    "differ in ways that the table does not hold."
)
MOST_ROWS = 5000


@dataclass(frozen=True)
class WhatIf:
    """`ratio` is total predicted crashes after over before, with a 95% interval."""

    column: str
    before: float | str
    after: float | str
    ratio: float
    low: float | None
    high: float | None
    caveat: str = CAVEAT

    def __str__(self) -> str:
        before, after = (f"{v:g}" if isinstance(v, float) else v for v in (self.before, self.after))
        span = (
            "no interval" if self.low is None else f"95% interval {self.low:.3f} to {self.high:.3f}"
        )
        return (
            f"With {self.column} at {after} instead of {before}, the model predicts "
            f"{self.ratio:.3f} times the crashes ({span}). {self.caveat}"
        )


def what_if(
    model: Model,
    table: Table,
    column: str,
    before: object,
    after: object,
    refits: int,
    context: Context,
) -> WhatIf:
    """`table` should be the training rows: the interval comes from refitting on halves of them.

    A statistic of a random half of the sites varies around the whole's as the whole's does around
    the truth, and unlike a bootstrap sample a half holds no site twice.
    """
    name, values = _checked(model, column, before, after)
    rows = table.sample(MOST_ROWS)
    changed = [rows.with_values(name, value) for value in values]
    for value in values:
        model.warn_of_flags(rows.take(slice(1)).with_values(name, value))

    def log_ratio(fitted: Model) -> float:
        return float(np.log(fitted.mean(changed[1]).sum() / fitted.mean(changed[0]).sum()))

    centre, bounds = log_ratio(model), [None, None]
    if refits > 1 and model.family != "published":
        recipe, draws = recipe_of(model), []
        for number in progress.track(range(refits), "Refitting for the interval"):
            half = table.take(site_holdout(table, 0.5, context.seed + number).train)
            own = Context(context.seed + number, context.trainer, path=(model.name,))
            with warnings.catch_warnings(action="ignore", category=CrashnetWarning):
                draws.append(log_ratio(fit_model(recipe, half, own)))
        reach = special.stdtrit(refits - 1, 0.975) * np.std(draws, ddof=1)
        bounds = np.exp([centre - reach, centre + reach]).tolist()
    return WhatIf(name, values[0], values[1], float(np.exp(centre)), bounds[0], bounds[1])


def _checked(model: Model, name: str, *values: object) -> tuple[str, list[float | str]]:
    columns = {cells.header_key(column.name): column for column in model.columns}
    column = columns.get(cells.header_key(name))
    if column is None:
        known = [column.name for column in model.columns]
        raise CrashnetError(f'The model does not use a column "{name}". {nearest(name, known)}')
    texts = [cells.cell_text(value) for value in values]
    if column.levels:
        found = column.match(pd.Categorical(texts))
        if (found < 0).any():
            level = texts[found.argmin()]
            raise CrashnetError(
                f'"{column.name}" has no level "{level}". {nearest(level, column.levels)}'
            )
        return column.name, [column.levels[position] for position in found]
    numbers = [cells.parse_number(text, ".") for text in texts]
    least = 0 if column.name in model.roles.exposure else -np.inf
    if not all(number is not None and number > least for number in numbers):
        raise CrashnetError(
            f'"{column.name}" needs two numbers (above 0 for exposure), not {texts}.'
        )
    return column.name, [number for number in numbers if number is not None]
