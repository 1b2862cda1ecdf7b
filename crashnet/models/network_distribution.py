"""The distribution that a user's network returns, from the "parameters" in its saved graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError
from crashnet.models.distributions import (
    SUMMED_COUNTS,
    CountDistribution,
    Mixed,
    Mixture,
    NegativeBinomial,
    SummedCounts,
)
from crashnet.models.graphs.user_network import UserNetwork

PARAMETERS = "parameters"
# Each member's columns. ALPHA is that of an NB with the same variance.
LOG_BASE, LOG_RATIO, ALPHA, REST = range(4)
# These need no code. The rest of their columns are their own alpha, and the share of extra zeros.
KEPT_NAMES = ("Poisson", "NB", "zero-inflated Poisson", "zero-inflated NB")


def _means(parameters: np.ndarray) -> np.ndarray:
    """From (members, rows, columns) to (members, rows)."""
    return np.exp(parameters[..., LOG_BASE] + parameters[..., LOG_RATIO])


def kept_distribution(
    parameters: np.ndarray, mean: np.ndarray, extra_variance: np.ndarray | float
) -> CountDistribution:
    """The members' mixture, scaled to the model's `mean`, which a calibration may have changed.
    `extra_variance` is that of a factor on the mean, for rows whose context is unknown."""
    means = _means(parameters)
    members = [
        NegativeBinomial(own * mean / means.mean(axis=0), a + (1 + a) * extra_variance, share)
        for own, (a, share) in zip(means, parameters[..., REST:].transpose(0, 2, 1), strict=True)
    ]
    return Mixture(members) if len(members) > 1 else members[0]


def distribution_from_code(
    networks: list[UserNetwork],
    parameters: np.ndarray,
    inputs: np.ndarray,
    log_exposure: np.ndarray,
    otherwise: NegativeBinomial,
) -> CountDistribution:
    """An unknown distribution cannot be scaled, so rows with another mean follow `otherwise`."""
    members = [
        TorchCounts(network.in_float64, inputs, log_exposure, columns)
        for network, columns in zip(networks, parameters, strict=True)
    ]
    own = Mixture(members)
    is_own = np.isclose(own.mean, otherwise.mean, rtol=1e-6, atol=0)
    parts = zip(map(np.flatnonzero, (is_own, ~is_own)), (own, otherwise), strict=True)
    return Mixed([(rows, each.take(rows)) for rows, each in parts if len(rows)])


@dataclass(eq=False)
class TorchCounts(SummedCounts):
    """Any torch distribution of counts, of which only `log_prob` is used."""

    module: Any
    inputs: np.ndarray
    log_exposure: np.ndarray
    parameters: np.ndarray

    def __post_init__(self) -> None:
        self.mean = _means(self.parameters)

    def take(self, rows: np.ndarray) -> "TorchCounts":
        parts = self.inputs, self.log_exposure, self.parameters
        return TorchCounts(self.module, *(values[rows] for values in parts))

    def log_pmf(self, y: np.ndarray) -> np.ndarray:
        import torch

        def tensor(values: np.ndarray) -> torch.Tensor:
            return torch.tensor(values, dtype=torch.float64)

        if not len(y):
            return np.zeros(0)
        given = self.inputs, self.log_exposure, self.parameters[:, LOG_BASE]
        batch, counts = self.module.batch_to_predict(*map(tensor, given), {}), tensor(y)
        with torch.no_grad():
            found = self.module.distribution(tensor(self.parameters[:, REST:]), batch)
            try:  # torch refuses a count beyond a distribution's largest.
                is_possible = found.support.check(counts)
            except (AttributeError, NotImplementedError):
                is_possible = counts >= 0
            log_p = found.log_prob(torch.where(is_possible, counts, found.mean.round()))
        return np.where(is_possible.numpy(), log_p.numpy(), -np.inf)

    @property
    def variance(self) -> np.ndarray:
        squares, below = np.zeros(len(self.mean)), np.zeros(len(self.mean))
        for rows, counts, cdf in self.sweep(probability=1 - 1e-9):
            squares[rows] += np.diff(cdf, prepend=below[rows, None]) @ counts**2
            below[rows] = cdf[:, -1]
        return squares - self.mean**2

    def far_cdf(self, y: np.ndarray) -> np.ndarray:
        below = np.zeros(len(y))
        for rows, _, cdf in self.sweep():
            below[rows] = cdf[:, -1]
        if (below < 0.999).any():
            raise CrashnetError(
                f"A distribution of your own is summed up to {SUMMED_COUNTS:,} crashes, and this "
                "one reaches further. Check the rows' values, or use crashnet.distributions."
            )
        return np.ones(len(y))
