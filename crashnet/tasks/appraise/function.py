"""crashnet.appraise"""

from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.keywords import takes, with_workings
from crashnet.models.frames import ModelAndRows, with_keywords
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.safety.projects.network import Network
from crashnet.safety.projects.project_list import read_projects
from crashnet.safety.projects.settings import ProjectArguments, with_intersections
from crashnet.safety.screening.named_list import named_screening
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables.checks import unreal_severity
from crashnet.tables.roles import LOCATION_DOUBTS, Roles
from crashnet.tables.table import Table
from crashnet.tables.volumes import ASSUMED
from crashnet.tasks.appraise import candidates, programme
from crashnet.tasks.appraise.crash_costs import crash_costs
from crashnet.tasks.appraise.option_table import option_table
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.sites import Run, Sites, shared_roles
from crashnet.tasks.appraise.target_crashes import warn_of_dear_types
from crashnet.tasks.appraise.treatments import Treatments as KnownTreatments
from crashnet.tasks.appraise.treatments import read_treatments

Treatments: TypeAlias = str | Path | Mapping[str, Mapping[str, Any]] | pd.DataFrame


class Arguments(ProjectArguments, AppraisalSettings, ModelAndRows):
    treatments: Treatments = field(kw_only=False)


@takes(Arguments)
def appraise(
    model: Model, frame: pd.DataFrame, treatments: Treatments, **keywords: Any
) -> pd.DataFrame:
    """Weighs each treatment's benefit against its cost, and chooses a programme.

    Args:
        model: A fitted model.
        frame: The sites' rows with their counts, for one year or several.
        treatments: A .yaml file or a dict of treatments by name, or a table with a row for each.
            Each has a `cmf`, a `cost` or `cost_per_length`, and a `life`.
            docs/how-to/appraise.md has the other keys.

    Returns:
        One row for each treatment at each site that it suits, or with `projects` or `corridors` for
        each project. The `chosen` ones come first, by their `benefit_cost`.
        docs/reference/outputs.md explains the columns. `attrs["programme"]` has the totals of the
        chosen rows, and the `gap`: no programme is better by more than that.

    Examples:
        >>> made_up = {"rumble strips": {"cmf": 0.9, "std_error": 0.05, "cost": 9000, "life": 10}}
        >>> found = crashnet.appraise(model, roads, made_up, costs={"crashes": 1e5}, budget=50_000)
        >>> int(found["chosen"].sum()), found.attrs["programme"]["gap"]
        (5, 0.0)
    """
    model, settings = with_keywords(model, keywords, AppraisalSettings)
    source = keywords.get("projects")
    if source is not None and settings.corridors:
        raise CrashnetError("corridors proposes projects, and you have your own. Give one of them.")
    has_projects = source is not None or bool(settings.corridors)
    if (settings.required or settings.excluded) and not has_projects:
        raise CrashnetError("required and excluded name projects. Add projects= or corridors=.")
    inputs = [(model, frame), *with_intersections(keywords)]
    roles = shared_roles([each for each, _ in inputs])
    projects = None if source is None else read_projects(source, settings.project_layer)
    known = read_treatments(treatments, roles, needs_price=projects is None)
    sites = _sites(inputs, roles, known, settings)
    if projects:
        options = candidates.listed_projects(projects, sites, known, settings)
    elif settings.corridors:
        options = candidates.along_corridors(sites, known, settings)
    else:
        options = candidates.at_each_site(sites, known)
        _warn_of_pieces(sites, known)
    appraisal = programme.appraise(options, sites, known, settings)
    table = option_table(appraisal)
    _warn_of_flags(table["flag"][: len(appraisal.chosen)], "projects" if has_projects else "sites")
    table.attrs["programme"] = appraisal.totals
    return with_workings(table, appraisal)


def _sites(
    inputs: list[tuple[Model, pd.DataFrame]],
    roles: Roles,
    treatments: KnownTreatments,
    settings: AppraisalSettings,
) -> Sites:
    costs = crash_costs(roles, settings.costs)
    runs: list[Run] = []
    effects = [effect for each in treatments.by_name.values() for effect in each.effects]
    needs_subtotals = (
        costs.of_levels or settings.corridors or any(e.types or e.severity for e in effects)
    )
    for model, frame in inputs:
        # A column of names need not be in the intersections' table too.
        label = settings.label if not runs else None
        found = named_screening(model, frame, ScreenSettings.plain(settings, label=label))
        if model.subtotals.names and needs_subtotals:
            require_subtotal_counts(model, found.table)
        _check_years(found.table)
        warn_of_dear_types(found.screening, costs)
        if costs.of_levels and (doubt := unreal_severity(found.table)):
            warn(doubt)
        runs.append(Run(model, found))
    network = Network([run.found.screening.sites for run in runs], [run.found.rows for run in runs])
    return Sites(runs, roles, costs, network)


def _check_years(table: Table) -> None:
    """A ranking survives these two slips, but they multiply every benefit."""
    roles = table.roles
    if len(np.unique(table.years)) > 1 and not roles.site_columns:
        raise CrashnetError(
            f"{table.origin.name} has several years but no site ids, so one site could be funded "
            "once for each year. Name its id with data.site=COLUMN, or give one year's rows."
        )
    if not (roles.year or roles.duration):
        warn(
            f"Each row of {table.origin.name} is taken to hold one year's crashes. If it holds "
            "several years', every benefit is that many times too high: train with data.duration."
        )


def _warn_of_pieces(sites: Sites, treatments: KnownTreatments) -> None:
    """The pieces that prepare cuts are no unit that an agency builds."""
    flat = [n for n, t in treatments.by_name.items() if t.cost and t.applies_to != "intersections"]
    if flat and sites.roles.length and not sites.runs[0].found.has_mileposts:
        warn(
            f"The cost of {listed(flat)} is charged to every piece of {sites.network.name}. To pay "
            "it once for a stretch of road, give projects=FILE or corridors=0.1."
        )


def _warn_of_flags(flags: pd.Series, things: str) -> None:
    for mark, doubt in LOCATION_DOUBTS.items():
        if doubtful := flags.str.contains(mark).sum():
            warn(
                f"At {doubtful:,} of the chosen {things}, {doubt}. The column flag marks them. "
                f"Check those crashes before you fund these {things}."
            )
    if assumed := flags.str.contains(ASSUMED).sum():
        warn(
            f"{assumed:,} of the chosen {things} have no traffic count, so their benefits rest on "
            "an assumed volume. The column flag marks them."
        )
