"""The papers' full-batch optimisers. One `step` is one iteration on all rows."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import nn
from torch.nn.utils import parameters_to_vector

from crashnet.networks.perceptron.objective import Curvature, Objective, assign

GOLDEN = (math.sqrt(5) - 1) / 2


class Iteration(NamedTuple):
    """`logged` has further values for the learning curves."""

    loss: float
    logged: dict[str, float]
    has_converged: bool


class LevenbergMarquardt(torch.optim.Optimizer):
    """step = -(J'J + mu I)^-1 J'e, with mu up tenfold until the error falls, then down tenfold."""

    LARGEST_MU = 1e10

    def __init__(self, parameters: list[nn.Parameter], mu: float = 1e-3) -> None:
        super().__init__(parameters, {"mu": mu, "lr": 1.0})  # It always takes the whole step.

    def step(  # type: ignore[override]
        self, closure: Any = None, *, objective: Objective, curvature: Curvature
    ) -> Iteration:
        """It has converged when no step helps any more. Lightning's hooks run in `closure`."""
        if closure:
            closure()
        group, start, rows = self.param_groups[0], objective.vector(), len(objective)
        # Halved, so that squared error gives exactly J'J and J'e.
        gradient = curvature.gradient / 2 + rows * objective.decay * start
        identity = torch.eye(len(start), dtype=torch.float64)
        hessian = curvature.hessian / 2 + rows * objective.decay * identity
        value = curvature.loss / rows + objective.decay * float(start.square().sum())
        while group["mu"] <= self.LARGEST_MU:
            factor, failed = torch.linalg.cholesky_ex(hessian + group["mu"] * identity)
            if not failed:
                step = torch.cholesky_solve(gradient[:, None], factor)[:, 0]
                assign(group["params"], start - step)
                if (tried := objective.value()) < value:
                    value, group["mu"] = tried, max(group["mu"] / 10, 1e-12)
                    break
            group["mu"] *= 10
        else:
            assign(group["params"], start)
        logged = {"mu": group["mu"], "gradient_norm": 2 * float(gradient.norm()) / rows}
        return Iteration(value, logged, group["mu"] > self.LARGEST_MU)


class ConjugateGradient(torch.optim.Optimizer):
    """Polak-Ribiere; it stops when the gradient has shrunk to `tolerance` of its first size.

    Its learning rate is the length of the last step, which the line search has found.
    """

    def __init__(self, parameters: list[nn.Parameter], tolerance: float = 1e-3) -> None:
        super().__init__(parameters, {"tolerance": tolerance, "lr": 0.1, "first_norm": None})

    def step(self, closure: Any = None, *, objective: Objective) -> Iteration:  # type: ignore[override]
        if closure:
            closure()
        group = self.param_groups[0]
        parameters, state = group["params"], self.state[group["params"][0]]
        value = objective.backward()
        residual = -parameters_to_vector([parameter.grad for parameter in parameters])
        norm = float(residual.norm())
        group["first_norm"] = group["first_norm"] or norm
        if not norm > group["tolerance"] * group["first_norm"]:
            return Iteration(value, {"gradient_norm": norm}, has_converged=True)
        direction = residual
        if state:
            last = state["residual"]
            beta = max(0.0, float(residual @ (residual - last) / (last @ last)))
            direction = residual + beta * state["direction"]
            direction = direction if direction @ residual > 0 else residual
        state.update(residual=residual, direction=direction)
        start, unit = parameters_to_vector(parameters).detach(), direction / direction.norm()

        def along(length: float) -> float:
            assign(parameters, start + length * unit)
            tried = objective.value()
            return tried if math.isfinite(tried) else math.inf

        length = line_search(along, value, group["lr"])
        group["lr"] = length or group["lr"]
        return Iteration(along(length), {"gradient_norm": norm}, has_converged=length == 0)


def line_search(along: Callable[[float], float], at_zero: float, step: float) -> float:
    """Brackets a minimum by advance and retreat, then narrows it by golden sections."""
    while (middle := along(step)) >= at_zero:
        step /= 4
        if step < 1e-10:
            return 0.0
    low, best, high = 0.0, step, 2 * step
    while (further := along(high)) < middle and high < 1e6:
        low, best, high, middle = best, high, 2 * high, further
    while high - low > 0.02 * best:
        side = high if high - best > best - low else low
        probe = best + (1 - GOLDEN) * (side - best)
        if (value := along(probe)) < middle:
            low, high = (best, high) if probe > best else (low, best)
            best, middle = probe, value
        else:
            low, high = (low, probe) if probe > best else (probe, high)
    return best
