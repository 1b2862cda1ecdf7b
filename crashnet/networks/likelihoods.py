"""The likelihoods of the networks, as losses on their output. `HEADS` names them.

Shapes: output (rows, outputs); counts and offset (rows,). For stacked members, output and offset
have the members in front. The offset is the log of the count that is expected without the network.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.distributions import Distribution
from torch.nn import functional

from crashnet import distributions
from crashnet.distributions import nb_log_pmf
from crashnet.errors import CrashnetError
from crashnet.networks.layers import as_tensor

# exp of more than this overflows float32 in the products that follow.
LARGEST_LOG_MEAN = 30.0
# A linear output can go below zero, so it is held at this share of the mean rate.
LOWEST_RATE = 0.01
# A single class has few rows to go by, so its logit learns this much slower than the mean.
CLASS_STEP = 0.1


class Likelihood(nn.Module):
    def forward(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        """The loss of each row."""
        raise NotImplementedError

    def mean(self, output: Tensor, offset: Tensor) -> Tensor:
        """The expected count of each row. A likelihood in `HEADS` must not replace this."""
        return (output[..., 0] + offset).exp()

    def distribution(self, output: Tensor, offset: Tensor) -> Distribution:
        raise CrashnetError(
            f"The loss {type(self).__name__} belongs to no torch distribution of counts. Use "
            "to_model(data).predict_distribution(frame)."
        )

    def derivatives(self, output: Tensor, counts: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        """Each row's first derivative of the loss by the output, and its expected second one."""
        raise CrashnetError(
            f"{type(self).__name__} has no derivatives. Write that method, or train with "
            "model.optimizer=adam model.regulariser=none."
        )


class SquaredError(Likelihood):
    """The papers' loss: mean = (center + scale * output) * exp(offset), with its error in counts.

    The error is measured in the counts that one unit of output gives at the `typical` offset.
    """

    center: Tensor
    scale: Tensor
    typical: Tensor

    def __init__(self, center: float = 0.0, scale: float = 1.0, typical: float = 0.0) -> None:
        super().__init__()
        for name, value in (("center", center), ("scale", scale), ("typical", typical)):
            self.register_buffer(name, as_tensor(value))

    def forward(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        return (self._error(output, counts, offset) * (offset - self.typical).exp()).square()

    def mean(self, output: Tensor, offset: Tensor) -> Tensor:
        return (self.center + self.scale * output[..., 0]).clamp(min=LOWEST_RATE) * offset.exp()

    def derivatives(self, output: Tensor, counts: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        curvature = 2 * (2 * (offset - self.typical)).exp()
        return curvature * self._error(output, counts, offset), curvature

    def _error(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        return output[..., 0] - (counts / offset.exp() - self.center) / self.scale


class Poisson(Likelihood):
    """Half the deviance: the negative log-likelihood, less its least possible value."""

    def forward(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        log_mean = output[..., 0] + offset
        return log_mean.exp() - counts * log_mean + (torch.xlogy(counts, counts) - counts)

    def distribution(self, output: Tensor, offset: Tensor) -> Distribution:
        return distributions.Poisson(self.mean(output, offset))

    def derivatives(self, output: Tensor, counts: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        mean = (output[..., 0] + offset).clamp(-LARGEST_LOG_MEAN, LARGEST_LOG_MEAN).exp()
        return mean - counts, mean


class NegativeBinomial(Likelihood):
    """Chang (2005), equations 6 and 8. Stacked members share one alpha."""

    def __init__(self) -> None:
        super().__init__()
        self.log_alpha = nn.Parameter(as_tensor(-0.5))

    def forward(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        return -nb_log_pmf(counts, output[..., 0] + offset, self.log_alpha)

    def distribution(self, output: Tensor, offset: Tensor) -> Distribution:
        return distributions.NegativeBinomial(self.mean(output, offset), self.log_alpha.exp())

    def derivatives(self, output: Tensor, counts: Tensor, offset: Tensor) -> tuple[Tensor, Tensor]:
        mean = (output[..., 0] + offset).clamp(-LARGEST_LOG_MEAN, LARGEST_LOG_MEAN).exp()
        spread = 1 + self.log_alpha.exp() * mean
        return (mean - counts) / spread, mean / spread


# The likelihoods that `head=` can name for a network with a log link. A new one is also listed in
# `HeadName`, in settings.py.
HEADS: dict[str, type[Likelihood]] = {"poisson": Poisson, "nb": NegativeBinomial}


class Classes(Likelihood):
    """Cross-entropy over classes of counts. `lowest` is each class's lowest count, and `means`
    the count that it stands for. The output adds to the `logits`."""

    lowest: Tensor
    means: Tensor
    logits: Tensor

    def __init__(
        self, lowest: Sequence[float], means: Sequence[float], logits: Sequence[float]
    ) -> None:
        super().__init__()
        self.register_buffer("lowest", as_tensor(lowest))
        self.register_buffer("means", as_tensor(means))
        self.register_buffer("logits", as_tensor(logits))

    def class_logits(self, output: Tensor, offset: Tensor) -> Tensor:
        """(classes, rows). With the rows last, the sums over classes are much quicker."""
        return output.mT + self.logits[:, None]

    def class_of(self, counts: Tensor) -> Tensor:
        return torch.bucketize(counts, self.lowest, right=True) - 1

    def forward(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        logs = self.class_logits(output, offset).log_softmax(dim=-2)
        observed = self.class_of(counts).expand(*logs.shape[:-2], 1, -1)
        return -logs.gather(-2, observed).squeeze(-2)

    def mean(self, output: Tensor, offset: Tensor) -> Tensor:
        return self.means @ self.class_logits(output, offset).softmax(dim=-2)


class OneHotError(Classes):
    """Chang (2005), equation 12: the mean squared error of the class probabilities."""

    def forward(self, output: Tensor, counts: Tensor, offset: Tensor) -> Tensor:
        truth = functional.one_hot(self.class_of(counts), len(self.lowest)).T
        return (self.class_logits(output, offset).softmax(dim=-2) - truth).square().mean(dim=-2)


class ClassesAroundMean(Classes):
    """The logits start as those of an NB whose log mean is the offset.

    The first output adds to that log mean, and the others to the logits.
    """

    def __init__(
        self,
        lowest: Sequence[float],
        means: Sequence[float],
        logits: Sequence[float],
        log_size: float,
    ) -> None:
        super().__init__(lowest, means, logits)
        self.log_size = log_size

    def class_logits(self, output: Tensor, offset: Tensor) -> Tensor:
        of_mean, of_classes = output.mT.split([1, len(self.lowest)], dim=-2)
        tilt = functional.softplus(self.log_size - of_mean - offset.unsqueeze(-2))
        logits = torch.add(self.logits[:, None], of_classes, alpha=CLASS_STEP)
        return logits.addcmul_(tilt, self.means[:, None], value=-1)
