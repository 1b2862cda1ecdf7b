"""What a member's network adds to the log-linear path: a factor on the rate, or count classes."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from crashnet.models.findings import Findings
from crashnet.models.graphs.graph import Layer, layer, with_offset
from crashnet.networks import heads

# From the top class on, each class is this much wider, until this many times the largest count.
WIDENING, HEADROOM = 1.25, 4
# Classes need some spread beyond the Poisson's, or one far count would have no chance at all.
LEAST_ALPHA = 0.01


class Correction(Protocol):
    @property
    def outputs(self) -> int: ...

    @property
    def adds_up(self) -> bool:
        """Whether like rows may be trained on as their sum."""

    def head(self) -> heads.Head: ...

    def target(self, counts: np.ndarray) -> np.ndarray: ...

    def member_layers(self, number: int, members: int) -> list[Layer]:
        """From "output_N" and "log_linear" to the rate "member_N"."""

    def shared_layers(self, members: int) -> list[Layer]: ...

    def findings(self) -> Findings: ...


@dataclass(frozen=True)
class RateFactor:
    likelihood: str
    outputs = 1

    @property
    def adds_up(self) -> bool:
        return self.likelihood == "poisson"

    def head(self) -> heads.Head:
        return heads.NegativeBinomial() if self.likelihood == "nb" else heads.Poisson()

    def target(self, counts: np.ndarray) -> np.ndarray:
        return counts

    def member_layers(self, number: int, members: int) -> list[Layer]:
        sources = f"output_{number}", "log_linear", "offset"
        weights = np.r_[1, np.eye(members)[number], 1]
        return [layer(f"member_{number}", sources, weights, function="exp")]

    def shared_layers(self, members: int) -> list[Layer]:
        return []

    def findings(self) -> Findings:
        return Findings()


def class_edges(top: int, largest: float) -> np.ndarray:
    """Each class's lowest count, and the end of the last."""
    edges = list(range(top + 1))
    while edges[-1] <= HEADROOM * max(largest, top):
        edges.append(int(np.ceil(edges[-1] * WIDENING)))
    return np.array(edges)


@dataclass(frozen=True, eq=False)
class WideClasses:
    """A class for each count under `top`, then ever wider ones, which together are the open class.

    The logits start as those of an NB with the path's mean, so they follow the exposure. The
    network's first output moves that mean, and the others each class's logit.
    """

    top: int
    top_mean: float
    edges: np.ndarray
    alpha: float
    log_exposure: float
    has_offset: bool
    adds_up = False

    @property
    def outputs(self) -> int:
        return len(self.edges)

    @property
    def log_size(self) -> float:
        return -float(np.log(max(self.alpha, LEAST_ALPHA)))

    def middles_and_logits(self) -> tuple[np.ndarray, np.ndarray]:
        """Each class's middle count, and the part of its logit that no mean changes."""
        edges, size = self.edges, np.exp(self.log_size)
        middles = (edges[:-1] + edges[1:] - 1) / 2
        ways = (
            special.gammaln(middles + size) - special.gammaln(middles + 1) - special.gammaln(size)
        )
        return middles, ways + np.log(np.diff(edges))

    def head(self) -> heads.Head:
        middles, logits = self.middles_and_logits()
        return heads.ClassesAroundMean(middles.tolist(), logits.tolist(), self.log_size)

    def target(self, counts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[:-1], counts, "right") - 1

    def member_layers(self, number: int, members: int) -> list[Layer]:
        (middles, logits), output = self.middles_and_logits(), f"output_{number}"
        log_mean = np.r_[np.eye(self.outputs)[0], np.eye(members)[number]]
        tilt, classes, mean = (f"{name}_{number}" for name in ("tilt", "classes", "class_mean"))
        shift = self.log_size - self.log_exposure
        weights = np.c_[heads.CLASS_STEP * np.eye(self.outputs)[1:], -middles]
        return [
            layer(tilt, (output, "log_linear"), -log_mean, shift, "softplus"),
            layer(
                classes,
                (output, tilt),
                weights,
                logits,
                "softmax",
            ),
            layer(mean, classes, middles / np.exp(self.log_exposure)),
            *with_offset(f"member_{number}", mean, self.has_offset, 1e-12),
        ]

    def shared_layers(self, members: int) -> list[Layer]:

        sources = [f"classes_{number}" for number in range(members)]
        return [layer("classes", sources, np.tile(np.eye(self.outputs - 1) / members, members))]

    def findings(self) -> Findings:
        return Findings(
            top_class=self.top,
            log_exposure=self.log_exposure,
            top_mean=self.top_mean,
            class_edges=self.edges.tolist(),
            class_alpha=self.alpha,
        )
