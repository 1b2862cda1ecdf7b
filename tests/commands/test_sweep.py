import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import crashnet
from tests.cases import ROOT, SMALL, contents


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
@pytest.mark.slow
def test_a_sweep_ends_in_one_table(launcher, cli):
    if launcher == "submitit_local" and sys.platform == "win32":
        pytest.skip("submitit needs POSIX signals")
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


@pytest.mark.slow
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


def test_a_mistyped_key_stops_the_sweep_before_it_starts(cli):
    printed = cli.fails("train", "-m", *SMALL, "model=mlp", "model.hiden=4,16", "out=sweep")
    assert 'Did you mean "model.hidden"' in printed and not Path("sweep").exists()


@pytest.mark.parametrize("key", ["callbacks.x", "x", "model.x", "data.x", "trainer.x", "split.x"])
def test_an_added_key_that_nothing_reads_is_refused(key, cli):
    assert "x" in cli.fails("train", *SMALL, "model=nb", f"+{key}=1", "out=run")
    assert not Path("run").exists()


@pytest.mark.slow
def test_a_killed_job_leaves_the_table_and_is_run_again(cli):
    killed_at_seed_2 = (
        "import os; from crashnet.commands import cli; "
        "from crashnet.tasks.train import command as train; run = train.run; "
        "train.run = lambda config: os._exit(9) if config['seed'] == 2 else run(config); cli.main()"
    )
    arguments = [
        "train",
        "-m",
        *SMALL,
        "model=nb",
        "seed=1,2,3",
        "cross_validate=false",
        "out=sweep",
    ]
    assert subprocess.run([sys.executable, "-c", killed_at_seed_2, *arguments]).returncode == 9
    table = pd.read_csv("sweep/sweep.csv")
    assert table["test MAE"].notna().tolist() == [True, False, False]
    assert "killed or out of time" in table["error"][1]
    cli(*arguments)
    assert pd.read_csv("sweep/sweep.csv")["test MAE"].notna().all()


@pytest.mark.parametrize("changed", ["mine.yaml", "rival.yaml", "roads.csv"])
@pytest.mark.slow
def test_a_sweep_never_shows_a_run_whose_files_have_changed(changed, cli, roads):
    files = {
        "mine.yaml": "defaults: [poisson]\nexposure: separate\n",
        "rival.yaml": "_target_: sklearn.dummy.DummyRegressor\nstrategy: mean\n",
        "roads.csv": roads.to_csv(index=False),
    }
    for name, text in files.items():
        Path(name).write_text(text, "utf-8")
    table = ["data.path=roads.csv", "data.count=crashes", "data.volume=aadt", "data.length=length"]
    arguments = ["train", "-m", *table, "data.site=site", "model=mine.yaml", "compare=rival.yaml"]
    arguments += ["cross_validate=false", "out=sweep"]
    assert "rival deviance" in cli(*arguments)
    before = contents("sweep/0")
    cli(*arguments)
    edited = files[changed].replace("separate", "combined").replace(": mean", ": median")
    Path(changed).write_text(edited.replace("\n200,", "\n201,"), "utf-8")
    assert "1 of 1 runs failed" in cli.fails(*arguments) and contents("sweep/0") == before
    assert "other settings, files or data" in pd.read_csv("sweep/sweep.csv")["error"][0]
