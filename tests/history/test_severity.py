import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from scripts.intervals import levels
from scripts.intervals.roads import FIRST_YEAR, ROLES, Network, with_levels
from tests.cases import LEVELS, PANEL, POSITION, deviance

NOISY = Network(300, 6, noise=0.05, rate=4)


def drawn(network, seed=0, **options):
    rng = np.random.default_rng(seed)
    return with_levels(network.draw(rng), rng, **options)


@pytest.fixture(scope="module")
def model():
    roads = crashnet.simulate("severity", sites=200)
    return crashnet.fit(roads, **PANEL, **POSITION, severity=LEVELS, model="nb")


@pytest.mark.parametrize("method", ["forecast", "eb"])
def test_each_level_is_nearer_the_truth_than_from_its_own_crashes_alone(method):
    rows = drawn(NOISY)
    past, last = (rows[(rows["year"] == FIRST_YEAR + 5) == late] for late in (False, True))
    model = crashnet.fit(past, **ROLES, severity=LEVELS, model="nb")
    joint = crashnet.forecast(model, last, past, method=method)
    for name, most in zip(LEVELS, (0.9, 1, 1), strict=True):
        single_level = crashnet.fit(past, **ROLES | {"count": name}, model="nb")
        alone, truth = (
            crashnet.forecast(single_level, last, past, method=method),
            last[f"truth_{name}"],
        )
        assert deviance(truth, joint[f"expected_{name}"]) < most * deviance(
            truth, alone["expected"]
        )


def test_totals_over_several_years_learn_from_a_sites_own_shares_too():
    rows = drawn(dataclasses.replace(NOISY, sites=600, rate=10))
    sums = dict.fromkeys(["crashes", *LEVELS, "truth_crashes_ka"], "sum")
    totals = rows.groupby("site", as_index=False).agg({"aadt": "mean", "length": "first"} | sums)
    roles = {"count": "crashes", "volume": "aadt", "length": "length", "duration": 6}
    model = crashnet.fit(totals, **roles, severity=LEVELS, model="nb")
    ranked = crashnet.screen(model, totals).sort_values("input_row")
    unmoved = ranked.eval("expected * predicted_crashes_ka / predicted")
    truth = totals["truth_crashes_ka"]
    assert deviance(truth, ranked["expected_crashes_ka"]) < 0.85 * deviance(truth, unmoved)


def test_a_change_of_reporting_leaves_the_severe_level_alone():
    rows = drawn(dataclasses.replace(NOISY, sites=1000), unreported=0.5)
    past, last = (rows[(rows["year"] == FIRST_YEAR + 5) == late] for late in (False, True))
    found = crashnet.forecast(crashnet.fit(past, **ROLES, severity=LEVELS, model="nb"), last, past)
    for name in LEVELS:
        assert found[f"expected_{name}"].sum() == pytest.approx(
            last[f"truth_{name}"].sum(), rel=0.07
        )


def test_a_forecast_uses_no_later_crashes_and_can_do_without_the_levels(model, severe):
    middle, past = severe.query("year == 2021"), severe.query("year < 2021")
    found = crashnet.forecast(model, middle, severe)
    pd.testing.assert_frame_equal(found, crashnet.forecast(model, middle, past))
    with pytest.warns(CrashnetWarning, match="only its totals count"):
        rough = crashnet.forecast(model, middle, past.drop(columns=LEVELS))
    assert rough["expected"].equals(found["expected"])
    assert rough["expected_crashes_ka"].corr(found["expected_crashes_ka"]) > 0.9


@pytest.mark.parametrize("options", [{}, {"method": "forecast"}, {"window": 2.0, "step": 2.0}])
def test_a_ranking_is_the_weighted_sum_of_its_levels(options, model, severe):
    costs = dict(zip(LEVELS, (100, 10, 1), strict=True))
    ranked = crashnet.screen(model, severe, costs=costs, by="expected", **options)
    for kind in ("observed", "predicted", "expected"):
        np.testing.assert_allclose(
            ranked[kind], sum(c * ranked[f"{kind}_{n}"] for n, c in costs.items()), atol=1e-5
        )
    assert ranked["expected"].is_monotonic_decreasing
    if "window" not in options:
        assert ranked["observed_crashes_ka"].sum() == severe["crashes_ka"].sum()


def test_levels_that_move_together_are_not_added_as_if_apart(model, severe):
    first, second, both = (
        crashnet.screen(model, severe, severity=chosen)
        .set_index("site")["expected_sd"]
        .sort_index()
        for chosen in (LEVELS[0], LEVELS[1], LEVELS[:2])
    )
    assert (both < first + second).all() and (both**2).sum() > 1.05 * (first**2 + second**2).sum()


def test_cited_costs(model, severe, tmp_path):
    with pytest.warns(CrashnetWarning, match="4,827,452, as a mix of 22% K, 78% A"):
        dollars = crashnet.screen(model, severe, costs="fhwa2025")
    assert pytest.approx(4_827_452, abs=1) == (15_988_000 * 1344 + 1_705_100 * 4804) / 6148
    equivalents = crashnet.screen(model, severe, costs="fhwa2025_epdo")
    np.testing.assert_allclose(dollars["expected"], 18_100 * equivalents["expected"])
    (tmp_path / "own.yaml").write_text("KA: 2\nbc: 0\ncrashes_o: 0\n")
    by_cost = crashnet.screen(model, severe, costs=tmp_path / "own.yaml")
    np.testing.assert_allclose(
        by_cost["score"], 2 * crashnet.screen(model, severe, severity=LEVELS[0])["score"]
    )
    with pytest.raises(CrashnetError, match='none is for the level "crashes_bc"'):
        crashnet.screen(model, severe, costs={"ka": 5})
    with pytest.raises(CrashnetError, match="needs all of the columns crashes_ka"):
        crashnet.screen(model, severe.drop(columns=LEVELS), severity=LEVELS[0])


def test_before_after_has_a_row_for_each_level(cli):
    table = ["data=sim_severity", "data.sites=100"]
    cli("train", *table, "model=nb", "split=none", "out=run")
    cli("simulate", *table, "seed=1", "data.years=[2019,2020]", "output=before.csv")
    cli("simulate", *table, "seed=1", "data.years=[2022,2023]", "output=after.csv")
    study = ["before-after", "run=run", "before=before.csv", "after=after.csv"]
    cli(*study, "output=all.csv")
    printed = cli(*study, "severity=crashes_ka", "output=ka.csv")
    assert "no clear change in fatal and serious crashes" in printed
    every, one = (pd.read_csv(Path(name), index_col=0) for name in ("all.csv", "ka.csv"))
    assert every["cmf"]["empirical_bayes_crashes_ka"] == one["cmf"]["empirical_bayes"]
    without = every["expected_without"]
    assert without.iloc[3:].sum() == pytest.approx(without["empirical_bayes"])


@pytest.mark.long
def test_intervals_of_levels_and_costs_hold_at_fifty_sites():
    small = Network(50, 3, noise=0.05, rate=5)
    for coverage in levels.level_forecasts(small, 25, "forecast").values():
        assert np.nanmin(list(coverage["count"].values())) >= 0.85
    assert min(levels.ranked_levels(small, 25).values()) >= 0.85


@pytest.mark.long
def test_sites_treated_for_all_their_crashes_show_no_false_harm_in_severe_ones():
    found = levels.treated_levels(Network(100, 6, trend=-0.04, noise=0.05), 100, 50, "crashes")
    assert found["coverage"] >= 0.9 and found["cmf"] == pytest.approx(0.8, abs=0.05)
