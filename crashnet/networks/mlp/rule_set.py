"""A tanh network with each unit replaced by three straight pieces.

Each combination of pieces is a rule with a linear formula. The graph evaluates the pieces, so it
also covers combinations that no training row fell in. It keeps the network as "network_rate".
"""

from dataclasses import dataclass

import numpy as np
import torch

from crashnet.models.details import RuleLimit
from crashnet.models.distributions import poisson_deviance
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.three_piece import fit_three_piece, sides_of
from crashnet.networks.ensemble import TrainedNetworks
from crashnet.networks.mlp.pruning import without_a_unit
from crashnet.networks.options import FitOptions
from crashnet.networks.perceptron.ensemble import PerceptronEnsemble

# The swarm's pieces stand if they differ from the network by less than this share of its error.
CLOSE_ENOUGH = 0.02
# The rows that polishing follows the network on, and the share of their values that come from
# other rows, so that the rules follow it between sites too.
POLISH_ROWS, SWAPPED_SHARE = 8000, 0.1
# The units get a second line in this many rounds, the worst fitting first.
ROUNDS = 3


@dataclass(frozen=True)
class ParticleSwarm:
    particles: int
    iterations: int
    seed: int


@dataclass(frozen=True, eq=False)
class LinearPieces:
    """output = slopes @ [v, clip(v, -cut, cut)] + intercept, with v = weight @ x + bias."""

    weight: np.ndarray
    bias: np.ndarray
    slopes: np.ndarray
    intercept: np.ndarray
    cut: np.ndarray

    def with_copies(self, units: np.ndarray, widening: float) -> "LinearPieces":
        """For each of `units` one more line, with another cut, which starts switched off."""
        return LinearPieces(
            weight=np.r_[self.weight, self.weight[units]],
            bias=np.r_[self.bias, self.bias[units]],
            slopes=np.pad(self.slopes.reshape(2, -1), ((0, 0), (0, len(units)))).ravel(),
            intercept=self.intercept,
            cut=np.r_[self.cut, widening * self.cut[units]],
        )

    def count_rules(self, x: np.ndarray) -> int:
        """The number of combinations of pieces that the rows of `x` fall in."""
        return len(np.unique(sides_of(x @ self.weight.T + self.bias, self.cut), axis=0))


def within_rule_limit(
    trained: TrainedNetworks, most: int, swarm: ParticleSwarm, polish: bool, options: FitOptions
) -> tuple[TrainedNetworks, Graph]:
    """Removes units until the rules are few enough to read, and records what that costs."""
    setup, whole = trained.setup, trained.graph()
    x, removed = setup.encoder.transform(setup.table), 0
    rules = rules_before = _swarm_lines(whole, x, swarm)[0].count_rules(x)
    while rules > most:  # One unit has three rules at most, and `most` is no less.
        removed += 1
        trained = without_a_unit(trained, options.within(f"rule limit {removed}"))
        rules = _swarm_lines(trained.graph(), x, swarm)[0].count_rules(x)
    graph = rule_graph(setup, trained.graph(), swarm, polish, most)
    if removed:
        before, after = _validation_deviance(setup, whole), _validation_deviance(setup, graph)
        record = RuleLimit(most, rules_before, removed, before, after)
        trained = trained.noting(rule_limit=record)
    return trained, graph


def _validation_deviance(setup: PerceptronEnsemble, graph: Graph) -> float:
    table = setup.table.take(setup.split.test)
    return float(poisson_deviance(table.counts, setup.predict(graph, table)).mean())


def rule_graph(
    setup: PerceptronEnsemble,
    network: Graph,
    swarm: ParticleSwarm,
    polish: bool,
    most: float = np.inf,
) -> Graph:
    """Polishing stops short of giving more than `most` rules."""
    x = setup.encoder.transform(setup.table)
    lines, worst_first = _swarm_lines(network, x, swarm)
    rules = _graph(setup, network, lines)
    distance, _ = _distance_from_network(setup, rules)
    if not polish or distance < CLOSE_ENOUGH:
        return rules
    # First no new lines, then wider ones a few units at a time, and last a narrower one for all.
    wider = [(units, 2.0) for units in np.array_split(worst_first, min(len(worst_first), ROUNDS))]
    for units, widening in [(worst_first[:0], 1.0), *wider, (worst_first, 0.5)]:
        lines = _polished(setup, network, lines.with_copies(units, widening), swarm.seed)
        if lines.count_rules(x) > most:
            break
        rules = _graph(setup, network, lines)
        _, change = _distance_from_network(setup, rules)
        if change < CLOSE_ENOUGH / 2:
            break
    return rules


