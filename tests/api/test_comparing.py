import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor, StackingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, RidgeCV
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.evaluation.estimators import open_seeds
from tests.cases import (
    ALONG,
    LEVELS,
    PANEL,
    PANEL_ARGUMENTS,
    POSITION,
    ROLES,
    deviance,
    junction_roads,
)
from tests.fixtures.own_networks import small

EXACT = {"alpha": 0, "tol": 1e-10, "max_iter": 2000}
TREES = "_target_: sklearn.ensemble.HistGradientBoostingRegressor\nloss: poisson\n"


def test_every_kind_of_model_gets_the_same_measures(roads, tmp_path):
    (path := tmp_path / "trees.yaml").write_text(TREES + "max_iter: 5")
    models = {
        "spline": "spline",
        "small mlp": {"model": "mlp", "epochs": 2},
        "mine": {"network": small, "epochs": 2},
        "regressor": crashnet.CrashRegressor(volume="aadt", model="poisson"),
        "trees": HistGradientBoostingRegressor(loss="poisson", max_iter=5),
        "file": path,
        "truth": "column:true_mean",
    }
    table = crashnet.compare(roads, models, split={"folds": 2}, **PANEL)
    measures = crashnet.evaluate(crashnet.fit(roads, **PANEL, model="nb"), roads)
    assert list(table.index) == ["nb", *models] and set(measures) < set(table.columns)
    assert table.notna().all(axis=None) and (table["rows"] == len(roads)).all()
    errors = table["poisson_deviance"]
    np.testing.assert_allclose(table["against_nb"], errors / errors["nb"] - 1, atol=1e-12)
    assert errors["truth"] == pytest.approx(deviance(roads["crashes"], roads["true_mean"]))
    assert table.loc["truth", "against_nb"] < 0 < table.loc["trees", "against_nb_low"]
    assert table.loc["file"].equals(table.loc["trees"])


@pytest.mark.parametrize(
    "estimator",
    [
        PoissonRegressor(**EXACT),
        make_pipeline(StandardScaler(), PoissonRegressor(**EXACT)),
        GridSearchCV(PoissonRegressor(**EXACT), {"alpha": [0]}, cv=GroupKFold(2)),
    ],
)
def test_an_estimator_gets_the_exposure_as_statsmodels_offset_does(estimator, roads):
    roads = roads.assign(years=1 + roads["site"] % 3, fold=np.where(roads["site"] > 150, 1, None))
    roads["crashes"] *= roads["years"]
    train, test = roads[roads["fold"].isna()], roads[roads["fold"].notna()]
    fitted = sm.formula.poisson(
        "crashes ~ np.log(aadt) + shoulder + curvature + terrain",
        train,
        exposure=train["years"] * train["length"],
    ).fit(disp=0)
    wanted = deviance(
        test["crashes"], fitted.predict(test, exposure=test["years"] * test["length"])
    )
    roles = PANEL | {"duration": "years", "length_offset": True}
    table = crashnet.compare(roads, {"glm": estimator}, split="column:fold", **roles)
    assert table.loc["glm", "poisson_deviance"] == pytest.approx(wanted, rel=1e-5)
    assert not hasattr(estimator, "n_features_in_")


def test_an_estimator_without_weights_still_follows_the_duration(roads):
    roads = roads.assign(years=1 + 4 * (roads["site"] % 2))
    roads["crashes"] *= roads["years"]
    models = {"near": KNeighborsRegressor(40), "flat": DummyRegressor()}
    errors = crashnet.compare(roads, models, **PANEL, duration="years")["poisson_deviance"]
    assert errors["near"] < 0.85 * errors["flat"]


def test_an_estimator_never_sees_a_test_row_and_gets_plain_names(awkward):
    seen = []

    class Spy(BaseEstimator):
        def fit(self, X, y, sample_weight):
            seen.append((X, y, sample_weight))
            return self

        def predict(self, X):
            return np.ones(len(X))

    is_test = awkward["site"] > 90
    frame = awkward.assign(fold=np.where(is_test, 1, np.nan))
    spoiled = frame.assign(
        crashes=frame["crashes"] + 9 * is_test, curvature=frame["curvature"] + is_test
    )
    for rows in (frame, spoiled):
        crashnet.compare(rows, {"spy": Spy()}, split="column:fold", **ROLES)
    (x, y, weights), _, again, _ = seen
    assert x.equals(again[0]) and np.array_equal(y, again[1])
    np.testing.assert_allclose(y * weights, frame["crashes"][~is_test])
    assert x.notna().all(axis=None) and all(name.isidentifier() for name in x)


