import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from crashnet.networks import likelihoods
from crashnet.networks.dbn.rbm import BinaryRBM, ContinuousRBM
from crashnet.networks.layers import ACTIVATIONS, Perceptron, as_tensor, random_weights
from crashnet.networks.perceptron.evidence import Evidence, reestimate
from crashnet.networks.perceptron.objective import Objective, Rows, assign
from crashnet.networks.perceptron.optimisers import (
    ConjugateGradient,
    LevenbergMarquardt,
    line_search,
)


def seeded(seed=0):
    return torch.Generator().manual_seed(seed)


@given(st.integers(0, 300), st.floats(-4, 5), st.floats(-9, 3))
def test_nb_likelihood_is_scipys(count, log_mean, log_alpha):
    size, mean = np.exp(-log_alpha), np.exp(log_mean)
    wanted = stats.nbinom.logpmf(count, size, size / (size + mean))
    for dtype, tolerance in ((torch.float64, 1e-7), (torch.float32, 1e-3)):
        got = likelihoods.nb_log_pmf(*torch.tensor([count, log_mean, log_alpha], dtype=dtype))
        assert float(got) == pytest.approx(wanted, rel=tolerance, abs=tolerance)


def test_nb_likelihood_becomes_the_poissons_with_finite_gradients():
    point = torch.tensor([4.0, -np.log(6e16)], dtype=torch.float32, requires_grad=True)
    value = likelihoods.nb_log_pmf(torch.tensor(39.0), *point)
    value.backward()
    assert value.item() == pytest.approx(-5.22991, abs=1e-4)
    assert point.grad.tolist() == pytest.approx([39 - np.exp(4), 0], abs=1e-3)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_jacobian_matches_finite_differences(activation):
    network = Perceptron([random_weights([3, 4, 2, 1], "zeng", 0)], activation).double()
    x = torch.randn(6, 3, dtype=torch.float64, generator=seeded())
    start = Objective(network, likelihoods.Poisson(), Rows(x, x, x)).vector()
    got = network.jacobian(x, torch.ones(6).double(), torch.empty(len(start), 6).double())

    def output(vector):
        assign(network.trainable(), torch.tensor(vector))
        return network(x)[:, 0].detach().numpy()

    np.testing.assert_allclose(
        got.T, optimize.approx_fprime(start.numpy(), output, 1e-7), atol=1e-5
    )


@pytest.mark.parametrize(
    "head", [likelihoods.SquaredError, likelihoods.Poisson, likelihoods.NegativeBinomial]
)
def test_blocked_gradient_matches_autograd(head):
    x = torch.randn(9000, 3, dtype=torch.float64, generator=seeded())
    rows = Rows(x, torch.poisson(x[:, 0].exp(), seeded()), 0.1 * x[:, 1])
    objective = Objective(
        Perceptron([random_weights([3, 4, 1], "small", 0)], "tanh").double(), head().double(), rows
    )
    objective.backward()
    wanted = torch.cat([p.grad.flatten() for p in objective.network.trainable()]) * len(x)
    torch.testing.assert_close(objective.curvature().gradient, wanted)


def test_a_sampled_hessian_is_near_the_whole_one_and_leaves_the_gradient_exact():
    x = torch.randn(40_000, 3, dtype=torch.float64, generator=seeded())
    offset = 1.5 * x[:, 1]  # A few rows hold most of the crashes, as on real roads.
    rows = Rows(x, torch.poisson((offset + 0.3 * x[:, 0]).exp(), seeded()), offset)
    network = Perceptron([random_weights([3, 4, 1], "zeng", 0)], "tanh").double()
    objective = Objective(network, likelihoods.Poisson(), rows)
    whole, sampled = objective.curvature(), objective.curvature(most_rows=4000, seed=1)
    error = (sampled.hessian - whole.hessian).norm() / whole.hessian.norm()
    assert 0 < error < 0.05
    torch.testing.assert_close(sampled.gradient, whole.gradient)


@given(st.integers(1, 4), st.lists(st.integers(1, 5), min_size=2, max_size=4))
def test_stacked_members_give_what_torchs_own_layers_do(members, sizes):
    starts = [random_weights(sizes, "zeng", seed) for seed in range(members)]
    x = torch.randn(7, sizes[0], generator=seeded())
    outputs = Perceptron(starts, "tanh")(x).reshape(members, 7, sizes[-1])
    for output, start in zip(outputs, starts, strict=True):
        wanted = x
        for number, (weight, bias) in enumerate(start):
            wanted = wanted.tanh() if number else wanted
            wanted = torch.nn.functional.linear(wanted, as_tensor(weight), as_tensor(bias))
        torch.testing.assert_close(output, wanted)


def linear_problem(rows=60, inputs=4):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, inputs))
    y = x @ rng.normal(0, 0.5, inputs) + 0.3 + rng.normal(0, 0.7, rows)
    network = Perceptron([random_weights([inputs, 1], "small", 0)], "linear").double()
    data = Rows(torch.tensor(x), torch.tensor(y), torch.zeros(rows).double())
    return np.c_[x, np.ones(rows)], y, Objective(network, likelihoods.SquaredError(), data)


