"""The command line, before Hydra sees it.

Hydra's grammar rejects or retypes much that is normal in a path or a column's name: spaces,
accents, brackets, "=", 007. Keys that hold such text are read here and set after composition.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

from crashnet.commands.shell.paths import path_list
from crashnet.commands.shell.words import QUOTING, as_list, as_mapping, items_of, unquoted
from crashnet.errors import CrashnetError

_DATA_TEXT = "path count length duration year group route begin end sheet region road_class"
_FILES = "run input other output out history before after reference report unmatched network costs"
_COLUMNS = "group route begin end milepost year crash_route crash_year crash_id severity"
_LAYERS = "layer_route layer_begin layer_end layer_levels date_format"
_STREETS = (
    "layer crash_layer x y crs inventory_crs street crash_street road_class volume intersections"
)
TEXT_KEYS = {f"data.{key}" for key in f"{_DATA_TEXT} delimiter decimal year_columns".split()}
TEXT_KEYS |= {*f"{_FILES} {_COLUMNS} {_LAYERS} what_if.column what_if.from what_if.to".split()}
TEXT_KEYS |= {*f"{_STREETS} label tiles".split()}
LIST_KEYS = {f"data.{key}" for key in ("volume", "site", "numeric", "categorical", "missing_codes")}
LIST_KEYS |= {"data.severity"}
LIST_KEYS |= {"model.dispersion_columns", "model.inflation_columns", "model.random_columns"}
LIST_KEYS |= {"compare", "later_groups", "show"}
PATH_LIST_KEYS = {"inventory", "crashes", "layers"}
MAPPING_KEYS = {
    "data.rename",
    "data.constants",
    "severity_levels",
    "crash_filter",
    "segment_filter",
}
LITERAL_KEYS = TEXT_KEYS | LIST_KEYS | PATH_LIST_KEYS | MAPPING_KEYS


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
    # cmd.exe passes single quotes on, where other shells take them off.
    arguments = [unquoted(word) if word.startswith("'") else word for word in arguments]
    request = Request(command, is_sweep=bool({"-m", "--multirun"} & set(arguments)))
    if request.is_sweep and command != "train":
        raise CrashnetError("Only crashnet train sweeps. Leave -m out.")
    for previous, argument in itertools.pairwise(["", *arguments]):
        if argument in ("-m", "--multirun", "--resolve") or previous in ("--cfg", "-c"):
            continue
        if argument.partition("=")[0] in ("--cfg", "-c"):
            request.shows_config = True
        elif command == "inspect" and "other" not in request.literals and _is_bare_path(argument):
            request.literals["other" if "input" in request.literals else "input"] = argument
        else:
            _add_setting(request, argument)
    return request


def _add_setting(request: Request, argument: str) -> None:
    key, has_value, value = argument.partition("=")
    is_deletion = argument.startswith("~")
    if argument.startswith(("-", "'")) or not (has_value or is_deletion):
        raise CrashnetError(f'Cannot read the argument "{argument}". {QUOTING}')
    name = "out" if key in ("hydra.run.dir", "hydra.sweep.dir") else key.lstrip("+")
    if name == "severity" and request.command != "prepare":  # There it is one column of codes.
        request.literals[name] = as_list(name, value)
    elif name == "level" and request.command == "prepare":  # Elsewhere it is a number.
        request.literals[name] = _literal(name, value)
    elif name not in LITERAL_KEYS or value.startswith("${"):
        request.overrides.append(argument)
    elif request.is_sweep and name == "data.path" and len(paths := path_list(name, value)) > 1:
        request.overrides.append(f"{key}={','.join(map(for_hydra, paths))}")
    elif request.is_sweep and _is_swept(name, value):
        request.overrides.append(argument)
    else:
        request.literals[name] = _literal(name, value)


def for_hydra(text: str) -> str:
    """Text as one value of Hydra's grammar."""
    return "'" + text.replace("'", r"\'").replace("${", r"\${") + "'"


def _is_bare_path(argument: str) -> bool:
    key, has_value, _ = argument.lstrip("+").partition("=")
    is_key = key.startswith("data.") or key in ("data", "input", "other", "output", "overwrite")
    return not has_value or not (is_key or argument.startswith("+"))


def _is_swept(key: str, value: str) -> bool:
    if key in ("out", "data.path") or value == ",":
        return False
    return len(items_of(key, value, lenient=key in TEXT_KEYS)) > 1


def _literal(key: str, value: str) -> Any:
    if key in PATH_LIST_KEYS:
        return path_list(key, value)
    if key in LIST_KEYS:
        return as_list(key, value)
    if key in MAPPING_KEYS:
        return as_mapping(key, value)
    if key == "data.duration" and value.lstrip("-").replace(".", "", 1).isdigit():
        return float(value)
    return None if value in ("null", "") else unquoted(value)
