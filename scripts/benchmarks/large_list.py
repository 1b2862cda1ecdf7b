"""`crashnet inspect` on simulated lists of two lengths, and the join of a million crashes."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from scripts.benchmarks.memory import run_module
from scripts.benchmarks.sets import timed

SIZES, PART = (300_000, 4_400_000), 100_000
# A crash list has many columns that the join does not need.
CODES = 20


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        crashnet.write_table(crashnet.simulate("town_roads"), Path(name, "roads.gpkg"))
        small, large = (_inspect(Path(name), rows) for rows in SIZES)
    printed, gigabytes = run_module("scripts.benchmarks.city")  # So that the peak is its own.
    return {"small": small, "large": large, "join": json.loads(printed) | {"gigabytes": gigabytes}}


def write_list(path: Path, rows: int) -> None:
    """In order of time, over ten years, and with a place of its own for each crash."""
    town, rng = crashnet.simulate("town_crashes"), np.random.default_rng(0)
    times = pd.date_range("2014-01-01", "2023-12-31", periods=rows).floor("min")
    for start in range(0, rows, PART):
        part = town.sample(PART, replace=True, random_state=rng)
        part = part.assign(crash_id=start + np.arange(PART), date=times[start : start + PART])
        part[["lon", "lat"]] = (part[["lon", "lat"]] + rng.normal(0, 2e-5, (PART, 2))).round(7)
        for number in range(CODES):
            part[f"code_{number}"] = rng.choice(["Unspecified", "Sedan", "Dry, level", "7"], PART)
        part.to_csv(path, mode="a", header=not start, index=False)


def _inspect(folder: Path, rows: int) -> dict[str, float]:
    write_list(path := folder / f"{rows}.csv", rows)
    arguments = "inspect", str(folder / "roads.gpkg"), str(path)
    seconds, (printed, gigabytes) = timed(lambda: run_module("crashnet", *arguments))
    if "crashnet prepare" not in printed:
        raise RuntimeError(f"inspect has found no join: {printed}")
    return {"rows": rows, "seconds": seconds, "gigabytes": gigabytes}
