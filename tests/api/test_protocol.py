"""What a referee asks of a comparison: its baseline, measure, ablations, seeds and tuning."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import PoissonRegressor

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.evaluation import search as searching
from tests.cases import ALONG, PANEL, PANEL_ARGUMENTS, PLAIN, SMALL, deviance, junction_roads
from tests.networks.test_own_distribution import ROLES as OF_ZEROS
from tests.networks.test_own_distribution import sites

TWO_FOLDS = {"kind": "kfold", "folds": 2}
CHANGE = ["against_baseline", "against_baseline_low", "against_baseline_high"]


def test_the_measure_decides_whether_a_true_zip_beats_nb():
    frame, models = sites("zeros", 2000), {"zip": {"model": "zip", "inflation_columns": "x"}}
    for measure in ("log_likelihood", "rps", "mse"):
        table = crashnet.compare(frame, models, **OF_ZEROS, split=TWO_FOLDS, measure=measure)
        change, _, high = table.loc["zip", CHANGE]
        assert change == pytest.approx(table.loc["zip", measure] / table.loc["nb", measure] - 1)
        assert measure == "mse" or high < -0.02


def test_the_verdict_says_when_its_measure_cannot_see_the_distribution(cli, brief_reports):
    sites("zeros", 2000).to_csv("zeros.csv", index=False)
    given = ["train", "data.path=zeros.csv", "data.count=crashes", "data.volume=aadt", "model=zip"]
    given += ["data.duration=years", "data.numeric=x", "model.inflation_columns=x"]
    assert "judges only the means" in cli(*given, "out=means")
    printed = cli(*given, "measure=log_likelihood", "out=whole")
    assert (
        "more accurate than the negative binomial (NB) baseline: its error (negative log" in printed
    )
    assert cli.metrics("whole")["measure"] == "log_likelihood"


def test_any_model_can_be_the_baseline(roads, cli):
    table = crashnet.compare(roads, ["poisson"], **PANEL, split=TWO_FOLDS, baseline="constant")
    errors = table["poisson_deviance"]
    assert table["against_baseline"].to_numpy() == pytest.approx(errors / errors["constant"] - 1)
    assert table["against_nb"].to_numpy() == pytest.approx(errors / errors["nb"] - 1)
    printed = cli("train", *SMALL, "model=poisson", "baseline=column:true_mean", "out=run")
    assert "the baseline, true_mean" in printed and "deviance against true_mean" in printed
    assert crashnet.load("run/baseline").name == "nb"
    with pytest.warns(CrashnetWarning, match="nb_eb needs known sites"):
        table = crashnet.compare(roads, ["poisson"], **PANEL, split=TWO_FOLDS, baseline="nb_eb")
    assert table["against_baseline"].isna().all() and table["against_nb"].notna().all()


def test_a_model_alone_gets_or_lacks_its_columns(roads):
    shared = PLAIN | {"site": "site", "numeric": "shoulder"}
    models = {
        "more": {"model": "nb", "add_columns": ["terrain", "curvature"]},
        "levels": {"model": "nb", "add_columns": "category:curvature"},
        "fewer": {"model": "nb", "drop_columns": "shoulder"},
        "ids": {"model": "mlp", "epochs": 1, "add_columns": "site"},
        "glm": {"model": PoissonRegressor(), "drop_columns": ["shoulder", "length"]},
    }
    table = crashnet.compare(roads, models, **shared, split=TWO_FOLDS)
    alone = {"nb": shared, "more": PANEL, "fewer": PLAIN | {"site": "site"}}
    for name, roles in alone.items():
        plain = crashnet.compare(roads, [], **roles, split=TWO_FOLDS)
        assert table.loc[name, "rps"] == pytest.approx(plain.loc["nb", "rps"])
    bare = {"count": "crashes", "volume": "aadt", "site": "site"}
    plain = crashnet.compare(roads, {"glm": PoissonRegressor()}, **bare, split=TWO_FOLDS)
    assert table.loc["glm", "mae"] == pytest.approx(plain.loc["glm", "mae"])
    assert table["assumes_nb"].to_dict() == {name: name in ("ids", "glm") for name in table.index}
    assert "ids also gets site as a category." in table.attrs["notes"]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"add_columns": "shoulder"}, "which every model gets"),
        ({"add_columns": "crashes"}, "counts the crashes"),
        ({"add_columns": "tru_mean"}, 'Did you mean "true_mean"'),
        ({"drop_columns": "sholder"}, 'Did you mean "shoulder"'),
    ],
)
def test_a_wrong_column_is_refused_before_any_fit(settings, complaint, roads):
    with pytest.raises(CrashnetError, match=complaint):
        crashnet.compare(roads, {"other": {"model": "nb", **settings}}, **PANEL)


@pytest.mark.slow
def test_a_run_with_its_own_columns_predicts_explains_and_updates(cli, roads, brief_reports):
    roads[roads["year"] < 2023].to_csv("old.csv", index=False)
    roads[roads["year"] == 2023].to_csv("new.csv", index=False)
    own = ["model.add_columns=route", "model.drop_columns=shoulder", "model.epochs=2"]
    printed = cli("train", "data.path=old.csv", *PANEL_ARGUMENTS, *own, "out=run")
    assert "hybrid also gets route as a" in printed and "goes without shoulder" in printed
    cli("update", "run=run", "input=new.csv", "out=later")
    cli("explain", "run=later", "shapley_rows=5", "rows=50")
    for run in ("run", "later"):
        model, nb = (
            {c.name for c in crashnet.load(f"{run}/{part}").columns}
            for part in ("model", "baseline")
        )
        assert (model - nb, nb - model) == ({"route"}, {"shoulder"})
    assert crashnet.load("later").predict(roads.drop(columns="shoulder")).gt(0).all()


def test_cross_val_predict_gives_the_predictions_that_compare_scores(roads):
    roads = roads.sample(frac=1, random_state=0).rename(index="row {}".format)
    roads.loc[roads.index[0], "length"] = 0
    found = crashnet.cross_val_predict(roads, ["poisson"], **PANEL, split=TWO_FOLDS)
    assert (
        found.index.equals(roads.index[1:]) and found.groupby("site")["fold"].nunique().max() == 1
    )
    held = found["fold"] == 1
    by_hand = crashnet.fit(found[~held], **PANEL, model="poisson").predict(found[held])
    assert found.loc[held, "predicted_poisson"].to_numpy() == pytest.approx(by_hand)
    table = crashnet.compare(roads, ["poisson"], **PANEL, split=TWO_FOLDS)
    errors = [deviance(found["crashes"], found[f"predicted_{name}"]) for name in table.index]
    assert errors == pytest.approx(table["poisson_deviance"].tolist())
    assert set(crashnet.cross_val_predict(roads, [], **PANEL, split="temporal")["year"]) == {2023}


def test_the_folds_have_their_own_seed_and_repeats_a_standard_deviation(roads):
    def folds(seed, split=TWO_FOLDS):
        return crashnet.cross_val_predict(roads, [], **PANEL, split=split, seed=seed)["fold"]

    assert folds(1, TWO_FOLDS | {"seed": 0}).equals(folds(0)) and not folds(1).equals(folds(0))
    given = PANEL | {
        "split": "holdout",
        "repeats": 2,
        "models": {"mlp": {"model": "mlp", "epochs": 1}},
    }
    found = crashnet.cross_val_predict(roads, **given)
    errors = [
        deviance(found["crashes"], found[name]) for name in ("predicted_mlp", "predicted_mlp_2")
    ]
    row = crashnet.compare(roads, **given).loc["mlp", ["poisson_deviance", "poisson_deviance_sd"]]
    assert row.tolist() == pytest.approx([np.mean(errors), np.std(errors, ddof=1)])


def test_one_models_failure_is_named_and_the_others_stand(roads, cli):
    with pytest.warns(CrashnetWarning, match="graph failed, and is left out"):
        table = crashnet.compare(roads, ["graph", "poisson"], **PANEL, split=TWO_FOLDS)
    assert table["rps"].isna().tolist() == [False, True, False]
    assert "data.route" in table.attrs["failed"]["graph"]
    Path("wild.yaml").write_text("defaults: [mlp]\noptimizer: sgd\nlearning_rate: 1e6\n")
    printed = cli("train", *SMALL, "model=nb", "compare=wild.yaml,poisson", "out=run")
    assert "wild failed: Training diverged" in printed
    assert list(cli.metrics("run")["models"]) == ["nb", "poisson", "constant"]


@pytest.mark.slow
def test_a_search_inside_each_fold_never_sees_that_folds_test_rows(roads, monkeypatch):
    seen, search = [], searching.search

    def watched(spec, table, *rest):
        seen.append((set(table.index), search(spec, table, *rest)))
        return seen[-1][1]

    monkeypatch.setattr(searching, "search", watched)
    space = {"sampler": "grid", "space": {"distribution": {"choices": ["poisson", "nb"]}}}
    models = {"tuned": {"model": "poisson", "search": space}}
    given = {"split": TWO_FOLDS, "measure": "log_likelihood"}
    found = crashnet.cross_val_predict(roads, models, **PANEL, **given)
    assert {frozenset(rows) for rows, _ in seen} == {
        frozenset(found.index[found["fold"] != fold]) for fold in (1, 2)
    }
    assert found["predicted_tuned"].to_numpy() == pytest.approx(found["predicted_nb"])
    assert all(study.table["validation log-likelihood"].idxmax() == study.best for _, study in seen)


@pytest.mark.slow
def test_tune_runs_inside_folds(cli):
    given = ["model=mlp", "model.epochs=2", "split=kfold", "split.folds=2", "measure=rps"]
    assert "Each fold's choice" in cli("tune", *SMALL, *given, "trials=2", "out=run")
    trials = pd.read_csv("run/trials.csv")
    assert trials["search"].value_counts().to_dict() == {"all rows": 2, "fold 1": 2, "fold 2": 2}
    best = trials[trials["search"] == "all rows"].nsmallest(1, "validation RPS").iloc[0]
    assert crashnet.load("run").settings["learning_rate"] == pytest.approx(best["learning_rate"])


@pytest.mark.slow
def test_a_sweep_goes_by_its_measure_and_sums_up_its_seeds(cli):
    given = ["model=poisson,zip", "seed=0,1", "measure=rps", "out=sweep"]
    printed = cli("train", "-m", *SMALL, *given)
    table = pd.read_csv("sweep/sweep.csv")
    assert "Choose by the validation RPS" in printed and "split.seed=0" in printed
    mean, sd = table["test RPS"][:2].agg(["mean", "std"])
    row = re.search(
        r"\| model=poisson \| 2 \| (\S+) \| (\S+) ", Path("sweep/sweep.md").read_text("utf-8")
    )
    assert [float(cell) for cell in row.groups()] == pytest.approx([mean, sd], abs=1e-4)


@pytest.mark.slow
def test_a_baseline_that_fails_on_one_table_gives_way_to_nb_on_all(cli, brief_reports):
    Path("rival.yaml").write_text("defaults: [graph]\nepochs: 1\nmembers: 1\n")
    tables = ["data=sim_roads,sim_intersections", "data.sites=100"]
    printed = cli("train", "-m", *tables, "model=poisson", "baseline=rival.yaml", "out=sweep")
    assert [cli.metrics(f"sweep/{n}")["baseline"] for n in "01"] == ["rival", "nb"]
    table = pd.read_csv("sweep/comparison.csv", index_col="model")
    assert table.loc["nb", "mean, nb = 1"] == 1 and "rival failed on sim_intersections" in printed


@pytest.mark.slow
def test_the_table_of_a_sweep_names_the_run_that_it_lacks(cli, roads, brief_reports):
    roads.to_csv("whole.csv", index=False)
    roads.drop(columns="aadt").to_csv("broken.csv", index=False)
    given = ["data.path=whole.csv,broken.csv", "data.count=crashes", "data.volume=aadt"]
    assert "1 of 2 runs failed" in cli.fails("train", "-m", *given, "model=poisson", "out=sweep")
    assert "no column: data.path='broken.csv'" in Path("sweep/comparison.md").read_text("utf-8")


@pytest.mark.slow
def test_the_benchmark_takes_a_network_in_one_line(cli, data_folder, brief_reports):
    Path("mine.py").write_text(
        "import torch\ndef make(inputs): return torch.nn.Linear(inputs, 1)\n"
    )
    Path("mine.yaml").write_text("_target_: mine.make\nepochs: 1\n")
    fewer = [
        "data=washington_roads,calmich_intersections",
        "compare=nb,nbp,graph",
        "split.folds=2",
    ]
    cli("train", "+experiment=benchmark", "model=mine.yaml", *fewer, "out=paper")
    latex = Path("paper/comparison.tex").read_text("utf-8")
    errors = [cli.metrics(f"paper/{n}")["models"]["mine"]["test"]["poisson_deviance"] for n in "01"]
    assert latex.count(r"\begin{table}") == 1 and "graph failed on" in latex
    assert re.search(rf"mine & {errors[0]:.4f}\S* & {errors[1]:.4f}", latex)
    assert Path("paper/report_figures/comparison.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_zengs_rules_come_from_the_pruned_network_beside_them():
    frame = crashnet.simulate("roads", sites=60)
    quick = {"rules_zeng": {"particles": 20, "swarm_iterations": 20}, "pruned_zeng": {}}
    rules, pruned = (crashnet.fit(frame, **PANEL, model=name, **quick[name]) for name in quick)
    for layer in ("hidden1", "output"):
        assert np.array_equal(rules.graph[layer].weight, pruned.graph[layer].weight)


def test_a_model_can_go_without_the_context():
    frame, roles = junction_roads(), ALONG | {"model": "nb"}
    without = crashnet.fit(frame, **roles, context=True, drop_columns="context")
    assert without.predict(frame).equals(crashnet.fit(frame, **roles).predict(frame))
    assert crashnet.what_if(without, frame, "shoulder", 2, 4, refits=2).low > 0
    with pytest.raises(CrashnetError, match="An update cannot change model.drop_columns"):
        crashnet.update(without, frame, drop_columns="shoulder")
