import dataclasses

import numpy as np
import pandas as pd
import pytest
import torch
from pytorch_lightning.loggers import CSVLogger

import crashnet
from crashnet import CrashnetError
from crashnet.families.registry import fit_model, spec_for
from crashnet.networks.callbacks.learning_curves import LearningCurves
from crashnet.networks.options import default_options
from crashnet.tables.splits import site_holdout
from tests.cases import FAMILIES, PANEL, PLAIN, ROLES, deviance, table_of


@pytest.mark.parametrize("head", ["linear", "poisson", "nb"])
@pytest.mark.parametrize("optimizer", ["sgd", "momentum", "adam", "lbfgs", "lm", "cg"])
def test_every_optimiser_learns_with_every_head(optimizer, head, roads):
    settings = {
        "optimizer": optimizer,
        "head": head,
        "hidden": 4,
        "epochs": 25,
        "patience": None,
        "learning_rate": 0.02,
        "average": None,
    }
    predicted = crashnet.fit(roads, **PANEL, model="mlp", **settings).predict(roads)
    assert predicted.corr(roads["true_mean"], method="spearman") > 0.75


def test_a_linear_network_reaches_the_poisson_regression(roads):
    settings = {
        "activation": "linear",
        "hidden": 2,
        "optimizer": "lm",
        "patience": None,
        "epochs": 30,
    }
    network = crashnet.fit(roads, **PANEL, model="mlp", **settings)
    regression = crashnet.fit(roads, **PANEL, model="poisson")
    np.testing.assert_allclose(network.predict(roads), regression.predict(roads), rtol=2e-3)


def test_early_stopping_restores_the_best_weights(roads):
    model = crashnet.fit(
        roads, **PANEL, model="mlp", optimizer="lm", hidden=12, patience=6, members=1
    )
    losses = model.details["curves"]["training"]["loss/validation"]
    assert np.argmin(losses) == len(losses) - 7
    held = roads.iloc[site_holdout(table_of(roads, **PANEL), 0.15, seed=1).test]
    assert deviance(held["crashes"], model.predict(held)) / 2 == pytest.approx(
        min(losses), rel=1e-4
    )


def test_weight_decay_shrinks_the_weights(roads):
    settings = {
        "model": "mlp",
        "optimizer": "lm",
        "hidden": 4,
        "epochs": 15,
        "patience": None,
        "regulariser": "fixed",
    }
    sizes = [
        np.abs(crashnet.fit(roads, **PANEL, **settings, decay=d).graph["hidden1"].weight).sum()
        for d in (0, 3)
    ]
    assert sizes[1] < sizes[0] / 3


@pytest.mark.parametrize("name", ["mlp", "dbn", "hybrid"])
def test_the_seed_decides_the_numbers(name, awkward, fitted):
    state = torch.get_rng_state()
    again, other = (
        crashnet.fit(awkward, **ROLES, **FAMILIES[name], seed=seed).predict(awkward)
        for seed in (0, 1)
    )
    assert again.equals(fitted(name).predict(awkward)) and not again.equals(other)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    ("name", "settings", "stop"),
    [
        ("dbn", {"pretrain_epochs": 4, "epochs": 6}, 6),
        ("dbn", {"pretrain_epochs": 2, "epochs": 8}, 10),
        ("mlp", {"epochs": 6}, 4),
        ("mlp", {"epochs": 6, "optimizer": "cg"}, 4),
        ("mlp", {"epochs": 6, "optimizer": "lbfgs"}, 4),
        ("mlp", {"epochs": 30, "lr_schedule": "plateau", "learning_rate": 0.1}, 12),
        ("softmax", {"epochs": 6, "lr_schedule": "cosine"}, 4),
        ("hybrid", {"epochs": 6}, 4),
    ],
)
def test_an_interrupted_fit_resumes_to_the_same_numbers(
    name, settings, stop, roads, tmp_path, monkeypatch
):
    table, spec, context = (
        table_of(roads, **PANEL),
        spec_for(name, **settings),
        default_options(name),
    )
    epochs, end = [], LearningCurves.on_train_epoch_end

    def counted(history, *arguments):
        epochs.append(1)
        if len(epochs) == limit:
            raise KeyboardInterrupt
        end(history, *arguments)

    monkeypatch.setattr(LearningCurves, "on_train_epoch_end", counted)
    limit = 0
    unbroken = fit_model(spec, table, context).mean(table)
    total, limit = len(epochs), len(epochs) + stop
    context = dataclasses.replace(
        context,
        checkpoints=tmp_path,
        trainer=dataclasses.replace(context.trainer, checkpoint_seconds=0),
    )
    with pytest.raises(KeyboardInterrupt):
        fit_model(spec, table, context)
    np.testing.assert_array_equal(fit_model(spec, table, context).mean(table), unbroken)
    assert len(epochs) == 2 * total + 1


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "mlp", "optimizer": "sgd", "learning_rate": 1e4},
        {"model": "mlp", "optimizer": "sgd", "learning_rate": 30, "head": "linear"},
        {"model": "hybrid", "learning_rate": 1e3},
    ],
)
def test_divergence_is_an_error(settings, roads):
    with pytest.raises(CrashnetError, match="diverged"):
        crashnet.fit(roads, **PLAIN, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mlp", "hybrid"])
def test_two_processes_train_as_one_does_and_log_one_version(name, awkward, fitted, tmp_path):
    logger = CSVLogger(tmp_path)
    shared = crashnet.fit(awkward, **ROLES, **FAMILIES[name], trainer="ddp", logger=logger)
    np.testing.assert_allclose(shared.predict(awkward), fitted(name).predict(awkward), rtol=1e-3)
    assert len(shared.details["curves"]["training"]["loss/train"]) == 8
    (version,) = (tmp_path / "lightning_logs").iterdir()
    logged = pd.read_csv(version / "metrics.csv")["stage"].tolist()
    assert logged == ([0] * 8 + [1] * 8 if name == "hybrid" else [0] * 8)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model": "dbn", "trainer": "ddp"}, "cannot run under trainer=ddp"),
        ({"model": "mlp", "optimizer": "lm", "hidden": 2000}, "over the limit of 5,000"),
        ({"model": "softmax", "optimizer": "lm"}, "one output"),
        ({"model": "softmax", "top_class": 10**9}, "Count classes"),
        ({"model": "hybrid", "hidden": [10**5, 10**5]}, "Network weights"),
    ],
)
def test_what_cannot_run_says_so(settings, words, roads):
    with pytest.raises(CrashnetError, match=words):
        crashnet.fit(roads, **PLAIN, **settings)


HAS_GPU = torch.cuda.is_available() or torch.backends.mps.is_available()


@pytest.mark.skipif(HAS_GPU, reason="needs a machine without a GPU")
def test_a_missing_gpu_is_named(roads):
    with pytest.raises(CrashnetError, match="torch finds 0"):
        crashnet.fit(roads, **PLAIN, model="mlp", trainer="gpu")
