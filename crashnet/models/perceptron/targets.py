"""How counts become a network's target, and its output an expected count again."""

from typing import Literal

import numpy as np

from crashnet.data.encoding import Encoder, Scaling
from crashnet.data.table import Table
from crashnet.models.findings import Findings
from crashnet.models.graphs.graph import Layer, layer, with_offset
from crashnet.networks import heads
from crashnet.networks.perceptron import Weights

HeadName = Literal["linear", "poisson", "nb"]
# A linear output can go below zero, so it is held at this share of the mean rate.
LOWEST_RATE = 0.01


class Target:
    """The graph's "output" is `center + scale *` the network's."""

    outputs = 1
    extra_inputs = 0
    center = 0.0
    scale = 1.0

    def head(self) -> heads.Head:
        raise NotImplementedError

    def arrays(self, encoder: Encoder, table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Inputs, target and offset."""
        raise NotImplementedError

    def layers(self, name: str, source: str, encoder: Encoder) -> list[Layer]:
        """From the layer `source` to the rate `name`."""
        raise NotImplementedError

    def findings(self) -> Findings:
        return Findings()

    def unscaled(self, weights: Weights) -> Weights:
        weight, bias = weights[-1]
        return [*weights[:-1], (weight * self.scale, bias * self.scale + self.center)]

    def scaled(self, weights: Weights) -> Weights:
        """The inverse of `unscaled`."""
        weight, bias = weights[-1]
        return [*weights[:-1], (weight / self.scale, (bias - self.center) / self.scale)]


class LogLink(Target):
    def __init__(self, encoder: Encoder, table: Table, likelihood: HeadName) -> None:
        self.likelihood = likelihood
        self.center = float(np.log(table.counts.sum() / np.exp(encoder.log_exposure(table)).sum()))

    def head(self) -> heads.Head:
        return heads.NegativeBinomial() if self.likelihood == "nb" else heads.Poisson()

    def arrays(self, encoder: Encoder, table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        offset = encoder.log_exposure(table) + self.center
        return encoder.transform(table, np.float32), table.counts, offset

    def layers(self, name: str, source: str, encoder: Encoder) -> list[Layer]:
        return [layer(name, (source, "offset"), [1.0, 1.0], function="exp")]


class LinearRate(Target):
    """The papers' output: the rate itself, scaled as the inputs are."""

    def __init__(self, encoder: Encoder, table: Table, scaling: Scaling) -> None:
        exposure = np.exp(encoder.log_exposure(table))
        rate = table.counts / exposure
        self.typical_exposure = float(np.log(exposure.mean()))
        self.floor = LOWEST_RATE * table.counts.sum() / exposure.sum()
        self.center, self.scale = {
            "standard": (rate.mean(), rate.std() or 1.0),
            "unit": (rate.min(), np.ptp(rate) or 1.0),
            "symmetric": ((rate.min() + rate.max()) / 2, np.ptp(rate) / 2 or 1.0),
        }[scaling]

    def head(self) -> heads.Head:
        return heads.SquaredError()

    def arrays(self, encoder: Encoder, table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        exposure = encoder.log_exposure(table)
        target = (table.counts / np.exp(exposure) - self.center) / self.scale
        return encoder.transform(table, np.float32), target, exposure - self.typical_exposure

    def layers(self, name: str, source: str, encoder: Encoder) -> list[Layer]:
        return with_offset(name, source, bool(encoder.offsets), self.floor)


def rate_target(head: HeadName, scaling: Scaling, encoder: Encoder, table: Table) -> Target:
    if head == "linear":
        return LinearRate(encoder, table, scaling)
    return LogLink(encoder, table, head)
