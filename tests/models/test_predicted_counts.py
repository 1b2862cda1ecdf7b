import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import crashnet
from crashnet import CrashnetError
from crashnet.evaluation.scores import pit_histogram, ranked_scores
from crashnet.models.distributions import NegativeBinomial
from tests.cases import FAMILIES, PLAIN, ROLES


def test_an_nb_regressions_distribution_is_scipys(roads):
    model = crashnet.fit(roads, **PLAIN, model="nb")
    alpha, rows = model.details["statistics"]["alpha"], roads[:30].copy()
    rows.loc[3, "length"] = 0
    ours = model.predict_distribution(rows)
    theirs = stats.nbinom(1 / alpha, 1 / (1 + alpha * model.predict(rows)))
    counts, shares = np.array([[-1], [0], [0.5], [3], [500]]), np.array([[0], [0.05], [0.99], [1]])
    asked = dict.fromkeys(("pmf", "logpmf", "cdf", "sf"), [counts]) | {"ppf": [shares]}
    asked |= dict.fromkeys(("mean", "var", "std", "median"), ()) | {"interval": [0.8]}
    for method, arguments in asked.items():
        found, wanted = (np.array(getattr(each, method)(*arguments)) for each in (ours, theirs))
        assert np.isnan(found[..., 3]).all()
        assert np.delete(found, 3, -1) == pytest.approx(np.delete(wanted, 3, -1), abs=1e-9)
    assert ours.rvs((4000, 30), 0)[:, 0].mean() == pytest.approx(ours.mean()[0], rel=0.1)
    with pytest.raises(CrashnetError, match="one for each of the 30 rows"):
        ours.pmf([0, 1, 2])


@pytest.mark.parametrize("name", FAMILIES)
def test_every_models_distribution_agrees_with_itself_and_with_its_scores(name, fitted, awkward):
    model, rows, k = fitted(name), awkward[::15], np.arange(1500)[:, None]
    counts = model.predict_distribution(rows)
    pmf = counts.pmf(k)
    assert pmf.sum(axis=0) == pytest.approx(1, abs=1e-4)
    assert counts.cdf(k[:6]) == pytest.approx(pmf.cumsum(axis=0)[:6], abs=1e-5)
    assert (k * pmf).sum(axis=0) == pytest.approx(counts.mean(), rel=1e-3)
    assert (k**2 * pmf).sum(axis=0) - counts.mean() ** 2 == pytest.approx(counts.var(), rel=1e-2)
    scores = crashnet.evaluate(model, rows)
    rps = ((pmf.cumsum(axis=0) - (rows["crashes"].to_numpy() <= k)) ** 2).sum(axis=0)
    assert scores["rps"] == pytest.approx(rps.mean(), rel=1e-4)
    assert scores["interval_width"] == pytest.approx(np.diff(counts.interval(0.9), axis=0).mean())
    is_own = name in ("poisson", "nb", "zip", "zinb", "nbp", "nb_lindley")
    assert ("around the mean" in counts.note) != is_own


def test_local_models_keep_each_rows_own_distribution(awkward):
    model = crashnet.fit(awkward, **ROLES, group="years", model="nb_local")
    whole = model.predict_distribution(awkward).pmf([[0], [2]])
    part = awkward["years"] == 2
    assert whole[:, part] == pytest.approx(
        model.predict_distribution(awkward[part]).pmf([[0], [2]])
    )


@given(st.floats(0.01, 3000), st.floats(1e-3, 0.5), st.integers(0, 5000))
def test_the_ranked_probability_score_is_its_definition(mean, alpha, y):
    k, theirs = np.arange(60_000), stats.nbinom(1 / alpha, 1 / (1 + alpha * mean))
    found = ranked_scores(NegativeBinomial(np.array([mean]), np.array([alpha])), np.array([y]), 0.9)
    assert found.rps[0] == pytest.approx(((theirs.cdf(k) - (y <= k)) ** 2).sum(), rel=1e-4)


def test_a_runaway_prediction_still_gets_its_score():
    """With alpha = 1 it is all but exponential, whose score at 0 is half its mean."""
    found = ranked_scores(NegativeBinomial(np.array([1e9]), np.ones(1)), np.zeros(1), 0.9)
    assert (found.rps[0], found.width[0]) == pytest.approx((5e8, 1e9 * np.log(19)), rel=0.03)


def test_the_pit_histogram_is_level_only_under_the_right_distribution():
    y = stats.nbinom(1, 1 / 4).rvs(20_000, random_state=0)
    right, narrow = (
        pit_histogram(each.cdf(y), each.pmf(y))
        for each in (stats.nbinom(1, 1 / 4), stats.poisson(3))
    )
    assert right == pytest.approx(1, abs=0.06) and min(narrow[[0, -1]]) > 2 * narrow[5]
