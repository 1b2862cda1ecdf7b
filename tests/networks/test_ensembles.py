import numpy as np
import pytest
import torch
from scipy import stats

import crashnet
from crashnet import CrashnetError
from crashnet.networks.softmax.network import class_edges, wide_classes
from crashnet.presets import preset
from tests.cases import PANEL, PLAIN, deviance, table_of

NETWORKS = ["mlp", "dbn", "softmax"]
KEYS = ("count", "volume", "length", "duration", "site", "numeric", "categorical")


@pytest.mark.parametrize("name", NETWORKS)
def test_the_plain_presets_are_five_networks_each_with_its_own_sites(name, fitted):
    model = fitted(name)
    assert model.details["members"] == 5 and set(model.site_folds) == set(range(5))


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "mlp_cansiz"},
        {"model": "softmax_chang"},
        {"model": "dbn_pan", "pretrain_epochs": 1},
        {"model": "mlp", "prune": True, "hidden": 2},
        {"model": "mlp", "patience": None},
    ],
    ids=str,
)
def test_the_papers_presets_and_pruning_keep_one_network(settings, roads):
    assert "members" not in crashnet.fit(roads, **PLAIN, epochs=2, **settings).details


def test_members_cannot_be_pruned(roads):
    with pytest.raises(CrashnetError, match="model.prune=true needs a single network"):
        crashnet.fit(roads, **PLAIN, model="pruned", members=3)


@pytest.mark.parametrize("mean", [0.3, 4, 60])
def test_the_classes_start_as_scipys_negative_binomial(mean):
    edges, size = np.array(class_edges(8, 200)), len(class_edges(8, 200)) - 1
    offset, counts = torch.full((size,), np.log(mean)), torch.tensor(edges[:-1]).float()
    losses = wide_classes(edges.tolist(), alpha=0.4)(torch.zeros(size, size + 1), counts, offset)
    right = np.diff(stats.nbinom.cdf(edges - 1, 2.5, 2.5 / (2.5 + mean)))
    np.testing.assert_allclose((-losses).exp(), right, atol=2e-3)


def test_the_classifier_handles_large_counts_and_uneven_durations():
    roads = crashnet.simulate("roads", sites=200).assign(years=lambda frame: 1 + frame["site"] % 3)
    truth = 40 * roads["true_mean"] * roads["years"]
    roads["crashes"] = np.random.default_rng(0).negative_binomial(10, 10 / (10 + truth))
    classifier, nb = (
        crashnet.fit(roads, **PANEL, duration="years", model=m) for m in ("softmax", "nb")
    )
    assert deviance(truth, classifier.predict(roads)) < deviance(truth, nb.predict(roads))
    assert crashnet.evaluate(classifier, roads)["interval_coverage"] == pytest.approx(0.9, abs=0.04)
    counts = classifier.distribution(table_of(roads[:15], **PANEL, duration="years"))
    total = sum(np.exp(counts.log_pmf(np.full(15, k))) for k in range(151))
    np.testing.assert_allclose(total, counts.cdf(np.full(15, 150)), atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("name", NETWORKS)
def test_on_a_small_log_linear_table_they_are_as_good_as_nb(name):
    ratios = []
    for seed in range(5):
        small, new = (crashnet.simulate("chang", sites=n, seed=seed + n) for n in (300, 3000))
        roles = {key: value for key, value in preset("data", "sim_chang").items() if key in KEYS}
        ensemble, nb = (crashnet.fit(small, **roles, model=m).predict(new) for m in (name, "nb"))
        ratios.append(deviance(new["crashes"], ensemble) / deviance(new["crashes"], nb))
    assert np.mean(ratios) < 1.01
