import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crashnet.tasks.appraise import budget as knapsack


def problem(seed, sites, treatments, is_whole=False):
    """With whole numbers there are many ties."""
    rng, size = np.random.default_rng(seed), (sites, treatments)
    cost = rng.integers(1, 6, size) * 1.0 if is_whole else rng.uniform(1, 5, size)
    net = rng.integers(-2, 8, size) * 1.0 if is_whole else cost * rng.uniform(-0.5, 3, size)
    net[rng.random(size) < 0.2] = -np.inf
    return np.c_[np.zeros(sites), net], np.c_[np.zeros(sites), cost]


def total(values, option):
    return values[np.arange(len(values)), option].sum(axis=-1)


def enumerated(net, cost, budget):
    options = np.array(list(itertools.product(range(net.shape[1]), repeat=len(net))))
    return total(net, options)[total(cost, options) <= budget].max()


@given(st.integers(0, 999), st.integers(1, 6), st.integers(1, 3), st.integers(0, 20), st.booleans())
def test_the_programme_is_the_best_of_all(seed, sites, treatments, budget, is_whole):
    net, cost = problem(seed, sites, treatments, is_whole)
    found = knapsack.best_programme(net, cost, budget)
    assert total(cost, found.option) <= budget and found.gap < 1e-4
    assert total(net, found.option) == pytest.approx(enumerated(net, cost, budget))


def test_where_the_search_is_cut_short_the_gap_covers_the_rest(monkeypatch):
    monkeypatch.setattr(knapsack, "MOST_AT_A_TIME", 1)
    shortfalls = []
    for seed in range(30):
        net, cost = problem(seed, 6, 3)
        found = knapsack.best_programme(net, cost, 9)
        shortfalls.append(enumerated(net, cost, 9) - total(net, found.option))
        assert total(cost, found.option) <= 9 and shortfalls[-1] <= found.gap + 1e-9
    assert max(shortfalls) > 0.1


def test_many_sites_match_dynamic_programming(capfd):
    net, cost = problem(0, 2000, 4)
    cost, budget = np.ceil(10 * cost), 9000
    best = np.zeros(budget + 1)
    for gains, prices in zip(net, cost.astype(int), strict=True):
        shifted = [np.r_[np.full(price, -np.inf), best[: len(best) - price]] for price in prices]
        best = np.max(np.array(shifted) + gains[:, None], axis=0)
    found = knapsack.best_programme(net, cost, budget)
    assert total(net, found.option) == pytest.approx(best[-1], rel=1e-9) and found.gap < 1e-4
    assert capfd.readouterr().out == ""


def test_a_cent_over_the_budget_is_over_the_budget():
    net = np.array([[0, 9e6], [0, 8e6], [0, 1e6], [0, 7e6]])
    cost = np.array([[0, 1e6], [0, 1e6 + 0.01], [0, 1e5], [0, 1e6]])
    found = knapsack.best_programme(net, cost, 2e6)
    assert total(cost, found.option) <= 2e6 and total(net, found.option) + found.gap >= 16e6


def test_a_rounding_error_is_not():
    net, cost = np.tile([0, 1.0], (5, 1)), np.tile([0, 0.1], (5, 1))
    assert 0.1 + 0.1 + 0.1 > 0.3 and knapsack.best_programme(net, cost, 0.3).option.sum() == 3


@given(st.integers(0, 999))
def test_each_point_of_the_curve_is_the_best_for_its_budget(seed):
    net, cost = problem(seed, 4, 3, is_whole=True)
    moves = knapsack.increments_of(net, cost)
    for spent, gain in zip(moves.added(cost).cumsum(), moves.added(net).cumsum(), strict=True):
        assert gain == enumerated(net, cost, spent)


def test_a_town_whose_sites_all_have_the_same_prices_is_proved_best():
    """Money is left over whatever is chosen, so the plain bound stays about 1% too high."""
    value = np.random.default_rng(0).lognormal(12, 1.5, 1620)
    cost = np.tile([0, 70_000, 300_000], (1620, 1))
    net = value[:, None] * [0, 0.1, 0.3] - cost
    found, best = knapsack.best_programme(net, 1.0 * cost, 2_065_000), np.zeros(207)
    for gains in net:
        shifted = [np.r_[np.full(price, -np.inf), best[: 207 - price]] for price in (0, 7, 30)]
        best = np.max(np.array(shifted) + gains[:, None], axis=0)
    assert found.gap == 0 and total(net, found.option) == pytest.approx(best[-1])
