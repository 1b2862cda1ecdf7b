"""Losses on a network's raw output. Shapes: output (rows, outputs); target and offset (rows,)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

# exp of more than this overflows float32 in the products that follow.
LARGEST_LOG_MEAN = 30.0
# A single class has few rows to go by, so its logit learns this much slower than the mean.
CLASS_STEP = 0.1


class Head(nn.Module):
    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        """The loss of each row."""
        raise NotImplementedError

    def derivatives(self, output: Tensor, target: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        """The loss's slope in a single output, and its expected curvature."""
        raise NotImplementedError


class SquaredError(Head):
    """The target is a scaled rate; exp(offset) turns its error back into one of counts."""

    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        return ((output[:, 0] - target) * offset.exp()).square()

    def derivatives(self, output: Tensor, target: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        curvature = 2 * (2 * offset).exp()
        return curvature * (output[:, 0] - target), curvature


def half_deviance(log_mean: Tensor, count: Tensor) -> Tensor:
    """The Poisson's negative log-likelihood, less its least possible value."""
    return log_mean.exp() - count * (log_mean + 1) + torch.xlogy(count, count)


class Poisson(Head):
    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        return half_deviance(output[:, 0] + offset, target)

    def derivatives(self, output: Tensor, target: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        mean = (output[:, 0] + offset).clamp(-LARGEST_LOG_MEAN, LARGEST_LOG_MEAN).exp()
        return mean - target, mean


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


class NegativeBinomial(Head):
    def __init__(self) -> None:
        super().__init__()
        self.log_alpha = nn.Parameter(torch.tensor(-0.5))

    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        return -nb_log_pmf(target, output[:, 0] + offset, self.log_alpha)

    def derivatives(self, output: Tensor, target: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        mean = (output[:, 0] + offset).clamp(-LARGEST_LOG_MEAN, LARGEST_LOG_MEAN).exp()
        spread = 1 + self.log_alpha.exp() * mean
        return (mean - target) / spread, mean / spread


class ClassHead(Head):
    """The target is the class. The output adds to `log_shares`, so 0 means the base rates."""

    log_shares: Tensor

    def __init__(self, log_shares: list[float]) -> None:
        super().__init__()
        self.register_buffer("log_shares", torch.tensor(log_shares))


class CrossEntropy(ClassHead):
    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        return functional.cross_entropy(output + self.log_shares, target.long(), reduction="none")


class OneHotError(ClassHead):
    """Chang's loss: the mean squared error of the class probabilities."""

    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        truth = functional.one_hot(target.long(), output.shape[1])
        return ((output + self.log_shares).softmax(dim=1) - truth).square().mean(dim=1)


class ClassesAroundMean(Head):
    """Cross-entropy, on logits that start as an NB's. The offset is the log of its mean.

    The first output adds to that log mean, and the others to the logits.
    """

    middles: Tensor
    logits: Tensor

    def __init__(self, middles: list[float], logits: list[float], log_size: float) -> None:
        super().__init__()
        self.log_size = log_size
        self.register_buffer("middles", torch.tensor(middles, dtype=torch.float32))
        self.register_buffer("logits", torch.tensor(logits, dtype=torch.float32))

    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        tilt = functional.softplus(self.log_size - output[:, :1] - offset[:, None])
        logits = CLASS_STEP * output[:, 1:] + self.logits - tilt * self.middles
        return functional.cross_entropy(logits, target.long(), reduction="none")


class ChainOfShares(Head):
    """A binomial for each step from one severity level to the next.

    The target has each step's severer crashes, then all its crashes; the offset has its logit.
    """

    pace: Tensor

    def __init__(self, pace: list[float]) -> None:
        super().__init__()
        self.register_buffer("pace", torch.tensor(pace, dtype=torch.float32))

    def forward(self, output: Tensor, target: Tensor, offset: Tensor) -> Tensor:
        logits, (severer, crashes) = self.pace * output + offset, target.chunk(2, dim=1)
        return (crashes * functional.softplus(logits) - severer * logits).sum(dim=1)
