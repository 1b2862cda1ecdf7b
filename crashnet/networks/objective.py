"""The full-batch objective, mean loss + decay * sum of squared weights, in blocks of rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils import parameters_to_vector

from crashnet.networks.heads import Head
from crashnet.networks.perceptron import Perceptron
from crashnet.networks.wrapped import Wrapped

# Rows taken at once, which bounds the memory; a Jacobian has a row per weight, so it gets fewer.
BLOCK_ROWS = 32_768
JACOBIAN_ROWS = 4096


class Rows(NamedTuple):
    x: Tensor
    target: Tensor
    offset: Tensor

    def to(self, device: torch.device) -> "Rows":
        return Rows(*(tensor.to(device) for tensor in self))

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
    network: Perceptron | Wrapped
    head: Head
    rows: Rows
    decay: float = 0.0

    def __len__(self) -> int:
        return len(self.rows.x)

    def vector(self) -> Tensor:
        return parameters_to_vector(self.network.trainable()).detach().cpu().double()

    def penalty(self) -> Tensor:
        return self.decay * parameters_to_vector(self.network.trainable()).square().sum()

    def _losses(self) -> Iterator[Tensor]:
        for x, target, offset in self.rows.blocks(BLOCK_ROWS):
            yield self.head(self.network(x), target, offset)

    @torch.no_grad()
    def value(self) -> float:
        loss = sum(map(total, self._losses())) / len(self)
        return loss + float(self.penalty()) if self.decay else loss

    @torch.enable_grad()
    def backward(self) -> float:
        """The value, with its gradient left in the parameters."""
        self.network.zero_grad()
        self.head.zero_grad()
        penalty, loss = self.penalty(), 0.0
        penalty.backward()
        for losses in self._losses():
            (losses.sum() / len(self)).backward()
            loss += total(losses)
        return loss / len(self) + float(penalty.detach())

    @torch.no_grad()
    def curvature(self) -> Curvature:
        """Memory is one block's Jacobian, however many rows there are."""
        assert isinstance(self.network, Perceptron)
        size = len(self.vector())
        product = torch.zeros(size + 1, size + 1, dtype=torch.float64)
        scratch, loss = self.rows.x.new_empty((size + 1) * min(JACOBIAN_ROWS, len(self))), 0.0
        for x, target, offset in self.rows.blocks(JACOBIAN_ROWS):
            output = self.network(x)
            loss += total(self.head(output, target, offset))
            slope, bend = self.head.derivatives(output, target, offset)
            # With the scaled residual as one more row, one product gives all three sums.
            block = scratch[: (size + 1) * len(x)].view(size + 1, len(x))
            self.network.jacobian(x, bend.sqrt(), block[:size])
            block[size] = slope / bend.sqrt()
            half = size // 2  # The product is symmetric, so a quarter of it is not computed.
            product[:half] += (block[:half] @ block.T).cpu()
            product[half:, half:] += (block[half:] @ block[half:].T).cpu()
        product = product.triu() + product.triu(1).T
        return Curvature(
            hessian=product[:size, :size],
            gradient=product[:size, size],
            pearson=float(product[size, size]),
            loss=loss,
        )


@torch.no_grad()
def assign(parameters: list[torch.nn.Parameter], vector: Tensor) -> None:
    pieces = vector.to(parameters[0].dtype).split([parameter.numel() for parameter in parameters])
    for parameter, piece in zip(parameters, pieces, strict=True):
        parameter.copy_(piece.view_as(parameter))
