"""The callback that records each member's learning curves."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch

from crashnet.errors import Diverged
from crashnet.networks.base import BaseModule
from crashnet.networks.batches import Batch

TRAINING, VALIDATION = "loss/train", "loss/validation"
# Callbacks may also monitor the two under the names of Lightning's own examples.
LIGHTNING_NAMES = {TRAINING: "train_loss", VALIDATION: "val_loss"}


class MeanLoss:
    """Each member's mean over the batches that were for it, or NaN if none was."""

    def __init__(self, members: int) -> None:
        self.sums, self.rows = np.zeros(members), np.zeros(members)

    def add(self, losses: torch.Tensor, batch: Batch) -> None:
        self.sums[batch.members] += np.multiply(losses.tolist(), batch.size)
        self.rows[batch.members] += batch.size

    @property
    def values(self) -> np.ndarray:
        return self.sums / np.where(self.rows > 0, self.rows, np.nan)


@torch.no_grad()
def mean_losses(module: BaseModule, batches: Iterable[Batch]) -> np.ndarray:
    """Each member's, in evaluation mode."""
    modes = {part: part.training for part in module.modules()}
    module.eval()
    mean = MeanLoss(module.members)
    for batch in batches:
        mean.add(module.member_losses(batch.to(module.device)), batch)
    for part, mode in modes.items():
        part.training = mode
    return mean.values


class LearningCurves(pl.Callback):
    """Keeps every logged value of every epoch, and gives the loggers one row an epoch.

    `curves` has an entry for each member, or a single one for their mean. `stage` is the number of
    this training within the model's, and `earlier_epochs` are those of the stages before it.
    """

    def __init__(self, entries: int = 1, stage: int = 0, earlier_epochs: int = 0) -> None:
        self.curves: list[dict[str, list[float]]] = [{} for _ in range(entries)]
        self.stage, self.earlier_epochs, self.epochs = stage, earlier_epochs, 0
        # Each member's latest losses.
        self.losses: dict[str, np.ndarray] = {}
        self.has_own_step = False

    def on_train_epoch_start(self, trainer: pl.Trainer, module: Any) -> None:
        self.training = MeanLoss(getattr(module, "members", 1))
        self.rate = {}
        if trainer.lr_scheduler_configs:
            self.rate["learning_rate"] = trainer.optimizers[0].param_groups[0]["lr"]

    def on_train_batch_end(
        self, trainer: pl.Trainer, module: Any, outputs: Any, batch: Batch, batch_idx: int
    ) -> None:
        losses = getattr(module, "training_losses", None)
        if losses is None and outputs and "loss" in outputs:  # From a subclass's training_step.
            losses, self.has_own_step = outputs["loss"] * trainer.accumulate_grad_batches, True
        if losses is not None:
            self.training.add(losses, batch)

    def on_validation_epoch_start(self, trainer: pl.Trainer, module: Any) -> None:
        self.validation = MeanLoss(module.members)

    def on_validation_batch_end(
        self,
        trainer: pl.Trainer,
        module: Any,
        outputs: Any,
        batch: Batch,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        """Members stop on the module's `loss`, whatever a subclass's own step may log."""
        losses = module.member_losses(batch) if module.replaces("validation_step") else outputs
        self.validation.add(losses, batch)

    def on_validation_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        if not trainer.sanity_checking:
            self._publish(trainer, TRAINING, self.training)
            self._publish(trainer, VALIDATION, self.validation)

    def _publish(self, trainer: pl.Trainer, name: str, mean: MeanLoss) -> None:
        """Makes the loss known to the callbacks that monitor it."""
        values, was_seen = mean.values, mean.rows > 0
        if not was_seen.any():
            return
        if trainer.world_size > 1:  # So that all processes stop together.
            shared = torch.tensor(values, dtype=torch.float32, device=trainer.strategy.root_device)
            values = np.array(trainer.strategy.reduce(shared, reduce_op="mean").tolist())
        if not np.isfinite(values[was_seen]).all():
            raise Diverged.in_epoch(trainer.current_epoch + 1)
        self.losses[name] = values
        loss = torch.tensor(values[was_seen].mean(), dtype=torch.float32)
        trainer.callback_metrics.update({name: loss, LIGHTNING_NAMES[name]: loss})

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        self._publish(trainer, TRAINING, self.training)
        logged = {name: float(value) for name, value in trainer.callback_metrics.items()}
        row = {
            name: value for name, value in logged.items() if name not in LIGHTNING_NAMES.values()
        }
        row |= self.rate | {name: float(np.nanmean(each)) for name, each in self.losses.items()}
        for member, curves in enumerate(self.curves):
            of_member = {name: float(each[member]) for name, each in self.losses.items()}
            for name, value in (row | of_member if len(self.curves) > 1 else row).items():
                if math.isfinite(value):
                    curves.setdefault(name, []).append(value)
        self.epochs += 1
        place = {"stage": self.stage, "epoch": self.epochs - 1}
        for logger in trainer.loggers:
            logger.log_metrics(row | place, step=self.earlier_epochs + self.epochs - 1)

    def state_dict(self) -> dict[str, Any]:
        return {"curves": self.curves, "epochs": self.epochs}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.curves, self.epochs = state["curves"], state["epochs"]
