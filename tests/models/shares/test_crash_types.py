import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.history.share_fitting import PERIODS, _thinned
from crashnet.networks import shares as share_networks
from crashnet.tables.make_table import make_table
from crashnet.tables.roles import Roles
from tests.cases import FAMILIES, LEVELS, PANEL, PLAIN, TYPES, deviance

WET, DARK = TYPES


@pytest.mark.parametrize("levels", [[], LEVELS])
def test_one_network_has_an_output_for_each_type(levels, typed, monkeypatch, tmp_path):
    trained, train = [], share_networks.ShareEnsemble.train
    monkeypatch.setattr(
        share_networks.ShareEnsemble,
        "train",
        lambda ensemble, *rest: trained.append(ensemble.kind) or train(ensemble, *rest),
    )
    model = crashnet.fit(typed, **PANEL, severity=levels, types=TYPES, **FAMILIES["mlp"])
    assert [len(module.output_scale) for module in trained] == [len(TYPES) + len(levels[1:])]
    model.save(tmp_path / "m")
    past, last = typed.query("year < 2023"), typed.query("year == 2023")
    found = crashnet.forecast(crashnet.load(tmp_path / "m"), last.drop(columns=TYPES), past)
    wanted = crashnet.forecast(model, last, past).drop(columns=TYPES)
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    for name in TYPES:
        assert found[f"expected_{name}"].between(0, found["expected"]).all()
        assert model.predict_table(typed)[f"predicted_{name}"].sum() == pytest.approx(
            typed[name].sum(), rel=0.1
        )


def test_shares_follow_the_inputs_and_the_record():
    sites = crashnet.simulate("types", sites=1500)
    past, last = sites.query("year < 2023"), sites.query("year == 2023")
    model = crashnet.fit(past, **PANEL, types=TYPES, model="nb")
    odds = model.details["types"]["log_odds"]
    assert odds["curvature"][0] == pytest.approx(0.08, abs=0.025)  # As simulated.
    assert odds["ln(aadt)"][1] == pytest.approx(-0.3, abs=0.09)
    found = crashnet.forecast(model, last, past)
    for name in TYPES:
        of_inputs = found[f"predicted_{name}"] / found["predicted"]
        shares = (found[f"expected_{name}"] / found["expected"], of_inputs, of_inputs.mean())
        errors = [deviance(last[name], found["expected"] * share) for share in shares]
        assert errors == sorted(errors)


def test_neighbours_tell_a_site_without_a_record_its_share():
    sites = crashnet.simulate("roads", sites=600).eval("length = length / 10")
    sites[["begin", "end"]] /= 10
    is_pass = sites["site"] % 50 < 10
    sites["icy"] = np.random.default_rng(0).binomial(sites["crashes"], np.where(is_pass, 0.5, 0.05))
    position = {"route": "route", "begin": "begin", "end": "end", "length_unit": "mi"}
    model = crashnet.fit(sites, **PANEL, **position, types="icy", model="nb")
    ranked = crashnet.screen(model, sites).query("observed == 0")
    share, in_pass = ranked.eval("expected_icy / expected"), ranked["site"].astype(int) % 50 < 10
    assert share[in_pass].mean() > 2 * share[~in_pass].mean()


@pytest.mark.parametrize("crashes", [0, 5])
@pytest.mark.parametrize("name", ["nb", "hybrid"])
def test_a_type_with_a_handful_is_a_fixed_share(name, crashes, typed):
    typed["rare"] = 0
    typed.loc[typed.query("crashes > 0").index[:crashes], "rare"] = 1
    with pytest.warns(CrashnetWarning, match='"rare" has under 30 crashes.*fixed share'):
        model = crashnet.fit(typed, **PANEL, types=["rare", WET], **FAMILIES[name])
    assert model.details["types"]["fixed"] == ["rare"]
    ranked = crashnet.screen(model, typed, method="forecast")
    share = ranked["expected_rare"] / ranked["expected"]
    assert np.ptp(share) < 1e-9 and 0.2 < ranked["expected_rare"].sum() < crashes + 1
    assert np.ptp(ranked[f"expected_{WET}"] / ranked["expected"]) > 0.2
    assert crashnet.diagnose(model, typed)["expected_share"].between(0, 1).all()


