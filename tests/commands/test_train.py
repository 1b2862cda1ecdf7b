import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import crashnet
from crashnet import disk
from crashnet.models.registry import recipe_for
from crashnet.settings import preset_names
from tests.cases import PANEL, PANEL_ARGUMENTS, ROOT

SMALL = ["data=sim_roads", "data.sites=60"]
QUICK = ["model.epochs=3", "repeats=2", "data.sites=100"]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_kfold_scores_out_of_fold_saves_a_refit_and_lists_excluded_rows(cli, roads):
    roads.loc[[3, 8], "aadt"] = 0
    roads.to_csv("roads.csv", index=False)
    printed = cli(
        "train",
        "data.path=roads.csv",
        *PANEL_ARGUMENTS,
        "model=nb",
        "split=kfold",
        "seed=4",
        "out=run",
    )
    assert "2 of 1,000 rows have zero or missing exposure" in printed
    assert pd.read_csv("run/excluded.csv")["row"].tolist() == [5, 10]
    rows, metrics = pd.read_csv("run/predictions.csv"), cli.metrics("run")
    assert (rows["crashes"] - rows["predicted"]).abs().mean() == pytest.approx(
        metrics["models"]["nb"]["test"]["mae"]
    )
    whole = crashnet.fit(roads, **PANEL, model="nb").predict(roads)
    np.testing.assert_allclose(crashnet.load("run").predict(roads), whole)
    assert not np.allclose(rows["predicted"], whole, equal_nan=True)
    assert (
        metrics["seed"] == 4
        and len(metrics["data"]["sha256"]) == 64
        and "torch" in metrics["versions"]
    )
    assert yaml.safe_load(Path("run/config.yaml").read_text())["split"]["kind"] == "kfold"


@pytest.mark.parametrize(
    ("name", "changes", "headings"),
    [
        (
            "chang2005",
            ["model.hidden_choices=[2,3]"],
            ["Count classes", "always guessing", "Sensitivity", "Elasticities"],
        ),
        (
            "abdulhafedh2016",
            ["model.hidden_choices=[2,3]"],
            ["Importance in percent", "pearson chi2 per df"],
        ),
        ("cansiz2011", ["model.hidden_choices=[2,3]"], ["Formula of mlp_cansiz", "tanh(", "MSE"]),
        (
            "zeng2016",
            ["split.folds=2", "repeats=1", "compare=[nb]", "model.particles=30"],
            ["hidden nodes", "Rule conditions", "Fidelity"],
        ),
        (
            "pan2017_local",
            ["model.pretrain_epochs=1", "compare=[nb_pan_local]"],
            ["Ontario", "MAE min"],
        ),
        (
            "pan2017_global",
            ["model.pretrain_epochs=1", "compare=[nb_pan_local]"],
            ["Washington urban multilane"],
        ),
        ("pan2017_sequential", ["model.pretrain_epochs=1"], ["dbn_pan_global_before"]),
    ],
)
def test_each_paper_prints_its_tables(name, changes, headings, cli):
    printed = cli("train", f"+experiment={name}", *QUICK, *changes, "out=run")
    assert [
        heading for heading in [*headings, "simulated", "constant"] if heading not in printed
    ] == []


def test_an_experiment_runs_on_a_users_table(cli, roads):
    roads.drop(columns="true_mean").to_csv("roads.csv", index=False)
    roles = ["data.path=roads.csv", "data.count=crashes", "data.volume=aadt", "data.group=terrain"]
    printed = cli(
        "train",
        "+experiment=pan2017_sequential",
        *roles,
        *QUICK[:2],
        "model.pretrain_epochs=1",
        "out=run",
    )
    assert "split by site" in printed and "simulated" not in printed
    assert crashnet.load("run").roles.inputs == ("aadt", "terrain")


@pytest.mark.parametrize("name", sorted(set(preset_names("model")) - {"published"}))
def test_hydra_and_python_read_a_preset_alike(name, cli):
    recipe = recipe_for(name)
    assert yaml.safe_load(cli("train", f"model={name}", "--cfg", "job"))["model"] == recipe.values
    assert recipe.settings is not None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model=mpl"], 'Did you mean "mlp"'),
        (["model=mlp", "model.hiden=3"], 'Did you mean "model.hidden"'),
        (["model=mlp", "hidden=3"], 'Did you mean "model.hidden"'),
        (["data.volum=[aadt]"], 'Did you mean "data.volume"'),
        (["data.volume=[addt]"], 'Did you mean "aadt"'),
        (["model=mlp", "model.activation=tahn"], 'Did you mean "tanh"'),
        (["model=mlp", "model.hidden=0"], "model.hidden must be a whole number, 1 or more"),
        (["model=mlp", "model.hidden=[3"], "quote"),
        (["model=mlp", "model.hidden=3,4"], "add -m"),
        (["data.numeric=[lane", "width]"], "quote"),
        (["+experiment=chang"], 'Did you mean "chang2005"'),
        (["compare=[nbb]"], 'Did you mean "nb"'),
        (["data=file"], "No data is named"),
        (["model=mlp", "model.optimizer=sgd", "model.learning_rate=1e6"], "diverged"),
    ],
)
def test_a_mistake_gets_advice_and_leaves_nothing(arguments, words, cli):
    assert words in cli.fails("train", *SMALL, *arguments, "out=run")
    assert not Path("run").exists()


def test_a_run_is_replaced_only_on_request_and_only_by_a_whole_one(cli):
    cli("train", *SMALL, "model=nb", "out=run")
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    assert "overwrite=true" in cli.fails("train", *SMALL, "model=poisson", "out=run")
    cli.fails(
        "train",
        *SMALL,
        "model=mlp",
        "model.optimizer=sgd",
        "model.learning_rate=1e6",
        "out=run",
        "overwrite=true",
    )
    assert contents("run") == before
    cli("train", *SMALL, "model=poisson", "out=run", "overwrite=true")
    assert crashnet.load("run").name == "poisson" and Path("run/notes.txt").read_text() == "mine"
    assert "is not a run" in cli.fails("train", *SMALL, "out=.", "overwrite=true")


