"""Numbers as text, with a decimal point or comma and any grouping of thousands."""

import re
from collections.abc import Iterable
from typing import Literal

from crashnet.files.milepost_notation import WITH_PLUS

DecimalMark = Literal[".", ","]

PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_WIDE_AND_MINUS = str.maketrans("０１２３４５６７８９．，－−", "0123456789.,--")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups} '’]\d{{3}})+"
        rf"|[1-9]\d?(?:[{groups}]\d\d)+[{groups}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, groups in ((".", ","), (",", "."))
}


def parse_number(text: str, decimal: str) -> float | None:
    """`text` as a number with the given decimal mark, or None."""
    if decimal == "." and PLAIN_NUMBER.fullmatch(text):
        return float(text)
    text = text.translate(_WIDE_AND_MINUS).lower()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if _NUMBER[decimal].fullmatch(text):
        groups = "., '’".replace(decimal, "")
        return float(text.translate(str.maketrans(decimal, ".", groups)))
    return None


def is_number(text: str) -> bool:
    if parse_number(text, ".") is not None or parse_number(text, ",") is not None:
        return True
    return bool(WITH_PLUS.fullmatch(text))


def decimal_evidence(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks without which some of `texts` would not be numbers."""
    marks: set[DecimalMark] = set()
    for text in texts:
        # Once a point is known to be the mark, one more lone point can tell nothing new.
        points_needed = 2 if "." in marks else 1
        if "," in text or text.count(".") >= points_needed:
            point, comma = parse_number(text, "."), parse_number(text, ",")
            if (point is None) != (comma is None):
                marks.add("." if comma is None else ",")
    return marks


def mark_shown_by(evidence: set[DecimalMark], default: DecimalMark | None) -> DecimalMark | None:
    """The one mark in `evidence`; None if it has both."""
    if not evidence:
        return default
    return next(iter(evidence)) if len(evidence) == 1 else None
