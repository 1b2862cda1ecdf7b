"""Which crashes a network with `site` or `history` may draw on, and that it counts them once."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.evaluation.fitting import Entry, compare
from crashnet.evaluation.outcomes import Scoring
from crashnet.families.registry import spec_for
from crashnet.models.inputs import with_roles
from crashnet.networks.options import default_options
from crashnet.tables.splits import SplitSettings, make_splits
from tests.cases import deviance, table_of
from tests.networks.road_networks import (
    NETWORKS,
    ROLES,
    WITH_HISTORY,
    Everything,
    Recurrent,
    SiteEffects,
    spillover,
    trained,
)


@pytest.fixture
def rows():
    return spillover()


@pytest.mark.parametrize("name", NETWORKS)
def test_no_crash_of_the_same_or_a_later_year_moves_a_prediction(name, rows):
    before = trained(name).predict(rows)
    after = trained(name).predict(rows.assign(crashes=rows["crashes"] + 9 * (rows["year"] >= 2022)))
    is_later = rows["year"] > 2022
    np.testing.assert_array_equal(after[~is_later], before[~is_later])
    assert (after != before)[is_later].all() == (name in WITH_HISTORY)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["everything", "graph_history"])
@pytest.mark.parametrize(
    "settings", [SplitSettings("holdout", 0.3), SplitSettings("temporal", test_years=2)]
)
def test_no_held_out_crash_moves_a_prediction(name, settings):
    rows, given = spillover(sites=90), dict(NETWORKS[name])
    spec = spec_for(given.pop("model", "custom"), **given)
    (split,) = make_splits(table_of(rows, **ROLES), settings, 0)
    changed = rows.copy()
    changed.loc[split.test, "crashes"] += 7
    first, second = (
        compare(
            [Entry(spec)], Scoring(table_of(frame, **ROLES), [split], 3), default_options("x")
        ).outcomes[spec.name]
        for frame in (rows, changed)
    )
    for part in ("train", "test"):
        np.testing.assert_array_equal(
            first.scores[part]["predicted"], second.scores[part]["predicted"]
        )


def test_evaluate_takes_only_training_rows_as_history(rows):
    later = rows.assign(year=rows["year"] + 3).query("year > 2023")
    with pytest.warns(CrashnetWarning, match="900 rows are scored without history"):
        scores = crashnet.evaluate(trained("history"), later)
    alone = trained("history").predict(later.drop(columns="crashes"))
    assert scores["poisson_deviance"] == pytest.approx(deviance(later["crashes"], alone))


def test_the_history_is_the_sites_earlier_years_with_the_latest_last(rows):
    rows = rows.assign(length=0.1 + rows["begin"]).drop(index=[300])
    data = crashnet.CrashDataModule(rows, **ROLES, length="length", length_offset=True)
    Recurrent.from_data(data)
    (batch,) = data.predict_dataloader()
    history, (first, _, third) = batch.asked["history"], spillover()["crashes"][[0, 300, 600]]
    wanted = [[first, np.log(0.1), 1], [0, 0, 0], [third, np.log(0.1), 1]]
    np.testing.assert_allclose(history[rows.index.get_loc(900)], wanted, rtol=1e-6)
    assert history.shape == (1199, 3, 3) and not history[:300].any()


def test_a_sites_history_does_not_depend_on_the_other_sites_in_the_file(rows):
    model, own = trained("history"), rows.loc[[0, 900]].assign(crashes=[7, np.nan])
    with_others = pd.concat([own, rows.loc[[100, 400, 700, 1000]]])
    assert model.predict(own)[900] == pytest.approx(model.predict(with_others)[900], rel=1e-6)


def test_rows_without_counts_keep_the_history_of_the_inventory(rows):
    model, later = trained("graph_history"), rows.query("year >= 2022")
    found = model.predict(later.drop(columns="crashes"), inventory=rows)
    np.testing.assert_allclose(found, model.predict(rows)[later.index], rtol=1e-6)


def test_a_segment_that_is_cut_anew_takes_its_share_of_the_history(rows):
    halves = pd.concat([rows.loc[[900]].assign(end=0.05), rows.loc[[900]].assign(begin=0.05)])
    rows.loc[[0, 300, 600], "crashes"] = [2, 4, 6]
    data = crashnet.CrashDataModule(
        pd.concat([halves, rows.drop(index=900)], ignore_index=True), **ROLES
    )
    Recurrent.from_data(data)
    (batch,) = data.predict_dataloader()
    np.testing.assert_allclose(batch.asked["history"][:2, :, 0], [[1, 2, 3]] * 2, rtol=1e-5)


@pytest.mark.parametrize("members", [1, 3])
def test_validation_leaves_each_site_of_an_embedding_some_training_rows(members):
    rows, seen = spillover(sites=1200, years=2).drop(index=range(50)), []

    class Spy(SiteEffects):
        def on_fit_start(self):
            data = self.trainer.datamodule
            is_held = data.folds == data.held_out[0]
            seen.append((len(set(data.table.sites[~is_held])), is_held.mean()))

    crashnet.fit(rows, **ROLES, network=Spy, epochs=1, members=members)
    assert [sites for sites, _ in seen] == [1200] * members
    assert all(0.1 < share < 0.4 for _, share in seen)


@pytest.mark.parametrize("name", ["site", *WITH_HISTORY])
def test_screen_counts_a_sites_crashes_once(name, rows):
    """Its `predicted` is for similar sites, so only empirical Bayes brings in the site's own."""
    first = crashnet.screen(trained(name), rows).sort_values(["route", "begin"])
    renamed = rows.assign(crashes=rows["crashes"][::-1].to_numpy())
    if name != "graph_history" and name != "history":
        renamed["route"] += " again"
    second = crashnet.screen(trained(name), renamed).sort_values(["route", "begin"])
    np.testing.assert_allclose(first["predicted"], second["predicted"], rtol=1e-5)


