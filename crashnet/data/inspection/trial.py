"""One way to join two tables, and how well it did on a sample of the crashes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from crashnet.data.inspection.inputs import Input
from crashnet.data.inspection.survey import Guesses

SAMPLE_ROWS = 1000


@dataclass(frozen=True, eq=False)
class Trial:
    """`share` of the sample found a road, and `evidence` says more in a sentence.

    `place` is a number for each row of the crash list, shared by rows at one position; -1 for none.
    """

    kind: Literal["mileposts", "coordinates"]
    roads: Input
    crashes: Input
    of_roads: Guesses
    of_crashes: Guesses
    share: float
    place: np.ndarray
    evidence: str = ""


def sample_rows(rows: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(rows)[:SAMPLE_ROWS])
