"""A run's rows with a new year or region added, and its test rows still held out."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.data.cells import Origin
from crashnet.data.pooling import GROUP, REGION, ROAD_CLASS, aligned, union
from crashnet.data.roles import Roles, named
from crashnet.data.splits import site_holdout
from crashnet.data.table import Table, make_table
from crashnet.errors import warn

EARLIER_REGION = "original"


@dataclass(frozen=True, eq=False)
class Grown:
    table: Table
    is_new: np.ndarray
    held_out: np.ndarray


def grow(
    earlier: Table,
    held_out: np.ndarray,
    new: Table,
    region: str | None,
    road_class: str | None,
    test_fraction: float | None,
    seed: int,
) -> Grown:
    """A new row for a site and year that is there already replaces the earlier one."""
    roles = _joint_roles(earlier.roles, new.roles, region, road_class)
    group = " ".join(named(region, road_class)) or None
    labels = {REGION: region, ROAD_CLASS: road_class, roles.group or GROUP: group}
    frames = [
        aligned(
            earlier, roles, dict.fromkeys((REGION, roles.group or GROUP), EARLIER_REGION), None
        ),
        aligned(new, roles, labels, group),
    ]
    table = make_table(pd.concat(frames, ignore_index=True), roles)
    origin = Origin(
        f"{earlier.origin.name} + {new.origin.name}", 2, missing_codes=new.origin.missing_codes
    )
    table = dataclasses.replace(table, origin=origin)
    is_new = np.arange(len(table)) >= len(earlier)
    was_held = np.r_[held_out, np.zeros(len(new), dtype=bool)]
    held = np.zeros(len(table), dtype=bool)
    if test_fraction:
        trained, tested = (
            np.isin(table.sites, table.sites[~is_new & (was_held == h)]) for h in (False, True)
        )
        unseen = np.flatnonzero(~trained & ~tested)
        held = was_held | tested & ~trained
        if len(np.unique(table.sites[unseen])) > 1:
            held[unseen[site_holdout(table.take(unseen), test_fraction, seed).test]] = True
    keys = table.hashed(
        [*roles.site_columns, roles.year] if roles.site_columns and roles.year else roles.columns
    )
    keep = is_new | ~np.isin(keys, keys[is_new])
    if not keep.all():
        warn(
            f"{(~keep).sum():,} earlier rows come again in {new.origin.name}; the new "
            "ones are used."
        )
    table = table.take(keep)
    return Grown(
        dataclasses.replace(table, frame=table.frame.reset_index(drop=True)),
        is_new[keep],
        held[keep],
    )


def _joint_roles(old: Roles, new: Roles, region: str | None, road_class: str | None) -> Roles:
    places = named(
        REGION if region and old.group not in old.categorical else None, road_class and ROAD_CLASS
    )
    duration = old.duration
    if (new.duration or 1) != (old.duration or 1) and not old.duration_column:
        duration = "years"
    has_position = bool(old.position and new.position)
    return dataclasses.replace(
        old,
        duration=duration,
        site=old.site or (("site",) if old.position and (region or not has_position) else ()),
        year=old.year if new.year else None,
        group=old.group or (REGION if region else None),
        # Another region's mileposts are on other roads, whatever its routes are called.
        **({} if has_position and not region else dict.fromkeys(("route", "begin", "end"))),  # type: ignore[arg-type]
        numeric=union([old.numeric, new.numeric]),
        categorical=union([old.categorical, places, new.categorical]),
    )
