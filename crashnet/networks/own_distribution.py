"""A user's own `distribution`, as numbers and layers that a saved model can keep.

`models/network_distribution.py` makes a distribution of them again.
"""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor
from torch.distributions import Distribution

from crashnet import distributions
from crashnet.errors import CrashnetError
from crashnet.models.distributions import CountDistribution
from crashnet.models.graphs.graph import LOG_DURATION, Graph, Layer, layer
from crashnet.models.graphs.user_network import UserNetwork
from crashnet.models.network_distribution import ALPHA, KEPT_NAMES, PARAMETERS
from crashnet.networks.batches import Batch
from crashnet.networks.data import CrashDataModule
from crashnet.networks.layers import as_array

if TYPE_CHECKING:
    from crashnet.networks.base import BaseModule

# It stands for the alpha of a distribution that has no `variance`.
UNKNOWN = -1.0
# Even a Poisson keeps this alpha, so that the sites' totals can have a multiple of it.
LEAST_ALPHA = 1e-6
# The training rows whose probabilities must add up to 1, and how closely.
SUMMED_ROWS, TOLERANCE = 50, 0.02


def checked(module: "BaseModule", output: Tensor, batch: Batch) -> Distribution:
    found, name = module.distribution(output, batch), f"{type(module).__name__}.distribution"
    if not isinstance(found, Distribution):
        raise CrashnetError(
            f"{name} must return a torch distribution, such as those of crashnet.distributions, "
            f"not a {type(found).__name__}."
        )
    if (shape := (*found.batch_shape, *found.event_shape)) != (batch.size,):
        raise CrashnetError(
            f"{name} must describe one count for each row, ({batch.size},), not {shape}. Take a "
            "column of the output as output[:, 1]."
        )
    if type(found).mean is Distribution.mean:
        raise CrashnetError(
            f"{type(found).__name__} has no mean, which is the model's prediction. Give the class "
            "a property mean."
        )
    return found


def _alpha_and_inflation(found: Any) -> tuple[Tensor, Tensor] | None:
    """None unless it is a Poisson or an NB, with or without extra zeros. A subclass may differ."""
    kind, zeros = type(found), torch.zeros_like(found.mean)
    if kind in (distributions.Poisson, torch.distributions.Poisson):
        return zeros, zeros
    if kind is distributions.NegativeBinomial:
        return found.alpha, zeros
    if kind is torch.distributions.NegativeBinomial:
        return 1 / found.total_count, zeros
    if kind is distributions.ZeroInflated and (of_base := _alpha_and_inflation(found.base)):
        return of_base[0] + zeros, 1 - (1 - of_base[1]) * (1 - found.probability)
    return None


def columns(module: "BaseModule", output: Tensor, batch: Batch) -> Tensor:
    """The log of the mean over the base count, and the alpha of an NB with the same variance.
    Then come alpha and the share of extra zeros, or for any other distribution the `output`."""
    found = module.distribution(output, batch)
    mean = found.mean.clamp(min=1e-30)
    if parameters := _alpha_and_inflation(found):
        alpha, share = parameters[0], parameters[1].clamp(max=1 - 1e-7)
        rest = torch.stack([(alpha + share) / (1 - share), alpha, share], dim=1)
    else:
        try:
            alpha = ((found.variance / mean - 1) / mean).clamp(min=0)
        except NotImplementedError:
            alpha = torch.full_like(mean, UNKNOWN)
        rest = torch.cat([alpha[:, None], output], dim=1)
    return torch.cat([(mean.log() - module.log_base_count(batch))[:, None], rest], dim=1)


@torch.no_grad()
def name_of(module: "BaseModule", data: CrashDataModule) -> str:
    (batch,) = data.batches_of(data.table.sample(SUMMED_ROWS))
    found: Any = checked(module, module.output_for(batch), batch)
    if not _alpha_and_inflation(found):
        return f"{type(found).__module__}.{type(found).__name__}"
    is_inflated = False
    while isinstance(found, distributions.ZeroInflated):
        found, is_inflated = found.base, True
    return KEPT_NAMES[2 * is_inflated + (type(found).__name__ != "Poisson")]


def member_layers(network: UserNetwork, number: int, members: int) -> list[Layer]:
    """They end in "output_NUMBER", as those of a network without a distribution do."""
    exposure, base, own = (f"{name}_{number}" for name in ("exposure", "base", "network"))
    same = np.eye(network.probed.shape[1])
    return [
        layer(exposure, ("offset", LOG_DURATION), [1, 1]),
        layer(base, (exposure, "log_linear"), np.r_[1, np.eye(members)[number]]),
        dataclasses.replace(layer(own, ("x", exposure, base), same), network=network),
        layer(f"output_{number}", own, same[0]),
    ]


def shared_layers(graph: Graph, members: int) -> list[Layer]:
    """Every member's base count and columns side by side, and the mean of their alphas."""
    probed = graph.user_networks[0].probed
    sources = [f"{name}_{number}" for number in range(members) for name in ("base", "network")]
    same = np.eye(members * (1 + probed.shape[1]))
    layers = [layer(PARAMETERS, sources, same)]
    if (probed[:, 1] != UNKNOWN).all():
        mean = same[ALPHA :: 1 + probed.shape[1]].mean(axis=0)
        layers.append(layer("alpha_factor", PARAMETERS, mean, bounds=[LEAST_ALPHA, np.inf]))
    return layers


def require_same_probabilities(
    modules: Sequence["BaseModule"], batch: Batch, saved: CountDistribution
) -> None:
    name = f"{type(modules[0]).__name__}.distribution"
    logs = [checked(m, m.output_for(batch), batch).log_prob(batch.counts) for m in modules]
    trained = np.logaddexp.reduce([as_array(each) for each in logs]) - np.log(len(logs))
    if not np.allclose(saved.log_pmf(as_array(batch.counts)), trained, TOLERANCE, TOLERANCE):
        raise CrashnetError(
            f"{name} gives other probabilities once it is saved. It must not read batch.counts, "
            "or rows other than the one that it describes."
        )
    lowest = np.argsort(saved.mean)[:SUMMED_ROWS]
    total = np.zeros(len(lowest))
    for part in saved.take(lowest).sweep():
        total[part.rows] = part.cdf[:, -1]
    if not np.allclose(total, 1, atol=TOLERANCE):
        raise CrashnetError(
            f"{name} is no distribution of counts: the probabilities of 0, 1, 2 and so on add up "
            f"to {total[np.abs(total - 1).argmax()]:.2f}. Use a discrete one, or write a loss."
        )
