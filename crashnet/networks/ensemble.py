"""Several small networks evaluated at once in batched products, and their encoding of numbers."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

# Inputs are cut off this many standard deviations from their mean, and at the training range.
REACH = 3.0


@dataclass(frozen=True, eq=False)
class Expansion:
    """Each input bounded, then for each number a ramp from 0 to 1 across each quantile bin."""

    bounds: np.ndarray  # (2, inputs)
    source: np.ndarray  # (ramps,): the input that each ramp reads
    start: np.ndarray
    width: np.ndarray
    centre: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, bins: Sequence[int]) -> "Expansion":
        """`bins` has a number for each input; 0 for an indicator."""
        ramps: list[tuple] = []
        for index in np.flatnonzero(bins).tolist():
            values = x[:, index].astype(float)
            edges = np.unique(np.quantile(values, np.linspace(0, 1, bins[index] + 1)).round(4))
            if len(edges) <= 2:  # One ramp would only repeat the input.
                continue
            for low, high in itertools.pairwise(edges):
                centre = np.clip((values - low) / (high - low), 0, 1).mean()
                ramps.append((index, low, high - low, centre))
        source, start, width, centre = np.reshape(ramps, (-1, 4)).T
        bounds = np.clip([x.min(axis=0), x.max(axis=0)], -REACH, REACH).astype(float)
        return cls(bounds, source.astype(int), start, width, centre)

    @property
    def origins(self) -> np.ndarray:
        """For each expanded input, the input that it comes from."""
        return np.r_[np.arange(self.bounds.shape[1]), self.source]

    def affine(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """scale, shift and bounds, so that expanded = clip(x[origins] * scale + shift)."""
        inputs = self.bounds.shape[1]
        scale = np.r_[np.ones(inputs), 1 / self.width]
        shift = np.r_[np.zeros(inputs), -self.start / self.width - self.centre]
        return scale, shift, np.hstack([self.bounds, [-self.centre, 1 - self.centre]])


class Ensemble(nn.Module):
    """ReLU networks whose last layer starts at zero, beside a linear `skip` if there are limits.

    weights[k]: (members, outputs, inputs); biases[k]: (members, outputs, 1).
    """

    origins: Tensor
    scale: Tensor
    shift: Tensor
    bounds: Tensor

    def __init__(
        self, expansion: Expansion, members: int, hidden: Sequence[int], seed: int
    ) -> None:
        super().__init__()
        self.register_buffer("origins", torch.tensor(expansion.origins))
        for name, values in zip(("scale", "shift", "bounds"), expansion.affine(), strict=True):
            self.register_buffer(name, torch.tensor(values[..., None], dtype=torch.float32))
        generator, sizes = torch.Generator().manual_seed(seed), [len(expansion.origins), *hidden, 1]
        self.weights, self.biases = nn.ParameterList(), nn.ParameterList()
        for number, (inputs, outputs) in enumerate(itertools.pairwise(sizes)):
            bound = 1 / math.sqrt(max(inputs, 1)) if number < len(hidden) else 0.0
            drawn = (2 * torch.rand(members, outputs, inputs + 1, generator=generator) - 1) * bound
            self.weights.append(drawn[..., 1:].contiguous())
            self.biases.append(drawn[..., :1].contiguous())
        self.skip: nn.Parameter | None = None
        self.limits: list[tuple[Tensor, Tensor]] = []

    def expanded(self, x: Tensor) -> Tensor:
        """(rows, inputs) to (expanded inputs, rows)."""
        z = x.T.contiguous().index_select(0, self.origins)
        return z.mul_(self.scale).add_(self.shift).clamp_(*self.bounds)

    def forward(
        self, x: Tensor, keep: Tensor | None = None, members: slice | None = None
    ) -> Tensor:
        """(rows, inputs) to (members, rows). `keep`, (expanded inputs, rows), is a dropout mask."""
        z = self.expanded(x)
        if keep is not None:
            z *= keep
        layers = list(zip(self.weights, self.biases, strict=True))
        if members is not None:
            layers = [(weight[members], bias[members]) for weight, bias in layers]
        first, bias = layers[0]
        # All members read the same rows, so their first layers are one product.
        h = torch.addmm(bias.flatten(0, 1), first.flatten(0, 1), z).relu_()
        h = h.view(*first.shape[:2], len(x))
        for weight, bias in layers[1:-1]:
            h = torch.baddbmm(bias, weight, h).relu_()
        h = torch.baddbmm(layers[-1][1], layers[-1][0], h)
        return h[:, 0] if self.skip is None else h[:, 0] + self.skip[members or slice(None)] @ z

    def make_rising(self, rising: np.ndarray, least_skip: np.ndarray) -> None:
        """Limits the weights so that the output never falls as the `rising` inputs grow.

        Half of each layer's units never see those inputs and stay free. The other half take them
        through weights of at least 0 only. `least_skip`, (members, expanded inputs), says how far
        the linear part may undo a rise that comes from outside this network.
        """
        self.skip = nn.Parameter(torch.zeros(least_skip.shape))
        from_rising = torch.tensor(rising)
        for weight in self.weights:
            units = weight.shape[1]
            to_rising = torch.arange(units) < (units + 1) // 2
            low = torch.where(from_rising, 0.0, -math.inf).expand(units, -1)
            high = torch.where(from_rising & ~to_rising[:, None], 0.0, math.inf)
            self.limits.append((low, high))
            from_rising = to_rising
        self.limits.append((torch.tensor(least_skip, dtype=torch.float32), torch.tensor(math.inf)))
        self.project()

    @torch.no_grad()
    def project(self) -> None:
        if self.skip is None:
            return
        for weight, (low, high) in zip([*self.weights, self.skip], self.limits, strict=True):
            weight.clamp_(low.to(weight.device), high.to(weight.device))
