"""The formats that a model can leave crashnet in."""

import importlib
from pathlib import Path

from crashnet import disk
from crashnet.errors import CrashnetError, nearest
from crashnet.models.local import member_of
from crashnet.models.model import Model

# format: file ending, module, function. A format's libraries load only when it is asked for.
FORMATS = {
    "text": (".txt", "formula", "as_text"),
    "latex": (".tex", "formula", "as_latex"),
    "python": (".py", "python_code", "as_python"),
    "excel": (".xlsx", "workbook", "as_workbook"),
    "onnx": (".onnx", "onnx_graph", "as_onnx"),
}


def format_named(name: str) -> str:
    """A format from its name or its file ending."""
    for known, (ending, _, _) in FORMATS.items():
        if name.lower() in (known, ending, ending[1:]):
            return known
    raise CrashnetError(f'There is no export format "{name}". {nearest(name, FORMATS)}')


def export(
    model: Model, path: Path, format: str | None, group: str | None, overwrite: bool
) -> None:
    _, module, function = FORMATS[format_named(format or path.suffix)]
    disk.refuse_existing(path, overwrite)
    convert = getattr(importlib.import_module(f"crashnet.explain.{module}"), function)
    content = convert(member_of(model, group))
    disk.write_bytes(path, content.encode() if isinstance(content, str) else content)
