"""A model's folder on disk: model.json and weights.safetensors, under one checksum."""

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
    """A model as plain values and named arrays. docs/reference/format.md describes both."""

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
