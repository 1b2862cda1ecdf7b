import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet.evaluation.cure import cure
from crashnet.tables.splits import SplitSettings
from scripts.intervals import checks
from scripts.intervals.roads import ROLES, Network

PANEL = Network(150, 5)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(-4, 4), st.integers(0, 3)), min_size=1))
def test_the_panel_band_is_its_definition(rows):
    along, residuals, sites = np.array(rows, dtype=float).T
    curve = cure(along, residuals, sites)
    squares = np.array(
        [
            sum(residuals[(sites == site) & (along <= value)].sum() ** 2 for site in range(4))
            for value in curve["value"]
        ]
    )
    variance = squares * np.maximum(1 - squares / max(squares[-1], 1e-300), 0)
    np.testing.assert_allclose(curve["band"], 1.96 * np.sqrt(variance), atol=1e-6)


@pytest.mark.parametrize(
    "split",
    [SplitSettings("none"), SplitSettings("holdout", 0.2), SplitSettings("temporal", test_years=1)],
    ids=lambda split: split.kind,
)
@pytest.mark.long
def test_a_correct_model_usually_stays_inside(split):
    assert checks.cure(PANEL, 30, split)["coverage"] >= 0.75


def test_a_wrong_model_does_not():
    rng = np.random.default_rng(0)
    model = crashnet.fit(PANEL.draw(rng), **ROLES, model="nb")
    other = PANEL.draw(rng, first_site=1000)
    wrong = other.assign(crashes=rng.poisson(other["truth"] * 5000 / other["aadt"]))
    assert crashnet.evaluate(model, other)["cure_outside_volume"] < 0.05
    assert crashnet.evaluate(model, wrong)["cure_outside_volume"] > 0.5
