"""A user's own torch module, built and checked before anything relies on it."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from crashnet import own_code
from crashnet.errors import CrashnetError

# No layer's width is likely to equal this by chance.
PROBE_ROWS = 37
# float32 rounds differently in batches of other sizes.
ROUNDING = 1e-3


class Wrapped(nn.Module):
    """`own` maps (rows, inputs) to (rows, 1)."""

    def __init__(self, own: nn.Module) -> None:
        super().__init__()
        self.own = own

    def forward(self, x: Tensor) -> Tensor:
        return self.own(x)

    def trainable(self) -> list[nn.Parameter]:
        return [parameter for parameter in self.parameters() if parameter.requires_grad]


def probe(inputs: int, rows: int = PROBE_ROWS) -> Tensor:
    """Made-up rows, the same on every machine and in every release."""
    return 1.5 * torch.sin(torch.arange(rows * inputs, dtype=torch.float64) ** 2).float().view(
        rows, inputs
    )


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Leaves the caller's random numbers as they were."""
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(seed)
        yield


def build_network(code: Any, name: str, inputs: int, seed: int) -> Wrapped:
    """`code` is a function of the number of inputs, or a mapping with a `_target_` that is."""
    with seeded(seed), own_code.blamed_on(name):
        own = own_code.instantiate(code, inputs) if own_code.is_target(code) else code(inputs)
        if not isinstance(own, nn.Module):
            raise CrashnetError(f"{name} must return a torch.nn.Module, not {type(own).__name__}.")
        # The function may hand out the same module every time.
        network = Wrapped(own).float().eval()
        require_sound(network, name, inputs)
        network = copy.deepcopy(network)
        if not network.trainable():
            raise CrashnetError(f"{name} has no parameters to train.")
        copy.deepcopy(network).train()(probe(inputs)).sum().backward()
    return network


@torch.no_grad()
def require_sound(network: Wrapped, name: str, inputs: int) -> None:
    """In evaluation mode, a row must get one number that depends on that row alone."""
    x = probe(inputs)
    output = network(x)
    shape = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
    if shape != (PROBE_ROWS, 1):
        raise CrashnetError(
            f"{name} must map (rows, inputs) to (rows, 1), the log of the crash rate, but from "
            f"({PROBE_ROWS}, {inputs}) it gives {shape}. End it in torch.nn.Linear(width, 1), "
            "and do not squeeze the result."
        )
    if not output.isfinite().all():
        raise CrashnetError(f"{name} gives NaN or infinity. Its inputs can be negative.")
    if not torch.allclose(output, network(x), atol=ROUNDING):
        raise CrashnetError(
            f"{name} gives other numbers each time, even in evaluation mode. Use torch.nn.Dropout, "
            "or pass training=self.training to the function."
        )
    if not torch.allclose(output[:3], network(x[:3]), atol=ROUNDING):
        raise CrashnetError(
            f"{name} mixes rows: a site's prediction would depend on which others are in the "
            "file. Let attention run over one row's inputs, with batch_first=True."
        )
