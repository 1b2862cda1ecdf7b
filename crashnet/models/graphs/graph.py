"""What every family boils down to: a list of dense layers, evaluated in numpy.

Prediction, saving and each export read this one form, so they agree by construction and need no
torch. A graph starts from "x", the encoded inputs, and "offset", the logarithm of the offset
columns. It ends in "rate", the expected crashes per unit of duration, and may also give
"inflation", "classes", "alpha_factor" and "parameters" for the count distribution, which may depend
on "log_duration" too. A network that has `Needs` also finds what it has asked for among the values.

These names of layers and sources are part of the saved format too:

- "held_log_ratio": in a regression that has run away: the log of a row's ratio to the reference,
  within its bounds.
- "start_*": in a new region's model: the layers of its start.
- "lindley": its bias holds the alpha and the theta of an NB-Lindley.
- "parameters": for a user's network with its own distribution, each member's columns: the log count
  without the network, the log of the mean over that, and the alpha of an NB with the same variance.
  Then come its own alpha and its share of extra zeros, or for any other distribution the network's
  output. "details" names the distribution.
- "rate_without_K": the prediction of the members, or of the spline, that never saw fold K. The
  arrays "site_keys" and "site_folds" hold the hashed id and the fold of each site.
- "network_rate": the prediction of the network from which a rule set was made.
- "share_logits", "share_logits_without_K": the log odds of each step of the severity levels, and
  then of each crash type.
- "history": three numbers for each earlier year, for a network that reads them.
"""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, special

from crashnet import threads
from crashnet.models.graphs.earlier_products import earlier_products
from crashnet.models.graphs.needs import EDGE_ATTR, EDGE_INDEX, HISTORY, Nodes
from crashnet.models.graphs.user_network import UserNetwork

# Few enough rows for a layer's values to stay in the processor's cache.
BLOCK_ROWS = 4096
LOG_DURATION = "log_duration"
# In a regression that has run away, the layer whose bounds hold a prediction.
HELD = "held_log_ratio"
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "linear": lambda z: z,
    "tanh": np.tanh,
    "logistic": special.expit,
    "relu": lambda z: np.maximum(z, 0),
    "silu": lambda z: z / (1 + np.exp(-z)),
    "gelu": lambda z: z * special.expit(1.5957691216057308 * (z + 0.044715 * z**3)),
    "softplus": lambda z: np.logaddexp(0, z),
    "exp": np.exp,
    "log": np.log,
    "square": np.square,
    "softmax": lambda z: special.softmax(z, axis=1),
}
# These functions give each row the mean over its neighbours: on its own route, or on the others.
NEIGHBOUR_MEANS = {"mean_along": 1, "mean_across": 0}


@dataclass(frozen=True, eq=False)
class Layer:
    """function(clip(weight @ sources + bias)), the sources laid end to end.

    weight: (outputs, inputs); bias: (outputs,); bounds: (2, outputs), infinite for no bound.
    With a `network` of the user's, the sources pass through that first.
    """

    name: str
    sources: tuple[str, ...]
    weight: np.ndarray
    bias: np.ndarray
    function: str = "linear"
    bounds: np.ndarray | None = None
    network: UserNetwork | None = None

    def apply(self, values: dict[str, np.ndarray]) -> np.ndarray:
        sources = [_as_matrix(values[source]) for source in self.sources]
        if (earlier := earlier_products.get()) and not self.network:
            total = earlier.product(self, sources)
        else:
            joined = np.hstack(sources) if len(sources) > 1 else sources[0]
            total = (self.network(joined, values) if self.network else joined) @ self.weight.T
        total += self.bias
        if self.bounds is not None:
            np.clip(total, *self.bounds, out=total)
        if self.function in NEIGHBOUR_MEANS:
            if self.function not in values:  # All such layers share the matrix.
                is_used = values[EDGE_ATTR][:, 0] == NEIGHBOUR_MEANS[self.function]
                other, row = values[EDGE_INDEX][:, is_used]
                entries = 1 / np.bincount(row)[row], (row, other)
                values[self.function] = sparse.csr_array(entries, shape=(len(total),) * 2)
            return values[self.function] @ total
        return FUNCTIONS[self.function](total)

    def limits_of(self, unit: int) -> list[tuple[str, float]]:
        """A unit's finite bounds, as the calls "max" and "min" that apply them."""
        if self.bounds is None:
            return []
        pairs = zip(("max", "min"), self.bounds[:, unit], strict=True)
        return [(function, float(bound)) for function, bound in pairs if np.isfinite(bound)]


def _as_matrix(values: np.ndarray) -> np.ndarray:
    return values if values.ndim == 2 else values.reshape(len(values), -1)


def layer(
    name: str,
    sources: str | Sequence[str],
    weight: object,
    bias: object = 0.0,
    function: str = "linear",
    bounds: object = None,
) -> Layer:
    """A Layer from loose shapes: one source, one row of weights, one bias for all."""
    matrix = np.array(weight, dtype=float, ndmin=2, order="C")
    limits = None
    if bounds is not None:
        limits = np.zeros((2, len(matrix))) + np.reshape(np.asarray(bounds), (2, -1))
    return Layer(
        name=name,
        sources=(sources,) if isinstance(sources, str) else tuple(sources),
        weight=matrix,
        bias=np.zeros(len(matrix)) + np.asarray(bias, dtype=float),
        function=function,
        bounds=limits,
    )


