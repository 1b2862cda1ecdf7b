import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import crashnet
from crashnet.data.splits import site_holdout
from crashnet.models.perceptron.three_piece import fit_three_piece
from crashnet.models.registry import fit_model, recipe_for
from crashnet.networks.perceptron import Perceptron
from crashnet.training.context import plain_context
from crashnet.training.supervised import Supervised
from tests.cases import PANEL, PLAIN, SHOULDER, TERRAIN, VOLUME, deviance, table_of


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
    table = table_of(new, **PANEL)
    pit = hybrid.distribution(table).pit(table.counts, np.random.default_rng(0))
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
        own = table_of(frame, **PANEL).take(slice(5))
        return model.mean(own)[0], model.mean_unseen(own)[0]

    seen, unseen = np.divide(
        predictions(roads.assign(crashes=roads["crashes"] + 40 * (roads["site"] == 1))),
        predictions(roads),
    )
    assert seen > 1.1 and abs(unseen - 1) < (seen - 1) / 3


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


@pytest.mark.parametrize(("name", "model", "limit"), [
    ("montana_segments", "mlp", 1), ("montana_segments", "dbn", 1), ("michigan_segments", "mlp", 1),
    ("michigan_segments", "softmax", 1.1), ("montana_segments", "hybrid", 0.9),
])  # fmt: skip
def test_defaults_hold_their_own_against_nb_on_real_roads(name, model, limit, public):
    table = public(name)
    split = site_holdout(table, 0.2, seed=0)
    train, test = table.take(split.train), table.take(split.test)
    own, nb = (
        deviance(test.counts, fit_model(recipe_for(m), train, plain_context(m)).mean(test))
        for m in (model, "nb")
    )
    assert own <= limit * nb


@pytest.mark.parametrize("loss", ["cross_entropy", "squared_error"])
def test_the_open_class_counts_at_its_training_mean(loss, roads):
    model = crashnet.fit(roads, **PANEL, model="softmax", top_class=2, loss=loss)
    result, top_mean = model.predict_table(roads), roads["crashes"][roads["crashes"] >= 2].mean()
    np.testing.assert_allclose(
        result["predicted"], result["p_1"] + top_mean * result["p_2_or_more"]
    )
    assert result["predicted"].mean() == pytest.approx(roads["crashes"].mean(), rel=0.1)
    assert (result["most_likely"] == roads["crashes"].clip(upper=2)).mean() > 0.5


def test_the_top_class_follows_the_data(roads):
    tops = [
        crashnet.fit(
            roads.assign(crashes=roads["crashes"] * k), **PLAIN, model="softmax", epochs=1
        ).details["top_class"]
        for k in (1, 3)
    ]
    assert tops[1] == 3 * tops[0] == 3 * roads["crashes"].nlargest(10).min()


def test_dbn_has_any_depth_and_logs_pretraining_and_evidence(roads):
    curves = crashnet.fit(roads, **PANEL, model="dbn", hidden=[5, 4, 3], epochs=12).details[
        "curves"
    ]
    assert list(curves) == ["RBM 1", "RBM 2", "RBM 3", "training"]
    errors = curves["RBM 1"]["reconstruction_error"]
    assert errors[-1] < errors[0]
    assert 3 < curves["training"]["evidence/effective_parameters"][-1] < 78
    assert list(crashnet.fit(roads, **PANEL, model="bayesian_ann", epochs=2).details["curves"]) == [
        "training"
    ]


