"""NB-Lindley, NB-P and interaction terms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from statsmodels.tools.numdiff import approx_fprime

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.models.lindley import NegativeBinomialLindley
from crashnet.models.regression.likelihood import CountLikelihood, Predictor
from tests.cases import PANEL, PANEL_ARGUMENTS, PLAIN

ROLES = {"count": "crashes", "volume": "aadt", "numeric": "x", "duration": "years"}


def nb(mean, alpha):
    return stats.nbinom(1 / alpha, 1 / (1 + alpha * mean))


def drawn(kind, rows, seed=0):
    """Simulated: ln mean = -6 + 0.8 ln(aadt) + 0.5 x + ln(years)."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"aadt": rng.lognormal(8, 1, rows), "x": rng.normal(size=rows)})
    frame["years"] = rng.integers(1, 4, rows)
    mean = np.exp(-6 + 0.5 * frame["x"]) * frame["aadt"] ** 0.8 * frame["years"]
    if kind == "nbp":
        return frame.assign(crashes=nb(mean, 1.5 * mean ** (1.4 - 2)).rvs(random_state=rng))
    theta = 1.0
    lindley = rng.gamma(1 + (rng.random(rows) < 1 / (1 + theta)), 1 / theta)
    scaled = lindley * theta * (theta + 1) / (theta + 2)
    return frame.assign(crashes=nb(mean * scaled, 0.4).rvs(random_state=rng))


def estimates(model):
    return pd.DataFrame(model.details["coefficients"]).set_index(["part", "term"])


@given(st.integers(0, 60), st.floats(0.02, 40), st.floats(0.01, 3), st.floats(0.05, 30))
def test_the_lindley_probabilities_are_the_integral(y, mean, alpha, theta):
    def integrand(log_value):
        value = np.exp(log_value)
        density = theta**2 / (1 + theta) * (1 + value) * np.exp(-theta * value)
        scaled = value * theta * (theta + 1) / (theta + 2)
        return value * density * nb(mean * scaled, alpha).pmf(y)

    grid = np.linspace(-25, 7 - np.log(theta), 4001)
    wanted = np.log(integrate.simpson(integrand(grid), x=grid))
    ours = NegativeBinomialLindley(np.array([mean]), alpha, theta).log_pmf(np.array([float(y)]))
    assert ours[0] == pytest.approx(wanted, abs=1e-5)


def test_the_lindley_tables_moments_and_far_tail_agree():
    counts = NegativeBinomialLindley(np.geomspace(0.05, 4, 300), 0.3, 2.0)
    table, k = counts.pmf_table(0, 600), np.arange(600)
    assert table[:, 7] == pytest.approx(np.exp(counts.log_pmf(np.full(300, 7.0))), rel=1e-5)
    assert table @ k == pytest.approx(counts.mean, rel=1e-5)
    assert table @ k**2 - counts.mean**2 == pytest.approx(counts.variance, rel=1e-4)
    assert counts.far_cdf(np.full(300, 5.0)) == pytest.approx(table[:, :6].sum(axis=1), abs=1e-5)
    far = counts.take(np.array([150])).quantile(1 - 1e-9)
    assert far == (table[150, ::-1].cumsum()[::-1] > 1e-9).sum() - 1
    huge = NegativeBinomialLindley(np.array([1e6]), 0.3, 2.0)
    assert huge.cdf(huge.quantile(0.95)) == pytest.approx(0.95, abs=1e-4)


@pytest.mark.parametrize("extra", ["power", "theta"])
def test_the_derivatives_are_those_of_the_likelihood(extra):
    frame = drawn("nbp", 200)
    design = np.column_stack([np.ones(200), frame["x"]])
    parts = {"mean": Predictor(design, np.log(frame["years"].to_numpy()))}
    parts |= dict.fromkeys(("alpha", extra), Predictor(design[:, :1]))
    likelihood = CountLikelihood(frame["crashes"].to_numpy(float), parts)
    at = np.array([0.5, 0.3, -0.7, -0.4])
    for function, slope in (("loglike", "score"), ("score", "hessian")):
        wanted = approx_fprime(at, getattr(likelihood, function), centered=True)
        assert getattr(likelihood, slope)(at) == pytest.approx(wanted, rel=1e-4, abs=1e-3)


