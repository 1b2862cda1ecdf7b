"""crashnet inspect"""

import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from crashnet import disk
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.keys import DataKeys, required
from crashnet.data.files.reading import read_cells
from crashnet.data.inspection import inspect
from crashnet.errors import warn
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import build_from


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys):
    input: Path | None
    output: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    path = required("input", keys.source.path or keys.input)
    output = keys.output and keys.writable("output", keys.output)
    frame = read_cells(path, (), keys.options)
    found = inspect(frame)
    terminal.show([Block(f"{path}: {len(frame):,} rows", found.columns)])
    for concern in found.concerns:
        warn(concern)
    spec = {"path": str(path)} | found.roles | keys.changed_data
    print("\nThe roles are guesses from names and values. Check them, then run:\n")
    print("crashnet train " + " ".join(_argument(key, value) for key, value in spec.items()))
    if output:
        spec["path"] = os.path.relpath(path, output.parent)
        disk.write_text(output, yaml.safe_dump(spec, sort_keys=False, allow_unicode=True))
        print(f"\nor: crashnet train {shlex.quote(f'data={output}')}")


def _argument(key: str, value: Any) -> str:
    def item(name: object) -> str:
        text = str(name).strip()
        return '"' + text + '"' if re.search(r"[,:\[\](){}]|^'", text) else text

    if isinstance(value, dict):
        value = "{" + ",".join(f"{item(name)}:{item(text)}" for name, text in value.items()) + "}"
    elif isinstance(value, list):
        value = "[" + ",".join(map(item, value)) + "]"
    argument = f"data.{key}={value}"
    if os.name == "nt":
        return f'"{argument}"' if " " in argument else argument
    return shlex.quote(argument)
