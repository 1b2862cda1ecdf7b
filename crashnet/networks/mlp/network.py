"""The shallow multilayer perceptron of Cansiz and Easa (2011) and of Zeng et al. (2016).

Each hidden unit is f(weights @ inputs + bias): Cansiz and Easa's equations 4 and 5. The output is
a weighted sum of the hidden units: Zeng's equation 4.

With head="linear" that sum is the scaled crash rate, fitted by the mean squared error of Cansiz and
Easa's equation 6. They train by Levenberg-Marquardt, and Zeng by conjugate gradients; both are in
perceptron/optimisers.py. By default the sum is instead the log of a factor on a regression's rate.
"""

from typing import Any

from torch import Tensor

from crashnet.keywords import constructor_takes
from crashnet.models.graph_model import GraphModel
from crashnet.networks.ensemble import TrainedNetworks
from crashnet.networks.layers import ALL
from crashnet.networks.mlp import Settings
from crashnet.networks.mlp.pruning import prune
from crashnet.networks.mlp.rule_set import ParticleSwarm, rule_graph, within_rule_limit
from crashnet.networks.options import FitOptions
from crashnet.networks.perceptron.ensemble import PerceptronEnsemble, finished
from crashnet.networks.perceptron.module import PerceptronArguments, PerceptronModule
from crashnet.networks.perceptron.warm_start import fine_tuned
from crashnet.tables.table import Table


class ShallowMLP(PerceptronModule):
    """A perceptron with one hidden layer, or a few. Build it with `from_data`.

    Args:
        inputs: The number of inputs, which `from_data` passes.
        hidden: The number of hidden units, or a list with a number for each layer.

    Examples:
        >>> import pytorch_lightning as pl
        >>> data = crashnet.CrashDataModule(roads, count="crashes", volume="aadt", site="site")
        >>> net = crashnet.ShallowMLP.from_data(data, hidden=10)
        >>> pl.Trainer(max_epochs=5, barebones=True).fit(net, data)
        >>> len(net.to_model(data).predict(roads))
        500
    """

    family = "mlp"

    @constructor_takes(PerceptronArguments)
    def __init__(
        self, inputs: int, hidden: Any = PerceptronArguments.hidden, **settings: Any
    ) -> None:
        super().__init__(inputs, hidden=hidden, **settings)
        self.build_network()

    def forward(self, inputs: Tensor, members: slice = ALL) -> Tensor:
        """(rows, inputs) to (rows, 1), or for stacked members to (members, rows, 1)."""
        return self.network(inputs, members)


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    ensemble = PerceptronEnsemble.of(ShallowMLP, settings, table, options).with_best_size(options)
    return pruned_model(settings, ensemble.train(options), options)


def pruned_model(settings: Settings, trained: TrainedNetworks, options: FitOptions) -> GraphModel:
    trained = finished(trained, options.model)
    if settings.prune:
        trained = prune(trained, settings.prune_margin, options)
    return _as_model(settings, trained, options)


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    return _as_model(settings, fine_tuned(ShallowMLP, old, settings, table, options), options)


def _as_model(settings: Settings, trained: TrainedNetworks, options: FitOptions) -> GraphModel:
    if not settings.rules:
        return trained.model()
    swarm = ParticleSwarm(settings.particles, settings.swarm_iterations, options.seed)
    if settings.max_rules is None:
        return trained.model(rule_graph(trained.setup, trained.graph(), swarm, settings.polish))
    trained, rules = within_rule_limit(trained, settings.max_rules, swarm, settings.polish, options)
    return trained.model(rules)