@pytest.mark.slow
def test_a_forest_is_repeatable_and_its_intervals_cover(roads):
    forest = {"forest": RandomForestRegressor(20, min_samples_leaf=5)}
    first, again = (crashnet.compare(roads, forest, **PANEL) for _ in range(2))
    pd.testing.assert_frame_equal(first, again)
    assert first.loc["forest", "interval_coverage"] > 0.92
    repeated = crashnet.compare(roads, forest, **PANEL, repeats=2)
    assert (repeated["mae"] != first["mae"]).tolist() == [False, True]


def test_nb_is_the_baseline_even_beside_another_nb(severe):
    severe.index = severe["year"]
    severe.iloc[3, severe.columns.get_loc("aadt")] = 0
    models = {"other": {"model": "nb", "exposure": "combined"}, "truth": "column:true_mean"}
    table = crashnet.compare(severe, models, **PANEL, severity=LEVELS)
    assert table.loc["nb", "against_nb"] == 0 != table.loc["other", "against_nb"]
    assert table["poisson_deviance_crashes_ka"].notna().tolist() == [True, True, False]
    kept = severe[severe["aadt"] > 0]
    assert table.loc["truth", "mae"] == pytest.approx(abs(kept.eval("crashes - true_mean")).mean())


@pytest.mark.parametrize(
    ("models", "changes", "words"),
    [
        ({"a": LinearRegression()}, {}, "a predicts no crashes, or fewer"),
        ({"a": PoissonRegressor(max_iter=1)}, {}, "a: .*converge"),
        ({"a": GridSearchCV(DummyRegressor(), {})}, {}, "a searches on folds of rows"),
        ({"a": GridSearchCV(DummyRegressor(), {})}, {}, "a searches by its default score"),
        ({}, {"split": "column:year"}, "200 sites have rows on both sides"),
        ({}, {"split": "holdout"}, "only 40 test sites"),
    ],
)
def test_doubts_are_warnings(models, changes, words, roads):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", CrashnetWarning)
        crashnet.compare(roads, models, **PANEL, **changes)
    assert pd.Series([str(warning.message) for warning in heard]).str.contains(words).any()


def test_an_estimators_failure_is_named(roads):
    table = crashnet.compare(roads, {"a": PoissonRegressor(alpha=-1)}, **PANEL)
    assert "a fails" in table.attrs["failed"]["a"] and "alpha" in table.attrs["failed"]["a"]


@pytest.mark.parametrize(
    ("models", "changes", "words"),
    [
        ({"a": "column:tru_mean"}, {}, 'Did you mean "true_mean"'),
        ({"a": "column:gaps"}, {}, 'row 9, column "gaps" has no prediction'),
        ({"a": "column:logs"}, {}, "not their logarithm"),
        ({"a": LogisticRegression()}, {}, "is a classifier"),
        ({"a": PoissonRegressor}, {}, "Pass an instance"),
        ({"a": np.ones(3)}, {}, "column:NAME"),
        ({"a": crashnet.CrashRegressor(volume="true_mean")}, {}, "other roles"),
        ({"nb": "mlp"}, {}, "kept for the baseline"),
        ([PoissonRegressor()], {}, "Give each model a name"),
        ({}, {"split": "none"}, "needs held-out rows"),
        ({}, {"split": "column:site"}, "200 folds cannot be used"),
    ],
)
def test_mistakes(models, changes, words, roads):
    roads = roads.assign(gaps=roads["true_mean"].drop(7), logs=np.log(roads["true_mean"]))
    with pytest.raises(CrashnetError, match=words):
        crashnet.compare(roads, models, **PANEL, **changes)


@pytest.mark.slow
def test_the_command_gives_the_same_numbers_and_each_rows_fold(cli, roads):
    roads.assign(theirs=1.1 * roads["true_mean"]).to_csv("roads.csv", index=False)
    # learning_rate is also a setting of crashnet's networks. Here it is the estimator's.
    Path("trees.yaml").write_text(TREES + "learning_rate: 3e-1\nmax_iter: 9")
    train = ["train", *PANEL_ARGUMENTS, "model=spline", "compare=[trees.yaml,column:theirs]"]
    printed = cli(*train, "data.path=roads.csv", "split=kfold", "out=run")
    assert "made elsewhere" in printed and "weighted by the exposure" in printed
    trees = HistGradientBoostingRegressor(loss="poisson", learning_rate=0.3, max_iter=9)
    models = {"spline": "spline", "trees": trees, "theirs": "column:theirs"}
    table, metrics = crashnet.compare(pd.read_csv("roads.csv"), models, **PANEL), cli.metrics("run")
    for name in models:
        found = metrics["models"][name]["against_nb"]["relative_low"]
        assert found == pytest.approx(table.loc[name, "against_nb_low"])

    rows = pd.read_csv("run/predictions.csv")
    assert (rows.groupby("site")["fold"].nunique() == 1).all()
    for fold, tested in rows.groupby("fold"):
        wanted = metrics["models"]["trees"]["folds"][fold - 1]["test"]["poisson_deviance"]
        assert deviance(tested["crashes"], tested["predicted_trees"]) == pytest.approx(wanted)
    cli(*train, "data.path=run/predictions.csv", "split=column", "out=again")
    assert cli.metrics("again")["models"] == metrics["models"]


