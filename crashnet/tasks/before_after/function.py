"""crashnet.before_after"""

import dataclasses
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files import cells
from crashnet.joins.dates import years_of
from crashnet.keywords import takes, with_workings
from crashnet.models.frames import ModelAndRoles, rows_with_counts, with_duration, with_keywords
from crashnet.models.inputs import input_roles
from crashnet.models.model import Model
from crashnet.models.subtotals import SubtotalChoice
from crashnet.settings import Many, Share, default
from crashnet.tables.make_table import require_frame
from crashnet.tables.preparation import tidy_rows
from crashnet.tables.routes import Axis
from crashnet.tables.table import POINT_LENGTH, Table
from crashnet.tables.year_checks import warn_of_blanks_since, warn_of_flawed_years
from crashnet.tasks.before_after import study
from crashnet.tasks.before_after.periods import (
    around_installation,
    from_two_tables,
    installation_of_rows,
)

GIVE_YEAR = "Give a year such as 2019, or a blank if untreated."


class StudySettings(SubtotalChoice):
    installed: str | None = None
    """The column with each site's year or date of installation, if one table has all the years.
    That year belongs to neither period. A site where it is blank is untreated."""
    level: Share = 0.95
    """The confidence level of the interval."""
    before_duration: float | str | None = None
    """The years that a row of the table before covers, if that differs from the model's rows."""
    after_duration: float | str | None = None
    """The years that a row of the table after covers, if that differs from the model's rows."""
    severity: Many[str] = default(())
    """The severity levels whose sum is studied. By default all crashes are studied, and then each
    level and each type."""


class Arguments(StudySettings, ModelAndRoles):
    before: pd.DataFrame = field(kw_only=False)
    after: pd.DataFrame | None = field(default=None, kw_only=False)
    reference: pd.DataFrame | None = None
    """Untreated sites over both periods, for the trend. By default the model's training sites."""


@takes(Arguments)
def before_after(
    model: Model, before: pd.DataFrame, after: pd.DataFrame | None = None, **keywords: Any
) -> pd.DataFrame:
    """Estimates a treatment's crash modification factor (CMF).

    Args:
        model: A model fitted to untreated reference sites.
        before, after: The treated sites' rows in each period, with their counts. With `installed`,
            the first has all their years and the second is left out.

    Returns:
        Three estimates, each with `cmf`, `std_error`, `low` and `high`. "empirical_bayes" is the
        one to quote, if its `quotable` is 1; `attrs["do_not_quote"]` says why not. "naive" is the
        plain ratio, and "textbook" leaves out the trend and the model's own uncertainty.
        `attrs["by_year"]` has each year's observed and expected crashes, as rows for a DataFrame.
        Unless one is chosen, each level and type has a further row, "empirical_bayes_COLUMN".

    Examples:
        >>> untreated = crashnet.simulate("roads", sites=100, seed=1).eval("site = site + 1000")
        >>> study = crashnet.before_after(model, untreated.assign(built=2021), installed="built")
        >>> estimate = study.loc["empirical_bayes"]
        >>> bool(estimate["low"] < 1 < estimate["high"])
        True
    """
    model, given = with_keywords(model, keywords, StudySettings)
    installed, reference = given.installed, keywords.get("reference")
    durations = given.before_duration, given.after_duration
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
    found = study.before_after(model, periods, given.level, untreated, given.chosen)
    found.estimates.attrs["by_year"] = found.by_year.to_dict("records")
    found.estimates.attrs["do_not_quote"] = found.faults
    return with_workings(found.estimates, found)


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
