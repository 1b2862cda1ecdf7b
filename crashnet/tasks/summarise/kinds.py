"""The crashes by type and by time, from the matched crashes."""

import calendar

import numpy as np
import pandas as pd
from scipy import stats

from crashnet.files import cells
from crashnet.tables.matched import is_of, rows_of_crashes
from crashnet.tables.roles import (
    MATCHED_DATE,
    MATCHED_HOUR,
    MATCHED_YEAR,
)
from crashnet.tables.table import Table
from crashnet.tasks.summarise import exact


def own_crashes(table: Table, matched: pd.DataFrame) -> pd.DataFrame | None:
    """Those of the table's sites and years."""
    rows = rows_of_crashes(table, matched, "For the times and the severity of each type")
    return None if rows is None else matched[rows >= 0]


def by_type(table: Table, matched: pd.DataFrame | None, severe: np.ndarray | None) -> pd.DataFrame:
    """With the `matched` crashes, of which some are `severe`, each type is set against the rest."""
    types, total = list(table.roles.types), np.nansum(table.counts)
    crashes = np.array([np.nansum(table.numbers(name)) for name in types]).astype(int)
    found = pd.DataFrame({"type": types, "crashes": crashes, "share": crashes / total})
    if matched is None or severe is None:
        return found
    own = np.array([np.sum(is_of(matched, [name]) & severe) for name in types])
    others, rest = severe.sum() - own, int(total) - crashes
    tables = np.stack([[own, crashes - own], [others, rest - others]]).transpose(2, 0, 1)
    p_values = np.array([stats.fisher_exact(each).pvalue for each in tables])
    low, high = exact.share_interval(own, crashes)
    with np.errstate(invalid="ignore"):
        shares = {"severe_share": own / crashes, "low": low, "high": high}
        shares["severe_share_of_others"] = others / rest
    found = found.assign(severe=own, **shares, p_value=p_values)
    return found.assign(more_than_chance=exact.beyond_chance(p_values))


def by_time(
    matched: pd.DataFrame, severe: np.ndarray, years: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """By month, weekday and hour, as far as the crashes have them."""
    found = {}
    if not cells.absent(matched, [MATCHED_DATE]):
        labels = cells.labels_in(matched, MATCHED_DATE)
        dates = pd.to_datetime(labels.categories, format="ISO8601", errors="coerce")
        month, weekday = (
            part.to_numpy(float)[labels.codes] for part in (dates.month, dates.day_of_week)
        )
        if years is not None and (whole := years["year"][years["covered"] >= 1]).size:
            # A part of a year would make its months look the worst.
            month[~np.isin(cells.numbers_in(matched, MATCHED_YEAR), whole)] = np.nan
        found["months"] = _counted("month", month - 1, list(calendar.month_abbr)[1:], severe)
        if dates.day.nunique() > 1:
            found["weekdays"] = _counted("weekday", weekday, list(calendar.day_abbr), severe)
    if not cells.absent(matched, [MATCHED_HOUR]):
        hour = cells.numbers_in(matched, MATCHED_HOUR)
        found["hours"] = _counted("hour", hour, list(range(24)), severe)
    return {name: table for name, table in found.items() if table["crashes"].any()}


def _counted(title: str, place: np.ndarray, names: list, severe: np.ndarray) -> pd.DataFrame:
    is_known = (place >= 0) & (place < len(names))
    crashes, of_severe = (
        np.bincount(place[rows].astype(int), minlength=len(names))
        for rows in (is_known, is_known & severe)
    )
    return pd.DataFrame({title: names, "crashes": crashes, "severe": of_severe})
