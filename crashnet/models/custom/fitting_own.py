"""Trains a user's torch module with crashnet's encoding, exposure, likelihoods and stopping."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch

from crashnet import limits, own_code
from crashnet.data.encoding import Encoder, EncoderSettings, Scaling, fit_encoder
from crashnet.data.splits import site_folds, site_holdout
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, warn
from crashnet.models.custom.naming import name_of
from crashnet.models.dispersion import Dispersion
from crashnet.models.findings import Curves, Findings
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.graphs.own_network import PASS_IT, OwnNetwork, onnx_runner
from crashnet.models.hybrid.merging import merge_years
from crashnet.models.perceptron.committee import SEED_STEP
from crashnet.models.perceptron.corrections import RateFactor
from crashnet.models.perceptron.log_linear import LogLinear, fit_log_linear
from crashnet.models.perceptron.problem import dispersion_of_one
from crashnet.networks import onnx_form
from crashnet.networks.objective import Rows
from crashnet.networks.wrapped import Wrapped, build_network, probe, require_sound
from crashnet.settings import Count, Share
from crashnet.training.context import Context
from crashnet.training.regimen import TrainingSettings

# The training rows on which the ONNX form must agree with the network.
CHECKED_ROWS = 2000


@dataclass(frozen=True)
class Settings(TrainingSettings):
    network: Any | None
    head: Literal["poisson", "nb"]
    members: Count
    log_linear: bool
    validation_fraction: Share
    scaling: Scaling
    log_exposure: bool
    missing: Literal["median", "zero"]
    min_level_rows: Count

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.network, torch.nn.Module):
            raise CrashnetError(
                "network takes a function that builds the module, since only the table says how "
                "many inputs there are: network=lambda inputs: torch.nn.Linear(inputs, 1)."
            )
        if not (callable(self.network) or own_code.is_target(self.network)):
            raise CrashnetError(
                "network must be a function from the number of inputs to a torch module, or a "
                "YAML file with a _target_."
            )
        if self.optimizer in ("lm", "cg") or self.regulariser == "evidence":
            raise CrashnetError(
                "lm, cg and the evidence are written for crashnet's own layers. Use "
                "model.optimizer=adam, sgd, momentum or lbfgs, and model.regulariser=fixed."
            )
        if self.log_linear and self.members < 2:
            raise CrashnetError("model.log_linear=true needs several members: model.members=5.")
        if self.members > 1 and not self.patience:
            raise CrashnetError("Several members stop on their folds, which needs model.patience.")


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    settings.require_fit_for(context.trainer)
    encoding = EncoderSettings(
        settings.scaling, settings.log_exposure, settings.missing, settings.min_level_rows
    )
    encoder = fit_encoder(table, encoding)
    if not encoder.features:
        raise CrashnetError(
            f"{table.origin.name}: no input varies, so a network cannot learn. Use model=nb."
        )
    folds = _folds(settings, table, context.seed + 1)
    path = _path(settings, table, encoder, folds)
    networks, curves = _train(settings, table, encoder, folds, path, context)
    several = settings.members > 1
    model = GraphModel(
        roles=table.roles,
        encoder=encoder,
        graph=_graph(networks, path),
        dispersion=Dispersion(0.0),
        findings=Findings(
            curves=curves,
            input_nodes=len(encoder.features) + 1,
            members=settings.members if several else None,
            input_names=[feature.name for feature in encoder.features],
        ),
    )
    if several:
        model.site_keys, first = np.unique(table.site_keys, return_index=True)
        model.site_folds = folds[first].astype(np.int16)
        return model.with_unseen_dispersion(table)
    validation = table.take(folds == 0)
    model.validation_keys = np.unique(validation.site_keys)
    model.dispersion = dispersion_of_one(model, validation, table)
    return model


def _folds(settings: Settings, table: Table, seed: int) -> np.ndarray:
    """The member that each row stops, or -1."""
    if settings.members > 1:
        return site_folds(table, settings.members, seed)
    folds = np.full(len(table), -1)
    if settings.patience:
        folds[site_holdout(table, settings.validation_fraction, seed).test] = 0
    return folds


def _path(settings: Settings, table: Table, encoder: Encoder, folds: np.ndarray) -> LogLinear:
    """What a network's output adds to: a regression, or else the log of the mean rate."""
    if settings.log_linear:
        merged = merge_years(table, encoder)
        return fit_log_linear(encoder, merged, folds[merged.first])[0]
    level = np.log(table.counts.sum() / np.exp(encoder.log_exposure(table)).sum())
    return LogLinear(
        layer("bounded", "x", np.zeros(len(encoder.features))),
        layer("log_linear", "bounded", np.zeros((settings.members, 1)), level),
    )


def _train(
    settings: Settings,
    table: Table,
    encoder: Encoder,
    folds: np.ndarray,
    path: LogLinear,
    context: Context,
) -> tuple[list[OwnNetwork], Curves]:
    from crashnet.training.runner import run
    from crashnet.training.supervised import Supervised

    x, name = encoder.transform(table), name_of(settings.network)
    offsets = path.values(x) + encoder.log_exposure(table)[:, None]
    networks, curves = [], {}
    for number in range(settings.members):
        seed, label = context.seed + SEED_STEP * number, f"member {number + 1}"
        network = build_network(settings.network, name, x.shape[1], seed)
        weights = sum(parameter.numel() for parameter in network.parameters())
        limits.require(weights, limits.WEIGHTS, "Network weights", "Use a smaller network.")
        arrays, held = (x, table.counts, offsets[:, number]), folds == number
        train, validation = (
            Rows(*(torch.tensor(values[part], dtype=torch.float32) for values in arrays))
            for part in (~held, held)
        )
        head = RateFactor(settings.head).head()
        stage = Supervised(network, head, train, validation if held.any() else None, settings, seed)
        run(stage, context.within(label) if number else context)
        networks.append(_frozen(network.eval(), settings.network, train.x[:CHECKED_ROWS]))
        curves[label if number else "training"] = stage.curves
    return networks, curves


def _frozen(network: Wrapped, code: Any, x: torch.Tensor) -> OwnNetwork:
    name, inputs = name_of(code), x.shape[1]
    require_sound(network, name, inputs)
    try:
        onnx = onnx_form.as_bytes(network, x, onnx_runner)
    except onnx_form.NotExportable as reason:
        onnx = None
        warn(
            f"{name} cannot be kept as ONNX ({reason}), so once saved it needs its code. {PASS_IT}"
        )
    state = {
        key: values.numpy().copy()
        for key, values in network.state_dict().items()
        if isinstance(values, torch.Tensor)
    }
    return OwnNetwork(name, inputs, state, network(probe(inputs)).detach().numpy(), onnx, code)


def _graph(networks: list[OwnNetwork], path: LogLinear) -> Graph:
    layers, members = [path.bounded, path.members], len(networks)
    for number, network in enumerate(networks):
        layers.append(dataclasses.replace(layer(f"output_{number}", "x", 1.0), network=network))
        layers += RateFactor("poisson").member_layers(number, members)
        if members > 1:
            layers.append(layer(f"rate_without_{number}", f"member_{number}", 1.0))
    names = [f"member_{number}" for number in range(members)]
    return Graph((*layers, layer("rate", names, np.full(members, 1 / members))))
