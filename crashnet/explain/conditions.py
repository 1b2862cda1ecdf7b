"""A rule's condition in its simplest form: without the bounds that its other bounds imply."""

from dataclasses import dataclass

import numpy as np

# A bound that the others miss by less than this is still taken to follow from them.
SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Units:
    """v = weight @ x + bias, where each input lies between `lowest` and `highest`."""

    weight: np.ndarray  # (units, inputs)
    bias: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray


@dataclass(frozen=True)
class Bound:
    """sign * v <= limit. An upper bound has the sign 1, and a lower bound the sign -1."""

    unit: int
    sign: int
    limit: float


def simplest_condition(units: Units, sides: np.ndarray, cut: np.ndarray) -> str:
    """`sides` says on which of its three pieces each unit lies: -1, 0 or 1."""
    bounds = []
    for unit, side in enumerate(sides.tolist()):
        if side == 0:
            bounds += [Bound(unit, -1, cut[unit]), Bound(unit, 1, cut[unit])]
        else:
            bounds.append(Bound(unit, -side, -cut[unit]))
    bounds = [bound for bound in bounds if not _always_holds(units, bound)]
    # The later units are tried first, so that the first ones stay where there is a choice.
    for bound in bounds[::-1]:
        others = [other for other in bounds if other is not bound]
        if others and _follows(units, bound, others):
            bounds = others
    return _written(bounds)


def _always_holds(units: Units, bound: Bound) -> bool:
    slopes = bound.sign * units.weight[bound.unit]
    largest = np.maximum(slopes * units.lowest, slopes * units.highest).sum()
    return largest + bound.sign * units.bias[bound.unit] <= bound.limit + SLACK


def _follows(units: Units, bound: Bound, others: list[Bound]) -> bool:
    """By a linear programme: how far can the unit go while the other bounds hold?"""
    from scipy import optimize

    furthest = optimize.linprog(
        c=-bound.sign * units.weight[bound.unit],
        A_ub=[other.sign * units.weight[other.unit] for other in others],
        b_ub=[other.limit - other.sign * units.bias[other.unit] for other in others],
        bounds=np.column_stack([units.lowest, units.highest]),
    )
    if not furthest.success:
        return False
    return -furthest.fun + bound.sign * units.bias[bound.unit] <= bound.limit + SLACK


def _written(bounds: list[Bound]) -> str:
    parts = []
    for unit in dict.fromkeys(bound.unit for bound in bounds):
        first, *second = [bound for bound in bounds if bound.unit == unit]
        name, limit = f"v{unit + 1}", first.limit
        if second:
            parts.append(f"|{name}| <= {limit:.5g}")
        elif limit < 0:  # An outer piece, which leaves the cut itself to the middle one.
            parts.append(f"{name} {'<' if first.sign > 0 else '>'} {first.sign * limit:.5g}")
        else:
            parts.append(f"{name} {'<=' if first.sign > 0 else '>='} {first.sign * limit:.5g}")
    return " and ".join(parts) or "always"
