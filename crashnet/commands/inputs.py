"""Opens what a command's keys name: the model, its baseline, its rows, and input files."""

import dataclasses
from pathlib import Path

import pandas as pd

from crashnet.commands.configs import DataConfig, InputConfig, ModelConfig, required
from crashnet.data.sources import load_dataset
from crashnet.errors import CrashnetError, warn
from crashnet.families.registry import spec_for
from crashnet.files.reading import read_cells
from crashnet.history.saved_runs import load
from crashnet.models.inputs import with_inventory, with_roles
from crashnet.models.model import Model
from crashnet.models.regression import published
from crashnet.settings import build
from crashnet.tables.preparation import in_years
from crashnet.tables.roles import Roles
from crashnet.tables.table import Table

# A saved model decides these itself, whatever preset the input's other roles come from.
FACTOR_ROLES = ("numeric", "categorical", "length_offset", "context")


def open_model(cfg: ModelConfig) -> Model:
    """The run's model, or a published SPF, reading the columns that the keys name."""
    if not cfg.published:
        model = _load_with_roles(required("run", cfg.run), cfg, cfg.network)
        if not (isinstance(cfg, InputConfig) and cfg.inventory):
            return model
        if len(cfg.inventory) > 1:
            raise CrashnetError("inventory takes one file here: the table of all segments.")
        return with_inventory(model, read_file(cfg, Path(cfg.inventory[0]), model))
    spec = spec_for(cfg.published)
    if spec.tags.is_fitted or cfg.run:
        raise CrashnetError(
            "Here model= names a published SPF, in place of run=. Give one of them."
        )
    model = published.published_model(spec.settings, build(Roles, cfg.changed_roles, "data."))
    return dataclasses.replace(model, name=spec.name, settings=dict(spec.values))


def _load_with_roles(folder: Path, cfg: DataConfig, network: Path | None = None) -> Model:
    roles = {role: value for role, value in cfg.changed_roles.items() if role not in FACTOR_ROLES}
    return with_roles(load(folder, network=network), **roles)


def open_baseline(cfg: ModelConfig, table: Table) -> Model | None:
    """The NB that was fitted beside the run's model, if `table` has its columns."""
    if not (cfg.run and (cfg.run / "baseline").is_dir()):
        return None
    baseline = _load_with_roles(cfg.run / "baseline", cfg)
    if all(column.name in table for column in baseline.columns):
        return baseline
    warn(f"{table.origin.name} lacks columns that the NB baseline needs, so that is left out.")
    return None


def read_input(
    cfg: DataConfig, path: Path | None, model: Model, geometry: bool = False
) -> pd.DataFrame:
    """The rows of `input` in `data.years`. `data.path` or a `data=` preset does as well."""
    source = cfg.source
    if path is None and source.is_preset:
        return load_dataset(cfg.data).cells
    frame = read_file(cfg, required("input", path or source.path), model, geometry)
    frame, _ = in_years(frame, model.roles, source.years)
    return frame


def read_file(cfg: DataConfig, path: Path, model: Model, geometry: bool = False) -> pd.DataFrame:
    return read_cells(path, model.roles.columns, cfg.options, geometry)
