"""A user's trained network as ONNX, so that a saved model needs none of their code."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator

import numpy as np
import torch

from crashnet.models.graphs.needs import EDGE_ATTR, EDGE_INDEX, Needs
from crashnet.models.graphs.user_module import PROBE_ROWS, UserModule, probe_arguments
from crashnet.models.graphs.user_network import onnx_runner

# A maximum over neighbours needs the later one.
OPSET, GRAPH_OPSET = 17, 18
# ONNX runs in float32 too, but sums in another order.
TOLERANCE = 1e-4
Tensors = tuple[torch.Tensor, ...]


class NotExportable(Exception):
    """With the reason."""


def as_bytes(network: UserModule, needs: Needs, real: Tensors) -> bytes:
    """The result is tried on `real`, some training rows' arguments, and on other sizes of batch."""
    reason, names = "", ["x", *needs.names]
    example, *others = (
        probe_arguments(real[0].shape[1], needs, rows)
        for rows in (PROBE_ROWS, 1, 2, PROBE_ROWS + 1)
    )
    # Tracing takes a moment and the newer exporter several seconds, so it comes second.
    for export in (_traced, _compiled):
        try:
            with _quietly():
                content = export(network, example, names)
                run = onnx_runner(content)
                for arguments in (real, *others):
                    with torch.no_grad():
                        wanted = network(*arguments).numpy()
                    found = run({k: v.numpy() for k, v in zip(names, arguments, strict=True)})
                    if not np.allclose(found, wanted, rtol=TOLERANCE, atol=TOLERANCE):
                        raise NotExportable("its ONNX form gives other numbers")
            return content
        except Exception as error:  # Each exporter and runtime has many kinds of its own.
            reason = reason or next(iter(str(error).splitlines()), type(error).__name__)
    raise NotExportable(reason[:200].rstrip("."))


def _varying_axes(name: str) -> dict[int, str]:
    return {EDGE_INDEX: {1: "edges"}, EDGE_ATTR: {0: "edges"}}.get(name, {0: "rows"})


def _traced(network: UserModule, example: Tensors, names: list[str]) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(record=True, action="always") as caught:
        torch.onnx.export(
            network,
            example,
            content,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=GRAPH_OPSET if EDGE_INDEX in names else OPSET,
            input_names=names,
            output_names=["output"],
            dynamic_axes={name: _varying_axes(name) for name in (*names, "output")},
        )
    for warning in caught:
        # torch's own layers check shapes in this way. A user's `if` would be frozen as it fell.
        is_torchs = warning.filename.startswith(torch.__path__[0])  # So does torch_geometric's.
        if "Converting a tensor" in str(warning.message) and not is_torchs:
            raise NotExportable("it branches on its inputs, or takes them out of torch")
    return content.getvalue()


def _compiled(network: UserModule, example: Tensors, names: list[str]) -> bytes:
    first, *later = (dict.fromkeys(_varying_axes(name), torch.export.Dim.DYNAMIC) for name in names)
    program = torch.onnx.export(
        network,
        example,
        dynamo=True,
        verbose=False,
        input_names=names,
        output_names=["output"],
        dynamic_shapes=(first, tuple(later)) if later else (first,),
    )
    assert program is not None
    return program.model_proto.SerializeToString()


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Also without attention's fused kernel, which has no ONNX form."""
    was_fused, muted = torch.backends.mha.get_fastpath_enabled(), logging.root.manager.disable
    torch.backends.mha.set_fastpath_enabled(False)
    logging.disable(logging.CRITICAL)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            yield
    finally:
        logging.disable(muted)
        torch.backends.mha.set_fastpath_enabled(was_fused)
