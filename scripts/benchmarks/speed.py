"""Ratios of crashnet's time to that of the plainest way to do the same work."""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import statsmodels.api as sm
import torch

import crashnet
from crashnet.models.three_piece import fit_three_piece
from scripts.benchmarks.sets import fastest, load, roles_of

EPOCHS, ITERATIONS, HIDDEN = 10, 20, 32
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


def _train(kind: Any, data: crashnet.CrashDataModule, epochs: int, **settings: Any) -> None:
    trainer = pl.Trainer(max_epochs=epochs, accelerator="cpu", limit_val_batches=0, barebones=True)
    trainer.fit(kind.from_data(data, log_linear=False, seed=0, **settings), data)
    assert trainer.current_epoch == epochs


def _epoch() -> list[float]:
    table = load("wa_hsis")
    data = crashnet.CrashDataModule(table.frame, **roles_of(table))
    x, _, y = data.training_rows

    def bare() -> None:
        network = torch.nn.Sequential(
            torch.nn.Linear(data.inputs, HIDDEN), torch.nn.Tanh(), torch.nn.Linear(HIDDEN, 1)
        )
        optimizer = torch.optim.Adam(network.parameters(), fused=True)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(x)).split(data.batch_size):
                output = network(x[rows])[:, 0]
                optimizer.zero_grad()
                (output.exp() - y[rows] * output).mean().backward()
                optimizer.step()

    ours = partial(_train, crashnet.ShallowMLP, data, EPOCHS, hidden=HIDDEN)
    return [seconds / EPOCHS for seconds in fastest(ours, bare)]


def _iteration() -> list[float]:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((round(PAN_ROWS / 0.9), PAN_SIZES[0]))).add_prefix("x")
    counts = rng.poisson(np.exp(np.sin(3 * frame["x0"]) * frame["x1"]))
    data = crashnet.CrashDataModule(
        frame.assign(crashes=counts), count="crashes", numeric=list(frame), validation_fraction=0.1
    )
    weights = sum((a + 1) * b for a, b in zip(PAN_SIZES, PAN_SIZES[1:], strict=False))
    jacobian = torch.randn(data.training_rows.size, weights)
    settings = {"head": "linear", "optimizer": "lm", "regulariser": "evidence", "start": "zeng"}
    ours = partial(
        _train, crashnet.ShallowMLP, data, ITERATIONS, hidden=PAN_SIZES[1:-1], **settings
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
