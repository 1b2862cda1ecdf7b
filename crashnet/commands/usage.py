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
    settings, lines = code_of(command).Settings, []
    groups = {k: s.group for k, s in settings.declared().items() if s.group and s.group.classes}
    for key, _, name in (argument.partition("=") for argument in arguments):
        if name and key in groups:
            values, classes = preset(key, name), groups[key].classes
            chosen = (c for c in classes if c.defaults().get("family") == values.get("family"))
            lines += ["", f"Keys of {key}={name}, with their values:"]
            lines += _key_lines(next(chosen, classes[0]), values, f"{key}.")
    if not lines:
        choices = " or ".join(f"{key}=NAME" for key in groups)
        lines += ["", _paragraphs(command)[-2], "", "Examples:"]
        lines += [f"  {example}" for example in examples_of(command)]
        lines += ["", "Keys, with their defaults:", *_key_lines(settings, {}, "")]
        lines += ["", f"Add {choices} to this command to see that preset's keys."]
    lines += ["", "Add --cfg job to print the value of every key."]
    return "\n".join([f"usage: crashnet {command} key=value ...", *lines])


def _key_lines(settings: type[BaseSettings], values: Mapping[str, Any], prefix: str) -> list[str]:
    lines = []
    explained = [setting for setting in settings.declared().values() if setting.help]
    for heading, below in groupby(explained, lambda each: vars(each.owner).get("heading")):
        lines += ["", f"{heading}:"] if heading else []
        for setting in below:
            value = as_typed(values.get(setting.name, setting.default))
            key = f"  {prefix}{setting.name}{value and '='}{value} ".ljust(KEY_WIDTH)
            lines += textwrap.wrap(key + setting.help, WIDTH, subsequent_indent=" " * KEY_WIDTH)
    return lines


def as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(str, value))}]" if value else ""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if isinstance(value, str | int | float) and not text.startswith("$") else ""
