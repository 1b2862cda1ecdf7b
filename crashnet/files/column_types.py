"""Which columns are numbers, and which stay text though they look like numbers, as ids do."""

import re
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.files.cells import FLAGS, Origin, distinct, to_labels, to_numbers
from crashnet.files.decimals import PLAIN_NUMBER

# From here on, a float or a spreadsheet loses digits of a whole number.
LONG_ID = 10**15
ID_WORDS = re.compile(r"(^|[^a-z])(id|no|key)$|code|route|section|site|segment$", re.IGNORECASE)


def typed(values: pd.Series, origin: Origin) -> Any:
    """Numbers as numbers, and ids with leading zeros and all else as text."""
    if values.dtype.kind in "bM":
        return values
    if values.dtype.kind in "iu":
        values = without_rounding(values)
    texts = [] if values.dtype.kind in "iuf" else distinct(values)[1]
    is_text = values.name in origin.codes or any(
        re.fullmatch(r"0\d+|-?\d{16,}", text) or text.lower() in FLAGS for text in texts
    )
    try:
        if not is_text:
            numbers = to_numbers(values, origin)
            is_whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))
            return numbers.astype(np.int64) if is_whole else numbers
    except CrashnetError:
        pass  # Not a column of numbers; a command that needs them names the cell.
    return as_text(values, origin)


def as_text(values: pd.Series, origin: Origin) -> pd.Series:
    return pd.Series(to_labels(values, origin), values.index).astype(str).replace("", np.nan)


def without_rounding(values: pd.Series) -> pd.Series:
    """A column of Python objects or integers in its natural type, but long ids as text."""
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer" and (values.dropna().abs() >= LONG_ID).any():
        return values.astype(object).map(str, na_action="ignore")
    if values.dtype == object and kind in ("integer", "floating", "mixed-integer-float"):
        return pd.to_numeric(values)
    return values.infer_objects()


def with_text_declared(frame: pd.DataFrame) -> pd.DataFrame:
    """Notes the columns of text, for a frame from a source that tells text from numbers."""
    names = [
        str(name)
        for name, values in frame.items()
        if values.dtype.kind == "O" and pd.api.types.infer_dtype(values) == "string"
    ]
    frame = frame.copy(deep=False)
    frame.attrs["origin"] = frame.attrs.get("origin", {}) | {"text": tuple(names)}
    return frame


def may_be_id(values: pd.Series, origin: Origin) -> bool:
    """Whether it is text that its file declares to be so, or that is named like an id."""
    is_named_so = values.name in origin.text or ID_WORDS.search(str(values.name).strip())
    return values.dtype.kind == "O" and bool(is_named_so)


def spells_a_number_twice(values: pd.Series) -> bool:
    """Whether cells such as "1.1" and "1.10" would become one, were they taken for numbers."""
    if values.dtype.kind != "O":
        return False
    texts = {
        text.removesuffix(".0") for text in distinct(values)[1] if PLAIN_NUMBER.fullmatch(text)
    }
    return len(set(map(float, texts))) < len(texts)


def stays_text(values: pd.Series, origin: Origin) -> bool:
    """Whether a column is written as text, even if all of its cells look like numbers."""
    return values.dtype.kind == "O" and (
        values.name in origin.text or spells_a_number_twice(values)
    )
