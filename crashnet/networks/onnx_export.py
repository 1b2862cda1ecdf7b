"""A user's trained network as ONNX, so that a saved model needs none of their code."""

import contextlib
import io
import logging
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import torch

from crashnet.models.graphs.user_module import PROBE_ROWS, UserModule, probe

OPSET = 17
# ONNX runs in float32 too, but sums in another order.
TOLERANCE = 1e-4
Runner = Callable[[bytes], Callable[[np.ndarray], np.ndarray]]


class NotExportable(Exception):
    """With the reason."""


def as_bytes(network: UserModule, x: torch.Tensor, runner: Runner) -> bytes:
    """The result is tried on `x`, some training rows, and on batches of other sizes."""
    reason = ""
    # Tracing takes a moment and the newer exporter several seconds, so it comes second.
    for export in (_traced, _compiled):
        try:
            with _quietly():
                content = export(network, probe(x.shape[1]))
                run = runner(content)
                for rows in (x, x[:1], x[:2], probe(x.shape[1], PROBE_ROWS + 1)):
                    with torch.no_grad():
                        wanted = network(rows).numpy()
                    if not np.allclose(run(rows.numpy()), wanted, rtol=TOLERANCE, atol=TOLERANCE):
                        raise NotExportable("its ONNX form gives other numbers")
            return content
        except Exception as error:  # Each exporter and runtime has many kinds of its own.
            reason = reason or next(iter(str(error).splitlines()), type(error).__name__)
    raise NotExportable(reason[:200].rstrip("."))


def _traced(network: UserModule, x: torch.Tensor) -> bytes:
    content, rows = io.BytesIO(), {0: "rows"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        torch.onnx.export(
            network,
            (x,),
            content,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=["x"],
            output_names=["output"],
            dynamic_axes={"x": rows, "output": rows},
        )
    for warning in caught:
        # torch's own layers check shapes in this way. A user's `if` would be frozen as it fell.
        is_torchs = warning.filename.startswith(torch.__path__[0])
        if "Converting a tensor" in str(warning.message) and not is_torchs:
            raise NotExportable("it branches on its inputs, or takes them out of torch")
    return content.getvalue()


def _compiled(network: UserModule, x: torch.Tensor) -> bytes:
    program = torch.onnx.export(
        network,
        (x,),
        dynamo=True,
        verbose=False,
        input_names=["x"],
        output_names=["output"],
        dynamic_shapes=({0: torch.export.Dim("rows")},),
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
