import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crashnet
from tests.cases import PANEL, PLAIN, deviance, table_of


@pytest.fixture(scope="module")
def network():
    """Simulated training rows, new sites, and the default model."""
    train, new = (
        crashnet.simulate("roads", sites=2500, seed=seed).query("year < 2021") for seed in (1, 2)
    )
    return train, new.assign(site=new["site"] + 10_000), crashnet.fit(train, **PANEL)


def test_hybrid_is_nearer_the_simulated_truth_than_nb(network):
    train, new, hybrid = network
    nb = crashnet.fit(train, **PANEL, model="nb")
    assert hybrid.name == "hybrid"
    assert deviance(new["true_mean"], hybrid.predict(new)) < 0.7 * deviance(
        new["true_mean"], nb.predict(new)
    )
    assert hybrid.predict(train).sum() == pytest.approx(train["crashes"].sum(), rel=1e-3)


def test_hybrid_intervals_are_calibrated(network):
    _, new, hybrid = network
    counts, y = hybrid.predict_distribution(new), new["crashes"].to_numpy()
    pit = counts.cdf(y) - np.random.default_rng(0).random(len(y)) * counts.pmf(y)
    assert stats.kstest(pit, "uniform").statistic < 0.03
    assert crashnet.evaluate(hybrid, new)["interval_coverage"] >= 0.9


def test_hybrid_is_flat_beyond_a_factors_range_and_follows_nb_beyond_exposures(network):
    _, new, hybrid = network
    rows = new.head(20)
    assert hybrid.predict(rows.assign(curvature=50)).equals(
        hybrid.predict(rows.assign(curvature=1e9))
    )
    power = np.log10(hybrid.predict(rows.assign(aadt=1e7)) / hybrid.predict(rows.assign(aadt=1e6)))
    assert power.between(0.5, 1.1).all()


def test_cross_fitted_predictions_have_not_absorbed_a_sites_crashes(roads):
    def predictions(frame):
        model = crashnet.fit(frame, **PANEL, epochs=5, anchor_penalty=4)
        first_rows = table_of(frame, **PANEL).take(slice(5))
        return model.mean(first_rows)[0], model.mean_out_of_fold(first_rows)[0]

    seen, unseen = np.divide(
        predictions(roads.assign(crashes=roads["crashes"] + 40 * (roads["site"] == 1))),
        predictions(roads),
    )
    assert seen > 1.1 and abs(unseen - 1) < (seen - 1) / 3


@pytest.mark.slow
def test_monotone_hybrid_never_falls_where_the_data_do():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "aadt": np.exp(rng.uniform(6, 10, 3000)),
            "length": rng.uniform(0.2, 2, 3000),
            "x": rng.normal(size=3000),
        }
    )
    frame["crashes"] = rng.poisson(
        np.exp(1 + np.sin(2 * np.log(frame["aadt"])) * (frame["x"] > 0)) * frame["length"]
    )

    def steepest_fall(monotone):
        model, falls = crashnet.fit(frame, **PLAIN, numeric="x", monotone=monotone, epochs=25), []
        for column, grid in (
            ("aadt", np.geomspace(50, 1e5, 60)),
            ("length", np.geomspace(0.01, 9, 60)),
        ):
            rows = (
                frame.head(30).drop(columns=column).merge(pd.DataFrame({column: grid}), how="cross")
            )
            falls.append(np.diff(np.log(model.predict(rows)).to_numpy().reshape(30, -1)).min())
        return min(falls)

    assert steepest_fall(False) < -0.02 and steepest_fall(True) >= -1e-9
