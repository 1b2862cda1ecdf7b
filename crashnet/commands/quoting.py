"""Commands that bash, PowerShell and cmd.exe read alike.

Double quotes around a whole argument are the one form that all three know.
"""

import os
import re
import shlex
from typing import Any

_PLAIN = re.compile(r"[\w./:=+,-]+")
# What one of the shells changes even inside double quotes.
_EXPANDED = re.compile(r"""["`“”„]|\$[\w{(?$^@*#!\[-]|![^ =]|%\w+%|\\$""")


def setting(key: str, value: Any) -> str:
    """One argument, before any quoting for the shell."""
    if isinstance(value, dict):
        value = _entry(value)
    elif isinstance(value, list | tuple):
        items = [_item(each) for each in value]
        value = ",".join(items) if all(map(_PLAIN.fullmatch, items)) else f"[{','.join(items)}]"
    elif isinstance(value, bool):
        value = str(value).lower()
    return f"{key}={value}"


def _entry(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{_item(name)}:{_entry(each)}" for name, each in value.items()) + "}"
    if not isinstance(value, list):
        return _item(value)
    return _item(value[0]) if len(value) == 1 else f"[{','.join(map(_item, value))}]"


def _item(name: object) -> str:
    text = "null" if name is None else " ".join(str(name).split())
    if not re.search(r"""[,:\[\](){}]|^['"]""", text):
        return text
    return f'"{text}"' if "'" in text else f"'{text}'"


def is_portable(argument: str) -> bool:
    return not _EXPANDED.search(argument)


def quoted(argument: str) -> str:
    if _PLAIN.fullmatch(argument):
        return argument
    return f'"{argument}"' if is_portable(argument) or os.name == "nt" else shlex.quote(argument)


def command_line(command: str, *arguments: str) -> str:
    return " ".join(["crashnet", command, *map(quoted, arguments)])
