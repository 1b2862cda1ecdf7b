"""crashnet.export"""

from dataclasses import field
from pathlib import Path
from typing import Any

from crashnet import disk
from crashnet.explain import formats
from crashnet.keywords import takes
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import model_of_subtotals
from crashnet.models.subtotals import SubtotalChoice
from crashnet.settings import build_from


class ExportSettings(SubtotalChoice):
    format: str | None = None
    """One of text, latex, python, excel and onnx. By default the file's ending decides."""
    group: str | None = None
    """The group whose model is written, if there is one model for each group."""


class Arguments(ExportSettings):
    model: Model = field(kw_only=False)
    path: str | Path = field(kw_only=False)
    overwrite: bool = False
    """Whether a file that is there may be replaced."""


@takes(Arguments)
def export(model: Model, path: str | Path, **keywords: Any) -> None:
    """Writes a model in a form that predicts without crashnet.

    Args:
        model: A fitted model.
        path: The file to write.

    Examples:
        >>> crashnet.export(model, "spf.txt")
        >>> Path("spf.txt").read_text().splitlines()[-1]
        'predicted = rate * 1'
    """
    path, given = Path(path), build_from(ExportSettings, keywords)
    chosen = formats.format_named(given.format or path.suffix)
    with disk.guarding():
        disk.claim(path, keywords.get("overwrite", False))
        formats.export(model_of_subtotals(model, given.chosen), path, chosen, given.group)
