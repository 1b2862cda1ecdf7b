"""A user's trained network within a graph. It runs as ONNX, or else from the user's code."""

import dataclasses
import json
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from crashnet.errors import CrashnetError, optional_import
from crashnet.models.graphs.needs import Needs, TableShape

Arguments = dict[str, np.ndarray]
ASK_FOR_CODE = (
    "Pass it again: network=FILE.yaml, or in Python crashnet.load(path, network=make). "
    "A saved model never imports code by itself."
)


@dataclass(frozen=True, eq=False)
class UserNetwork:
    """`name` is only a record. `probed` is the output for made-up rows, to recognise the code by.

    `code` is what the user has passed in this process, and is never saved. `columns` are
    those of the data module, which the code may need to build the network again. A network with
    its own distribution has several outputs, and two more `inputs`: see `UserDistribution`.
    """

    name: str
    inputs: int
    state: dict[str, np.ndarray]
    probed: np.ndarray
    onnx: bytes | None = None
    code: Any = None
    columns: dict[str, Any] = field(default_factory=dict)
    needs: Needs = Needs()

    def __call__(self, x: np.ndarray, values: Arguments) -> np.ndarray:
        """`values` hold whatever else the network asks for."""
        arguments = {"x": np.ascontiguousarray(x, dtype=np.float32)}
        arguments |= {name: values[name] for name in self.needs.names}
        return self._run(arguments).astype(float)

    @cached_property
    def _run(self) -> Callable[[Arguments], np.ndarray]:
        if self.onnx:
            return onnx_runner(self.onnx)
        import torch

        module = self.module().requires_grad_(False)
        return lambda arguments: module(*map(torch.tensor, arguments.values())).numpy()

    @cached_property
    def in_float64(self) -> Any:
        """The user's own module, for the probabilities of its distribution."""
        return self.module().own.double()

    def module(self) -> Any:
        """A new torch module with the trained weights, in evaluation mode."""
        if self.code is None:
            raise CrashnetError(f"This needs the code of the network {self.name}. {ASK_FOR_CODE}")
        import torch

        from crashnet.models.graphs.user_module import (
            ROUNDING,
            UserDistribution,
            build_network,
            is_count_module,
            probe_arguments,
            seeded,
        )

        has_distribution = self.probed.shape[1] > 1
        inputs = self.inputs - 2 * has_distribution
        with seeded(0):
            shape = TableShape(inputs, self.columns, self.needs.sites, self.needs.years)
            network = build_network(self.code, "The network", shape)
        if has_distribution and is_count_module(network.own):
            network = UserDistribution.rebuilt(network.own, self.state)
        tensors = {k: v for k, v in network.state_dict().items() if isinstance(v, torch.Tensor)}
        sizes = {name: values.size for name, values in self.state.items()}
        is_same = sizes == {name: values.numel() for name, values in tensors.items()}
        is_same &= network.names == self.needs.names
        if is_same:
            with torch.no_grad():
                for name, values in tensors.items():
                    values.copy_(torch.tensor(self.state[name]).view_as(values))
                probed = network(*probe_arguments(self.inputs, self.needs))
                is_same = probed.shape == self.probed.shape and np.allclose(
                    probed, self.probed, rtol=ROUNDING * has_distribution, atol=ROUNDING
                )
        if not is_same:
            raise CrashnetError(
                f"That is not the network that was trained, {self.name}: its layers or its "
                "results differ. Pass the code and the arguments of the training."
            )
        return network

    def with_code(self, code: Any) -> "UserNetwork":
        network = dataclasses.replace(self, code=code)
        network.module()
        return network

    def arrays(self, prefix: str) -> dict[str, np.ndarray]:
        arrays = {f"{prefix}state.{name}": values for name, values in self.state.items()}
        if self.onnx:
            arrays[f"{prefix}onnx"] = np.frombuffer(self.onnx, np.uint8)
        arrays[f"{prefix}columns"] = np.frombuffer(json.dumps(self.columns).encode(), np.uint8)
        return arrays | {f"{prefix}probed": self.probed}

    @classmethod
    def from_arrays(
        cls, name: str, inputs: int, arrays: dict[str, np.ndarray], prefix: str, needs: Needs
    ) -> "UserNetwork":
        saved = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
        state = {k.removeprefix("state."): v for k, v in saved.items() if k.startswith("state.")}
        onnx = saved["onnx"].tobytes() if "onnx" in saved else None
        columns = json.loads(saved["columns"].tobytes()) if "columns" in saved else {}
        return cls(str(name), inputs, state, saved["probed"], onnx, columns=columns, needs=needs)

    def __getstate__(self) -> dict[str, Any]:
        state = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        try:
            pickle.dumps(self.code)
        except (pickle.PicklingError, AttributeError):  # Such as a lambda.
            state["code"] = None if self.onnx else self.code
        return state


def onnx_runner(content: bytes) -> Callable[[Arguments], np.ndarray]:
    runtime, onnx = optional_import("onnxruntime", "onnx"), optional_import("onnx", "onnx")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        if _reads_files(onnx.load_model_from_string(content)):
            raise ValueError("it refers to other files")
        session = runtime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception as error:  # The runtime's errors share no base class.
        raise CrashnetError(f"The network's ONNX form cannot be run: {error}") from error
    used = [each.name for each in session.get_inputs()]  # An export drops what is never read.
    return lambda arguments: session.run(None, {name: arguments[name] for name in used})[0]


def _reads_files(message: Any) -> bool:
    """Whether any tensor, however deep in the message, keeps its data outside it."""
    for entry, value in message.ListFields():
        if entry.name == "external_data":
            return True
        if entry.message_type is not None:
            parts = [value] if hasattr(value, "ListFields") else value
            if any(map(_reads_files, parts)):
                return True
    return False
