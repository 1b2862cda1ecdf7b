"""Ratios of crashnet's time to that of the plainest way to do the same work."""

import dataclasses
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
import torch
from crashnet.training.runner import run
from crashnet.training.supervised import Supervised

import crashnet
from crashnet.data.encoding import EncoderSettings, fit_encoder
from crashnet.models.registry import recipe_for
from crashnet.models.three_piece import fit_three_piece
from crashnet.nn.layers import Perceptron, random_weights
from crashnet.nn.likelihoods import Poisson, SquaredError
from crashnet.nn.objective import Rows
from crashnet.training.context import plain_context
from scripts.benchmarks.sets import fastest, load

EPOCHS, ITERATIONS = 10, 20
PAN_ROWS, PAN_SIZES = 71_244, [13, 12, 12, 1]
NB_FACTORS = {
    "wa_hsis": ["no_lanes", "lshldwid", "rshldwid"],
    "washington_roads": ["speed50", "ShouldWidth04"],
}


def measure() -> dict[str, Any]:
    """Each entry is (ours, the reference), in seconds."""
    commands = [["-m", "crashnet", "--help"], ["-c", "import torch"]]
    starts = [
        partial(subprocess.run, [sys.executable, *c], capture_output=True, check=True)
        for c in commands
    ]
    units = np.random.default_rng(0).normal(0, 1.5, 200_000)
    return {
        "epoch": _epoch(),
        "iteration": _iteration(),
        "nb": {name: _regression(name) for name in NB_FACTORS},
        "help": fastest(*starts),
        "swarm": fastest(lambda: fit_three_piece(units, 700, 300, 0))[0],
    }


def _train(name: str, sizes: list[int], head: Any, rows: Rows, epochs: int) -> None:
    settings = dataclasses.replace(
        recipe_for(name).settings, epochs=epochs, patience=None, tolerance=0
    )
    network = Perceptron(random_weights(sizes, "zeng", 0), settings.activation)
    stage = Supervised(network, head, rows, None, settings, 0)
    run(stage, plain_context(name))
    assert stage.reached.epoch == epochs


def _epoch() -> list[float]:
    table, settings = load("wa_hsis"), recipe_for("mlp").settings
    x = torch.tensor(
        fit_encoder(table, EncoderSettings()).transform(table, np.float32)
    ).contiguous()
    y, sizes = torch.tensor(table.counts, dtype=torch.float32), [x.shape[1], *settings.hidden, 1]

    def bare() -> None:
        network = torch.nn.Sequential(
            torch.nn.Linear(sizes[0], sizes[1]), torch.nn.Tanh(), torch.nn.Linear(sizes[1], 1)
        )
        optimizer = torch.optim.Adam(network.parameters(), settings.learning_rate, fused=True)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(x)).split(settings.batch_size):
                output = network(x[rows])[:, 0]
                optimizer.zero_grad()
                (output.exp() - y[rows] * output).mean().backward()
                optimizer.step()

    ours = partial(_train, "mlp", sizes, Poisson(), Rows(x, y, torch.zeros(len(y))), EPOCHS)
    return [seconds / EPOCHS for seconds in fastest(ours, bare)]


def _iteration() -> list[float]:
    generator = torch.Generator().manual_seed(0)
    x = torch.rand(PAN_ROWS, PAN_SIZES[0], generator=generator)
    y = torch.sin(3 * x[:, 0]) * x[:, 1] + 0.3 * torch.randn(PAN_ROWS, generator=generator)
    weights = sum((a + 1) * b for a, b in zip(PAN_SIZES, PAN_SIZES[1:], strict=False))
    jacobian = torch.randn(PAN_ROWS, weights, generator=generator)
    ours = partial(
        _train, "dbn_pan_global", PAN_SIZES, SquaredError(), Rows(x, y, 0 * y), ITERATIONS
    )
    times = fastest(ours, lambda: [jacobian.T @ jacobian for _ in range(ITERATIONS)])
    return [seconds / ITERATIONS for seconds in times]


def _regression(name: str) -> list[float]:
    table, factors = load(name), NB_FACTORS[name]
    roles, frame = table.roles, table.frame
    columns = {
        "count": roles.count,
        "volume": roles.volume,
        "length": roles.length,
        "numeric": factors,
    }

    def plain() -> Any:
        design = sm.add_constant(np.log(frame[list(roles.exposure)]).join(frame[factors]))
        return sm.NegativeBinomial(frame[roles.count], design).fit(disp=0).bse

    return fastest(lambda: crashnet.fit(frame, model="nb", **columns), plain)  # type: ignore[arg-type]
