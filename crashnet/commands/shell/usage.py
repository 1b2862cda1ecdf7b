"""The commands and their --help, which is read from the comments in conf/COMMAND.yaml.

A file there begins with what the command does, and then has its examples, indented. Each key has
its description above it, and a line that begins with ## is a heading.
"""

import re
import textwrap
from typing import NamedTuple

from crashnet.settings import CONF, read_yaml

# Each has a module in crashnet/commands/ and a file in conf/, both with _ in place of -.
COMMANDS = {
    "inspect": "Look at your files, and print the next command.",
    "prepare": "Count a crash list onto road segments.",
    "train": "Fit a model, and compare it with a negative binomial regression.",
    "screen": "Rank sites or corridors, and map them.",
    "diagnose": "Find the crash types that are over-represented at each site.",
    "appraise": "Weigh treatments' benefits against their costs, within a budget.",
    "predict": "Add the predicted crashes to the rows of a file.",
    "evaluate": "Measure the errors of a saved run on another file.",
    "explain": "Show how the predictions depend on each column.",
    "export": "Write a model as a formula, a workbook or ONNX.",
    "calibrate": "Scale a model to local crashes.",
    "before-after": "Estimate the crash modification factor of a treatment.",
    "update": "Fine-tune a saved run on a new year or region.",
    "tune": "Search a model's settings, and train the best model.",
    "simulate": "Write a simulated table.",
}
WIDTH, KEY_WIDTH = 100, 26
_HEADING_OR_KEY = re.compile(
    r"^## (?P<heading>.*)|(?P<comment>(?:^ *# .*\n)+)(?:  - )?(?P<key>\w+): (?P<default>.*)",
    re.MULTILINE,
)


class Usage(NamedTuple):
    summary: str
    examples: list[str]


def overview() -> str:
    lines = ["usage: crashnet COMMAND key=value ...", ""]
    lines += [f"  {name:<13} {summary}" for name, summary in COMMANDS.items()]
    lines += ["", "To see a first result, run: crashnet train +experiment=quickstart"]
    return "\n".join([*lines, "crashnet COMMAND --help explains a command and its keys."])


def usage_of(command: str) -> Usage:
    header = _text_of(command).partition("\n\n")[0]
    summary, _, examples = re.sub(r"(?m)^# *", "", header).partition("\n\n")
    return Usage(summary, examples.splitlines())


def help_for(command: str) -> str:
    usage = usage_of(command)
    lines = [f"usage: crashnet {command} key=value ...", "", usage.summary, "", "Examples:"]
    lines += [f"  {example}" for example in usage.examples]
    lines += ["", "Keys, with their defaults:", *_key_lines(command)]
    return "\n".join([*lines, "", "Add --cfg job to print the value of every key."])


def _text_of(name: str) -> str:
    return (CONF / f"{name.replace('-', '_')}.yaml").read_text("utf-8")


def _key_lines(name: str) -> list[str]:
    """Those of the files that this one builds on come first."""
    lines = []
    for base in read_yaml(CONF / f"{name.replace('-', '_')}.yaml").get("defaults", ()):
        if isinstance(base, str) and base != "_self_":
            lines += _key_lines(base)
    for found in _HEADING_OR_KEY.finditer(_text_of(name)):
        if found["heading"]:
            lines += ["", f"{found['heading']}:"]
            continue
        has_default = not found["default"].startswith(("null", "[]", "{", "$"))
        key = f"  {found['key']}={found['default']}" if has_default else f"  {found['key']}"
        description = " ".join(re.sub(r"(?m)^ *#", "", found["comment"]).split())
        lines += textwrap.wrap(
            f"{key} ".ljust(KEY_WIDTH) + description, WIDTH, subsequent_indent=" " * KEY_WIDTH
        )
    return lines
