"""A tanh network with each unit replaced by three straight pieces.

Each combination of pieces is a rule with a linear formula. The graph evaluates the pieces, so it
also covers combinations that no training row fell in. It keeps the network as "network_rate".
"""

import numpy as np
import torch

from crashnet.models.graph import Graph, layer
from crashnet.models.network import Problem
from crashnet.models.targets import LogLink
from crashnet.models.three_piece import fit_three_piece

POLISH_ROWS = 8000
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
    table = problem.table
    own, source = (
        rate[:, 0] * table.duration
        for rate in rules.run(x, encoder.offset(table), "rate", "network_rate")
    )
    if polish and np.abs(own - source).mean() > CLOSE_ENOUGH * np.abs(table.counts - source).mean():
        return _graph(problem, network, _polished(problem, network, arrays, cut, seed), cut)
    return rules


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
    """Moves the pieces to follow the network's output, since an exponential magnifies their errors."""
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
    weight = rate * table.duration if isinstance(problem.target, LogLink) else np.ones(len(table))
    if not isinstance(problem.target, LogLink):  # Below the floor, the output no longer matters.
        weight[wanted < 0] = 0.1
    weight = weight / weight.sum() / max(wanted.var(), 1e-12)
    x, target, weights, cuts = (torch.tensor(a) for a in (inputs, wanted, weight, cut))
    parameters = [torch.tensor(np.array(a, order="C"), requires_grad=True) for a in arrays]
    optimizer = torch.optim.LBFGS(parameters, max_iter=200, line_search_fn="strong_wolfe")

    def error() -> torch.Tensor:
        optimizer.zero_grad()
        first, bias, slopes, intercept = parameters
        units = x @ first.T + bias
        got = torch.cat([units, units.clamp(-cuts, cuts)], dim=1) @ slopes + intercept
        loss = 1e3 * weights @ (got - target).square()
        loss.backward()
        return loss.detach()

    optimizer.step(error)
    return [parameter.detach().numpy() for parameter in parameters]
