"""The whole train command on wa_hsis, and on ten copies of it."""

import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet.data.sources import load_dataset
from crashnet.presets import preset
from scripts.benchmarks.memory import run_module
from scripts.benchmarks.sets import timed


def measure() -> dict[str, Any]:
    frame = load_dataset(preset("data", "wa_hsis")).cells
    with tempfile.TemporaryDirectory() as folder:
        return {str(copies): _train(frame, copies, Path(folder)) for copies in (1, 10)}


def _train(frame: pd.DataFrame, copies: int, folder: Path) -> dict[str, float]:
    path, routes = folder / f"{copies}.csv", frame["road_inv"].astype(str)
    for copy in range(copies):
        frame.assign(road_inv=routes + f"x{copy}").to_csv(
            path, mode="a", header=not copy, index=False
        )
    arguments = ["train", "data=wa_hsis", f"data.path={path}", f"out={folder / str(copies)}"]
    seconds, (_, gigabytes) = timed(lambda: run_module("crashnet", *arguments))
    return {"rows": len(frame) * copies, "seconds": seconds, "gigabytes": gigabytes}
