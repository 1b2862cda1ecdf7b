"""From a user's frame to the checked table that a model needs."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, counted, warn
from crashnet.files import cells
from crashnet.models.input_checks import warn_of_flags
from crashnet.models.inputs import (
    input_roles,
    model_table,
    with_inventory,
    with_roles,
    with_years_stacked,
)
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.settings import Setting, field_names, split_keywords
from crashnet.tables.make_table import require_frame
from crashnet.tables.preparation import tidy_rows
from crashnet.tables.roles import Roles, named
from crashnet.tables.table import Table
from crashnet.tables.year_checks import (
    warn_of_blank_years,
    warn_of_flawed_years,
    warn_of_incomplete_year,
)

T = TypeVar("T")
AS_TRAINED = (
    "The roles of `fit`, which are as in training unless they are given. None drops a role. "
    "Training has fixed the factors, the levels, the types, `length_offset` and `context`."
)


class ModelAndRoles(Roles):
    """The arguments of every function that applies a fitted model to a table with counts."""

    model: Model = field(kw_only=False)
    inventory: pd.DataFrame | None = None
    """The whole network, if the model uses context and the rows are only a part of it."""

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        found = super().declared()
        roles = {
            k: s._replace(default=..., note=AS_TRAINED)
            for k, s in found.items()
            if s.owner is Roles
        }
        return {key: setting for key, setting in found.items() if key not in roles} | roles


class ModelAndRows(ModelAndRoles):
    frame: pd.DataFrame = field(kw_only=False)


def with_keywords(model: Model, keywords: Mapping[str, Any], cls: type[T]) -> tuple[Model, T]:
    """`cls` from its own keywords, and the model for the roles and the inventory among the rest."""
    settings, others = split_keywords(cls, keywords)
    return with_given_roles(model, others), settings


def with_given_roles(model: Model, keywords: Mapping[str, Any]) -> Model:
    roles = {k: v for k, v in keywords.items() if k in field_names(Roles) and v is not ...}
    return with_inventory(with_roles(model, **roles), keywords.get("inventory"))


def rows_to_predict(model: Model, frame: pd.DataFrame) -> Table:
    """The rows that have exposure, with the model's inputs only."""
    frame = with_years_stacked(model, frame)
    table = model_table(model, frame, input_roles(model))
    warn_of_blank_years(table, frame, model.roles.year)
    return table.usable()


def rows_to_score(model: Model, frame: pd.DataFrame) -> Table:
    """The usable rows with their counts, and with their sites and years if those are complete."""
    keys = set(named(*model.roles.site_columns, model.roles.year)) - set(model.roles.inputs)
    absent = cells.absent(require_frame(frame), keys)
    try:
        return rows_with_all_roles(model, frame, counts=True)
    except CrashnetError as error:
        if not (absent or any((cells.labels_in(frame, name) == "").any() for name in keys)):
            raise
        table = rows_with_all_roles(model, frame, counts=True, ignored=keys)
        warn(f"The rows are scored without their sites and years. {error}")
        return table


def with_duration(model: Model, duration: float | str | None) -> Model:
    return model if duration is None else with_roles(model, duration=duration)


def rows_with_counts(
    model: Model, frame: pd.DataFrame | Table, sites: bool = True, checks_years: bool = True
) -> Table:
    """The rows of `frame` with their counts, those without exposure among them."""
    if isinstance(frame, Table):
        return frame
    frame, roles = tidy_rows(frame, input_roles(model, counts=True, sites=sites))
    table = model_table(model, frame, present_roles(frame, roles))
    if roles.year and not table.roles.year and not roles.duration_column:
        warn(
            f'{table.origin.name} has no column "{roles.year}". Each row is taken to cover '
            f"{counted(float(roles.duration or 1), 'year')}; if it covers more, set the duration."
        )
    exposed = table.take(table.has_exposure)
    warn_of_flags(model, exposed)
    model.warn_of_segment_lengths(exposed)
    if checks_years:
        _check_years(model, table)
    return table


def _check_years(model: Model, table: Table) -> None:
    warn_of_flawed_years(table)
    if not (table.roles.year and table.roles.count and model.training_sample):
        return
    is_usable = table.has_exposure & ~np.isnan(table.counts)
    years = np.unique(table.years[is_usable])
    if len(years) != 1 or years.item() in model.training_sample.years:
        return
    rows = table.take(is_usable)
    if model.training_sample.has_sites(rows).mean() > 0.5:
        mean = model.mean(rows)
        warn_of_incomplete_year(rows, mean, model.alpha(rows, mean))


def present_roles(frame: pd.DataFrame, roles: Roles) -> Roles:
    """Without the subtotals, the year and the position, if the table lacks them and may."""
    optional = named(roles.year, roles.route, *roles.position) if roles.site else named(roles.year)
    optional += roles.subtotals
    return roles.without(cells.absent(frame, set(optional) - {*roles.inputs, *roles.site}))


def rows_with_all_roles(
    model: Model, frame: pd.DataFrame | Table, counts: bool, ignored: Collection[str] = ()
) -> Table:
    """The usable rows with every role that `frame` can fill; the count only if `counts` insists."""
    if isinstance(frame, Table):  # A command has read it already, or has it from the run.
        return frame
    frame, stacked = tidy_rows(frame, input_roles(model, counts=bool(model.roles.count)))
    roles = dataclasses.replace(model.roles, site=model.roles.site or stacked.site)
    roles = roles.without_map_columns()
    needed = set(input_roles(model, counts=counts).columns) - set(roles.subtotals)
    absent = (cells.absent(frame, roles.columns) | set(ignored)) - needed
    count = None if roles.count in absent else roles.count
    table = model_table(model, frame, dataclasses.replace(roles.without(absent), count=count))
    _check_years(model, table)
    table = table.usable()
    warn_of_flags(model, table)
    model.warn_of_segment_lengths(table)
    return table


def for_subtotals(model: Model, table: Table, names: str | Sequence[str]) -> tuple[Model, Table]:
    """The model of those subtotals' sum, and the rows with that sum, if any, as their count."""
    if not names:
        return model, table
    of_sum = model_of_subtotals(model, names)
    if not table.roles.subtotals:
        return of_sum, table.with_roles(count=None, severity=(), types=())
    counts = table.subtotal_counts @ model.subtotals.weights(names)
    return of_sum, table.with_count(of_sum.roles.count or "", counts)