@given(st.lists(st.tuples(*[st.integers(0, 6)] * 3), min_size=1, max_size=8), st.booleans())
def test_thinning_keeps_every_count_and_each_type_within_its_total(rows, has_levels):
    frame = pd.DataFrame(rows, columns=["a", "b", "wet"]).eval("crashes = a + b")
    frame["wet"] = frame[["wet", "crashes"]].min(axis=1)
    table = make_table(
        frame, Roles(count="crashes", severity=("a", "b") * has_levels, types=("wet",))
    )
    total, counts = _thinned(table, np.random.default_rng(0))
    assert (counts <= total[:, None]).all()
    assert (total.reshape(PERIODS, -1).sum(axis=0) == table.counts).all()
    assert (counts.reshape(PERIODS, len(rows), -1).sum(axis=0) == table.subtotal_counts).all()


def test_without_years_a_copy_of_a_type_tells_nothing_new():
    rng = np.random.default_rng(0)
    sites = crashnet.simulate("roads", sites=1500).query("year == 2023")
    sites["wet"] = sites["copy"] = rng.binomial(sites["crashes"], 0.3)
    model = crashnet.fit(sites, **PLAIN, types=["wet", "copy"], model="nb")
    assert crashnet.screen(model, sites).eval("expected_wet / expected").std() < 0.02


def test_wrong_counts_are_named(typed):
    for wrong, words in ((99, "99 is more than the row has"), (np.nan, "the cell is empty")):
        frame = typed.assign(**{WET: typed[WET].mask(typed.index == 7, wrong)})
        with pytest.raises(CrashnetError, match=f'row 9, column "{WET}": {words}'):
            crashnet.fit(frame, **PANEL, types=TYPES, model="nb")
    with pytest.raises(CrashnetError, match="named twice"):
        crashnet.fit(typed, **PANEL | {"numeric": WET}, types=TYPES, model="nb")


def test_a_type_is_screened_explained_and_exported_like_a_level(by_type, typed, tmp_path):
    every = crashnet.screen(by_type, typed).set_index("site")
    wet = crashnet.screen(by_type, typed, types=WET, by="expected").set_index("site")
    assert wet["expected"].is_monotonic_decreasing and wet["observed"].sum() == typed[WET].sum()
    np.testing.assert_allclose(wet["expected"], every.loc[wet.index, f"expected_{WET}"])
    corridors = crashnet.screen(by_type, typed, types=WET, corridors=0.1)
    assert corridors["observed"].sum() == pytest.approx(
        corridors.attrs["corridors"]["observed"] * typed[WET].sum()
    )
    crashnet.export(by_type, tmp_path / "spf.py", types=DARK)
    predict = runpy.run_path(str(tmp_path / "spf.py"))["predict"]
    wanted = by_type.predict_table(typed)[f"predicted_{DARK}"][:9]
    np.testing.assert_allclose([predict(row) for row in typed.head(9).to_dict("records")], wanted)
    slopes = [crashnet.elasticities(by_type, typed, types=name)["value"][0] for name in TYPES]
    assert slopes[1] < slopes[0] - 0.1  # The share of dark crashes falls with the volume.


@pytest.mark.parametrize("keys", [{"types": TYPES}, {"types": WET, "severity": LEVELS[0]}])
def test_overlapping_counts_are_never_added_up(keys, by_type, typed):
    with pytest.raises(CrashnetError, match="cannot be taken together"):
        crashnet.screen(by_type, typed, **keys)


