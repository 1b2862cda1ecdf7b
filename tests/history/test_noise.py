import numpy as np
import pytest

import crashnet
from crashnet import CrashnetWarning
from crashnet.history.noise import noise_within_sites
from scripts.intervals import counts
from scripts.intervals.roads import ROLES, Network
from tests.cases import table_of

NOISY = Network(150, 4, noise=0.08, rate=5)


@pytest.mark.parametrize("noise", [0, 0.03, 0.2])
def test_the_noise_is_recovered_whatever_the_sites_lasting_risks(noise):
    rows = Network(1000, 5, noise=noise, rate=6).draw(np.random.default_rng(0))
    found, error = noise_within_sites(table_of(rows, **ROLES), np.ones(len(rows)))
    assert found == pytest.approx(noise, abs=3 * error + 0.003) and error < 0.01


@pytest.mark.parametrize("method", ["eb", "forecast"])
@pytest.mark.long
def test_busy_sites_intervals_hold(method):
    found = counts.next_year(NOISY, runs=15, method=method)
    assert min(found["count"].values()) >= 0.85 and min(found["mean"].values()) >= 0.85
    assert found["count"]["over 20"] < 0.97
    assert (
        counts.next_year(NOISY, runs=15, method=method, yearly_noise=0)["count"]["over 20"] < 0.85
    )


def test_a_ranked_lists_uncertainty_holds_at_busy_sites():
    assert min(counts.ranked_sites(NOISY, runs=15).values()) >= 0.85


def test_a_model_of_one_year_takes_the_noise_from_the_history_or_says_that_it_has_none():
    rows = NOISY.draw(np.random.default_rng(0))
    first, past, last = (
        rows.query("year == 2015"),
        rows.query("year < 2018"),
        rows.query("year == 2018"),
    )
    model = crashnet.fit(first, **ROLES, model="nb")
    learned = crashnet.forecast(model, last, past, method="eb")
    textbook = crashnet.forecast(model, last, past, method="eb", yearly_noise=0)
    added = (learned["expected_sd"] ** 2 - textbook["expected_sd"] ** 2) / learned["expected"] ** 2
    assert added.between(0.04, 0.16).all()
    with pytest.warns(CrashnetWarning, match="too narrow where more than 10"):
        crashnet.forecast(model, last, first, method="eb")
