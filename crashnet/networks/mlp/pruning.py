"""N2PFA (Setiono and Leow), as Zeng et al. use it, but judged on validation rows."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crashnet import progress
from crashnet.models.details import Pruning
from crashnet.models.graphs.graph import FUNCTIONS, Graph
from crashnet.networks.ensemble import TrainedNetworks
from crashnet.networks.layers import Weights
from crashnet.networks.options import FitOptions
from crashnet.networks.perceptron.ensemble import PerceptronEnsemble

# Keeps the least-squares takeover finite where two units are nearly the same.
RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A network, and the name of the column or unit that it has just lost."""

    setup: PerceptronEnsemble
    weights: Weights
    removed: str = ""

    @cached_property
    def training_error(self) -> float:
        return self._deviation(self.setup.split.train)

    @cached_property
    def validation_error(self) -> float:
        return self._deviation(self.setup.split.test)

    @property
    def errors(self) -> np.ndarray:
        return np.array([self.training_error, self.validation_error])

    @cached_property
    def _graph(self) -> Graph:
        return self.setup.module_with(self.weights).graph(self.setup.data)

    def replacing(self, trained: TrainedNetworks) -> TrainedNetworks:
        setup = self.setup.with_weights(self.weights)
        return dataclasses.replace(trained, setup=setup, modules=[setup.module_with(self.weights)])

    def _deviation(self, rows: np.ndarray) -> float:
        table = self.setup.table.take(rows)
        return float(np.abs(table.counts - self.setup.predict(self._graph, table)).mean())


def prune(trained: TrainedNetworks, margin: float, options: FitOptions) -> TrainedNetworks:
    """Removes input columns, then hidden units, while the mean absolute deviation allows."""
    whole = Candidate(trained.setup, trained.modules[0].network.arrays())
    pruner = _Pruner(whole, margin, options.without_logs())
    columns = pruner.remove("inputs", _without_each_input)
    units = pruner.remove("units", _without_each_unit)
    left = pruner.current
    errors = {"before": whole.validation_error, "after": left.validation_error}
    record = Pruning(dropped_columns=columns, dropped_units=len(units), validation_mad=errors)
    return left.replacing(trained).noting(pruning=record)


def without_a_unit(trained: TrainedNetworks, options: FitOptions) -> TrainedNetworks:
    """Without the hidden unit that is least missed, whatever that costs."""
    candidates = _without_each_unit(Candidate(trained.setup, trained.modules[0].network.arrays()))
    least_missed = min(candidates, key=lambda candidate: candidate.training_error)
    return _retrained(least_missed, options.without_logs()).replacing(trained)


class _Pruner:
    def __init__(self, start: Candidate, margin: float, options: FitOptions) -> None:
        self.current, self.margin, self.options = start, margin, options
        self.best_errors = start.errors

    def remove(self, phase: str, smaller: Callable[[Candidate], list[Candidate]]) -> list[str]:
        """Removes one node after another, the least missed first. Returns their names."""
        removed, candidates = [], smaller(self.current)
        for step in progress.track(
            range(len(candidates)), f"{self.options.model}: pruning {phase}"
        ):
            if not candidates:
                break
            least_missed = min(candidates, key=lambda candidate: candidate.training_error)
            tried = _retrained(least_missed, self.options.within(f"prune {phase} {step}"))
            if tried.errors.max() > (1 + self.margin) * self.best_errors.max():
                break
            self.current, self.best_errors = tried, np.minimum(self.best_errors, tried.errors)
            removed.append(tried.removed)
            candidates = smaller(tried)
        return removed


def _retrained(start: Candidate, options: FitOptions) -> Candidate:
    """Retraining can overfit, which says nothing against the removal itself."""
    setup = start.setup.with_weights(start.weights)
    trained = setup.train(options, lambda module, *_: module.start_from(start.weights))
    retrained = Candidate(setup, trained.modules[0].network.arrays(), start.removed)
    return min((retrained, start), key=lambda candidate: candidate.errors.max())


def _without_each_input(network: Candidate) -> list[Candidate]:
    """A column's dummies go together, and exposure stays. A removed input is held at its mean."""
    setup, ((first, bias), output) = network.setup, network.weights
    encoder = setup.encoder
    columns = dict.fromkeys(feature.column for feature in encoder.features)
    if len(columns) == 1:
        return []
    means = encoder.transform(setup.table.take(setup.split.train)).mean(axis=0)
    candidates = []
    for name in columns:
        if name in setup.table.roles.exposure:
            continue
        gone = encoder.positions([name])
        kept = [position for position in range(len(means)) if position not in gone]
        hidden = first[:, kept], bias + first[:, gone] @ means[gone]
        smaller = dataclasses.replace(setup, encoder=encoder.keeping(kept))
        candidates.append(Candidate(smaller, [hidden, output], name))
    return candidates


def _without_each_unit(network: Candidate) -> list[Candidate]:
    """The remaining units take over what they can of a removed one, by least squares."""
    setup, ((first, bias), (last, last_bias)) = network.setup, network.weights
    if len(bias) == 1:
        return []
    x = setup.encoder.transform(setup.table.take(setup.split.train))
    has_bias = setup.settings.start != "zeng"
    units = FUNCTIONS[setup.settings.activation](x @ first.T + bias)
    units = np.column_stack([units, np.full(len(x), float(has_bias))])
    gram = units.T @ units / len(x)
    candidates = []
    smaller = setup.with_weights([(first[1:], bias[1:]), (last[:, 1:], last_bias)])
    for unit in range(len(bias)):
        kept = np.delete(np.arange(len(bias) + 1), unit)
        others = gram[np.ix_(kept, kept)] + RIDGE * np.eye(len(kept))
        shares = np.linalg.solve(others, gram[kept, unit])
        output = np.c_[last, last_bias][:, kept] + last[:, [unit]] * shares
        hidden = first[kept[:-1]], bias[kept[:-1]]
        candidates.append(Candidate(smaller, [hidden, (output[:, :-1], output[:, -1])], str(unit)))
    return candidates
