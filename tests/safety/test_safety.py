import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.data.roads.routes import Line, Stretches
from tests.cases import FAMILIES, PANEL, PLAIN, deviance

POSITION = {"route": "route", "begin": "begin", "end": "end", "length_unit": "mi"}


@pytest.fixture
def hauer(tmp_path):
    """The worked example of Hauer and others' tutorial (2002)."""
    (spf := tmp_path / "spf.yaml").write_text(
        "family: published\nintercept: 0\nmultiplier: 0.0224\nvolume_powers: [0.564]\n"
        f"length_power: 1\nlength_unit: km\nalpha: {1 / 2.05}\nalpha_per_length: true"
    )
    frame = pd.DataFrame(
        {"id": "a", "year": [1, 2, 3], "aadt": 4000, "km": 1.8, "crashes": [12, 7, 8]}
    )
    model = crashnet.fit(
        frame, volume="aadt", length="km", length_unit="km", site="id", year="year", model=spf
    )
    return model, frame


def test_empirical_bayes_gives_hauers_results(hauer):
    model, frame = hauer
    one, three = (
        crashnet.screen(model, rows, count="crashes").iloc[0] for rows in (frame[:1], frame)
    )
    assert (one["weight"], three["weight"]) == pytest.approx((0.4598, 0.2210), abs=1e-4)
    assert (one["expected"] / 1.8, one["expected_sd"] / 1.8) == pytest.approx(
        (4.71, 1.19), abs=0.005
    )
    assert (three["expected"] / 3, three["expected_sd"] / 3) == pytest.approx(
        (7.97, 1.44), abs=0.005
    )
    later = crashnet.forecast(
        model, frame[:1].assign(year=4), frame, method="eb", count="crashes"
    ).iloc[0]
    assert (later["expected"], later["expected_sd"]) == pytest.approx((7.97, 1.44), abs=0.005)


def test_length_units_never_meet_silently(hauer, roads):
    model, frame = hauer
    miles = frame.assign(km=1.8 / 1.609344)
    wanted = crashnet.screen(model, frame, count="crashes")["expected"]
    np.testing.assert_allclose(
        crashnet.screen(model, miles, count="crashes", length_unit="mi")["expected"], wanted
    )
    in_km = roads.assign(length=roads["length"] * 1.609344)
    ranked = [
        crashnet.screen(
            crashnet.fit(rows, **PLAIN, length_unit=unit, model="hsm_rural_two_lane"), rows
        )
        for rows, unit in ((roads, "mi"), (in_km, "km"))
    ]
    np.testing.assert_allclose(*(each[["predicted", "weight"]] for each in ranked))
    with pytest.raises(CrashnetError, match="data.length_unit"):
        crashnet.fit(roads, **PLAIN, model="hsm_rural_two_lane")
    with pytest.raises(CrashnetError, match="cannot be converted"):
        crashnet.screen(crashnet.fit(roads, **PLAIN, model="nb"), roads, length_unit="km")


def test_site_dispersion_is_that_of_site_totals():
    frame, rng = crashnet.simulate("intersections", sites=3000), np.random.default_rng(0)
    lasting = rng.gamma(5, 0.2, 3000).repeat(5)
    frame["crashes"] = rng.poisson(frame["true_mean"] * lasting * rng.gamma(1, 1, len(frame)))
    model = crashnet.fit(
        frame,
        count="crashes",
        volume=["major", "minor"],
        numeric=["signal", "legs"],
        site="site",
        model="nb",
    )
    assert model.dispersion.scale > 1.2
    assert model.site_dispersion.scale == pytest.approx(0.2 + 1.2 / 5, rel=0.15)


