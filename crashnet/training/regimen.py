"""How a network is trained. conf/model/_network.yaml explains each setting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from crashnet.errors import CrashnetError
from crashnet.settings import Count, NonNegative, Positive, Share
from crashnet.training.trainer_settings import TrainerSettings

GRADIENT_OPTIMISERS = ("sgd", "momentum", "adam")
RateSchedule = Literal["constant", "cosine", "plateau"]
# The rate is halved after this many epochs without a better loss.
PLATEAU_EPOCHS = 3


@dataclass(frozen=True)
class TrainingSettings:
    optimizer: Literal["sgd", "momentum", "adam", "lbfgs", "lm", "cg"]
    learning_rate: Positive
    lr_schedule: RateSchedule
    batch_size: Count | None
    average: Share | None
    epochs: Count
    patience: Count | None
    tolerance: NonNegative
    regulariser: Literal["none", "fixed", "evidence"]
    decay: NonNegative

    def __post_init__(self) -> None:
        if self.lr_schedule != "constant" and self.optimizer not in GRADIENT_OPTIMISERS:
            raise CrashnetError(
                f"model.optimizer={self.optimizer} finds its own step, so it takes no "
                "model.lr_schedule. Use model.optimizer=adam."
            )

    def require_fit_for(self, trainer: TrainerSettings) -> None:
        if self.optimizer in GRADIENT_OPTIMISERS:
            return
        if trainer.processes > 1:
            raise CrashnetError(
                f"model.optimizer={self.optimizer} works on all rows at once and cannot run "
                "under trainer=ddp. Use trainer=cpu or gpu, or model.optimizer=adam."
            )
        if trainer.gradient_clip_val:
            raise CrashnetError(
                f"model.optimizer={self.optimizer} needs the true gradient to find its step. "
                "Leave out trainer.gradient_clip_val, or use model.optimizer=adam."
            )


def rate_share(schedule: RateSchedule, losses: Sequence[float], epochs: int) -> float:
    """The share of the learning rate for the epoch that follows those with these `losses`.

    torch's schedulers keep a state. This follows from the curve alone, so a run resumes exactly.
    """
    if schedule == "cosine":
        return (1 + math.cos(math.pi * len(losses) / epochs)) / 2
    share, best, stalled = 1.0, math.inf, 0
    for loss in losses if schedule == "plateau" else ():
        stalled = 0 if loss < best else stalled + 1
        best = min(best, loss)
        if stalled == PLATEAU_EPOCHS:
            share, stalled = share / 2, 0
    return share
