"""The keys under `trainer.`: those of Lightning's Trainer that can work here."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

from crashnet import threads
from crashnet.errors import CrashnetError
from crashnet.settings import Count, NonNegative, Positive, Whole, build, preset

# Lightning's other settings, by the pattern of their names.
REFUSED = {
    "max_epochs|max_steps": "each model has its own limit. Set model.epochs",
    "min_epochs|min_steps": "each model stops by its own rule. Set model.patience",
    "precision": "sums of exponentials need float32, and these networks gain nothing from less",
    "accumulate_grad_batches": "the rows are in memory already. Raise model.batch_size",
    r"limit_\w+_batches|overfit_batches|fast_dev_run|val_check_interval|check_val_every_n_epoch|"
    "num_sanity_val_steps|log_every_n_steps|reload_dataloaders_every_n_epochs|"
    "use_distributed_sampler": "one Lightning step is a whole epoch here, validated and logged. "
    "For a short trial, set model.epochs=1",
    "strategy|num_nodes|sync_batchnorm|plugins": "training stays on one machine. Use trainer=ddp",
    "callbacks|logger": "it has a key of its own. Set callbacks= or logger=",
    "enable_checkpointing|default_root_dir": "a run keeps its own checkpoints, in the folder out",
    "enable_progress_bar|enable_model_summary": "pass Lightning's own in callbacks= to get it",
    "deterministic|benchmark": "every fit is seeded already. Set seed",
    "profiler|detect_anomaly|inference_mode|barebones|model_registry": "crashnet runs the batches "
    "itself, where Lightning does not see them",
}


@dataclass(frozen=True)
class TrainerSettings:
    accelerator: Literal["cpu", "gpu", "auto"]
    devices: Count | tuple[Whole, ...]
    threads: Count | None
    checkpoint_seconds: NonNegative
    max_time: Positive | str | None = None
    gradient_clip_val: Positive | None = None
    gradient_clip_algorithm: Literal["norm", "value"] = "norm"

    def __post_init__(self) -> None:
        if isinstance(self.max_time, str) and not re.fullmatch(r"(\d+:){3}\d+", self.max_time):
            raise CrashnetError(
                f'trainer.max_time must be seconds or DD:HH:MM:SS, not "{self.max_time}".'
            )
        if isinstance(self.devices, tuple) and (self.accelerator == "cpu" or not self.devices):
            raise CrashnetError(
                "A list in trainer.devices chooses GPUs by number, as in trainer=gpu "
                '"trainer.devices=[1]". For the CPU, give the number of processes.'
            )

    @property
    def processes(self) -> int:
        return len(self.devices) if isinstance(self.devices, tuple) else self.devices

    @property
    def time_limit(self) -> timedelta | None:
        if isinstance(self.max_time, str):
            days, hours, minutes, seconds = map(int, self.max_time.split(":"))
            return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        return timedelta(seconds=self.max_time) if self.max_time else None

    @property
    def fixed_threads(self) -> int:
        """torch's, unless a stage finds that more pay."""
        return 1 if threads.is_one_of_several() else self.threads or 1

    def cores_for(self, rows: int) -> int:
        return threads.cores_for(rows, self.threads)

    def fits_at_once(self, rows: int) -> int:
        """Fits on a GPU, or in several processes, take turns."""
        is_plain = self.processes == 1 and self.accelerator == "cpu"
        return self.cores_for(rows) if is_plain and rows >= threads.FEWEST_ROWS else 1


def refuse_unworkable(keys: Iterable[str]) -> None:
    for key in keys:
        for pattern, reason in REFUSED.items():
            if re.fullmatch(pattern, key):
                raise CrashnetError(f"trainer.{key} cannot be passed on to Lightning: {reason}.")


def trainer_settings(trainer: str | Mapping[str, Any]) -> TrainerSettings:
    """From a preset's name, or from changes to the CPU's preset."""
    if isinstance(trainer, Mapping):
        values = preset("trainer", "cpu") | dict(trainer)
    else:
        values = preset("trainer", str(trainer))
    refuse_unworkable(values)
    if isinstance(values.get("max_time"), Mapping):
        values["max_time"] = timedelta(**values["max_time"])
    if isinstance(values.get("max_time"), timedelta):
        values["max_time"] = values["max_time"].total_seconds()
    return build(TrainerSettings, values, "trainer.")
