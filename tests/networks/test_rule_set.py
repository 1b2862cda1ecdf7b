import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import crashnet
from crashnet.data.sources import load_dataset
from crashnet.families.registry import fit_model, spec_for
from crashnet.models.inputs import model_table
from crashnet.models.three_piece import fit_three_piece
from crashnet.networks.options import default_options
from crashnet.presets import preset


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


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2))])
@pytest.mark.parametrize(
    ("settings", "gap"),
    [
        ({"model": "rules"}, 0.02),
        # The paper's rules follow less closely: by up to 3% here, depending on the processor.
        pytest.param(
            {"model": "rules_zeng", "scaling": "standard", "max_rules": None},
            0.04,
            marks=pytest.mark.long,
        ),
        # On inputs from 0 to 1 it prunes further, and the gap grows.
        pytest.param({"model": "rules_zeng"}, 0.05, marks=pytest.mark.long),
    ],
)
def test_pruning_drops_noise_and_the_rules_follow_the_network(settings, gap, seed, tmp_path):
    frame, new = noisy_table(seed), noisy_table(seed + 10)
    crashnet.fit(
        frame,
        count="crashes",
        volume="aadt",
        numeric=list(frame.columns[:8]),
        seed=seed,
        **settings,
    ).save(tmp_path / "m")
    model = crashnet.load(tmp_path / "m")
    kept = model.encoder.names
    assert {"aadt", "a", "b"} <= set(kept) and len(kept) <= 5
    assert (
        model.graph["hidden1"].weight.shape[1] == len(kept)
        and len(model.graph["hidden1"].bias) < 10
    )
    network = model.mean(model_table(model, new, model.roles), "network_rate")
    errors = [np.abs(new["crashes"] - mean).mean() for mean in (model.predict(new[kept]), network)]
    assert errors[0] == pytest.approx(errors[1], rel=gap)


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


@pytest.mark.slow
def test_rules_fit_on_a_page_and_say_what_that_costs(cli):
    model = ["model=rules", "model.prune=false", "model.particles=50"]
    printed = cli("train", "data=sim_roads", "data.sites=150", *model, "out=run")
    limit = crashnet.load("run").details["rule_limit"]
    assert len(pd.read_csv("run/rules.csv")) <= 20 < limit["rules_before"]
    assert f"to {limit['deviance_after']:.4f}" in printed


@pytest.mark.long
def test_zengs_network_prunes_down_to_a_few_units():
    table = load_dataset(preset("data", "sim_zeng")).table
    model = fit_model(spec_for("rules_zeng"), table, default_options("zeng"))
    assert (
        model.details["hidden_nodes"][0] <= 5
        and len(crashnet.rules(model, table.frame).rules) <= 20
    )
