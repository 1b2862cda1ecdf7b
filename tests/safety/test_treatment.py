import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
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
