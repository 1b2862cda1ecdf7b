"""crashnet.before_after"""

import dataclasses
from dataclasses import field
from typing import Any

import numpy as np
import pandas as pd

from crashnet import progress
from crashnet.errors import CrashnetError, collected_warnings, warn
from crashnet.files import cells
from crashnet.keywords import takes, with_workings
from crashnet.models.frames import ModelAndRoles, rows_with_counts, with_duration, with_keywords
from crashnet.models.inputs import input_roles, with_assumed_volumes
from crashnet.models.model import Model
from crashnet.safety.projects.project_list import months_of, read_projects, require_months
from crashnet.safety.projects.settings import ProjectArguments, with_intersections
from crashnet.safety.screening.backtest import fitted_again
from crashnet.safety.screening.named_list import with_sites_placed, with_unique_index
from crashnet.tables.make_table import require_frame
from crashnet.tables.preparation import tidy_rows
from crashnet.tables.routes import Axis
from crashnet.tables.table import POINT_LENGTH, Table
from crashnet.tables.year_checks import warn_of_blanks_since, warn_of_flawed_years
from crashnet.tasks.before_after import study
from crashnet.tasks.before_after.built_projects import with_construction, works_of_projects
from crashnet.tasks.before_after.periods import (
    Periods,
    Works,
    around_works,
    from_two_tables,
    works_of_sites,
)
from crashnet.tasks.before_after.pooled import pooled
from crashnet.tasks.before_after.settings import StudySettings

# With fewer untreated sites than this, a table cannot be its own reference.
FEWEST_UNTREATED = 50


class Arguments(ProjectArguments, StudySettings, ModelAndRoles):
    before: pd.DataFrame = field(kw_only=False)
    after: pd.DataFrame | None = field(default=None, kw_only=False)
    reference: pd.DataFrame | None = None
    """Untreated sites over both periods, for the trend. By default the model's training sites."""
    matched: pd.DataFrame | None = None
    """The `matched` crashes of the join. With their dates, only the months of the works are left
    out."""
    intersections_matched: pd.DataFrame | None = None
    """The same for the intersections."""


@takes(Arguments)
def before_after(
    model: Model, before: pd.DataFrame, after: pd.DataFrame | None = None, **keywords: Any
) -> pd.DataFrame:
    """Estimates a treatment's crash modification factor (CMF).

    Args:
        model: A model fitted to untreated reference sites.
        before, after: The treated sites' rows in each period, with their counts. With `installed`,
            the first has all their years and the second is left out. With `projects`, the first
            has the whole network.

    Returns:
        Three estimates, each with `cmf`, `std_error`, `low` and `high`. "empirical_bayes" is the
        one to quote, if its `quotable` is 1; `attrs["do_not_quote"]` says why not. "naive" is the
        plain ratio, and "textbook" leaves out the trend and the model's own uncertainty.
        `attrs["by_year"]` has each year's observed and expected crashes, as rows for a DataFrame.
        Unless one is chosen, each level and type has a further row, "empirical_bayes_COLUMN".
        With `intersections`, so have the segments alone and the intersections alone.

    Examples:
        >>> untreated = crashnet.simulate("roads", sites=100, seed=1).eval("site = site + 1000")
        >>> study = crashnet.before_after(model, untreated.assign(built=2021), installed="built")
        >>> estimate = study.loc["empirical_bayes"]
        >>> bool(estimate["low"] < 1 < estimate["high"])
        True
    """
    model, given = with_keywords(model, keywords, StudySettings)
    if keywords.get("projects") is None and (given.treatment or with_intersections(keywords)):
        raise CrashnetError(
            "treatment and intersections are for a list of projects. Add projects=."
        )
    has_dates = keywords.get("projects") is not None or given.installed is not None
    if has_dates == (after is not None):
        raise CrashnetError(
            "Give one table with projects, or with each site's year of installation in "
            "installed=COLUMN. Or else give a table before and a table after."
        )
    if has_dates and (given.before_duration or given.after_duration):
        raise CrashnetError("With installed, leave out before_duration and after_duration.")
    if keywords.get("projects") is not None:
        found = _of_projects(model, before, given, keywords)
    else:
        if after is None:
            periods = _around_installation(model, before, given, keywords)
        else:
            model = dataclasses.replace(
                model, other_rows=(require_frame(before), require_frame(after))
            )
            then, now = (
                rows_with_counts(with_duration(model, duration), frame, checks_years=False)
                for frame, duration in (
                    (before, given.before_duration),
                    (after, given.after_duration),
                )
            )
            periods = from_two_tables(then, now)
        reference = keywords.get("reference")
        untreated = (
            None if reference is None else _reference_table(model, reference, given.installed)
        )
        found = _study(model, periods, untreated, given)
    for text in (*found.faults, *found.cautions):
        warn(text)
    found.estimates.attrs["by_year"] = found.by_year.to_dict("records")
    found.estimates.attrs["do_not_quote"] = found.faults
    return with_workings(found.estimates, found)


