"""A model's folder on disk: model.json and weights.safetensors, under one checksum.

The key "model" of model.json holds:

- "name", "settings", "details", "simulated": how the model was made, and what the fit found.
- "roles", "missing_codes": the columns that the model reads, with the levels' KABCO letters, the
  assumed volumes and the factors' units; and the codes for a missing value.
- "encoder": how columns become inputs. Each of its "features" is (value − center) / scale. Its
  "columns" hold the levels and the training ranges, which also set the limits for extreme numbers.
  It also has "offsets" and "offset_shift".
- "layers": the layers in order, each with a "name", its "sources" and its "function". A layer has
  "network" too if its sources first pass through a user's network.
- "dispersion", "site_dispersion": the dispersion of single rows, and that of the sites' totals.
- "memory": the parameters of the forecast.
- "sample": the number of training rows, and their years.
- "borrowing": with severity levels or crash types: the weights, variances and yearly shifts by
  which a site's history moves its shares.
- "reference": the yearly levels, the year-to-year noise and the standard errors that a before-after
  study needs.
- "spatial_covariance": with positions and several years: the covariance of neighbours. A model
  without this key gets the prior's values.
- "known_roads": with context: the names of the arrays "roads_*", which say where the training
  inventory has road.
- "stand_in": with context: the factor and the variance for rows whose context is imputed. The
  weights of the imputer are in the array "stand_in".
- "road": for a network that asks for more than a row: its "needs", and the dispersion and the level
  that go with a site's record. The array "road_site_keys" has the hashed ids of an embedding's
  sites, "road_place_keys" those ids hashed with their positions, and "road_loose_keys" names the
  places at which the training table's roads end.
- "members": for one model per group: a list of each group and its model. It replaces "encoder" and
  "layers".

Among the arrays, "sample_keys" has the hashed ids of the training sites, "validation_keys" those of
a single network's validation sites, and "reference_covariance" belongs to "reference".

A user's network is NAME.network.onnx, which may not refer to any other file, with its torch state
in NAME.network.state.*. NAME.network.probed holds its output for some made-up rows, by which code
that is given later is checked. NAME.network.columns holds the data module's columns as JSON bytes.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

import crashnet
from crashnet import disk
from crashnet.errors import CrashnetError

FORMAT_VERSION = 4
DESCRIPTION, WEIGHTS = "model.json", "weights.safetensors"


@dataclass(frozen=True, eq=False)
class Stored:
    """A model as plain values and named arrays."""

    content: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write_model(stored: Stored, path: Path, overwrite: bool) -> None:
    is_empty = path.is_dir() and not any(path.iterdir())
    disk.claim(path, overwrite or is_empty)
    if path.exists() and not is_empty and not (path / DESCRIPTION).is_file():
        raise CrashnetError(
            f"{path} is not a saved model, so it is not replaced. Use another name."
        )
    content = disk.plain(stored.content)
    arrays = {name: np.ascontiguousarray(values) for name, values in stored.arrays.items()}
    weights = safetensors.numpy.save(arrays)
    description = {
        "format_version": FORMAT_VERSION,
        "crashnet_version": crashnet.__version__,
        "sha256": _checksum(content, weights),
        "model": content,
    }
    with disk.atomic(path) as scratch:
        scratch.mkdir()
        (scratch / WEIGHTS).write_bytes(weights)
        (scratch / DESCRIPTION).write_text(json.dumps(description, indent=1) + "\n")


@contextmanager
def opened_model(path: Path) -> Iterator[Stored]:
    """Yields what the folder holds. Whatever then goes wrong with it is reported as damage."""
    folder = _model_folder(path)
    try:
        description = json.loads((folder / DESCRIPTION).read_bytes())
        version = description["format_version"]
        if version > FORMAT_VERSION:
            raise CrashnetError(
                f"{folder} has format version {version}, newer than version {FORMAT_VERSION} that "
                f"crashnet {crashnet.__version__} reads. Upgrade crashnet."
            )
        weights = (folder / WEIGHTS).read_bytes()
        if _checksum(description["model"], weights) != description["sha256"]:
            raise ValueError(f"{DESCRIPTION} or {WEIGHTS} has changed since it was saved")
        yield Stored(description["model"], safetensors.numpy.load(weights))
    except CrashnetError:
        raise
    except (OSError, ValueError, LookupError, TypeError, safetensors.SafetensorError) as error:
        raise CrashnetError(
            f"The model in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or train it again."
        ) from error


def _model_folder(path: Path) -> Path:
    folder = path / "model" if (path / "model").is_dir() else path
    if (folder / DESCRIPTION).exists() or (folder / WEIGHTS).exists():
        return folder
    hint = "Name the folder that crashnet train wrote."
    if (folder / "checkpoints").is_dir():
        hint = "Its training has not finished: run the same command again to resume."
    raise CrashnetError(f"There is no saved model in {path}. {hint}")


def _checksum(content: Any, weights: bytes) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode() + weights).hexdigest()
