import subprocess
import sys

import pandas as pd
import pytest

import crashnet
from tests.cases import ROOT, SMALL


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_a_sweep_ends_in_one_table(launcher, cli):
    arguments = [
        "-m",
        *SMALL,
        "model=nb",
        "model.distribution=poisson,nb",
        f"hydra/launcher={launcher}",
        "out=sweep",
    ]
    done = subprocess.run(
        [sys.executable, ROOT / "train.py", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0 and "2 runs" in done.stdout, done.stderr
    table = pd.read_csv("sweep/sweep.csv")
    assert table["settings"].tolist() == ["model.distribution=poisson", "model.distribution=nb"]
    assert table["test MAE"][0] == pytest.approx(
        cli.metrics("sweep/0")["models"]["nb"]["test"]["mae"]
    )


def test_a_sweep_goes_on_after_a_failed_run(cli):
    arguments = [
        "train",
        "-m",
        *SMALL,
        "model=mlp",
        "model.optimizer=sgd",
        "model.epochs=3",
        "out=sweep",
    ]
    assert "1 of 2 runs failed" in cli.fails(*arguments, "model.learning_rate=1e6,0.01")
    assert crashnet.load("sweep/1").settings["learning_rate"] == 0.01
    assert "another sweep" in cli.fails(*arguments, "model.learning_rate=0.1,0.2")
