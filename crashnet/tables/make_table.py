"""From a frame to a `Table`: finds the columns that the roles name, types and checks them."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.tables import volumes
from crashnet.tables.derived_columns import with_derived_columns
from crashnet.tables.roles import SIMULATED_MARK, TRUE_MEAN, Roles, named
from crashnet.tables.table import Table


def require_frame(frame: object) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise CrashnetError("Pass a pandas DataFrame; crashnet.read_table(path) reads one.")
    return frame


def is_simulated(frame: pd.DataFrame) -> bool:
    """The mark of a simulated table is its column of true means, which survives any file."""
    return TRUE_MEAN in frame.columns or SIMULATED_MARK in frame.columns


def make_table(
    frame: pd.DataFrame,
    roles: Roles,
    missing_codes: tuple[str, ...] = (),
    of_sites: Roles | None = None,
    others: Sequence[pd.DataFrame] = (),
) -> Table:
    """Finds, types and checks every column that `roles` names.

    `of_sites` names the sites and years where `roles` may not, for the rows without a volume.
    Those may also find a count in the `others`, which are further rows of the same sites.
    """
    origin = cells.origin_of(require_frame(frame))
    origin = dataclasses.replace(
        origin,
        missing_codes=named(*origin.missing_codes, *missing_codes),
        simulated=is_simulated(frame),
    )
    limits.require(len(frame), limits.ROWS, f"{origin.name}, rows", "Use fewer rows.")
    frame = with_derived_columns(frame, roles)
    derived = cells.absent(frame, set(volumes.factor_names(roles)) & set(roles.numeric))
    found = {name: cells.column(frame, name) for name in roles.columns if name not in derived}
    amounts = named(roles.count, *roles.subtotals, *roles.exposure, roles.duration_column)
    numeric = {*amounts, *roles.numeric, roles.year, roles.begin, roles.end, roles.x, roles.y}
    numeric -= {*roles.categorical}
    columns = {}
    for name, values in found.items():
        parse = cells.to_numbers if name in numeric else cells.to_labels
        columns[name] = parse(values, origin)
        if name in numeric and values.equals(pd.Series(columns[name], values.index, copy=False)):
            columns[name] = values  # The table then shares the frame's memory.
    table = Table(pd.DataFrame(columns, index=frame.index, copy=False), roles, origin)
    for name in amounts:
        remedy = "Fix the cell, or if it means missing, add the value to data.missing_codes"
        _refuse(table, name, table.numbers(name) < 0, f"is negative. {remedy}")
    for name in named(roles.count, *roles.subtotals):
        _check_counts(table, name)
        table.stored[name] = table.numbers(name).round()
    if roles.levels:
        _check_levels(table)
    for name in roles.types if roles.count else ():
        _check_type(table, name)
    _check_keys(table)
    return volumes.with_estimates(table, frame, of_sites or roles, others)


def make_training_table(
    frame: pd.DataFrame, roles: Roles, missing_codes: tuple[str, ...] = ()
) -> Table:
    """Its roles gain what the sites without a traffic count need, which a model then keeps."""
    table = make_table(frame, roles, missing_codes)
    learned = volumes.roles_for_uncounted(table)
    return table if vars(learned) == vars(roles) else make_table(frame, learned, missing_codes)


def _check_counts(table: Table, column: str) -> None:
    counts = table.numbers(column)
    for name, row in table.origin.merged.items():
        if cells.header_key(name) == cells.header_key(column):
            raise CrashnetError(
                f'{table.origin.name}, row {row}, column "{name}": one count is merged over '
                "several rows, and would count once for each. Give each row its own count."
            )
    remedy = "Use the total count, with the years it covers in data.duration"
    _refuse(
        table, column, np.abs(counts - counts.round()) > 1e-9, f"is not a whole number. {remedy}"
    )
    complaint = f"is over the limit of {limits.COUNT:,} crashes. Check data.count"
    _refuse(table, column, counts > limits.COUNT, complaint)


def _check_levels(table: Table) -> None:
    levels, counts = table.subtotal_counts[:, : len(table.roles.levels)], table.counts
    wrong = (levels.sum(axis=1) != counts) & ~np.isnan(counts)
    if not wrong.any():
        return
    row = int(wrong.argmax())
    terms = " + ".join("blank" if np.isnan(value) else f"{value:g}" for value in levels[row])
    raise CrashnetError(
        f"{table.first_cell(wrong, table.roles.count)}: the count is "
        f"{counts[row]:g}, but {' + '.join(table.roles.levels)} is {terms} ({wrong.sum():,} such "
        "rows). The levels must add up to it: name each crash's level once, those of unknown "
        "severity too, and enter 0 for a blank."
    )


def _check_type(table: Table, column: str) -> None:
    of_type, counts = table.numbers(column), table.counts
    is_blank = np.isnan(of_type) & ~np.isnan(counts)
    _refuse(table, column, is_blank, "is empty. Enter 0 if the row has no such crash")
    complaint = (
        f'is more than the row has in "{table.roles.count}". A type must be a part of data.count: '
        "count its crashes, and not its people or vehicles"
    )
    _refuse(table, column, of_type > counts, complaint)


def _check_keys(table: Table) -> None:
    """Rows without an id would all fall into one site, and rows without a year into none."""
    roles, exposed = table.roles, table.has_exposure
    if roles.site:
        blank = np.all([table.labels(name) == "" for name in roles.site], axis=0)
        _refuse(table, roles.site[0], blank & exposed, "has no site id. Fill it in")
    for name in named(roles.year, roles.begin, roles.end):
        _refuse(table, name, np.isnan(table.numbers(name)) & exposed, "is empty. Fill it in")


def _refuse(table: Table, column: str, wrong: np.ndarray, complaint: str) -> None:
    if wrong.any():
        value = cells.cell_text(table.frame[column].iloc[wrong.argmax()]) or "the cell"
        raise CrashnetError(f"{table.first_cell(wrong, column)}: {value} {complaint}.")
