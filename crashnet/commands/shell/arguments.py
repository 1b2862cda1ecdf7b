"""The command line, before Hydra sees it.

Hydra's grammar rejects or retypes much that is normal in a path or a column's name: spaces,
accents, brackets, "=", 007. Keys that hold such text are read here and set after composition.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

from crashnet.errors import CrashnetError

_DATA_TEXT = "path count length duration year group route begin end sheet region road_class"
_FILES = "run input output out history before after reference report unmatched"
_COLUMNS = "group route begin end milepost year crash_route crash_year severity"
TEXT_KEYS = {f"data.{key}" for key in f"{_DATA_TEXT} delimiter decimal year_columns".split()}
TEXT_KEYS |= {*_FILES.split(), *_COLUMNS.split(), "what_if.column", "what_if.from", "what_if.to"}
LIST_KEYS = {f"data.{key}" for key in ("volume", "site", "numeric", "categorical", "missing_codes")}
LIST_KEYS |= {"model.dispersion_columns", "model.inflation_columns", "inventory", "crashes"}
LIST_KEYS |= {"compare", "later_groups", "show"}
MAPPING_KEYS = {"data.rename", "data.constants"}
QUOTING = (
    "Write key=value, and quote a whole argument that has spaces or brackets: "
    """'data.numeric=[lane width,"speed, mph"]'."""
)


@dataclass
class Request:
    command: str
    overrides: list[str] = field(default_factory=list)
    literals: dict[str, Any] = field(default_factory=dict)
    is_sweep: bool = False
    shows_config: bool = False

    @property
    def module(self) -> str:
        return self.command.replace("-", "_")


def parse(command: str, arguments: list[str]) -> Request:
    request = Request(command, is_sweep=bool({"-m", "--multirun"} & set(arguments)))
    if request.is_sweep and command != "train":
        raise CrashnetError("Only crashnet train sweeps. Leave -m out.")
    for previous, argument in itertools.pairwise(["", *arguments]):
        if argument in ("-m", "--multirun", "--resolve") or previous in ("--cfg", "-c"):
            continue
        if argument.partition("=")[0] in ("--cfg", "-c"):
            request.shows_config = True
        elif command == "inspect" and "input" not in request.literals and _is_bare_path(argument):
            request.literals["input"] = argument
        else:
            _add_setting(request, argument)
    return request


def _add_setting(request: Request, argument: str) -> None:
    key, has_value, value = argument.partition("=")
    is_deletion = argument.startswith("~")
    if argument.startswith("-") or not (has_value or is_deletion):
        raise CrashnetError(f'Cannot read the argument "{argument}". {QUOTING}')
    name = "out" if key == "hydra.run.dir" else key.lstrip("+")
    if name in TEXT_KEYS | LIST_KEYS | MAPPING_KEYS and not _is_for_hydra(request, name, value):
        request.literals[name] = _literal(name, value)
    else:
        request.overrides.append(argument)


def _is_bare_path(argument: str) -> bool:
    key, has_value, _ = argument.partition("=")
    return not has_value or not (key.startswith("data.") or key in ("input", "output", "overwrite"))


def _is_for_hydra(request: Request, key: str, value: str) -> bool:
    """Interpolations, and the values that a sweep goes through."""
    if value.startswith("${"):
        return True
    return request.is_sweep and value != "," and len(_items(key, value)) > 1


def _literal(key: str, value: str) -> Any:
    if key in TEXT_KEYS:
        text = _unquoted(value) if value not in ("null", "") else None
        is_number = key == "data.duration" and value.lstrip("-").replace(".", "", 1).isdigit()
        return float(value) if is_number else text
    opening, closing = "{}" if key in MAPPING_KEYS else "[]"
    if value.startswith(opening) and value.endswith(closing):
        value = value[1:-1]
    items = [item for item in _items(key, value) if item and item != "null"]
    if key in LIST_KEYS:
        return [_unquoted(item) for item in items]
    pairs = [_items(key, item, ":") for item in items]
    if any(len(pair) != 2 for pair in pairs):
        raise CrashnetError(f"{key} needs the form {{name:value,name:value}}, not {value!r}.")
    return {_unquoted(name): None if text == "null" else _unquoted(text) for name, text in pairs}


def _items(key: str, text: str, separator: str = ",") -> list[str]:
    """Split at each separator that is outside quotes and brackets."""
    items, quote, depth = [""], "", 0
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in "'\"" and items[-1].strip()[-1:] in ("", ":", "[", ","):
            quote = letter
        elif letter == separator and not depth:
            items.append("")
            continue
        elif letter in "[({":
            depth += 1
        elif letter in "])}":
            depth -= 1
        items[-1] += letter
    if (quote or depth) and key not in TEXT_KEYS:
        raise CrashnetError(f"{key} has an unclosed quote or bracket in {text!r}. {QUOTING}")
    return [item.strip() for item in items]


def _unquoted(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1].replace("\\" + text[0], text[0])
    return text
