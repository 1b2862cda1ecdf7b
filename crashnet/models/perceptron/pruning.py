"""N2PFA (Setiono and Leow), as Zeng et al. use it, but judged on validation rows."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from crashnet import progress
from crashnet.models.graph import FUNCTIONS
from crashnet.models.perceptron.problem import Problem
from crashnet.networks.perceptron import Weights
from crashnet.training.context import Context

Candidate = tuple[str, Problem, Weights]


def prune(
    problem: Problem, weights: Weights, margin: float, context: Context
) -> tuple[Problem, Weights, dict[str, Any]]:
    """Removes input columns, then hidden units, while the mean absolute deviation allows."""
    context = context.unlogged()
    parts = (problem.split.train, problem.split.test)
    before = best = np.array([_deviation(problem, weights, rows) for rows in parts])
    removed: dict[str, list[str]] = {"inputs": [], "units": []}
    phases: dict[str, Callable[..., Iterator[Candidate]]] = {"inputs": _inputs, "units": _units}
    for phase, candidates in phases.items():
        options = list(candidates(problem, weights))
        for step in progress.track(range(len(options)), f"{context.model}: pruning {phase}"):
            if not options:
                break
            name, smaller, start = min(options, key=lambda c: _deviation(c[1], c[2], parts[0]))
            retrained = smaller.train(start, context.within(f"prune {phase} {step}"))[0]
            # Retraining can overfit, which says nothing against the removal itself.
            scored = [
                (np.array([_deviation(smaller, w, rows) for rows in parts]), w)
                for w in (retrained, start)
            ]
            errors, trained = min(scored, key=lambda pair: pair[0].max())
            if (errors > (1 + margin) * best.max()).any():
                break
            problem, weights, best = smaller, trained, np.minimum(best, errors)
            removed[phase].append(name)
            options = list(candidates(problem, weights))
    after = [_deviation(problem, weights, rows) for rows in parts]
    summary = {"dropped_columns": removed["inputs"], "dropped_units": len(removed["units"])}
    return problem, weights, summary | {"validation_mad": {"before": before[1], "after": after[1]}}


def _deviation(problem: Problem, weights: Weights, rows: np.ndarray) -> float:
    table = problem.table.take(rows)
    x, offset = problem.encoder.transform(table), problem.encoder.offset(table)
    rate = problem.graph(weights).run(x, offset, "rate")[0][:, 0]
    return float(np.abs(table.counts - rate * table.duration).mean())


def _inputs(problem: Problem, weights: Weights) -> Iterator[Candidate]:
    """A column's dummies go together, and exposure stays. A removed input is held at its mean."""
    encoder, (first, bias) = problem.encoder, weights[0]
    means = encoder.transform(problem.table.take(problem.split.train)).mean(axis=0)
    columns = dict.fromkeys(feature.column for feature in encoder.features)
    for name in columns if len(columns) > 1 else ():
        if name not in problem.table.roles.exposure:
            gone = encoder.positions([name])
            kept = [position for position in range(len(means)) if position not in gone]
            layer = first[:, kept], bias + first[:, gone] @ means[gone]
            yield (
                name,
                dataclasses.replace(problem, encoder=encoder.keeping(kept)),
                [layer, weights[1]],
            )


def _units(problem: Problem, weights: Weights) -> Iterator[Candidate]:
    """The remaining units take over what they can of a removed one, by least squares."""
    (first, bias), (last, last_bias) = weights
    x = problem.encoder.transform(problem.table.take(problem.split.train))
    has_bias = problem.settings.start != "zeng"
    units = FUNCTIONS[problem.settings.activation](x @ first.T + bias)
    units = np.column_stack([units, np.full(len(x), float(has_bias))])
    gram = units.T @ units / len(x)
    for unit in range(len(bias)) if len(bias) > 1 else ():
        kept = np.delete(np.arange(len(bias) + 1), unit)
        shares = np.linalg.solve(
            gram[np.ix_(kept, kept)] + 1e-3 * np.eye(len(kept)), gram[kept, unit]
        )
        output = np.c_[last, last_bias][:, kept] + last[:, [unit]] * shares
        hidden = first[kept[:-1]], bias[kept[:-1]]
        yield str(unit), problem, [hidden, (output[:, :-1], output[:, -1])]
