"""The LightningModule that trains the MLP and the classifier, and fine-tunes the DBN."""

import copy
from typing import Any

import torch

from crashnet.networks.evidence import Evidence, reestimate
from crashnet.networks.heads import Head
from crashnet.networks.objective import Curvature, Objective, Rows
from crashnet.networks.optimisers import ConjugateGradient, LevenbergMarquardt
from crashnet.networks.perceptron import Perceptron
from crashnet.training.batches import shuffled_batches
from crashnet.training.regimen import GRADIENT_OPTIMISERS, TrainingSettings
from crashnet.training.stage import Diverged, Stage, move_average

# The evidence says little about weights that have not yet been fitted at all.
EPOCHS_BEFORE_EVIDENCE = 3
FEWEST_BATCHES = 8
FLAT_EPOCHS = 10


class Supervised(Stage):
    """Ends with the weights that did best on `validation`, or without it with the last."""

    network: Perceptron

    def __init__(
        self,
        network: Perceptron,
        head: Head,
        train: Rows,
        validation: Rows | None,
        settings: TrainingSettings,
        seed: int,
    ) -> None:
        super().__init__(network, settings.epochs, seed)
        self.head, self.settings = head, settings
        self.train_rows, self.validation_rows = train, validation
        self.is_parallel = settings.optimizer in GRADIENT_OPTIMISERS
        self.best = copy.deepcopy(network).requires_grad_(False)
        self.averaged = copy.deepcopy(self.best) if self.is_parallel and settings.average else None
        self.reached |= {"best_loss": None, "best_epoch": 0, "evidence": [0.01, 1.0, 0.0]}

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
        return torch.optim.SGD(parameters, lr=rate, momentum=0.9 * (name == "momentum"))

    def on_train_start(self) -> None:
        self.train_rows = self.train_rows.to(self.device)
        if self.validation_rows is not None:
            self.validation_rows = self.validation_rows.to(self.device)
        if self.reached["epoch"] == 0:
            self.reached["first_loss"] = Objective(self.network, self.head, self.train_rows).value()
            self._validate(0)

    def run_epoch(self) -> dict[str, float]:
        objective = Objective(self.network, self.head, self.train_rows)
        name, regulariser = self.settings.optimizer, self.settings.regulariser
        curvature: Any = (
            objective.curvature() if name == "lm" or regulariser == "evidence" else None
        )
        log = {}
        if regulariser == "fixed":
            objective.decay = self.settings.decay / len(objective.vector())
        elif regulariser == "evidence":
            log = self._reestimate(objective, curvature)
        converged = False
        if name == "lm":
            values, converged = self.optimizer.advance(objective, curvature)
            self._fit_head(objective)
        elif name == "cg":
            values, converged = self.optimizer.advance(objective)
        elif name == "lbfgs":
            self.optimizer.step(objective.backward)
            values = {"loss/train": objective.value()}
        else:
            values = {"loss/train": self._gradient_epoch(objective)}
        recent = [*self.curves.get("loss/train", [])[-FLAT_EPOCHS:], values["loss/train"]]
        is_flat = max(recent) - min(recent) < self.settings.tolerance * recent[-1]
        self.reached["finished"] = converged or is_flat and len(recent) > FLAT_EPOCHS
        return log | values | self._validate(self.reached["epoch"] + 1)

    def _reestimate(self, objective: Objective, curvature: Curvature) -> dict[str, float]:
        evidence = Evidence(*self.reached["evidence"])
        if not curvature.hessian.isfinite().all():
            return {"evidence/alpha": float("nan")}
        updated = reestimate(evidence, curvature, objective.vector(), len(objective))
        if self.reached["epoch"] < EPOCHS_BEFORE_EVIDENCE:
            updated = evidence._replace(gamma=updated.gamma)
        self.reached["evidence"] = list(updated)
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
        size = min(size, max(rows // FEWEST_BATCHES, 16)) if size else rows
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
        if reached["best_loss"] is None or loss < reached["best_loss"]:
            reached.update(best_loss=loss, best_epoch=epoch)
            self.best.load_state_dict(current.state_dict())
        elif epoch - reached["best_epoch"] >= (self.settings.patience or self.epochs):
            reached["finished"] = True
        return {"loss/validation": loss}

    def finish(self) -> None:
        # A run that blew up but stayed finite would otherwise pass off its random start as a fit.
        learned_nothing = self.validation_rows is None or self.reached["best_epoch"] == 0
        has_grown = self.curves["loss/train"][-1] > 2 * self.reached["first_loss"]
        if self.is_parallel and learned_nothing and has_grown:
            raise Diverged(
                "Training diverged: the loss ended far above its start. "
                "Lower model.learning_rate, or try model.optimizer=adam."
            )
        self.network.load_state_dict(self.best.state_dict())
