"""From trained modules to a `Model`: layers in numpy, which need no torch and hold no pickle."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch.nn import functional

from crashnet.errors import CrashnetError, warn
from crashnet.models.details import Details
from crashnet.models.dispersion import MOST_ROWS, Dispersion, fit_row_dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.graphs.user_module import (
    UserDistribution,
    UserModule,
    check_network,
    probe_arguments,
    seeded,
)
from crashnet.models.graphs.user_network import ASK_FOR_CODE, UserNetwork
from crashnet.models.provenance import name_of
from crashnet.models.regression.base_regression import BaseRegression
from crashnet.networks import onnx_export, own_distribution
from crashnet.networks.data import CrashDataModule
from crashnet.networks.layers import as_array
from crashnet.tables.splits import NO_FOLD
from crashnet.tables.table import Table, sample_size

if TYPE_CHECKING:
    from crashnet.networks.base import BaseModule

# The training rows on which a saved form must agree with the module, and how closely.
CHECKED_ROWS, TOLERANCE = 2000, 1e-2
# A fitted total that is this many times the observed one, or less than its inverse, is suspect.
SUSPECT_TOTAL = 1.1


def on_the_cpu(module: "BaseModule") -> "BaseModule":
    """A copy in float32 and in evaluation mode."""
    return copy.deepcopy(module).cpu().float().eval()


def bare_model(graph: Graph, data: CrashDataModule, fit_details: Details) -> GraphModel:
    """One that predicts what its networks do, and has no dispersion yet."""
    return GraphModel(
        roles=data.table.roles,
        encoder=data.encoder,
        graph=graph,
        dispersion=Dispersion(0.0),
        fit_details=fit_details,
        road=data.road.inputs if data.road else None,
    )


def graph_model(graph: Graph, data: CrashDataModule, fit_details: Details) -> GraphModel:
    """With the dispersion of the sites that the networks have not trained on."""
    model, table = bare_model(graph, data, fit_details), data.table
    if model.road and data.needs.record:
        # Most training rows had their record, so the level without one has been learnt less well.
        level = float(table.counts.sum() / model.mean(table).sum())
        model.road = dataclasses.replace(model.road, level=level)
    if fit_details.own_distribution and "alpha_factor" in graph:
        return dataclasses.replace(_with_sites(model, data), dispersion=Dispersion(1.0))
    model = _with_sites(model, data)
    if data.needs.record:
        model = _with_record_dispersion(model, data)
    return model


def _with_sites(model: GraphModel, data: CrashDataModule) -> GraphModel:
    if data.needs.site:  # Every site has trained every member.
        return model.with_out_of_fold_dispersion(data.table)
    if data.members == 1:
        return model.with_validation_sites(data.table, data.folds == 0)
    return model.with_folds(data.table, data.folds)


def _with_record_dispersion(model: GraphModel, data: CrashDataModule) -> GraphModel:
    """That of the validation rows, each predicted with its site's record."""
    assert model.road is not None
    table = data.table.with_record(data.table)
    is_held = (data.folds != NO_FOLD) | (data.folds.max() == NO_FOLD)
    rows = np.flatnonzero(is_held & model.road.has_record(table))
    if not len(rows):
        return model
    rows = np.random.default_rng(0).permutation(rows)[: sample_size(table.counts[rows], MOST_ROWS)]
    mean = np.empty(len(rows))
    for fold in np.unique(data.folds[rows]):
        of_fold = data.folds[rows] == fold
        output = f"rate_without_{fold}" if data.members > 1 else "rate"
        mean[of_fold] = model.mean(table.take(rows[of_fold]), output)
    dispersion = fit_row_dispersion(table.take(rows), mean)
    return dataclasses.replace(model, road=dataclasses.replace(model.road, dispersion=dispersion))


def ensemble_graph(
    modules: Sequence["BaseModule"], data: CrashDataModule, code: Any = None
) -> Graph:
    """The mean of all the modules' members. `code` is what built a user's module."""
    members = [(module, member) for module in modules for member in range(module.members)]
    layers = base_regression_of(modules).layers()
    for number, (module, member) in enumerate(members):
        layers += module.member_layers(member, number, len(members), data, code)
        if len(members) > 1:
            layers.append(layer(f"rate_without_{number}", f"member_{number}", 1.0))
    names = [f"member_{number}" for number in range(len(members))]
    rate = layer("rate", names, np.full(len(members), 1 / len(members)))
    layers += modules[0].shared_layers(len(members))
    if modules[0].replaces("distribution"):
        layers += own_distribution.shared_layers(Graph(tuple(layers)), len(members))
    return Graph((*layers, rate))


