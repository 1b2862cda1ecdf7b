"""The command line, before Hydra sees it.

Hydra's grammar rejects or retypes much that is normal in a path or a column's name: spaces,
accents, brackets, "=", 007. Keys that hold such text are read here and set after composition.
"""

import argparse
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crashnet.commands.paths import matching_files, path_list
from crashnet.commands.usage import code_of
from crashnet.errors import CrashnetError
from crashnet.files.typed_lists import QUOTING, as_list, as_mapping, items_of, unquoted
from crashnet.networks.trainer_settings import LIGHTNING_ARGUMENTS
from crashnet.settings import BaseSettings, Kind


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
    def settings(self) -> type[BaseSettings]:
        return code_of(self.command).Settings

    @property
    def trains(self) -> bool:
        return "model" in self.settings.declared()

    @property
    def primary(self) -> str:
        """The name of the config that Hydra starts from. That of `settings` begins with _."""
        if self.config_name or self.repeats_a_run:
            return self.config_name or "config"
        has_own = self.config_path and (self.config_path / f"{self.module}.yaml").is_file()
        return self.module if has_own else f"_{self.module}"

    def kind_of(self, key: str) -> Kind:
        name, _, below = key.partition(".")
        setting = self.settings.declared().get(name)
        if setting and below and setting.group:
            found = (each.declared().get(below) for each in setting.group.classes)
            setting = next(filter(None, found), None)
        elif setting and below:  # Such as what_if.column.
            return (
                Kind.TEXT
                if isinstance(setting.default, dict) and below in setting.default
                else Kind.VALUE
            )
        return setting.kind if setting else Kind.VALUE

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
        if command == "inspect" and _is_bare_path(request, argument):
            _add_file(request, argument)
        else:
            _add_setting(request, argument)
    # A user's file replaces an experiment's table whole, its roles included.
    keys = {*request.literals, *(override.partition("=")[0] for override in request.overrides)}
    if "data.path" in keys and "data" not in keys and request.primary.lstrip("_") == request.module:
        request.overrides.insert(0, "data=file")
    return request


def as_sweep(request: Request, arguments: list[str]) -> list[str]:
    """For a config that sweeps by itself. A list that was typed without -m stays one list."""
    parts = [argument.partition("=") for argument in arguments]
    return ["-m"] + [
        f"{key}=[{value}]"
        if request.kind_of(key) == Kind.NAMES and value[:1] not in ("", "[")
        else key + sign + value
        for key, sign, value in parts
    ]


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
    kind = request.kind_of(name)
    if name == "model" and not request.trains:  # It can only be a published SPF.
        request.literals["published"] = value
    elif name in ("callbacks", "logger") and value == "null":
        request.overrides.append(f"{name}=none")
    elif name.startswith("trainer.") and name.removeprefix("trainer.") in LIGHTNING_ARGUMENTS:
        request.overrides.append(f"++{name}={value}")  # The presets leave these to Lightning.
    elif kind == Kind.NUMBERS and _lacks_brackets(name, value) and not request.is_sweep:
        request.overrides.append(f"{key}=[{value}]")
    elif kind in (Kind.VALUE, Kind.NUMBERS) or value.startswith("${"):
        request.overrides.append(argument)
    elif request.is_sweep and name == "data.path" and len(paths := path_list(name, value)) > 1:
        request.overrides.append(f"{key}={','.join(map(for_hydra, paths))}")
    elif request.is_sweep and _is_swept(name, kind, value):
        request.overrides.append(argument)
    else:
        request.literals[name] = _literal(name, kind, value)


def _lacks_brackets(key: str, value: str) -> bool:
    """model.hidden=8,32 is more likely to be a sweep without its -m than two layers."""
    return value[:1].isdigit() and not key.startswith("model.")


def for_hydra(text: str) -> str:
    """Text as one value of Hydra's grammar."""
    return "'" + text.replace("'", r"\'").replace("${", r"\${") + "'"


def _is_bare_path(request: Request, argument: str) -> bool:
    key, has_value, _ = argument.lstrip("+").partition("=")
    is_key = key.startswith("data.") or key in request.settings.declared()
    if not has_value:
        return True
    # Any other key=value is a typing error, which gets its own error, unless a file has that name.
    return not (is_key or argument.startswith("+")) and bool(matching_files(argument))


def _is_swept(key: str, kind: Kind, value: str) -> bool:
    if key in ("out", "data.path", "note") or value == ",":
        return False
    return len(items_of(key, value, lenient=kind in (Kind.TEXT, Kind.NUMBER_OR_TEXT))) > 1


def _literal(key: str, kind: Kind, value: str) -> Any:
    readers = {Kind.PATHS: path_list, Kind.NAMES: as_list, Kind.MAPPING: as_mapping}
    if kind in readers:
        return readers[kind](key, value)
    if kind == Kind.NUMBER_OR_TEXT and re.fullmatch(
        r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value
    ):
        return float(value)
    return None if value in ("null", "") else unquoted(value)
