import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import crashnet
from crashnet.evaluation.differences import difference
from crashnet.evaluation.neighbours import morans_i, stretches_of
from tests.cases import table_of

ROLES = {"count": "crashes", "volume": "aadt", "route": "route", "begin": "begin", "end": "end"}


def routes(seed, sites=2000, shared=0.0, rate=1.0, years=1):
    """Simulated routes of 40 segments. Runs of ten share a risk with the deviation `shared`."""
    rng, site = np.random.default_rng(seed), np.arange(sites)
    frame = pd.DataFrame(
        {"route": site // 40, "begin": site % 40 / 10, "end": (site % 40 + 1) / 10}
    )
    frame["aadt"] = rng.lognormal(8, 0.7, sites)
    risk = rng.gamma(2, 0.5, sites) * rng.lognormal(0, shared, sites // 10).repeat(10)
    mean = rate * frame["aadt"] / 3000 * risk
    each = [frame.assign(year=year, crashes=rng.poisson(mean)) for year in range(years)]
    return pd.concat(each, ignore_index=True)


def test_morans_i_is_esdas():
    # esda.Moran(values, libpysal.weights.lat2W(5, 6), transformation="B", two_tailed=False)
    values = np.sin(np.arange(30) ** 2) + np.arange(30) / 25
    row, column = np.divmod(np.arange(30), 6)
    weights = sparse.csr_array(abs(row[:, None] - row) + abs(column[:, None] - column) == 1) * 1.0
    assert morans_i(values, weights) == pytest.approx((0.002770299, 0.392069385), rel=1e-6)


def test_morans_i_finds_what_neighbours_share_and_needs_a_road_graph():
    frame = routes(0, shared=0.5, years=2)
    scores = crashnet.evaluate(crashnet.fit(frame, **ROLES, year="year", model="nb"), frame)
    assert scores["morans_i"] > 0.15 and scores["morans_i_p"] < 1e-3
    bare = crashnet.fit(frame, count="crashes", volume="aadt", model="nb")
    assert "morans_i" not in crashnet.evaluate(bare, frame)


@pytest.mark.long
@pytest.mark.parametrize(
    ("sites", "rate", "years"), [(200, 1, 1), (2000, 0.1, 1), (4000, 0.1, 1), (400, 1, 5)]
)
def test_morans_p_is_seldom_small_where_neighbours_share_nothing(sites, rate, years):
    frames = [routes(seed, sites, rate=rate, years=years) for seed in range(200)]
    model = crashnet.fit(frames[0], **ROLES, year="year", model="nb")
    p = np.array([crashnet.evaluate(model, frame)["morans_i_p"] for frame in frames])
    assert 0.02 < np.mean(p < 0.05) < 0.09


@pytest.mark.long
def test_resampling_stretches_covers_where_resampling_sites_does_not():
    table = table_of(routes(0, sites=3000), **ROLES)
    stretches, held = stretches_of(table, np.arange(3000)), []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        base = rng.gamma(1, 1, 3000)
        own = base * (0.9 + 0.2 * rng.normal(size=150).repeat(20)).clip(0.1)
        gaps = (difference(own, base, table.sites, 0, each) for each in (stretches, None))
        held.append([gap.relative_low < -0.1 < gap.relative_high for gap in gaps])
    by_stretch, by_site = np.mean(held, axis=0)
    assert by_stretch >= 0.9 and by_site < 0.7


def test_listed_neighbours_are_resampled_together():
    site = np.arange(1000)
    lists = [f"{(n - 1) % 1000}; {(n + 1) % 1000}" for n in site]
    frame = pd.DataFrame({"id": site, "next": lists, "aadt": 1000.0 + site, "crashes": 1})
    table = table_of(frame, count="crashes", volume="aadt", site="id", neighbours="next")
    stretches = stretches_of(table, site)
    assert np.sum(stretches != np.roll(stretches, 1)) == len(set(stretches)) == 100
