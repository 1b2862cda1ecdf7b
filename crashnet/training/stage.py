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
from crashnet.training.regimen import RateSchedule, rate_share

# The names that Lightning's own examples monitor.
ALIASES = {"train_loss": "loss/train", "val_loss": "loss/validation"}


class Diverged(CrashnetError):
    """Training left the finite numbers."""


@dataclass
class Reached:
    """How far training has come. Each kind of stage uses the fields that it needs."""

    epoch: int = 0
    finished: bool = False
    # Whether a callback or the time limit has ended it.
    was_stopped: bool = False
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
    # With a user's callbacks or loggers: this stage's number, and the epochs of those before it.
    followed: tuple[int, int] | None = None
    # The largest gradient, and whether that is its "norm" or each "value".
    clipping: tuple[float, str] | None = None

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

    @property
    def stepper(self) -> Any:
        """Lightning's wrapper counts the steps and calls the callbacks, but slows every batch."""
        return self.optimizers() if self.followed else self.optimizer

    def schedule_rate(self, schedule: RateSchedule, first: float) -> dict[str, float]:
        """Sets this epoch's learning rate, and returns what to log of it."""
        if schedule == "constant":
            return {}
        losses = self.curves.get("loss/validation") or self.curves.get("loss/train", [])
        rate = first * rate_share(schedule, losses, self.epochs)
        for group in self.optimizer.param_groups:
            group["lr"] = rate
        return {"learning_rate": rate}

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
        if self.followed:
            self._log_epoch(values, *self.followed)
        if self.reached.finished or self.reached.epoch >= self.epochs:
            self.finish()
            self.reached.finished = self.trainer.should_stop = True

    def _log_epoch(self, values: dict[str, float], stage: int, earlier_epochs: int) -> None:
        epoch = self.reached.epoch
        place = {"stage": stage, "epoch": epoch - 1, "step": earlier_epochs + epoch - 1}
        for name, value in (values | place).items():
            self.log(name, float(value), batch_size=1)
        for alias, name in ALIASES.items():
            if name in values:
                self.log(alias, values[name], batch_size=1, logger=False)

    def validation_step(self, *_: Any) -> None:
        """The epoch has validated itself. This step lets callbacks have their validation hooks."""

    def on_train_end(self) -> None:
        if not self.reached.finished:
            self.finish()
            self.reached.finished = self.reached.was_stopped = True

    def descend(self, loss: Tensor) -> None:
        """One gradient step; among several processes, on their mean gradient."""
        self.optimizer.zero_grad()
        if self.followed or self.trainer.world_size > 1:
            self.manual_backward(loss)
        else:
            loss.backward()
        if self.clipping:
            self.clip_gradients(self.optimizer, *self.clipping)
        self.stepper.step()
        if self.pace:
            self.pace.end_step()

    def agreed(self, values: Tensor) -> Tensor:
        """The mean over processes, so that all of them stop together."""
        return self.trainer.strategy.reduce(values, reduce_op="mean")


def move_average(averages: Sequence[Tensor], current: Sequence[Tensor], memory: float) -> None:
    torch._foreach_lerp_(list(averages), list(current), 1 - memory)
