"""The matched crashes that a join has written, and the rows of its table that count them."""

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.files import cells
from crashnet.tables.roles import MATCHED_POSITION, MATCHED_SITE, MATCHED_YEAR, PLUS
from crashnet.tables.table import Table


def rows_of_crashes(table: Table, matched: pd.DataFrame, purpose: str) -> np.ndarray | None:
    """Each crash's row of the table or -1, if they are just the crashes that it counts."""
    roles = table.roles
    is_by_position = bool(roles.position) and not cells.absent(matched, MATCHED_POSITION)
    ours = [*roles.position] if is_by_position else [*roles.site]
    theirs = [*MATCHED_POSITION] if is_by_position else [MATCHED_SITE]
    if roles.year:
        ours, theirs = [*ours, roles.year], [*theirs, MATCHED_YEAR]
    name, counts = (
        cells.origin_of(matched).name,
        [t for n in roles.subtotals for t in n.split(PLUS)],
    )
    if len(ours) == len(theirs) and not cells.absent(matched, [*theirs, *counts]):
        keys = pd.DataFrame(
            {
                own: _shared_codes(table, own, matched, other)
                for own, other in zip(ours, theirs, strict=True)
            }
        )
        row, of_crash = np.split(keys.groupby(ours).ngroup().to_numpy(), [len(table)])
        counted = np.bincount(row, np.nan_to_num(table.counts))
        is_own = np.isin(of_crash, row)
        if (np.bincount(of_crash[is_own], minlength=len(counted)) == counted).all():
            of_keys = np.full(max(row.max(), of_crash.max(initial=0)) + 1, -1)
            of_keys[row] = np.arange(len(row))
            return of_keys[of_crash]
    warn(
        f"{name} does not hold just the crashes that {table.origin.name} counts, so it is not "
        f"used. {purpose}, prepare both files again."
    )
    return None


def _shared_codes(table: Table, own: str, matched: pd.DataFrame, other: str) -> np.ndarray:
    """For the table's rows and then the crashes: a number that equal values share."""
    if table.stored[own].dtype == float:
        return pd.factorize(np.r_[table.numbers(own), cells.numbers_in(matched, other)].round(6))[0]
    both = (table.labels(own), cells.labels_in(matched, other))
    return pd.api.types.union_categoricals([e.rename_categories(str.casefold) for e in both]).codes


def is_of(matched: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Whether each crash is of one of those levels or types."""
    terms = [term for name in names for term in name.split(PLUS)]
    return np.any([cells.numbers_in(matched, term) > 0 for term in terms], axis=0)
