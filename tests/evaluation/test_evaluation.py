from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tools import eval_measures

import crashnet
from crashnet.evaluation import search as searching
from crashnet.evaluation.cure import cure
from crashnet.evaluation.differences import difference
from crashnet.evaluation.fitting import Entry, compare
from crashnet.evaluation.outcomes import Scoring
from crashnet.evaluation.search import Range, Search, search
from crashnet.evaluation.verdict import verdict
from crashnet.families.registry import spec_for
from crashnet.networks.options import default_options
from crashnet.presets import preset, preset_names
from crashnet.settings import build
from crashnet.tables.splits import site_holdout
from tests.cases import PANEL, PLAIN, table_of


def test_measures_match_statsmodels_and_scipy(roads):
    model = crashnet.fit(roads, **PLAIN, model="nb")
    y, mean, alpha = roads["crashes"], model.predict(roads), model.details["statistics"]["alpha"]
    counts = stats.nbinom(1 / alpha, 1 / (1 + alpha * mean))
    wanted = {
        "mae": eval_measures.meanabs(y, mean),
        "rmse": eval_measures.rmse(y, mean),
        "poisson_deviance": sm.families.Poisson().deviance(y, mean) / len(y),
        "log_likelihood": counts.logpmf(y).sum(),
        "interval_coverage": y.between(*counts.interval(0.9)).mean(),
        "interval_width": np.diff(counts.interval(0.9), axis=0).mean(),
        "rps": sum((counts.cdf(k) - (y <= k)) ** 2 for k in range(1000)).mean(),
        "modified_r2": (y.var(ddof=0) - eval_measures.mse(y, mean)) / (y.var(ddof=0) - y.mean()),
    }
    got = crashnet.evaluate(model, roads)
    assert {key: got[key] for key in wanted} == pytest.approx(wanted)


def test_cure_matches_r(public):
    frame = public("washington_roads").frame
    model = crashnet.fit(
        frame, count="Total_crashes", volume="AADT", length="Length", length_offset=True, model="nb"
    )
    curve = cure(
        frame["AADT"].to_numpy(), (frame["Total_crashes"] - model.predict(frame)).to_numpy()
    )
    assert (len(curve), curve["outside"].sum()) == (286, 143)
    assert (curve["sum"].abs().max(), curve["sum"].iloc[-1]) == pytest.approx(
        (94.868, -15.431), abs=1e-3
    )


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-5, 5)), min_size=1), st.randoms())
def test_cure_ignores_the_order_of_rows(rows, random):
    shuffled = random.sample(rows, len(rows))
    pd.testing.assert_frame_equal(
        *(cure(*np.array(each, dtype=float).T) for each in (rows, shuffled))
    )


def test_the_bootstrap_resamples_sites_not_rows():
    by_site = np.random.default_rng(0).normal(0.1, 1, 400)
    gap = difference(2 + by_site.repeat(9), np.full(3600, 2.0), np.arange(400).repeat(9), seed=0)
    wanted = stats.ttest_1samp(by_site, 0).confidence_interval()
    assert (gap.low, gap.high) == pytest.approx(wanted, abs=0.015)
    assert gap.relative_difference == pytest.approx(by_site.mean() / 2)


@pytest.mark.parametrize("name", ["hybrid", "mlp", "softmax", "dbn", "pruned"])
def test_test_rows_touch_nothing(name, roads):
    split = site_holdout(table_of(roads, **PANEL), 0.2, 0)
    spoiled = roads.copy()
    spoiled.loc[split.test, ["crashes", "aadt", "terrain"]] = 50, 99_999, "moon"
    predictions = []
    for frame in (roads, spoiled):
        result = compare(
            [Entry(spec_for(name, epochs=3))],
            Scoring(table_of(frame, **PANEL), [split], 3),
            default_options(name),
        )
        predictions.append(result.outcomes[name].models[0].predict(roads))
    assert predictions[0].equals(predictions[1])


def test_repeats_groups_classes_and_the_verdict(roads):
    table = table_of(roads, **PANEL, group="terrain")
    split = site_holdout(table, 0.4, 0)
    entries = [
        Entry(spec_for("constant")),
        Entry(spec_for("nb")),
        Entry(spec_for("mlp", epochs=3)),
    ]
    result = compare(entries, Scoring(table, [split], 2), default_options("x"), repeats=3)
    assert "constant is less accurate than" in verdict(result)
    metrics, test = result.outcomes["mlp"].metrics, roads.iloc[split.test]
    span, mean = metrics.repeats.ranges["test"]["mae"], metrics.parts["test"]["mae"]
    assert span["min"] < span["mean"] == pytest.approx(mean) and span["mean"] < span["max"]
    sizes = {group: scores.parts["test"]["rows"] for group, scores in metrics.groups.items()}
    assert sizes == test["terrain"].value_counts().to_dict()
    classes = metrics.classes["test"]
    observed = test["crashes"].clip(upper=2).value_counts().sort_index()
    assert classes.observed.tolist() == observed.tolist()
    assert classes.predicted.sum() == len(test) and (classes.correct <= classes.observed).all()


def test_a_search_survives_divergence_and_resumes(roads, tmp_path, monkeypatch):
    space = Search({"learning_rate": Range(choices=(1e5, 0.05, 1e-6))}, "grid")
    arguments = (
        spec_for("mlp", optimizer="sgd", epochs=5, members=1),
        table_of(roads, **PANEL),
        searching.TunedFit(space, None, "poisson_deviance"),
        replace(default_options("mlp"), checkpoints=tmp_path),
    )
    rates, fit = [], searching.fit_model

    def interrupted_once(spec, *rest):
        rates.append(spec.values["learning_rate"])
        if len(rates) == 2:
            raise KeyboardInterrupt
        return fit(spec, *rest)

    monkeypatch.setattr(searching, "fit_model", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        search(*arguments)
    study = search(*arguments)
    best, trials = study.specs[study.best], study.table
    assert rates == [1e5, 0.05, 0.05, 1e-6] and best.values["learning_rate"] == 0.05
    assert "diverged" in trials["error"][0]


@pytest.mark.parametrize("name", sorted(set(preset_names("search")) - {"auto"}))
def test_search_spaces_name_real_settings(name):
    space = build(Search, preset("search", name))
    assert set(space.space) <= set(spec_for("mlp_cansiz" if name == "cansiz" else name).values)
    assert name != "cansiz" or len(space.grid()) == 25 * 3 * 3
