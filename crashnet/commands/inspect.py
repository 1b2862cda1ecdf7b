"""crashnet inspect"""

import os
import re
import shlex
from pathlib import Path
from typing import Any

import yaml

from crashnet import disk
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.inputs import output_path, required_path
from crashnet.data.files.reading import ReadOptions, read_cells
from crashnet.data.inspection import inspect
from crashnet.errors import warn
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import build_from, preset


def run(config: Config) -> None:
    path = Path(config["data"]["path"] or required_path(config, "input"))
    output = output_path(config) if config["output"] else None
    frame = read_cells(path, (), build_from(ReadOptions, config["data"], "data."))
    found = inspect(frame)
    terminal.show([Block(f"{path}: {len(frame):,} rows", found.columns)])
    for concern in found.concerns:
        warn(concern)
    blank = preset("data", "file")
    given = {key: value for key, value in config["data"].items() if value != blank.get(key)}
    spec = {"path": str(path)} | found.roles | given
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
