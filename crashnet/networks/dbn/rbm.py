"""Restricted Boltzmann machines (RBMs), trained by contrastive divergence. Units lie in [0, 1].

The equations are those of Pan, Fu and Thakali (2017).
"""

from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from crashnet.networks.batches import Batch, epoch_generator
from crashnet.networks.layers import as_array


class BinaryRBM(pl.LightningModule):
    """`up` and `down` are equations 4 and 5, and `learn` is Hinton's update, equation 6.

    That update follows no loss's gradient, so the module has no optimiser.
    """

    def __init__(
        self, visible_mean: Tensor, hidden: int, generator: torch.Generator, rate: float, steps: int
    ) -> None:
        """`rate` is the learning rate, and `steps` the Gibbs steps of each update."""
        super().__init__()
        self.automatic_optimization = False
        self.rate, self.steps = rate, steps
        start = torch.randn(hidden, len(visible_mean), generator=generator, dtype=torch.float32)
        self.weight = nn.Parameter(start * 0.5, requires_grad=False)
        self.hidden_bias = nn.Parameter(-self.weight @ visible_mean, requires_grad=False)
        base = visible_mean.clamp(0.01, 0.99).logit() - self.weight.sum(dim=0) / 2
        self.visible_bias = nn.Parameter(base, requires_grad=False)
        self.seed = int(torch.randint(2**30, (), generator=generator))
        self.start_epoch(0)

    def start_epoch(self, epoch: int) -> None:
        self.generator = epoch_generator(self.seed, epoch, self.device)

    def on_train_epoch_start(self) -> None:
        self.start_epoch(self.current_epoch)

    def training_step(self, batch: Batch, batch_idx: int) -> None:
        error = self.reconstruction_error(batch.inputs)
        self.log("reconstruction_error", error, on_step=False, on_epoch=True, batch_size=batch.size)
        self.learn(batch.inputs)

    def configure_optimizers(self) -> Any:
        return None

    def forward(self, visible: Tensor) -> Tensor:
        return self.up(visible)

    def up(self, visible: Tensor) -> Tensor:
        """The hidden units' means: (rows, visible) to (rows, hidden)."""
        return torch.addmm(self.hidden_bias, visible, self.weight.T).sigmoid_()

    def down(self, hidden: Tensor) -> Tensor:
        return torch.addmm(self.visible_bias, hidden, self.weight).sigmoid_()

    def chain(self, visible: Tensor, steps: int, generator: torch.Generator) -> tuple[Tensor, ...]:
        """The data's hidden units, and the visible and hidden units after `steps` Gibbs steps."""
        first = hidden = self.up(visible)
        for _ in range(steps):
            visible = self.down(torch.bernoulli(hidden, generator=generator))
            visible = torch.bernoulli(visible, generator=generator)
            hidden = self.up(visible)
        return first, visible, hidden

    def contrast(
        self, visible: Tensor, steps: int, generator: torch.Generator
    ) -> dict[str, Tensor]:
        """CD-k: for each parameter, the direction in which the likelihood rises."""
        return self._directions(visible, *self.chain(visible, steps, generator))

    def _directions(
        self, visible: Tensor, hidden: Tensor, rebuilt: Tensor, rebuilt_hidden: Tensor
    ) -> dict[str, Tensor]:
        return {
            "weight": (hidden.T @ visible - rebuilt_hidden.T @ rebuilt) / len(visible),
            "hidden_bias": (hidden - rebuilt_hidden).mean(dim=0),
            "visible_bias": (visible - rebuilt).mean(dim=0),
        }

    def learn(self, visible: Tensor) -> None:
        for name, direction in self.contrast(visible, self.steps, self.generator).items():
            getattr(self, name).add_(direction, alpha=self.rate)

    def reconstruction_error(self, visible: Tensor) -> Tensor:
        return (self.down(self.up(visible)) - visible).square().mean()

    def unfolded(self) -> tuple[np.ndarray, np.ndarray]:
        """The weight and bias of the logistic layer that computes `up`."""
        return as_array(self.weight), as_array(self.hidden_bias)


class ContinuousRBM(BinaryRBM):
    """Equations 1 to 3, after Chen and Murray: s = sigmoid(slope * (weighted sum + noise)).

    The slopes are learnt too.
    """

    SLOPES = (0.1, 10.0)

    def __init__(
        self,
        visible_mean: Tensor,
        hidden: int,
        generator: torch.Generator,
        rate: float,
        steps: int,
        noise: float,
    ) -> None:
        super().__init__(visible_mean, hidden, generator, rate, steps)
        self.noise = noise
        self.hidden_slope = nn.Parameter(torch.ones_like(self.hidden_bias), requires_grad=False)
        self.visible_slope = nn.Parameter(torch.ones_like(visible_mean), requires_grad=False)

    def _squash(self, total: Tensor, slope: Tensor, generator: torch.Generator | None) -> Tensor:
        if generator is not None:
            total += torch.empty_like(total).normal_(0, self.noise, generator=generator)
        return total.mul_(slope).sigmoid_()

    def up(self, visible: Tensor, generator: torch.Generator | None = None) -> Tensor:
        total = torch.addmm(self.hidden_bias, visible, self.weight.T)
        return self._squash(total, self.hidden_slope, generator)

    def down(self, hidden: Tensor, generator: torch.Generator | None = None) -> Tensor:
        total = torch.addmm(self.visible_bias, hidden, self.weight)
        return self._squash(total, self.visible_slope, generator)

    def chain(self, visible: Tensor, steps: int, generator: torch.Generator) -> tuple[Tensor, ...]:
        first = hidden = self.up(visible, generator)
        for _ in range(steps):
            visible = self.down(hidden, generator)
            hidden = self.up(visible, generator)
        return first, visible, hidden

    def _directions(
        self, visible: Tensor, hidden: Tensor, rebuilt: Tensor, rebuilt_hidden: Tensor
    ) -> dict[str, Tensor]:
        return super()._directions(visible, hidden, rebuilt, rebuilt_hidden) | {
            "hidden_slope": (hidden**2 - rebuilt_hidden**2).mean(dim=0) / self.hidden_slope**2,
            "visible_slope": (visible**2 - rebuilt**2).mean(dim=0) / self.visible_slope**2,
        }

    def learn(self, visible: Tensor) -> None:
        super().learn(visible)
        # The update divides by the squared slope, so a slope near 0 would explode.
        self.hidden_slope.clamp_(*self.SLOPES)
        self.visible_slope.clamp_(*self.SLOPES)

    def unfolded(self) -> tuple[np.ndarray, np.ndarray]:
        weight, bias = super().unfolded()
        slope = as_array(self.hidden_slope)
        return weight * slope[:, None], bias * slope
