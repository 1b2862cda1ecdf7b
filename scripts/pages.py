"""What the scripts that write docs pages share."""

import json
import os
import platform
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from crashnet import disk

ROOT = Path(__file__).resolve().parent.parent


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def kept(path: Path, measure: Callable[[], Any], fresh: bool) -> Any:
    """The result of `measure`, or unless `fresh` the one that it gave last time."""
    if fresh or not path.is_file():
        print(f"Measuring {path.stem}", flush=True)
        disk.write_json(path, measure())
    return json.loads(path.read_text("utf-8"))


def machine() -> str:
    import torch

    return (
        f"{os.cpu_count()} {platform.machine()} cores, no GPU in use, "
        f"Python {platform.python_version()}, torch {torch.__version__}"
    )
