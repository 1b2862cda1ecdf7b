"""The treated sites and the dates of their works, from a list of projects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, counted, listed, nearest, warn
from crashnet.history.empirical_bayes import latest_rows
from crashnet.safety.projects.cover import merged
from crashnet.safety.projects.network import Network
from crashnet.safety.projects.places import places_of
from crashnet.safety.projects.project_list import ProjectList, require_months
from crashnet.tables.table import Table
from crashnet.tasks.before_after.periods import Works, require_panel
from crashnet.tasks.before_after.settings import StudySettings

# A site is treated if the projects cover this share of it. Less would dilute the effect.
MOSTLY = 0.8


def with_construction(installed: Works, months: int) -> Works:
    """A date with its month is the last of that many months. A plain year stays as it is."""
    first, last = installed
    return Works(np.where(last - first < 11, first - months + 1, first), last)


def works_of_projects(
    projects: ProjectList,
    tables: Sequence[Table],
    frames: Sequence[pd.DataFrame],
    settings: StudySettings,
) -> list[tuple[Works, np.ndarray]]:
    """For each table: the works that are studied, and the rows that any built project touches."""
    from crashnet.safety.projects.intersections import legs_of, passed_through

    for table in tables:
        require_panel(table)
    sites = [table.take(latest_rows(table)) for table in tables]
    network = Network(
        sites, [frame.loc[own.index] for frame, own in zip(frames, sites, strict=True)]
    )
    network.warn_of_missing_intersections()
    first, last = _dates(projects, settings)
    built = projects.take(~np.isnan(first)[projects.project])
    cover = places_of(built, network, settings.within_metres)
    cover = merged(cover.assign(project=built.project[cover.pop("row")]), ["project"])
    cover = pd.concat([cover, passed_through(cover, legs_of(network), ["project"])])
    is_studied = _studied(projects, ~np.isnan(last), settings.treatment)[cover["project"]]
    studied, others = cover[is_studied], cover["site"][~is_studied]

    parts = merged(studied, [])
    share = np.bincount(parts["site"], parts["high"] - parts["low"], len(network))
    is_mixed = np.isin(np.arange(len(network)), others) & (share >= MOSTLY)
    is_treated = (share >= MOSTLY) & ~is_mixed
    for count, reason in (
        (
            int(np.sum((share > 0) & (share < MOSTLY))),
            f"under {MOSTLY:.0%} of each is in a project",
        ),
        (int(is_mixed.sum()), "another treatment was built there too"),
    ):
        if count:
            warn(f"The study leaves out {counted(count, 'site')}, since {reason}.")
    if not is_treated.any():
        raise CrashnetError(f"The projects of {projects.file} leave no site to study. Check them.")
    dates = pd.DataFrame({"first": first, "last": last}).iloc[studied["project"]]
    dates = dates.groupby(studied["site"].to_numpy()).agg({"first": "min", "last": "max"})
    of_sites = np.where(is_treated[:, None], dates.reindex(range(len(network))), np.nan)
    is_touched = np.isin(np.arange(len(network)), cover["site"])
    rows = [table.sites + number * len(sites[0]) for number, table in enumerate(tables)]
    return [(Works(*of_sites[each].T), is_touched[each]) for each in rows]


def _dates(projects: ProjectList, settings: StudySettings) -> Works:
    """Each project's. One that has started and is not finished has no last month."""
    column = settings.installed or "installed"
    require_months(projects.frame, column)
    if projects.heading("started"):
        require_months(projects.frame, "started")
    installed, started = Works(*projects.months(column)), projects.months("started")[0]
    if np.isnan(installed.last).all():
        raise CrashnetError(
            f'{projects.file} has no date in "{column}". Give the built ones theirs.'
        )
    if (is_late := started > installed.last).any():
        raise CrashnetError(
            f"{projects.file}: {listed(projects.names[is_late])} started after the date in "
            f'"{column}". That is the date on which the works were finished.'
        )
    is_undated = (projects.texts(column) == "") & ~np.isnan(installed.last)[projects.project]
    if is_undated.any():
        names = projects.names_of(is_undated)
        warn(
            f'{projects.file}: some rows of {names} have no date in "{column}", and take their '
            "project's. If they are not built, give them a project of their own."
        )
    usual = with_construction(installed, settings.construction_months).first
    return Works(np.where(np.isnan(started), usual, started), installed.last)


def _studied(projects: ProjectList, is_built: np.ndarray, treatment: str | None) -> np.ndarray:
    """The built projects with that treatment."""
    names: list[set[str]] = [set() for _ in projects.names]
    for project, own in zip(projects.project, projects.treatments([treatment or ""]), strict=True):
        names[project] |= {name.casefold() for name in own}
    is_studied = is_built & [not treatment or treatment.casefold() in own for own in names]
    if not is_studied.any():
        known = sorted(set().union(*np.array(names)[is_built]))
        raise CrashnetError(
            f'No built project has the treatment "{treatment}". {nearest(treatment, known)}'
        )
    if len(known := sorted(set().union(*np.array(names)[is_studied]))) > 1:
        remedy = "" if treatment else " To study one of them, add treatment=NAME."
        warn(f"These projects built {listed(known)}, and the CMF is for that mixture.{remedy}")
    return is_studied
