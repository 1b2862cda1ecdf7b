"""Ordinary paths, through every command."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.cases import ROOT

FOLDERS = [
    "Safety%20Study - Transportation, Dept [2023]",
    pytest.param("O'Neil & Peña (1)", marks=pytest.mark.slow),
]


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_command_takes_the_folder(folder, cli):
    table, run = f"{folder}/roads (1).csv", f"run={folder}/run"
    cli("simulate", "data=sim_roads", "data.sites=60", f"output={table}")
    cli("inspect", table, f"output={folder}/roads (1).yaml")
    data = f"data={folder}/roads (1).yaml"
    cli("train", data, "model=nb", f"out={folder}/run")
    cli("tune", data, "model=mlp", "model.epochs=2", "trials=1", f"out={folder}/tuned")
    cli("train", "-m", data, "model=nb", "seed=1,2", f"out={folder}/sweep")
    cli("train", "-m", data, f"data.path={table}", "model=nb", f"out={folder}/sweep (2)")
    cli("predict", run, f"input={table}", f"history={table}", f"output={folder}/next.csv")
    cli("screen", run, f"input={table}", f"output={folder}/ranked.xlsx")
    cli("export", run, f"output={folder}/spf.txt")
    Path(folder, "a.csv").write_text("route,from,to\nA,0,1\n")
    for year in (1, 2):
        Path(folder, f"crashes{year}.csv").write_text("route,mp\nA,0.5\n")
    join = ["route=route", "begin=from", "end=to", "milepost=mp", f"inventory={folder}/a.csv"]
    cli("prepare", *join, f"crashes={folder}/crashes?.csv", f"output={folder}/sites.csv")
    assert pd.read_csv(f"{folder}/sites.csv")["crashes"].tolist() == [2]
    assert len(pd.read_csv(f"{folder}/sweep/sweep.csv")) == 2
    assert [path.name for path in Path().iterdir()] == [folder]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="submitit needs POSIX signals")
@pytest.mark.parametrize("folder", FOLDERS)
def test_a_cluster_launcher_takes_the_folder(folder, cli):
    arguments = ["-m", "data=sim_roads", "data.sites=60", "model=nb", f"out={folder}/sweep"]
    command = [sys.executable, ROOT / "train.py", *arguments, "hydra/launcher=submitit_local"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert Path(folder, "sweep/0/model").is_dir()
