"""The public Python interface. Everything here is reached as `crashnet.NAME`.

Where a function takes `**roles`, they name the columns of its table that differ from the training
table's: count, volume, length, length_unit, duration, site, year, group, route, begin, end.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet.data import cells, checks
from crashnet.data.files.reading import read_table
from crashnet.data.files.writing import with_columns
from crashnet.data.roads import mileposts
from crashnet.data.roles import Roles, named
from crashnet.data.sets.pooling import union
from crashnet.data.sets.simulation import TRUE_MEAN, simulate
from crashnet.data.sets.sources import prepare_frame, tidied
from crashnet.data.table import Table, make_table
from crashnet.data.years import require_ids
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.measures import default_top_class, measures, score_rows
from crashnet.explain import effects
from crashnet.explain import formats as _export
from crashnet.explain import what_if as _what_if
from crashnet.explain.rules import Rules, extract_rules
from crashnet.models.model import INTERVAL, Model, spread
from crashnet.models.registry import fit_model, labelled, recipe_for, recipe_of
from crashnet.models.regression import published
from crashnet.models.storage import load
from crashnet.models.updating import update_model
from crashnet.safety import calibration, screening
from crashnet.safety import forecast as _forecast
from crashnet.safety import treatment as _before_after
from crashnet.safety.learning import learn_history
from crashnet.settings import CONF, Share, build, convert, read_yaml
from crashnet.training.context import plain_context

__all__ = ["Model", "load", "read_table", "simulate"]  # Passed on; crashnet.__all__ has the rest.


def fit(
    frame: pd.DataFrame,
    *,
    model: str = "hybrid",
    seed: int = 0,
    trainer: str = "cpu",
    missing_codes: Sequence[object] = (),
    **options: Any,
) -> Model:
    """Fits a model to all rows of `frame`.

    `options` are the column roles (count, volume, length, ... as under `data.` on the command
    line) and the model's settings (hidden, optimizer, ... as under `model.`).
    """
    names, settings = _split(options, Roles)
    roles, recipe = build(Roles, names), recipe_for(str(model), **settings)
    if recipe.values.get("family") == "published" and not roles.count:
        bound = published.bind(recipe.settings, roles)
        return labelled(bound, recipe, make_table(frame, roles))
    if not roles.count or not roles.inputs:
        raise CrashnetError('Name the columns, as in count="crashes", volume="aadt".')
    frame, table = prepare_frame(
        frame, roles, convert(missing_codes, tuple[str, ...], "missing_codes")
    )
    table = table.usable()
    for concern in checks.concerns(table):
        warn(concern)
    fitted = learn_history(
        fit_model(recipe, table, plain_context(recipe.name, seed, trainer)), table
    )
    fitted.simulated = TRUE_MEAN in frame.columns
    return fitted


def update(
    model: Model,
    frame: pd.DataFrame,
    *,
    numeric: Sequence[str] = (),
    categorical: Sequence[str] = (),
    seed: int = 0,
    trainer: str = "cpu",
    **settings: Any,
) -> Model:
    """A fine-tuned copy. `frame` holds the old rows and the new; the lists name new factors."""
    added = build(Roles, {"numeric": numeric, "categorical": categorical})
    roles = dataclasses.replace(
        model.roles,
        numeric=union([model.roles.numeric, added.numeric]),
        categorical=union([model.roles.categorical, added.categorical]),
    )
    table = prepare_frame(frame, roles, model.missing_codes)[1].usable()
    recipe = recipe_of(model).changed(**settings)
    updated = learn_history(
        update_model(model, recipe, table, plain_context(recipe.name, seed, trainer)), table
    )
    updated.simulated = model.simulated or TRUE_MEAN in frame.columns
    return updated


def evaluate(model: Model, frame: pd.DataFrame, **roles: Any) -> dict[str, float]:
    """The error measures on `frame`."""
    model = model.reading(**roles)
    table = observed_table(model, frame, sites=False)
    return measures(score_rows(model, table, default_top_class(table.counts)))


def forecast(
    model: Model,
    frame: pd.DataFrame,
    history: pd.DataFrame,
    *,
    method: _forecast.Method = "forecast",
    interval: float = INTERVAL,
    history_duration: float | str | None = None,
    **roles: Any,
) -> pd.DataFrame:
    """`model.predict_table(frame)` plus `expected`, which also uses each site's past crashes.

    `expected_sd` is its uncertainty; `expected_low` and `expected_high` bound the count itself.
    """
    model = model.reading(**roles)
    frame = model.stacked(frame)
    result = model.predict_table(frame, interval=interval)
    past = observed_table(_lasting(model, history_duration), history)
    require_ids(past.roles)
    wanted = _present(
        frame, dataclasses.replace(past.roles, count=None, duration=model.roles.duration)
    )
    past = past.with_roles(route=wanted.route, begin=wanted.begin, end=wanted.end)
    target = model.table(frame, wanted)
    usable = target.missing_exposure() == ""
    found = _forecast.forecast(
        model, target.take(usable), past, convert(method, _forecast.Method, "method")
    )
    values = (found.expected, found.sd, *found.interval(interval))
    names = ("expected", "expected_sd", "expected_low", "expected_high")
    flags = result.pop("flag").to_numpy(dtype=object, copy=True)
    new = np.flatnonzero(usable)[~found.has_history]
    flags[new] = np.where(flags[new] == "", "", flags[new] + "; ") + "no history"
    added = {name: spread(column, usable) for name, column in zip(names, values, strict=True)}
    added["expected"][new] = result["predicted"].to_numpy()[new]  # Equal to the last digit.
    return with_columns(result, added | {"flag": flags})


def screen(model: Model, frame: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """One row per site, ranked. `options` are roles and the settings of `crashnet screen`:
    method, by, per_length, per_year, percentiles, window and step."""
    given, roles = _split(options, screening.ScreenSettings)
    defaults = _split(read_yaml(CONF / "screen.yaml"), screening.ScreenSettings)[0]
    model, settings = model.reading(**roles), build(screening.ScreenSettings, defaults | given)
    return screening.screen(model, observed_table(model, frame), settings).ranked


def calibrate(
    model: Model,
    frame: pd.DataFrame,
    *,
    method: calibration.Form = "factor",
    refit_dispersion: bool = True,
    **roles: Any,
) -> Model:
    """A copy scaled to `frame`; its `details["calibration"]` has the factor and its variation."""
    model, form = model.reading(**roles), convert(method, calibration.Form, "method")
    return calibration.calibrate(model, observed_table(model, frame), form, refit_dispersion)


def before_after(
    model: Model,
    before: pd.DataFrame,
    after: pd.DataFrame,
    *,
    level: float = 0.95,
    before_duration: float | str | None = None,
    after_duration: float | str | None = None,
    **roles: Any,
) -> pd.DataFrame:
    """The crash modification factor, by empirical Bayes and naively, with intervals at `level`."""
    model = model.reading(**roles)
    then = observed_table(_lasting(model, before_duration), before, usable=False)
    now = observed_table(_lasting(model, after_duration), after, usable=False)
    return _before_after.before_after(model, then, now, convert(level, Share, "level"))


def elasticities(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    """Mean elasticities of numbers, and pseudo-elasticities of indicators and levels."""
    return effects.elasticities(model, _exposed(model, frame))


def importance(model: Model, frame: pd.DataFrame) -> pd.DataFrame:
    """Each column's importance in percent."""
    return effects.importance(model, _exposed(model, frame))


