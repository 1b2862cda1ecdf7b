"""A model on disk: model.json and weights.safetensors. Loading runs no code from either."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

import crashnet
from crashnet import disk
from crashnet.data.encoding import Encoder
from crashnet.data.roles import Roles
from crashnet.errors import CrashnetError
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph import FUNCTIONS, INPUTS, Graph, Layer
from crashnet.models.graph_model import GraphModel
from crashnet.models.local import LocalModel
from crashnet.models.model import Memory, Model
from crashnet.settings import build, convert

FORMAT_VERSION = 1
DESCRIPTION, WEIGHTS = "model.json", "weights.safetensors"
SITE_ARRAYS = ("site_keys", "site_folds", "validation_keys")


def save(model: Model, path: Path, overwrite: bool) -> None:
    is_empty = path.is_dir() and not any(path.iterdir())
    disk.refuse_existing(path, overwrite or is_empty)
    if path.exists() and not is_empty and not (path / DESCRIPTION).is_file():
        raise CrashnetError(
            f"{path} is not a saved model, so it is not replaced. Use another name."
        )
    arrays: dict[str, np.ndarray] = {}
    content = disk.plain(_describe(model, arrays, ""))
    weights = safetensors.numpy.save({k: np.ascontiguousarray(v) for k, v in arrays.items()})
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


def _checksum(content: Any, weights: bytes) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode() + weights).hexdigest()


def _describe(model: Model, arrays: dict[str, np.ndarray], prefix: str) -> dict[str, Any]:
    content: dict[str, Any] = {
        "name": model.name,
        "settings": model.settings,
        "details": model.details,
        "missing_codes": model.missing_codes,
        "simulated": model.simulated,
    }
    for name in ("roles", "site_dispersion", "memory", "dispersion", "encoder"):
        if (part := getattr(model, name, None)) is not None:
            content[name] = dataclasses.asdict(part)
    if isinstance(model, LocalModel):
        content["members"] = [
            {"group": group, "model": _describe(member, arrays, f"{prefix}{number}/")}
            for number, (group, member) in enumerate(model.members.items())
        ]
    elif isinstance(model, GraphModel):
        arrays |= {prefix + name: getattr(model, name) for name in SITE_ARRAYS}
        content["layers"] = []
        for item in model.graph.layers:
            content["layers"].append(
                {"name": item.name, "sources": item.sources, "function": item.function}
            )
            for part_name in ("weight", "bias", "bounds"):
                if (values := getattr(item, part_name)) is not None:
                    arrays[f"{prefix}{item.name}.{part_name}"] = values
    return content


def load(path: str | Path) -> Model:
    """Opens a saved model, given its folder or the folder of its run."""
    folder = Path(path)
    if (folder / "model").is_dir():
        folder = folder / "model"
    if not any((folder / name).exists() for name in (DESCRIPTION, WEIGHTS)):
        hint = (
            "Its training has not finished: run the same command again to resume."
            if (folder / "checkpoints").is_dir()
            else "Name the folder that crashnet train wrote."
        )
        raise CrashnetError(f"There is no saved model in {path}. {hint}")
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
        return _restore(description["model"], safetensors.numpy.load(weights), "")
    except CrashnetError:
        raise
    except (OSError, ValueError, LookupError, TypeError, safetensors.SafetensorError) as error:
        raise CrashnetError(
            f"The model in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or train it again."
        ) from error


def _restore(content: dict[str, Any], arrays: dict[str, np.ndarray], prefix: str) -> Model:
    shared: dict[str, Any] = {
        name: content[name] for name in ("name", "settings", "details", "simulated")
    }
    shared["missing_codes"] = tuple(content["missing_codes"])
    shared["roles"] = build(Roles, content["roles"])
    shared["site_dispersion"] = convert(content.get("site_dispersion"), Dispersion | None, "")
    shared["memory"] = convert(content.get("memory"), Memory | None, "")
    if "members" in content:
        members: dict[str, Any] = {
            member["group"]: _restore(member["model"], arrays, f"{prefix}{number}/")
            for number, member in enumerate(content["members"])
        }
        return LocalModel(members=members, **shared)
    encoder = build(Encoder, content["encoder"])
    sizes = dict(zip(INPUTS, (len(encoder.features), 1), strict=True))
    layers = []
    for item in content["layers"]:
        name, key = item["name"], prefix + item["name"]
        weight, bias = arrays[f"{key}.weight"], arrays[f"{key}.bias"]
        fits = weight.shape == (len(bias), sum(sizes[source] for source in item["sources"]))
        # Exports turn layer names into code.
        known = name.isidentifier() and item["function"] in FUNCTIONS
        if not (fits and known and np.isfinite(weight).all() and np.isfinite(bias).all()):
            raise ValueError(f"layer {name!r} is not valid")
        sizes[name] = len(bias)
        sources, bounds = tuple(item["sources"]), arrays.get(f"{key}.bounds")
        layers.append(Layer(name, sources, weight, bias, item["function"], bounds))
    shared |= {name: arrays[prefix + name] for name in SITE_ARRAYS}
    return GraphModel(
        encoder=encoder,
        graph=Graph(tuple(layers)),
        dispersion=build(Dispersion, content["dispersion"]),
        **shared,
    )