def test_before_after_finds_an_effect_on_one_type(by_type):
    rng, treated = np.random.default_rng(0), crashnet.simulate("types", sites=300, seed=1)
    treated = treated.assign(site=treated["site"] + 1000, built=2021)
    saved = rng.binomial(treated[WET] * (treated["year"] > 2021), 0.5)
    treated[WET] -= saved
    treated["crashes"] -= saved
    treated[DARK] = treated[[DARK, "crashes"]].min(axis=1)
    treated = treated.assign(crashes_ka=0, crashes_bc=0, crashes_o=treated["crashes"])
    one = crashnet.before_after(by_type, treated, installed="built", types=WET).iloc[0]
    every = crashnet.before_after(by_type, treated, installed="built")
    assert one["low"] < 0.5 < one["high"] < 0.75
    assert every["cmf"][f"empirical_bayes_{WET}"] == one["cmf"]


def test_a_trend_of_one_type_alone_is_no_effect(by_type):
    rng, treated = np.random.default_rng(0), crashnet.simulate("types", sites=200, seed=1)
    treated = treated.assign(site=treated["site"] + 1000, built=2022)
    treated[WET] = rng.binomial(treated["crashes"], 0.35 * 0.7 ** (treated["year"] - 2019))
    one = crashnet.before_after(by_type, treated, installed="built", types=WET).iloc[0]
    assert one["high"] < 1 and not one["quotable"]
    assert one["trend_before"] == pytest.approx(-0.3, abs=0.1)
    every = crashnet.before_after(by_type, treated, installed="built")["quotable"]
    assert every["empirical_bayes"] and not every[f"empirical_bayes_{WET}"]


def test_calibration_updates_and_local_models_keep_the_types(by_type, typed):
    local = typed.assign(**{WET: typed[WET] // 2})
    columns = [f"predicted_{name}" for name in (*LEVELS, *TYPES)]
    totals = crashnet.calibrate(by_type, local).predict_table(local)[columns].sum()
    np.testing.assert_allclose(totals, local[[*LEVELS, *TYPES]].sum(), rtol=0.02)
    grouped = crashnet.fit(local, **PANEL, types=TYPES, group="route", model="nb_local")
    for model in (crashnet.update(by_type, local), grouped):
        found = model.predict_table(local)
        share = found[f"predicted_{WET}"] / found["predicted"]
        assert share @ local["crashes"] == pytest.approx(local[WET].sum(), rel=0.01)
    scores = crashnet.evaluate(grouped, local)
    assert scores[f"observed_over_predicted_{WET}_fixed_share"] == pytest.approx(
        scores["observed_over_predicted"]
    )


@pytest.mark.slow
def test_the_commands_work_by_type(cli):
    table = ["data=sim_types", "data.sites=150"]
    assert "By crash type" in cli("train", *table, "model=nb", "out=run")
    assert {row["level"] for row in cli.metrics("run")["types"]} == set(TYPES)
    assert f"predicted_{WET}" in pd.read_csv("run/predictions.csv")
    cli("simulate", *table, "seed=1", "output=new.csv")
    new = ["run=run", "input=new.csv"]
    assert "By crash type" in cli("update", *new, "data.region=North", "out=updated")
    assert "Elasticities by level and type" in cli("explain", "run=run")
    assert WET in cli("explain", "run=run", f"types={WET}")
    printed = cli("screen", *new, f"types={WET}", "backtest=2", "output=wet.csv")
    assert "raw count of all crashes" in printed and "the strongest simple ranking" in printed
    assert 'no level or type "wet"' in cli.fails("screen", *new, "types=wet", "output=s.csv")


@pytest.mark.long
def test_albanys_walking_and_cycling_crashes_are_forecast_better_than_alone(data_folder):
    from scripts.benchmarks.crash_types import on_foot_in_albany

    found = on_foot_in_albany()
    assert found["crashes"] == [151, 103]
    assert found["deviance"]["nb"] <= 0.901 * found["deviance"]["alone"]
    assert (np.round(found["found"]["nb"], 2) >= [0.59, 0.76, 0.94]).all()
