"""From a `data` setting to rows: a user's file, a public set, a simulation, or a pool of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet.data.pooling import Region, pool
from crashnet.data.public import load_public
from crashnet.data.simulation import simulate
from crashnet.errors import CrashnetError
from crashnet.files.cells import numbers_in
from crashnet.files.reading import ReadOptions, read_cells, with_renames_and_constants
from crashnet.presets import preset
from crashnet.settings import BaseSettings, Count, Seed, build_from, field_names, refuse_unknown
from crashnet.tables.preparation import Dataset, in_years, prepare_frame
from crashnet.tables.roles import TRUE_MEAN, Roles


class Source(BaseSettings):
    """Where the rows are."""

    path: Path | None = None
    """The file of the table. It takes the place of a preset's rows."""
    matched: Path | None = None
    """The file of the table's crashes that prepare has written."""
    streets: Path | None = None
    """The segments that prepare has written with these intersections, for their maps."""
    crs: str | None = None
    """The coordinate system of the table's x and y, if they are not longitude and latitude."""
    public: str | None = None
    """The name of a public set."""
    simulated: str | None = None
    """The name of a simulated table."""
    sites: Count | None = None
    """The number of sites of a simulated table."""
    seed: Seed = 0
    """The seed of a simulated table."""
    years: tuple[int, ...] = ()
    """The years to use. By default all are used."""
    tables: tuple[dict[str, Any], ...] = ()
    """Several tables to pool, each with these same keys."""
    region: str | None = None
    """The name of a table's area, in a pool or in an update."""
    road_class: str | None = None
    """The name of a table's class of roads, in a pool or in an update."""
    refit: bool = False
    """The default of train's key refit. True suits a table that will be ranked."""

    @property
    def is_preset(self) -> bool:
        return bool(self.public or self.simulated or self.tables)


class DataSettings(ReadOptions, Roles, Source):
    """The keys under `data.`."""


def load_dataset(values: Mapping[str, Any]) -> Dataset:
    refuse_unknown(values, field_names(DataSettings), "data.")
    source, roles = build_from(Source, values, "data."), build_from(Roles, values, "data.")
    options = build_from(ReadOptions, values, "data.")
    if source.tables and not source.path:
        if roles.context:
            raise CrashnetError(
                "A pool of tables has no positions, which data.context needs. Train on one region, "
                "and add the others with crashnet update."
            )
        if roles.severity or roles.types:
            raise CrashnetError("In a pool, give each of data.tables its own severity and types.")
        regions = [_load_region(source, number) for number in range(len(source.tables))]
        table = pool(regions, roles)
        return Dataset(table.frame, table)
    _require_rows(source)
    if not roles.count:
        raise CrashnetError("data.count is not set. Name the column that holds the crash count.")
    if not roles.inputs:
        raise CrashnetError("data.volume is not set. Name the column of traffic volume.")
    return Dataset(
        *prepare_frame(*in_years(read_source(source, roles, options), roles, source.years))
    )


def _require_rows(source: Source) -> None:
    if not (source.path or source.public or source.simulated):
        raise CrashnetError(
            "No data is named. Give data.path=FILE with its roles (crashnet inspect FILE "
            "suggests them), or a preset such as data=washington_roads."
        )


def read_source(source: Source, roles: Roles, options: ReadOptions) -> pd.DataFrame:
    """The cells of one table, which is no pool."""
    if source.tables and not source.path:
        raise CrashnetError("This data is a pool of several tables. Name one of them.")
    _require_rows(source)
    if source.path:
        return read_cells(source.path, roles.columns, options)
    if source.public:
        return load_public(source.public, roles.columns, options)
    frame = simulate(source.simulated or "", sites=source.sites, seed=source.seed)
    return with_renames_and_constants(frame, options)


def _load_region(pooled: Source, number: int) -> Region:
    """One entry of `tables`, laid over its preset and over what the whole pool sets."""
    entry = dict(pooled.tables[number])
    base = preset("data", str(entry.pop("preset"))) if "preset" in entry else {}
    shared = {"seed": pooled.seed + number, "sites": pooled.sites, "years": pooled.years}
    values = base | shared | entry | _renamed_roles(base, entry)
    source = build_from(Source, values, f"data.tables.{number}.")
    if not source.region:
        raise CrashnetError(f"data.tables.{number} needs a region: the name of its area.")
    dataset = load_dataset(values)
    if dataset.table.origin.simulated:
        dataset.table.stored[TRUE_MEAN] = numbers_in(dataset.cells, TRUE_MEAN)
    return Region(dataset.table, source.region, source.road_class)


def _renamed_roles(base: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """A preset's factors under the names that the pool's `rename` gives them."""
    names = entry.get("rename") or {}
    return {
        role: [names.get(name, name) for name in base[role]]
        for role in ("numeric", "categorical")
        if role in base and role not in entry
    }