def test_nbp_is_statsmodels_at_its_power_and_no_other_power_is_likelier():
    frame = drawn("nbp", 2000)
    model = crashnet.fit(frame, **ROLES, model="nbp")
    found, x = (
        model.details["statistics"],
        sm.add_constant(np.c_[np.log(frame["aadt"]), frame["x"]]),
    )
    theirs = {
        step: sm.NegativeBinomialP(
            frame["crashes"], x, p=found["P"] + step, exposure=frame["years"]
        ).fit([-6, 0.8, 0.5, 1.5], method="newton", disp=False)
        for step in (-0.02, 0, 0.02)
    }
    assert theirs[-0.02].llf < theirs[0].llf > theirs[0.02].llf
    assert found["log_likelihood"] == pytest.approx(theirs[0].llf)
    ours = [*estimates(model).loc["ln mean", "estimate"], found["alpha"]]
    assert ours == pytest.approx(theirs[0].params.tolist(), rel=1e-4)
    assert crashnet.evaluate(model, frame)["log_likelihood"] == pytest.approx(theirs[0].llf)


@pytest.mark.parametrize(
    ("name", "truth"),
    [("nbp", {"ln alpha": np.log(1.5), "P - 2": -0.6}), ("nb_lindley", {"ln alpha": np.log(0.4)})],
)
def test_a_simulated_truth_is_recovered(name, truth):
    frame = drawn(name, 10_000)
    model = crashnet.fit(frame, **ROLES, model=name)
    found = estimates(model)
    wanted = {("ln mean", "ln(aadt)"): 0.8, ("ln mean", "x"): 0.5, ("ln mean", "intercept"): -6}
    for key, value in (wanted | {(part, "intercept"): v for part, v in truth.items()}).items():
        assert abs(found.loc[key, "estimate"] - value) < 3 * found.loc[key, "std_error"] < 0.7
    plain = crashnet.fit(frame, **ROLES, model="nb").details["statistics"]["log_likelihood"]
    scored = crashnet.evaluate(model, frame)["log_likelihood"]
    assert plain + 5 < scored == pytest.approx(model.details["statistics"]["log_likelihood"])


@pytest.mark.long
@pytest.mark.parametrize("name", ["nbp", "nb_lindley"])
def test_the_intervals_cover_on_300_sites(name):
    fits = [estimates(crashnet.fit(drawn(name, 300, s), **ROLES, model=name)) for s in range(200)]
    rows = pd.DataFrame([each.loc["ln mean", "ln(aadt)"] for each in fits])
    assert 0.91 < ((rows["low"] < 0.8) & (rows["high"] > 0.8)).mean() < 0.99


def test_counts_that_suit_neither_are_said_to():
    frame = drawn("nbp", 500).assign(
        crashes=np.random.default_rng(0).binomial(6, 0.3, 500), years=1
    )
    with pytest.warns(CrashnetWarning, match="at least as dispersed"):
        crashnet.fit(frame, **ROLES, model="nb_lindley")
    with pytest.warns(CrashnetWarning, match="not overdispersed"):
        crashnet.fit(frame, **ROLES, model="nbp")
    with pytest.raises(CrashnetError, match="one alpha for all rows"):
        crashnet.fit(frame, **ROLES, model="nb_lindley", dispersion_columns="x")


