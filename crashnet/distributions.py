"""Distributions of crash counts for `CountModule.distribution`, as torch distributions.

A saved model keeps these three without your code. Each parameter has one value for each row.

Examples:
    >>> import torch
    >>> from crashnet.distributions import NegativeBinomial, ZeroInflated
    >>> counts = ZeroInflated(NegativeBinomial(torch.tensor([2.0]), alpha=0.5), probability=0.25)
    >>> counts.mean, counts.log_prob(torch.zeros(1)).exp()
    (tensor([1.5000]), tensor([0.4375]))
"""

from typing import Any

import torch
from torch import Tensor
from torch.distributions import Distribution, constraints
from torch.distributions.utils import broadcast_all, clamp_probs
from torch.nn import functional

from crashnet.errors import CrashnetError

__all__ = ["NegativeBinomial", "Poisson", "ZeroInflated"]

# A mean or an alpha that has underflowed to 0 would have no logarithm.
_TINY = 1e-30


class _Counts(Distribution):
    support = constraints.nonnegative_integer

    def __init__(self, shape: torch.Size) -> None:
        # torch's own check would take a diverged fit's NaN for a wrong argument.
        super().__init__(shape, validate_args=False)

    def _refuse(self, is_wrong: Tensor, complaint: str) -> None:
        is_exporting = torch.jit.is_tracing() or torch.compiler.is_compiling()
        if not is_exporting and is_wrong.any():
            raise CrashnetError(f"{type(self).__name__}: {complaint}")

    def _require_mean(self, mean: Tensor) -> None:
        self._refuse(mean < 0, "the mean is negative. Pass self.log_mean(output, batch).exp().")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean})"


class Poisson(_Counts):
    """The variance equals the mean.

    Args:
        mean: The expected count.
    """

    def __init__(self, mean: Tensor | float) -> None:
        (self._mean,) = broadcast_all(mean)
        super().__init__(self._mean.shape)
        self._require_mean(self._mean)

    @property
    def mean(self) -> Tensor:
        return self._mean

    @property
    def variance(self) -> Tensor:
        return self._mean

    def log_prob(self, value: Tensor) -> Tensor:
        return value * self._mean.clamp(min=_TINY).log() - self._mean - torch.lgamma(value + 1)

    @torch.no_grad()
    def sample(self, sample_shape: Any = ()) -> Tensor:
        return torch.poisson(self._mean.expand(self._extended_shape(sample_shape)))


class NegativeBinomial(_Counts):
    """The variance is mean + alpha * mean**2.

    Args:
        mean: The expected count.
        alpha: The dispersion, 0 or more.
    """

    def __init__(self, mean: Tensor | float, alpha: Tensor | float) -> None:
        self._mean, self.alpha = broadcast_all(mean, alpha)
        super().__init__(self._mean.shape)
        self._require_mean(self._mean)
        self._refuse(self.alpha < 0, "alpha is negative. Pass an output through exp or softplus.")

    @property
    def mean(self) -> Tensor:
        return self._mean

    @property
    def variance(self) -> Tensor:
        return self._mean + self.alpha * self._mean**2

    def log_prob(self, value: Tensor) -> Tensor:
        return nb_log_pmf(
            value, self._mean.clamp(min=_TINY).log(), self.alpha.clamp(min=_TINY).log()
        )

    @torch.no_grad()
    def sample(self, sample_shape: Any = ()) -> Tensor:
        size = 1 / self.alpha.clamp(min=1e-8)
        risk = torch.distributions.Gamma(size, size).sample(sample_shape)
        return torch.poisson(self._mean * risk)


class ZeroInflated(_Counts):
    """A row has no crashes with some probability, and otherwise follows another distribution.

    Its mean, which is what the model predicts, is (1 - probability) times the mean of `base`.

    Args:
        base: The distribution of the other rows.
        probability: That of an extra zero, from 0 to 1.
    """

    def __init__(self, base: Distribution, probability: Tensor | float) -> None:
        self.base, (mean, self.probability) = base, broadcast_all(base.mean, probability)
        super().__init__(mean.shape)
        self._refuse(
            (self.probability < 0) | (self.probability > 1),
            "the probability must lie between 0 and 1. Pass an output through sigmoid.",
        )

    @property
    def mean(self) -> Tensor:
        return (1 - clamp_probs(self.probability)) * self.base.mean

    @property
    def variance(self) -> Tensor:
        share = clamp_probs(self.probability)
        return (1 - share) * (self.base.variance + share * self.base.mean**2)

    def log_prob(self, value: Tensor) -> Tensor:
        share = clamp_probs(self.probability)
        counted = torch.log1p(-share) + self.base.log_prob(value)
        return torch.where(value == 0, torch.logaddexp(share.log(), counted), counted)

    @torch.no_grad()
    def sample(self, sample_shape: Any = ()) -> Tensor:
        share = self.probability.expand(self._extended_shape(sample_shape))
        return self.base.sample(sample_shape) * (1 - torch.bernoulli(share))


def nb_log_pmf(count: Tensor, log_mean: Tensor, log_alpha: Tensor) -> Tensor:
    """Variance = mean + alpha * mean**2. Accurate in float32 as alpha goes to 0."""
    log_alpha = log_alpha.clamp(min=-40)
    size = (-log_alpha).exp()
    small, large = size.clamp(max=10), size.clamp(min=10)
    exact = torch.lgamma(count + small) - torch.lgamma(small) - count * small.log()
    # Log-gammas of a large size cancel; Stirling's series has the cancellation worked out.
    series = (count + large - 0.5) * torch.log1p(count / large) - count
    series = series + _stirling(count + large) - _stirling(large)
    rising = torch.where(size < 10, exact, series)
    spread = functional.softplus(log_alpha + log_mean, threshold=40)
    return rising - torch.lgamma(count + 1) + count * log_mean - (count + size) * spread


def _stirling(z: Tensor) -> Tensor:
    inverse = 1 / z
    return inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
