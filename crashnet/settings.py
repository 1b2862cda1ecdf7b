"""How a setting is declared, and how a given value is checked against that declaration."""

import ast
import copy
import dataclasses
import enum
import inspect
import math
import numbers
import os
import sys
import types
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    Literal,
    NamedTuple,
    TypeAlias,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

from crashnet.errors import CrashnetError, nearest

T = TypeVar("T")
Given = TypeVar("Given")
_type_hints: Callable[[Any], dict[str, Any]] = cache(partial(get_type_hints, include_extras=True))


class Kind(enum.Enum):
    """How the command line reads a value. It follows from the type, unless `Annotated` names it."""

    VALUE = "a number, a choice or whatever else Hydra's grammar reads"
    TEXT = "a path or a column's name, exactly as it was typed"
    NUMBER_OR_TEXT = "a number, or else text"
    NUMBERS = "numbers, with commas between them"
    NAMES = "names, with commas between them"
    PATHS = "paths or patterns, with commas between them"
    MAPPING = "pairs of texts, as in {a:b}"


class Mark(enum.Enum):
    READ = "It may name a file that the command reads, which no output may replace."
    FREE = "It may change between an interrupted run and its resumption."
    SHAPE = "It decides the shape of a network, which fine-tuning has to keep."


class Rule(NamedTuple):
    holds: Callable[[Any], bool]
    description: str


class Parsed(NamedTuple):
    """`parse` gets the given value and its key, before the value is checked."""

    parse: Callable[[Any, str], Any]


class Group:
    """Marks a key that takes a preset from conf/KEY/. The `classes` declare the keys below it."""

    def __init__(self, *classes: type["BaseSettings"]) -> None:
        self.classes = classes


class Converted(Generic[Given, T]):
    """Tells an editor that a field is given as one type, and then holds another."""

    def __class_getitem__(cls, given_and_held: tuple[Any, Any]) -> Any:
        return given_and_held[1]

    if TYPE_CHECKING:

        def __get__(self, settings: object, owner: object = None) -> T: ...
        def __set__(self, settings: object, value: Given) -> None: ...


Many: TypeAlias = Converted[T | Sequence[T] | None, tuple[T, ...]]
Pairs: TypeAlias = Converted[Mapping[Any, Any] | None, dict[str, T]]
Codes: TypeAlias = Converted[object, tuple[str, ...]]
Count = Annotated[int, Rule(lambda value: value >= 1, "a whole number, 1 or more")]
Whole = Annotated[int, Rule(lambda value: value >= 0, "a whole number, 0 or more")]
Positive = Annotated[float, Rule(lambda value: value > 0, "a number above 0")]
NonNegative = Annotated[float, Rule(lambda value: value >= 0, "a number, 0 or more")]
Share = Annotated[float, Rule(lambda value: 0 < value < 1, "a number between 0 and 1")]
Seed = Annotated[int, Rule(lambda value: 0 <= value < 2**31, "a whole number from 0 to 2147483647")]
InputFile = Annotated[Path | None, Mark.READ]


def default(value: Any, compare: bool = True) -> Any:
    """A default that is mutable, or that a type checker would not take for the field's type."""
    if isinstance(value, dict):
        return dataclasses.field(default_factory=partial(copy.copy, value), compare=compare)
    return dataclasses.field(default=value, compare=compare)


class Setting(NamedTuple):
    """One field of a `BaseSettings` class. `owner` declares it, and a `note` replaces its help."""

    name: str
    hint: Any
    default: Any
    owner: type
    note: str = ""

    @property
    def help(self) -> str:
        """A field without a docstring keeps that of the field which it replaces."""
        texts = (_docstrings(c.__module__).get((c.__name__, self.name)) for c in self.owner.__mro__)
        text = self.note or " ".join(next(filter(None, texts), "").split())
        parts = list(_parts(self.hint))
        words = [part for part in parts if isinstance(part, str) and part.isidentifier()]
        if self.note or int in parts or bool in parts or all(word in text for word in words):
            return text
        return text and f"{text} Choices: {', '.join(words)}."

    @property
    def group(self) -> Group | None:
        return next((part for part in _parts(self.hint) if isinstance(part, Group)), None)

    @property
    def kind(self) -> Kind:
        parts = list(_parts(self.hint))
        if self.group:
            return Kind.VALUE
        if named := [part for part in parts if isinstance(part, Kind)]:
            return named[-1]
        is_text, is_number = str in parts or Path in parts, int in parts or float in parts
        if dict in parts:  # Its keys are text in any case.
            return Kind.VALUE if is_number or Any in parts else Kind.MAPPING
        if tuple in parts:
            return Kind.NAMES if is_text else Kind.NUMBERS if is_number else Kind.VALUE
        return (Kind.NUMBER_OR_TEXT if is_number else Kind.TEXT) if is_text else Kind.VALUE


