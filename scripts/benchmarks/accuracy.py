"""`+experiment=benchmark` with models from other libraries beside it, and the hybrid's seeds."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from crashnet import disk
from crashnet.commands.cli import main
from crashnet.presets import CONF, read_yaml
from crashnet.report.plots import png_of
from crashnet.tasks.train.across_runs import over_tables
from crashnet.tasks.train.sweep_table import summarise
from scripts.pages import ROOT

PEERS = sorted(Path(__file__).with_name("peers").glob("*.yaml"))
FOLDER = ROOT / "runs" / "benchmark"
MEASURES = ("poisson_deviance", "log_likelihood", "rps")


def measure() -> dict[str, Any]:
    """A sweep resumes, so delete its folder to measure it again."""
    models = [*read_yaml(CONF / "experiment" / "benchmark.yaml")["compare"], *map(str, PEERS)]
    runs = _sweep("all", f"compare={json.dumps(models)}")
    block = over_tables(runs)
    assert block and block.figure and block.table is not None
    disk.write_bytes(ROOT / "docs" / "images" / "benchmark.png", png_of(block.figure))
    seeds = [*runs, *_sweep("seeds", "seed=1,2", "compare=[nb]")]
    by_seed = [[run for run in seeds if run.metrics["seed"] == seed] for seed in range(3)]
    return {
        "table": block.table.set_index("model").to_dict("index"),
        "sets": {run.table: run.metrics["data"]["rows"] for run in runs},
        "means": {
            key: {model: _mean_share(runs, model, key) for model in block.table["model"]}
            for key in MEASURES
        },
        "seeds": [_mean_share(of_seed, "hybrid", MEASURES[0]) for of_seed in by_seed],
    }


def _sweep(name: str, *arguments: str) -> list[Any]:
    if main(["train", "+experiment=benchmark", *arguments, f"out={FOLDER / name}"]):
        raise RuntimeError(f"The sweep {name} has failed.")
    return summarise(FOLDER / name).runs


def _mean_share(runs: list[Any], model: str, key: str) -> float | None:
    """The geometric mean over the sets of the model's loss, as a share of NB's."""
    found = [run.metrics["models"] for run in runs]
    if not all(model in each for each in found):
        return None
    return float(
        np.exp(np.mean([np.log(m[model]["test"][key] / m["nb"]["test"][key]) for m in found]))
    )
