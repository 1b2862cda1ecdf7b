"""torch's optimisers, and the schedules of their learning rates, by the names of the settings."""

from typing import Any

import pytorch_lightning as pl
from torch import nn, optim

from crashnet.errors import CrashnetError
from crashnet.networks.settings import RateSchedule

MOMENTUM = 0.9
# Under lr_schedule=plateau, the rate is halved after this many epochs without a better loss.
PLATEAU_EPOCHS = 3


def named(
    name: str, parameters: list[nn.Parameter], rate: float, trainer: pl.Trainer
) -> optim.Optimizer:
    if name == "adam":
        # Lightning's mixed precision cannot clip the gradient of a fused optimiser.
        return optim.Adam(parameters, lr=rate, fused=trainer.precision in ("32-true", "64-true"))
    if name == "lbfgs":
        return optim.LBFGS(parameters, max_iter=5, max_eval=30, line_search_fn="strong_wolfe")
    return optim.SGD(parameters, lr=rate, momentum=MOMENTUM if name == "momentum" else 0)


def with_schedule(optimizer: optim.Optimizer, schedule: RateSchedule, trainer: pl.Trainer) -> Any:
    """What `configure_optimizers` returns."""
    if schedule == "constant":
        return optimizer
    if schedule == "cosine":
        epochs = max(trainer.max_epochs or 0, 0) or _epochs_of_max_steps(trainer)
        cosine = optim.lr_scheduler.CosineAnnealingLR(optimizer, epochs)
        return {"optimizer": optimizer, "lr_scheduler": cosine}
    plateau = optim.lr_scheduler.ReduceLROnPlateau(
        optimizer, factor=0.5, patience=PLATEAU_EPOCHS - 1, threshold=0
    )
    monitor = "val_loss" if trainer.enable_validation else "train_loss"
    monitored = {"scheduler": plateau, "monitor": monitor, "strict": False}
    return {"optimizer": optimizer, "lr_scheduler": monitored}


def _epochs_of_max_steps(trainer: pl.Trainer) -> int:
    if trainer.max_steps < 0:
        raise CrashnetError("lr_schedule=cosine needs the Trainer's max_epochs or max_steps.")
    trainer.fit_loop.setup_data()
    batches = trainer.max_steps * trainer.accumulate_grad_batches
    return max(1, round(batches / trainer.num_training_batches))
