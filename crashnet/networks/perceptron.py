"""The multilayer perceptron, and the closed-form Jacobian of its output."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

Weights = list[tuple[np.ndarray, np.ndarray]]
# 2 * sqrt(2 / pi), from the tanh form of GELU.
_GELU = 1.5957691216057308


def _gelu_slope(z: Tensor, _: Tensor) -> Tensor:
    gate = torch.sigmoid(_GELU * (z + 0.044715 * z**3))
    return gate + z * gate * (1 - gate) * _GELU * (1 + 3 * 0.044715 * z**2)


# Each activation, and its slope given its input z and its output h.
ACTIVATIONS: dict[str, tuple[Callable[[Tensor], Tensor], Callable[[Tensor, Tensor], Tensor]]] = {
    "tanh": (torch.tanh, lambda z, h: 1 - h * h),
    "logistic": (torch.sigmoid, lambda z, h: h * (1 - h)),
    "linear": (lambda z: z, lambda z, h: torch.ones_like(z)),
    "relu": (torch.relu, lambda z, h: (z > 0).to(z.dtype)),
    "silu": (functional.silu, lambda z, h: h + torch.sigmoid(z) * (1 - h)),
    "gelu": (lambda z: functional.gelu(z, approximate="tanh"), _gelu_slope),
    "softplus": (functional.softplus, lambda z, h: torch.sigmoid(z)),
}


def random_weights(sizes: Sequence[int], start: Literal["small", "zeng"], seed: int) -> Weights:
    """Uniform weights. Zeng's have variance 1/J into J hidden units and 1 into the output."""
    rng, weights = np.random.default_rng(seed), []
    for number, (inputs, outputs) in enumerate(itertools.pairwise(sizes), 2):
        is_last = number == len(sizes)
        if start == "zeng":
            bound = math.sqrt(3 if is_last else 3 / outputs)
        else:
            bound = (0.1 if is_last else 1) / math.sqrt(max(inputs, 1))
        drawn = rng.uniform(-bound, bound, (outputs, inputs + 1))
        weights.append((drawn[:, 1:], np.zeros(outputs) if is_last else drawn[:, 0]))
    return weights


class Perceptron(nn.Module):
    """Dense layers with one activation between them and a linear output.

    Without `output_bias` the output's bias keeps its starting value, as in Zeng's network.
    """

    def __init__(self, weights: Weights, activation: str, output_bias: bool = True) -> None:
        super().__init__()
        self.activation = activation
        self.weights = nn.ParameterList(
            torch.tensor(np.array(w, order="C")).float() for w, _ in weights
        )
        self.biases = nn.ParameterList(torch.tensor(np.array(b)).float() for _, b in weights)
        self.biases[-1].requires_grad_(output_bias)

    def forward(self, x: Tensor) -> Tensor:
        """(rows, inputs) to (rows, outputs)."""
        activate = ACTIVATIONS[self.activation][0]
        for number, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            x = functional.linear(activate(x) if number else x, weight, bias)
        return x

    def trainable(self) -> list[nn.Parameter]:
        """In the order of the Jacobian's rows: each layer's weight, then its bias."""
        pairs = zip(self.weights, self.biases, strict=True)
        return [parameter for pair in pairs for parameter in pair if parameter.requires_grad]

    def arrays(self) -> Weights:
        return [
            (weight.detach().cpu().double().numpy(), bias.detach().cpu().double().numpy())
            for weight, bias in zip(self.weights, self.biases, strict=True)
        ]

    @torch.no_grad()
    def jacobian(self, x: Tensor, scale: Tensor, out: Tensor) -> Tensor:
        """Writes d output / d weight, times each row's `scale`, into `out`: (weights, rows)."""
        activate, slope = ACTIVATIONS[self.activation]
        outputs, slopes = [x.T.contiguous()], []
        for weight, bias in list(zip(self.weights, self.biases, strict=True))[:-1]:
            z = torch.addmm(bias[:, None], weight, outputs[-1])
            outputs.append(activate(z))
            slopes.append(slope(z, outputs[-1]))
        delta, end = scale[None, :], len(out)
        for number in reversed(range(len(self.weights))):
            weight = self.weights[number]
            if self.biases[number].requires_grad:
                end -= len(delta)
                out[end : end + len(delta)] = delta
            end -= weight.numel()
            block = out[end : end + weight.numel()].view(*weight.shape, len(x))
            torch.mul(delta[:, None, :], outputs[number][None, :, :], out=block)
            if number:
                delta = (weight.T @ delta) * slopes[number - 1]
        return out
