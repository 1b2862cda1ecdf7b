"""A before-after study of a user's frames."""

import dataclasses

import numpy as np
import pandas as pd

from crashnet.api.frames import rows_with_counts, with_duration
from crashnet.errors import CrashnetError, warn
from crashnet.files import cells
from crashnet.joins.dates import years_of
from crashnet.models.inputs import input_roles
from crashnet.models.model import Model
from crashnet.safety.before_after.periods import (
    around_installation,
    from_two_tables,
    installation_of_rows,
)
from crashnet.safety.before_after.study import BeforeAfter, before_after
from crashnet.tables.make_table import require_frame
from crashnet.tables.preparation import tidy_rows
from crashnet.tables.routes import Axis
from crashnet.tables.table import POINT_LENGTH, Table
from crashnet.tables.year_checks import warn_of_blanks_since, warn_of_flawed_years

GIVE_YEAR = "Give a year such as 2019, or a blank if untreated."
Durations = tuple[float | str | None, float | str | None]


def run_study(
    model: Model,
    before: pd.DataFrame,
    after: pd.DataFrame | None,
    *,
    installed: str | None,
    reference: pd.DataFrame | None,
    level: float,
    chosen: tuple[str, ...],
    durations: Durations,
) -> BeforeAfter:
    """Of two frames, or of `before` alone with its column `installed`."""
    if installed is not None and after is None:
        if any(durations):
            raise CrashnetError("With installed, leave out before_duration and after_duration.")
        table, years = _with_installation(model, before, installed)
        periods = around_installation(table, years, installed)
        if reference is None:
            _warn_of_untreated_sites(table, years, installed)
    elif installed is None and after is not None:
        model = dataclasses.replace(model, other_rows=(require_frame(before), require_frame(after)))
        then, now = (
            rows_with_counts(with_duration(model, duration), frame, checks_years=False)
            for frame, duration in zip((before, after), durations, strict=True)
        )
        periods = from_two_tables(then, now)
    else:
        raise CrashnetError(
            "Give one table, and in installed=COLUMN each site's year of installation. "
            "Or else give a table before and a table after."
        )
    warn_of_blanks_since(periods.before, periods.after)
    warn_of_blanks_since(periods.after, periods.before)
    untreated = None if reference is None else _reference_table(model, reference, installed)
    return before_after(model, periods, level, untreated, chosen)


def _warn_of_untreated_sites(table: Table, years: np.ndarray, installed: str) -> None:
    if sites := len(np.unique(table.sites[np.isnan(years)])):
        warn(
            f'{table.origin.name}: {sites:,} sites have no year in "{installed}" and are left out. '
            "To compare the treated sites with them, give the same table as reference= too."
        )


def _reference_table(model: Model, frame: pd.DataFrame, installed: str | None) -> Table:
    """If the frame has the column `installed`, only its sites without a year are untreated."""
    if installed is None or cells.absent(frame, [installed]):
        return rows_with_counts(model, frame).usable()
    table, years = _with_installation(model, frame, installed)
    if not np.isnan(years).any():
        raise CrashnetError(
            f'{table.origin.name}: every site has a year in "{installed}", so none can be a '
            "reference. Leave that cell blank for an untreated site."
        )
    untreated = table.take(np.isnan(years) & ~_on_treated_road(table, ~np.isnan(years)))
    warn_of_flawed_years(untreated)
    return untreated.usable()


def _on_treated_road(table: Table, is_treated: np.ndarray) -> np.ndarray:
    """Where boundaries have moved, a treated segment's other versions may lack its year."""
    if not (table.roles.position and is_treated.any()):
        return np.zeros(len(table), dtype=bool)
    stretches = table.segments()
    treated = stretches.take(is_treated)
    shared = Axis(treated).sums(treated.length[:, None], stretches)[:, 0]
    overlaps = (shared > POINT_LENGTH / 2) & ~is_treated
    if overlaps.any():
        first = table.first_row(overlaps)
        warn(
            f"{table.origin.name}: {overlaps.sum():,} rows, first row {first}, have no year of "
            "installation but lie on treated road. They count neither as treated nor as reference."
        )
    return overlaps


def _with_installation(model: Model, frame: pd.DataFrame, column: str) -> tuple[Table, np.ndarray]:
    frame, _ = tidy_rows(frame, input_roles(model, counts=True, sites=True))
    table = rows_with_counts(model, frame, checks_years=False)
    values = cells.column(frame, column)
    is_flag = pd.to_numeric(values.astype(object), errors="coerce").isin([0, 1]).to_numpy()
    if is_flag.any():
        where = table.origin.cell(values.index[is_flag.argmax()], column)
        raise CrashnetError(f"{where}: a 0 or 1 is no year of installation. {GIVE_YEAR}")
    typed = years_of(frame, column, remedy=GIVE_YEAR)
    return table, installation_of_rows(table, typed, column)
