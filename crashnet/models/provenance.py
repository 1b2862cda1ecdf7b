"""The record in a fitted model of how, and from which rows, it was made."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crashnet import user_code
from crashnet.disk import plain
from crashnet.errors import CrashnetError
from crashnet.models.base import M
from crashnet.models.history_parameters import TrainingSample
from crashnet.models.settings import tags_of
from crashnet.presets import is_yaml, preset
from crashnet.tables.table import Table


def with_provenance(model: M, name: str, settings: Mapping[str, Any], table: Table) -> M:
    """The model's own `settings` go first, since a family may have filled in the open ones."""
    return dataclasses.replace(
        model,
        name=name,
        settings=plain(as_record(settings) | model.settings),
        missing_codes=table.origin.missing_codes,
        simulated=model.involves_simulation(table),
        training_sample=TrainingSample.of(table) if tags_of(settings).is_fitted else None,
        known_roads=table.known_roads if any(c.is_context for c in model.columns) else None,
    )


def with_network_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """Beside a `_target_`, every key that is not crashnet's is an argument of the network."""
    if not user_code.is_target(values):
        return dict(values)
    known = preset("model", "custom")
    arguments = {key: value for key, value in values.items() if key not in known}
    return {key: value for key, value in values.items() if key in known} | {"network": arguments}


def code_from(network: Any) -> Any:
    """A function as it is, or the target that a YAML file names."""
    if not isinstance(network, str | Path):
        return network
    code = None
    if is_yaml(str(network)):
        code = with_network_arguments(preset("model", str(network))).get("network")
    if not user_code.is_target(code):
        raise CrashnetError(f"network must be a YAML file with a _target_, which {network} is not.")
    return code


def name_of(code: Any) -> str:
    if user_code.is_target(code):
        return str(code[user_code.TARGET])
    return getattr(getattr(code, "func", code), "__name__", type(code).__name__)


def as_record(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with the network's name as plain text, and its arguments as `network.NAME`."""
    if not tags_of(values).has_users_code:
        return dict(values)
    values = with_network_arguments(values)
    code = values["network"]
    arguments = code if user_code.is_target(code) else getattr(code, "keywords", {})
    record = {
        f"network.{key}": value if isinstance(value, bool | int | float | str) else _text(value)
        for key, value in arguments.items()
        if not key.startswith("_")
    }
    return values | {"network": name_of(code)} | record


def _text(value: Any) -> str:
    return name_of(value) if user_code.is_target(value) or callable(value) else str(value)


def from_record(record: Mapping[str, Any], code: Any) -> dict[str, Any]:
    """Saved settings, with `code` as the only network that they can name."""
    known = preset("model", "custom")
    return {key: record.get(key, default) for key, default in known.items()} | {"network": code}
