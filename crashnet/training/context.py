"""What a fit needs besides rows and settings: its seed, hardware and scratch folders."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from crashnet.settings import Count, NonNegative, Seed, build, convert, preset


@dataclass(frozen=True)
class TrainerSettings:
    accelerator: Literal["cpu", "gpu", "auto"]
    devices: Count
    threads: Count | None
    checkpoint_seconds: NonNegative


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
