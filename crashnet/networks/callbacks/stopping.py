"""The callbacks that decide which weights an ensemble ends with."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from crashnet.errors import Diverged
from crashnet.networks.base import BaseModule
from crashnet.networks.callbacks.learning_curves import (
    TRAINING,
    VALIDATION,
    LearningCurves,
    mean_losses,
)

# `tolerance` is the change in the training loss over this many epochs.
FLAT_EPOCHS = 10
# The share of its loss that an ensemble must gain to postpone the stop.
LEAST_GAIN = 2e-4
# However large a table is, one epoch without a gain can be chance.
FEWEST_FLAT_EPOCHS = 2


@dataclass(frozen=True)
class Schedule:
    """How long to train.

    Training stops when `patience` epochs have not lowered the members' best validation losses by
    the share `least_gain`. Without patience nothing is validated, and the last weights are kept.
    `average` is the decay per batch of a moving average of the weights.
    """

    epochs: int
    patience: int | None
    least_gain: float = 0.0
    tolerance: float = 0.0
    average: float | None = None


class MemberStopping(pl.Callback):
    """Early stopping in which each member keeps the weights that did best on its own sites.

    The first weights compete too, so a network that learns nothing leaves its base as it is.
    """

    def __init__(
        self, schedule: Schedule, learning_curves: LearningCurves, stops_early: bool = True
    ) -> None:
        self.schedule = schedule
        self.learning_curves = learning_curves
        self.stops_early = stops_early
        self.best_weights: list[Tensor] = []
        self.best_losses: list[float] = []
        self.best_epoch = 0
        self.first_loss: float | None = None
        self.validated_step = 0

    def on_train_epoch_start(self, trainer: pl.Trainer, module: Any) -> None:
        if self.best_losses:
            return
        self.best_weights = [tensor.clone() for tensor in _member_tensors(module)]
        self.best_losses = [math.inf] * module.members
        if not trainer.enable_validation:
            self.first_loss = _training_loss(trainer, module)
        elif trainer.limit_val_batches == 1.0 and isinstance(trainer.limit_val_batches, float):
            self.best_losses = _validation_losses(trainer, module).tolist()

    def on_validation_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        if trainer.sanity_checking:
            return
        self.validated_step = trainer.global_step
        losses, best = self.learning_curves.losses[VALIDATION], np.array(self.best_losses)
        is_better, epoch = losses < best, trainer.current_epoch + 1
        if (best - losses)[is_better].sum() > self.schedule.least_gain * np.nansum(abs(losses)):
            self.best_epoch = epoch
        self.best_losses = np.where(is_better, losses, best).tolist()
        _copy_members(_member_tensors(module), self.best_weights, is_better)
        if self.stops_early and epoch - self.best_epoch >= (self.schedule.patience or math.inf):
            trainer.should_stop = True

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        recent = self.learning_curves.curves[0].get(TRAINING, [])[-FLAT_EPOCHS - 1 :]
        if len(recent) > FLAT_EPOCHS and np.ptp(recent) < self.schedule.tolerance * recent[-1]:
            trainer.should_stop = True

    def on_train_end(self, trainer: pl.Trainer, module: Any) -> None:
        """A member without validation sites keeps its last weights."""
        weights = _member_tensors(module)
        last = [tensor.clone() for tensor in weights]
        is_unjudged = trainer.enable_validation and trainer.global_step > self.validated_step
        # Settings such as max_steps can end the training between two validations.
        last_losses = _validation_losses(trainer, module) if is_unjudged else None
        _copy_members(self.best_weights, weights, np.isfinite(self.best_losses))
        if last_losses is not None:
            _copy_members(last, weights, last_losses < _validation_losses(trainer, module))
        can_diverge = not (module.settings.is_full_batch or self.learning_curves.has_own_step)
        if can_diverge and self.best_epoch == 0 and TRAINING in self.learning_curves.losses:
            # A run that blew up but stayed finite would otherwise pass off its start as a fit.
            first = self.first_loss or _training_loss(trainer, module)
            if self.learning_curves.losses[TRAINING].mean() > first + abs(first):
                raise Diverged(
                    "Training diverged: the loss ended far above its start. "
                    "Lower model.learning_rate, or try model.optimizer=adam."
                )

    def state_dict(self) -> dict[str, Any]:
        names = "best_weights", "best_losses", "best_epoch", "first_loss"
        return {name: getattr(self, name) for name in names}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def _member_tensors(module: BaseModule) -> list[Tensor]:
    """All that a single network has learnt, or the weights that have the members in front."""
    if module.members > 1:
        return [parameter.detach() for parameter in module.network_parameters()]
    learnt = [*module.parameters(), *module.buffers()]
    return [tensor.detach() for tensor in learnt]


def _copy_members(sources: list[Tensor], targets: list[Tensor], chosen: np.ndarray) -> None:
    if not chosen.any():
        return
    members = slice(None) if chosen.all() else torch.from_numpy(chosen)
    for source, target in zip(sources, targets, strict=True):
        if chosen.all():
            target.copy_(source)
        else:
            target[members] = source[members].to(target.device)


def _validation_losses(trainer: pl.Trainer, module: BaseModule) -> np.ndarray:
    return mean_losses(module, trainer.datamodule.val_dataloader())  # type: ignore[attr-defined]


def _training_loss(trainer: pl.Trainer, module: BaseModule) -> float:
    batches = trainer.datamodule.training_parts()  # type: ignore[attr-defined]
    with torch.no_grad():
        penalty = float(module.penalty()) if module.settings.regulariser != "none" else 0.0
    return float(mean_losses(module, batches).mean()) + penalty


class MovingAverage(pl.Callback):
    """Keeps a moving average of the weights, which the module holds whenever it is not training.

    So validation, checkpoints and the finished model all see the average.
    """

    def __init__(self, decay: float) -> None:
        self.decay = decay
        self.weights: list[Tensor] = []
        self.others: list[Tensor] = []
        self.holds_average = False

    def on_train_batch_start(self, trainer: pl.Trainer, module: Any, *_: Any) -> None:
        if not self.weights:
            self.weights = [p.detach() for p in module.parameters() if p.requires_grad]
            others = self.others or self.weights
            self.others = [other.to(module.device, copy=True) for other in others]
        self._hold(average=False)

    def on_train_batch_end(self, *_: Any) -> None:
        torch._foreach_lerp_(self.others, self.weights, 1 - self.decay)

    def on_validation_start(self, *_: Any) -> None:
        self._hold(average=True)

    def on_train_epoch_end(self, *_: Any) -> None:
        self._hold(average=True)

    def _hold(self, average: bool) -> None:
        if average == self.holds_average or not self.weights:
            return
        for weight, other in zip(self.weights, self.others, strict=True):
            kept = weight.clone()
            weight.copy_(other)
            other.copy_(kept)
        self.holds_average = average

    def state_dict(self) -> dict[str, Any]:
        return {"others": self.others, "holds_average": self.holds_average}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
