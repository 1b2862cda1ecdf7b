"""What a fit needs besides rows and settings: its seed, hardware and folders for logs."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crashnet.networks.callbacks.users import CallbacksAndLoggers
from crashnet.networks.trainer_settings import TrainerSettings, trainer_settings
from crashnet.settings import Seed, convert


@dataclass(frozen=True)
class FitOptions:
    """`path` names this fit within a run: the model, then the fold, then the stage.

    `main_model` names the run's own model, beside which others may be fitted.
    """

    seed: int
    trainer: TrainerSettings
    tensorboard: Path | None = None
    checkpoints: Path | None = None
    path: tuple[str, ...] = ()
    callbacks_and_loggers: CallbacksAndLoggers | None = None
    main_model: str | None = None

    def within(self, name: str) -> "FitOptions":
        return dataclasses.replace(self, path=(*self.path, name))

    def without_logs(self) -> "FitOptions":
        """For the many short trial fits that would bury the real ones in TensorBoard."""
        return dataclasses.replace(self, tensorboard=None, callbacks_and_loggers=None)

    def without_callbacks(self) -> "FitOptions":
        """A user's callbacks and loggers follow the main model's networks alone."""
        return dataclasses.replace(self, callbacks_and_loggers=None)

    def fits_at_once(self, rows: int) -> int:
        """A user's callbacks and loggers follow one fit at a time."""
        return 1 if self.callbacks_and_loggers else self.trainer.fits_at_once(rows)

    @property
    def model(self) -> str:
        return self.path[0] if self.path else "model"

    @property
    def folder(self) -> Path:
        return Path(*(re.sub(r"[^\w-]", "_", name)[:80] for name in self.path or ("model",)))

    @property
    def tag_prefix(self) -> str:
        """What this fit's tags in TensorBoard begin with, such as "fold_2/member_3/". The main
        model's name is left out, so that different runs' curves share a plot."""
        names = self.folder.parts[1:] if self.model == self.main_model else self.folder.parts
        return "".join(f"{name}/" for name in names)


def default_options(
    name: str,
    seed: int = 0,
    trainer: str | Mapping[str, Any] = "cpu",
    callbacks_and_loggers: CallbacksAndLoggers | None = None,
) -> FitOptions:
    """For a fit that leaves no files behind."""
    seed = convert(seed, Seed, "seed")
    return FitOptions(
        seed, trainer_settings(trainer), path=(name,), callbacks_and_loggers=callbacks_and_loggers
    )
