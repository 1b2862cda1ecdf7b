import numpy as np
import pandas as pd
import pytest

import crashnet


def test_calibrate_and_before_after(cli, roads):
    roads.to_csv("roads.csv", index=False)
    roles = [
        "data.count=crashes",
        "data.volume=aadt",
        "data.length=length",
        "data.site=site",
        "data.year=year",
    ]
    assert "length_unit" in cli.fails(
        "calibrate", "model=hsm_rural_two_lane", "input=roads.csv", *roles, "out=run"
    )
    cli(
        "calibrate",
        "model=hsm_rural_two_lane",
        "input=roads.csv",
        *roles,
        "data.length_unit=mi",
        "out=run",
    )
    factor = (
        roads["crashes"].sum() / (roads["aadt"] * roads["length"] * 365e-6 * np.exp(-0.312)).sum()
    )
    assert cli.metrics("run")["calibration"]["factor"] == pytest.approx(factor)
    assert crashnet.load("run").predict(roads).sum() == pytest.approx(roads["crashes"].sum())
    after = roads[roads["year"] > 2021]
    roads[roads["year"] < 2021].to_csv("before.csv", index=False)
    after.assign(crashes=np.random.default_rng(0).binomial(after["crashes"], 0.5))[::-1].to_csv(
        "after.csv", index=False
    )
    assert "fewer crashes" in cli(
        "before-after", "run=run", "before=before.csv", "after=after.csv", "output=cmf.csv"
    )
    assert pd.read_csv("cmf.csv")["cmf"][0] == pytest.approx(0.5, abs=0.08)
    assert "right way round" in cli.fails(
        "before-after", "run=run", "before=after.csv", "after=before.csv"
    )


def test_a_calibrated_run_keeps_its_unit_and_missing_codes(cli, saved, roads):
    local = roads.assign(
        length=roads["length"] * 1.609344, shoulder=roads["shoulder"].mask(roads.index < 50, -99)
    )
    local.to_csv("km.csv", index=False)
    cli(
        "calibrate",
        "run=run",
        "input=km.csv",
        "data.length_unit=km",
        "data.missing_codes=-99",
        "out=km",
    )
    assert crashnet.load("km").predict(local).sum() == pytest.approx(roads["crashes"].sum())
    local.assign(year=local["year"] + 5).to_csv("later.csv", index=False)
    cli("update", "run=km", "input=later.csv", "out=updated")
    np.testing.assert_allclose(
        pd.read_csv("updated/predictions.csv")["length"], np.tile(local["length"], 2)
    )
