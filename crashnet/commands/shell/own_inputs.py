"""The files that a command reads, which none of its outputs may replace."""

from collections.abc import Iterable
from pathlib import Path

from crashnet.commands.shell.composing import RawConfig
from crashnet.commands.shell.paths import matching_files

FILE_KEYS = "input other history before after reference inventory crashes layers treatments costs"
FILE_KEYS += " network published compare"
OF_A_RUN = ("model.json", "*.safetensors", "model/*", "baseline/*")
# No later command reads these, but only training could write them again.
OF_A_RUN_TOO = ("config.yaml", "metrics.json", "predictions.csv", "report.html")


def input_files(raw: RawConfig, overrides: Iterable[str] = ()) -> list[Path]:
    """`overrides` may name files in place of presets, as in data=roads.yaml."""
    data = raw.get("data") or {}
    names = [
        table.get("path")
        for table in (data, *(data.get("tables") or ()))
        if isinstance(table, dict)
    ]
    names += [text.partition("=")[2] for text in overrides if text.startswith(("data=", "model="))]
    for key in FILE_KEYS.split():
        names += raw[key] if isinstance(raw.get(key), list) else [raw.get(key)]
    files = [path for name in names if isinstance(name, str) for path in matching_files(name)]
    if isinstance(run := raw.get("run"), str):
        files += [
            path
            for pattern in (*OF_A_RUN, *OF_A_RUN_TOO)
            for path in Path(run).expanduser().glob(pattern)
        ]
    return [path for path in files if path.exists()]
