from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError
from crashnet.safety.screening.backtest import capture_curve, share_in_top
from tests.cases import LEVELS, PANEL, POSITION

BY_LENGTH = {"by": "expected", "per_length": True}


def backtested(model, rows, **options):
    found = crashnet.screen(model, rows, backtest=2, **options).attrs["backtest"]
    return pd.DataFrame(found).set_index("share")


def test_ties_come_in_together_whatever_their_order():
    score, length, later = np.array([0, 5, 0.0]), np.array([1, 1, 2.0]), np.array([6, 4, 0.0])
    assert share_in_top(score, length, 0.625).tolist() == [0.5, 1, 0.5]
    assert [part.tolist() for part in capture_curve(score, length, later)] == [
        [0, 0.25, 1],
        [0, 0.4, 1],
    ]


def test_it_is_the_ranking_of_a_model_that_never_saw_the_last_years(severe):
    roles = PANEL | {"severity": LEVELS, "model": "nb"}
    past, later = severe.query("year < 2022"), severe.query("year >= 2022")
    found = backtested(crashnet.fit(severe, **roles), severe, severity=LEVELS[0], **BY_LENGTH)

    ranked = crashnet.screen(crashnet.fit(past, **roles), past, severity=LEVELS[0], **BY_LENGTH)
    crashes = later.groupby("site")["crashes_ka"].sum()[ranked["site"].astype(int)]
    along, caught = (
        np.r_[0, values.cumsum()] / values.sum() for values in (ranked["length"], crashes)
    )
    np.testing.assert_allclose(found["this list"], np.interp(found.index, along, caught))
    assert found["this list"][0.25] > found["crash rate"][0.25]


def test_windows_and_moved_boundaries(roads):
    model = crashnet.fit(
        roads, count="crashes", volume="aadt", length="length", year="year", **POSITION, model="nb"
    )
    whole = backtested(model, roads, **BY_LENGTH)
    late = (
        roads.query("year >= 2022").eval("middle = (begin + end) / 2").eval("length = length / 2")
    )
    halves = [late.eval("end = middle"), late.eval("begin = middle").assign(crashes=0)]
    recut = pd.concat([roads.query("year < 2022"), *halves], ignore_index=True)
    pd.testing.assert_frame_equal(backtested(model, recut, **BY_LENGTH), whole, atol=1e-5)
    assert 0.35 < backtested(model, roads, window=1.0, **BY_LENGTH)["this list"][0.25] < 0.8
    with pytest.raises(CrashnetError, match="more than 5 year"):
        crashnet.screen(model, roads, backtest=5)


def test_the_command_says_what_it_found(cli):
    table = ["data=sim_severity", "data.sites=100"]
    cli("train", *table, "model=nb", "split=temporal", "out=run")
    screen = ["screen", "run=run", *table, "costs=fhwa2025", "output=ranked.csv", "overwrite=true"]
    assert "had not seen those years" in cli(*screen, "backtest=1")
    printed = cli(*screen, "backtest=2")
    assert "fitted again" in printed and "of the crash costs of 2022 to 2023" in printed
    assert "Back-test on 2022 to 2023" in Path("ranked.html").read_text("utf-8")
