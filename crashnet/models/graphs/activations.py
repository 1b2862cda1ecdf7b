"""The activations in torch, for the networks and for `Model.to_torch`."""

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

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
