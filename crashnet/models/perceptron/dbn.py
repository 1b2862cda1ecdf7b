"""The deep belief network: RBMs pretrained layer by layer, unfolded and fine-tuned."""

from dataclasses import dataclass
from functools import partial

import torch

from crashnet.data.table import Table
from crashnet.errors import CrashnetError
from crashnet.models.graph_model import GraphModel
from crashnet.models.perceptron.problem import (
    Curves,
    NetworkSettings,
    Problem,
    fit_weights,
    make_problem,
)
from crashnet.models.perceptron.targets import HeadName, rate_target
from crashnet.models.perceptron.warm_start import Previous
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
    problem, weights, curves, details = fit_weights(problem, context, partial(_pretrain, settings))
    return problem.model(problem.graph(weights), curves, **details)


def fine_tune(settings: Settings, previous: Previous, table: Table, context: Context) -> GraphModel:
    make_target = partial(rate_target, settings.head, settings.scaling)
    problem, weights, curves = previous.fine_tuned(settings, table, context, make_target)
    return problem.model(problem.graph(weights), curves)


def _pretrain(settings: Settings, problem: Problem, context: Context) -> tuple[Weights, Curves]:
    from crashnet.training.pretraining import Pretraining
    from crashnet.training.runner import run

    weights, curves = problem.random_start(context)
    visible = problem.rows(problem.split.train).x
    generator = torch.Generator().manual_seed(context.seed)
    # Without pretraining the machines keep their random start, so only pretraining differs.
    for index, size in enumerate(problem.settings.hidden):
        start = visible.mean(dim=0), size, generator
        machine = BinaryRBM(*start) if index else ContinuousRBM(*start, settings.noise)
        stage = Pretraining(
            machine,
            visible,
            epochs=settings.pretrain_epochs,
            rate=settings.pretrain_rate,
            steps=settings.cd_steps,
            batch_size=settings.pretrain_batch_size,
            seed=context.seed + index,
        )
        run(stage, context.within(f"rbm {index + 1}"))
        weights[index], visible = machine.unfolded(), machine.up(visible)
        if stage.curves:
            curves[f"RBM {index + 1}"] = stage.curves
    return weights, curves
