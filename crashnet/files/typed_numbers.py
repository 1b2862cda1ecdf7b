"""Numbers as people type them into treatments, costs, budgets and filters."""

import math
import re
from pathlib import Path
from typing import Any

import yaml

from crashnet.errors import CrashnetError
from crashnet.files.cells import tidy
from crashnet.files.decimals import parse_number

_MONEY = r"(?:us|au?|ca?|nz)?\$|[€£¥₹]|usd|eur|gbp|cad|aud|nzd|chf"
_TYPED = re.compile(
    rf"(?:{_MONEY})? ?(?P<number>.*?) ?(?P<size>k|thousand|m|million|bn|billion)?"
    rf" ?(?:{_MONEY}|dollars|euros?|pounds)?"
)
SIZES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}
YEARS = r"y(ea)?rs?\.?|y"
_POINT_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


class NotANumber(CrashnetError):
    """As against a number that could be read in two ways."""


def typed_number(value: Any, key: str, unit: str = "", most: float = math.inf) -> Any:
    """Text such as "$12,000", "2 million" or "10 years" as a number. Other values stay.

    `unit` is a pattern for the words that may follow. Half the world writes a thousand as 1.000,
    so such text is refused, unless the thousands would be above the `most` that makes sense.
    """
    if not isinstance(value, str):
        return value
    text = re.sub(rf" ?({unit})$", "", tidy(value).casefold()) if unit else tidy(value).casefold()
    parts = _TYPED.fullmatch(text)
    assert parts is not None
    digits, size = re.sub(r"(?<=\d)_(?=\d)", "", parts["number"]), SIZES.get(parts["size"], 1)
    if re.fullmatch(r"[-+\d., ]+m", tidy(value)):
        raise NotANumber(
            f'{key} is "{value}", where m could be metres or million. Write the number.'
        )
    readings = [n for mark in ".," if (n := parse_number(digits, mark)) is not None]
    if re.match(r"0\d|,\d{3}", digits) and not any(readings):
        raise CrashnetError(
            f'{key} is "{value}", which seems to have lost its start. A shell takes $2 for a '
            "variable, so leave out the dollar sign there."
        )
    if not readings:
        raise NotANumber(
            f'{key} is "{value}", which is not a number. Write it as in 0.8, 50000 or $50,000.'
        )
    if _POINT_OR_THOUSANDS.fullmatch(digits) and size == 1 and abs(readings[1]) <= most:
        fraction = f"{readings[0]:g}" if digits.endswith("0") else f"{digits}0"
        raise CrashnetError(
            f'{key} is "{value}", which could be read in two ways. Write {readings[1]:.0f}, or '
            f"else {fraction}."
        )
    return size * readings[0]


def read_as_typed(path: Path) -> Any:
    """A YAML file with every value as text. YAML would make 8 of the county 010, false of the word
    no, and 500 of 500.000."""
    try:
        with path.open("rb") as file:
            return _plain(yaml.compose(file, yaml.BaseLoader), path)
    except OSError as error:
        raise CrashnetError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except yaml.YAMLError as error:
        raise CrashnetError(
            f"{path} is not valid YAML: {error}\nIndent the keys alike. Put quotes around a value "
            'that begins with a sign, as in ">=4" or "!=urban".'
        ) from error


def _plain(node: yaml.Node | None, path: Path) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, path) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node and node.value
    found: dict[str, Any] = {}
    last, end = "", -1
    for key, value in node.value:
        # Within braces, YAML ends the value of "cost: 12,000" at its comma.
        if key.start_mark.index == end + 1 and re.match(r"\d", str(key.value)) and not value.value:
            found[last], end = f"{found[last]},{key.value}", key.end_mark.index
            continue
        last, end = str(key.value), value.end_mark.index
        if last in found:
            line = key.start_mark.line + 1
            raise CrashnetError(f'{path}, line {line}: duplicate key "{last}". Give it only once.')
        found[last] = _plain(value, path)
    return found
