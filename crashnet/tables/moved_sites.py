"""Ids that have gone to another stretch of road, as they do when an edited layer is joined anew."""

import numpy as np

from crashnet.errors import warn
from crashnet.tables.roles import named
from crashnet.tables.table import Table


def place_keys(table: Table) -> np.ndarray:
    """A key for each row's id together with its position."""
    return table.hashed(named(*table.roles.site_columns, *table.roles.position))


def moved_rows(table: Table, known_sites: np.ndarray, known_places: np.ndarray) -> np.ndarray:
    if not (table.roles.position and len(known_places)):
        return np.zeros(len(table), dtype=bool)
    return np.isin(table.site_keys, known_sites) & ~np.isin(place_keys(table), known_places)


def warn_of_moved_sites(table: Table, history: Table) -> None:
    if not history.roles.position:
        return
    if (moved := moved_rows(table, history.site_keys, place_keys(history))).any():
        warn(
            f"{table.origin.name}: {moved.sum():,} rows, first row {table.first_row(moved)}, have "
            f"an id that lies on another route or at other mileposts in {history.origin.name}. If "
            "the sites have been numbered anew, they get the crashes of other sites: make both "
            "files from one inventory."
        )
