"""The LightningModule of the hybrid: all members trained at once, each stopped on its own fold."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from crashnet.networks.ensemble import Ensemble
from crashnet.networks.heads import half_deviance
from crashnet.training.batches import shuffled_batches
from crashnet.training.regimen import RateSchedule
from crashnet.training.stage import Diverged, Stage, move_average

# Rows predicted at once; more would leave the processor's cache.
BLOCK_ROWS = 4096
# On a large table one epoch has more batches than `patience`, and one flat epoch can be chance.
FEWEST_FLAT_EPOCHS = 2
# A loss this many times its start is no longer noise.
DIVERGED = 100
# The share of the loss that an epoch must gain to postpone the stop.
LEAST_GAIN = 2e-4


class AnchoredRows(NamedTuple):
    """Sorted by fold. anchor and weight: (rows, members); a member's own fold has no weight."""

    x: Tensor
    crashes: Tensor
    anchor: Tensor
    weight: Tensor


@dataclass(frozen=True)
class Schedule:
    learning_rate: float
    lr_schedule: RateSchedule
    weight_decay: float
    batch_size: int
    average: float
    column_dropout: float
    epochs: int
    patience: int


class EnsembleTraining(Stage):
    """Members come fold by fold. `fold_rows` are the folds' sizes; `columns` says which column of
    the table each expanded input comes from."""

    network: Ensemble
    best_loss: Tensor
    is_parallel = True

    def __init__(
        self,
        network: Ensemble,
        rows: AnchoredRows,
        fold_rows: list[int],
        columns: Tensor,
        schedule: Schedule,
        seed: int,
    ) -> None:
        super().__init__(network, schedule.epochs, seed)
        self.rows, self.fold_rows, self.columns, self.schedule = rows, fold_rows, columns, schedule
        self.size = len(rows.x) * len(network.weights[0])
        self.per_fold = len(network.weights[0]) // len(fold_rows)
        self.averaged = copy.deepcopy(network).requires_grad_(False)
        self.best = copy.deepcopy(self.averaged)
        self.register_buffer("best_loss", torch.full((len(network.weights[0]),), torch.inf))

    def make_optimizer(self) -> torch.optim.Optimizer:
        rate, decay = self.schedule.learning_rate, self.schedule.weight_decay
        return torch.optim.AdamW(self.network.parameters(), lr=rate, weight_decay=decay, fused=True)

    def on_train_start(self) -> None:
        self.rows = AnchoredRows(*(tensor.to(self.device) for tensor in self.rows))
        self.columns = self.columns.to(self.device)
        if self.reached.epoch == 0:
            self.reached.first_loss = self._validate(0)

    def run_epoch(self) -> dict[str, float]:
        schedule, rank, world = self.schedule, self.global_rank, self.trainer.world_size
        noise, summed, steps = self.generator(self.device), torch.zeros((), device=self.device), 0
        parameters, averages = list(self.network.parameters()), list(self.averaged.parameters())
        log = self.schedule_rate(schedule.lr_schedule, schedule.learning_rate)
        for batch in shuffled_batches(self.rows, schedule.batch_size, self.generator()):
            keep = None
            if schedule.column_dropout:
                keep = self._dropout(len(batch[0]), noise)[:, rank::world]
            x, count, anchor, weight = (part[rank::world] for part in batch)
            output = self.network(x, keep)
            losses = half_deviance(output + anchor.T, count)
            self.descend((losses * weight.T).sum() * (world / len(batch[0])))
            self.network.project()
            with torch.no_grad():
                summed += (losses * (weight.T > 0)).sum() * world
                move_average(averages, parameters, schedule.average)
            steps += 1
        epoch = self.reached.epoch + 1
        fits = len(self.rows.x) * (len(self.best_loss) - self.per_fold)
        log["loss/train"] = float(self.agreed(summed)) / fits
        log["loss/validation"] = self._validate(epoch)
        flat = epoch - self.reached.best_epoch
        self.reached.finished = flat >= FEWEST_FLAT_EPOCHS and flat * steps >= schedule.patience
        return log

    def _dropout(self, rows: int, generator: torch.Generator) -> Tensor:
        """Hides whole columns, so that no member leans on one alone."""
        share = self.schedule.column_dropout
        columns = int(self.columns.max()) + 1 if len(self.columns) else 0
        kept = torch.rand((columns, rows), generator=generator, device=self.device) >= share
        return (kept / (1 - share)).index_select(0, self.columns)

    @torch.no_grad()
    def _validate(self, epoch: int) -> float:
        """Keeps each member's best weights, and returns the out-of-fold loss per row."""
        losses = torch.zeros_like(self.best_loss)
        folds = zip(*(tensor.split(self.fold_rows) for tensor in self.rows[:3]), strict=True)
        for fold, tensors in enumerate(folds):
            members = slice(fold * self.per_fold, (fold + 1) * self.per_fold)
            for x, count, anchor in zip(*(t.split(BLOCK_ROWS) for t in tensors), strict=True):
                output = self.averaged(x, members=members) + anchor.T[members]
                losses[members] += half_deviance(output, count).sum(dim=1)
        losses = self.agreed(losses)
        better = losses < self.best_loss
        gain = (self.best_loss - losses).clamp(min=0).sum() / losses.sum()
        if gain > LEAST_GAIN:
            self.reached.best_epoch = epoch
        self.best_loss[better] = losses[better]
        for best, current in zip(self.best.parameters(), self.averaged.parameters(), strict=True):
            best[better] = current[better]
        return float(losses.sum()) / len(self.rows.x) / self.per_fold

    def finish(self) -> None:
        has_grown = self.curves["loss/validation"][-1] > DIVERGED * self.reached.first_loss
        if self.reached.best_epoch == 0 and has_grown:
            raise Diverged(
                "Training diverged: the loss ended far above its start. Lower model.learning_rate."
            )
        self.network.load_state_dict(self.best.state_dict())
