import numpy as np
import pytest

import crashnet
from crashnet import CrashnetWarning
from scripts.intervals import effects
from scripts.intervals.roads import ROLES, Network


@pytest.fixture(scope="module")
def rows():
    return Network(200, 5, bent=True).draw(np.random.default_rng(0))


@pytest.fixture(scope="module")
def hybrid(rows):
    return crashnet.fit(rows, **ROLES)


def test_the_answer_has_nbs_and_the_networks_own_beside_it(rows, hybrid):
    answer = crashnet.what_if(hybrid, rows, "lit", 0, 1)
    nb = crashnet.fit(rows, **ROLES, model="nb").details["coefficients"]
    row = next(row for row in nb if row["term"] == "lit")
    got = np.log([answer.nb_ratio, answer.nb_low, answer.nb_high])
    assert got == pytest.approx([row["estimate"], row["low"], row["high"]], abs=1e-4)
    model_ratio = (
        hybrid.predict(rows.assign(lit=1)).sum() / hybrid.predict(rows.assign(lit=0)).sum()
    )
    assert answer.model_ratio == pytest.approx(model_ratio) and answer.low < 0.7 < answer.high
    assert "Plain NB gives" in str(answer) and "shrink" in str(answer)


@pytest.mark.parametrize(
    ("column", "before", "after", "truth"),
    [("district", "N", "W", 1), ("length", 0.5, 1, 2**0.9), ("shoulder", 6, 2, 1 / 0.7)],
)
def test_levels_exposure_and_numbers(column, before, after, truth, rows, hybrid):
    answer = crashnet.what_if(hybrid, rows, column, before, after)
    assert answer.low < truth < answer.high < 2 * answer.low


def test_without_counts_the_shrunk_ratio_says_so(rows, hybrid):
    with pytest.warns(CrashnetWarning, match="shrunk towards 1.*no crash counts"):
        answer = crashnet.what_if(hybrid, rows.drop(columns="crashes"), "lit", 0, 1, refits=0)
    assert answer.ratio == answer.model_ratio and answer.low is None


@pytest.mark.long
@pytest.mark.parametrize(("model", "bent"), [("hybrid", False), ("hybrid", True), ("mlp", True)])
def test_the_estimate_is_not_shrunk_and_its_interval_holds(model, bent):
    found = effects.what_if(Network(200, 5, bent=bent), model, runs=15)
    assert abs(np.log(found["ratio"] / 0.7)) < abs(np.log(0.7)) / 5
    assert found["coverage"] >= 0.9