def test_nbp_screens_with_its_own_alphas_and_nb_lindley_says_what_it_assumes():
    frame = drawn("nbp", 500).reset_index(names="site")
    model = crashnet.fit(frame, **ROLES, site="site", model="nbp")
    ranked, found = crashnet.screen(model, frame), model.details["statistics"]
    alpha = found["alpha"] * ranked["predicted"] ** (found["P"] - 2)
    assert ranked["weight"].to_numpy() == pytest.approx(1 / (1 + alpha * ranked["predicted"]))
    lindley = crashnet.fit(frame, **ROLES, site="site", model="nb_lindley")
    with pytest.warns(CrashnetWarning, match="gamma distributed, which it is not"):
        crashnet.screen(lindley, frame)
    assert lindley.predict_distribution(frame).note == ""


def test_a_calibration_keeps_nb_lindley_where_it_fits_better_than_an_nb():
    own, other = drawn("nb_lindley", 3000), drawn("nbp", 3000)
    lindley = crashnet.fit(own, **ROLES, model="nb_lindley")
    assert crashnet.calibrate(lindley, own).predict_distribution(own).note == ""
    with pytest.warns(CrashnetWarning, match="since it has been calibrated"):
        assert crashnet.calibrate(lindley, other).predict_distribution(other).note


def test_a_forecast_of_nb_lindley_says_what_it_assumes(roads):
    model = crashnet.fit(roads, **PANEL, model="nb_lindley")
    is_last = roads["year"] == roads["year"].max()
    with pytest.warns(CrashnetWarning, match="gamma distributed, which it is not"):
        crashnet.screen(model, roads, method="forecast")
    with pytest.warns(CrashnetWarning, match="gamma distributed, which it is not"):
        crashnet.forecast(model, roads[is_last], history=roads[~is_last])


def test_interactions_are_statsmodels_in_the_users_units(roads):
    pairs = [("aadt", "shoulder"), "terrain*curvature", "shoulder:shoulder"]
    model = crashnet.fit(roads, **PANEL, model="poisson", interactions=pairs)
    formula = "crashes ~ np.log(aadt) * shoulder + np.log(length) + terrain * curvature"
    theirs = smf.poisson(f"{formula} + I(shoulder**2)", roads).fit(disp=False)
    assert model.predict(roads).to_numpy() == pytest.approx(theirs.predict(roads), rel=1e-5)
    ours = estimates(model).loc["ln mean", "estimate"]
    assert sorted(ours) == pytest.approx(sorted(theirs.params), rel=1e-4)
    assert ours["ln(aadt) * shoulder"] == pytest.approx(
        theirs.params["np.log(aadt):shoulder"], 1e-4
    )


def test_selection_keeps_the_columns_of_an_interaction(roads):
    rng = np.random.default_rng(0)
    roads = roads.assign(a=rng.normal(size=len(roads)), b=rng.normal(size=len(roads)))
    roads["crashes"] = rng.poisson(np.exp(0.4 * roads["a"] * roads["b"]))
    given = {"numeric": ["a", "b", "shoulder"], "interactions": ["a*b", "a*shoulder"]}
    model = crashnet.fit(roads, **PLAIN, **given, model="poisson", backward=0.001)
    assert list(estimates(model).loc["ln mean"].index[3:]) == ["a", "b", "a * b"]
    with pytest.raises(CrashnetError, match='"a.sholder", which is no pair.*aadt, length'):
        crashnet.fit(roads, **PLAIN, model="nb", interactions="a*sholder")


@pytest.mark.parametrize("typed", ["aadt*shoulder", "[[aadt,shoulder]]", "[aadt,shoulder]"])
def test_the_command_line_takes_interactions_as_people_type_them(typed, cli, roads, brief_reports):
    roads.to_csv("roads.csv", index=False)
    given = ["model=nb", f"model.interactions={typed}", "show=coefficients", "out=run"]
    printed = cli("train", "data.path=roads.csv", *PANEL_ARGUMENTS, *given)
    assert "ln(aadt) * shoulder" in printed and cli.metrics("run")["baseline"] == "nb_default"
