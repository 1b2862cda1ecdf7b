"""What a user of Hydra would type."""

import re
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

from crashnet.commands.arguments import parse
from crashnet.commands.composing import compose
from crashnet.presets import CONF, as_yaml, preset_names
from tests.cases import ROOT, SMALL, contents

NB = [*SMALL, "model=nb"]


@pytest.fixture
def config(cli):
    shutil.copytree(ROOT / "tests/fixtures/hydra", ".", dirs_exist_ok=True)
    return lambda *arguments: compose(parse("train", list(arguments)))


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, "utf-8")


WAYS = [
    ["--config-dir", "conf", "+experiment=mine"],
    ["-cd=conf", "+experiment=mine"],
    ["--config-path", "conf", "+experiment=mine"],
    ["hydra.searchpath=[file://conf]", "+experiment=mine"],
    ["+experiment=conf/experiment/mine.yaml"],
]


@pytest.mark.parametrize("way", WAYS, ids=" ".join)
def test_an_outside_experiment_is_found_with_its_own_presets(way, config):
    assert config(*way) == config(*SMALL, "model=mlp", "model.hidden=4")
    write("conf/model/wide.yaml", "defaults: [mlp]\nhidden: 99")
    write("conf/model/trees.yaml", "_target_: sklearn.dummy.DummyRegressor")
    write("conf/experiment/mine.yaml", "# @package _global_\ndefaults:\n- override /model: wide")
    found = config(*way, "compare=[nb,trees]", "model.epochs=3")
    assert (found["name"], found["model"]["hidden"], found["model"]["epochs"]) == ("wide", 99, 3)
    assert Path(found["compare"][1]).samefile("conf/model/trees.yaml")


@pytest.mark.parametrize("name", preset_names("experiment"))
def test_a_copy_of_one_of_our_experiments_is_that_experiment(name, config):
    shutil.copy(CONF / "experiment" / f"{name}.yaml", "my copy.yaml")
    assert config("+experiment=my copy.yaml", "--cfg") == config(f"+experiment={name}", "--cfg")


def test_a_file_that_a_preset_hides_is_pointed_out(cli, config):
    write("conf/model/mlp.yaml", "hidden: 99")
    assert "mlp.yaml is not read" in cli("train", "-cd", "conf", "model=mlp", "--cfg", "job")


def test_a_number_in_a_file_may_have_an_exponent(config):
    assert config("model=small.yaml")["model"]["learning_rate"] == 0.001


@pytest.mark.parametrize(
    ("argument", "out"),
    [
        ("out=runs/seed${seed}", "runs/seed7"),
        ("out=my runs, all\\${name}-${data.count}", "my runs, all\\nb-a b"),
        ("hydra.run.dir=runs/${now:%Y}", f"runs/{time.strftime('%Y')}"),
        ("hydra.run.dir=${hydra:runtime.choices.data}/${hydra.job.name}", "sim_roads/train"),
        ("out=costs in $/a$b, ${c} and ${", "costs in $/a$b, ${c} and ${"),
        ("+experiment=placed.yaml", "placed/7"),
    ],
)
def test_the_folder_may_refer_to_other_keys(argument, out, config):
    write("placed.yaml", "hydra: {run: {dir: 'placed/${seed}'}}")
    assert config(*NB, "seed=7", "data.count=a b", argument)["out"] == out


def test_a_file_whose_name_looks_like_a_reference_is_that_file(config):
    write("a${seed}.csv", "")
    assert config("data.path=a${seed}.csv")["data"]["path"] == "a${seed}.csv"
    assert config("data.path=b${seed}.csv")["data"]["path"] == "b0.csv"


@given(st.lists(st.text("a1e.-$ {}\\,:'\"#é", max_size=8), max_size=3))
def test_a_saved_config_gives_its_text_back(names):
    loaded = OmegaConf.create(as_yaml({"names": names}))
    assert OmegaConf.to_container(loaded, resolve=True) == {"names": names}


