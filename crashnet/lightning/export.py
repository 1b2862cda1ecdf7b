"""From trained modules to a `Model`: layers in numpy, which need no torch and hold no pickle."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from crashnet.errors import CrashnetError, warn
from crashnet.history.fitting import fit_history
from crashnet.lightning.data import CrashDataModule
from crashnet.models.details import Details, HeldOut
from crashnet.models.dispersion import Dispersion
from crashnet.models.distributions import poisson_deviance
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.graphs.user_network import ASK_FOR_CODE, UserNetwork, onnx_runner
from crashnet.models.model import Model
from crashnet.models.provenance import name_of, with_provenance
from crashnet.models.regression.base_regression import BaseRegression
from crashnet.nn import onnx_export
from crashnet.nn.layers import as_array, as_tensor
from crashnet.nn.user_module import UserModule, check_network, probe, seeded
from crashnet.presets import preset
from crashnet.tables.aggregation import encode_rows
from crashnet.training.options import default_options

if TYPE_CHECKING:
    from crashnet.lightning.base import CountModule

# The training rows on which a saved form must agree with the module, and how closely.
CHECKED_ROWS, TOLERANCE = 2000, 1e-2
# A fitted total that is this many times the observed one, or less than its inverse, is suspect.
SUSPECT_TOTAL = 1.1
# So is a validation deviance that is this many times the base regression's.
SUSPECT_DEVIANCE = 1.1


def full_model(module: "CountModule", data: CrashDataModule) -> Model:
    """With all that `crashnet.fit` adds to a network: the shares, and the forecast's fit."""
    module, table = on_the_cpu(module), data.table
    model = graph_model(module.graph(data), data, module.fit_details(data))
    require_same_predictions([module], model, data)
    _warn_if_worse_than_regression(module, model, data)
    values = dataclasses.asdict(module.settings) | {"learning_rate": module.learning_rate}
    if type(module).__module__.startswith("crashnet."):
        settings, values = preset("model", module.family), dict(module.hparams) | values
    else:
        warn_of_total(module, model, data)
        settings = preset("model", "custom") | {"network": module.constructor()}
    values |= dataclasses.asdict(data.encoding) | {"members": 1, "batch_size": data.batch_size}
    settings |= {key: value for key, value in values.items() if key in settings}
    name, model = settings["family"], model.with_imputer(table)
    if table.roles.subtotals:
        from crashnet.lightning.shares import with_share_networks

        model = with_share_networks(model, table, default_options(name, data.seed))
    if data.test is not None:
        sites, test_sites = table.site_count, data.test.site_count
        rows = len(table) + len(data.test)
        part = HeldOut(len(table), rows, int(sites), int(sites + test_sites))
        model.fit_details = dataclasses.replace(model.fit_details, held_out=part)
    return fit_history(with_provenance(model, name, settings, table), table)


def _warn_if_worse_than_regression(
    module: "CountModule", model: GraphModel, data: CrashDataModule
) -> None:
    """A plain Trainer keeps the last weights, however far they have overfitted."""
    held = data.table.take(data.folds == 0)
    rows = encode_rows(held, data.encoder)
    regression = np.exp(data.base_regression().log_rates(rows.x)[:, 0] + rows.offset)
    deviance, base = (
        poisson_deviance(held.counts, m).sum() for m in (model.mean(held), regression)
    )
    if deviance > SUSPECT_DEVIANCE * base:
        warn(
            f"On the validation sites, this {type(module).__name__} has {deviance / base:.2f} "
            "times the deviance of an NB regression. It has trained too long or too little. Take "
            'the weights that ModelCheckpoint(monitor="val_loss") has kept, or use crashnet.fit.'
        )


def on_the_cpu(module: "CountModule") -> "CountModule":
    """A copy in float32 and in evaluation mode."""
    return copy.deepcopy(module).cpu().float().eval()


def graph_model(graph: Graph, data: CrashDataModule, fit_details: Details) -> GraphModel:
    """With the dispersion of the sites that the networks have not trained on."""
    table = data.table
    model = GraphModel(
        roles=table.roles,
        encoder=data.encoder,
        graph=graph,
        dispersion=Dispersion(0.0),
        fit_details=fit_details,
    )
    if data.members == 1:
        return model.with_validation_sites(table, data.folds == 0)
    return model.with_folds(table, data.folds)


def ensemble_graph(
    modules: Sequence["CountModule"], data: CrashDataModule, code: Any = None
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
    return Graph((*layers, *modules[0].shared_layers(len(members)), rate))


def base_regression_of(modules: Sequence["CountModule"]) -> BaseRegression:
    parts = [module.base_regression.arrays() for module in modules]
    slopes = np.concatenate([part["slopes"] for part in parts])
    intercept = np.concatenate([part["intercept"] for part in parts])
    return BaseRegression(**parts[0] | {"slopes": slopes, "intercept": intercept})


def log_link_layer(number: int, members: int) -> Layer:
    """A member's rate: exp(its network's output + its base regression + the offset)."""
    sources = f"output_{number}", "log_linear", "offset"
    return layer(f"member_{number}", sources, np.r_[1, np.eye(members)[number], 1], function="exp")


def onnx_layer(module: "CountModule", name: str, data: CrashDataModule, code: Any) -> Layer:
    """A user's own `forward` as one layer of the graph."""
    module = on_the_cpu(module)
    module.base_regression = module.likelihood = None  # The graph has layers of its own for these.
    network, label = UserModule(getattr(module, "wrapped_module", module)).eval(), name_of(code)
    with seeded(0):
        check_network(network, label, data.inputs)
        try:
            onnx = onnx_export.as_bytes(network, as_tensor(data.rows.x[:CHECKED_ROWS]), onnx_runner)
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
    probed = network(probe(data.inputs)).detach().numpy()
    frozen = UserNetwork(label, data.inputs, state, probed, onnx, code, dict(data.columns))
    return dataclasses.replace(layer(name, "x", 1.0), network=frozen)


@torch.no_grad()
def require_same_predictions(
    modules: Sequence["CountModule"], model: GraphModel, data: CrashDataModule
) -> None:
    """A subclass may have changed a method that the saved form knows nothing of."""
    table = data.table.sample(CHECKED_ROWS)
    (batch,) = data.in_order(encode_rows(table, data.encoder))
    of_modules = np.mean([as_array(module.predict_step(batch, 0)) for module in modules], axis=0)
    saved = model.mean(table)
    if of_modules.shape != saved.shape or not np.allclose(
        saved, of_modules, rtol=TOLERANCE, atol=1e-6
    ):
        raise CrashnetError(
            f"A saved {type(modules[0]).__name__} would predict other numbers than its "
            "predict_step. Let the first column of forward's output be the log of the mean rate, "
            "and leave predict_step as it is."
        )


def warn_of_total(module: "CountModule", model: GraphModel, data: CrashDataModule) -> None:
    """A loss that takes the output for something else than the mean shows in the total."""
    if not (module.replaces("loss") or module.replaces("training_step")):
        return
    ratio = model.mean(data.table).sum() / data.table.counts.sum()
    if not 1 / SUSPECT_TOTAL < ratio < SUSPECT_TOTAL:
        warn(
            f"{type(module).__name__} predicts {ratio:.2f} times the crashes of its own training "
            "table. Check that exp(log_mean) is the mean under its loss, with any zero inflation "
            "included, and that it has trained for long enough."
        )
