"""The predicted ratio of crashes when one column changes."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet import progress
from crashnet.errors import CrashnetError, collected_warnings, nearest, warn
from crashnet.explain.double_ml import Change, known_rows, refitted_effect
from crashnet.families.registry import code_of, fit_model, spec_of
from crashnet.files import cells, decimals
from crashnet.models.input_checks import warn_of_flags
from crashnet.models.local import LocalModel, named_members
from crashnet.models.model import Model
from crashnet.models.regression.clusters import Clusters, clusters_of
from crashnet.models.regression.estimate import Estimate
from crashnet.networks.options import FitOptions
from crashnet.tables.roles import union
from crashnet.tables.splits import fold_splits
from crashnet.tables.table import Table

CAVEAT = (
    "This is an association, not a causal effect: sites that differ in this column may also "
    "differ in ways that the table does not hold."
)
INDEPENDENT = (
    "The sites are taken as independent, since the table has no positions or too little road. "
    "If neighbours share this column's value, the interval is too narrow."
)
# Enough rows for a ratio of two totals over the same rows.
MOST_ROWS = 5000
# A single network is refitted on this many folds at most, to predict sites that it has not seen.
MOST_FOLDS = 5


@dataclass(frozen=True)
class WhatIf:
    """`ratio` is crashes after over before, with a 95% interval; `nb_ratio` is plain NB's.

    `model_ratio` is that of the model's own predictions, which a network shrinks towards 1.
    """

    column: str
    before: float | str
    after: float | str
    ratio: float
    low: float | None
    high: float | None
    caveat: str = CAVEAT
    model_ratio: float | None = None
    nb_ratio: float | None = None
    nb_low: float | None = None
    nb_high: float | None = None

    def __str__(self) -> str:
        before, after = (f"{v:g}" if isinstance(v, float) else v for v in (self.before, self.after))
        parts = [
            f"With {self.column} at {after} instead of {before}, sites have {self.ratio:.3f} times "
            f"the crashes ({_span(self.low, self.high)})."
        ]
        if self.nb_ratio is not None:
            parts.append(
                f"Plain NB gives {self.nb_ratio:.3f} ({_span(self.nb_low, self.nb_high)})."
            )
        if self.model_ratio not in (None, self.ratio):
            parts.append(
                f"The model's own predictions, which shrink effects, give {self.model_ratio:.3f}."
            )
        return " ".join([*parts, self.caveat])


def _span(low: float | None, high: float | None) -> str:
    return "no interval" if low is None else f"95% interval {low:.3f} to {high:.3f}"


def what_if(
    model: Model,
    table: Table,
    column: str,
    before: object,
    after: object,
    refits: int,
    options: FitOptions,
) -> WhatIf:
    """`table` should be the training rows. Without their counts, only the model's own ratio."""
    change = _held(model, _checked(model, column, before, after))
    table = table.with_roles(severity=(), types=())
    name, sample = change.column.name, table.sample(MOST_ROWS)
    for value in (change.before, change.after):
        warn_of_flags(model, sample.take(slice(1)).with_values(name, value))
    ratio = float(np.exp(_log_ratio(model, sample, change)))
    answer = WhatIf(name, change.before, change.after, ratio, None, None, model_ratio=ratio)
    if not model.tags.is_fitted or change.before == change.after:
        return answer
    try:
        if not table.roles.count:
            raise CrashnetError("the rows have no crash counts")
        if not table.counts.any():
            raise CrashnetError("the rows have no such crashes")
        with collected_warnings():
            return _estimated(answer, model, table, change, refits, options)
    except CrashnetError as error:
        shrunk = ", which is shrunk towards 1" if _shrinks(model) else ""
        warn(f"The what-if is the model's own ratio{shrunk}, with no interval: {error}.")
        return answer


def _shrinks(model: Model) -> bool:
    """The shares of levels and types are penalised in every family."""
    return model.tags.shrinks_effects or bool(model.fit_details.chosen_levels)


def _estimated(
    answer: WhatIf, model: Model, table: Table, change: Change, refits: int, options: FitOptions
) -> WhatIf:
    rows = known_rows(table.keeping_context([c.name for c in model.columns]), change.column)
    if isinstance(model, LocalModel):  # Each group has its own level.
        rows = rows.with_roles(
            categorical=union([rows.roles.categorical, [model.roles.group or ""]])
        )
    clusters = clusters_of(table)
    if clusters.miles is None:
        answer = dataclasses.replace(answer, caveat=f"{CAVEAT} {INDEPENDENT}")
    nb = refitted_effect(rows, change, log_rate=None)
    nb_low, nb_high = np.exp(nb.interval()).tolist()
    answer = dataclasses.replace(
        answer, nb_ratio=float(np.exp(nb.value)), nb_low=nb_low, nb_high=nb_high
    )
    if _shrinks(model):
        log_rate = _out_of_fold_log_rate(
            model, rows.with_roles(categorical=table.roles.categorical), change, refits, options
        )
        found = refitted_effect(rows, change, log_rate)
        answer = dataclasses.replace(answer, ratio=float(np.exp(found.value)))
    elif refits > 1:
        found = _from_halves(model, table, clusters, change, refits, options)
        if found.std_error == 0:  # The regression has dropped the column from every half.
            return answer
        # Halves cannot show the error of a few stretches, which one half or the other lacks.
        if clusters.miles and np.ptp(nb.interval()) > np.ptp(found.interval()):
            found = dataclasses.replace(nb, value=found.value)
    if refits <= 1:
        return answer
    low, high = np.exp(found.interval()).tolist()
    return dataclasses.replace(answer, low=low, high=high)


