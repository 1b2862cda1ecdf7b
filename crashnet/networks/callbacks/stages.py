"""Resuming, TensorBoard, the progress bar, threads and random numbers."""

import hashlib
import io
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from torch.utils.tensorboard import SummaryWriter

from crashnet import disk, threads
from crashnet.errors import warn
from crashnet.models.graphs.user_module import GLOBAL_GENERATOR
from crashnet.networks.batches import epoch_generator
from crashnet.networks.callbacks.learning_curves import LearningCurves
from crashnet.networks.callbacks.thread_tuning import ThreadTuner


class Resume(pl.Callback):
    """Saves between epochs, every `seconds` at most, and when training has finished.

    With None it saves the finished training only. `parts` are the callbacks whose state it keeps.
    Lightning's own resuming is not exact: it leaves out one step of a plateau schedule.
    """

    def __init__(self, path: Path, seconds: float | None, parts: Sequence[Any]) -> None:
        self.path, self.seconds, self.parts = path, seconds, parts
        self.saved_at = -float("inf")
        self.unfinished: dict[str, Any] | None = None

    def restore(self, module: pl.LightningModule) -> bool:
        """Whether the checkpoint is that of a finished training."""
        if not self.path.is_file():
            return False
        try:
            saved = torch.load(self.path, map_location="cpu", weights_only=True)
            weights, states = saved["state_dict"], saved["callbacks"]
        except Exception:  # torch raises many kinds of error for a damaged file.
            warn(f"The checkpoint {self.path} is damaged, so that stage starts again.")
            return False
        module.load_state_dict(weights)
        for part, state in zip(self.parts, states, strict=False):
            part.load_state_dict(state)
        self.unfinished = None if saved["finished"] else saved
        return saved["finished"]

    def on_train_start(self, trainer: pl.Trainer, module: Any) -> None:
        if not self.unfinished:
            return
        for part, state in zip(_optimisers(trainer), self.unfinished["optimisers"], strict=True):
            part.load_state_dict(state)
        progress: Any = trainer.fit_loop.epoch_progress.current
        progress.processed = progress.completed = self.unfinished["epoch"]

    def on_train_epoch_start(self, trainer: pl.Trainer, module: Any) -> None:
        is_due = self.seconds is not None and time.monotonic() - self.saved_at >= self.seconds
        if is_due and trainer.current_epoch > 0:
            self.save(trainer, module, finished=False)

    def on_fit_end(self, trainer: pl.Trainer, module: Any) -> None:
        self.save(trainer, module, finished=True)

    def save(self, trainer: pl.Trainer, module: pl.LightningModule, finished: bool) -> None:
        if not trainer.is_global_zero:
            return
        saved = {
            "finished": finished,
            "epoch": trainer.current_epoch,
            "state_dict": module.state_dict(),
            "callbacks": [part.state_dict() for part in self.parts],
            "optimisers": [] if finished else [part.state_dict() for part in _optimisers(trainer)],
        }
        content = io.BytesIO()
        torch.save(saved, content)
        disk.write_bytes(self.path, content.getvalue())
        self.saved_at = time.monotonic()


def _optimisers(trainer: pl.Trainer) -> list[Any]:
    return [*trainer.optimizers, *(config.scheduler for config in trainer.lr_scheduler_configs)]


class TensorBoard(pl.Callback):
    """Writes each member's curves under its tag prefix, with histograms at epochs 1, 2, 4, ...

    TensorBoard lists every folder as a run. So all stages of a run share one, with a file each.
    """

    def __init__(
        self, folder: Path, prefixes: Sequence[str], learning_curves: LearningCurves
    ) -> None:
        self.folder, self.prefixes, self.learning_curves = folder, prefixes, learning_curves
        self.writer: SummaryWriter | None = None
        self.written: dict[str, int] = {}

    def _new_writer(self) -> SummaryWriter:
        """After a resume the curves are written whole, since the old file may have lost its end."""
        suffix = "." + hashlib.sha256(self.prefixes[0].encode()).hexdigest()[:12]
        for stale in self.folder.glob(f"events.*{suffix}"):
            stale.unlink()
        self.written = {}
        return SummaryWriter(str(self.folder), flush_secs=5, filename_suffix=suffix)

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        if not trainer.is_global_zero:
            return
        self.writer = self.writer or self._new_writer()
        for prefix, curves in zip(self.prefixes, self.learning_curves.curves, strict=True):
            for name, values in curves.items():
                for step in range(self.written.get(prefix + name, 0), len(values)):
                    self.writer.add_scalar(prefix + name, values[step], step + 1)
                self.written[prefix + name] = len(values)
        if self.learning_curves.epochs.bit_count() == 1:
            self._write_histograms(module)

    def on_train_end(self, trainer: pl.Trainer, module: Any) -> None:
        if self.learning_curves.epochs.bit_count() > 1:
            self._write_histograms(module)

    def _write_histograms(self, module: Any) -> None:
        if not self.writer:
            return
        for member, prefix in enumerate(self.prefixes):
            for name, weights in module.named_parameters():
                if weights.numel() > 0 and weights.ndim > 0 and weights.isfinite().all():
                    values = weights[member] if len(self.prefixes) > 1 else weights
                    tag = prefix + name.removeprefix("network.")
                    self.writer.add_histogram(tag, values, self.learning_curves.epochs, bins="sqrt")

    def teardown(self, *_: Any, **__: Any) -> None:
        if self.writer:
            self.writer.close()
        self.writer = None

    on_exception = teardown


class Progress(pl.Callback):
    """Moves the bar, ends a fit that another's failure has cancelled, and tunes torch's threads."""

    def __init__(self, update: Callable[[int], None], most_threads: int) -> None:
        self.update, self.tuner = update, ThreadTuner(most_threads) if most_threads > 1 else None

    def on_train_epoch_start(self, *_: Any) -> None:
        threads.stop_if_cancelled()
        if self.tuner:
            self.tuner.start_step()

    def on_train_batch_end(self, *_: Any) -> None:
        if self.tuner:
            self.tuner.end_step()

    def on_train_epoch_end(self, trainer: pl.Trainer, module: Any) -> None:
        self.update(trainer.current_epoch + 1)


class SeedEachEpoch(pl.Callback):
    """For a user's layers, such as dropout, which draw from torch's global generator."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: pl.Trainer, module: Any) -> None:
        seed = epoch_generator(self.seed, trainer.current_epoch).initial_seed()
        torch.manual_seed(seed + trainer.global_rank)


class GuardGlobalGenerator(pl.Callback):
    """Before training, Lightning saves and restores the state of torch's global generator. That
    would undo the draws of a user's network in another thread, so it waits for its turn."""

    holds_lock = False

    def on_fit_start(self, *_: Any) -> None:
        self.holds_lock = GLOBAL_GENERATOR.acquire()

    def release(self, *_: Any, **__: Any) -> None:
        if self.holds_lock:
            self.holds_lock = False
            GLOBAL_GENERATOR.release()

    on_train_start = on_exception = teardown = release
