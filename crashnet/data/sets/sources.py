"""From a `data` setting to rows: a user's file, a public set, a simulation, or a pool of them."""

import dataclasses
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from crashnet.data import cells
from crashnet.data.files.layout import drop_totals
from crashnet.data.files.reading import ReadOptions, adapted, read_cells
from crashnet.data.roles import Roles
from crashnet.data.sets.downloads import load_public
from crashnet.data.sets.pooling import pool
from crashnet.data.sets.simulation import TRUE_MEAN, simulate
from crashnet.data.table import Table, make_table, require_frame
from crashnet.data.years import stack_years
from crashnet.errors import CrashnetError, nearest
from crashnet.settings import Count, Seed, build_from, preset


@dataclass(frozen=True)
class Source:
    """Where the rows are. `path` goes before the others, so that a file can replace a preset."""

    path: Path | None = None
    public: str | None = None
    simulated: str | None = None
    sites: Count | None = None
    seed: Seed = 0
    years: tuple[int, ...] = ()
    tables: tuple[dict[str, Any], ...] = ()
    region: str | None = None
    road_class: str | None = None


@dataclass(frozen=True, eq=False)
class Dataset:
    """`cells` are the rows as typed and `table` the same rows, typed."""

    cells: pd.DataFrame
    table: Table
    simulated: bool

    @property
    def name(self) -> str:
        return self.table.origin.name

    def sha256(self) -> str:
        """Of the values in use, so that it does not depend on the file's format."""
        return hashlib.sha256(self.table.hashed(self.table.roles.columns).tobytes()).hexdigest()


DATA_KEYS = [f.name for cls in (Source, Roles, ReadOptions) for f in dataclasses.fields(cls)]


def check_keys(spec: Mapping[str, Any]) -> None:
    for key in spec:
        if key not in DATA_KEYS:
            raise CrashnetError(f"data.{key} is not a setting. {nearest(key, DATA_KEYS)}")


def prepare_frame(
    frame: pd.DataFrame, roles: Roles, missing_codes: tuple[str, ...] = ()
) -> tuple[pd.DataFrame, Table]:
    frame, roles = tidied(frame, roles)
    return frame, make_table(frame, roles, missing_codes)


def tidied(frame: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Roles]:
    """The frame with its totals dropped and its years stacked, and the roles that then hold."""
    require_frame(frame)
    if roles.count:
        used = [name for name in frame.columns if _is_used(name, roles)]
        rows = frame[used].reset_index(drop=True) if frame.index.has_duplicates else frame[used]
        if len(kept := drop_totals(rows, roles.count)) < len(rows):
            frame = frame.iloc[rows.index.get_indexer(kept.index)]
    return stack_years(frame, roles)


def in_years(
    frame: pd.DataFrame, roles: Roles, years: tuple[int, ...]
) -> tuple[pd.DataFrame, Roles]:
    """Only the rows of `years`, if any are given."""
    if not years:
        return frame, roles
    frame, roles = tidied(frame, roles)
    if not roles.year:
        raise CrashnetError("data.years needs a year column. Set data.year.")
    origin = cells.origin_of(frame)
    chosen = np.isin(cells.to_numbers(cells.column(frame, roles.year), origin), years)
    if not chosen.any():
        raise CrashnetError(f"{origin.name} has no rows in data.years. Check the years.")
    return frame[chosen], roles


def _is_used(name: object, roles: Roles) -> bool:
    return cells.header_key(name) in map(cells.header_key, roles.columns)


def load_dataset(spec: Mapping[str, Any]) -> Dataset:
    check_keys(spec)
    source = build_from(Source, spec, "data.")
    roles = build_from(Roles, spec, "data.")
    if source.tables and not source.path:
        return _load_pool(source, roles)
    if not (source.path or source.public or source.simulated):
        raise CrashnetError(
            "No data is named. Give data.path=FILE with its roles (crashnet inspect FILE "
            "suggests them), or a preset such as data=washington_roads."
        )
    if not roles.count:
        raise CrashnetError("data.count is not set. Name the column that holds the crash count.")
    if not roles.inputs:
        raise CrashnetError("data.volume is not set. Name the column of traffic volume.")
    frame = _read(source, roles, build_from(ReadOptions, spec, "data."))
    frame, table = prepare_frame(*in_years(frame, roles, source.years))
    return Dataset(frame, table, simulated=TRUE_MEAN in frame.columns)


def _read(source: Source, roles: Roles, options: ReadOptions) -> pd.DataFrame:
    if source.path:
        return read_cells(source.path, roles.columns, options)
    if source.public:
        return load_public(source.public, roles.columns, options)
    return adapted(simulate(source.simulated or "", sites=source.sites, seed=source.seed), options)


def _load_pool(source: Source, roles: Roles) -> Dataset:
    parts = []
    for number, entry in enumerate(source.tables):
        spec = dict(entry)
        base = preset("data", str(spec.pop("preset"))) if "preset" in spec else {}
        spec = (
            base
            | {"seed": source.seed + number, "sites": source.sites, "years": source.years}
            | spec
        )
        spec |= _renamed_roles(base, entry)
        part = build_from(Source, spec, f"data.tables.{number}.")
        if not part.region:
            raise CrashnetError(f"data.tables.{number} needs a region: the name of its area.")
        parts.append((data := load_dataset(spec), part))
        if data.simulated:
            data.table.frame[TRUE_MEAN] = data.cells[TRUE_MEAN].to_numpy()
    table = pool(
        [(data.table, part.region or "", part.road_class) for data, part in parts],
        roles.length_unit,
    )
    simulated = any(data.simulated for data, _ in parts)
    name = "pooled simulated tables" if simulated else "pooled tables"
    table = dataclasses.replace(table, origin=cells.Origin(name, first_row=2))
    return Dataset(table.frame, table, simulated)


def _renamed_roles(base: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """A preset's factors under the names that the pool's `rename` gives them."""
    names = entry.get("rename") or {}
    return {
        role: [names.get(name, name) for name in base[role]]
        for role in ("numeric", "categorical")
        if role in base and role not in entry
    }
