"""The full-batch objective, mean loss + decay * sum of squared weights, in blocks of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils import parameters_to_vector

from crashnet.networks.layers import Perceptron
from crashnet.networks.likelihoods import Likelihood

# Rows taken at once, which bounds the memory; a Jacobian has a row per weight, so it gets fewer.
BLOCK_ROWS = 32_768
JACOBIAN_ROWS = 4096


class Rows(NamedTuple):
    x: Tensor
    counts: Tensor
    offset: Tensor

    def blocks(self, size: int) -> Iterator["Rows"]:
        return map(Rows, *(tensor.split(size) for tensor in self))


class Curvature(NamedTuple):
    """Sums over the rows, in float64 on the CPU (Apple's GPUs have no float64).

    With slope g and curvature h of each row's loss: J'hJ, J'g, the sum of g**2/h, and the loss.
    """

    hessian: Tensor
    gradient: Tensor
    pearson: float
    loss: float


def total(values: Tensor) -> float:
    return float(values.detach().cpu().sum(dtype=torch.float64))


@dataclass(eq=False)
class Objective:
    network: Perceptron
    likelihood: Likelihood
    rows: Rows
    decay: float = 0.0

    def __len__(self) -> int:
        return len(self.rows.x)

    def vector(self) -> Tensor:
        return parameters_to_vector(self.network.trainable()).detach().cpu().double()

    def penalty(self) -> Tensor:
        return self.decay * parameters_to_vector(self.network.trainable()).square().sum()

    def _losses(self) -> Iterator[Tensor]:
        for x, counts, offset in self.rows.blocks(BLOCK_ROWS):
            yield self.likelihood(self.network(x), counts, offset)

    @torch.no_grad()
    def value(self) -> float:
        loss = sum(map(total, self._losses())) / len(self)
        return loss + float(self.penalty()) if self.decay else loss

    @torch.enable_grad()
    def backward(self) -> float:
        """The value, with its gradient left in the parameters."""
        self.network.zero_grad()
        self.likelihood.zero_grad()
        penalty, loss = self.penalty(), 0.0
        penalty.backward()
        for losses in self._losses():
            (losses.sum() / len(self)).backward()
            loss += total(losses)
        return loss / len(self) + float(penalty.detach())

    @torch.no_grad()
    def curvature(self, most_rows: int | None = None, seed: int = 0) -> Curvature:
        """With more rows than `most_rows`, the Hessian alone is estimated from a sample of them."""
        blocks = self.rows.blocks(BLOCK_ROWS)
        output = torch.cat([self.network(block.x) for block in blocks])
        _, counts, offset = self.rows
        loss = total(self.likelihood(output, counts, offset))
        slope, second_derivative = self.likelihood.derivatives(output, counts, offset)
        pearson = total(slope.square() / second_derivative)
        if most_rows is None or len(self) <= most_rows or not second_derivative.isfinite().all():
            hessian, gradient = self._products(self.rows.x, slope, second_derivative)
            return Curvature(hessian, gradient, pearson, loss)
        chosen, chance = _sample(second_derivative, most_rows, seed)
        hessian, _ = self._products(
            self.rows.x[chosen], slope[chosen], second_derivative[chosen] / chance
        )
        return Curvature(hessian, self._gradient(slope), pearson, loss)

    def _products(
        self, x: Tensor, slope: Tensor, second_derivative: Tensor
    ) -> tuple[Tensor, Tensor]:
        """J'hJ and J'g. Memory is one block's Jacobian, however many rows there are."""
        size = len(self.vector())
        product = torch.zeros(size + 1, size + 1, dtype=torch.float64)
        scratch = x.new_empty((size + 1) * min(JACOBIAN_ROWS, len(x)))
        for start in range(0, len(x), JACOBIAN_ROWS):
            rows = slice(start, start + JACOBIAN_ROWS)
            root = second_derivative[rows].sqrt()
            # With the scaled residual as one more row, one product gives both sums.
            block = scratch[: (size + 1) * len(root)].view(size + 1, len(root))
            self.network.jacobian(x[rows], root, block[:size])
            block[size] = slope[rows] / root
            half = size // 2  # The product is symmetric, so a quarter of it is not computed.
            product[:half] += (block[:half] @ block.T).cpu()
            product[half:, half:] += (block[half:] @ block[half:].T).cpu()
        product = product.triu() + product.triu(1).T
        return product[:size, :size], product[:size, size]

    @torch.enable_grad()
    def _gradient(self, slope: Tensor) -> Tensor:
        """J'g by backpropagation, which needs no Jacobian."""
        gradient = torch.zeros_like(self.vector())
        for x, part in zip(self.rows.x.split(BLOCK_ROWS), slope.split(BLOCK_ROWS), strict=True):
            pieces = torch.autograd.grad(self.network(x), self.network.trainable(), part[:, None])
            gradient += torch.cat([piece.flatten() for piece in pieces]).cpu()
        return gradient


def _sample(second_derivative: Tensor, size: int, seed: int) -> tuple[Tensor, Tensor]:
    """About `size` rows, and the chance that each had. A row counts as much as its curvature,
    so that is what its chance follows."""
    chance = (second_derivative * (size / second_derivative.sum())).clamp(max=1)
    generator = torch.Generator().manual_seed(seed)
    draws = torch.rand(len(second_derivative), generator=generator, dtype=torch.float32).to(
        second_derivative.device
    )
    chosen = (draws < chance).nonzero()[:, 0]
    return chosen, chance[chosen]


@torch.no_grad()
def assign(parameters: list[torch.nn.Parameter], vector: Tensor) -> None:
    pieces = vector.to(parameters[0].dtype).split([parameter.numel() for parameter in parameters])
    for parameter, piece in zip(parameters, pieces, strict=True):
        parameter.copy_(piece.view_as(parameter))
