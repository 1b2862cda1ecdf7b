"""The base of every LightningModule here.

One Lightning step is one epoch. Lightning's work per step costs more than a small network's
whole batch, so the modules loop over their own batches, with manual optimisation.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from crashnet.errors import CrashnetError
from crashnet.threads import stop_if_cancelled
from crashnet.training.pace import Pace


class Diverged(CrashnetError):
    """Training left the finite numbers."""


@dataclass
class Reached:
    """How far training has come. Each kind of stage uses the fields that it needs."""

    epoch: int = 0
    finished: bool = False
    curves: dict[str, list[float]] = field(default_factory=dict)
    first_loss: float = math.inf
    best_loss: float | None = None
    best_epoch: int = 0
    evidence: list[float] | None = None


class Stage(pl.LightningModule):
    """All that training has reached is in `state_dict`, so that it can resume exactly."""

    # Whether batches can be shared among processes.
    is_parallel = False
    # The rows that an epoch goes through, and on a large table what chooses the threads.
    size = 0
    pace: Pace | None = None

    def __init__(self, network: nn.Module, epochs: int, seed: int) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.epochs, self.seed = network, epochs, seed
        self.optimizer_state: dict[str, Any] | None = None
        self.reached = Reached(finished=epochs == 0)

    @property
    def curves(self) -> dict[str, list[float]]:
        return self.reached.curves

    @property
    def optimizer(self) -> Any:
        return self.trainer.optimizers[0]

    def get_extra_state(self) -> dict[str, Any]:
        return dataclasses.asdict(self.reached)

    def set_extra_state(self, state: dict[str, Any]) -> None:
        self.reached = Reached(**state)

    def make_optimizer(self) -> torch.optim.Optimizer | None:
        return None

    def configure_optimizers(self) -> torch.optim.Optimizer | None:
        optimizer = self.make_optimizer()
        if optimizer and self.optimizer_state:
            optimizer.load_state_dict(self.optimizer_state)
        return optimizer

    def generator(self, device: torch.device | str = "cpu") -> torch.Generator:
        """Random numbers that depend on the seed and the epoch alone."""
        return torch.Generator(device).manual_seed(self.seed * 1_000_003 + self.reached.epoch)

    def run_epoch(self) -> dict[str, float]:
        """Trains one epoch and returns the values to log. It may set `reached.finished`."""
        raise NotImplementedError

    def finish(self) -> None:
        """Runs once, after the last epoch."""

    def training_step(self, *_: Any) -> None:
        stop_if_cancelled()
        if self.pace:
            self.pace.start_step()
        values = self.run_epoch()
        if self.pace and not self.is_parallel:  # Without batches, the epoch is the step.
            self.pace.end_step()
        self.reached.epoch += 1
        if not all(map(math.isfinite, values.values())):
            raise Diverged(
                f"Training diverged in epoch {self.reached.epoch}: the loss is no longer "
                "finite. Lower model.learning_rate, or try model.optimizer=adam."
            )
        for name, value in values.items():
            self.curves.setdefault(name, []).append(value)
        if self.reached.finished or self.reached.epoch >= self.epochs:
            self.finish()
            self.reached.finished = self.trainer.should_stop = True

    def descend(self, loss: Tensor) -> None:
        """One gradient step; among several processes, on their mean gradient."""
        optimizer = self.optimizer
        optimizer.zero_grad()
        if self.trainer.world_size > 1:
            self.manual_backward(loss)
        else:
            loss.backward()
        optimizer.step()
        if self.pace:
            self.pace.end_step()

    def agreed(self, values: Tensor) -> Tensor:
        """The mean over processes, so that all of them stop together."""
        return self.trainer.strategy.reduce(values, reduce_op="mean")


def move_average(averages: Sequence[Tensor], current: Sequence[Tensor], memory: float) -> None:
    torch._foreach_lerp_(list(averages), list(current), 1 - memory)
