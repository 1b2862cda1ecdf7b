"""The `screen` command that suits a table, and the commands that follow it."""

from pathlib import Path
from typing import Any

import numpy as np

from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import DataConfig, InputConfig, ModelConfig
from crashnet.commands.paths import unused_path
from crashnet.commands.quoting import command_line, setting
from crashnet.files.gis_reading import has_geometry
from crashnet.files.reading import ReadOptions
from crashnet.models.model import Model
from crashnet.presets import read_yaml
from crashnet.safety.screening.lengths import least_length
from crashnet.settings import field_names
from crashnet.tables.repeats import repeated_rows
from crashnet.tables.table import Table

ROLES_HEADING = "# Written by crashnet prepare, which replaces it with overwrite=true."


def screen_command(run: Path, cfg: DataConfig, model: Model, table: Table) -> str | None:
    """None for a preset, which has no file, and for a table whose sites cannot be ranked."""
    path, roles = cfg.source.path, table.roles
    if path is None or repeated_rows(table).any():
        return None
    values: dict[str, Any] = {"run": run, "input": path}
    # The model remembers its missing codes, but not how the file is written.
    of_file = {*field_names(ReadOptions), "years"} - {"missing_codes"}
    values |= {f"data.{key}": value for key, value in cfg.changed_data.items() if key in of_file}
    if model.forecast_parameters and roles.site_columns and len(np.unique(table.years)) > 1:
        values["method"] = "forecast"
    if roles.length:
        values |= {"per_length": True, "min_length": least_length(table)}
    if roles.year or roles.duration:
        values["per_year"] = True
    ending = ".gpkg" if has_geometry(path) else ".xlsx"
    values["output"] = unused_path(f"{path.stem}_ranked", ending, beside=[".html"])
    return command_line("screen", *(setting(key, value) for key, value in values.items()))


def commands_after_screen(cfg: InputConfig, method: str, table: Table) -> list[str]:
    """`diagnose` if there are crash types, and `summarise` if the input has a file of roles."""
    path = cfg.input or cfg.source.path
    if path is None:
        return []

    def line(command: str, values: dict[str, Any], ending: str) -> str:
        values = values | {
            "output": unused_path(f"{path.stem}_{ending}", ".xlsx", beside=[".html"])
        }
        return command_line(command, *(setting(k, v) for k, v in values.items() if v))

    commands = []
    if table.roles.types:
        values = {"run": cfg.run, "network": cfg.network, "input": path, "method": method}
        values |= {f"data.{k}": v for k, v in cfg.changed_data.items() if k != "path"}
        commands.append(line("diagnose", values, "patterns"))
    if prepared_with(path, "path"):
        of_summary = {"data": path.with_suffix(".yaml"), "data.years": list(cfg.source.years)}
        commands.append(line("summarise", of_summary, "summary"))
    return commands


def prepared_with(table: Path | None, key: str) -> Path | None:
    """A file that prepare wrote together with `table`, if the roles beside that still name one."""
    if table is None or not is_roles_file(roles := table.with_suffix(".yaml")):
        return None
    values = read_yaml(roles)
    path = table.parent / str(values.get(key))
    return path if values.get("path") == table.name and path.is_file() else None


def is_roles_file(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(ROLES_HEADING.encode())


def per_length_command(raw: RawConfig, cfg: ModelConfig, output: Path, table: Table) -> str:
    """The screening of `raw` once more, by length, and into another file."""
    values: dict[str, Any] = {"model": cfg.published} if cfg.published else {"run": cfg.run}
    values["network"] = cfg.network
    values |= {f"data.{key}": value for key, value in cfg.changed_data.items()}
    own = {k: v for k, v in cfg.defaults().items() if k not in field_names(ModelConfig)}
    values |= {key: raw[key] for key in own if raw[key] != own[key]}
    values |= {"per_length": True, "min_length": least_length(table), "report": None}
    stem = str(output.with_name(f"{output.stem}_per_length"))
    values["output"] = unused_path(stem, output.suffix, beside=[".html"])
    given = {key: value for key, value in values.items() if value is not None}
    return command_line("screen", *(setting(key, value) for key, value in given.items()))
