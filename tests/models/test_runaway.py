import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetWarning
from tests.cases import FAMILIES, PLAIN, RAW, SHOULDER, VOLUME

ROLES = PLAIN | {"site": "site", "year": "year", "numeric": ["speed", "median"]}


@pytest.fixture(scope="module")
def model():
    return crashnet.fit(pd.read_csv(RAW / "runaway/sites.csv"), **ROLES, model="nb")


def by_the_coefficients(model, rows):
    slopes = {row["term"]: row["estimate"] for row in model.details["coefficients"][:5]}
    terms = [1, np.log(rows["aadt"]), np.log(rows["length"]), rows["speed"], rows["median"]]
    return np.exp(sum(slope * term for slope, term in zip(slopes.values(), terms, strict=True)))


def test_a_code_is_held_and_flagged_and_a_value_just_outside_is_not(model):
    rows = pd.read_csv(RAW / "runaway/new.csv")
    with pytest.warns(CrashnetWarning, match="held at 24"):
        found = model.predict_table(rows)
    assert by_the_coefficients(model, rows)[2] > 10_000
    wanted = by_the_coefficients(model, rows.assign(median=[8, 18, 24]))
    np.testing.assert_allclose(found["predicted"], wanted)
    outside = "median outside the training range 0 to 16"
    assert found["flag"].tolist() == ["", outside, f"{outside} and held at 24"]


@given(st.floats(-1e12, 1e12))
def test_any_value_is_the_regressions_own_up_to_the_margin(model, median):
    row = pd.DataFrame({"aadt": [5000], "length": 1, "speed": 55, "median": median})
    wanted = by_the_coefficients(model, row.assign(median=np.clip(median, -8, 24)))
    np.testing.assert_allclose(model.predict(row), wanted)


def test_a_what_if_names_the_values_that_it_used(model):
    rows = pd.read_csv(RAW / "runaway/sites.csv")
    with pytest.warns(CrashnetWarning, match="goes from 4 to 24"):
        answer = crashnet.what_if(model, rows, "median", 4, 999, refits=0)
    assert answer.after == 24 and answer.ratio == pytest.approx(answer.nb_ratio, rel=1e-3)
    with pytest.raises(crashnet.CrashnetError, match="both values lie beyond"):
        crashnet.what_if(model, rows, "median", 30, 40)


def test_a_published_spf_has_no_range_but_flags_a_code():
    rows = pd.read_csv(RAW / "runaway/new.csv").assign(median=[8, 18, 999])
    roles = {"volume": "aadt", "length": "length", "length_unit": "mi", "numeric": "median"}
    spf = crashnet.fit(rows, **roles, model="hsm_rural_two_lane", coefficients={"median": 0.01})
    assert [bool(flag) for flag in spf.predict_table(rows)["flag"]] == [False, False, True]


def test_exposure_is_not_held(model):
    row = pd.DataFrame({"aadt": [300_000], "length": 40, "speed": 55, "median": 8})
    found = model.predict_table(row)
    np.testing.assert_allclose(found["predicted"], by_the_coefficients(model, row))
    assert "aadt outside" in found["flag"][0] and "held" not in found["flag"][0]


def test_nor_is_it_where_a_papers_network_takes_it_without_a_logarithm(fitted, awkward, tmp_path):
    fitted("mlp_linear").save(tmp_path / "m")
    for model in (fitted("mlp_linear"), crashnet.load(tmp_path / "m")):
        (flag,) = model.predict_table(awkward.head(1).assign(**{VOLUME: 1e6}))["flag"]
        assert "outside the training range" in flag and "held" not in flag


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_holds_a_code_in_torch_too(name, fitted, awkward):
    coded, other = (awkward.head(20).assign(**{SHOULDER: code}) for code in (999.0, 99999.0))
    predicted = fitted(name).predict(coded)
    np.testing.assert_array_equal(predicted, fitted(name).predict(other))
    np.testing.assert_allclose(fitted(name).to_torch()(other).detach(), predicted, rtol=1e-6)
