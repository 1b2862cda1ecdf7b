"""A command and its public function give the same numbers for the same run."""

import os
from pathlib import Path

import pandas as pd
import pytest

import crashnet
from tests.cases import PANEL, PANEL_ARGUMENTS

TREATMENTS = {"signs": {"cmf": 0.9, "std_error": 0.1, "cost": 900, "life": 9}}


@pytest.fixture
def run(cli):
    """Trained on other sites than those of roads.csv, where the rows of a refit matter."""
    cli.small_run("run", "model=nb")
    crashnet.simulate("roads", sites=80, seed=5).to_csv("roads.csv", index=False)
    return crashnet.load("run"), crashnet.read_table("roads.csv")


def assert_same(path, table, columns):
    pd.testing.assert_frame_equal(
        pd.read_csv(path)[columns], table[columns].reset_index(drop=True), check_dtype=False
    )


def test_screen_backtests_on_the_runs_rows(cli, run, monkeypatch):
    from crashnet.tasks.screen import command

    returned = []
    monkeypatch.setattr(
        command, "screen", lambda *a, **k: returned.append(crashnet.screen(*a, **k)) or returned[0]
    )
    cli("screen", "run=run", "input=roads.csv", "backtest=2", "output=ranked.csv")
    ranked = crashnet.screen(*run, backtest=2)
    assert_same("ranked.csv", ranked, ["site", "expected", "score"])
    assert ranked.attrs["backtest"] == returned[0].attrs["backtest"]
    without_rows = crashnet.screen(crashnet.load("run/model"), run[1], backtest=2)
    assert without_rows.attrs["backtest"] != ranked.attrs["backtest"]


def test_the_rows_of_a_run_that_has_been_replaced_are_not_used(run):
    os.utime("run/rows.safetensors", (0, 0))
    with pytest.warns(crashnet.CrashnetWarning, match="has changed since the model was loaded"):
        crashnet.screen(*run, backtest=2)


def test_evaluate_calibrate_and_appraise(cli, run):
    cli("evaluate", "run=run", "input=roads.csv", "out=scores")
    assert cli.metrics("scores")["models"]["nb"]["test"] == pytest.approx(
        crashnet.evaluate(*run), nan_ok=True
    )
    cli("calibrate", "run=run", "input=roads.csv", "out=local")
    assert crashnet.load("local").predict(run[1]).equals(crashnet.calibrate(*run).predict(run[1]))
    Path("signs.yaml").write_text(repr(TREATMENTS))
    money = ["treatments=signs.yaml", "budget=9,000", "discount_rate=3%"]
    cli("appraise", "run=run", "input=roads.csv", *money, "output=programme.csv")
    options = crashnet.appraise(*run, TREATMENTS, budget="9,000", discount_rate="3%")
    assert_same("programme.csv", options, ["site", "benefit", "cost"])


def test_evaluate_scores_rows_with_a_blank_year_and_says_so(cli, run):
    model, roads = run
    roads = roads.assign(
        year=roads["year"].mask(roads.index == 0), aadt=roads["aadt"].mask(roads.index == 7)
    )
    roads.to_csv("roads.csv", index=False)
    assert "without their sites and years" in cli(
        "evaluate", "run=run", "input=roads.csv", "out=scores"
    )
    scores = crashnet.evaluate(model, roads)
    assert scores["mae"] == pytest.approx(cli.metrics("scores")["models"]["nb"]["test"]["mae"])


def test_train_and_fit(cli, roads):
    roads.to_csv("roads.csv", index=False)
    cli(
        "train",
        "data.path=roads.csv",
        *PANEL_ARGUMENTS,
        "split=none",
        "model.epochs=2",
        "compare=[]",
        "out=run",
    )
    fitted = crashnet.fit(crashnet.read_table("roads.csv"), **PANEL, epochs=2)
    pd.testing.assert_series_equal(crashnet.load("run").predict(roads), fitted.predict(roads))


def test_the_workings_stay_out_of_a_saved_table(run, tmp_path):
    ranked = crashnet.screen(*run)
    ranked.to_pickle(tmp_path / "ranked.pkl")
    assert b"crashnet" not in (tmp_path / "ranked.pkl").read_bytes()