@dataclass(frozen=True, eq=False)
class Graph:
    layers: tuple[Layer, ...]

    def __contains__(self, name: str) -> bool:
        return any(item.name == name for item in self.layers)

    def __getitem__(self, name: str) -> Layer:
        return next(item for item in self.layers if item.name == name)

    @property
    def user_networks(self) -> list[UserNetwork]:
        return [item.network for item in self.layers if item.network]

    @property
    def rates(self) -> list[str]:
        """The names of the layers that give crashes per unit of duration."""
        pattern = r"(network_)?rate(_without_\d+)?"
        return [item.name for item in self.layers if re.fullmatch(pattern, item.name)]

    def renamed(self, names: Mapping[str, str]) -> "Graph":
        layers = []
        for item in self.layers:
            sources = tuple(names.get(source, source) for source in item.sources)
            name = names.get(item.name, item.name)
            layers.append(dataclasses.replace(item, name=name, sources=sources))
        return Graph(tuple(layers))

    def needed_for(self, *outputs: str) -> tuple[Layer, ...]:
        wanted, needed = set(outputs), []
        for item in reversed(self.layers):
            if item.name in wanted:
                needed.append(item)
                wanted.update(item.sources)
        return tuple(reversed(needed))

    def reads_the_road(self, output: str) -> bool:
        """Whether that output depends on more than a row's own inputs."""
        return any(
            item.function in NEIGHBOUR_MEANS
            or HISTORY in item.sources
            or (item.network and item.network.needs)
            for item in self.needed_for(output)
        )

    def run(
        self, x: np.ndarray | Nodes, offset: np.ndarray, *outputs: str, duration: Any = 1.0
    ) -> list[np.ndarray]:
        """Each output as (rows, size). `offset` has an entry for each row."""
        exposure = np.column_stack(np.broadcast_arrays(offset, np.log(duration)))
        layers, size = self.needed_for(*outputs), len(offset)
        results = [np.empty((size, len(self[name].bias))) for name in outputs]

        last_use = {source: item.name for item in layers for source in item.sources}
        spent: dict[str, list[str]] = {item.name: [] for item in layers}
        for name in last_use.keys() & spent.keys() - set(outputs):
            spent[last_use[name]].append(name)

        def run_block(rows: slice) -> None:
            if isinstance(x, Nodes):
                nodes, values = x.around(np.arange(rows.start, rows.stop))
                values["x"] = x.x[nodes]
                logs = np.pad(exposure[rows], ((0, len(nodes) - len(offset[rows])), (0, 0)))
            else:
                values, logs = {"x": x[rows]}, exposure[rows]
            values |= {"offset": logs[:, :1], LOG_DURATION: logs[:, 1:]}
            with np.errstate(all="ignore"):  # Callers check what comes out.
                for item in layers:
                    values[item.name] = item.apply(values)
                    for name in spent[item.name]:  # The next layers then reuse its memory.
                        del values[name]
            for result, name in zip(results, outputs, strict=True):
                result[rows] = values[name][: rows.stop - rows.start]

        runs = [slice(n, min(n + BLOCK_ROWS, size)) for n in range(0, size, BLOCK_ROWS)]
        if isinstance(x, Nodes) and x.links is not None:
            runs = list(x.links.runs(np.arange(size), x.needs.hops, 2 * BLOCK_ROWS))
        blocks = [partial(run_block, rows) for rows in runs]
        with threads.one_numpy_thread():
            threads.run_in_threads(blocks, threads.cores_for(size))
        return results


def network_layers(
    weights: Sequence[tuple[np.ndarray, np.ndarray]], activation: str, suffix: str = ""
) -> list[Layer]:
    """Layers "hidden1", "hidden2", ... and a linear "output" from (weight, bias) pairs."""
    layers, source = [], "x"
    for number, (weight, bias) in enumerate(weights[:-1], 1):
        layers.append(layer(f"hidden{number}{suffix}", source, weight, bias, activation))
        source = layers[-1].name
    return [*layers, layer(f"output{suffix}", source, *weights[-1])]


def network_weights(graph: Graph, suffix: str = "") -> list[tuple[np.ndarray, np.ndarray]]:
    """The inverse of `network_layers`."""
    return [(item.weight, item.bias) for item in graph.needed_for(f"output{suffix}")]


def with_offset(name: str, source: str, has_offset: bool, floor: float) -> list[Layer]:
    """Layers that turn a rate per unit of offset into the rate `name`, at least `floor`."""
    if not has_offset:
        return [layer(name, source, 1.0, bounds=[floor, np.inf])]
    return [
        layer(f"log_{name}", source, 1.0, function="log", bounds=[floor, np.inf]),
        layer(name, (f"log_{name}", "offset"), [1.0, 1.0], function="exp"),
    ]
