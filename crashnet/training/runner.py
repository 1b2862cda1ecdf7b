"""Runs a stage through Lightning, quietly, on the hardware that the context names."""

import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy

from crashnet import progress, threads
from crashnet.errors import CrashnetError, CrashnetWarning
from crashnet.training import callbacks
from crashnet.training.context import Context, TrainerSettings
from crashnet.training.pace import Pace
from crashnet.training.stage import Diverged, Stage

for _name in ("pytorch_lightning", "lightning_fabric", "torch.multiprocessing.spawn"):
    logging.getLogger(_name).setLevel(logging.ERROR)


class _OneStep:
    """Lightning's data loader. A stage slices its own batches, so an epoch has a single step."""

    def __len__(self) -> int:
        return 1

    def __iter__(self) -> Iterator[int]:
        return iter([0])


def run(stage: Stage, context: Context) -> None:
    """Trains `stage` in place, from its checkpoint if there is one, and leaves it on the CPU."""
    hooks: list[pl.Callback] = []
    if context.checkpoints:
        path = context.checkpoints / context.folder / "last.ckpt"
        checkpoint = callbacks.Checkpoint(path, context.trainer.checkpoint_seconds)
        checkpoint.restore(stage)
        hooks.append(checkpoint)
    if stage.reached.finished:
        return
    if context.tensorboard:
        hooks.append(callbacks.TensorBoard(context.tensorboard / context.folder))
    hardware = _hardware(context.trainer, stage.is_parallel)
    with (
        progress.bar(" / ".join(context.path), stage.epochs) as update,
        _contained(context.trainer),
        threads.torch_threads(context.trainer.fixed_threads),
    ):
        if not context.trainer.threads and (most := context.trainer.fits_at_once(stage.size)) > 1:
            stage.pace = Pace(most)
        if hardware["devices"] == 1:  # A bar cannot be sent to other processes.
            hooks.append(callbacks.Progress(update))
        trainer = pl.Trainer(
            max_epochs=stage.epochs,
            callbacks=hooks,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            # Under Slurm each job is one run: Lightning must not take the job's tasks for ranks.
            plugins=[LightningEnvironment()],
            **hardware,
        )
        trainer.fit(stage, train_dataloaders=_OneStep())


def _hardware(settings: TrainerSettings, is_parallel: bool) -> dict[str, Any]:
    gpus = torch.cuda.device_count() or int(torch.backends.mps.is_available())
    devices = settings.devices if is_parallel else 1
    if settings.accelerator == "gpu" and gpus < devices:
        raise CrashnetError(
            f"The trainer asks for {devices} GPU(s), but torch finds {gpus}. Use trainer=cpu or "
            "trainer=auto, or install a build of torch for your GPU."
        )
    on_gpu = settings.accelerator != "cpu" and gpus >= devices
    strategy = DDPStrategy(start_method="spawn") if devices > 1 else "auto"
    return {"accelerator": "gpu" if on_gpu else "cpu", "devices": devices, "strategy": strategy}


@contextmanager
def _contained(settings: TrainerSettings) -> Iterator[None]:
    """Keeps Lightning's warnings, exits and changes to the process from reaching the caller."""
    on_interrupt, environment = signal.getsignal(signal.SIGINT), dict(os.environ)
    if settings.devices > 1:  # The new processes read these.
        os.environ["PYTHONWARNINGS"] = "ignore"
        share = max(1, settings.cores_for(threads.FEWEST_ROWS) // settings.devices)
        os.environ["OMP_NUM_THREADS"] = str(settings.threads or share)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("always", CrashnetWarning)
            yield
    except SystemExit as stop:  # Lightning's answer to Ctrl-C and SIGTERM.
        raise KeyboardInterrupt from stop
    except torch.multiprocessing.ProcessRaisedException as error:
        for kind in (Diverged, CrashnetError):
            if (marker := f".{kind.__name__}: ") in str(error):
                raise kind(str(error).rpartition(marker)[2].strip()) from error
        raise
    finally:
        if settings.devices > 1:
            os.environ.clear()
            os.environ.update(environment)
        if threading.current_thread() is threading.main_thread() and on_interrupt is not None:
            signal.signal(signal.SIGINT, on_interrupt)
