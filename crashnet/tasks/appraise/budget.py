"""The programme of greatest net benefit within a budget: a multiple-choice knapsack problem.

Incremental benefit-cost analysis gives a good programme, and a bound on what any can reach. Only
an option that is nearly worth its price can be in a better one, so few are left for the exact
solver. The arrays are (sites, options). Option 0 does nothing, and one that is not open to a site
has a net benefit of minus infinity.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# The solver gets at most this many sites, and stops after this many nodes or seconds. If the
# seconds run out first, another machine may find a programme with a slightly different gap.
MOST_SITES, SOLVER_LIMITS = 400, {"node_limit": 5000, "time_limit": 10}
# A gap of less than this share of the net benefit is a rounding error.
ROUNDING = 1e-9
TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Increments:
    """Moves of a `site` from one option to a dearer one, the best net benefit per cost first."""

    site: np.ndarray
    old: np.ndarray
    new: np.ndarray
    ratio: np.ndarray

    def added(self, values: np.ndarray) -> np.ndarray:
        """What each move adds to the total of `values`."""
        return values[self.site, self.new] - values[self.site, self.old]


@dataclass(frozen=True, eq=False)
class Programme:
    """Each site's chosen `option`. No programme's net benefit is higher by more than `gap`."""

    option: np.ndarray
    gap: float


def increments_of(net: np.ndarray, cost: np.ndarray) -> Increments:
    sites, current = np.arange(len(net)), np.zeros(len(net), dtype=int)
    last_ratio, moves = np.full(len(net), np.inf), []
    for _ in range(net.shape[1] - 1):
        gain, extra = net - net[sites, current, None], cost - cost[sites, current, None]
        ratios = np.divide(gain, extra, out=np.zeros(net.shape), where=(gain > 0) & (extra > 0))
        best = ratios.argmax(axis=1)
        # Rounding must not put a site's later move before its earlier one.
        last_ratio = np.minimum(ratios[sites, best], last_ratio)
        moving = np.flatnonzero(last_ratio > 0)
        moves.append((moving, current[moving], best[moving], last_ratio[moving]))
        current[moving] = best[moving]
    site, old, new, ratio = map(np.concatenate, zip(*moves, strict=True))
    order = np.argsort(-ratio, kind="stable")
    return Increments(site[order], old[order], new[order], ratio[order])


def best_programme(net: np.ndarray, cost: np.ndarray, budget: float) -> Programme:
    budget *= 1 + 1e-12  # Ten tenths of a mile must fit the budget for one mile.
    net = np.where(cost <= budget, net, -np.inf)
    if _total(cost, net.argmax(axis=1)) <= budget:
        return Programme(net.argmax(axis=1), 0.0)
    option, price = _incremental_programme(net, cost, budget)
    # At any price of money, this is an upper bound (a Lagrangian relaxation). A programme falls
    # short of it by at least the sum of its options' losses.
    worth = net - price * cost
    bound, loss = worth.max(axis=1).sum() + price * budget, worth.max(axis=1)[:, None] - worth
    others = np.where(np.arange(net.shape[1]) == option[:, None], np.inf, loss).min(axis=1)
    is_open = loss <= bound - _total(net, option)
    by_loss = np.argsort(others, kind="stable")
    free, fixed = by_loss[:MOST_SITES], by_loss[MOST_SITES:]

    is_open[np.arange(len(net)), option] = True
    room = budget - _total(cost[fixed], option[fixed])
    free_bound = np.inf
    # Within its tolerance, the solver may overspend. It then gets a little less.
    for margin in (0.0, TOLERANCE * cost[free].max()):
        found, reached = _solved(net[free], cost[free], is_open[free], room - margin)
        free_bound = free_bound if margin else reached
        solved = option.copy()
        solved[free] = option[free] if found is None else found
        if _total(cost, solved) <= budget:
            option = max(option, solved, key=lambda each: _total(net, each))
            break
    # A better programme either changes free sites alone, or pays the loss of a fixed one.
    highest = max(
        min(_total(net[fixed], option[fixed]) + free_bound, bound),
        bound - others[fixed].min(initial=np.inf),
    )
    gap = highest - _total(net, option)
    return Programme(option, float(gap) if gap > ROUNDING * bound else 0.0)


def _total(values: np.ndarray, option: np.ndarray) -> float:
    return float(values[np.arange(len(option)), option].sum())


def _incremental_programme(
    net: np.ndarray, cost: np.ndarray, budget: float
) -> tuple[np.ndarray, float]:
    """The best moves that fit, and the price of money: the ratio of the first that does not."""
    moves, option = increments_of(net, cost), np.zeros(len(net), dtype=int)
    fitting = int(np.searchsorted(np.cumsum(moves.added(cost)), budget, "right"))
    for site, new in zip(moves.site[:fitting], moves.new[:fitting], strict=True):
        option[site] = new
    return option, float(moves.ratio[fitting]) if fitting < len(moves.ratio) else 0.0


def _solved(
    net: np.ndarray, cost: np.ndarray, is_open: np.ndarray, budget: float
) -> tuple[np.ndarray | None, float]:
    """The best of the open options by integer programming, and a bound on their net benefit."""
    from scipy import optimize, sparse

    site, option = np.nonzero(is_open)
    one_each = sparse.csr_array((np.ones(len(site)), (site, np.arange(len(site)))))
    # The solver's tolerances suit numbers near 1.
    scale = max(cost[site, option].max(), 1e-9)
    with _without_printing():
        result = optimize.milp(
            -net[site, option] / scale,
            constraints=[
                optimize.LinearConstraint(one_each, 1, 1),
                optimize.LinearConstraint(cost[site, option] / scale, ub=budget / scale),
            ],
            integrality=np.ones(len(site)),
            bounds=optimize.Bounds(0, 1),
            options={"mip_rel_gap": 0, **SOLVER_LIMITS},
        )
    if result.x is None:
        return None, np.inf
    return option[result.x > 0.5], -result.mip_dual_bound * scale


@contextmanager
def _without_printing() -> Iterator[None]:
    """SciPy's solver, HiGHS, prints a line of its own debugging from C++, whatever it is told."""
    if sys.__stdout__ is None:  # There is no terminal.
        yield
        return
    sys.__stdout__.flush()
    terminal = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        os.dup2(terminal, 1)
        os.close(terminal)
