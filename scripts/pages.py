"""What the scripts that write docs pages share."""

import json
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import filelock

from crashnet import disk

ROOT = Path(__file__).resolve().parent.parent


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def kept(page: str, name: str, measure: Callable[[], Any], fresh: bool) -> Any:
    """The result of `measure`, or unless `fresh` the one that scripts/results/PAGE.json has."""
    path = ROOT / "scripts" / "results" / f"{page}.json"
    if fresh or name not in _read(path):
        print(f"Measuring {name}", flush=True)
        result = measure()
        with filelock.FileLock(path.with_suffix(".lock")):  # Parts may run side by side.
            disk.write_json(path, dict(sorted((_read(path) | {name: result}).items())))
    return _read(path)[name]


def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes()) if path.is_file() else {}


def machine() -> str:
    import torch

    return (
        f"{os.cpu_count()} {platform.machine()} cores, no GPU in use, "
        f"Python {platform.python_version()}, torch {torch.__version__}"
    )
