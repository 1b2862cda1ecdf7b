"""The peak memory of networks that read the road, on 200,000 simulated pieces over ten years."""

import json
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet.tables.roles import MAP_COLUMNS
from scripts.benchmarks.city import GUIDE, MANY_STREETS, PLAIN
from scripts.benchmarks.memory import run_module

YEARS = range(2014, 2024)
ROLES: dict[str, Any] = PLAIN | GUIDE | MAP_COLUMNS | {"volume": "aadt", "categorical": "class"}
WHOLE_RUN = "`crashnet train model=graph`, which also fits NB and writes the run"


# Memory grows neither with the epochs nor with the members, so there are few of both.
MODELS: dict[str, dict[str, Any]] = {
    "`graph`": {"model": "graph", "members": 2},
}


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path, roles = Path(folder, "pieces.parquet"), Path(folder, "roles.yaml")
        _rows().to_parquet(path)
        peaks = {label: run_module(__name__, str(path), label)[1] for label in MODELS}
        roles.write_text(json.dumps(ROLES | {"path": str(path), "refit": True}))
        train = "train split=squares split.test_fraction=0.2 model=graph model.members=2"
        more = "model.epochs=1", f"data={roles}", f"out={Path(folder, 'run')}"
        return peaks | {WHOLE_RUN: run_module("crashnet", *train.split(), *more)[1]}


def _rows() -> pd.DataFrame:
    """The crashes rise where the volume steps, so that all the context is selected."""
    roads = crashnet.simulate("town_roads", sites=MANY_STREETS)
    keys: dict[str, Any] = {"street": "name", "road_class": "class", "volume": "aadt"}
    crashes = crashnet.simulate("town_crashes")
    pieces, _ = crashnet.join_coordinates(roads, crashes, x="lon", y="lat", crs="EPSG:4326", **keys)
    mean = pieces["aadt"] / 20_000 * (1 + (pieces["aadt"].diff().abs() > 30))
    rows = pd.concat([pieces.drop(columns="geometry")] * len(YEARS), ignore_index=True)
    rows["year"] = np.repeat(YEARS, len(pieces))
    rows["crashes"] = np.random.default_rng(0).poisson(np.tile(mean, len(YEARS)))
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    crashnet.fit(pd.read_parquet(sys.argv[1]), **ROLES, **MODELS[sys.argv[2]], epochs=1)
