"""A tanh network with each unit replaced by three straight pieces.

Each combination of pieces is a rule with a linear formula. The graph evaluates the pieces, so it
also covers combinations that no training row fell in. It keeps the network as "network_rate".
"""

import numpy as np
import torch

from crashnet.models.graph import Graph, layer
from crashnet.models.perceptron.problem import Problem
from crashnet.models.perceptron.targets import LogLink
from crashnet.models.perceptron.three_piece import fit_three_piece

POLISH_ROWS = 8000
ROUNDS = 3
# The swarm's pieces stand if they stray from the network by less than this share of its error.
CLOSE_ENOUGH = 0.02


def rule_graph(
    problem: Problem, network: Graph, particles: int, iterations: int, polish: bool, seed: int
) -> Graph:
    hidden, output, encoder = network["hidden1"], network["output"], problem.encoder
    x = encoder.transform(problem.table)
    activations = x @ hidden.weight.T + hidden.bias
    pieces = [fit_three_piece(unit, particles, iterations, seed) for unit in activations.T]
    inner, outer, cut = np.array(pieces).T
    slopes = np.r_[output.weight[0] * outer, output.weight[0] * (inner - outer)]
    arrays = [hidden.weight, hidden.bias, slopes, output.bias]
    rules = _graph(problem, network, arrays, cut)
    if not polish or _straying(problem, rules, x)[0] < CLOSE_ENOUGH:
        return rules
    misfit = [
        np.square(piece(v) - np.tanh(v)).mean()
        for piece, v in zip(pieces, activations.T, strict=True)
    ]
    worst_first = np.argsort(-(output.weight[0] ** 2) * misfit)
    rounds = [(units, 2.0) for units in np.array_split(worst_first, min(len(cut), ROUNDS))]
    for units, widening in [(worst_first[:0], 1.0), *rounds, (worst_first, 0.5)]:
        arrays, cut = _with_copies(arrays, cut, units, widening)
        arrays = _polished(problem, network, arrays, cut, seed)
        rules = _graph(problem, network, arrays, cut)
        if _straying(problem, rules, x)[1] < CLOSE_ENOUGH / 2:
            break
    return rules


def _straying(problem: Problem, rules: Graph, x: np.ndarray) -> tuple[float, float]:
    """The rules' mean distance from the network, and the change in MAD, as shares of its MAD."""
    table = problem.table
    rates = rules.run(x, problem.encoder.offset(table), "rate", "network_rate")
    own, source = (rate[:, 0] * table.duration for rate in rates)
    error = np.abs(table.counts - source).mean()
    return np.abs(own - source).mean() / error, abs(np.abs(table.counts - own).mean() / error - 1)


def _with_copies(
    arrays: list[np.ndarray], cut: np.ndarray, units: np.ndarray, widening: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each of `units` one more line, with another cut, which starts switched off."""
    weight, bias, slopes, intercept = arrays
    slopes = np.pad(slopes.reshape(2, -1), ((0, 0), (0, len(units)))).ravel()
    widened = [np.r_[weight, weight[units]], np.r_[bias, bias[units]], slopes, intercept]
    return widened, np.r_[cut, widening * cut[units]]


def _graph(problem: Problem, network: Graph, arrays: list[np.ndarray], cut: np.ndarray) -> Graph:
    encoder = problem.encoder
    return Graph(
        (
            *network.needed_for("output"),
            *problem.target.layers("network_rate", "output", encoder),
            layer("unit", "x", arrays[0], arrays[1]),
            layer("clipped_unit", "unit", np.eye(len(cut)), bounds=[-cut, cut]),
            layer("rule_output", ("unit", "clipped_unit"), arrays[2], arrays[3]),
            *problem.target.layers("rate", "rule_output", encoder),
        )
    )


def _polished(
    problem: Problem, network: Graph, arrays: list[np.ndarray], cut: np.ndarray, seed: int
) -> list[np.ndarray]:
    """Moves the pieces to follow the network's prediction: each unit's own errors add up in it."""
    rng, encoder = np.random.default_rng(seed), problem.encoder
    table, others = (
        problem.table.take(rng.integers(len(problem.table), size=POLISH_ROWS)) for _ in "ab"
    )
    inputs, offset = encoder.transform(table), encoder.offset(table)
    # Some values come from other rows, so that the rules follow the network between sites too.
    columns = np.unique([feature.column for feature in encoder.features], return_inverse=True)[1]
    swapped = (rng.random((POLISH_ROWS, len(columns))) < 0.1)[:, columns]
    inputs = np.where(swapped, encoder.transform(others), inputs)
    wanted, rate = (a[:, 0] for a in network.run(inputs, offset, "output", "rate"))
    # What a unit of output is worth in crashes: nothing, where a linear one is below its floor.
    is_log = isinstance(problem.target, LogLink)
    worth = (rate if is_log else np.exp(offset) * np.where(wanted > 0, 1, 0.05)) * table.duration
    worth /= np.mean(rate * table.duration)
    x, target, worths, cuts = (torch.tensor(a) for a in (inputs, wanted, worth, cut))
    parameters = [torch.tensor(np.array(a, order="C"), requires_grad=True) for a in arrays]
    optimizer = torch.optim.LBFGS(parameters, max_iter=400, line_search_fn="strong_wolfe")

    def error() -> torch.Tensor:
        optimizer.zero_grad()
        first, bias, slopes, intercept = parameters
        units = x @ first.T + bias
        got = torch.cat([units, units.clamp(-cuts, cuts)], dim=1) @ slopes + intercept
        loss = torch.sqrt((worths * (got - target)).square() + 1e-4).mean()  # A smooth |error|.
        loss.backward()
        return loss.detach()

    optimizer.step(error)
    return [parameter.detach().numpy() for parameter in parameters]
