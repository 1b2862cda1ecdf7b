import runpy
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetWarning
from tests.cases import ALONG, deviance, junction_roads

ROADS = junction_roads()
QUICK = {
    "nb": {},
    "zinb": {},
    "hybrid": {"hidden": 8, "epochs": 5},
    "mlp": {"hidden": 4, "epochs": 5},
    "softmax": {"hidden": 4, "epochs": 5},
    "dbn": {"hidden": 3, "epochs": 3, "pretrain_epochs": 1},
    "rules": {"hidden": 3, "epochs": 20, "particles": 30, "polish": False, "prune": False},
}


@cache
def fitted(name, context=True):
    return crashnet.fit(ROADS, **ALONG, context=context, model=name, **QUICK[name])


@pytest.mark.parametrize("name", QUICK)
def test_every_family_finds_the_junctions_and_saves_them(name, tmp_path):
    new = junction_roads(seed=1).assign(route=lambda frame: "new " + frame["route"])
    fitted(name).save(tmp_path / "model")
    predicted = crashnet.load(tmp_path / "model").predict(new, inventory=new)
    assert predicted.equals(fitted(name).predict(new, inventory=new))
    plain = fitted("nb", context=False).predict(new)
    assert deviance(new["true_mean"], predicted) < 0.6 * deviance(new["true_mean"], plain)


@pytest.mark.parametrize("sites", [100, 600])
@pytest.mark.long
def test_context_that_holds_nothing_is_left_out(sites):
    used = 0
    for seed in range(20):
        model = crashnet.fit(
            junction_roads(sites, seed, effect=0), **ALONG, context=True, model="nb"
        )
        used += any(column.is_context for column in model.columns)
    assert used <= 1


def test_a_few_rows_take_their_surroundings_from_the_inventory():
    model, few = fitted("nb"), ROADS.iloc[[40, 41, 42, 250]]
    with warnings.catch_warnings(action="error"):
        whole = model.predict(ROADS)
    np.testing.assert_allclose(model.predict(few, inventory=ROADS), whole[few.index])
    later = few.assign(year=2030, aadt=2 * few["aadt"])
    growth = model.predict(later, inventory=ROADS) / whole[few.index]
    np.testing.assert_allclose(growth, growth.iloc[0])  # More traffic is no junction.
    forecast = crashnet.forecast(model, few.assign(year=2023), history=ROADS)
    np.testing.assert_allclose(forecast["predicted"], whole[few.index])


@pytest.mark.parametrize(
    "rows",
    [ROADS.iloc[40:43], ROADS.iloc[40:43].assign(route="new"), ROADS.drop(columns="begin")],
    ids=["known route", "new route", "no position"],
)
def test_rows_without_their_surroundings_are_flagged(rows):
    with pytest.warns(CrashnetWarning, match="inventory=FILE"):
        flags = fitted("nb").predict_table(rows)["flag"]
    assert flags.str.contains("surroundings unknown").all()


def test_only_the_rows_near_a_cut_are_flagged():
    half = ROADS.query("route == 'R1' and begin > 10")
    flagged = fitted("nb").predict_table(half)["flag"] != ""
    assert flagged[half["begin"] < 11.5].all() and not flagged[half["begin"] > 12.5].any()


@pytest.mark.parametrize("name", ["nb", "hybrid"])
def test_the_fallback_is_about_as_good_as_a_model_without_context(name):
    blind = ROADS.drop(columns="route")
    with_context, plain = (crashnet.evaluate(fitted(name, c), blind) for c in (True, False))
    assert with_context["poisson_deviance"] < 1.03 * plain["poisson_deviance"]
    assert with_context["observed_over_predicted"] == pytest.approx(1, abs=0.03)
    assert with_context["interval_coverage"] > 0.9


@pytest.mark.parametrize("name", ["nb", "hybrid", "softmax"])
def test_an_export_predicts_alike_with_context_and_without(name, tmp_path):
    rows = fitted(name).predict_table(ROADS.query("route == 'R1'")[10:40], with_context=True)
    assert 0 < (rows["flag"] != "").sum() < len(rows)
    crashnet.export(fitted(name), tmp_path / "spf.py")
    predict = runpy.run_path(tmp_path / "spf.py")["predict"]
    np.testing.assert_allclose(list(map(predict, rows.to_dict("records"))), rows["predicted"])


@pytest.mark.slow
def test_the_commands_with_context(cli):
    ROADS.to_csv("roads.csv", index=False)
    ROADS.iloc[40:43].to_csv("few.csv", index=False)
    ROADS.query("year == 2022").assign(year=2023).to_csv("later.csv", index=False)
    assert "data.context=true" in cli("inspect", "roads.csv")
    roles = [f"data.{role}={column}" for role, column in ALONG.items()]
    model = ["model=mlp", "model.epochs=3", "split=blocks", "split.folds=2"]
    cli("train", "data.path=roads.csv", *roles, "data.context=true", *model, "out=run")
    change = ["what_if.column=shoulder", "what_if.from=2", "what_if.to=6"]
    assert "mark junctions" in cli("explain", "run=run", *change)
    shares = pd.read_csv("run/explanation/importance.csv")["column"]
    assert sorted(shares) == ["aadt", "context (the surroundings)", "length", "shoulder"]
    few = ["run=run", "input=few.csv", "overwrite=true"]
    assert "inventory=FILE" in cli("predict", *few, "output=p.csv")
    for command in ("predict", "screen"):
        assert "unknown" not in cli(command, *few, "inventory=roads.csv", "output=p.csv")
    cli("export", "run=run", "format=excel")
    cli("calibrate", "run=run", "input=later.csv", "out=calibrated")
    assert "lacks road" not in cli("update", "run=run", "input=later.csv", "out=updated")
    for run in ("calibrated", "updated"):
        assert "unknown" not in cli("evaluate", f"run={run}", "input=roads.csv")
