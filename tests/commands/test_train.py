from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import crashnet
from tests.cases import FEW_RULES, PANEL, PANEL_ARGUMENTS

QUICK = ["model.epochs=3", "repeats=2", "data.sites=100"]
TWO_SCREENS = 80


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
    assert yaml.safe_load(Path("run/config.yaml").read_text("utf-8"))["split"]["kind"] == "kfold"


@pytest.mark.parametrize(
    ("name", "changes", "headings", "reported"),
    [
        (
            "chang2005",
            ["model.hidden_choices=[2,3]"],
            ["Count classes", "always guessing", "Elasticities"],
            ["Sensitivity", "Coefficients of nb"],
        ),
        (
            "abdulhafedh2016",
            ["model.hidden_choices=[2,3]", "data.sites=897"],
            ["Importance in percent", "27 inputs"],
            ["pearson chi2 per df", "Count classes"],
        ),
        (
            "cansiz2011",
            ["model.hidden_choices=[2,3]"],
            ["Shape of mlp_cansiz"],
            ["Formula of mlp_cansiz", "tanh(", "MSE"],
        ),
        (
            "zeng2016",
            ["split.folds=2", "repeats=1", "compare=[nb]", "model.epochs=10", *FEW_RULES],
            ["Rule conditions", "Fidelity"],
            ["hidden nodes"],
        ),
        (
            "pan2017_local",
            ["model.pretrain_epochs=1", "compare=[nb_pan_local]"],
            ["Ontario", "MAE min"],
            [],
        ),
        (
            "pan2017_global",
            ["model.pretrain_epochs=1", "compare=[nb_pan_local]"],
            ["Washington urban multilane"],
            [],
        ),
        ("pan2017_sequential", ["model.pretrain_epochs=1"], ["dbn_pan_global_before"], []),
    ],
)
@pytest.mark.slow
def test_each_paper_prints_its_tables(name, changes, headings, reported, cli, brief_reports):
    printed = cli("train", f"+experiment={name}", *QUICK, *changes, "out=run")
    assert [
        heading for heading in [*headings, "simulated", "constant"] if heading not in printed
    ] == []
    assert len(printed.splitlines()) <= TWO_SCREENS
    page = Path("run/report.html").read_text("utf-8")
    assert [heading for heading in reported if heading not in page] == []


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


@pytest.mark.slow
def test_a_model_that_has_not_seen_every_site_says_so_and_refit_mends_it(cli, roads):
    roads.to_csv("roads.csv", index=False)
    arguments = ["train", "data.path=roads.csv", *PANEL_ARGUMENTS, "model=nb"]
    printed = cli(*arguments, "show=coefficients", "out=part")
    cli(*arguments, "refit=true", "out=whole")
    for run in ("part", "whole"):
        for command, output in (("predict", "p.csv"), ("screen", "s.csv"), ("export", "e.txt")):
            rows = [] if command == "export" else ["input=roads.csv"]
            said = cli(command, f"run={run}", *rows, f"output={run}/{output}")
            assert ("fitted to 160 of 200 sites (80%)" in said) == (run == "part")
    assert (
        cli.metrics("whole")["models"]["nb"]["test"] == cli.metrics("part")["models"]["nb"]["test"]
    )
    model = crashnet.fit(roads, **PANEL, model="nb")
    np.testing.assert_allclose(crashnet.load("whole").predict(roads), model.predict(roads))
    power = model.details["coefficients"][2]["estimate"]
    assert cli.metrics("whole")["halving"] == pytest.approx(2 ** (1 - power) - 1)
    assert "Halving every segment" in printed and "clustered by site (160 sites)" in printed
