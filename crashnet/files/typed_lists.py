"""Lists and mappings as people type them, on the command line or into one cell of a table.

Within a list, single quotes keep a name whole.
"""

import re
from typing import Any

from crashnet.errors import CrashnetError

QUOTING = (
    "Write key=value, with double quotes around a whole argument that has spaces or brackets: "
    """"data.numeric=[lane width,'speed, mph']"."""
)
_THOUSANDS = re.compile(r"([<>]=? *[^\w\s]?\d{1,3})((?:,\d{3})+)(?![\d:])")


def as_list(key: str, text: str) -> list[str]:
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1]
    return [unquoted(item) for item in items_of(key, text) if item and item != "null"]


def as_mapping(key: str, text: str) -> dict[str, Any]:
    inner = text[1:-1] if text.startswith("{") and text.endswith("}") else text
    # The commas in a limit such as >=10,000 part no items.
    inner = _THOUSANDS.sub(lambda found: found[1] + found[2].replace(",", ""), inner)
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
