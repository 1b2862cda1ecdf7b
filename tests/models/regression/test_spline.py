import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate

import crashnet
from crashnet.errors import collected_warnings
from crashnet.models.regression.spline_basis import fit_basis
from tests.cases import ALONG, LEVELS, PANEL, deviance, junction_roads

ROLES = {"count": "crashes", "numeric": "x", "site": "site", "model": "spline"}


def curved(rows, seed=0, bend=1.0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-2, 2, rows).round(3)
    mean = np.exp(0.5 + 0.2 * x + 0.6 * bend * np.sin(2 * x))
    crashes = rng.poisson(mean * rng.gamma(4, 1 / 4, rows))
    return pd.DataFrame({"site": range(rows), "x": x, "truth": mean, "crashes": crashes})


def b_splines(x, knots):
    return interpolate.BSpline.design_matrix(x, np.pad(knots, 2, mode="edge"), 2).toarray()


@given(st.integers(0, 10**6), st.integers(2, 8))
def test_the_terms_span_scipys_quadratic_b_splines(seed, intervals):
    x = np.random.default_rng(seed).normal(size=(300, 1))
    basis = fit_basis(x, [intervals])
    ours = np.column_stack([np.ones(300), x, basis.terms(x)])
    theirs = b_splines(x[:, 0], np.r_[basis.start, x.max()])
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours @ np.linalg.lstsq(ours, theirs)[0], theirs, atol=1e-6)


@pytest.mark.parametrize("weighting", [0, 1])
def test_without_penalties_it_is_statsmodels_regression_on_b_splines(weighting):
    frame = curved(3000)
    free = {"smoothing": 1e-7, "ridge": 1e-7, "intervals": 4, "dispersion_weighting": weighting}
    model = crashnet.fit(frame, **ROLES, **free)
    design = b_splines(frame["x"], np.quantile(frame["x"], np.linspace(0, 1, 5)))
    kind = sm.NegativeBinomial if weighting else sm.Poisson
    wanted = kind(frame["crashes"], design).fit(disp=0, maxiter=200).predict(design)
    np.testing.assert_allclose(model.predict(frame), wanted, rtol=1e-3)
    assert model.details["spline"]["degrees_of_freedom"]["x"] == pytest.approx(5, abs=0.01)


def test_under_heavy_smoothing_it_is_the_nb_regression():
    frame = curved(2000, bend=0)
    model = crashnet.fit(frame, **ROLES, smoothing=1e9, ridge=1e-7, dispersion_weighting=1)
    nb = crashnet.fit(frame, **ROLES | {"model": "nb"})
    np.testing.assert_allclose(model.predict(frame), nb.predict(frame), rtol=1e-3)


def test_the_smoothing_follows_the_truth():
    bent, straight = (crashnet.fit(curved(1500, bend=bend), **ROLES) for bend in (1, 0))
    freedom = [model.details["spline"]["degrees_of_freedom"]["x"] for model in (bent, straight)]
    assert freedom[0] > 4 and freedom[1] < 2.5
    new = curved(5000, seed=1)
    assert np.abs(np.log(bent.predict(new) / new["truth"])).mean() < 0.07


def test_it_goes_on_straight_beyond_the_training_range_until_it_is_held():
    frame = curved(1500)
    model = crashnet.fit(frame, **ROLES)
    for end, outwards in ((frame["x"].max(), 1), (frame["x"].min(), -1)):
        x = end + outwards * np.ptp(frame["x"]) * np.array([-1e-5, 0, 0.2, 0.5, 0.7, 10])
        slopes = np.diff(np.log(model.predict(pd.DataFrame({"x": x})))) / np.diff(x)
        np.testing.assert_allclose(slopes, slopes[1] * np.array([1, 1, 1, 0, 0]), 1e-3, 1e-9)


def test_a_table_without_a_curve_fits_and_exports(roads, tmp_path):
    frame = roads.assign(lit=roads["site"] % 2)
    roles = {"count": "crashes", "site": "site", "numeric": "lit", "categorical": "terrain"}
    model = crashnet.fit(frame, **roles, model="spline")
    assert model.predict(frame).sum() == pytest.approx(frame["crashes"].sum(), rel=0.02)
    crashnet.export(model, tmp_path / "spf.xlsx")


def test_it_takes_severity_levels_and_context(severe):
    levels = crashnet.fit(severe, **PANEL, severity=LEVELS, model="spline").predict_table(severe)
    parts = levels[[f"predicted_{level}" for level in LEVELS]]
    np.testing.assert_allclose(parts.sum(axis=1), levels["predicted"])
    roads, new = junction_roads(), junction_roads(seed=1)
    errors = [
        deviance(
            new["crashes"], crashnet.fit(roads, **ALONG, context=c, model="spline").predict(new)
        )
        for c in (True, False)
    ]
    assert errors[0] < 0.9 * errors[1]


def test_the_command_shows_its_shape(cli):
    printed = cli("train", "data=sim_roads", "model=spline", "show=shape", "out=run")
    assert "effective degrees of freedom" in printed
    assert cli.metrics("run")["models"]["spline"]["against_nb"]["relative_difference"] < 0


def test_it_warns_only_if_crashes_fall_with_volume_above_the_range(roads):
    roles = {"count": "crashes", "volume": "aadt", "site": "site", "model": "spline"}
    with collected_warnings() as heard:
        crashnet.fit(roads, **roles)
    assert heard == []
    congested = roads.assign(crashes=roads["crashes"].where(roads["aadt"] < 12_000, 0))
    with pytest.warns(crashnet.CrashnetWarning, match='fewer crashes as "aadt" grows'):
        crashnet.fit(congested, **roles)
