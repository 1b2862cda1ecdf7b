"""The same rate for every row: the model that every other has to beat."""

import numpy as np

from crashnet.models.dispersion import Dispersion, fit_scale
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.regression.settings import Constant
from crashnet.models.settings import NamedFit
from crashnet.tables.encoder import Encoder
from crashnet.tables.table import Table


def fit(settings: Constant, table: Table, options: NamedFit) -> GraphModel:
    rate = table.counts.sum() / table.duration.sum()
    return GraphModel(
        roles=table.roles,
        encoder=Encoder(features=(), columns=()),
        graph=Graph((layer("rate", "offset", 0.0, np.log(rate), "exp"),)),
        dispersion=Dispersion(fit_scale(table.counts, rate * table.duration)),
    )
