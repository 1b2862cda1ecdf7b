"""Some rows together with the rest of their network, from an inventory."""

import dataclasses

import numpy as np
import pandas as pd

from crashnet.tables.routes import Axis
from crashnet.tables.table import Table


def joined(table: Table, inventory: Table) -> Table:
    """The table's rows, and after them those of the inventory that they do not replace.

    A year that the inventory lacks gets the rows of its nearest year, without their crashes.
    Undated rows are taken to be of the inventory's latest year.
    """
    roles, counted = table.roles, table.roles.count or inventory.roles.count
    if roles.duration_column and roles.duration_column not in inventory:
        inventory = inventory.with_frame(inventory.frame.assign(**{roles.duration_column: 1.0}))
    known, parts = np.unique(inventory.years), [table.frame]
    for year in np.unique(table.years) if len(known) else ():
        nearest = known[np.abs(known - year).argmin()] if roles.year else known[-1]
        others = inventory.take(inventory.years == nearest)
        frame = others.frame[~_is_replaced(others, table.take(table.years == year))]
        if counted and (nearest != year or not inventory.roles.year):
            frame = frame.assign(**{counted: np.nan})
        parts.append(frame.assign(**{roles.year: year}) if roles.year else frame)
    if counted and roles.year and inventory.roles.year:  # Its other years serve as history.
        parts.append(inventory.frame[~np.isin(inventory.years, table.years)])
    frame = pd.concat(parts, ignore_index=True)
    for name in table.stored.select_dtypes("category"):
        frame[name] = frame[name].astype(object).fillna("").astype("category")
    frame.index = np.concatenate([part.index for part in parts])
    return Table(frame, dataclasses.replace(roles, count=counted), table.origin)


def _is_replaced(others: Table, rows: Table) -> np.ndarray:
    """By a row of the same site, or by one that lies on its middle."""
    columns, is_replaced = rows.roles.site_columns, np.zeros(len(others), dtype=bool)
    if set(columns) <= set(others.stored):
        is_replaced |= np.isin(others.hashed(columns), rows.site_keys)
    if rows.roles.position:
        there = others.segments()
        is_replaced |= Axis(rows.segments()).locate(there.route, there.middle) >= 0
    return is_replaced