def test_a_full_disk_is_named_and_the_run_can_be_finished(cli, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        original = disk.write_json
        patch.setattr(
            disk, "write_json", lambda *a: (patch.setattr(disk.os, "fsync", full), original(*a))
        )
        assert "No space left" in cli.fails("train", *SMALL, "model=nb", "out=run")
    assert "has not finished" in cli.fails("export", "run=run")
    assert "Resuming" in cli("train", *SMALL, "model=nb", "out=run")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("kill", [signal.SIGINT, signal.SIGKILL])
def test_a_run_killed_in_pretraining_resumes(kill, cli):
    arguments = [*SMALL, "model=dbn", "model.pretrain_epochs=150", "model.epochs=4"]
    process = subprocess.Popen(
        [sys.executable, ROOT / "train.py", *arguments, "out=run"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not Path("run/checkpoints/dbn/rbm_1/last.ckpt").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(kill)
    assert "Traceback" not in process.communicate()[1] and not Path("run/model").exists()
    assert "other settings" in cli.fails("train", *arguments, "seed=1", "out=run")
    assert "Resuming" in cli("train", *arguments, "out=run")
    cli("train", *arguments, "out=unbroken")
    assert Path("run/predictions.csv").read_text() == Path("unbroken/predictions.csv").read_text()
    assert not Path("run/checkpoints").exists()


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


def test_tune_ends_with_its_best_trial_as_a_run(cli):
    cli("tune", *SMALL, "model=mlp", "model.epochs=4", "trials=3", "out=run")
    trials = pd.read_csv("run/trials.csv")
    best = trials.loc[trials["validation deviance"].idxmin()]
    assert len(trials) == 3 and crashnet.load("run").settings["learning_rate"] == pytest.approx(
        best["learning_rate"]
    )
    assert "must not steer" in cli.fails("tune", *SMALL, "model=mlp", "split=kfold")


def test_update_adds_a_region_and_leaves_the_old_run(cli):
    cli("train", *SMALL, "model=mlp", "out=old")
    before, new = contents("old"), crashnet.simulate("roads", sites=150, seed=5)
    new = new.assign(km=new["length"] * 1.609344, n=new["crashes"] * 3, lanes=2 + new["site"] % 3)
    new[["site", "year", "aadt", "km", "n", "lanes", "shoulder", "terrain"]].to_csv(
        "new.csv", index=False
    )
    roles = ["data.count=n", "data.length=km", "data.length_unit=km", "data.numeric=[lanes]"]
    cli("update", "run=old", "input=new.csv", "data.region=North", *roles, "out=new")
    assert contents("old") == before
    north, original = cli.metrics("new")["update"]
    assert north["region"] == "North" and north["deviance after"] < 0.8 * north["deviance before"]
    assert original["MAE before"] == pytest.approx(
        cli.metrics("old")["models"]["mlp"]["test"]["mae"]
    )
    np.testing.assert_allclose(pd.read_csv("new/predictions.csv")["length"][300:], new["length"])
    assert "old one" in cli.fails(
        "update",
        "run=old",
        "input=new.csv",
        "data.region=North",
        *roles,
        "out=old",
        "overwrite=true",
    )


def test_update_with_a_new_year_keeps_test_sites_held_out(cli, roads):
    roads[roads["year"] < 2023].to_csv("past.csv", index=False)
    roads[roads["year"] >= 2022].to_csv("new.csv", index=False)
    cli("train", "data.path=past.csv", *PANEL_ARGUMENTS, "model.epochs=3", "out=old")
    assert "200 earlier rows come again" in cli("update", "run=old", "input=new.csv", "out=new")
    old, new = (pd.read_csv(f"{run}/predictions.csv") for run in ("old", "new"))
    assert len(new) == len(roads)
    assert set(new["site"][new["split"] == "test"]) == set(old["site"][old["split"] == "test"])


def test_a_region_keeps_its_sites_through_several_updates(cli, roads):
    roads.query("year < 2023").to_csv("past.csv", index=False)
    roads.query("year == 2023").to_csv("later.csv", index=False)
    crashnet.simulate("roads", sites=50, seed=7).to_csv("north.csv", index=False)
    position = ["data.route=route", "data.begin=begin", "data.end=end"]
    cli("train", "data.path=past.csv", *PANEL_ARGUMENTS, *position, "model=nb", "out=a")
    cli("update", "run=a", "input=north.csv", "data.region=North", "out=b")
    assert "North, original" in cli.fails("update", "run=b", "input=later.csv", "out=c")
    cli("update", "run=b", "input=later.csv", "data.region=original", "out=c")
    sites = pd.read_csv("c/predictions.csv").groupby(["region", "site"])["split"]
    assert len(sites) == 250 and (sites.size() == 5).all() and (sites.nunique() == 1).all()
    cli(
        "screen",
        "run=c",
        "input=north.csv",
        "data.constants={region:North}",
        "window=1",
        "output=w.csv",
    )


def test_undated_rows_that_are_equal_by_chance_all_stay(cli, roads):
    for year in (2019, 2020):
        roads[roads["year"] == year].to_csv(f"{year}.csv", index=False)
    cli("train", "data.path=2019.csv", *PANEL_ARGUMENTS[:4], "model=nb", "out=a")
    cli("update", "run=a", "input=2020.csv", "out=b")
    assert cli.metrics("b")["data"]["rows"] == 400