def test_a_runs_config_repeats_it_from_another_folder(cli, roads, monkeypatch):
    roads.rename(columns={"aadt": "1e3", "shoulder": "w ${x}"}).to_csv("a, b.csv", index=False)
    write("nets/mine.yaml", "_target_: mine.make\nepochs: 2")
    write("mine.py", "import torch\ndef make(inputs):\n    return torch.nn.Linear(inputs, 1)")
    write("flat.yaml", "_target_: sklearn.dummy.DummyRegressor")
    roles = ["data.count=crashes", "data.volume=1e3", "data.numeric=[w ${x}]", "data.site=site"]
    models = ["model=nets/mine.yaml", "compare=[nb,flat.yaml]"]
    run = Path("my run").resolve()
    cli("train", "data.path=a, b.csv", *roles, *models, "seed=3", f"out={run}", "overwrite=true")
    before = contents(run)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    cli("train", "--config-path", "../my run", "--config-name", "config")
    (again,) = Path("runs").iterdir()
    assert cli.metrics(again)["models"] == cli.metrics(run)["models"]
    assert contents(run) == before
    table = pd.read_csv("../a, b.csv")
    table.assign(crashes=table["crashes"] + 1).to_csv("../a, b.csv", index=False)
    assert "other values than in the run" in cli("train", "-cp", run, "model.epochs=1")
    assert "fixes its model" in cli.fails("train", "-cp", run, "model=nb")


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_runs_config_still_trains(version, cli):
    folder = ROOT / f"tests/fixtures/format{version}"
    cli("train", "-cp", folder / "run", f"data.path={folder / 'rows.csv'}", "out=again")
    assert cli.metrics("again")["model"] == "mlp"


@pytest.mark.slow
def test_train_repeats_the_best_trial_of_tune(cli):
    cli.small_run("tuned", "model=mlp", "model.epochs=3", "trials=3", command="tune")
    cli("train", "--config-path", "tuned", "out=again")
    tuned, again = (cli.metrics(run)["models"]["mlp"]["test"] for run in ("tuned", "again"))
    assert tuned == again


@pytest.mark.slow
def test_an_outside_experiment_may_hold_a_sweep(cli, config):
    sweep = {"sweeper": {"params": {"seed": "1,2"}}, "sweep": {"dir": "sweeps/${now:%Y}"}}
    write("conf/experiment/seeds.yaml", "# @package _global_\n" + yaml.safe_dump({"hydra": sweep}))
    cli("train", "-m", "--config-dir", "conf", "+experiment=seeds", *NB)
    table = pd.read_csv(f"sweeps/{time.strftime('%Y')}/sweep.csv")
    assert table["settings"].tolist() == ["seed=1", "seed=2"] and table["test MAE"].notna().all()


@pytest.mark.slow
def test_a_sweep_keeps_two_files_of_one_name_apart(cli):
    write("a/mine.yaml", "defaults: [poisson]")
    write("b/mine.yaml", "defaults: [nb]")
    cli("train", "-m", *SMALL, "model=a/mine.yaml,b/mine.yaml", "out=sweep")
    assert pd.read_csv("sweep/sweep.csv")["test deviance"].nunique() == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--config-dir", "cnof"], "cnof is not a folder"),
        (["--config-dir"], "expected one argument"),
        (["--config-name", "mine"], 'no config "mine'),
        (["--config-dir", "conf", "+experiment=mien"], 'Did you mean "mine"'),
        (["--config-dir", "conf", "+experiment=broken"], "not valid YAML"),
        (["--config-dir", "conf", "+experiment=typo"], 'Did you mean "repeats"'),
        (["--config-dir", "conf", "+experiment=headless"], "@package _global_"),
        (["+experiment=missing.yaml"], "Cannot read missing.yaml"),
        (["--nothing"], "Cannot read the argument"),
    ],
)
def test_mistakes(arguments, words, cli, config):
    write("conf/experiment/broken.yaml", "a: [")
    write("conf/experiment/typo.yaml", "# @package _global_\nrepeat: 3")
    write("conf/experiment/headless.yaml", "repeats: 3")
    assert re.search(words, cli.fails("train", *NB, *arguments))
