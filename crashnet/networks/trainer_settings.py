"""The keys under `trainer.`: those of Lightning's Trainer that can work here."""

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import field
from datetime import timedelta
from typing import Annotated, Any, Literal

from crashnet import threads
from crashnet.errors import CrashnetError, counted, warn
from crashnet.presets import preset
from crashnet.processes import join_tasks, slurm_tasks
from crashnet.settings import BaseSettings, Count, Kind, NonNegative, Positive, Whole, build

# These go to Lightning's Trainer as they are, for each stage of training.
LIGHTNING_ARGUMENTS = (
    "accumulate_grad_batches",
    "check_val_every_n_epoch",
    "detect_anomaly",
    "enable_model_summary",
    "enable_progress_bar",
    "fast_dev_run",
    "inference_mode",
    "limit_train_batches",
    "limit_val_batches",
    "log_every_n_steps",
    "max_steps",
    "min_epochs",
    "min_steps",
    "num_sanity_val_steps",
    "overfit_batches",
    "profiler",
    "reload_dataloaders_every_n_epochs",
    "use_distributed_sampler",
    "val_check_interval",
)
# With these, training is only a trial.
DEBUG_KEYS = ("fast_dev_run", "overfit_batches")
# Lightning's other settings, by the pattern of their names.
REFUSED = {
    "max_epochs": "each model has its own limit. Set model.epochs",
    "precision": "sums of exponentials need float32, and these networks gain nothing from less",
    "limit_test_batches|limit_predict_batches": "the test rows are scored by the finished model",
    "sync_batchnorm|plugins": "crashnet sets up the processes. Use trainer=ddp",
    "callbacks|logger": "it has a key of its own. Set callbacks= or logger=",
    "enable_checkpointing|default_root_dir|model_registry": "a run keeps its own checkpoints, in "
    "the folder out. For more, pass a ModelCheckpoint in callbacks=",
    "deterministic|benchmark": "every fit is seeded already. Set seed",
    "barebones": "it switches off the logging that the learning curves come from",
}


class Hardware(BaseSettings):
    """The keys under `trainer.`, beside Lightning's own."""

    accelerator: Literal["cpu", "gpu", "auto"] = "cpu"
    """With auto, a GPU is used if there is one."""
    devices: Annotated[Count | tuple[Whole, ...], Kind.VALUE] = 1
    """The processes on each machine. More than 1 is distributed data parallel. A list chooses GPUs
    by number."""
    num_nodes: Count = 1
    """The machines of a Slurm job that share each batch."""
    strategy: Literal["auto", "ddp"] = "auto"
    """With ddp, or with several nodes, the processes are the tasks that srun has started, if there
    are several. Otherwise crashnet starts them."""
    threads: Count | None = None
    """The cores of each process. By default it is one on a small table, and up to five
    otherwise."""
    checkpoint_seconds: NonNegative = 2
    """The least time between two checkpoints."""
    max_time: Annotated[Positive | str | None, Kind.VALUE] = None
    """The limit for each stage of training, in seconds or as DD:HH:MM:SS."""
    gradient_clip_val: Positive | None = None
    """The limit at which gradients are clipped."""
    gradient_clip_algorithm: Literal["norm", "value"] = "norm"
    """Whether that limit is on the gradient's norm or on each value."""


class TrainerSettings(Hardware):
    lightning_arguments: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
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
    def accumulate_grad_batches(self) -> int:
        return self.lightning_arguments.get("accumulate_grad_batches", 1)

    @property
    def for_pretraining(self) -> "TrainerSettings":
        """An RBM has no gradient to clip, accumulate or share, and no validation."""
        kept = {
            key: value for key, value in self.lightning_arguments.items() if key == "fast_dev_run"
        }
        devices = self.devices[:1] if isinstance(self.devices, tuple) else 1
        return dataclasses.replace(
            self, devices=devices, num_nodes=1, gradient_clip_val=None, lightning_arguments=kept
        )

    @property
    def processes(self) -> int:
        per_node = len(self.devices) if isinstance(self.devices, tuple) else self.devices
        return per_node * self.num_nodes

    @property
    def uses_tasks(self) -> bool:
        return self.num_nodes > 1 or (self.strategy == "ddp" and slurm_tasks() > 1)

    def require_matching_tasks(self) -> None:
        per_node, tasks = self.processes // self.num_nodes, slurm_tasks()
        nodes = int(os.environ.get("SLURM_STEP_NUM_NODES", 1))
        is_even = os.environ.get("SLURM_NTASKS_PER_NODE") == str(per_node)
        if not (is_even and (tasks, nodes) == (self.processes, self.num_nodes)):
            raise CrashnetError(
                f"trainer.num_nodes={self.num_nodes} trainer.devices={per_node} must be started "
                f"with srun --nodes={self.num_nodes} --ntasks-per-node={per_node}, but this is "
                f"{counted(tasks, 'task')} on {counted(nodes, 'node')}. Change one or the other. "
                "In a sweep, set hydra.launcher.nodes and hydra.launcher.tasks_per_node."
            )

    @property
    def time_limit(self) -> timedelta | None:
        if isinstance(self.max_time, str):
            days, hours, minutes, seconds = map(int, self.max_time.split(":"))
            return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        return timedelta(seconds=self.max_time) if self.max_time else None

    @property
    def fixed_threads(self) -> int:
        """torch's, unless a stage finds that more pay."""
        return 1 if threads.is_in_worker_thread() else self.threads or 1

    def cores_for(self, rows: int) -> int:
        return threads.cores_for(rows, self.threads)

    def fits_at_once(self, rows: int) -> int:
        """Fits on a GPU, or in several processes, take turns."""
        is_plain = self.processes == 1 and self.accelerator == "cpu"
        return self.cores_for(rows) if is_plain and rows >= threads.FEWEST_ROWS else 1


def refuse_unsupported(keys: Iterable[str]) -> None:
    for key in keys:
        for pattern, reason in REFUSED.items():
            if re.fullmatch(pattern, key):
                raise CrashnetError(f"trainer.{key} cannot be passed on to Lightning: {reason}.")


def trainer_settings(trainer: str | Mapping[str, Any]) -> TrainerSettings:
    """From a preset's name, or from changes to the defaults.

    If Slurm's tasks share the training, only the first of them returns.
    """
    values = dict(trainer) if isinstance(trainer, Mapping) else preset("trainer", str(trainer))
    refuse_unsupported(values)
    if isinstance(values.get("max_time"), Mapping):
        values["max_time"] = timedelta(**values["max_time"])
    if isinstance(values.get("max_time"), timedelta):
        values["max_time"] = values["max_time"].total_seconds()
    settings = build(TrainerSettings, with_lightning_arguments(values), "trainer.")
    if settings.uses_tasks:
        settings.require_matching_tasks()
        join_tasks()
    return settings


def with_lightning_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys that go to Lightning as they are under `lightning_arguments`."""
    lightning_arguments = {
        k: v for k, v in values.items() if k in LIGHTNING_ARGUMENTS and v is not None
    }
    for key in filter(lightning_arguments.get, DEBUG_KEYS):
        warn(f"trainer.{key} trains on a few batches only. Do not use this model's numbers.")
    return {k: v for k, v in values.items() if k not in LIGHTNING_ARGUMENTS} | {
        "lightning_arguments": lightning_arguments
    }
