"""The YAML files of conf/, and a user's own, read as Hydra would read them."""

import copy
import importlib
import pkgutil
import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from crashnet import user_code
from crashnet.errors import CrashnetError, nearest

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries conf/ inside the package; a checkout has it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def read_yaml(path: Path) -> dict[str, Any]:
    """As Hydra reads it, so that 1e-3 is a number. References such as ${seed} stay as they are."""
    try:
        with path.open("rb") as file:
            content: Any = OmegaConf.to_container(OmegaConf.load(file))
    except OSError as error:
        if error.errno:
            raise CrashnetError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        content = None  # OmegaConf's answer to a file that holds a single number.
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise CrashnetError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(content, dict):
        raise CrashnetError(f'{path} must hold lines of the form "key: value".')
    return content


def as_yaml(values: Mapping[str, Any]) -> str:
    """A config file from which Hydra gets exactly these values."""
    return OmegaConf.to_yaml(OmegaConf.create(escaped(values)))


def escaped(value: Any) -> Any:
    """With each ${ in its text marked as plain text, and not as a reference to another key."""
    if isinstance(value, Mapping):
        return {key: escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


_read_preset = cache(read_yaml)


def preset_names(group: str) -> list[str]:
    paths = (CONF / group).glob("*.yaml")
    return sorted(path.stem for path in paths if not path.stem.startswith("_"))


@cache
def network_folders() -> dict[str, str]:
    """The name of the class of settings, for each folder of crashnet/networks/ that has one."""
    names = [each.name for each in pkgutil.iter_modules([str(_PACKAGE / "networks")]) if each.ispkg]
    modules = {name: importlib.import_module(f"crashnet.networks.{name}") for name in names}
    return {k: f"{v.__name__}.Settings" for k, v in modules.items() if hasattr(v, "Settings")}


def is_yaml(name: str) -> bool:
    """Whether it names a user's own file rather than a preset."""
    return name.lower().endswith((".yaml", ".yml"))


def preset(
    group: str, name: str, read: Callable[[Path], dict[str, Any]] = read_yaml
) -> dict[str, Any]:
    """conf/GROUP/NAME.yaml, or the user's own .yaml file, laid over the presets it names.

    In place of a preset, a file may name the class that declares its settings. `read` reads the
    user's file.
    """
    is_file = is_yaml(name)
    path = Path(name) if is_file else CONF / group / f"{name}.yaml"
    if not is_file and not path.is_file():
        if group == "model" and name in network_folders():  # It needs no file.
            return _declared_by(network_folders()[name])
        raise CrashnetError(f'There is no {group} "{name}". {nearest(name, preset_names(group))}')
    content = read(path) if is_file else copy.deepcopy(_read_preset(path))
    values: dict[str, Any] = {}
    for base in content.pop("defaults", []):
        if str(base).startswith("crashnet.") and not is_yaml(base):
            values |= _declared_by(base)
        elif base != "_self_":
            values |= preset(group, str(base), read)
    if is_file:
        user_code.record_folder(content, path.parent)
    if is_file and group == "model":
        return with_network_defaults(values | content, str(path))
    return values | content


def _declared_by(name: str) -> dict[str, Any]:
    try:
        return pkgutil.resolve_name(name).defaults()
    except (AttributeError, ImportError, ValueError) as error:
        raise CrashnetError(f"{name} is no class of settings. Name a preset instead.") from error


def with_network_defaults(model: dict[str, Any], where: str) -> dict[str, Any]:
    """The settings of a model with a `_target_` start from conf/model/custom.yaml."""
    if not (user_code.is_target(model) or user_code.is_target(model.get("network"))):
        return model
    if model.get("family", "custom") != "custom":
        raise CrashnetError(
            f"{where} has a _target_ of its own, so it cannot build on {model['family']}: leave "
            "out its defaults line, or build on the model custom."
        )
    return preset("model", "custom") | model
