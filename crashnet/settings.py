"""From plain mappings (YAML, JSON, keyword arguments) to checked dataclasses."""

import copy
import dataclasses
import functools
import inspect
import math
import numbers
import os
import re
import types
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import (
    Annotated,
    Any,
    Literal,
    ParamSpec,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from crashnet import user_code
from crashnet.errors import CrashnetError, nearest

T = TypeVar("T")
P = ParamSpec("P")

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries conf/ inside the package; a checkout has it beside the package.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

Count = Annotated[int, lambda value: value >= 1, "a whole number, 1 or more"]
Whole = Annotated[int, lambda value: value >= 0, "a whole number, 0 or more"]
Positive = Annotated[float, lambda value: value > 0, "a number above 0"]
NonNegative = Annotated[float, lambda value: value >= 0, "a number, 0 or more"]
Share = Annotated[float, lambda value: 0 < value < 1, "a number between 0 and 1"]
Seed = Annotated[int, lambda value: 0 <= value < 2**31, "a whole number from 0 to 2147483647"]


def field_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls)]


def build(cls: type[T], values: Mapping[str, Any], prefix: str = "") -> T:
    """The dataclass `cls` from `values`; errors name the key as `prefix` + field."""
    hints = _type_hints(cls, include_extras=True)  # type: ignore[arg-type]
    refuse_unknown(values, field_names(cls), prefix)
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        has_no_default = field.default is field.default_factory is dataclasses.MISSING
        may_be_none = type(None) in get_args(hints[field.name])
        if has_no_default and not may_be_none and values.get(field.name) is None:
            raise CrashnetError(f"{prefix}{field.name} is not set. Add {prefix}{field.name}=...")
    return cls(**{key: convert(value, hints[key], prefix + key) for key, value in values.items()})


def build_from(cls: type[T], values: Mapping[str, Any], prefix: str = "") -> T:
    """As `build`, from a mapping that holds other keys too."""
    names = field_names(cls)
    return build(cls, {key: value for key, value in values.items() if key in names}, prefix)


def build_given(cls: type[T], arguments: Mapping[str, Any]) -> T:
    """From the `locals()` at a function's start. An argument that is None takes the default."""
    return build_from(cls, {name: value for name, value in arguments.items() if value is not None})


def refuse_unknown(keys: Iterable[str], known: Collection[str], prefix: str = "") -> None:
    for key in keys:
        if key not in known:
            hint = nearest(f"{prefix}{key}", [prefix + name for name in known])
            raise CrashnetError(f"{prefix}{key} is not a setting. {hint}")


def suggests_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Makes a mistyped keyword a CrashnetError that offers the nearest one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> T:
        refuse_unknown(keywords, known)
        return function(*arguments, **keywords)

    return checked


def convert(value: Any, hint: Any, key: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        kind, is_valid, description = arguments
        converted = convert(value, kind, key)
        if not is_valid(converted):
            raise CrashnetError(f"{key} must be {description}, not {value!r}.")
        return converted
    if origin in (Union, types.UnionType):
        return _convert_union(value, arguments, key)
    if origin is Literal:
        if value not in arguments:
            raise CrashnetError(f"{key} cannot be {value!r}. {nearest(value, arguments)}")
        return value
    if origin is tuple:
        return tuple(convert(item, arguments[0], key) for item in _as_list(value))
    if origin is dict and isinstance(value, Mapping):
        return {str(name): convert(value[name], arguments[1], f"{key}.{name}") for name in value}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        if isinstance(value, Mapping):
            return build(hint, value, f"{key}.")
    elif hint is Any:
        return value
    return _convert_scalar(value, origin or hint, key)


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _convert_union(value: Any, choices: tuple[Any, ...], key: str) -> Any:
    if value is None and type(None) in choices:
        return None
    # Text takes numbers too, so a number must meet its own rule before it may count as text.
    skipped = (type(None), str) if isinstance(value, numbers.Real) else (type(None),)
    errors = []
    for choice in [choice for choice in choices if choice not in skipped] or [str]:
        try:
            return convert(value, choice, key)
        except CrashnetError as error:
            errors.append(error)
    raise errors[0]


def _convert_scalar(value: Any, kind: Any, key: str) -> Any:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if kind is bool and isinstance(value, bool):
        return value
    if kind is int and number and math.isfinite(value) and value == int(value):
        return int(value)
    if kind is float and number and math.isfinite(value):
        return float(value)
    if kind in (str, Path) and (number or isinstance(value, str | os.PathLike)):
        return str(value) if kind is str else Path(str(value)).expanduser()
    wanted = {bool: "true or false", int: "a whole number", float: "a number", str: "one name"}
    words = wanted.get(kind, "a path" if kind is Path else "a mapping of names to values")
    raise CrashnetError(f"{key} must be {words}, not {value!r}.")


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


_read_preset, _type_hints = cache(read_yaml), cache(get_type_hints)


def preset_names(group: str) -> list[str]:
    paths = (CONF / group).glob("*.yaml")
    return sorted(path.stem for path in paths if not path.stem.startswith("_"))


def is_yaml(name: str) -> bool:
    """Whether it names a user's own file rather than a preset."""
    return name.lower().endswith((".yaml", ".yml"))


def preset(
    group: str, name: str, read: Callable[[Path], dict[str, Any]] = read_yaml
) -> dict[str, Any]:
    """conf/GROUP/NAME.yaml, or the user's own .yaml file, laid over the presets it names.

    `read` reads the user's file.
    """
    is_file = is_yaml(name)
    path = Path(name) if is_file else CONF / group / f"{name}.yaml"
    if not is_file and not path.is_file():
        raise CrashnetError(f'There is no {group} "{name}". {nearest(name, preset_names(group))}')
    content = read(path) if is_file else copy.deepcopy(_read_preset(path))
    values: dict[str, Any] = {}
    for base in content.pop("defaults", []):
        if base != "_self_":
            values |= preset(group, str(base), read)
    if is_file:
        user_code.record_folder(content, path.parent)
    if is_file and group == "model":
        return with_network_defaults(values | content, str(path))
    return values | content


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
