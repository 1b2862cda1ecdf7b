"""The deep belief network: RBMs pretrained layer by layer, unfolded and fine-tuned."""

import dataclasses
from dataclasses import dataclass
from functools import partial

import torch

from crashnet.data.table import Table
from crashnet.errors import CrashnetError
from crashnet.models.findings import Curves
from crashnet.models.graph_model import GraphModel
from crashnet.models.perceptron.committee import fine_tune_committee, fit_committee, is_committee
from crashnet.models.perceptron.corrections import RateFactor
from crashnet.models.perceptron.problem import (
    NetworkSettings,
    Problem,
    fit_weights,
    make_problem,
)
from crashnet.models.perceptron.targets import HeadName, rate_target
from crashnet.models.perceptron.warm_start import fine_tuned
from crashnet.networks.perceptron import Weights
from crashnet.networks.rbm import BinaryRBM, ContinuousRBM
from crashnet.settings import Count, Positive, Whole
from crashnet.training.context import Context


@dataclass(frozen=True)
class Settings(NetworkSettings):
    head: HeadName
    pretrain_epochs: Whole
    pretrain_rate: Positive
    pretrain_batch_size: Count
    cd_steps: Count
    noise: Positive

    def why_single(self) -> str | None:
        return "model.head=linear" if self.head == "linear" else super().why_single()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pretrain_epochs and (self.activation, self.scaling) != ("logistic", "unit"):
            raise CrashnetError(
                "RBMs need model.activation=logistic and model.scaling=unit. To change either, "
                "use model=bayesian_ann, which has no pretraining."
            )


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    make_target = partial(rate_target, settings.head, settings.scaling)
    problem = make_problem(settings, table, context, make_target)
    pretrain = partial(_pretrain, settings)
    if settings.members_for(table) > 1:
        return fit_committee(problem, context, lambda _: RateFactor(settings.head), pretrain)
    return fit_weights(problem, context, start=pretrain).model()


def fine_tune(settings: Settings, old: GraphModel, table: Table, context: Context) -> GraphModel:
    if is_committee(old):
        return fine_tune_committee(old, settings, table, context, RateFactor(settings.head))
    make_target = partial(rate_target, settings.head, settings.scaling)
    return fine_tuned(old, settings, table, context, make_target).model()


def _pretrain(settings: Settings, problem: Problem, context: Context) -> tuple[Weights, Curves]:
    from crashnet.training.pretraining import Pretraining
    from crashnet.training.runner import run

    weights, curves = problem.random_start(context)
    visible = problem.rows(problem.split.train).x
    generator = torch.Generator().manual_seed(context.seed)
    # Without pretraining the machines keep their random start, so only pretraining differs.
    for index, size in enumerate(problem.settings.hidden):
        machine: BinaryRBM
        if index == 0:  # The table's inputs are continuous; hidden units are binary.
            machine = ContinuousRBM(visible.mean(dim=0), size, generator, settings.noise)
        else:
            machine = BinaryRBM(visible.mean(dim=0), size, generator)
        stage = Pretraining(
            machine,
            visible,
            epochs=settings.pretrain_epochs,
            rate=settings.pretrain_rate,
            steps=settings.cd_steps,
            batch_size=settings.pretrain_batch_size,
            seed=context.seed + index,
        )
        # A user's callbacks watch a loss, and an RBM has none.
        run(stage, dataclasses.replace(context.within(f"rbm {index + 1}"), attachments=None))
        weights[index], visible = machine.unfolded(), machine.up(visible)
        if stage.curves:
            curves[f"RBM {index + 1}"] = stage.curves
    return weights, curves
