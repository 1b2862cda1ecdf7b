"""`make test-gpu`: every network on a GPU and on the CPU, with both errors and both times."""

import time

import pytest
import torch

import crashnet
from tests.cases import LEVELS, PANEL, POSITION, deviance
from tests.networks.road_networks import Neighbours

SITES = 2000
NETWORKS = {
    name: {"model": name}
    for name in ("hybrid", "mlp", "softmax", "dbn", "graph", "graph_hybrid", "bayesian_ann")
} | {
    "mlp by conjugate gradients": {"model": "mlp_zeng", "hidden": 4},
    "mlp with a linear head": {"model": "mlp_cansiz", "hidden": 4},
    "pruned": {"model": "pruned", "hidden": 4},
    "rules": {"model": "rules", "hidden": 3},
    "graph with history": {"model": "graph", "history": True},
    "hybrid with severity": {"model": "hybrid", "severity": LEVELS},
    "a user's network": {"network": Neighbours},
}


@pytest.fixture(scope="session", autouse=True)
def sites():
    if not (torch.cuda.is_available() or torch.backends.mps.is_available()):
        pytest.exit(f"torch {torch.__version__} finds no GPU, so nothing has been tested.", 1)
    rows = crashnet.simulate("severity", sites=SITES)
    for trainer in ("cpu", "gpu"):  # Imports and the start of the GPU are not fitting time.
        crashnet.fit(rows, **PANEL, model="mlp", epochs=1, trainer=trainer)
    return rows


@pytest.mark.parametrize("name", NETWORKS)
def test_a_gpu_fits_what_the_cpu_does(name, sites):
    is_test, errors, seconds = sites["site"] % 5 == 0, {}, {}
    for trainer in ("cpu", "gpu"):
        start = time.perf_counter()
        model = crashnet.fit(
            sites[~is_test], **PANEL, **POSITION, **NETWORKS[name], epochs=30, trainer=trainer
        )
        seconds[trainer] = time.perf_counter() - start
        errors[trainer] = deviance(sites["crashes"][is_test], model.predict(sites)[is_test])
    found = (f"{key} {seconds[key]:.1f} s, deviance {errors[key]:.4f}" for key in errors)
    print(f"\n{name}, on {SITES:,} simulated sites: {'; '.join(found)}")
    # Another rounding leads to other weights, but not to a worse model.
    assert errors["gpu"] == pytest.approx(errors["cpu"], rel=0.05)
