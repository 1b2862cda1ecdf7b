"""Checkpoints, TensorBoard and the progress bar."""

import io
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from torch.utils.tensorboard import SummaryWriter

from crashnet import disk
from crashnet.errors import warn
from crashnet.training.stage import Stage


class Checkpoint(pl.Callback):
    """Saves after the first and the last epoch, and between them every `seconds` at most.

    With None it saves the finished stage only.
    """

    def __init__(self, path: Path, seconds: float | None) -> None:
        self.path, self.seconds, self.saved = path, seconds, -float("inf")

    def restore(self, stage: Stage) -> None:
        if not self.path.is_file():
            return
        try:
            saved = torch.load(self.path, map_location="cpu", weights_only=True)
        except Exception:  # torch raises many kinds of error for a damaged file.
            warn(f"The checkpoint {self.path} is damaged, so that stage starts again.")
            return
        stage.load_state_dict(saved["stage"])
        stage.optimizer_state = saved["optimizer"]

    def on_train_epoch_end(self, trainer: pl.Trainer, stage: Any) -> None:
        is_due = self.seconds is not None and time.monotonic() - self.saved >= self.seconds
        if is_due or stage.reached.finished:
            self._save(trainer, stage)

    def on_fit_end(self, trainer: pl.Trainer, stage: Any) -> None:
        if stage.reached.was_stopped:
            self._save(trainer, stage)

    def _save(self, trainer: pl.Trainer, stage: Stage) -> None:
        if trainer.is_global_zero:
            optimizer = trainer.optimizers[0].state_dict() if trainer.optimizers else None
            content = io.BytesIO()
            torch.save({"stage": stage.state_dict(), "optimizer": optimizer}, content)
            disk.write_bytes(self.path, content.getvalue())
            self.saved = time.monotonic()


class TensorBoard(pl.Callback):
    """Every logged value at every epoch, and the weights' histograms at epochs 1, 2, 4, ..."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.writer: SummaryWriter | None = None

    def on_train_epoch_end(self, trainer: pl.Trainer, stage: Any) -> None:
        if not trainer.is_global_zero:
            return
        epoch = first = stage.reached.epoch
        if self.writer is None:
            # After a resume the curves are written whole, since the old file may have lost its end.
            for stale in self.folder.glob("events.*"):
                stale.unlink()
            self.writer, first = SummaryWriter(str(self.folder), flush_secs=5), 1
        for name, values in stage.curves.items():
            for step in range(first, epoch + 1):
                self.writer.add_scalar(name, values[step - 1], step)
        is_power_of_two = epoch.bit_count() == 1
        if is_power_of_two or stage.reached.finished:
            for name, weights in stage.network.named_parameters():
                if weights.numel():
                    self.writer.add_histogram(name, weights, epoch, bins="sqrt")

    def teardown(self, *_: Any, **__: Any) -> None:
        if self.writer is not None:
            self.writer.close()
            self.writer = None

    on_exception = teardown


class Progress(pl.Callback):
    def __init__(self, update: Callable[[int], None]) -> None:
        self.update = update

    def on_train_epoch_end(self, trainer: pl.Trainer, stage: Any) -> None:
        self.update(stage.reached.epoch)