def drifting_network(sites=2500):
    """Simulated: risk is shared along a route, drifts over the years, and falls overall."""
    frame, rng = crashnet.simulate("roads", sites=sites), np.random.default_rng(0)
    shared = rng.normal(0, 0.5, sites // 10).repeat(50)
    drift = rng.normal(0, 0.25, (sites, 5)).cumsum(axis=1).ravel()
    frame["crashes"] = rng.poisson(
        frame["true_mean"] * np.exp(shared + drift - 0.08 * (frame["year"] - 2019))
    )
    return frame[frame["year"] < 2023], frame[frame["year"] == 2023]


def test_the_forecast_learns_recency_and_neighbours_and_beats_the_textbook():
    past, later = drifting_network()
    model = crashnet.fit(past, **PANEL, **POSITION, model="nb")
    assert model.memory.recency < 0.8 and max(model.memory.neighbour_powers) > 0.1
    ours, textbook = (
        crashnet.forecast(model, later, past, method=method) for method in ("forecast", "eb")
    )
    assert deviance(later["crashes"], ours["expected"]) < 0.98 * deviance(
        later["crashes"], textbook["expected"]
    )
    assert later["crashes"].between(ours["expected_low"], ours["expected_high"]).mean() >= 0.9
    peeking = crashnet.forecast(model, later, pd.concat([past, later.assign(crashes=99)]))
    np.testing.assert_allclose(peeking["expected"], ours["expected"])


def test_a_moved_boundary_keeps_its_history(roads):
    roles = {key: value for key, value in PANEL.items() if key != "site"} | POSITION
    past = roads.assign(crashes=roads["crashes"] + 20 * (roads["site"] == 7))
    model = crashnet.fit(roads, **roles, model="nb")
    row = past[past["site"] == 7].tail(1).assign(year=2024)
    moved = row.assign(end=row["end"] - 0.05, length=row["length"] - 0.05)
    result = crashnet.forecast(model, pd.concat([moved, row.assign(route="999")]), past)
    assert result["expected"].iloc[0] > 3 * result["predicted"].iloc[0]
    assert (
        result["expected"].iloc[1] == result["predicted"].iloc[1]
        and result["flag"].iloc[1] == "no history"
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_forecasts_screens_and_calibrates(name, fitted, awkward):
    model, past, later = (
        fitted(name),
        awkward[awkward["year"] < 2023],
        awkward[awkward["year"] == 2023],
    )
    result = crashnet.forecast(model, later, past[past["site"] > 10])
    new = result["site"] <= 10
    assert result["expected"][new].equals(result["predicted"][new])
    assert deviance(later["crashes"], result["expected"]) < deviance(
        later["crashes"], result["predicted"]
    )
    ranked = crashnet.screen(model, awkward)
    assert (
        ranked["rank"].tolist() == list(range(1, 121)) and ranked["excess"].is_monotonic_decreasing
    )
    assert (
        ranked.set_index(ranked["site"].astype(int))["observed"].to_dict()
        == awkward.groupby("site")["crashes"].sum().to_dict()
    )
    np.testing.assert_allclose(
        ranked["expected"], ranked.eval("weight * predicted + (1 - weight) * observed")
    )
    doubled = awkward.assign(crashes=awkward["crashes"] * 2)
    assert crashnet.calibrate(model, doubled).predict(awkward).sum() == pytest.approx(
        doubled["crashes"].sum()
    )
    assert crashnet.before_after(model, past, later)["cmf"]["empirical_bayes"] == pytest.approx(
        1, abs=0.15
    )


def test_level_of_service_follows_scipys_gamma(roads):
    model = crashnet.fit(roads, **PANEL, model="nb")
    ranked, alpha = (
        crashnet.screen(model, roads, percentiles=[10, 90], by="expected", per_length=True),
        model.site_dispersion.scale,
    )
    place = stats.gamma.cdf(ranked["expected"], 1 / alpha, scale=alpha * ranked["predicted"])
    wanted = 1 + (place >= 0.1) + (ranked["excess"] > 0) + (place >= 0.9)
    assert ranked["loss_level"].tolist() == wanted.tolist() and set(wanted) == {1, 2, 3, 4}
    assert (ranked["expected"] / ranked["length"]).is_monotonic_decreasing


def test_windows_find_a_hot_stretch_and_stop_at_gaps():
    frame = pd.DataFrame(
        {"route": "a", "begin": np.r_[0:20, 30:40] / 10, "aadt": 5000, "length": 0.1, "crashes": 0}
    )
    frame["end"] = frame["begin"] + 0.1
    frame.loc[[7, 8, 9], "crashes"] = 5
    model = crashnet.fit(frame, **PLAIN, **POSITION, model="hsm_rural_two_lane")
    windows = crashnet.screen(model, frame, window=0.3, step=0.1)
    assert windows.loc[0, ["begin", "end", "observed"]].tolist() == pytest.approx([0.7, 1.0, 15])
    assert len(windows) == 18 + 8 and not windows["begin"].between(1.71, 2.99).any()
    assert windows["expected"][0] == pytest.approx(
        crashnet.screen(model, frame)["expected"][:3].sum()
    )


spans = st.tuples(st.integers(0, 1), st.integers(0, 20), st.integers(1, 8))


@given(st.lists(spans, min_size=1, max_size=8), spans)
def test_sums_along_a_route_agree_with_overlaps(segments, asked):
    def stretches(rows):
        route, begin, length = np.array(rows).T
        return Stretches(route, begin * 1.0, (begin + length) * 1.0)

    got = Line(stretches(segments), np.ones((len(segments), 1))).sums(stretches([asked]))
    route, begin, length = asked
    wanted = sum(
        max(0, min(b + n, begin + length) - max(b, begin)) / n for r, b, n in segments if r == route
    )
    assert got[0, 0] == pytest.approx(wanted, abs=1e-9)


def test_a_repeated_site_and_year_is_refused(roads):
    with pytest.raises(CrashnetError, match="count twice"):
        crashnet.screen(crashnet.fit(roads, **PANEL, model="nb"), pd.concat([roads, roads[:1]]))


def test_the_hsm_spf_on_washington(public):
    frame = public("washington_roads").frame
    spf = crashnet.fit(
        frame,
        count="Total_crashes",
        volume="AADT",
        length="Length",
        length_unit="mi",
        model="hsm_rural_two_lane",
    )
    found = crashnet.calibrate(spf, frame).details["calibration"]
    assert (found["predicted_before"], found["factor"]) == pytest.approx(
        (544.234, 1.27702), rel=4e-6
    )


def test_calibration_recovers_a_function_and_its_variation_is_right(roads):
    spf = crashnet.fit(
        roads, volume="aadt", length="length", length_unit="mi", model="hsm_rural_two_lane"
    )
    rng, base = np.random.default_rng(0), spf.predict(roads)

    def calibrated(mean, method):
        local = roads.assign(
            crashes=rng.poisson(mean * rng.gamma(roads["length"] / 0.3, 0.3 / roads["length"]))
        )
        return crashnet.calibrate(spf, local, method=method, count="crashes").details["calibration"]

    function = calibrated(3 * base**0.7, "function")
    assert (function["a"], function["b"]) == pytest.approx((3, 0.7), rel=0.08)
    factors = pd.DataFrame([calibrated(1.5 * base, "factor") for _ in range(80)])
    assert factors["factor_cv"].mean() == pytest.approx(factors["factor"].std() / 1.5, rel=0.2)
    with pytest.warns(CrashnetWarning, match="30 sites and 100 crashes"):
        crashnet.calibrate(spf, roads.head(20), count="crashes")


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
    assert result.loc["empirical_bayes", list(wanted)].to_dict() == pytest.approx(wanted, rel=1e-5)
    assert result["std_error"]["empirical_bayes"] == pytest.approx(0.04172, abs=1e-5)
    assert result["cmf"]["naive"] == pytest.approx(1.25586, abs=1e-5)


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


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_reads_kilometres_as_it_does_miles(name, fitted, awkward):
    in_km = awkward.assign(length=awkward["length"] * 1.609344)
    ranked = (
        crashnet.screen(fitted(name), awkward),
        crashnet.screen(fitted(name), in_km, length_unit="km"),
    )
    np.testing.assert_allclose(*(each[["predicted", "weight"]] for each in ranked))
    np.testing.assert_allclose(ranked[1]["length"], ranked[0]["length"] * 1.609344)
    forecasts = [
        crashnet.forecast(
            fitted(name), rows.query("year == 2023"), rows.query("year < 2023"), length_unit=unit
        )
        for rows, unit in ((awkward, "mi"), (in_km, "km"))
    ]
    np.testing.assert_allclose(
        *(each[["predicted_high", "expected", "expected_sd"]] for each in forecasts)
    )


def test_periods_may_differ_in_length_but_not_overlap(roads):
    model, last = crashnet.fit(roads, **PANEL, model="nb"), roads.query("year == 2023")
    past = roads.query("year < 2023")
    totals = last.drop(columns="year").assign(
        crashes=past.groupby("site")["crashes"].sum().to_numpy()
    )
    with pytest.warns(CrashnetWarning, match="taken to cover 4 year"):
        summed = crashnet.before_after(model, totals, last, before_duration=4)
    pd.testing.assert_frame_equal(summed, crashnet.before_after(model, past, last))
    forecasts = (
        crashnet.forecast(model, last, totals, method="eb", history_duration=4),
        crashnet.forecast(model, last, past, method="eb"),
    )
    np.testing.assert_allclose(*(each["expected"] for each in forecasts))
    with pytest.raises(CrashnetError, match="are not after"):
        crashnet.before_after(model, roads, last)


def test_an_overfitted_network_still_gives_history_weight():
    frame = crashnet.simulate("roads", sites=100)
    model = crashnet.fit(frame, **PANEL, model="dbn")
    assert crashnet.screen(model, frame)["weight"].median() < 0.8


def test_a_dispersion_of_zero_is_pointed_out(roads):
    frame = roads.assign(crashes=2)
    with pytest.warns(CrashnetWarning, match="no site's own crashes count"):
        crashnet.screen(crashnet.fit(frame, **PANEL, model="nb"), frame)
