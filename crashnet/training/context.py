"""What a fit needs besides rows and settings: its seed, hardware and scratch folders."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from crashnet import threads
from crashnet.settings import Count, NonNegative, Seed, build, convert, preset


@dataclass(frozen=True)
class TrainerSettings:
    accelerator: Literal["cpu", "gpu", "auto"]
    devices: Count
    threads: Count | None
    checkpoint_seconds: NonNegative

    @property
    def fixed_threads(self) -> int:
        """torch's, unless a stage finds that more pay."""
        return 1 if threads.is_one_of_several() else self.threads or 1

    def cores_for(self, rows: int) -> int:
        return threads.cores_for(rows, self.threads)

    def fits_at_once(self, rows: int) -> int:
        """Fits on a GPU, or in several processes, take turns."""
        is_plain = self.devices == 1 and self.accelerator == "cpu"
        return self.cores_for(rows) if is_plain and rows >= threads.FEWEST_ROWS else 1


@dataclass(frozen=True)
class Context:
    """`path` names this fit within a run: the model, then the fold, then the stage."""

    seed: int
    trainer: TrainerSettings
    tensorboard: Path | None = None
    checkpoints: Path | None = None
    path: tuple[str, ...] = ()

    def within(self, name: str) -> "Context":
        return dataclasses.replace(self, path=(*self.path, name))

    def unlogged(self) -> "Context":
        """For the many short trial fits that would bury the real ones in TensorBoard."""
        return dataclasses.replace(self, tensorboard=None)

    @property
    def model(self) -> str:
        return self.path[0] if self.path else "model"

    @property
    def folder(self) -> Path:
        return Path(*(re.sub(r"[^\w-]", "_", name)[:80] for name in self.path or ("model",)))


def plain_context(name: str, seed: int = 0, trainer: str = "cpu") -> Context:
    """For a fit that leaves no files behind."""
    hardware = build(TrainerSettings, preset("trainer", trainer))
    return Context(convert(seed, Seed, "seed"), hardware, path=(name,))
