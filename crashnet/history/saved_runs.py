"""Opens a model, together with what its run knows of the rows that it was fitted to."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from crashnet.errors import warn
from crashnet.history.reference_group import fit_reference_group
from crashnet.models.details import HeldOut
from crashnet.models.history_parameters import TrainingSample
from crashnet.models.loading import load_model
from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.tables.saved_rows import ROWS, load_rows
from crashnet.tables.table import Table


def load(path: str | Path, *, network: Callable[..., Any] | str | Path | None = None) -> Model:
    """Opens a saved model.

    Args:
        path: The folder that `model.save` wrote, or the folder of a run.
        network: For a network of your own: its function or YAML file again. Only `to_torch` and
            `update` need it, unless training warned that the network cannot be kept as ONNX.

    Returns:
        The model, which predicts exactly what it did when it was saved.

    Examples:
        >>> model.save("my_model")
        >>> crashnet.load("my_model").name
        'nb'
    """
    model, rows = load_model(path, network), Path(path, ROWS).expanduser().absolute()
    if not rows.is_file():
        return model
    model.run_rows = rows, rows.stat().st_mtime_ns
    return (
        _with_record(model, rows) if model.tags.is_fitted and not model.training_sample else model
    )


def training_rows(model: Model) -> Table | None:
    """The rows that the model was fitted to, if it was opened from a run."""
    if not model.run_rows:
        return None
    path, written = model.run_rows
    if not path.is_file() or path.stat().st_mtime_ns != written:
        warn(f"{path.parent} has changed since the model was loaded, so its rows are not used.")
        return None
    table, held_out = load_rows(path)
    return table.take(~held_out)


def _with_record(model: Model, rows: Path) -> Model:
    """A run of format 1 has the rows to work out what later formats save with the model."""
    table, held_out = load_rows(rows)
    trained = table.take(~held_out)
    for part in parts_of(model, trained):
        mean, is_fitted = part.model.mean_out_of_fold(part.table), not model.fit_details.calibration
        part.model.reference = fit_reference_group(part.model, part.table, mean, is_fitted)
    fit_details = dataclasses.replace(model.fit_details, held_out=HeldOut.of(table, held_out))
    return dataclasses.replace(
        model, training_sample=TrainingSample.of(trained), fit_details=fit_details
    )
