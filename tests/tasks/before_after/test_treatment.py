import warnings

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from scripts.intervals import effects
from scripts.intervals.roads import ROLES, Network
from tests.cases import PANEL


def test_before_after_matches_r(data_folder):
    reference, before, after = (
        crashnet.read_table(data_folder / "signal_before_after" / f"{name}.csv")
        for name in ("Reference", "Before", "After")
    )
    model = crashnet.fit(
        reference, count="kabco", volume=["Max_AADT", "Min_AADT"], duration="year", model="nb"
    )
    result = crashnet.before_after(model, before, after)
    wanted = {
        "expected_without": 1632.65,
        "expected_variance": 1951.69,
        "observed_after": 1929,
        "cmf": 1.18065,
    }
    assert result.loc["textbook", list(wanted)].to_dict() == pytest.approx(wanted, rel=1e-5)
    assert result["std_error"]["textbook"] == pytest.approx(0.04172, abs=1e-5)
    assert result["cmf"]["empirical_bayes"] == pytest.approx(1.18065, rel=2e-3)
    assert result["std_error"]["empirical_bayes"] > 0.04172
    assert result["cmf"]["naive"] == pytest.approx(1.25586, abs=1e-5)


@pytest.mark.long
def test_regression_to_the_mean_fools_only_the_naive_estimate():
    roles = {"count": "crashes", "volume": ["major", "minor"], "site": "site", "year": "year"}

    def network(seed, sites):
        frame, rng = (
            crashnet.simulate("intersections", sites=sites, seed=seed),
            np.random.default_rng(seed),
        )
        mean = frame["major"] ** 0.7 * frame["minor"] ** 0.3 / 8000
        return frame.assign(crashes=rng.poisson(mean * rng.gamma(3, 1 / 3, sites).repeat(5)))

    model, results = crashnet.fit(network(0, 20_000), **roles, model="nb"), []
    for seed in range(1, 101):
        frame = network(seed, 300)
        worst = frame[frame["year"] < 2021].groupby("site")["crashes"].sum().nlargest(30).index
        treated = frame[frame["site"].isin(worst)]
        results.append(
            crashnet.before_after(
                model, treated[treated["year"] < 2021], treated[treated["year"] > 2021]
            )
        )
    ours, naive = (
        pd.DataFrame([r.loc[method] for r in results]) for method in ("empirical_bayes", "naive")
    )
    assert naive["cmf"].mean() < 0.8 and ours["cmf"].mean() == pytest.approx(1, abs=0.03)
    assert 0.89 <= ((ours["low"] <= 1) & (ours["high"] >= 1)).mean() <= 0.99


def test_periods_may_differ_in_length_but_not_overlap(roads):
    model, last = crashnet.fit(roads, **PANEL, model="nb"), roads.query("year == 2023")
    past = roads.query("year < 2023")
    totals = last.drop(columns="year").assign(
        crashes=past.groupby("site")["crashes"].sum().to_numpy()
    )
    with pytest.warns(CrashnetWarning, match="taken to cover 4 year"):
        summed = crashnet.before_after(model, totals, last, before_duration=4)
    yearly = crashnet.before_after(model, past, last)
    pd.testing.assert_frame_equal(summed.drop("empirical_bayes"), yearly.drop("empirical_bayes"))
    assert (summed["years_covered"].iloc[0], yearly["years_covered"].iloc[0]) == (0.5, 1)
    forecasts = (
        crashnet.forecast(model, last, totals, method="eb", history_duration=4),
        crashnet.forecast(model, last, past, method="eb"),
    )
    np.testing.assert_allclose(*(each["expected"] for each in forecasts))
    with pytest.raises(CrashnetError, match="are not after"):
        crashnet.before_after(model, roads, last)


FALLING = Network(200, 6, trend=-0.04)


def untreated_periods(seed=1):
    rows = Network(300, 6, trend=-0.04).draw(np.random.default_rng(seed), first_site=1000)
    return rows.query("year < 2018"), rows.query("year >= 2018")


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "nb"},
        {"model": "zinb"},
        {"model": "nb_local", "group": "district"},
        {"model": "hybrid", "epochs": 10},
        {"model": "mlp", "epochs": 40},
        {"model": "softmax", "epochs": 40},
        {"model": "dbn", "epochs": 15, "pretrain_epochs": 1},
    ],
    ids=lambda settings: settings["model"],
)
@pytest.mark.slow
def test_a_general_trend_is_no_treatment_effect(settings, tmp_path):
    crashnet.fit(FALLING.draw(np.random.default_rng(0)), **ROLES, **settings).save(tmp_path / "m")
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = crashnet.before_after(crashnet.load(tmp_path / "m"), *untreated_periods())
    best = result.loc["empirical_bayes"]
    assert best["low"] < 1 < best["high"] and result["high"]["textbook"] < 1
    assert best["trend"] == pytest.approx(0.96**3, abs=0.06)
    assert not [w for w in caught if "span" in str(w.message) or "treated" in str(w.message)]


def test_reference_sites_can_be_given_for_a_published_spf():
    reference, periods = FALLING.draw(np.random.default_rng(0)), untreated_periods()
    roles = {key: ROLES[key] for key in ("count", "volume", "length", "site", "year")}
    spf = crashnet.fit(reference, **roles, length_unit="mi", model="hsm_rural_two_lane")
    with pytest.warns(CrashnetWarning, match="no record of untreated sites"):
        crashnet.before_after(spf, *periods)
    best = crashnet.before_after(spf, *periods, reference=reference).iloc[0]
    assert best["low"] < 1 < best["high"]


def test_reference_sites_that_end_early_are_pointed_out():
    model = crashnet.fit(
        FALLING.draw(np.random.default_rng(0)).query("year < 2019"), **ROLES, model="nb"
    )
    with pytest.warns(CrashnetWarning, match="do not span both periods.*2019, 2020"):
        result = crashnet.before_after(model, *untreated_periods())
    assert result["years_covered"].iloc[0] == pytest.approx(4 / 6)


def test_treated_sites_among_the_training_rows_are_pointed_out():
    before, after = untreated_periods()
    model = crashnet.fit(pd.concat([before, after]).query("site < 1100"), **ROLES, model="nb")
    with pytest.warns(CrashnetWarning, match="100 treated sites.*training rows"):
        crashnet.before_after(model, before, after)


@pytest.mark.long
def test_the_sandwich_of_a_yearly_level_matches_its_spread_over_samples():
    network, changes, errors = Network(80, 4, noise=0.1), [], []
    for seed in range(80):
        known = crashnet.fit(
            network.draw(np.random.default_rng(seed)), **ROLES, model="nb"
        ).reference
        contrast = np.zeros(len(known.covariance))
        contrast[[0, 3]] = -1, 1
        changes.append(np.log(known.levels[3] / known.levels[0]))
        errors.append(np.sqrt(contrast @ known.covariance @ contrast))
    assert np.mean(errors) == pytest.approx(np.std(changes), rel=0.2)


@pytest.mark.long
@pytest.mark.parametrize("trend", [0, -0.04])
@pytest.mark.parametrize("sites", [50, 200])
def test_the_interval_holds_at_users_sizes(sites, trend):
    for treated in (30, 100):
        found = effects.before_after(Network(sites, 6, trend=trend), treated, runs=200)
        assert 0.90 <= found["coverage"] <= 0.98, treated
        assert found["cmf"] == pytest.approx(effects.TRUE_CMF, abs=0.03), treated
