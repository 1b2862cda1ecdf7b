"""Runs a stage through Lightning, quietly, on the hardware that the context names."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelCheckpoint, ModelSummary, ProgressBar
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from crashnet import progress, threads
from crashnet.errors import CrashnetError, CrashnetWarning, warn
from crashnet.training import callbacks
from crashnet.training.attachments import Attachments
from crashnet.training.context import Context
from crashnet.training.pace import Pace
from crashnet.training.stage import Diverged, Stage
from crashnet.training.trainer_settings import TrainerSettings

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
    settings, own = context.trainer, context.attachments or Attachments([], [])
    hooks: list[pl.Callback] = list(own.callbacks)
    if context.checkpoints:
        # The state of a user's callbacks is not saved, so their stage resumes from its start.
        seconds = None if own.callbacks else settings.checkpoint_seconds
        checkpoint = callbacks.Checkpoint(
            context.checkpoints / context.folder / "last.ckpt", seconds
        )
        checkpoint.restore(stage)
        hooks.append(checkpoint)
    if context.attachments:
        stage.followed = own.stages, own.epochs
    if not stage.reached.finished:
        own.start_afresh()
        if context.tensorboard:
            hooks.append(callbacks.TensorBoard(context.tensorboard / context.folder))
        _fit(stage, context, hooks, own)
    own.stages, own.epochs = own.stages + 1, own.epochs + stage.reached.epoch


def _fit(stage: Stage, context: Context, hooks: list[pl.Callback], own: Attachments) -> None:
    settings, started = context.trainer, time.monotonic()
    hardware = _hardware(settings, stage.is_parallel)
    if settings.gradient_clip_val:
        stage.clipping = settings.gradient_clip_val, settings.gradient_clip_algorithm
    with (
        progress.bar(" / ".join(context.path), stage.epochs) as update,
        _contained(settings),
        threads.torch_threads(settings.fixed_threads),
    ):
        if not settings.threads and (most := settings.fits_at_once(stage.size)) > 1:
            stage.pace = Pace(most)
        if hardware["strategy"] == "auto":  # A bar cannot be sent to other processes.
            hooks.append(callbacks.Progress(update))
        trainer = pl.Trainer(
            max_epochs=stage.epochs,
            max_time=settings.time_limit,
            callbacks=hooks,
            logger=own.loggers or False,
            default_root_dir=own.folder,
            log_every_n_steps=1,
            num_sanity_val_steps=0,
            limit_val_batches=1 if own.callbacks else 0,
            enable_checkpointing=own.has(ModelCheckpoint),
            enable_progress_bar=own.has(ProgressBar),
            enable_model_summary=own.has(ModelSummary),
            # Under Slurm each job is one run: Lightning must not take the job's tasks for ranks.
            plugins=[LightningEnvironment()],
            **hardware,
        )
        trainer.fit(stage, train_dataloaders=_OneStep(), val_dataloaders=_OneStep())
    limit = settings.time_limit
    if limit and stage.reached.was_stopped and time.monotonic() - started >= limit.total_seconds():
        warn(
            f"trainer.max_time has cut the training of {context.model} short, so its numbers "
            "depend on this computer's speed."
        )


def _hardware(settings: TrainerSettings, is_parallel: bool) -> dict[str, Any]:
    gpus = torch.cuda.device_count() or int(torch.backends.mps.is_available())
    count = settings.processes if is_parallel else 1
    chosen = list(settings.devices[:count]) if isinstance(settings.devices, tuple) else None
    needed = max(chosen) + 1 if chosen else count
    if settings.accelerator == "gpu" and gpus < needed:
        asked = f"GPU number {needed - 1}" if chosen else f"{count} GPU(s)"
        raise CrashnetError(
            f"The trainer asks for {asked}, but torch finds {gpus}. Use trainer=cpu or "
            "trainer=auto, or install a build of torch for your GPU."
        )
    strategy = DDPStrategy(start_method="spawn") if count > 1 else "auto"
    if settings.accelerator != "cpu" and gpus >= needed:
        return {"accelerator": "gpu", "devices": chosen or count, "strategy": strategy}
    return {"accelerator": "cpu", "devices": count, "strategy": strategy}


@contextmanager
def _contained(settings: TrainerSettings) -> Iterator[None]:
    """Keeps Lightning's warnings, exits and changes to the process from reaching the caller."""
    on_interrupt, environment = signal.getsignal(signal.SIGINT), dict(os.environ)
    if settings.processes > 1:  # The new processes read these.
        os.environ["PYTHONWARNINGS"] = "ignore"
        share = max(1, settings.cores_for(threads.FEWEST_ROWS) // settings.processes)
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
    except (MisconfigurationException, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not str(error).startswith("Early stopping"):
            raise
        raise CrashnetError(f"A callback or logger cannot work: {error}") from error
    finally:
        if settings.processes > 1:
            os.environ.clear()
            os.environ.update(environment)
        if threading.current_thread() is threading.main_thread() and on_interrupt is not None:
            signal.signal(signal.SIGINT, on_interrupt)
