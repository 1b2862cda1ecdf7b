from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.safety.diagnosis import posterior
from scripts.benchmarks.diagnosis import Patterns, false_flags, later_shares
from scripts.intervals.roads import Network
from tests.cases import PANEL, TYPES

WET = TYPES[0]


def record(of_type, crashes, share=0.25, noise=1e-6):
    of_type, crashes = np.broadcast_arrays(np.array(of_type, float, ndmin=1), crashes)
    return posterior.TypeRecord(of_type, crashes, *np.full((len(crashes), 2), [share, noise]).T)


def test_with_a_beta_prior_the_posterior_is_scipys_beta():
    a, b, edges = 2.5, 7.5, (posterior.EFFECTS[:-1] + posterior.EFFECTS[1:]) / 2
    shares = np.r_[0, special.expit(special.logit(0.25) + edges), 1]
    found = posterior.posterior(record([0, 6, 12], 20), np.diff(stats.beta.cdf(shares, a, b)))
    wanted = stats.beta(a + np.array([0, 6, 12]), b + 20 - np.array([0, 6, 12]))
    threshold = special.expit(special.logit(0.25) + np.log(posterior.LEAST_ODDS_RATIO))
    np.testing.assert_allclose(found.share, wanted.mean(), atol=0.001)
    np.testing.assert_allclose(found.probability, wanted.sf(threshold), atol=0.01)


def test_the_prior_finds_how_many_sites_have_a_pattern():
    rng = np.random.default_rng(0)
    of_type = rng.binomial(400, np.where(np.arange(2000) < 300, 0.6, 0.25))
    prior = posterior.fit_prior(record(of_type, 400))
    assert prior[posterior.EFFECTS > 0.1].sum() == pytest.approx(0.15, abs=0.02)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30), st.floats(0.01, 0.4))
def test_the_surest_sites_are_flagged_within_the_rate(probability, rate):
    probability = np.round(probability, 3)
    flagged = posterior.flags(probability, rate)
    assert flagged[probability >= 1 - rate + 1e-9].all()
    if flagged.any():
        assert np.mean(1 - probability[flagged]) <= rate + 1e-12
        assert probability[flagged].min() > probability[~flagged].max(initial=0.5)


def test_a_planted_pattern_is_found_with_its_size(by_type, typed):
    site = typed.groupby("site")["crashes"].sum().idxmax()
    typed.loc[typed["site"] == site, WET] = (0.9 * typed["crashes"]).round()
    found = crashnet.diagnose(by_type, typed)
    first, rows = found.iloc[0], typed[typed["site"] == site]
    assert len(found) == 2 * 300 and found["flagged"].is_monotonic_decreasing
    assert (first["site"], first["type"], first["flagged"]) == (site, WET, True)
    assert (first["observed"], first["observed_total"]) == tuple(rows[[WET, "crashes"]].sum())
    assert first["predicted_share"] < 0.3 < 0.8 < first["expected_share"] < first["observed_share"]
    extra = (0.9 - first["predicted_share"]) * rows["crashes"].mean()
    assert first["excess_per_year"] == pytest.approx(extra, rel=0.15)
    strict = crashnet.diagnose(by_type, typed, false_discovery_rate=0.01)
    assert 0 < strict["flagged"].sum() < found["flagged"].sum()


def test_corridors_are_those_of_the_screening(by_type, typed):
    keys = {"corridors": 0.2, "types": WET, "method": "forecast"}
    ranked = crashnet.screen(by_type, typed, **keys).sort_values(["route", "begin"])
    found = crashnet.diagnose(by_type, typed, **keys).query("type == @WET")
    found = found.sort_values(["route", "begin"])
    for column in ("begin", "end", "observed"):
        np.testing.assert_allclose(found[column], ranked[column])


def test_a_few_sites_and_a_table_unlike_the_model_get_a_warning(by_type, typed):
    with pytest.warns(CrashnetWarning, match="Only 3 sites"):
        assert len(crashnet.diagnose(by_type, typed.query("site <= 3"))) == 6
    with pytest.warns(CrashnetWarning, match=f'as a whole has .* of the "{WET}"'):
        crashnet.diagnose(by_type, typed.assign(**{WET: typed["crashes_o"]}))


def test_what_cannot_be_diagnosed_is_named(by_type, typed):
    with pytest.raises(CrashnetError, match="trained with data.types"):
        crashnet.diagnose(crashnet.fit(typed, **PANEL, model="nb"), typed)
    with pytest.raises(CrashnetError, match=f"needs all of the columns .*{WET}"):
        crashnet.diagnose(by_type, typed.drop(columns=WET))
    with pytest.raises(CrashnetError, match="such as 0.1, not 10"):
        crashnet.diagnose(by_type, typed, false_discovery_rate=10)
    with pytest.raises(CrashnetError, match="types only chooses the corridors"):
        crashnet.diagnose(by_type, typed, types=WET)


def test_the_command_writes_what_the_function_returns(by_type, typed, cli):
    by_type.save("run")
    crashnet.write_table(typed, "sites.csv")
    printed = cli("diagnose", "run=run", "input=sites.csv", "output=patterns.xlsx")
    written, wanted = (
        pd.read_excel("patterns.xlsx", engine="openpyxl"),
        crashnet.diagnose(by_type, typed),
    )
    np.testing.assert_allclose(written["probability"], wanted["probability"])
    assert f"{written['flagged'].sum()} flags" in printed and "simulated" in printed
    assert "simulated" in Path("patterns.html").read_text("utf-8")


@pytest.mark.long
@pytest.mark.parametrize(
    ("network", "power"), [(Network(50, 3, rate=10), 0.25), (Network(150, 5, rate=30), 0.8)]
)
def test_false_flags_stay_within_the_level(network, power):
    """`power` is against the binomial test, which finds more patterns among only 50 sites."""
    assert false_flags(network, Patterns(), 8)["false"] <= 0.125  # A flag in one run of eight.
    found = false_flags(network, Patterns(share=0.1), 8)
    assert found["false"] <= 0.1 and found["true"] >= power * found["true_test"] > 0


@pytest.mark.long
def test_washingtons_flagged_sites_keep_the_share_that_was_expected(data_folder):
    for found in later_shares(["sites"])["sites"].values():
        flagged = found["flagged"]
        assert flagged["sites"] > 40
        assert abs(flagged["later"] - flagged["moved"]) < flagged["margin"]
        assert abs(flagged["later"] - flagged["expected"]) < flagged["observed"] - flagged["later"]
