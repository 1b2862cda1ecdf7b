"""The LightningModule that trains the MLP, the classifier, the unfolded DBN or a user's net."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from crashnet.networks.evidence import Evidence, reestimate
from crashnet.networks.heads import Head
from crashnet.networks.objective import Curvature, Objective, Rows
from crashnet.networks.optimisers import ConjugateGradient, LevenbergMarquardt
from crashnet.networks.perceptron import Perceptron
from crashnet.networks.wrapped import Wrapped
from crashnet.training.batches import shuffled_batches
from crashnet.training.regimen import GRADIENT_OPTIMISERS, TrainingSettings
from crashnet.training.stage import Diverged, Stage, move_average

# The evidence says little about weights that have not yet been fitted at all.
EPOCHS_BEFORE_EVIDENCE = 3
FIRST_EVIDENCE = Evidence(alpha=0.01, beta=1.0, gamma=0.0)
# A small table gets smaller batches, so that an epoch still has this many steps.
FEWEST_BATCHES, SMALLEST_BATCH = 8, 16
# `tolerance` is the change in the loss over this many epochs.
FLAT_EPOCHS = 10
MOMENTUM = 0.9


class Supervised(Stage):
    """Ends with the weights that did best on `validation`, or without it with the last."""

    network: Perceptron | Wrapped

    def __init__(
        self,
        network: Perceptron | Wrapped,
        head: Head,
        train: Rows,
        validation: Rows | None,
        settings: TrainingSettings,
        seed: int,
    ) -> None:
        super().__init__(network, settings.epochs, seed)
        self.head, self.settings, self.size = head, settings, len(train.x)
        self.train_rows, self.validation_rows = train, validation
        self.is_parallel = settings.optimizer in GRADIENT_OPTIMISERS
        self.best = copy.deepcopy(network).requires_grad_(False).eval()
        self.averaged = copy.deepcopy(self.best) if self.is_parallel and settings.average else None

    def make_optimizer(self) -> torch.optim.Optimizer:
        name, rate = self.settings.optimizer, self.settings.learning_rate
        parameters = [*self.network.trainable(), *self.head.parameters()]
        if name == "lm":
            return LevenbergMarquardt(self.network.trainable())
        if name == "cg":
            return ConjugateGradient(parameters)
        if name == "lbfgs":
            return torch.optim.LBFGS(
                parameters, max_iter=5, max_eval=30, line_search_fn="strong_wolfe"
            )
        if name == "adam":
            return torch.optim.Adam(parameters, lr=rate, fused=True)
        return torch.optim.SGD(parameters, lr=rate, momentum=MOMENTUM if name == "momentum" else 0)

    def on_train_start(self) -> None:
        self.train_rows = self.train_rows.to(self.device)
        if self.validation_rows is not None:
            self.validation_rows = self.validation_rows.to(self.device)
        if self.reached.epoch == 0:
            self.reached.first_loss = Objective(self.best, self.head, self.train_rows).value()
            self._validate(0)

    def run_epoch(self) -> dict[str, float]:
        objective, settings = Objective(self.network, self.head, self.train_rows), self.settings
        curvature, evidence = None, {}
        if settings.regulariser == "fixed":
            objective.decay = settings.decay / len(objective.vector())
        elif settings.regulariser == "evidence":
            curvature = objective.curvature()
            evidence = self._reestimate(objective, curvature)
        rate = self.schedule_rate(settings.lr_schedule, settings.learning_rate)
        with self._in_training_mode():
            values, converged = self._advance(objective, curvature)
        self.reached.finished = converged or self._is_flat(values["loss/train"])
        return evidence | values | rate | self._validate(self.reached.epoch + 1)

    @contextmanager
    def _in_training_mode(self) -> Iterator[None]:
        """A user's network may have dropout, which draws from torch's shared generator."""
        if not isinstance(self.network, Wrapped):
            yield
            return
        with torch.random.fork_rng([self.device] if self.device.type == "cuda" else []):
            torch.manual_seed(self.generator().initial_seed() + self.global_rank)
            self.network.train()
            yield
        self.network.eval()
        if self.averaged:  # Such as the running means of batch normalisation.
            for kept, current in zip(self.averaged.buffers(), self.network.buffers(), strict=True):
                kept.copy_(current)

    def _advance(
        self, objective: Objective, curvature: Curvature | None
    ) -> tuple[dict[str, float], bool]:
        """One epoch of the optimiser: what to log, and whether it has converged."""
        name = self.settings.optimizer
        if name in ("lm", "cg") and self.followed:
            self.stepper.step()
        if name == "lm":
            outcome = self.optimizer.advance(objective, curvature or objective.curvature())
            self._fit_head(objective)
            return outcome
        if name == "cg":
            return self.optimizer.advance(objective)
        if name == "lbfgs":
            self.stepper.step(objective.backward)
            return {"loss/train": objective.value()}, False
        return {"loss/train": self._gradient_epoch(objective)}, False

    def _is_flat(self, loss: float) -> bool:
        recent = [*self.curves.get("loss/train", [])[-FLAT_EPOCHS:], loss]
        change = max(recent) - min(recent)
        return len(recent) > FLAT_EPOCHS and change < self.settings.tolerance * loss

    def _reestimate(self, objective: Objective, curvature: Curvature) -> dict[str, float]:
        evidence = Evidence(*(self.reached.evidence or FIRST_EVIDENCE))
        if not curvature.hessian.isfinite().all():
            return {"evidence/alpha": float("nan")}
        updated = reestimate(evidence, curvature, objective.vector(), len(objective))
        if self.reached.epoch < EPOCHS_BEFORE_EVIDENCE:
            updated = evidence._replace(gamma=updated.gamma)
        self.reached.evidence = list(updated)
        objective.decay = updated.alpha / (updated.beta * len(objective))
        names = ("evidence/alpha", "evidence/beta", "evidence/effective_parameters")
        return dict(zip(names, updated, strict=True))

    def _fit_head(self, objective: Objective) -> None:
        """Levenberg-Marquardt moves the weights only; a line search moves the NB's alpha."""
        if own := list(self.head.parameters()):
            ConjugateGradient(own).advance(objective)

    def _gradient_epoch(self, objective: Objective) -> float:
        rank, world, rows = self.global_rank, self.trainer.world_size, len(objective)
        size = self.settings.batch_size
        size = min(size, max(rows // FEWEST_BATCHES, SMALLEST_BATCH)) if size else rows
        summed = torch.zeros((), device=self.device)
        parameters = list(self.network.parameters())
        averages = list(self.averaged.parameters()) if self.averaged else []
        for batch in shuffled_batches(self.train_rows, size, self.generator()):
            x, target, offset = batch if world == 1 else (part[rank::world] for part in batch)
            loss = self.head(self.network(x), target, offset).sum() * (world / len(batch[0]))
            if objective.decay:
                loss = loss + objective.penalty()
            self.descend(loss)
            with torch.no_grad():
                summed.add_(loss, alpha=len(batch[0]))
                if averages:
                    move_average(averages, parameters, self.settings.average or 0)
        return float(self.agreed(summed)) / rows

    def _validate(self, epoch: int) -> dict[str, float]:
        current, reached = self.averaged or self.network, self.reached
        if self.validation_rows is None:
            self.best.load_state_dict(current.state_dict())
            return {}
        loss = Objective(current, self.head, self.validation_rows).value()
        if self.trainer.world_size > 1:
            loss = self.trainer.strategy.broadcast(loss)
        if reached.best_loss is None or loss < reached.best_loss:
            reached.best_loss, reached.best_epoch = loss, epoch
            self.best.load_state_dict(current.state_dict())
        elif epoch - reached.best_epoch >= (self.settings.patience or self.epochs):
            reached.finished = True
        return {"loss/validation": loss}

    def finish(self) -> None:
        # A run that blew up but stayed finite would otherwise pass off its random start as a fit.
        learned_nothing = self.validation_rows is None or self.reached.best_epoch == 0
        has_grown = self.curves["loss/train"][-1] > 2 * self.reached.first_loss
        if self.is_parallel and learned_nothing and has_grown:
            raise Diverged(
                "Training diverged: the loss ended far above its start. "
                "Lower model.learning_rate, or try model.optimizer=adam."
            )
        self.network.load_state_dict(self.best.state_dict())
