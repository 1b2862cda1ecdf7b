import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import crashnet
from crashnet import CrashnetWarning
from crashnet.history.spatial import RANGE_MILES, SitePositions, mean_covariance
from crashnet.models.history_parameters import SpatialCovariance
from scripts.intervals import placebos
from scripts.intervals.roads import ROLES, Network

ALONG = ROLES | {"route": "route", "begin": "begin", "end": "end", "length_unit": "mi"}


def along_routes(sites, seed, shared=0.0, first_site=0):
    """Simulated. Each route has 40 sites of a tenth of a mile, which change together after 2017."""
    rng = np.random.default_rng(seed)
    rows = Network(sites, 7, rate=20).draw(rng, first_site)
    number = rows["site"] - first_site
    change = rng.normal(0, shared, sites // 40 + 1)[number // 40] * (rows["year"] > 2017)
    mean = rows["truth"] / rows["length"] ** 0.9 * 0.1 * np.exp(change - change.var() / 2)
    rows = rows.assign(route=rows["site"] // 40, begin=number % 40 / 10, length=0.1, built=2018)
    return rows.assign(end=rows["begin"] + 0.1, crashes=rng.poisson(mean))


@pytest.fixture(scope="module")
def model():
    return crashnet.fit(along_routes(2000, 0, shared=0.3), **ALONG, model="nb")


@given(st.integers(0, 1000), st.integers(1, 60))
def test_pair_sums_equal_the_sum_over_every_pair(seed, size):
    rng = np.random.default_rng(seed)
    route = np.unique(rng.integers(0, 3, size), return_inverse=True)[1]
    miles, values = rng.uniform(-5, 60, size).round(1), rng.gamma(1, 5, size)
    apart = np.abs(miles[:, None] - miles)
    products = np.outer(values, values) * (route[:, None] == route) * ~np.eye(size, dtype=bool)
    wanted = [np.sum(products * np.maximum(1 - apart / reach, 0)) for reach in RANGE_MILES]
    found = SitePositions(route, miles).pair_sums(values).sum(axis=0)
    np.testing.assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("miles", [0.2, 3.0, 50.0])
def test_the_mean_covariance_of_a_stretch_is_its_integral(miles):
    variances = (0.3, 0.2, 0.1)

    def at(apart):
        covariance = np.maximum(1 - apart / np.array(RANGE_MILES), 0) @ variances
        return covariance * 2 * (miles - apart) / miles**2

    wanted = integrate.quad(at, 0, miles, points=[r for r in RANGE_MILES if r < miles])[0]
    found = mean_covariance(SpatialCovariance(variances, 3), np.array([miles]))
    assert found[0] == pytest.approx(wanted)


def test_a_shared_change_is_learned_and_saved(model, tmp_path):
    model.save(tmp_path / "m")
    spatial = crashnet.load(tmp_path / "m").reference.spatial
    assert spatial == model.reference.spatial
    assert mean_covariance(spatial, np.array([4.0]))[0] == pytest.approx(0.3**2, rel=0.4)
    independent = crashnet.fit(along_routes(2000, 0), **ALONG, model="nb").reference.spatial
    assert mean_covariance(independent, np.array([4.0]))[0] < 0.01


def test_a_row_of_sites_gets_a_wide_interval_and_scattered_sites_do_not(model):
    rows = along_routes(40, 1, first_site=10_000)
    in_a_row, scattered = (
        crashnet.before_after(model, frame, installed="built").iloc[0]
        for frame in (rows, rows.assign(route=rows["site"]))
    )
    with pytest.warns(CrashnetWarning, match="taken as independent"):
        unplaced = crashnet.before_after(model, rows.drop(columns="route"), installed="built")
    assert in_a_row["std_error"] > 2 * scattered["std_error"]
    assert scattered["std_error"] == pytest.approx(unplaced["std_error"].iloc[0])
    assert in_a_row["cmf"] == scattered["cmf"]


def test_the_unit_of_the_positions_does_not_matter(model):
    rows = along_routes(40, 1, first_site=10_000)
    metres = rows.assign(**{name: rows[name] * 1609.344 for name in ("begin", "end", "length")})
    pd.testing.assert_frame_equal(
        crashnet.before_after(model, rows, installed="built"),
        crashnet.before_after(model, metres, installed="built", length_unit="m"),
    )


def test_a_model_without_the_record_assumes_a_usual_amount_and_says_so():
    model = crashnet.fit(along_routes(400, 0), **ROLES, model="nb")
    rows = along_routes(40, 1, first_site=10_000)
    position = {"route": "route", "begin": "begin", "end": "end"}
    with pytest.warns(CrashnetWarning, match="a usual amount is assumed"):
        placed = crashnet.before_after(model, rows, installed="built", **position)
    unplaced = crashnet.before_after(model, rows, installed="built")
    assert placed["std_error"].iloc[0] > 1.5 * unplaced["std_error"].iloc[0]


def test_a_windows_variance_has_its_sites_covariance(model):
    rows = along_routes(40, 1, first_site=10_000)
    sites, (window,) = crashnet.screen(model, rows), crashnet.screen(model, rows, window=4).iloc
    positions = SitePositions(np.zeros(40, int), sites["begin"].to_numpy())
    pairs = positions.pair_sums(sites["expected"].to_numpy())[0] @ model.reference.spatial.variances
    assert window["expected_sd"] ** 2 == pytest.approx(
        np.sum(sites["expected_sd"] ** 2) + pairs, rel=0.1
    )


def test_coefficients_and_what_ifs_are_clustered_by_road():
    rows = along_routes(1200, 2, shared=0.6).query("year > 2017")
    rows = rows.assign(lit=rows["route"] % 2)
    with warnings.catch_warnings(action="ignore"):
        by_road, by_site = (
            crashnet.fit(rows, **ALONG, model="poisson", standard_errors=kind)
            for kind in ("clustered", "by_site")
        )
    assert by_road.details["clustered_stretches"] == 30
    wide, narrow = (
        next(row for row in fitted.fit_details.coefficients if row.term == "lit")
        for fitted in (by_road, by_site)
    )
    terms = "crashes ~ lit + np.log(aadt) + shoulder + idle + district"
    wanted = smf.poisson(terms, rows).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": rows["route"]}
    )
    assert wide.std_error == pytest.approx(wanted.bse["lit"], rel=0.01)
    assert wide.std_error > 3 * narrow.std_error and wide.estimate == narrow.estimate
    answer = crashnet.what_if(by_road, rows, "lit", 0, 1)
    assert np.log(answer.high / answer.low) >= 0.8 * (wide.high - wide.low)
    assert "independent" not in str(answer)
    unplaced = crashnet.what_if(by_road, rows.drop(columns="route"), "lit", 0, 1)
    assert "taken as independent" in str(unplaced)


@pytest.mark.long
def test_placebo_studies_on_real_stretches_cover(data_folder):
    found = placebos.before_after(5, 5, False, splits=2, studies=40)
    assert found["coverage"] >= 0.9 and found["independent"] < 0.86


@pytest.mark.long
def test_a_placebo_factor_on_real_stretches_covers(data_folder):
    found = placebos.factor(5, None, 40, None)
    assert found["coverage"] >= 0.875 and found["independent"] < 0.8


@pytest.mark.long
def test_real_windows_hold_their_later_counts(data_folder):
    assert 0.86 <= placebos.later_counts("eb", window=5)["busy"] <= 0.94
