"""The path that an ensemble's networks correct: a ridge NB regression for each member."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from crashnet.data.encoding import Encoder
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.hybrid.anchor import Design, fit_anchor
from crashnet.models.hybrid.merging import MergedRows

# Standardised factors are cut off here and at the training range; exposure is not.
REACH = 3.0


@dataclass(frozen=True, eq=False)
class LogLinear:
    """`bounded` standardises the inputs, and `members` gives each member's log rate from those."""

    bounded: Layer
    members: Layer

    @classmethod
    def of(cls, graph: Graph) -> "LogLinear":
        return cls(graph["bounded"], graph["log_linear"])

    def values(self, x: np.ndarray) -> np.ndarray:
        """(rows, members), without the offset."""
        return Graph((self.bounded, self.members)).run(x, np.zeros(len(x)), "log_linear")[0]

    def reading(self, matrix: np.ndarray, shift: np.ndarray) -> "LogLinear":
        """The same path on new inputs, where old inputs = matrix @ new inputs + shift."""
        old = self.bounded
        new = dataclasses.replace(
            old, weight=old.weight @ matrix, bias=old.bias + old.weight @ shift
        )
        return LogLinear(new, self.members)

    def times(self, factor: float) -> "LogLinear":
        bias = self.members.bias + np.log(factor)
        return LogLinear(self.bounded, dataclasses.replace(self.members, bias=bias))


def fit_log_linear(
    encoder: Encoder, rows: MergedRows, folds: np.ndarray
) -> tuple[LogLinear, float]:
    """The path, and the ridge penalty that did best out of fold."""
    is_exposure = np.array([feature.kind == "log" for feature in encoder.features])
    is_indicator = [feature.is_indicator for feature in encoder.features]
    center, deviation = rows.x.mean(axis=0, dtype=float), rows.x.std(axis=0, dtype=float)
    scale = np.where(is_indicator, np.ptp(rows.x, axis=0), deviation).clip(1e-6)
    x = ((rows.x - center) / scale).astype(np.float32)
    bounds = np.clip([x.min(axis=0), x.max(axis=0)], -REACH, REACH).astype(float)
    anchor = fit_anchor(Design(x, rows.counts, rows.offset, folds, bounds, is_exposure), None, 1)
    bounds = np.where(is_exposure, [[-np.inf], [np.inf]], bounds)
    path = LogLinear(
        layer("bounded", "x", np.diag(1 / scale), -center / scale, bounds=bounds),
        layer("log_linear", "bounded", anchor.coefficients[:, 1:], anchor.coefficients[:, 0]),
    )
    return path, anchor.penalty
