import shutil
from pathlib import Path

import pandas as pd
import pytest

import crashnet
from tests.cases import FEW_RULES, ROOT, SAVED_ROWS


@pytest.mark.draws
@pytest.mark.slow
def test_evaluate_explain_and_export_on_a_run(cli, roads):
    roads.to_csv("roads.csv", index=False)
    cli(
        "train",
        "data=sim_roads",
        "data.sites=200",
        "model=rules",
        *FEW_RULES,
        "model.epochs=4",
        "split=none",
        "out=run",
    )
    model = crashnet.load("run")
    assert "errors are too low" in cli("evaluate", "run=run", "input=roads.csv", "out=scores")
    assert cli.metrics("scores")["models"]["rules"]["test"] == pytest.approx(
        crashnet.evaluate(model, roads)
    )
    printed = cli(
        "explain",
        "run=run",
        "what_if.column=aadt",
        "what_if.from=2000",
        "what_if.to=4000",
        "refits=2",
    )
    assert "not a causal effect" in printed and "Rule consequences" in printed
    assert pd.read_csv("run/explanation/importance.csv")["percent"].sum() == pytest.approx(
        100, abs=0.05
    )
    cli("export", "run=run", "format=python")
    assert "def predict" in Path("run/spf.py").read_text("utf-8")


def test_a_run_saved_by_a_released_format_still_opens(cli):
    shutil.copytree(ROOT / "tests/fixtures/format1/run", "run")
    rows = ROOT / "tests/fixtures/format1/rows.csv"
    assert "Elasticities of mlp" in cli("explain", "run=run")
    assert "nb" in cli("evaluate", "run=run", f"input={rows}")
    assert "Before and after" in cli("update", "run=run", f"input={rows}", "out=new")


def test_a_run_of_format_1_says_what_it_was_fitted_to(cli):
    printed = cli(
        "predict", f"run={SAVED_ROWS.with_name('run')}", f"input={SAVED_ROWS}", "output=p.csv"
    )
    assert "fitted to 10 of 12 sites" in printed