def _study(
    model: Model, periods: Periods, untreated: Table | None, given: StudySettings
) -> study.BeforeAfter:
    warn_of_blanks_since(periods.before, periods.after)
    warn_of_blanks_since(periods.after, periods.before)
    return study.before_after(model, periods, given.level, untreated, given.chosen)


def _around_installation(
    model: Model, frame: pd.DataFrame, given: StudySettings, keywords: dict[str, Any]
) -> Periods:
    column, matched = str(given.installed), keywords.get("matched")
    table, works = _with_installation(model, frame, column)
    if matched is not None:
        require_months(frame, column)
        works = with_construction(works, given.construction_months)
    periods = around_works(table, works, matched, f'"{column}"')
    if keywords.get("reference") is None:
        _warn_of_untreated_sites(table, works.last, column)
    return periods


def _of_projects(
    model: Model, frame: pd.DataFrame, given: StudySettings, keywords: dict[str, Any]
) -> study.BeforeAfter:
    """The sites that no built project touches are the reference, and the model has only them."""
    inputs = [(model, frame), *with_intersections(keywords)]
    projects = read_projects(keywords["projects"], given.project_layer)
    models = [each for each, _ in inputs]
    frames = [with_unique_index(rows) for _, rows in inputs]
    frames = [with_sites_placed(rows, m.roles) for m, rows in zip(models, frames, strict=True)]
    tables = [
        rows_with_counts(with_assumed_volumes(each), rows, checks_years=False).usable()
        for each, rows in zip(models, frames, strict=True)
    ]
    found, reference = {}, keywords.get("reference")
    for number, (works, is_touched) in enumerate(
        works_of_projects(projects, tables, frames, given)
    ):
        own, table = models[number], tables[number]
        if np.isnan(works.last).all():
            continue
        matched = keywords.get("intersections_matched" if number else "matched")
        periods = around_works(table, works, matched, projects.file)
        touched, untreated = table.take(is_touched), table.take(~is_touched)
        others = None
        if len(np.unique(untreated.site_keys)) >= FEWEST_UNTREATED:
            own, others = _without_treated(own, touched, untreated), untreated
            warn_of_flawed_years(untreated)
        if reference is not None and not number:
            others = rows_with_counts(own, reference).usable()
            others = others.take(~np.isin(others.site_keys, touched.site_keys))
        found["intersections" if number else "segments"] = _study(own, periods, others, given)
    return pooled(found, given.level) if len(found) > 1 else found.popitem()[1]


def _without_treated(model: Model, treated: Table, untreated: Table) -> Model:
    sample = model.training_sample
    if not (sample and sample.has_sites(treated).any()):
        return model
    warn(
        f"The model has seen treated sites of {treated.origin.name}, so it is fitted without them."
    )
    with progress.bar("Fitting again without the treated sites"), collected_warnings():
        return fitted_again(model, untreated, untreated)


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
    table, (_, years) = _with_installation(model, frame, installed)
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


def _with_installation(model: Model, frame: pd.DataFrame, column: str) -> tuple[Table, Works]:
    frame, _ = tidy_rows(frame, input_roles(model, counts=True, sites=True))
    table = rows_with_counts(model, frame, checks_years=False)
    return table, works_of_sites(table, Works(*months_of(frame, column)), column)