def test_one_lm_step_is_the_damped_normal_equation():
    design, y, objective = linear_problem()
    start = objective.vector().numpy()
    iteration = LevenbergMarquardt(objective.network.trainable()).step(
        objective=objective, curvature=objective.curvature()
    )
    step = np.linalg.solve(design.T @ design + 1e-3 * np.eye(5), design.T @ (design @ start - y))
    np.testing.assert_allclose(objective.vector(), start - step, rtol=1e-9)
    assert iteration.logged["mu"] == pytest.approx(1e-4)


def test_conjugate_gradient_solves_least_squares_in_few_steps():
    design, y, objective = linear_problem()
    optimizer = ConjugateGradient(objective.network.trainable())
    assert any(optimizer.step(objective=objective).has_converged for _ in range(10))
    np.testing.assert_allclose(objective.vector(), np.linalg.lstsq(design, y)[0], atol=3e-3)


@given(st.floats(1e-4, 1e3))
def test_line_search_finds_a_parabolas_minimum(best):
    assert line_search(lambda t: (t - best) ** 2, best**2, 0.1) == pytest.approx(best, rel=0.03)


def test_evidence_updates_maximise_a_linear_models_marginal_likelihood():
    design, y, objective = linear_problem()
    optimizer, evidence = (
        LevenbergMarquardt(objective.network.trainable()),
        Evidence(0.01, 1.0, 0.0),
    )
    for _ in range(25):
        objective.decay = evidence.alpha / evidence.beta / len(y)
        optimizer.param_groups[0]["mu"] = 1e-9
        optimizer.step(objective=objective, curvature=objective.curvature())
        evidence = reestimate(evidence, objective.curvature(), objective.vector(), len(y))

    def negative_log_likelihood(logs):
        alpha, beta = np.exp(logs)
        covariance = design @ design.T / (2 * alpha) + np.eye(len(y)) / (2 * beta)
        return -stats.multivariate_normal.logpdf(y, cov=covariance)

    alpha, beta = np.exp(optimize.minimize(negative_log_likelihood, [0, 0]).x)
    inverse = np.linalg.inv(2 * beta * design.T @ design + 2 * alpha * np.eye(5))
    assert evidence == pytest.approx((alpha, beta, 5 - 2 * alpha * np.trace(inverse)), rel=1e-3)


def exact_log_likelihood(data, weight, hidden_bias, visible_bias):
    def log_unnormalised(visible):
        hidden = torch.tensor(list(itertools.product([0.0, 1.0], repeat=len(hidden_bias))))
        energy = (
            visible @ weight.T @ hidden.T + hidden @ hidden_bias + (visible @ visible_bias)[:, None]
        )
        return energy.logsumexp(dim=1)

    everything = torch.tensor(list(itertools.product([0.0, 1.0], repeat=len(visible_bias))))
    return log_unnormalised(data).mean() - log_unnormalised(everything).logsumexp(dim=0)


PATTERNS = torch.tensor([[1.0, 1, 0, 0], [0, 0, 1, 1], [1, 1, 0, 0], [1, 1, 1, 0]])


def test_long_chains_give_the_enumerated_likelihoods_gradient():
    machine = BinaryRBM(PATTERNS.mean(dim=0), 3, seeded(), rate=0.2, steps=1)
    copies = {name: p.clone().requires_grad_() for name, p in machine.named_parameters()}
    exact_log_likelihood(PATTERNS, **copies).backward()
    for name, direction in machine.contrast(PATTERNS.repeat(10_000, 1), 20, seeded()).items():
        torch.testing.assert_close(direction, copies[name].grad, atol=0.01, rtol=0)


def test_cd1_raises_the_enumerated_likelihood():
    machine = BinaryRBM(PATTERNS.mean(dim=0), 3, seeded(), rate=0.2, steps=1)
    before = exact_log_likelihood(PATTERNS, **dict(machine.named_parameters()))
    for _ in range(1500):
        machine.learn(PATTERNS.repeat(8, 1))
    assert exact_log_likelihood(PATTERNS, **dict(machine.named_parameters())) > before + 0.8


def test_continuous_rbm_learns_slopes_and_unfolds():
    generator = seeded()
    data = (
        torch.rand(400, 1, generator=generator) + 0.05 * torch.randn(400, 5, generator=generator)
    ).clamp(0, 1)
    machine = ContinuousRBM(data.mean(dim=0), 3, generator, rate=0.3, steps=1, noise=0.2)
    before = machine.reconstruction_error(data)
    for _ in range(800):
        machine.learn(data)
    assert machine.reconstruction_error(data) < before / 4
    assert (machine.hidden_slope - 1).abs().max() > 0.05
    weight, bias = machine.unfolded()
    np.testing.assert_allclose(
        1 / (1 + np.exp(-data.numpy() @ weight.T - bias)), machine.up(data), atol=1e-5
    )