@dataclass_transform(kw_only_default=True, field_specifiers=(dataclasses.field,))
class BaseSettings:
    """A subclass is a frozen dataclass of settings. The string below a field is its help.

    A field with `init=False` is fixed: no user can set it.
    """

    def __init_subclass__(cls, kw_only: bool = True) -> None:
        dataclasses.dataclass(frozen=True, kw_only=kw_only)(cls)

    def __post_init__(self) -> None:
        """The place for rules that involve several settings."""

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        found, hints = {}, _type_hints(cls)
        for field in dataclasses.fields(cls):  # type: ignore[arg-type]
            owner = next(c for c in cls.__mro__ if field.name in inspect.get_annotations(c))
            value = field.default_factory() if callable(field.default_factory) else field.default
            if field.init:
                found[field.name] = Setting(field.name, hints[field.name], value, owner)
        return found

    @classmethod
    def marked(cls, mark: Mark | Kind) -> list[str]:
        return [name for name, setting in cls.declared().items() if mark in _parts(setting.hint)]

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """As a config holds them. A setting that has none is null."""
        found = {name: setting.default for name, setting in cls.declared().items()}
        found |= {name: None for name, value in found.items() if value is dataclasses.MISSING}
        return found | {name: list(v) for name, v in found.items() if isinstance(v, tuple)}

    @classmethod
    def of(cls, settings: "BaseSettings") -> dict[str, Any]:
        """The values that `settings` has for this class's fields, to pass on as keywords."""
        return {name: getattr(settings, name) for name in field_names(cls)}


def _parts(hint: Any) -> Iterator[Any]:
    """Every type, mark and literal value within a type hint."""
    origin, arguments = get_origin(hint), get_args(hint)
    yield origin or hint
    for argument in arguments:
        yield from _parts(argument)


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Python keeps no field's docstring, so they come from the source."""
    try:
        source = inspect.getsource(sys.modules[module])
    except (OSError, TypeError):  # Such as a built-in module, or a program that was frozen.
        return {}
    return {
        (node.name, ast.unparse(field.target)): str(below.value.value)
        for node in ast.parse(source).body
        if isinstance(node, ast.ClassDef)
        for field, below in pairwise(node.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }


def field_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls) if field.init]


def build(cls: type[T], values: Mapping[str, Any], prefix: str = "") -> T:
    """The dataclass `cls` from `values`; errors name the key as `prefix` + field."""
    hints = _type_hints(cls)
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


def split_keywords(cls: type[T], values: Mapping[str, Any]) -> tuple[T, dict[str, Any]]:
    """`cls` from its own keys, and the others."""
    return build_from(cls, values), {k: v for k, v in values.items() if k not in field_names(cls)}


def refuse_unknown(keys: Iterable[str], known: Collection[str], prefix: str = "") -> None:
    for key in keys:
        if key not in known:
            hint = nearest(f"{prefix}{key}", [prefix + name for name in known])
            raise CrashnetError(f"{prefix}{key} is not a setting. {hint}")


def convert(value: Any, hint: Any, key: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _convert_annotated(value, arguments[0], arguments[1:], key)
    if origin in (Union, types.UnionType):
        return _convert_union(value, arguments, key)
    if origin is Literal:
        if value not in arguments:
            raise CrashnetError(f"{key} cannot be {value!r}. {nearest(value, arguments)}")
        return value
    if origin is tuple:
        return tuple(convert(item, arguments[0], key) for item in _as_list(value))
    if origin is dict and isinstance(value, Mapping | None):
        pairs = (value or {}).items()
        return {str(name): convert(item, arguments[1], f"{key}.{name}") for name, item in pairs}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        if isinstance(value, Mapping):
            return build(hint, value, f"{key}.")
    elif hint is Any:
        return value
    return _convert_scalar(value, origin or hint, key)


def _convert_annotated(value: Any, hint: Any, marks: Sequence[Any], key: str) -> Any:
    for mark in marks:
        value = mark.parse(value, key) if isinstance(mark, Parsed) else value
    converted = convert(value, hint, key)
    for mark in marks:
        if isinstance(mark, Rule) and not mark.holds(converted):
            raise CrashnetError(f"{key} must be {mark.description}, not {value!r}.")
    return converted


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
    if kind is bool and (type(value).__name__ == "bool" or (number and value in (0, 1))):
        return bool(value)  # numpy's bool has the same name.
    if kind is int and number and math.isfinite(value) and value == int(value):
        return int(value)
    if kind is float and number and math.isfinite(value):
        return float(value)
    if kind in (str, Path) and (number or isinstance(value, str | os.PathLike)):
        return str(value) if kind is str else Path(str(value)).expanduser()
    wanted = {bool: "true or false", int: "a whole number", float: "a number", str: "one name"}
    words = wanted.get(kind, "a path" if kind is Path else "a mapping of names to values")
    raise CrashnetError(f"{key} must be {words}, not {value!r}.")