def test_the_command_says_what_it_cannot_compare(cli):
    train = ["train", "data=sim_roads", "data.sites=60"]
    Path("other").mkdir()
    for path in ("trees.yaml", "other/trees.yaml"):
        Path(path).write_text(TREES)
    assert "score but not save" in cli.fails(*train, "model=trees.yaml")
    assert 'are called "trees"' in cli.fails(*train, "compare=[trees.yaml,other/trees.yaml]")
    Path("trees.yaml").write_text(TREES + "leaves: 3")
    assert "leaves" in cli.fails(*train, "compare=trees.yaml")


@pytest.mark.parametrize(
    ("package", "content"),
    [
        ("lightgbm", "LGBMRegressor\nobjective: poisson\nnum_leaves: 4\nverbosity: -1"),
        ("catboost", "CatBoostRegressor\nloss_function: Poisson\niterations: 100\ndepth: 3"),
    ],
)
def test_boosters_come_near_nb(package, content, awkward, cli):
    pytest.importorskip(package, reason="needs the benchmark extra")
    Path("booster.yaml").write_text(f"_target_: {package}.{content}")
    table = crashnet.compare(awkward, {"booster": "booster.yaml"}, **ROLES)
    assert abs(table.loc["booster", "against_nb"]) < 0.3


def test_the_commands_baseline_is_nb_wherever_it_stands(cli):
    train = ["train", "data=sim_roads", "data.sites=60", "model=poisson"]
    cli(*train, "compare=[nb_pan,nb]", "out=both")
    assert cli.metrics("both")["baseline"] == "nb"
    assert "(NB) baseline, nb_pan:" in cli(*train, "compare=[nb_pan]", "out=other")


def test_an_estimator_gets_only_the_context_that_the_others_use(roads):
    glm = {"glm": PoissonRegressor(alpha=1e-3)}
    plain, useless = (
        crashnet.compare(roads, glm, **PANEL, **POSITION, context=c, split="holdout")
        for c in (False, True)
    )
    assert plain.loc["glm", "mae"] == useless.loc["glm", "mae"]
    junctions = junction_roads()
    plain, useful = (crashnet.compare(junctions, glm, **ALONG, context=c) for c in (False, True))
    assert useful.loc["glm", "poisson_deviance"] < 0.9 * plain.loc["glm", "poisson_deviance"]


def test_other_kinds_of_estimator_run(roads):
    models = {
        "stack": StackingRegressor([("glm", PoissonRegressor(alpha=1e-3))]),
        "ridge": make_pipeline(StandardScaler(), RidgeCV(cv=GroupKFold(2))),
    }
    assert crashnet.compare(roads, models, split="holdout", **PANEL).notna().all(axis=None)


def test_catboost_takes_the_seed_unless_it_has_one():
    catboost = pytest.importorskip("catboost", reason="needs the benchmark extra")
    assert open_seeds(catboost.CatBoostRegressor()) == ["random_state"]
    assert open_seeds(catboost.CatBoostRegressor(random_seed=3)) == []


def test_an_estimator_that_takes_categories_gets_them_whole(roads):
    class ByTerrain(BaseEstimator):
        def __sklearn_tags__(self):
            tags = super().__sklearn_tags__()
            tags.input_tags.categorical = True
            return tags

        def fit(self, X, y, sample_weight):
            sums = pd.DataFrame({"y": y * sample_weight, "w": sample_weight}).groupby(X["terrain"])
            self.rates_ = sums["y"].sum() / sums["w"].sum()
            return self

        def predict(self, X):
            return self.rates_[X["terrain"]]

    roles = {"count": "crashes", "site": "site", "categorical": "terrain"}
    table = crashnet.compare(roads, {"means": ByTerrain(), "poisson": "poisson"}, **roles)
    assert table.loc["means", "mae"] == pytest.approx(table.loc["poisson", "mae"])
