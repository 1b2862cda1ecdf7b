"""The `screen` command that suits the table which a model was trained on."""

from pathlib import Path
from typing import Any

import numpy as np

from crashnet.commands.shell.keys import DataKeys
from crashnet.commands.shell.paths import unused_path
from crashnet.commands.shell.words import command_line, setting
from crashnet.data.files.gis import has_geometry
from crashnet.data.files.reading import ReadOptions
from crashnet.data.table import Table
from crashnet.models.model import Model
from crashnet.settings import field_names

# About as exactly as crashes are placed. On a shorter site, a crash or two make a huge rate.
LEAST_LENGTH = {"mi": 0.1, "ft": 500, "km": 0.15, "m": 150}


def screen_command(run: Path, keys: DataKeys, model: Model, table: Table) -> str | None:
    """None for a preset, which has no file, and for a table whose sites cannot be ranked."""
    path, roles = keys.source.path, table.roles
    if path is None or table.repeats().any():
        return None
    values: dict[str, Any] = {"run": run, "input": path}
    # The model remembers its missing codes, but not how the file is written.
    of_file = {*field_names(ReadOptions), "years"} - {"missing_codes"}
    values |= {f"data.{key}": own for key, own in keys.changed_data.items() if key in of_file}
    if model.memory and roles.site_columns and len(np.unique(table.years)) > 1:
        values["method"] = "forecast"
    if roles.length:
        values |= {"per_length": True, "min_length": _least_length(table)}
    if roles.year or roles.duration:
        values["per_year"] = True
    ending = ".gpkg" if has_geometry(path) else ".xlsx"
    values["output"] = unused_path(f"{path.stem}_ranked", ending, beside=[".html"])
    return command_line("screen", *(setting(key, value) for key, value in values.items()))


def _least_length(table: Table) -> str:
    """Never above the length of most sites, or it would undo the ranking per length."""
    unit = table.roles.length_unit
    if unit is None:
        return _rounded(np.median(table.length))
    return _rounded(min(LEAST_LENGTH[unit], np.quantile(table.length, 0.9))) + unit


def _rounded(length: float) -> str:
    return np.format_float_positional(length, 2, fractional=False, trim="-")
