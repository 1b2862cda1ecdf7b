"""The files that a command reads, which none of its outputs may replace."""

from collections.abc import Iterable
from pathlib import Path

from crashnet.commands.composing import RawConfig
from crashnet.commands.paths import matching_files
from crashnet.settings import BaseSettings, Mark

OF_A_RUN = ("model.json", "*.safetensors", "model/*", "baseline/*")
# No later command reads these, but only training could write them again.
OF_A_RUN_TOO = ("config.yaml", "metrics.json", "predictions.csv", "report.html")


def input_files(
    settings: type[BaseSettings], raw: RawConfig, overrides: Iterable[str] = ()
) -> list[Path]:
    """`overrides` may name files in place of presets, as in data=roads.yaml."""
    data = raw.get("data") or {}
    names = [
        table.get(key)
        for table in (data, *(data.get("tables") or ()))
        if isinstance(table, dict)
        for key in ("path", "matched")
    ]
    names += [text.partition("=")[2] for text in overrides if text.startswith(("data=", "model="))]
    for key in settings.marked(Mark.READ):
        names += raw[key] if isinstance(raw.get(key), list) else [raw.get(key)]
    files = [path for name in names if isinstance(name, str) for path in matching_files(name)]
    patterns = (*OF_A_RUN, *OF_A_RUN_TOO)
    files += [path for run in files if run.is_dir() for name in patterns for path in run.glob(name)]
    return [path for path in files if path.exists()]
