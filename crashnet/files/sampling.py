"""A sample of a large file: evenly spread runs of rows, so that a crash's rows stay together."""

import itertools
import math
from collections.abc import Iterator
from typing import TextIO

import numpy as np
import pandas as pd

BLOCK = 500


def step_for(rows: int, most: int | None) -> int:
    """Of each so many blocks, the first is read."""
    return max(math.ceil(rows / most), 1) if most else 1


def marked(frame: pd.DataFrame, step: int) -> pd.DataFrame:
    frame.attrs["origin"] = frame.attrs.get("origin", {}) | {"one_in": step}
    return frame


def sampled(frame: pd.DataFrame, most: int | None) -> pd.DataFrame:
    """Of a table that could only be read whole."""
    if (step := step_for(len(frame), most)) == 1:
        return frame
    return marked(frame[np.arange(len(frame)) // BLOCK % step == 0], step)


def positions(rows: int, step: int) -> np.ndarray:
    """Where a sample's rows stand in the file."""
    numbers = np.arange(rows)
    return numbers + numbers // BLOCK * BLOCK * (step - 1)


def blocks_of_lines(file: TextIO, step: int) -> Iterator[str]:
    for number in itertools.count():
        text = "".join(itertools.islice(file, BLOCK))
        # A block must not end within a quoted cell of several lines.
        for _ in range(BLOCK if text.count('"') % 2 else 0):
            line = file.readline()
            text += line
            if line.count('"') % 2:
                break
        if not text:
            return
        if number % step == 0:
            yield text
