"""The hybrid's piecewise linear encoding of numbers (Gorishniy, Rubachev and Babenko, 2022)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from crashnet.models.graphs.graph import Layer, layer
from crashnet.networks.layers import as_tensor
from crashnet.tables.encoder import bounds_of


@dataclass(frozen=True, eq=False)
class PiecewiseLinearEncoding:
    """Each input bounded, then for each number a ramp from 0 to 1 across each quantile bin."""

    bounds: np.ndarray  # (2, inputs)
    source: np.ndarray  # (ramps,): the input that each ramp reads
    start: np.ndarray
    width: np.ndarray
    centre: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, bins: Sequence[int]) -> "PiecewiseLinearEncoding":
        """`bins` has a number for each input; 0 for an indicator."""
        source, start, width, centre = [], [], [], []
        for index in np.flatnonzero(bins).tolist():
            values = x[:, index].astype(float)
            edges = np.unique(np.quantile(values, np.linspace(0, 1, bins[index] + 1)).round(4))
            if len(edges) <= 2:  # One ramp would only repeat the input.
                continue
            for low, high in itertools.pairwise(edges):
                source.append(index)
                start.append(low)
                width.append(high - low)
                centre.append(np.clip((values - low) / (high - low), 0, 1).mean())
        bounds = bounds_of(x)
        return cls(
            bounds, np.array(source, int), np.array(start), np.array(width), np.array(centre)
        )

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

    def layer(self) -> Layer:
        """As the layer "expanded" of a saved model."""
        scale, shift, bounds = self.affine()
        picks = np.eye(self.bounds.shape[1])[self.origins]
        return layer("expanded", "x", picks * scale[:, None], shift, bounds=bounds)


class PiecewiseLinearLayer(nn.Module):
    """The encoding as a layer, from (rows, inputs) to (expanded inputs, rows)."""

    origins: Tensor
    scale: Tensor
    shift: Tensor
    bounds: Tensor

    def __init__(self, piecewise: PiecewiseLinearEncoding) -> None:
        super().__init__()
        self.register_buffer("origins", torch.tensor(piecewise.origins))
        for name, values in zip(("scale", "shift", "bounds"), piecewise.affine(), strict=True):
            self.register_buffer(name, as_tensor(values[..., None]))

    def forward(self, x: Tensor) -> Tensor:
        expanded = x.T.contiguous().index_select(0, self.origins)
        return expanded.mul_(self.scale).add_(self.shift).clamp_(*self.bounds)
