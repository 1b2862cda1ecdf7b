"""crashnet.summarise"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files import cells
from crashnet.keywords import takes, with_workings
from crashnet.models.subtotals import Subtotals
from crashnet.safety.screening.measure import words_for
from crashnet.settings import BaseSettings, Converted, Many, build_from, default
from crashnet.tables import kabco
from crashnet.tables.checks import unreal_severity
from crashnet.tables.context.labels import is_from_join
from crashnet.tables.make_table import make_table, require_frame
from crashnet.tables.preparation import tidy_rows
from crashnet.tables.roles import AT_JUNCTIONS, PEOPLE, Roles, named
from crashnet.tables.table import Table
from crashnet.tables.year_checks import warn_of_flawed_years
from crashnet.tasks.summarise import kinds, years
from crashnet.tasks.summarise.systemic import systemic


class SummarySettings(BaseSettings):
    severe: Many[str] = default(())
    """The levels that count as severe, such as KAB. By default they are fatal and serious."""
    features: Many[str] = default(())
    """More columns for the systemic table, such as a district, besides the volume and factors."""


class Arguments(SummarySettings, Roles):
    frame: pd.DataFrame = field(kw_only=False)
    matched: Converted[pd.DataFrame | None, Any] = default(None)
    """The `matched` crashes of the join, for the times and the severity of each type."""


class Summary(dict[str, pd.DataFrame]):
    """A plain dict could not carry its workings."""


@dataclass(frozen=True, eq=False)
class Workings:
    """`words` name the severe crashes, such as "fatal and serious crashes"."""

    table: Table
    words: str
    severe: int


@takes(Arguments)
def summarise(frame: pd.DataFrame, **keywords: Any) -> dict[str, pd.DataFrame]:
    """Describes the crashes of a table of sites, with no model.

    Args:
        frame: The sites' rows with their counts, for one year or several.

    Returns:
        Those of the tables `years`, `changes`, `types`, `months`, `weekdays`, `hours` and
        `systemic` that the input allows. docs/reference/outputs.md explains their columns.

    Examples:
        >>> roles = {"count": "crashes", "length": "length", "year": "year"}
        >>> list(crashnet.summarise(roads, **roles, features="terrain"))
        ['years', 'changes', 'systemic']
    """
    settings, matched = build_from(SummarySettings, keywords), keywords.get("matched")
    frame, table = _table(frame, build_from(Roles, keywords))
    levels = _severe_levels(table.roles, settings)
    severe = np.nan_to_num(sum(map(table.numbers, levels)) if levels else table.counts)
    summary = Summary()
    if table.roles.year:
        counts = {"severe": severe, "crashes": table.counts}
        counts |= {name: table.numbers(name) for name in table.roles.levels}
        people = [name for name in map(str, frame.columns) if name.startswith(PEOPLE)]
        people = [name for name in people if matched is not None and name in matched]
        counts |= {name: cells.numbers_in(frame, name) for name in people}
        summary["years"] = years.by_year(table, pd.DataFrame(counts))
        if len(summary["years"]) > 1:
            summary["changes"] = years.changes(
                summary["years"], ["severe", "crashes", *table.roles.levels]
            )
    if matched is not None:
        matched = kinds.own_crashes(table, require_frame(matched))
    is_severe = kinds.is_of(matched, levels) if matched is not None and levels else None
    if table.roles.types:
        summary["types"] = kinds.by_type(table, matched, is_severe)
    if matched is not None:
        is_severe = np.ones(len(matched), dtype=bool) if is_severe is None else is_severe
        summary |= kinds.by_time(matched, is_severe, summary.get("years"))
    roles = table.roles
    names = named(
        *settings.features, roles.group, *roles.categorical, *roles.volume, *roles.numeric
    )
    features = [name for name in names if name in settings.features or not is_from_join(name)]
    if len(shares := systemic(table, frame, severe, features)):
        summary["systemic"] = shares
    words = words_for(levels, roles) if levels else "crashes"
    return with_workings(summary, Workings(table, words, int(severe.sum())))


def _table(frame: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Table]:
    """Every row counts, whether or not it has a volume."""
    if not roles.count:
        raise CrashnetError(
            "data.count is not set. Name the file of roles that prepare has written, as in "
            "data=sites.yaml, or the column that holds the crash count."
        )
    roles = dataclasses.replace(roles.without_map_columns(), estimate_volume="never")
    frame, roles = tidy_rows(require_frame(frame), roles)
    table = make_table(frame, roles)
    for name in named(roles.count, roles.year, roles.duration_column):
        if (blank := np.isnan(table.numbers(name))).any():
            raise CrashnetError(f"{table.first_cell(blank, name)}: the cell is empty. Fill it in.")
    if not table.counts.any():
        raise CrashnetError(
            f'{table.origin.name} has no crashes in "{roles.count}". Check data.count.'
        )
    warn_of_flawed_years(table)
    if doubt := roles.levels and unreal_severity(table):
        warn(doubt)
    if not cells.absent(frame, [AT_JUNCTIONS]) and (
        moved := np.nansum(cells.numbers_in(frame, AT_JUNCTIONS))
    ):
        warn(
            f"This summary lacks the {moved:,.0f} crashes at junctions, since {table.origin.name} "
            "was prepared with intersections. To describe all crashes, prepare without that key."
        )
    return frame, table


def _severe_levels(roles: Roles, settings: SummarySettings) -> list[str]:
    if not settings.severe:
        return kabco.severe_levels(roles.level_letters)
    if not roles.severity:
        raise CrashnetError("severe chooses among the levels in data.severity, and there are none.")
    subtotals = Subtotals.of(dataclasses.replace(roles, types=()))
    return subtotals.chosen(subtotals.weights(settings.severe))
