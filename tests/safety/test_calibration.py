import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetWarning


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
