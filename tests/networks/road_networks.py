"""Users' networks that ask for more than a row, and simulated tables on which that pays."""

from functools import cache

import numpy as np
import pandas as pd
import torch
from torch import nn

import crashnet

ROLES = {
    "count": "crashes",
    "volume": "aadt",
    "year": "year",
    "numeric": "driveways",
    "route": "route",
    "begin": "begin",
    "end": "end",
}


def spillover(sites=300, years=4, seed=0, site_alpha=0.3):
    """Simulated. A segment's crashes rise with its neighbours' driveways, and a lasting risk."""
    rng, number = np.random.default_rng(seed), np.arange(sites)
    frame = pd.DataFrame({"route": [f"R{n // 30}" for n in number], "begin": number % 30 / 10})
    frame["end"] = (frame["begin"] + 0.1).round(1)
    frame["aadt"], frame["driveways"] = rng.lognormal(8.5, 0.4, sites), rng.normal(size=sites)
    by_route = frame.groupby("route")["driveways"]
    beside = pd.concat([by_route.shift(1), by_route.shift(-1)], axis=1).mean(axis=1)
    frame["similar"] = frame["aadt"] / 2500 * np.exp(0.2 * frame["driveways"] + 0.7 * beside)
    frame["true_mean"] = frame["similar"] * rng.gamma(1 / site_alpha, site_alpha, sites)
    rows = pd.concat([frame.assign(year=2020 + n) for n in range(years)], ignore_index=True)
    return rows.assign(crashes=rng.poisson(rows["true_mean"]))


class Neighbours(crashnet.CountModule):
    def __init__(self, inputs):
        super().__init__(learning_rate=0.03)
        self.own, self.beside = nn.Linear(inputs, 1), nn.Linear(inputs + 2, 1)

    def forward(self, inputs, edge_index, edge_attr):
        other, row = edge_index
        messages = self.beside(torch.cat([inputs[other], edge_attr], dim=1))
        return self.own(inputs).scatter_add(0, row[:, None], messages / 2)


class SiteEffects(crashnet.CountModule):
    def __init__(self, inputs, sites):
        super().__init__(learning_rate=0.03)
        self.own, self.effects = nn.Linear(inputs, 1), nn.Embedding(sites, 1)
        nn.init.zeros_(self.effects.weight)

    def forward(self, inputs, site):
        return self.own(inputs) + self.effects(site)


class Recurrent(crashnet.CountModule):
    def __init__(self, inputs):
        super().__init__(learning_rate=0.03)
        self.memory, self.out = nn.GRU(3, 6, batch_first=True), nn.Linear(inputs + 6, 1)

    def forward(self, inputs, history):
        past = torch.cat([history[..., :1].log1p(), history[..., 1:]], dim=2)
        return self.out(torch.cat([inputs, self.memory(past)[0][:, -1]], dim=1))


class Everything(nn.Module):
    """A plain module, in which the neighbours' sites and history travel two links."""

    def __init__(self, inputs, sites, years):
        super().__init__()
        self.effects, self.first = nn.Embedding(sites, 2), nn.Linear(inputs + 2 + 3 * years, 4)
        self.out = nn.Linear(4, 1)

    def forward(self, x, history, site, edge_index):
        h = self.first(torch.cat([x, self.effects(site), history.flatten(1) / 5], dim=1)).tanh()
        for _ in range(2):
            h = h.scatter_add(0, edge_index[1, :, None].expand(-1, 4), h[edge_index[0]] / 3).tanh()
        return self.out(h)


NETWORKS = {
    "neighbours": {"network": Neighbours, "epochs": 15},
    "site": {"network": SiteEffects, "epochs": 15},
    "history": {"network": Recurrent, "epochs": 15},
    "everything": {"network": Everything, "epochs": 2, "members": 2},
    "graph": {"model": "graph", "epochs": 3, "members": 2},
    "graph_history": {"model": "graph", "epochs": 3, "members": 2, "history": True},
}
WITH_GRAPH = ["neighbours", "everything", "graph", "graph_history"]
WITH_HISTORY = ["history", "everything", "graph_history"]


@cache
def trained(name):
    return crashnet.fit(spillover().query("year < 2023"), **ROLES, **NETWORKS[name])
