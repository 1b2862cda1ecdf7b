"""What the commands share: required keys, the model that a command names, its files."""

import dataclasses
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import disk
from crashnet.commands.shell.composing import Config
from crashnet.data.files.reading import ReadOptions, read_cells
from crashnet.data.roles import Roles
from crashnet.data.sets.sources import check_keys, in_years, load_dataset
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, warn
from crashnet.models.model import Model
from crashnet.models.registry import recipe_for
from crashnet.models.regression import published
from crashnet.models.storage import load
from crashnet.settings import build, build_from, convert, preset

FACTOR_ROLES = ("numeric", "categorical", "length_offset")


def setting(config: Config, key: str, hint: Any) -> Any:
    return convert(config[key], hint, key)


def required_path(config: Config, key: str) -> Path:
    if not config[key]:
        raise CrashnetError(f"{key} is not set. Add {key}=PATH; --help shows an example.")
    return setting(config, key, Path)


def output_path(config: Config, key: str = "output", default: Path | None = None) -> Path:
    """A file that may be written: checked before the work, not after it."""
    path = default if default and not config[key] else required_path(config, key)
    if path.is_dir():
        raise CrashnetError(f"{path} is a folder. Give {key} the name of a file.")
    disk.refuse_existing(path, setting(config, "overwrite", bool))
    return path


def changed_roles(config: Config) -> dict[str, Any]:
    """The roles that the user has set."""
    check_keys(config["data"])
    blank, names = preset("data", "file"), [field.name for field in dataclasses.fields(Roles)]
    return {name: config["data"][name] for name in names if config["data"][name] != blank[name]}


def open_model(config: Config) -> Model:
    """The run's model, or a published SPF, reading the columns that the config names."""
    roles = changed_roles(config)
    if config.get("published"):
        recipe = recipe_for(config["published"])
        if recipe.values.get("family") != "published" or config["run"]:
            raise CrashnetError(
                "Here model= names a published SPF, in place of run=. Give one of them."
            )
        model = published.bind(recipe.settings, build(Roles, roles, "data."))
        return dataclasses.replace(model, name=recipe.name, settings=dict(recipe.values))
    return reading_as_told(load(required_path(config, "run")), config)


def reading_as_told(model: Model, config: Config) -> Model:
    roles = changed_roles(config)
    return model.reading(
        **{role: value for role, value in roles.items() if role not in FACTOR_ROLES}
    )


def open_baseline(config: Config, table: Table) -> Model | None:
    """The NB that was fitted beside the run's model, if `table` has its columns."""
    folder = Path(config["run"] or "") / "baseline"
    if not (config["run"] and folder.is_dir()):
        return None
    baseline = reading_as_told(load(folder), config)
    if all(column.name in table.frame for column in baseline.columns):
        return baseline
    warn(f"{table.origin.name} lacks columns that the NB baseline needs, so that is left out.")
    return None


def output_folder(config: Config, names: tuple[str, ...]) -> Path:
    """The folder `out`, if none of the files `names` in it is in the way."""
    folder = required_path(config, "out")
    if (folder / "config.yaml").exists() and (folder / "model").exists():
        raise CrashnetError(f"{folder} is a run, which has files of its own. Choose another out.")
    for name in names:
        disk.refuse_existing(folder / name, setting(config, "overwrite", bool))
    return folder


def read_input(config: Config, model: Model, key: str = "input") -> pd.DataFrame:
    """The file at `key`; for `input`, `data.path` or a `data=` preset does as well."""
    data = config["data"]
    if (
        key == "input"
        and not config[key]
        and any(data[k] for k in ("public", "simulated", "tables"))
    ):
        return load_dataset(data).cells
    path = (
        Path(data["path"])
        if key == "input" and data["path"] and not config[key]
        else required_path(config, key)
    )
    frame = read_cells(path, model.roles.columns, build_from(ReadOptions, data, "data."))
    years = convert(data["years"], tuple[int, ...], "data.years")
    if years and key in ("before", "after"):
        raise CrashnetError(
            "data.years cannot tell before from after. Give each file its own years."
        )
    return in_years(frame, model.roles, years if key == "input" else ())[0]
