"""The hybrid's trained members as a graph, and a saved graph as members again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.models.regression.base_regression import BaseRegression
from crashnet.networks.hybrid.module import HybridNetwork
from crashnet.networks.hybrid.piecewise_linear import PiecewiseLinearEncoding
from crashnet.networks.layers import as_array, as_tensor
from crashnet.tables.encoder import Encoder
from crashnet.tables.table import Table

# The weights to try for the members with the more shrunk regression. A tie goes to the first.
SHARES_TO_TRY = (0.5, 0.3, 0.7, 0.1, 0.9)


@dataclass(frozen=True, eq=False)
class Partition:
    """Those of one partition. `shares` are their weights, (folds, members of a fold)."""

    network: HybridNetwork
    regression: BaseRegression
    shares: np.ndarray


def member_shares(means: np.ndarray, counts: np.ndarray, row_folds: np.ndarray) -> np.ndarray:
    """The members' weights, from their `means`, (rows, members), scaled to the observed total.

    The members with the more shrunk regression get the share that does best out of fold.
    """
    folds = row_folds.max() + 1
    out_of_fold = means.reshape(len(means), folds, -1)[np.arange(len(means)), row_folds]
    is_shrunk = np.arange(out_of_fold.shape[1]) % 2 == 1

    def loss(weights: np.ndarray) -> float:
        mean = out_of_fold @ weights / weights.sum()
        return np.sum(mean - counts * np.log(mean))

    best = min((np.where(is_shrunk, share, 1 - share) for share in SHARES_TO_TRY), key=loss)
    shares = np.tile(best, (folds, 1))
    return shares * counts.sum() / (means @ shares.ravel()).sum()


def hybrid_graph(
    partitions: Sequence[Partition], piecewise: PiecewiseLinearEncoding, is_exposure: np.ndarray
) -> Graph:
    """The first partition's folds give the predictions "without" each fold."""
    layers = [piecewise.layer()]
    names: list[str] = []
    for partition in partitions:
        for member in range(partition.shares.size):
            layers += _member_layers(partition, member, len(names), is_exposure)
            names.append(layers[-1].name)
    folds, per_fold = partitions[0].shares.shape
    for fold, shares in enumerate(partitions[0].shares):
        of_fold = names[fold * per_fold : (fold + 1) * per_fold]
        layers.append(layer(f"rate_without_{fold}", of_fold, shares * folds))
    shares = np.concatenate([partition.shares.ravel() for partition in partitions])
    return Graph((*layers, layer("rate", names, shares / len(partitions))))


def _member_layers(
    partition: Partition, member: int, number: int, is_exposure: np.ndarray
) -> list[Layer]:
    network, layers, source = partition.network, [], "expanded"
    *hidden, (output, output_bias) = network.network.arrays(member)
    for depth, (weight, bias) in enumerate(hidden, 1):
        layers.append(layer(f"hidden{depth}_{number}", source, weight, bias, "relu"))
        source = layers[-1].name
    # The regression's factors are the first expanded inputs, which have the same bounds.
    slopes, intercept = partition.regression.slopes[member], partition.regression.intercept[member]
    linear = np.pad(slopes * ~is_exposure, (0, len(network.ramps.origins) - len(slopes)))
    if network.skip is not None:
        linear += as_array(network.skip[member])
    row = np.r_[output[0], linear, slopes * is_exposure, 1.0]
    sources = source, "expanded", "x", "offset"
    return [*layers, layer(f"member_{number}", sources, row, output_bias + intercept, "exp")]


def warm_start(
    old: GraphModel, first: int, network: HybridNetwork, encoder: Encoder, table: Table
) -> None:
    """Starts from the old members, numbered from `first`. Scales, levels and bins have all moved,
    so least squares expresses the old inputs in the new, and the first layer takes that map in."""
    expanded = as_array(network.ramps(as_tensor(encoder.transform(table))))
    new = np.column_stack([expanded.T, np.ones(len(table))])
    gram = new.T @ new + 1e-4 * len(table) * np.eye(new.shape[1])
    mapping = np.linalg.solve(gram, new.T @ old.output(table, "expanded")).T
    depths = range(1, len(network.network.weights))
    for member in range(network.members):
        saved = [old.graph[f"hidden{depth}_{first + member}"] for depth in depths]
        (weight, bias), *later = [(item.weight, item.bias) for item in saved]
        # The output's bias holds the old regression's, which is refitted, so it stays behind.
        output = old.graph[f"member_{first + member}"].weight[:, : len(saved[-1].bias)]
        mapped = weight @ mapping[:, :-1], bias + weight @ mapping[:, -1]
        network.network.assign(member, [mapped, *later, (output, np.zeros(1))])
