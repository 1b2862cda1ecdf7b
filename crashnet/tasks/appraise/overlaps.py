"""The best programme of projects that share road, whose crashes only one of them can be paid for.

Each place is credited to the chosen project that saves most there. With the savings at a place in
falling order, each step between two of them is earned if any project above it is chosen. That makes
a maximum coverage problem. Its linear relaxation gives a bound and settles most projects, and an
integer program decides the rest.
"""

import heapq
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from crashnet.tables.routes import numbered_repeats
from crashnet.tasks.appraise.budget import ROUNDING, SLACK, Programme, best_programme

# The solver gets at most this many projects, and stops after this many nodes or seconds. If the
# seconds run out first, another machine may find a programme with a slightly different gap.
MOST_PROJECTS, SOLVER_LIMITS = 300, {"node_limit": 2000, "time_limit": 10}
# Within this share of the dearest project, the solver may overspend.
TOLERANCE = 1e-5


def best_projects(
    savings: pd.DataFrame, own: np.ndarray, cost: np.ndarray, budget: float
) -> Programme:
    """Option 1 builds a project. `savings` has a `project`'s `saving` at a `place`, and `own` is
    the rest of each one's net benefit, or minus infinity. `cost` is what counts in the `budget`."""
    alone = own + np.bincount(savings["project"], savings["saving"], len(own))
    is_open = (alone > 0) & (cost <= budget * SLACK)  # Beside others, none earns more than alone.
    savings = savings[is_open[savings["project"]] & (savings["saving"] > 0)]
    if savings["place"].is_unique:
        nothing = np.zeros(len(own))
        return best_programme(
            np.c_[nothing, np.where(is_open, alone, -np.inf)], np.c_[nothing, cost], budget
        )
    budget, open_ones = min(budget, cost[is_open].sum()) * SLACK, np.flatnonzero(is_open)
    savings = savings.assign(project=np.searchsorted(open_ones, savings["project"]))
    own, cost = own[is_open], cost[is_open]
    greedy = np.isin(np.arange(len(own)), list(by_ratio(savings, own, cost, budget)))
    chosen, gap = _solved(_Coverage.of(savings, own, cost, budget), greedy)
    option = np.zeros(len(is_open), dtype=int)
    option[open_ones[chosen]] = 1
    return Programme(option, gap)


def by_ratio(
    savings: pd.DataFrame, own: np.ndarray, cost: np.ndarray, budget: float
) -> Iterator[int]:
    """The projects that fit, each with the best ratio after those before it have had their due."""
    savings = savings.sort_values("project")
    edges = np.searchsorted(savings["project"], np.arange(len(own) + 1))
    place, saving = savings["place"].to_numpy(), savings["saving"].to_numpy()
    credited = np.zeros(place.max(initial=0) + 1)
    alone = own + np.bincount(savings["project"], saving, len(own))
    queue = [(-alone[project] / cost[project], project) for project in np.flatnonzero(alone > 0)]
    heapq.heapify(queue)
    while queue:
        _, project = heapq.heappop(queue)
        if cost[project] > budget:
            continue
        rows = slice(edges[project], edges[project + 1])
        gains = np.maximum(saving[rows] - credited[place[rows]], 0)
        ratio = (gains.sum() + own[project]) / cost[project]
        if ratio > 0 and queue and -ratio > queue[0][0]:
            heapq.heappush(queue, (-ratio, project))
        elif ratio > 0:
            credited[place[rows]] += gains
            budget -= cost[project]
            yield int(project)


