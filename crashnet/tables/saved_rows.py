"""A run's own rows, kept so that it can be explained and updated when the file has moved on."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors
import safetensors.numpy

from crashnet import disk
from crashnet.errors import CrashnetError
from crashnet.files.cells import Origin
from crashnet.settings import build
from crashnet.tables.roles import Roles
from crashnet.tables.table import Table

ROWS = "rows.safetensors"


def save_rows(path: Path, table: Table, held_out: np.ndarray) -> None:
    """`held_out` marks the rows that the saved model never saw."""
    arrays = {"held_out": held_out, "row": table.index.to_numpy(dtype=np.int64)}
    columns = []
    for number, (name, values) in enumerate(table.frame.items()):
        is_text = isinstance(values.dtype, pd.CategoricalDtype)
        arrays[str(number)] = (values.cat.codes if is_text else values).to_numpy()
        columns.append({"name": name, "levels": list(values.cat.categories) if is_text else None})
    parts = {"roles": dataclasses.asdict(table.roles), "origin": dataclasses.asdict(table.origin)}
    description = {"table": json.dumps(parts | {"columns": columns})}
    arrays = {name: np.ascontiguousarray(values) for name, values in arrays.items()}
    disk.write_bytes(path, safetensors.numpy.save(arrays, description))


def load_rows(path: Path) -> tuple[Table, np.ndarray]:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            return _table_in(file), file.get_tensor("held_out")
    except (OSError, ValueError, LookupError, TypeError, safetensors.SafetensorError) as error:
        raise CrashnetError(
            f"Cannot read the run's rows from {path} ({error}). "
            "Name a whole run folder as crashnet train wrote it."
        ) from error


def _table_in(file: Any) -> Table:
    description, columns = json.loads(file.metadata()["table"]), {}
    for number, column in enumerate(description["columns"]):
        values = file.get_tensor(str(number))
        if column["levels"] is not None:
            values = pd.Categorical.from_codes(values, pd.Index(column["levels"], dtype=object))
        columns[column["name"]] = values
    frame = pd.DataFrame(columns, index=file.get_tensor("row"))
    return Table(frame, build(Roles, description["roles"]), build(Origin, description["origin"]))
