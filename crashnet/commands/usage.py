"""Finds the commands in crashnet/tasks/, and writes their --help."""

import importlib
import pkgutil
import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from types import ModuleType
from typing import Any

import crashnet
from crashnet.presets import preset
from crashnet.settings import BaseSettings

WIDTH, KEY_WIDTH = 100, 26
TASKS = str(Path(crashnet.__file__).with_name("tasks"))


def commands() -> dict[str, ModuleType]:
    """The folders by their commands' names, in the order of their `PLACE`."""
    names = [each.name for each in pkgutil.iter_modules([TASKS]) if each.ispkg]
    folders = [importlib.import_module(f"crashnet.tasks.{name}") for name in names]
    folders.sort(key=lambda folder: getattr(folder, "PLACE", len(folders)))
    return {folder.__name__.rpartition(".")[2].replace("_", "-"): folder for folder in folders}


def code_of(command: str) -> ModuleType:
    """The module with the command's `Settings` and its `run`."""
    return importlib.import_module(f"crashnet.tasks.{command.replace('-', '_')}.command")


def overview() -> str:
    lines = ["usage: crashnet COMMAND key=value ...", ""]
    lines += [f"  {name:<13} {_paragraphs(name)[0]}" for name in commands()]
    lines += ["", "To see a first result, run: crashnet train +experiment=quickstart"]
    return "\n".join([*lines, "crashnet COMMAND --help explains a command and its keys."])


def _paragraphs(command: str) -> list[str]:
    return (commands()[command].__doc__ or "").strip().split("\n\n")


def examples_of(command: str) -> list[str]:
    examples = re.split(r"(?m)^ *(?=crashnet )", _paragraphs(command)[-1])[1:]
    return [" ".join(example.split()) for example in examples]


def help_for(command: str, arguments: Sequence[str] = ()) -> str:
    """An argument such as model=dbn asks for the keys of that preset instead."""
    settings = code_of(command).Settings
    groups = {
        k: s.group.classes for k, s in settings.declared().items() if s.group and s.group.classes
    }
    lines = [f"usage: crashnet {command} key=value ..."]
    for key, _, name in (argument.partition("=") for argument in arguments):
        if name and key in groups:
            values = preset(key, name)
            family = values.get("family")
            chosen = [each for each in groups[key] if each.defaults().get("family") == family]
            lines += ["", f"Keys of {key}={name}, with their values:"]
            lines += _key_lines((chosen or groups[key])[0], values, f"{key}.")
    if len(lines) == 1:
        lines += ["", _paragraphs(command)[-2], "", "Examples:"]
        lines += [f"  {example}" for example in examples_of(command)]
        lines += ["", "Keys, with their defaults:", *_key_lines(settings, settings.defaults())]
        lines += [
            "",
            f"Add {' or '.join(f'{key}=NAME' for key in groups)} to see the keys below it.",
        ]
    return "\n".join([*lines, "", "Add --cfg job to print the value of every key."])


def _key_lines(
    settings: type[BaseSettings], values: Mapping[str, Any], prefix: str = ""
) -> list[str]:
    def heading(setting: Any) -> str:
        return vars(setting.owner).get("heading", "")

    lines = []
    explained = [setting for setting in settings.declared().values() if setting.help]
    for title, below in groupby(sorted(explained, key=lambda s: bool(heading(s))), heading):
        lines += ["", f"{title}:"] if title else []
        for setting in below:
            value = _as_typed(
                values.get(setting.name, setting.default if prefix == "model." else None)
            )
            key = f"  {prefix}{setting.name}{value and '='}{value} ".ljust(KEY_WIDTH)
            is_unsaid = any(choice not in setting.help for choice in setting.choices)
            choices = f" One of {', '.join(setting.choices)}." if is_unsaid else ""
            lines += textwrap.wrap(
                key + setting.help + choices, WIDTH, subsequent_indent=" " * KEY_WIDTH
            )
    return lines


def _as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(str, value))}]" if value else ""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if isinstance(value, str | int | float) and not text.startswith("$") else ""
