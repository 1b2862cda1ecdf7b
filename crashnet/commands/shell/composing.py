"""From a request to a plain dictionary, through Hydra."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from crashnet.commands.shell.arguments import Request
from crashnet.commands.shell.paths import path_list
from crashnet.commands.shell.words import QUOTING
from crashnet.errors import CrashnetError, nearest
from crashnet.settings import CONF, preset, preset_names, read_yaml
from crashnet.training.trainer_settings import PASSED_ON, refuse_unworkable

Config = dict[str, Any]
TRAINING = ("train", "tune")
GROUPS = ("data", "model", "split", "trainer", "experiment", "search", "callbacks", "logger")


def hydra_overrides(request: Request) -> list[str]:
    """Checks the choice of each group, and lets a user's own .yaml file be one."""
    overrides = []
    for override in request.overrides:
        key, _, value = override.partition("=")
        group = key.lstrip("+")
        if group == "model" and request.command not in TRAINING:
            request.literals["published"] = value  # Elsewhere, model= can only be a published SPF.
        elif group in ("callbacks", "logger") and value == "null":
            overrides.append(f"{group}=none")
        elif group in GROUPS and not re.fullmatch(r"\w+\(.*\)", value):  # Such as glob(*).
            names = path_list(group, value) if request.is_sweep else [value]
            prefix = "+" if group == "experiment" else ""
            overrides.append(f"{prefix}{group}={','.join(_option(group, name) for name in names)}")
        elif group.startswith("trainer.") and group.removeprefix("trainer.") in PASSED_ON:
            overrides.append(f"++{group}={value}")  # The presets leave these to Lightning.
        else:
            overrides.append(override)
    # A user's file replaces an experiment's table whole, its roles included.
    keys = {*request.literals, *(override.partition("=")[0] for override in overrides)}
    if "data.path" in keys and "data" not in keys:
        overrides.insert(0, "data=file")
    return overrides


def _option(group: str, name: str) -> str:
    """The name under which Hydra knows a preset, its local form, or the user's own file."""
    name = name.strip("'\"")
    if name in preset_names(group):
        return name
    option = re.sub(r"\W", "_", Path(name).stem, flags=re.ASCII)
    values: dict[str, Any]
    if group == "model" and name.endswith("_local"):
        values = preset(group, name.removesuffix("_local")) | {"local": True}
    else:
        option, values = f"own_{option}", preset(group, name)
    if group == "data":
        values = preset("data", "file") | values
        for table in (values, *values["tables"]):
            if table.get("path"):  # Relative to the file that names it.
                table["path"] = str(Path(name).parent / table["path"])
    package = "_global_" if group == "experiment" else None
    ConfigStore.instance().store(option, values, group, package)
    return option


def compose(request: Request) -> Config:
    return compose_overrides(request, hydra_overrides(request))


def compose_overrides(request: Request, overrides: list[str]) -> Config:
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        try:
            composed = hydra.compose(request.module, overrides, return_hydra_config=True)
            return finished(composed, composed.hydra.runtime.choices, request)
        except OverrideParseException as error:
            raise CrashnetError(f'Hydra cannot read "{error.override}". {QUOTING}') from error
        except (HydraException, OmegaConfBaseException) as error:
            raise CrashnetError(advice(error, request, overrides)) from error


def advice(error: Exception, request: Request, overrides: list[str]) -> str:
    text = str(error)
    if unknown := re.search(r"Could not override '([^']+)'", text):
        choices = [o for o in overrides if o.partition("=")[0].lstrip("+") in GROUPS]
        choices = [o for o in choices if not o.startswith(unknown[1] + "=")]
        known = OmegaConf.to_container(hydra.compose(request.module, choices))
        return _no_such_key(unknown[1], known, request)
    if "Could not find 'hydra/launcher" in text:
        packages = "hydra-joblib-launcher hydra-submitit-launcher"
        return f"That launcher is not installed. Run: pip install {packages}"

    if "Ambiguous value" in text:
        return f"{text.splitlines()[0]}: write a list as [a,b], or add -m to sweep over the values."
    return f"{text.splitlines()[0]} {error.__cause__ or ''}".strip()


def _keys(config: Any, prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        if isinstance(value, dict) and value:
            yield from _keys(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def _no_such_key(key: str, config: Any, request: Request) -> str:
    if key.startswith("trainer."):
        refuse_unworkable([key.removeprefix("trainer.")])
    keys = [*_keys(config), *config]
    nested = [known for known in keys if known.endswith(f".{key}")]
    hint = nearest(nested[0], nested) if nested else nearest(key, keys)
    return f'crashnet {request.command} has no key "{key}" here. {hint}'


def finished(composed: DictConfig, choices: Any, request: Request) -> Config:
    """The plain config with the request's literal values, and `name`, the model's."""
    own = OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
    config: Any = OmegaConf.to_container(own, resolve=True)
    _refuse_unread_keys(config, OmegaConf.to_yaml(own), request)
    refuse_unworkable(config.get("trainer") or ())
    for key, value in request.literals.items():
        parent, _, last = key.rpartition(".")
        holder = config.get(parent, {}) if parent else config
        if last not in holder:
            as_typed = "model" if key == "published" else key
            raise CrashnetError(_no_such_key(as_typed, config, request))
        holder[last] = value
    if request.command in TRAINING:
        config["name"] = config["name"] or choices["model"].removeprefix("own_")
    return config


def _refuse_unread_keys(config: Config, as_written: str, request: Request) -> None:
    """Hydra lets + add any key. A group's own keys are checked by whatever reads the group."""
    known = _own_keys(request.module)
    for key in _keys(config):
        first = key.partition(".")[0]
        is_known = first in known and (first != "what_if" or key.partition(".")[2] in known[first])
        if not is_known and f"${{{key}}}" not in as_written:
            raise CrashnetError(_no_such_key(key, known, request))


def _own_keys(name: str) -> Config:
    """Of conf/NAME.yaml and the files that it builds on, each group as one key."""
    keys = read_yaml(CONF / f"{name}.yaml")
    for entry in keys.pop("defaults"):
        if isinstance(entry, dict):
            keys |= dict.fromkeys(entry)
        elif entry != "_self_":
            keys |= _own_keys(entry)
    return keys
