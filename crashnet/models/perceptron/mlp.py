"""The shallow perceptron, on request pruned and turned into rules."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from crashnet import limits
from crashnet.data.table import Table
from crashnet.errors import CrashnetError
from crashnet.models.graph_model import GraphModel
from crashnet.models.perceptron.committee import fine_tune_committee, fit_committee, is_committee
from crashnet.models.perceptron.corrections import RateFactor
from crashnet.models.perceptron.problem import (
    NetworkSettings,
    Problem,
    Trained,
    fit_weights,
    make_problem,
)
from crashnet.models.perceptron.pruning import prune
from crashnet.models.perceptron.rule_set import Swarm, rule_graph, within_rule_limit
from crashnet.models.perceptron.targets import HeadName, rate_target
from crashnet.models.perceptron.warm_start import fine_tuned
from crashnet.settings import Count, NonNegative
from crashnet.training.context import Context

RuleCount = Annotated[int, lambda value: value >= 3, "a whole number, 3 or more"]


@dataclass(frozen=True)
class Settings(NetworkSettings):
    head: HeadName
    prune: bool
    prune_margin: NonNegative
    rules: bool
    max_rules: RuleCount | None
    particles: Count
    swarm_iterations: Count
    polish: bool

    @property
    def validates(self) -> bool:
        return super().validates or self.prune or bool(self.rules and self.max_rules)

    def why_single(self) -> str | None:
        if self.prune or self.rules:
            return "model.prune=true" if self.prune else "model.rules=true"
        return "model.head=linear" if self.head == "linear" else super().why_single()

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.prune or self.rules) and len(self.hidden) > 1:
            raise CrashnetError("Pruning and rules need one hidden layer, such as model.hidden=10.")
        limits.require(self.particles, limits.PARTICLES, "model.particles", "Use fewer.")
        if self.rules and self.activation != "tanh":
            raise CrashnetError("Rules are extracted from tanh units: set model.activation=tanh.")


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    make_target = partial(rate_target, settings.head, settings.scaling)
    problem = make_problem(settings, table, context, make_target)
    if settings.members_for(table) > 1:
        return fit_committee(problem, context, lambda _: RateFactor(settings.head))
    return solve(settings, problem, context)


def solve(settings: Settings, problem: Problem, context: Context) -> GraphModel:
    trained = fit_weights(problem, context)
    if settings.prune:
        trained = prune(trained, settings.prune_margin, context)
    return _finished(settings, trained, context)


def fine_tune(settings: Settings, old: GraphModel, table: Table, context: Context) -> GraphModel:
    if is_committee(old):
        return fine_tune_committee(old, settings, table, context, RateFactor(settings.head))
    make_target = partial(rate_target, settings.head, settings.scaling)
    return _finished(settings, fine_tuned(old, settings, table, context, make_target), context)


def _finished(settings: Settings, trained: Trained, context: Context) -> GraphModel:
    if not settings.rules:
        return trained.model()
    swarm = Swarm(settings.particles, settings.swarm_iterations, context.seed)
    if settings.max_rules is None:
        return trained.model(rule_graph(trained.problem, trained.graph(), swarm, settings.polish))
    trained, rules = within_rule_limit(trained, settings.max_rules, swarm, settings.polish, context)
    return trained.model(rules)