@pytest.mark.parametrize("name", ["mlp", "mlp_linear", "softmax", "dbn"])
def test_an_update_starts_from_exactly_the_old_predictions(name, fitted, awkward, monkeypatch):
    new = awkward.assign(
        site=awkward["site"] + 1000, lanes=awkward["site"] % 3, crashes=awkward["crashes"] * 2
    )
    new[VOLUME], new[TERRAIN], new["curvature"] = (
        new[VOLUME] * 3,
        "desert",
        new["curvature"].where(new["site"] % 5 > 0),
    )
    both = pd.concat([awkward, new], ignore_index=True)
    monkeypatch.setattr(Supervised, "run_epoch", lambda stage: {"loss/train": 0.0})
    updated = crashnet.update(fitted(name), both, numeric="lanes", epochs=1)
    assert len(updated.encoder.features) == len(fitted(name).encoder.features) + 4
    if name == "softmax":  # The open class's mean follows the new rows.
        updated.graph["class_mean"].weight[:] = fitted(name).graph["class_mean"].weight
    floor = 0.1 * (name == "mlp_linear")  # A linear head's floor follows the new mean rate.
    np.testing.assert_allclose(
        updated.predict(both), fitted(name).predict(both), rtol=1e-4, atol=floor
    )


@pytest.mark.parametrize("name", ["nb", "mlp", "dbn", "rules", "hybrid"])
def test_an_update_learns_a_new_level(name, fitted, awkward):
    new = awkward.assign(
        site=awkward["site"] + 1000, crashes=awkward["crashes"] * 4, **{TERRAIN: "desert"}
    )
    before = fitted(name).predict(new)
    more = {} if name == "nb" else {"epochs": 40}
    updated = crashnet.update(fitted(name), pd.concat([awkward, new]), **more)
    assert deviance(new["crashes"], updated.predict(new)) < 0.6 * deviance(new["crashes"], before)
    assert fitted(name).predict(new).equals(before) and SHOULDER in updated.roles.numeric


def noisy_table(seed, rows=3000):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        rng.normal(size=(rows, 8)), columns=["a", "b", *(f"noise{k}" for k in range(6))]
    )
    frame["aadt"] = np.exp(rng.normal(8, 0.5, rows))
    return frame.assign(
        crashes=rng.poisson(
            frame["aadt"] / 600 * np.exp(np.tanh(frame["a"]) - 0.5 * np.tanh(2 * frame["b"]))
        )
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["rules", "rules_zeng"])
def test_pruning_drops_noise_and_the_rules_follow_the_network(name, seed, tmp_path):
    frame, new = noisy_table(seed), noisy_table(seed + 10)
    crashnet.fit(
        frame,
        count="crashes",
        volume="aadt",
        numeric=list(frame.columns[:8]),
        model=name,
        seed=seed,
    ).save(tmp_path / "m")
    model = crashnet.load(tmp_path / "m")
    kept = model.encoder.names
    assert {"aadt", "a", "b"} <= set(kept) and len(kept) <= 5
    assert (
        model.graph["hidden1"].weight.shape[1] == len(kept)
        and len(model.graph["hidden1"].bias) < 10
    )
    network = model.mean(model.table(new, model.roles), "network_rate")
    errors = [np.abs(new["crashes"] - mean).mean() for mean in (model.predict(new[kept]), network)]
    assert errors[0] == pytest.approx(errors[1], rel=0.02)


@pytest.mark.parametrize(("centre", "spread"), [(0, 0.3), (0, 1.5), (2, 1), (-1, 6)])
def test_the_swarm_finds_the_exact_optimum(centre, spread):
    v = np.random.default_rng(0).normal(centre, spread, 2000)

    def least_error(cut):
        design = np.c_[v.clip(-cut, cut), v - v.clip(-cut, cut)]
        return np.sum((design @ np.linalg.lstsq(design, np.tanh(v))[0] - np.tanh(v)) ** 2)

    grid = np.linspace(0.02, 4, 200)
    near = grid[np.argmin([least_error(cut) for cut in grid])]
    exact = optimize.minimize_scalar(least_error, bounds=(near - 0.02, near + 0.02)).fun
    assert np.sum((fit_three_piece(v, 700, 300, 0)(v) - np.tanh(v)) ** 2) == pytest.approx(
        exact, rel=1e-3
    )


def test_zengs_network_has_no_output_bias():
    network = Perceptron(
        [(np.ones((2, 3)), np.ones(2)), (np.ones((1, 2)), np.zeros(1))], "tanh", output_bias=False
    )
    assert sum(parameter.numel() for parameter in network.trainable()) == 2 * 4 + 2
