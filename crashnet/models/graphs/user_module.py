"""A user's own torch module, built and checked before anything relies on it."""

import copy
import inspect
import itertools
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor, nn

from crashnet import user_code
from crashnet.errors import CrashnetError, listed
from crashnet.models.graphs.needs import (
    EDGE_ATTR,
    EDGE_INDEX,
    HISTORY,
    NAMES,
    SITE,
    Needs,
    TableShape,
)

# No layer's width is likely to equal this by chance.
PROBE_ROWS = 37
# float32 rounds differently in batches of other sizes.
ROUNDING = 1e-3
# A network that reaches further is taken to see the whole graph.
MOST_HOPS = 24
# torch's layers draw from one generator that all threads share, so its users take turns.
GLOBAL_GENERATOR = threading.RLock()


class UserModule(nn.Module):
    """From (rows, inputs) to (rows, 1). A `CountModule` says which of its outputs counts."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.own = module  # A saved network's weights are named after this attribute.
        self.names = asked_names(module)

    def forward(self, x: Tensor, *others: Tensor) -> Tensor:
        """The `others` are those that it asks for, in the order of its `names`."""
        module: Any = self.own
        asked = dict(zip(self.names, others, strict=True))
        return module.log_rate(x, **asked) if is_count_module(module) else module(x, **asked)

    def all_outputs(self, x: Tensor, *others: Tensor) -> Tensor:
        """With the further columns that a distribution may read."""
        return self.own(x, **dict(zip(self.names, others, strict=True))).reshape(len(x), -1)


class UserDistribution(UserModule):
    """A `CountModule` with its own `distribution`, as the numbers that describe that.

    The last two inputs are the log exposure, and the log of the count without the network.
    """

    @classmethod
    def rebuilt(cls, module: Any, state: Collection[str]) -> "UserDistribution":
        """Its `distribution` may build on that of its head, which the saved `state` tells."""
        module.restore_head(has_alpha="own.likelihood.log_alpha" in state)
        return cls(module)

    def forward(self, x: Tensor, *others: Tensor) -> Tensor:
        module: Any = self.own
        asked = dict(zip(self.names, others, strict=True))
        return module.distribution_columns(x[:, :-2], x[:, -2], x[:, -1], asked)


def asked_names(module: nn.Module) -> tuple[str, ...]:
    """Which of the `NAMES` its `forward` takes after the inputs."""
    module = getattr(module, "wrapped_module", module)
    try:
        _, *later = inspect.signature(module.forward).parameters
    except ValueError:  # TorchScript has no signature.
        return ()
    return tuple(name for name in NAMES if name in later)


def is_count_module(module: object) -> bool:
    """By its attributes, since loading a saved model must not import Lightning."""
    return hasattr(module, "log_rate") and hasattr(module, "base_regression")


def probe(inputs: int, rows: int = PROBE_ROWS) -> Tensor:
    """Made-up rows, the same on every machine and in every release."""
    return 1.5 * torch.sin(torch.arange(rows * inputs, dtype=torch.float64) ** 2).float().view(
        rows, inputs
    )


def probe_arguments(inputs: int, needs: Needs, rows: int = PROBE_ROWS) -> tuple[Tensor, ...]:
    """With what else the network asks for. The rows lie along a road, but for the last."""
    row = torch.arange(rows)
    before = row[: max(rows - 2, 0)]
    ends = torch.stack([before, before + 1])
    is_known = (probe(needs.years, rows) > -1).float()
    past = [probe(needs.years, rows).abs().mul(2).floor(), probe(needs.years, rows) / 4, is_known]
    asked = {
        EDGE_INDEX: torch.cat([ends, ends.flip(0)], dim=1),
        EDGE_ATTR: torch.stack([before % 3 > 0, 0.1 + before % 4 / 10], dim=1).repeat(2, 1),
        SITE: -row % max(needs.sites, 1),
        HISTORY: torch.stack(past, dim=2) * is_known[..., None],
    }
    return probe(inputs, rows), *(asked[name] for name in needs.names)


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


def construct(code: Callable[..., Any], shape: TableShape) -> Any:
    """Calls `code` with the number of inputs, and with what else of the `shape` it requires."""
    try:
        parameters = inspect.signature(code).parameters
    except ValueError:  # Its bound arguments do not fit, which the call itself will say.
        return code(shape.inputs)
    required = [name for name, each in parameters.items() if each.default is each.empty]
    named = {name: value for name, value in shape._asdict().items() if name in required}
    if not parameters or next(iter(parameters)) in named.keys() - {"inputs"}:
        return code(**named)
    return code(shape.inputs, **{name: named[name] for name in named if name != "inputs"})


def build_network(code: Any, name: str, shape: TableShape) -> UserModule:
    """`code` is a class or function, or a mapping with a `_target_` that is."""
    with user_code.user_code_errors(name):
        module = construct(as_callable(code), shape)
        if not isinstance(module, nn.Module):
            raise CrashnetError(
                f"{name} must return a torch.nn.Module, not {type(module).__name__}."
            )
        if is_count_module(module):
            module.columns = shape.columns  # type: ignore[assignment]
        return checked_copy(module, name, shape)


@torch.enable_grad()  # A prediction may be asked for without gradients.
def checked_copy(module: nn.Module, name: str, shape: TableShape) -> UserModule:
    """A copy in evaluation mode, since a function may hand out the same module every time."""
    network = UserModule(module).float().eval()
    needs = needs_of(module, shape)
    check_network(network, name, shape.inputs, needs)
    network = copy.deepcopy(network)
    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise CrashnetError(f"{name} has no parameters to train.")
    copy.deepcopy(network).train()(*probe_arguments(shape.inputs, needs)).sum().backward()
    return network


def needs_of(module: nn.Module, shape: TableShape) -> Needs:
    names = asked_names(module)
    needs = Needs(names, 0, shape.sites * (SITE in names), shape.years * (HISTORY in names))
    return replace(needs, hops=_hops(module, shape.inputs, needs)) if needs.graph else needs


@torch.no_grad()
def _hops(module: nn.Module, inputs: int, needs: Needs) -> int:
    """How far a change to one row travels along a road, and one more, since a layer may also count
    the neighbours of its neighbours. The weights are shaken, as some may start at zero."""
    furthest, network = 0, UserModule(module)
    modes = {part: part.training for part in module.modules()}
    with seeded(0):
        x, *others = arguments = probe_arguments(inputs, needs)
        _first_output(network.float().eval(), arguments)  # A lazy layer gets its weights.
        for part, mode in modes.items():
            part.training = mode
        network = copy.deepcopy(network).eval()
        for link in itertools.product((0.0, 1.0), (0.001, 0.1, 3.0)):
            for weight in network.parameters():
                weight.add_(0.1 * torch.randn_like(weight))
            asked = dict(zip(needs.names, others, strict=True))
            if EDGE_ATTR in asked:
                asked[EDGE_ATTR][:] = torch.tensor(link)
            output, changed = network.all_outputs(x, *asked.values()), x.clone()
            changed[0] = 10 * torch.randn(inputs)
            for name in asked.keys() & {SITE, HISTORY}:
                asked[name] = torch.cat([asked[name][1:2], asked[name][1:]])
            moved = (network.all_outputs(changed, *asked.values()) != output).any(dim=1)
            furthest = max([furthest, *moved.nonzero()[:, 0].tolist()])
    return min(furthest + 1, MOST_HOPS)


@torch.no_grad()
def check_network(network: UserModule, name: str, inputs: int, needs: Needs) -> None:
    """In evaluation mode, a row must get one number that depends on that row alone, or on the rows
    within its `needs`."""
    arguments = probe_arguments(inputs, needs)
    output = _first_output(network, arguments)
    shape = tuple(output.shape) if isinstance(output, Tensor) else f"a {type(output).__name__}"
    if shape != (PROBE_ROWS, 1):
        raise CrashnetError(
            f"{name} must map (rows, inputs) to (rows, 1), the log of the crash rate, but from "
            f"({PROBE_ROWS}, {inputs}) it gives {shape}. End it in torch.nn.Linear(width, 1), "
            "and do not squeeze the result."
        )
    if not output.isfinite().all():
        causes = " Some rows have no neighbours, or no known year." if needs else ""
        raise CrashnetError(f"{name} gives NaN or infinity. Its inputs can be negative.{causes}")
    if not torch.allclose(output, network(*arguments), atol=ROUNDING):
        raise CrashnetError(
            f"{name} gives other numbers each time, even in evaluation mode. Use torch.nn.Dropout, "
            "or pass training=self.training to the function."
        )
    rows = torch.arange(3 + needs.hops).flip(0) if needs else torch.arange(3)
    of_few = network(*_only(rows, arguments, needs))[rows < 3]
    if not torch.allclose(output[rows[rows < 3]], of_few, atol=ROUNDING):
        remedy = (
            f"Use layers that reach under {MOST_HOPS} links and take neighbours in any order, and "
            "no pooling or norm over the whole graph."
            if needs.graph
            else "Let attention run over one row's inputs, with batch_first=True. For its "
            "neighbours, let forward take edge_index."
        )
        raise CrashnetError(
            f"{name} mixes rows: a site's prediction would depend on which others are in the "
            f"file. {remedy}"
        )


def _first_output(network: UserModule, arguments: tuple[Tensor, ...]) -> Any:
    """The two usual mistakes in asking for more than the inputs get their remedy."""
    try:
        return network(*arguments)
    except (TypeError, IndexError) as error:
        if "forward() missing" in str(error):
            remedy = f"After the inputs, forward may take {listed(NAMES)}."
        elif isinstance(error, IndexError) and SITE in network.names:
            remedy = "Let the constructor take sites, without a default, as the embedding's size."
        else:
            raise
        raise CrashnetError(f"The network fails: {error}. {remedy}") from error


def _only(rows: Tensor, arguments: tuple[Tensor, ...], needs: Needs) -> list[Tensor]:
    """The probe's first `rows`, which come in reverse, with the links between them."""
    edges = probe_arguments(1, Needs((EDGE_INDEX,)))[1]
    kept = (edges < len(rows)).all(dim=0).nonzero()[:, 0].flip(0)
    parts = dict(zip(("x", *needs.names), arguments, strict=True))
    return [
        len(rows) - 1 - edges[:, kept]
        if name == EDGE_INDEX
        else part[kept if name == EDGE_ATTR else rows]
        for name, part in parts.items()
    ]
