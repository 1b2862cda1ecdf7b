"""The command line, before Hydra sees it.

Hydra's grammar rejects or retypes much that is normal in a path or a column's name: spaces,
accents, brackets, "=", 007. Keys that hold such text are read here and set after composition.
"""

import argparse
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crashnet.commands.shell.paths import matching_files, path_list
from crashnet.errors import CrashnetError
from crashnet.files.typed_lists import QUOTING, as_list, as_mapping, items_of, unquoted
from crashnet.training.trainer_settings import LIGHTNING_ARGUMENTS

TRAINING = ("train", "tune")
_DATA_TEXT = "path count length year group route begin end sheet region road_class"
_FILES = "run input output out history before after reference report unmatched network costs"
_FILES += " treatments"
_COLUMNS = "group route begin end milepost year crash_route crash_year crash_id severity"
_LAYERS = "layer_route layer_begin layer_end layer_levels date_format"
_STREETS = (
    "layer crash_layer x y crs inventory_crs street crash_street road_class volume intersections"
)
TEXT_KEYS = {f"data.{key}" for key in f"{_DATA_TEXT} delimiter decimal year_columns".split()}
TEXT_KEYS |= {*f"{_FILES} {_COLUMNS} {_LAYERS} what_if.column what_if.from what_if.to".split()}
TEXT_KEYS |= {*f"{_STREETS} label tiles tiles_credit split.column note".split()}
DURATIONS = {"data.duration", "before_duration", "after_duration", "history_duration"}
TEXT_KEYS |= {"installed", "budget", *DURATIONS}
LIST_KEYS = {f"data.{key}" for key in ("volume", "site", "numeric", "categorical", "missing_codes")}
LIST_KEYS |= {"data.severity", "data.types", "types"}
LIST_KEYS |= {"model.dispersion_columns", "model.inflation_columns", "model.random_columns"}
LIST_KEYS |= {"compare", "later_groups", "show"}
PATH_LIST_KEYS = {"inventory", "crashes", "layers", "other"}
MAPPING_KEYS = {
    "data.rename",
    "data.constants",
    "data.kabco",
    "severity_levels",
    "crash_types",
    "crash_filter",
    "segment_filter",
}
NUMBER_LIST_KEYS = {"years", "data.years", "data.assumed_volume", "percentiles"}
LITERAL_KEYS = TEXT_KEYS | LIST_KEYS | PATH_LIST_KEYS | MAPPING_KEYS


@dataclass
class Request:
    command: str
    overrides: list[str] = field(default_factory=list)
    literals: dict[str, Any] = field(default_factory=dict)
    is_sweep: bool = False
    shows_config: bool = False
    config_name: str | None = None
    config_path: Path | None = None
    config_dirs: list[Path] = field(default_factory=list)

    @property
    def module(self) -> str:
        return self.command.replace("-", "_")

    @property
    def primary(self) -> str:
        """The name of the config that Hydra starts from."""
        return self.config_name or ("config" if self.repeats_a_run else self.module)

    @property
    def repeats_a_run(self) -> bool:
        if not self.config_path or self.config_name not in (None, "config", "config.yaml"):
            return False
        return any((self.config_path / name).exists() for name in ("metrics.json", "checkpoints"))


def parse(command: str, arguments: list[str]) -> Request:
    # cmd.exe passes single quotes on, where other shells take them off.
    flags, settings = _hydra_flags([unquoted(a) if a.startswith("'") else a for a in arguments])
    request = Request(
        command,
        is_sweep=flags.multirun or "hydra.mode=MULTIRUN" in settings,
        shows_config=bool(flags.cfg),
        config_name=flags.config_name,
        config_path=flags.config_path,
        config_dirs=flags.config_dir,
    )
    if request.is_sweep and command != "train":
        raise CrashnetError("Only crashnet train sweeps. Leave -m out.")
    if request.repeats_a_run:  # The repeat must not take the place of the run itself.
        request.overrides += ["out=null", "overwrite=false"]
    for argument in settings:
        if command == "inspect" and _is_bare_path(argument):
            _add_file(request, argument)
        else:
            _add_setting(request, argument)
    # A user's file replaces an experiment's table whole, its roles included.
    keys = {*request.literals, *(override.partition("=")[0] for override in request.overrides)}
    if "data.path" in keys and "data" not in keys and request.primary == request.module:
        request.overrides.insert(0, "data=file")
    return request


def _hydra_flags(arguments: list[str]) -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", nargs="?", const="job")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-cn", "--config-name")
    parser.add_argument("-cp", "--config-path", type=_folder)
    parser.add_argument("-cd", "--config-dir", type=_folder, action="append", default=[])
    try:
        return parser.parse_known_args(arguments)
    except argparse.ArgumentError as error:
        raise CrashnetError(f"Cannot read the {error}.") from error


def _folder(name: str) -> Path:
    if not (folder := Path(unquoted(name)).expanduser()).is_dir():
        raise argparse.ArgumentTypeError(f"{name} is not a folder. Check the path")
    return folder


def _add_file(request: Request, name: str) -> None:
    """There may be many, since bash spells out a pattern that has no quotes around it."""
    if "input" in request.literals:
        request.literals.setdefault("other", []).append(name)
    else:
        request.literals["input"] = name


def _add_setting(request: Request, argument: str) -> None:
    key, has_value, value = argument.partition("=")
    is_deletion = argument.startswith("~")
    if argument.startswith(("-", "'")) or not (has_value or is_deletion):
        raise CrashnetError(f'Cannot read the argument "{argument}". {QUOTING}')
    if key in ("hydra.run.dir", "hydra.sweep.dir"):
        key, argument = "out", f"out={value}"
    name = key.lstrip("+")
    if name == "severity" and request.command != "prepare":  # There it is one column of codes.
        request.literals[name] = as_list(name, value)
    elif name == "level" and request.command == "prepare":  # Elsewhere it is a number.
        request.literals[name] = _literal(name, value)
    elif name == "model" and request.command not in TRAINING:  # It can only be a published SPF.
        request.literals["published"] = value
    elif name in ("callbacks", "logger") and value == "null":
        request.overrides.append(f"{name}=none")
    elif name.startswith("trainer.") and name.removeprefix("trainer.") in LIGHTNING_ARGUMENTS:
        request.overrides.append(f"++{name}={value}")  # The presets leave these to Lightning.
    elif name in NUMBER_LIST_KEYS and value[:1].isdigit() and not request.is_sweep:
        request.overrides.append(f"{key}=[{value}]")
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
    if not has_value:
        return True
    # Any other key=value is a typing error, which gets its own error, unless a file has that name.
    return not (is_key or argument.startswith("+")) and bool(matching_files(argument))


def _is_swept(key: str, value: str) -> bool:
    if key in ("out", "data.path", "note") or value == ",":
        return False
    return len(items_of(key, value, lenient=key in TEXT_KEYS)) > 1


def _literal(key: str, value: str) -> Any:
    if key in PATH_LIST_KEYS:
        return path_list(key, value)
    if key in LIST_KEYS:
        return as_list(key, value)
    if key in MAPPING_KEYS:
        return as_mapping(key, value)
    if key in DURATIONS and value.lstrip("-").replace(".", "", 1).isdigit():
        return float(value)
    return None if value in ("null", "") else unquoted(value)