@dataclass(frozen=True, eq=False)
class _Coverage:
    """Each of the `steps` is earned if any project in its row of `members` is chosen."""

    members: sparse.csc_array
    steps: np.ndarray
    own: np.ndarray
    cost: np.ndarray
    budget: float

    @classmethod
    def of(
        cls, savings: pd.DataFrame, own: np.ndarray, cost: np.ndarray, budget: float
    ) -> "_Coverage":
        savings = savings.sort_values(["place", "saving"], ascending=[True, False])
        project, by_place = savings["project"].to_numpy(), savings.groupby("place")["saving"]
        step, size = (
            (savings["saving"] - by_place.shift(-1).fillna(0)).to_numpy(),
            by_place.cumcount().to_numpy() + 1,
        )
        own = own + np.bincount(project, step * (size == 1), len(own))
        # Steps with the same members are one. Sums of random numbers tell which those are.
        marks = np.random.default_rng(0).integers(2**63, size=len(own), dtype=np.uint64)
        so_far, last = (
            np.r_[np.uint64(0), marks[project].cumsum()],
            np.flatnonzero((size > 1) & (step > 0)),
        )
        _, first, same = np.unique(so_far[last + 1] - so_far[last + 1 - size[last]], True, True)
        row, back = numbered_repeats(size[last[first]])
        members = (np.ones(len(row)), (row, project[last[first][row] - back]))
        matrix = sparse.csc_array(members, shape=(len(first), len(own)))
        return cls(matrix, np.bincount(same, step[last], len(first)), own, cost, budget)

    def value(self, chosen: np.ndarray) -> float:
        return float(self.own @ chosen + self.steps @ (self.members @ chosen > 0))

    def program(
        self, free: np.ndarray, built: np.ndarray
    ) -> tuple[np.ndarray, sparse.csr_array, np.ndarray, np.ndarray]:
        """Over the `free` projects and the steps that they can add to the `built` ones: the gains,
        the rows that must stay under their limits, those limits, and which steps they are."""
        members = self.members[:, free].tocsr()
        steps = np.flatnonzero((members.sum(axis=1) > 0) & (self.members @ built == 0))
        scale = self.cost.max()  # The solver's tolerances suit numbers near 1.
        rows = sparse.block_array(
            [
                [-members[steps], sparse.eye_array(len(steps))],
                [sparse.csr_array(self.cost[None, free] / scale), None],
            ],
            format="csr",
        )
        limits = np.r_[np.zeros(len(steps)), (self.budget - self.cost @ built) / scale]
        return np.r_[self.own[free], self.steps[steps]] / scale, rows, limits, steps


def _relaxation(problem: _Coverage, start: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """A bound on any programme; each project's reduced cost, which is what building it adds to
    that; and the share of each that reaches the bound.

    The linear program begins with the projects in `start`, and takes in those that would add.
    """
    from scipy import optimize

    is_in = start.copy()
    while True:
        gains, rows, limits, steps = problem.program(np.flatnonzero(is_in), 0 * start)
        result = optimize.linprog(-gains, rows, limits, bounds=(0, 1))
        *of_steps, price = np.maximum(-result.ineqlin.marginals, 0)
        worth = problem.steps.copy()
        worth[steps] = np.minimum(np.multiply(of_steps, problem.cost.max()), worth[steps])
        adds = problem.own + worth @ problem.members - price * problem.cost
        wanted = np.flatnonzero(~is_in & (adds > 0))
        if not len(wanted):
            bound = price * problem.budget + np.sum(problem.steps - worth) + adds.clip(0).sum()
            shares = np.zeros(len(adds))
            shares[is_in] = result.x[: is_in.sum()]
            return float(bound), adds, shares
        is_in[wanted[np.argsort(-adds[wanted])[: is_in.sum() + 100]]] = True


def _solved(problem: _Coverage, chosen: np.ndarray) -> tuple[np.ndarray, float]:
    """A programme at least as good as `chosen`, and its gap."""
    from scipy import optimize

    bound, adds, shares = _relaxation(problem, chosen)
    # A programme falls short of the bound by at least the reduced costs that it goes against.
    by_loss = np.lexsort((-np.minimum(shares, 1 - shares), np.abs(adds).round(2)))
    count = min(np.sum(np.abs(adds) <= bound - problem.value(chosen)) + 1, MOST_PROJECTS)
    free, fixed = by_loss[:count], by_loss[count:]
    built = np.isin(np.arange(len(adds)), fixed) & (shares > 1 - TOLERANCE)
    gains, rows, limits, _ = problem.program(free, built)
    highest = bound
    for margin in (0.0, TOLERANCE):
        limits[-1] -= margin
        with _without_printing():
            result = optimize.milp(
                -gains,
                constraints=optimize.LinearConstraint(rows, ub=limits),
                integrality=np.arange(len(gains)) < len(free),
                bounds=optimize.Bounds(0, 1),
                options={"mip_rel_gap": 0, **SOLVER_LIMITS},
            )
        if result.x is None:
            break
        if not margin:
            of_free = problem.value(built) - result.mip_dual_bound * problem.cost.max()
            highest = max(min(of_free, bound), bound - np.abs(adds[fixed]).min(initial=np.inf))
        solved = built.copy()
        solved[free] = result.x[: len(free)] > 0.5
        if problem.cost @ solved <= problem.budget:
            chosen = max(chosen, solved, key=problem.value)
            break
    gap = highest - problem.value(chosen)
    return chosen, float(gap) if gap > max(
        ROUNDING * bound, TOLERANCE * problem.cost.max()
    ) else 0.0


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
