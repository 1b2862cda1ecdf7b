"""Adds the context columns to a table: to train on, or for a model that has been trained."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.tables.context.features import context_columns
from crashnet.tables.inventory_rows import joined
from crashnet.tables.network import KnownRoads, RoadNetwork
from crashnet.tables.table import Table, Whole

# More overlapping segments than this share cannot be typing errors. With more gaps than the second
# share, the table is a sample of segments.
OVERLAPPING_SHARE, GAP_SHARE = 0.02, 0.3


class Inventory(NamedTuple):
    """Rows with positions. `is_whole` if the user has named them as the inventory."""

    table: Table
    is_whole: bool


def with_context(table: Table) -> Table:
    """For training, where the table is the whole inventory. A row without exposure is a gap."""
    if not table.roles.context:
        return table
    table.require_position("data.context=true")
    exposed = table.has_exposure
    if not exposed.any():
        return table
    rows = table.take(exposed)
    network = RoadNetwork(rows.segments_in_miles(), rows.years)
    _warn_of_flaws(rows, network)
    segment = np.full(len(table), -1)
    segment[exposed] = network.segment_of_row
    added = {
        name: np.append(values, np.nan)[segment] for name, values in context_columns(rows, network)
    }
    return dataclasses.replace(
        _with_columns(table, added), known_roads=KnownRoads.of(network, rows.miles_per_unit)
    )


def with_context_from(table: Table, inventory: Table) -> Table:
    """For training on a part of the network. The rest of it also serves as neighbours."""
    whole = with_context(inventory)
    assert whole.known_roads is not None
    found = with_known_context(
        table, table, [Inventory(inventory, True)], whole.known_roads, whole.context
    )
    lacking = np.isnan(found.numbers(whole.context[0])) & table.has_exposure
    if lacking.any():
        row = table.first_row(lacking)
        raise CrashnetError(
            f"{table.origin.name}, row {row}: the inventory has no road at this position. "
            "It must hold every training row's segment."
        )
    around = Whole(joined(found, whole), np.arange(len(found)))
    return dataclasses.replace(found, known_roads=whole.known_roads, taken_from=around)


def _warn_of_flaws(table: Table, network: RoadNetwork) -> None:
    segments, name = network.segments, table.origin.name
    if (share := network.is_overlapping.mean()) > OVERLAPPING_SHARE:
        first = table.origin.row(table.index[network.rows[network.is_overlapping.argmax()]])
        warn(
            f"{name}: {share:.0%} of the segments overlap another, first row "
            f"{first}, which blurs their context. Give each direction a route of its own, and "
            "name the years in data.year."
        )
    gaps = len(network.axis.covered()) - len(network.axis.routes)
    if gaps > GAP_SHARE * len(segments):
        warn(
            f"{name}: {gaps / len(segments):.0%} of the segments come after a gap in their "
            "route, which is taken for the road's end. Context needs the whole inventory."
        )


def with_known_context(
    table: Table,
    located: Table | None,
    inventories: Sequence[Inventory],
    roads: KnownRoads,
    names: Sequence[str],
) -> Table:
    """Each row's context from the first inventory that has its surroundings, or else missing.

    `located` is `table` with its positions, if it has any.
    """
    added = {name: np.full(len(table), np.nan) for name in names}
    waiting = np.flatnonzero(table.has_exposure)
    for inventory, is_whole in inventories:
        rows = inventory.take(inventory.has_exposure)
        if located is None or not (len(waiting) and len(rows)):
            continue
        unit = rows.miles_per_unit if rows.roles.length_unit else roads.miles_per_unit
        network = RoadNetwork(rows.segments_in_miles(unit), rows.years)
        segment = network.segment_of_row
        if inventory is not located or len(waiting) < len(rows):
            wanted = located.take(waiting)
            segment = network.segments_at(wanted.segments_in_miles(unit), wanted.years)
        found = (segment >= 0) & ~roads.lacks_surroundings(network, is_whole)[segment]
        for name, values in context_columns(rows, network):
            column = added.setdefault(name, np.full(len(table), np.nan))
            column[waiting[found]] = values[segment[found]]
        waiting = waiting[~found]
    return _with_columns(table, added)


def _with_columns(table: Table, columns: dict[str, np.ndarray]) -> Table:
    added = pd.DataFrame(columns, index=table.index, copy=False)
    return table.with_frame(pd.concat([table.frame, added], axis=1))
