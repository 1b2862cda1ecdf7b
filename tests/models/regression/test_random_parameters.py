import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.models.regression.mixed_likelihood import MixedLikelihood
from tests.cases import SMALL

ROLES = {"count": "crashes", "volume": "aadt", "site": "site", "year": "year", "numeric": "grade"}
ROLES |= {"model": "random_parameters"}
TRUTH = {
    ("ln mean", "ln(aadt)"): 0.8,
    ("ln mean", "grade"): 0.2,
    ("deviation by site", "intercept"): 0.5,
    ("deviation by site", "grade"): 0.3,
    ("ln alpha", "intercept"): np.log(0.25),
}


def panel(sites, seed, years=5):
    """Simulated from TRUTH."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"site": range(sites), "aadt": rng.lognormal(8.5, 0.6, sites)})
    frame["grade"] = rng.normal(0, 1.5, sites)
    median = np.exp(-6 + 0.8 * np.log(frame["aadt"]) + 0.2 * frame["grade"])
    frame["true_mean"] = median * np.exp((0.5**2 + (0.3 * frame["grade"]) ** 2) / 2)
    frame["own"] = median * np.exp(
        rng.normal(0, 0.5, sites) + rng.normal(0, 0.3, sites) * frame["grade"]
    )
    frame = pd.concat([frame.assign(year=2019 + n) for n in range(years)], ignore_index=True)
    return frame.assign(crashes=rng.poisson(frame["own"] * rng.gamma(4, 0.25, len(frame))))


def table_of(model):
    return pd.DataFrame(model.details["coefficients"]).set_index(["part", "term"])


def test_it_matches_lme4(public):
    # glmer(Total_crashes ~ log(AADT) + log(Length) + speed50 + ShouldWidth04 + (1 | ID),
    #       family = poisson, nAGQ = 25)
    roles = {"count": "Total_crashes", "volume": "AADT", "length": "Length", "site": "ID"}
    model = crashnet.fit(
        public("washington_roads").frame,
        **roles,
        numeric=["speed50", "ShouldWidth04"],
        model="random_parameters",
        distribution="poisson",
    )
    found = table_of(model)
    wanted = [-9.184357, 1.093518, 0.797964, -0.439001, 0.371800, 0.56522]
    np.testing.assert_allclose(found["estimate"], wanted, atol=3e-5)
    errors = [0.497846, 0.058718, 0.083021, 0.127856, 0.109134]
    np.testing.assert_allclose(found["std_error"][:5], errors, rtol=1e-4)


def likelihood_of(frame, terms, points):
    x = np.column_stack([np.ones(len(frame)), frame["grade"]])
    z = np.column_stack([x, np.sin(frame["year"]), np.cos(frame["year"])])[:, :terms]
    free = [(0, 0), (1, 0), (1, 1), (2, 2), (3, 3)][: terms + 1 if terms > 1 else 1]
    counts, sites = frame["crashes"].to_numpy(float), frame["site"].to_numpy()
    return MixedLikelihood(counts, x, z, np.zeros(len(x)), sites, free, np.zeros(2), points)


def test_the_likelihood_is_scipys_integral():
    frame, wanted = panel(6, seed=0), 0.0
    for _, rows in frame.groupby("site"):
        y, eta = rows["crashes"].to_numpy(), 0.7 + 0.1 * rows["grade"].to_numpy()

        def density(u, y=y, eta=eta):
            return stats.nbinom.pmf(y, 4, 4 / (4 + np.exp(eta + 0.6 * u))).prod() * stats.norm.pdf(
                u
            )

        wanted += np.log(integrate.quad(density, -9, 9, epsabs=0)[0])
    found = likelihood_of(frame, 1, None).at(np.array([0.7, 0.1, 0.6, np.log(0.25)]))
    assert found.log_likelihood == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("log_alpha", [[], [-1.0]])
def test_derivatives_are_the_finite_differences(log_alpha):
    likelihood = likelihood_of(panel(10, seed=1), 2, 15)
    params = np.array([0.7, 0.1, 0.6, 0.1, 0.3, *log_alpha])
    point = likelihood.at(params)
    slopes = optimize.approx_fprime(params, lambda p: likelihood.at(p).log_likelihood, 1e-6)
    np.testing.assert_allclose(point.score, slopes, atol=1e-3)
    bends = optimize.approx_fprime(params, lambda p: likelihood.at(p).score, 1e-6)
    np.testing.assert_allclose(point.hessian, bends, atol=5e-3)


def test_draws_agree_with_quadrature():
    frame, params = panel(100, seed=2), [0.7, 0.1, 0.6, 0.1, 0.3, 0.2]
    drawn = likelihood_of(frame, 4, None).at(np.array([*params, 0.0]))
    exact = likelihood_of(frame, 3, 9).at(np.array(params))
    assert drawn.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.2)


def test_it_recovers_the_truth_and_predicts_the_marginal_mean():
    model = crashnet.fit(panel(1500, seed=3), **ROLES, random_columns="grade")
    found = table_of(model).loc[list(TRUTH)]
    assert (abs(found["estimate"] - list(TRUTH.values())) < 3 * found["std_error"]).all()
    new = panel(3000, seed=4, years=1)
    assert np.abs(model.predict(new) / new["true_mean"] - 1).median() < 0.04
    inside = model.predict_table(new).eval("predicted_low <= crashes <= predicted_high")
    assert 0.9 < inside.mean() < 0.97


@pytest.mark.long
def test_intervals_cover_at_a_hundred_sites():
    covered = []
    for seed in range(60):
        found = table_of(crashnet.fit(panel(100, seed), **ROLES, random_columns="grade"))
        covered.append([found["low"][k] <= true <= found["high"][k] for k, true in TRUTH.items()])
    assert np.mean(covered) > 0.91 and np.mean(covered, axis=0).min() > 0.85


def test_sites_that_do_not_differ_give_the_plain_regression():
    frame = panel(100, seed=5).assign(crashes=lambda rows: rows["true_mean"].round())
    model = crashnet.fit(frame, **ROLES)
    plain = crashnet.fit(frame, **ROLES | {"model": "poisson"})
    np.testing.assert_allclose(model.predict(frame), plain.predict(frame), rtol=1e-3)
    assert "goes to 0" in model.details["notes"][-1]


def test_cautions_and_mistakes():
    frame = panel(200, seed=6, years=1)
    with pytest.warns(CrashnetWarning, match="hardly be told apart"):
        crashnet.fit(frame, **ROLES)
    with pytest.raises(CrashnetError, match='Did you mean "grade"'):
        crashnet.fit(frame, **ROLES, random_columns="grad")


def test_it_is_compared_with_nb_and_not_taken_for_it(cli):
    printed = cli("train", *SMALL, "model=random_parameters", "show=coefficients", "out=run")
    assert "deviation by site" in printed and cli.metrics("run")["baseline"] == "nb"
    cli("train", *SMALL, "model=poisson", "compare=random_parameters,nb", "out=beside")
    assert cli.metrics("beside")["models"]["random_parameters"]["against_nb"]["sites"] == 12
