"""Several regions' tables as one, whatever their column names, length units and durations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crashnet.data.cells import text_key
from crashnet.data.roles import GROUP, METRES, REGION, ROAD_CLASS, LengthUnit, Roles, named
from crashnet.data.sets.simulation import TRUE_MEAN
from crashnet.data.table import Table, make_table
from crashnet.errors import CrashnetError


def pool(parts: Sequence[tuple[Table, str, str | None]], unit: LengthUnit | None) -> Table:
    """One table from (table, region, road class) triples.

    Exposure is matched by role and factors by name. A factor that a region lacks is missing there.
    """
    tables = [table for table, _, _ in parts]
    first = tables[0].roles
    unit = unit or first.length_unit
    places = (REGION, ROAD_CLASS) if any(part[2] for part in parts) else (REGION,)
    roles = Roles(
        count="crashes",
        volume=tuple(f"volume_{n + 1}" if n else "volume" for n in range(len(first.volume))),
        length="length" if first.length else None,
        length_unit=unit,
        duration="years",
        site=(*places, "site"),
        year="year" if all(table.roles.year for table in tables) else None,
        group=GROUP,
        numeric=union([table.roles.numeric for table in tables]),
        categorical=union([places, *(table.roles.categorical for table in tables)]),
    )
    frames = []
    for table, region, road_class in parts:
        if table.roles.length and not table.roles.length_unit:
            raise CrashnetError(
                f"{table.origin.name}: pooling needs every table's length_unit (mi, km, m or ft)."
            )
        if table.roles.duration is None and not table.roles.year:
            raise CrashnetError(
                f"{table.origin.name}: pooling needs every table's duration, the years that a "
                "row covers, or a year column."
            )
        group = f"{region} {road_class}" if road_class else region
        frames.append(aligned(table, roles, {REGION: region, ROAD_CLASS: road_class, GROUP: group}))
    frame = pd.concat(frames, ignore_index=True)
    table = make_table(frame, roles)
    if TRUE_MEAN in frame:
        table.frame[TRUE_MEAN] = frame[TRUE_MEAN]
    return table


def union(lists: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Every name once, in its first spelling."""
    names: dict[str, str] = {}
    for name in (name for names_of_one in lists for name in names_of_one):
        names.setdefault(text_key(name), name)
    return tuple(names.values())


def aligned(table: Table, target: Roles, constants: dict[str, str | None]) -> pd.DataFrame:
    """The rows of `table` under the names and in the length unit of `target`.

    `constants` fill columns that the table lacks.
    """
    own = table.roles
    if len(own.volume) != len(target.volume) or bool(own.length) != bool(target.length):
        raise CrashnetError(
            f"{table.origin.name} has the exposure {list(own.exposure)}, which does not match "
            f"{list(target.exposure)}. Segments and intersections need separate models."
        )
    pairs = [(own.count, target.count), *zip(own.exposure, target.exposure, strict=True)]
    pairs += [
        (getattr(own, role), getattr(target, role)) for role in ("year", "route", "begin", "end")
    ]
    columns: dict[str, object] = {new: table.frame[old].array for old, new in pairs if old and new}
    if target.length and own.length_unit and target.length_unit:
        columns[target.length] = table.length * (
            METRES[own.length_unit] / METRES[target.length_unit]
        )
    if target.duration_column:
        columns[target.duration_column] = table.duration
    factors = {text_key(name): name for name in named(*own.numeric, *own.categorical, own.group)}
    for name in named(*target.numeric, *target.categorical, target.group):
        source = factors.get(text_key(name))
        if source:
            columns[name] = table.frame[source].array
        else:
            columns.setdefault(name, constants.get(name) or np.nan)
    ids, own_ids = ([name for name in r.site if name not in r.places] for r in (target, own))
    if len(ids) == len(own_ids):
        columns |= {new: table.frame[old].array for old, new in zip(own_ids, ids, strict=True)}
    else:
        columns |= {name: _site_names(table) for name in ids if name not in columns}
    if TRUE_MEAN in table.frame:
        columns[TRUE_MEAN] = table.frame[TRUE_MEAN].array
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)))


def _site_names(table: Table) -> np.ndarray:
    parts = [
        np.asarray(table.labels(name), dtype=object)
        for name in table.roles.site_columns
        if name not in table.roles.places
    ]
    if not parts:
        return table.sites.astype(str).astype(object)
    return np.array(["/".join(part) for part in zip(*parts, strict=True)], dtype=object)
