"""Lists and mappings as they are typed, and commands that bash, PowerShell and cmd.exe read alike.

Double quotes around a whole argument are the one form that all three know. Within a list, single
quotes keep a name whole.
"""

import os
import re
import shlex
from typing import Any

from crashnet.errors import CrashnetError

QUOTING = (
    "Write key=value, with double quotes around a whole argument that has spaces or brackets: "
    """"data.numeric=[lane width,'speed, mph']"."""
)
_PLAIN = re.compile(r"[\w./:=+,-]+")
# What one of the shells changes even inside double quotes.
_EXPANDED = re.compile(r"""["`“”„]|\$[\w{(?$^@*#!\[-]|![^ =]|%\w+%|\\$""")


def as_list(key: str, text: str) -> list[str]:
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    return [unquoted(item) for item in items_of(key, text) if item and item != "null"]


def as_mapping(key: str, text: str) -> dict[str, Any]:
    inner = text[1:-1] if text.startswith("{") and text.endswith("}") else text
    mapping: dict[str, Any] = {}
    for item in items_of(key, inner):
        if item in ("", "null"):
            continue
        pair = items_of(key, item, ":")
        if len(pair) != 2:
            raise CrashnetError(
                f'{key} needs the form "{key}={{name:value,name:[value,value]}}", not {text!r}.'
            )
        name, value = pair
        name = unquoted(name)
        if name in mapping:
            raise CrashnetError(f'{key} names "{name}" twice. Give several values as {name}:[a,b].')
        if key == "crash_types":
            mapping[name] = _type_filter(name, value)
        elif (key.endswith("_filter") or key.startswith("crash_types.")) and value.startswith("["):
            mapping[name] = as_list(key, value)
        else:
            mapping[name] = None if value == "null" else unquoted(value)
    return mapping


def _type_filter(name: str, text: str) -> dict[str, Any]:
    if not text.startswith("{"):
        raise CrashnetError(
            f'crash_types needs a filter in braces for "{name}", as in '
            '"crash_types={wet:{surface:2},dark:{light:[4,5]}}".'
        )
    return as_mapping(f"crash_types.{name}", text)


def items_of(key: str, text: str, separator: str = ",", lenient: bool = False) -> list[str]:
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
    if (quote or depth) and not lenient:
        raise CrashnetError(f"{key} has an unclosed quote or bracket in {text!r}. {QUOTING}")
    return [item.strip() for item in items]


def unquoted(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1].replace("\\" + text[0], text[0])
    return text


def setting(key: str, value: Any) -> str:
    """One argument, before any quoting for the shell."""
    if isinstance(value, dict):
        value = (
            "{" + ",".join(f"{_item(name)}:{_entry(each)}" for name, each in value.items()) + "}"
        )
    elif isinstance(value, list | tuple):
        items = [_item(each) for each in value]
        value = ",".join(items) if all(map(_PLAIN.fullmatch, items)) else f"[{','.join(items)}]"
    elif isinstance(value, bool):
        value = str(value).lower()
    return f"{key}={value}"


def _entry(value: Any) -> str:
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
