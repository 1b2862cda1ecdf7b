"""Rows that cover a site's year a second time, so that its crashes would count twice."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.tables.table import Table

# Twelve months of 0.084, or 53 weeks, are still one year.
FULL_YEAR = 1.025


def repeated_rows(table: Table) -> np.ndarray:
    """The rows that count a site's year again; none if either is unknown.

    Rows for parts of a year, such as months, may share it until their durations fill it.
    """
    roles = table.roles
    if not (roles.site_columns and roles.year):
        return np.zeros(len(table), dtype=bool)
    site_years = pd.Series(table.hashed([*roles.site_columns, roles.year]))
    again = site_years.duplicated().to_numpy()
    if not again.any():
        return again
    filled = pd.Series(np.nan_to_num(table.duration)).groupby(site_years).cumsum().to_numpy()
    return again & (filled > FULL_YEAR)


def repeat_advice(table: Table) -> str:
    """For a table with `repeated_rows`, which may be parts of a year."""
    site_years = table.hashed([*table.roles.site_columns, table.roles.year or ""])
    usual = int(pd.Series(site_years).value_counts().median())
    if usual > 1 and table.roles.duration is None:
        return (
            f"Most sites have {usual} rows a year. If each is a part of the year, train with "
            f"data.duration=1/{usual}. If they are different roads, such as two directions, "
            "add the column that says which to data.site."
        )
    return (
        "Delete a row that is a true duplicate. If different roads share the id, "
        "add the column that says which to data.site."
    )


def refuse_repeats(table: Table) -> None:
    repeated = repeated_rows(table)
    if repeated.any():
        where = table.first_cell(repeated, table.roles.year)
        raise CrashnetError(
            f"{where}: this site has that year already, so its crashes would count twice. "
            + repeat_advice(table)
        )


def overlap(table: Table) -> str | None:
    """A message if a site's rows cover more years than lie between them, as rolling totals do."""
    if not (table.roles.site_columns and table.roles.year and (table.duration > FULL_YEAR).any()):
        return None
    order = np.lexsort((table.years, table.sites))
    duration, gap = table.duration[order], np.diff(table.years[order])
    # The shorter of two rows counts, since a year may name a period's start or its end.
    covered = np.minimum(duration[1:], duration[:-1])
    overlaps = (np.diff(table.sites[order]) == 0) & (gap > 0) & (covered > gap * FULL_YEAR)
    if not overlaps.any():
        return None
    first = overlaps.argmax()
    years = table.years[order[first : first + 2]]
    return (
        f"a site's rows of {years[0]:g} and {years[1]:g} each cover {covered[first]:g} years, so "
        "the same crashes would count in both. Keep only periods that do not overlap. If only the "
        "rows to predict are that long, give the others as history=FILE with history_duration=1."
    )


def refuse_overlap(table: Table) -> None:
    if message := overlap(table):
        raise CrashnetError(f"{table.origin.name}: {message}")
