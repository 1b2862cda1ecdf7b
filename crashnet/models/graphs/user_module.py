"""A user's own torch module, built and checked before anything relies on it."""

import copy
import inspect
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from crashnet import user_code
from crashnet.errors import CrashnetError

# No layer's width is likely to equal this by chance.
PROBE_ROWS = 37
# float32 rounds differently in batches of other sizes.
ROUNDING = 1e-3
# torch's layers draw from one generator that all threads share, so its users take turns.
GLOBAL_GENERATOR = threading.RLock()


class UserModule(nn.Module):
    """From (rows, inputs) to (rows, 1). A `CountModule` says which of its outputs counts."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.own = module  # A saved network's weights are named after this attribute.

    def forward(self, x: Tensor) -> Tensor:
        module: Any = self.own
        return module.log_rate(x) if is_count_module(module) else module(x)


def is_count_module(module: object) -> bool:
    """By its attributes, since loading a saved model must not import Lightning."""
    return hasattr(module, "log_rate") and hasattr(module, "base_regression")


def probe(inputs: int, rows: int = PROBE_ROWS) -> Tensor:
    """Made-up rows, the same on every machine and in every release."""
    return 1.5 * torch.sin(torch.arange(rows * inputs, dtype=torch.float64) ** 2).float().view(
        rows, inputs
    )


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Waits for torch's global generator, seeds it, and leaves it as the caller had it."""
    gpus = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
    with GLOBAL_GENERATOR, torch.random.fork_rng(gpus):
        torch.default_generator.manual_seed(seed)
        yield


def as_callable(code: Any) -> Callable[..., Any]:
    """A class or function as it is, or a mapping's `_target_` with the mapping's arguments."""
    return user_code.instantiate({**code, "_partial_": True}) if user_code.is_target(code) else code


def construct(code: Callable[..., Any], inputs: int, columns: Mapping[str, Any]) -> Any:
    """Calls `code` with the number of inputs, and with `columns` if it requires that argument."""
    try:
        parameters = inspect.signature(code).parameters
    except ValueError:  # Its bound arguments do not fit, which the call itself will say.
        return code(inputs)
    required = [name for name, each in parameters.items() if each.default is each.empty]
    if "columns" not in required:
        return code(inputs) if parameters else code()
    if required[0] != "columns":
        return code(inputs, columns=columns)
    return code(columns, inputs=inputs) if "inputs" in required else code(columns)


def build_network(code: Any, name: str, inputs: int, columns: Mapping[str, Any]) -> UserModule:
    """`code` is a class or function, or a mapping with a `_target_` that is."""
    with user_code.user_code_errors(name):
        module = construct(as_callable(code), inputs, columns)
        if not isinstance(module, nn.Module):
            raise CrashnetError(
                f"{name} must return a torch.nn.Module, not {type(module).__name__}."
            )
        if is_count_module(module):
            module.columns = columns  # type: ignore[assignment]
        return checked_copy(module, name, inputs)


def checked_copy(module: nn.Module, name: str, inputs: int) -> UserModule:
    """A copy in evaluation mode, since a function may hand out the same module every time."""
    network = UserModule(module).float().eval()
    check_network(network, name, inputs)
    network = copy.deepcopy(network)
    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise CrashnetError(f"{name} has no parameters to train.")
    copy.deepcopy(network).train()(probe(inputs)).sum().backward()
    return network


@torch.no_grad()
def check_network(network: UserModule, name: str, inputs: int) -> None:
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