@pytest.mark.parametrize("name", ["site", "history"])
def test_the_prediction_for_similar_sites_keeps_the_total_and_the_dispersion(name, rows):
    past = rows.query("year < 2023")
    ours, of_nb = (
        crashnet.screen(m, past) for m in (trained(name), crashnet.fit(past, **ROLES, model="nb"))
    )
    assert ours["predicted"].sum() == pytest.approx(past["crashes"].sum(), rel=0.1)
    assert ours["weight"].mean() == pytest.approx(of_nb["weight"].mean(), abs=0.04)


def test_a_forecast_is_the_networks_own(rows):
    past, last = rows.query("year < 2023"), rows.query("year == 2023")
    found = crashnet.forecast(trained("history"), last.drop(columns="crashes"), past)
    np.testing.assert_allclose(
        found["expected"], trained("history").predict(rows)[last.index], rtol=1e-5
    )
    assert last["crashes"].between(found["expected_low"], found["expected_high"]).mean() > 0.9
    assert (found["expected_sd"] / found["expected"]).median() < 0.55
    assert not found["flag"].str.contains("history").any()


def test_it_is_compared_with_nb_with_empirical_bayes(rows):
    models = {"recurrent": NETWORKS["history"] | {"epochs": 1}}
    assert "nb_eb" in crashnet.compare(rows, models, **ROLES, split="temporal").attrs["with_eb"]
    with pytest.warns(CrashnetWarning, match="recurrent is scored without any site's own record"):
        crashnet.compare(rows, models, **ROLES, split="holdout")


def test_periods_that_overlap_never_serve_as_history(rows):
    past, last = rows.query("year == 2022"), rows.query("year == 2023").drop(columns="crashes")
    words = "rows of 202. and 202. each cover 3 years"
    with pytest.raises(CrashnetError, match=words):
        with_roles(trained("history"), duration=3).predict(last, inventory=past)
    with pytest.warns(CrashnetWarning, match=words), pytest.raises(CrashnetError, match=words):
        crashnet.fit(rows, **ROLES, duration=3, network=Recurrent)
    nb, apart = crashnet.fit(rows, **ROLES, model="nb"), rows.query("year in (2020, 2023)")
    with pytest.warns(CrashnetWarning, match=words):
        crashnet.forecast(nb, last.assign(year=2024), rows, duration=3)
    assert crashnet.fit(apart, **ROLES, duration=3, network=Recurrent, epochs=1).needs.history


def test_ids_that_have_moved_along_the_road_are_named(rows):
    rows["site"] = rows.index % 300
    past, last = rows.query("year < 2023"), rows.query("year == 2023")
    model = crashnet.fit(past, **ROLES, site="site", network=Everything, epochs=1)
    moved = last.assign(site=last["site"] + (last["site"] >= 200))
    flags = model.predict_table(pd.concat([last.assign(year=2022), moved]).drop(columns="crashes"))
    is_flagged = flags["flag"].str.contains("site lay elsewhere")
    assert not is_flagged[:500].any() and is_flagged[500:-1].all()
    words = "99 rows, first row 1100, have an id that lies on another route or at other mileposts"
    with pytest.warns(CrashnetWarning, match=words):
        model.predict(moved, inventory=past)
    with pytest.warns(CrashnetWarning, match=words):
        crashnet.forecast(crashnet.fit(past, **ROLES, site="site", model="nb"), moved, past)


@pytest.mark.slow
def test_update_scores_a_network_with_its_history_in_both_tables(cli, brief_reports, rows):
    rows.query("year < 2023").to_csv("past.csv", index=False)
    rows.query("year == 2023").to_csv("last.csv", index=False)
    roles = [f"data.{role}={column}" for role, column in ROLES.items()]
    brief = "model=graph", "model.history=true", "model.members=2", "model.epochs=2"
    cli("train", "data.path=past.csv", *roles, *brief, "split=temporal", "out=old")
    cli("update", "run=old", "input=last.csv", "out=new")
    old, new = (json.loads(Path(run, "metrics.json").read_bytes()) for run in ("old", "new"))
    tested = old["models"]["graph"]["test"]["poisson_deviance"]
    assert new["update"][0]["deviance before"] == pytest.approx(tested, rel=1e-5)
