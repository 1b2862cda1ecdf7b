"""Aggregates the years in which a site had the same inputs into one row.

The Poisson loss of rows with equal inputs is that of their sum, so a panel trains several times
faster. A year whose exposure has changed much, or any factor at all, stays apart.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.tables.encoder import Encoder
from crashnet.tables.table import Table

# A site's rows merge where their exposures lie in one band, this many to a standard deviation.
BANDS = 4
PART_ROWS = 250_000


@dataclass(frozen=True, eq=False)
class EncodedRows:
    """`offset` is the log exposure, and `first` each row's first position in the table.

    Where years have been aggregated, `group` has the row that each of the table's went into.
    """

    x: np.ndarray
    counts: np.ndarray
    offset: np.ndarray
    first: np.ndarray
    group: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.x)


def encode_rows(table: Table, encoder: Encoder) -> EncodedRows:
    """Every row as it is."""
    x = np.empty((len(table), len(encoder.features)), dtype=np.float32)
    for start in range(0, len(table), PART_ROWS):  # Else all of it would be in memory twice.
        rows = slice(start, start + PART_ROWS)
        x[rows] = encoder.transform(table.take(rows), np.float32)
    return EncodedRows(x, table.counts, encoder.log_exposure(table), np.arange(len(table)))


def aggregate_years(table: Table, encoder: Encoder) -> EncodedRows:
    roles = table.roles
    positions = encoder.positions(roles.exposure)
    exposure = encoder.keeping(positions).transform(table)
    factors = table.hashed([*roles.numeric, *roles.categorical])
    keys = pd.DataFrame(dict(enumerate([table.sites, factors, *np.floor(exposure.T * BANDS)])))
    group = keys.groupby(list(keys.columns)).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]

    x = np.ascontiguousarray(encoder.transform(table.take(first), np.float32))
    weight = np.exp(encoder.log_exposure(table))
    total = np.bincount(group, weight)
    for position, column in zip(positions, exposure.T, strict=True):
        x[:, position] = np.bincount(group, column * weight) / total
    # Small steps in volume differ each year, so the context is averaged too.
    for position in np.flatnonzero(encoder.is_context).tolist():
        column = encoder.keeping([position]).transform(table)[:, 0]
        x[:, position] = np.bincount(group, column * weight) / total
    return EncodedRows(x, np.bincount(group, table.counts), np.log(total), first, group)