def base_regression_of(modules: Sequence["BaseModule"]) -> BaseRegression:
    parts = [module.base_regression.arrays() for module in modules]
    slopes = np.concatenate([part["slopes"] for part in parts])
    intercept = np.concatenate([part["intercept"] for part in parts])
    return BaseRegression(**parts[0] | {"slopes": slopes, "intercept": intercept})


def log_link_layer(number: int, members: int) -> Layer:
    """A member's rate: exp(its network's output + its base regression + the offset)."""
    sources = f"output_{number}", "log_linear", "offset"
    return layer(f"member_{number}", sources, np.r_[1, np.eye(members)[number], 1], function="exp")


def saved_network(module: "BaseModule", data: CrashDataModule, code: Any) -> UserNetwork:
    """A user's own `forward`, and any `distribution`, for one layer of the graph."""
    module, label = on_the_cpu(module), name_of(code)
    needs, (batch,) = module.needs, data.batches_of(_checked_rows(data))
    inputs, log_base = batch.inputs, module.log_base_count(batch)
    module.base_regression = None  # The graph has layers of its own for that.
    network = UserModule(getattr(module, "wrapped_module", module)).eval()
    with seeded(0):
        check_network(network, label, data.inputs, needs)
        if module.replaces("distribution"):
            logs = torch.column_stack([batch.log_exposure, log_base])
            logs = functional.pad(logs, (0, 0, 0, len(inputs) - len(logs)))  # For neighbours.
            network, inputs = UserDistribution(module).eval(), torch.cat([inputs, logs], dim=1)
        else:
            module.likelihood = None
        try:
            onnx = onnx_export.as_bytes(network, needs, (inputs, *batch.asked.values()))
        except onnx_export.NotExportable as reason:
            onnx = None
            warn(
                f"{label} cannot be kept as ONNX ({reason}), so once saved it needs its code. "
                f"{ASK_FOR_CODE}"
            )
    state = {
        key: values.numpy().copy()
        for key, values in network.state_dict().items()
        if isinstance(values, torch.Tensor)
    }
    width = inputs.shape[1]
    probed = network(*probe_arguments(width, needs)).detach().numpy()
    return UserNetwork(label, width, state, probed, onnx, code, dict(data.columns), needs)


@torch.no_grad()
def require_same_predictions(
    modules: Sequence["BaseModule"], model: GraphModel, data: CrashDataModule
) -> None:
    """A subclass may have changed a method that the saved form knows nothing of."""
    table = _checked_rows(data)
    (batch,) = data.batches_of(table)
    of_modules = np.mean([as_array(module.predict_step(batch, 0)) for module in modules], axis=0)
    as_trained = bare_model(model.graph, data, model.fit_details)
    rows = table.with_record(data.table)
    if modules[0].replaces("distribution"):
        own_distribution.require_same_probabilities(modules, batch, as_trained.distribution(rows))
    saved = as_trained.mean(rows)
    if of_modules.shape != saved.shape or not np.allclose(
        saved, of_modules, rtol=TOLERANCE, atol=1e-6
    ):
        raise CrashnetError(
            f"A saved {type(modules[0]).__name__} would predict other numbers than its "
            "predict_step. Let the first column of forward's output be the log of the mean rate, "
            "and leave predict_step as it is."
        )
    if data.road and data.needs.graph and model.graph.user_networks:
        needs = dataclasses.replace(data.needs, hops=data.needs.hops + 2)
        as_trained.road = dataclasses.replace(data.road.inputs, needs=needs)
        if not np.allclose(as_trained.mean(rows), saved, rtol=1e-3):
            raise CrashnetError(
                f"On these roads, {type(modules[0]).__name__} reaches across more links than the "
                f"{data.needs.hops} that it did on a trial road. Let it use every link, and weight "
                "a link by its edge_attr where it now leaves the link out."
            )


def _checked_rows(data: CrashDataModule) -> Table:
    """Fewer for a network that reaches far, since each row brings its neighbours."""
    return data.table.sample(CHECKED_ROWS // (1 + data.needs.hops))


def warn_of_own_loss(module: "BaseModule", model: GraphModel, data: CrashDataModule) -> None:
    """If the loss takes the output for something else than the mean, that shows in the total."""
    if not (module.replaces("loss") or module.replaces("training_step")):
        return
    if not module.replaces("distribution"):
        warn(
            f"{type(module).__name__} has a loss of its own but no distribution, so its "
            "probabilities and intervals are those of an NB around its mean. If the loss is a "
            "likelihood, return that from distribution(output, batch)."
        )
    ratio = model.mean(data.table).sum() / data.table.counts.sum()
    if not 1 / SUSPECT_TOTAL < ratio < SUSPECT_TOTAL:
        warn(
            f"{type(module).__name__} predicts {ratio:.2f} times the crashes of its own training "
            "table. Check that exp(log_mean) is the mean under its loss, with any zero inflation "
            "included, and that it has trained for long enough."
        )
