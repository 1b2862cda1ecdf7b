"""A trained `RoadGraphNetwork` as a saved model's layers, which follow module.py step by step."""

from typing import Any

import numpy as np

from crashnet.models.graphs.graph import Layer, layer
from crashnet.models.graphs.needs import HISTORY
from crashnet.networks.export import log_link_layer
from crashnet.networks.layers import as_array

# Taken from the log exposure of an unknown year, it leaves as good as none.
UNKNOWN_YEAR = 100.0


def member_layers(network: Any, number: int, members: int) -> list[Layer]:
    """They end in "member_NUMBER". All members share the first one's "expanded" inputs."""
    piecewise, layers = network.piecewise, []
    if number == 0:
        layers.append(piecewise.layer())
    if network.forecaster is None:
        layers += _passing(network.passing, "expanded", f"output_{number}")
    else:
        layers += _passing(network.passing, "expanded", f"similar_{number}")
        layers += _forecaster(network.forecaster, network.needs.years, number, members)
    return [*layers, log_link_layer(number, members)]


def _passing(passing: Any, source: Any, name: str) -> list[Layer]:
    def dense(label: str, sources: Any, linear: Any, function: str) -> Layer:
        return layer(label, sources, as_array(linear.weight), as_array(linear.bias), function)

    layers = [dense(f"{name}_sites_0", source, passing.first, "relu")]
    same = np.eye(passing.first.out_features)
    for number, linear in enumerate(passing.rounds, 1):
        h = layers[-1].name
        along, across, update = (
            f"{name}_{part}_{number}" for part in ("along", "across", "update")
        )
        layers += [
            layer(along, h, same, function="mean_along"),
            layer(across, h, same, function="mean_across"),
            dense(update, (h, along, across), linear, "relu"),
            layer(f"{name}_sites_{number}", (h, update), np.c_[same, same]),
        ]
    return [*layers, dense(name, layers[-1].name, passing.last, "linear")]


def _forecaster(forecaster: Any, years: int, number: int, members: int) -> list[Layer]:
    """Products are sums of logarithms, since a layer can only add."""
    weights, priors = as_array(forecaster.year_weights(years)), as_array(forecaster.prior_crashes)
    each, ones, zeros = np.eye(len(priors)), np.ones(len(priors)), np.zeros(len(priors))

    def step(
        name: str, sources: str, weight: Any, bias: Any = 0.0, function: str = "linear"
    ) -> Layer:
        names = [s if s in (HISTORY, "log_linear") else f"{s}_{number}" for s in sources.split()]
        return layer(f"{name}_{number}", names, weight, bias, function)

    sites = f"similar_{number}_sites_{len(forecaster.passing.rounds)}"
    of_years = np.kron(np.eye(years), [0, 1, UNKNOWN_YEAR])
    record = np.eye(2 * len(priors) + 2)
    record[: len(priors), len(priors) : -2] = -each
    return [
        step("log_rate", "similar log_linear", np.r_[1, np.eye(members)[number]]),
        step("observed", HISTORY, np.kron(weights, [1, 0, 0])),
        step("exposures", HISTORY, of_years, -UNKNOWN_YEAR, "exp"),
        step("log_exposure", "exposures", weights, function="log"),
        step("predicted", "log_exposure log_rate", [1, 1], function="exp"),
        step(
            "logs",
            "observed predicted",
            np.c_[np.r_[ones, zeros], np.r_[zeros, ones]],
            np.tile(priors, 2),
            "log",
        ),
        step("log1p_exposure", "exposures", weights, 1.0, "log"),
        step("record", "logs log1p_exposure log_rate", record),
        *_passing(forecaster.passing, (f"record_{number}", sites), f"prior_{number}"),
        step("terms", "prior log_exposure log_rate", [[0, 1, 0, 0], [1, 0, 1, 1]], function="exp"),
        step("posterior", "terms observed", [[1, 0, 1], [1, 1, 0]], function="log"),
        step("output", "similar prior posterior", [1, 1, 0, 1, -1]),
    ]
