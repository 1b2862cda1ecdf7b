"""`model=mlp`: the shallow perceptron, on request pruned and turned into rules."""

from crashnet.families.network_training import PerceptronEnsemble, finished
from crashnet.families.pruning import prune
from crashnet.families.rule_set import ParticleSwarm, rule_graph, within_rule_limit
from crashnet.families.warm_start import fine_tuned
from crashnet.lightning.ensemble import TrainedNetworks
from crashnet.lightning.mlp import ShallowMLP
from crashnet.models.graph_model import GraphModel
from crashnet.networks.mlp import Settings
from crashnet.tables.table import Table
from crashnet.training.options import FitOptions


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