def what_if(
    model: Model,
    frame: pd.DataFrame,
    column: str,
    before: object,
    after: object,
    *,
    refits: int | None = None,
) -> _what_if.WhatIf:
    """The predicted ratio of crashes when `column` changes. `frame` should be the training rows."""
    refits = read_yaml(CONF / "explain.yaml")["refits"] if refits is None else refits
    table = fullest_table(model, frame, counts=refits > 1)
    return _what_if.what_if(model, table, column, before, after, refits, plain_context(model.name))


def rules(model: Model, frame: pd.DataFrame) -> Rules:
    """The rules of a model fitted with `model="rules"`, and the rows of `frame` under each."""
    return extract_rules(model, fullest_table(model, frame, counts=False))


def export(
    model: Model,
    path: str | Path,
    *,
    format: str | None = None,
    group: str | None = None,
    overwrite: bool = False,
) -> None:
    """Writes text, latex, python, excel or onnx; by default what the file's ending says."""
    _export.export(model, Path(path), format, group, overwrite)


def join_mileposts(
    inventory: pd.DataFrame, crashes: pd.DataFrame, **columns: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The inventory with a count per segment, and the crashes that matched none.

    `columns`: route, begin, end, milepost, and optionally year, crash_route, crash_year, severity.
    """
    return mileposts.join_mileposts(inventory, crashes, build(mileposts.JoinColumns, columns))


def observed_table(
    model: Model, frame: pd.DataFrame, sites: bool = True, usable: bool = True
) -> Table:
    """The rows of `frame` with their counts, checked for `model`."""
    frame, roles = tidied(frame, model.input_roles(counts=True, sites=sites))
    table = model.table(frame, _present(frame, roles))
    if roles.year and not table.roles.year and not roles.duration_column:
        warn(
            f'{table.origin.name} has no column "{roles.year}". Each row is taken to cover '
            f"{roles.duration or 1:g} year(s); if it covers more, set the duration."
        )
    model.warn_of_flags(table.take(table.missing_exposure() == ""))
    return table.usable() if usable else table


def _present(frame: pd.DataFrame, roles: Roles) -> Roles:
    """Without the year and the position, where the table lacks them and sites are known anyway."""
    optional = named(roles.year, *((roles.route, *roles.position) if roles.site else ()))
    return roles.without(cells.absent(frame, set(optional) - {*roles.inputs, *roles.site}))


def _lasting(model: Model, duration: float | str | None) -> Model:
    return model if duration is None else model.reading(duration=duration)


def _exposed(model: Model, frame: pd.DataFrame) -> Table:
    return model.table(model.stacked(frame), model.input_roles()).usable()


def fullest_table(model: Model, frame: pd.DataFrame, counts: bool) -> Table:
    """The usable rows with every role that `frame` can fill; the count only if `counts` insists."""
    frame, stacked = tidied(frame, model.input_roles(counts=bool(model.roles.count)))
    roles = dataclasses.replace(model.roles, site=model.roles.site or stacked.site)
    absent = cells.absent(frame, roles.columns) - set(model.input_roles(counts=counts).columns)
    roles = dataclasses.replace(
        roles.without(absent), count=None if roles.count in absent else roles.count
    )
    table = model.table(frame, roles).usable()
    model.warn_of_flags(table)
    return table


def _split(options: dict[str, Any], cls: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that are fields of `cls`, and the others."""
    names = {field.name for field in dataclasses.fields(cls)}
    return {k: v for k, v in options.items() if k in names}, {
        k: v for k, v in options.items() if k not in names
    }