def _swarm_lines(
    network: Graph, x: np.ndarray, swarm: ParticleSwarm
) -> tuple[LinearPieces, np.ndarray]:
    """Zeng's pieces, and the units in the order of the error that theirs cause, largest first."""
    hidden, output = network["hidden1"], network["output"]
    pieces, misfits = [], []
    for values in (x @ hidden.weight.T + hidden.bias).T:
        piece = fit_three_piece(values, swarm.particles, swarm.iterations, swarm.seed)
        pieces.append(piece)
        misfits.append(np.square(piece(values) - np.tanh(values)).mean())
    inner, outer, cut = np.array(pieces).T
    slopes = np.r_[output.weight[0] * outer, output.weight[0] * (inner - outer)]
    lines = LinearPieces(hidden.weight, hidden.bias, slopes, output.bias, cut)
    return lines, np.argsort(-(output.weight[0] ** 2) * misfits)


def _distance_from_network(setup: PerceptronEnsemble, rules: Graph) -> tuple[float, float]:
    """The rules' mean distance from the network, and the change in MAD, as shares of its MAD."""
    table, counts = setup.table, setup.table.counts
    of_rules, of_network = setup.predict(rules, table), setup.predict(rules, table, "network_rate")
    error = np.abs(counts - of_network).mean()
    change = abs(np.abs(counts - of_rules).mean() / error - 1)
    return np.abs(of_rules - of_network).mean() / error, change


def _graph(setup: PerceptronEnsemble, network: Graph, lines: LinearPieces) -> Graph:
    encoder, cut, module = setup.encoder, lines.cut, setup.module(setup.data)
    return Graph(
        (
            *network.needed_for("output"),
            *module.rate_layers("network_rate", "output", encoder),
            layer("unit", "x", lines.weight, lines.bias),
            layer("clipped_unit", "unit", np.eye(len(cut)), bounds=[-cut, cut]),
            layer("rule_output", ("unit", "clipped_unit"), lines.slopes, lines.intercept),
            *module.rate_layers("rate", "rule_output", encoder),
        )
    )


def _examples(setup: PerceptronEnsemble, network: Graph, seed: int) -> list[np.ndarray]:
    """Inputs, the network's output for them, and what a unit of that output is worth in crashes."""
    rng, encoder, everything = np.random.default_rng(seed), setup.encoder, setup.table
    table = everything.take(rng.integers(len(everything), size=POLISH_ROWS))
    others = everything.take(rng.integers(len(everything), size=POLISH_ROWS))
    columns, offset = encoder.column_numbers, encoder.offset(table)
    swapped = (rng.random((POLISH_ROWS, len(columns))) < SWAPPED_SHARE)[:, columns]
    inputs = np.where(swapped, encoder.transform(others), encoder.transform(table))
    output, rate = (values[:, 0] for values in network.run(inputs, offset, "output", "rate"))
    if setup.module(setup.data).settings.head != "linear":
        row_weight = rate * table.duration
    else:  # Below its floor a linear output hardly matters.
        row_weight = np.exp(offset) * np.where(output > 0, 1, 0.05) * table.duration
    return [inputs, output, row_weight / np.mean(rate * table.duration)]


def _polished(
    setup: PerceptronEnsemble, network: Graph, lines: LinearPieces, seed: int
) -> LinearPieces:
    """Moves the pieces to follow the network's prediction: each unit's own errors add up in it."""
    x, target, row_weight = map(torch.tensor, _examples(setup, network, seed))
    cut = torch.tensor(lines.cut)
    parameters = [
        torch.tensor(np.array(values, order="C"), requires_grad=True)
        for values in (lines.weight, lines.bias, lines.slopes, lines.intercept)
    ]
    optimizer = torch.optim.LBFGS(parameters, max_iter=400, line_search_fn="strong_wolfe")

    def error() -> torch.Tensor:
        optimizer.zero_grad()
        weight, bias, slopes, intercept = parameters
        units = x @ weight.T + bias
        got = torch.cat([units, units.clamp(-cut, cut)], dim=1) @ slopes + intercept
        loss = torch.sqrt((row_weight * (got - target)).square() + 1e-4).mean()  # A smooth |error|.
        loss.backward()
        return loss.detach()

    optimizer.step(error)
    weight, bias, slopes, intercept = (parameter.detach().numpy() for parameter in parameters)
    return LinearPieces(weight, bias, slopes, intercept, lines.cut)