def _held(model: Model, change: Change) -> Change:
    """Far outside the training range, the change stops where the model's predictions do."""
    limits = [
        member.encoder.limits_of_column(change.column.name)
        for member in named_members(model).values()
    ]
    if not (known := [pair for pair in limits if pair]):
        return change
    before, after = np.clip([change.before, change.after], np.min(known), np.max(known)).tolist()
    if (before, after) != (change.before, change.after):
        where = f'"{change.column.name}" is held between {np.min(known):g} and {np.max(known):g}'
        if before == after:
            raise CrashnetError(f"{where}, and both values lie beyond. Choose two within.")
        warn(f"{where}, so the what-if goes from {before:g} to {after:g}.")
    return Change(change.column, before, after)


def _log_ratio(model: Model, rows: Table, change: Change) -> float:
    before = model.mean(rows.with_values(change.column.name, change.before))
    after = model.mean(rows.with_values(change.column.name, change.after))
    return float(np.log(after.sum() / before.sum()))


def _refitted(model: Model, rows: Table, options: FitOptions, number: int) -> Model:
    reseeded = FitOptions(options.seed + number, options.trainer, path=(model.name,))
    return fit_model(spec_of(model), rows, reseeded)


def _from_halves(
    model: Model, table: Table, clusters: Clusters, change: Change, refits: int, options: FitOptions
) -> Estimate:
    """A statistic of a random half of the clusters varies around the whole's as the whole's does
    around the truth, and unlike a bootstrap sample a half holds no site twice."""
    sample, draws = table.sample(MOST_ROWS), []
    for number in progress.track(range(refits), "Refitting for the interval"):
        order = np.random.default_rng(options.seed + number).permutation(clusters.count)
        half = table.take(order[clusters.numbers] >= round(clusters.count / 2))
        draws.append(_log_ratio(_refitted(model, half, options, number), sample, change))
    return Estimate(_log_ratio(model, sample, change), float(np.std(draws, ddof=1)), refits - 1)


def _out_of_fold_log_rate(
    model: Model, table: Table, change: Change, refits: int, options: FitOptions
) -> np.ndarray:
    """Each row's log rate with the column averaged out, from a model that never saw its site."""
    if model.fit_details.members or model.tags.keeps_folds:
        return _averaged_log_rate(model, table, change)
    log_rate = np.zeros(len(table))
    if model.tags.has_users_code and code_of(model) is None:
        return log_rate
    splits = fold_splits(table, min(refits, MOST_FOLDS), options.seed) if refits > 1 else []
    for number, split in enumerate(progress.track(splits, "Refitting without each fold")):
        other = _refitted(model, table.take(split.train), options, number)
        log_rate[split.test] = _averaged_log_rate(other, table.take(split.test), change)
    return log_rate


def _averaged_log_rate(model: Model, table: Table, change: Change) -> np.ndarray:
    name, values = change.column.name, [change.before, change.after]
    if not change.column.levels:
        values.append(change.column.typical)

    changed = [table.with_values(name, value, same_sites=True) for value in values]
    return np.mean(
        [np.log(model.mean_out_of_fold(rows) / table.duration) for rows in changed], axis=0
    )


def _checked(model: Model, name: str, before: object, after: object) -> Change:
    columns = {
        cells.header_key(column.name): column for column in model.columns if not column.is_context
    }
    column = columns.get(cells.header_key(name))
    if column is None:
        known = [column.name for column in columns.values()]
        raise CrashnetError(f'The model does not use a column "{name}". {nearest(name, known)}')
    texts = [cells.cell_text(before), cells.cell_text(after)]
    if column.levels:
        found = column.match(pd.Categorical(texts))
        if (found < 0).any():
            level = texts[found.argmin()]
            raise CrashnetError(
                f'"{column.name}" has no level "{level}". {nearest(level, column.levels)}'
            )
        return Change(column, *(column.levels[position] for position in found))
    first, second = (decimals.parse_number(text, ".") for text in texts)
    least = 0 if column.name in model.roles.exposure else -np.inf
    if first is None or second is None or min(first, second) <= least:
        raise CrashnetError(
            f'"{column.name}" needs two numbers (above 0 for exposure), not {texts}.'
        )
    return Change(column, first, second)
