"""What both joins ask of a further layer: its name, and its columns in their types."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.files import cells, decimals
from crashnet.files.column_types import typed
from crashnet.joins.locations import joined_key


def layer_name(frames: Sequence[pd.DataFrame], number: int) -> str:
    """What the files' names have in common besides their years, or a layer's name in its file."""
    if "origin" not in frames[0].attrs:
        return f"layer{number}"
    names = [cells.origin_of(frame).name for frame in frames]
    names = [re.sub(r".*\.\w+ \((.+)\)$", r"\1", name) for name in names]
    stems = [re.sub(r"\d+", "", Path(name).stem) for name in names]
    return re.sub(r"\W+", "_", os.path.commonprefix(stems)).strip("_") or f"layer{number}"


def require_levels(frames: Sequence[pd.DataFrame], levels: Sequence[str]) -> None:
    for name in levels:
        if all(cells.absent(frame, [name]) for frame in frames):
            raise CrashnetError(f'layer_levels names "{name}", which no layer has.')


def typed_columns(frame: pd.DataFrame, names: Sequence[str], levels: Sequence[str]) -> pd.DataFrame:
    """Those of the `levels` are text, whatever they hold."""
    keys = set(map(cells.header_key, levels))
    values = {n: (_levels if cells.header_key(n) in keys else _typed)(frame, n) for n in names}
    return pd.DataFrame(values, index=range(len(frame)))


def _levels(frame: pd.DataFrame, column: str) -> np.ndarray:
    labels = np.asarray(joined_key(frame, [column]), dtype=object)
    labels[labels == ""] = None
    return labels


def _typed(frame: pd.DataFrame, column: str) -> np.ndarray:
    values, origin = cells.column(frame, column), cells.origin_of(frame)
    found = np.asarray(typed(values, origin))
    if found.dtype.kind == "O":
        texts = pd.Series(found).dropna().astype(str)
        is_number = texts.map({text: decimals.is_number(text) for text in texts.unique()})
        if 0.9 < is_number.mean() < 1:  # A stray word must not turn volumes into levels.
            cells.to_numbers(values, origin)
    return found
