"""Ratios of crashnet's time to that of the plainest way to do the same work."""

from functools import partial
from typing import Any

import numpy as np
import pytorch_lightning as pl
import statsmodels.api as sm
import torch

import crashnet
from scripts.benchmarks import appraisal
from scripts.benchmarks.sets import fastest, load, roles_of

EPOCHS, HIDDEN = 10, 32
NB_FACTORS = ["no_lanes", "lshldwid", "rshldwid"]


def measure() -> dict[str, Any]:
    """Each entry is (ours, the reference), in seconds."""
    return {"epoch": _epoch(), "nb": _regression("wa_hsis"), "appraise": _appraisal()}


def _appraisal() -> list[float]:
    sites = crashnet.simulate("types", sites=appraisal.SITES)
    model = crashnet.fit(sites, **appraisal.ROLES, model="nb")
    treatments, budget = appraisal.made_up_treatments(), appraisal.BUDGETS[1]
    ours = partial(crashnet.appraise, model, sites, treatments, budget=budget)
    return fastest(ours, partial(crashnet.screen, model, sites), times=2)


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


def _regression(name: str) -> list[float]:
    table, factors = load(name), NB_FACTORS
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
