"""A fit leaves the process as it found it, and loses neither its result nor its warnings."""

import logging
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning import callbacks
from pytorch_lightning.loggers import CSVLogger
from torch import nn

import crashnet
from crashnet import CrashnetWarning, threads
from crashnet.errors import warn
from tests.cases import FAMILIES, LEVELS, PANEL, PLAIN, ROLES, deviance, plain_trainer

SINGLE = PANEL | {"model": "mlp", "members": 1, "hidden": 4, "epochs": 3}


class Steps(pl.Callback):
    def __init__(self):
        self.modules, self.batches, self.steps = set(), 0, 0

    def on_train_batch_end(self, trainer, module, *_):
        self.modules.add(type(module))
        self.batches, self.steps = self.batches + 1, trainer.global_step


@pytest.mark.parametrize(
    ("name", "kind"),
    [("mlp", "ShallowMLP"), ("softmax", "CountClassifier"), ("dbn", "DeepBeliefNetwork")],
)
def test_fit_trains_the_public_classes(name, kind, roads):
    seen = Steps()
    crashnet.fit(roads, **PANEL, model=name, epochs=1, callbacks=seen)
    assert seen.modules == {getattr(crashnet, kind)}


@pytest.mark.parametrize("hook", ["finalize", "log_hyperparams"])
def test_a_logger_that_fails_at_the_end_leaves_the_model(hook, roads, tmp_path):
    def fail(*_):
        raise ConnectionError("the server has gone")

    logger = type("Failing", (CSVLogger,), {hook: fail})(tmp_path)
    with pytest.warns(CrashnetWarning, match="A logger failed.*the server has gone"):
        model = crashnet.fit(roads, **SINGLE, logger=logger)
    assert model.predict(roads).equals(crashnet.fit(roads, **SINGLE).predict(roads))


def test_lightning_is_quiet_within_a_fit_and_speaks_after_it(roads, caplog, monkeypatch):
    lightning = logging.getLogger("pytorch_lightning")
    monkeypatch.setattr(lightning, "propagate", True)
    level, filters = lightning.level, list(warnings.filters)
    crashnet.fit(roads, **SINGLE)
    assert not caplog.text and lightning.level == level and warnings.filters == filters
    plain_trainer()
    assert "GPU available" in caplog.text


def test_a_callbacks_warning_is_heard(roads):
    class Worried(pl.Callback):
        def on_train_end(self, *_):
            warnings.warn("the weights look odd", stacklevel=1)

    with pytest.warns(UserWarning, match="the weights look odd"):
        crashnet.fit(roads, **SINGLE, callbacks=Worried())


def test_fits_side_by_side_keep_all_their_warnings(roads):
    def work(number):
        for _ in range(2):
            crashnet.fit(roads, **SINGLE)
            warn(f"fold {number}")

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        threads.run_in_threads([lambda n=n: work(n) for n in range(4)], cores=2)
    messages = [str(each.message) for each in caught]
    assert [text[-1] for text in messages if text.startswith("fold")] == list("00112233")


def test_own_networks_in_threads_repeat_their_numbers(roads):
    def make(inputs):
        return nn.Sequential(nn.Linear(inputs, 8), nn.Dropout(0.3), nn.Linear(8, 1))

    def predicted(seed):
        chosen = {"model": "mlp"} if seed == 2 else {"network": make}
        return crashnet.fit(roads, **PLAIN, **chosen, epochs=4, seed=seed).predict(roads)

    state, in_turn = torch.get_rng_state(), [predicted(seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(predicted, range(3))), in_turn)
    assert torch.equal(state, torch.get_rng_state())


@pytest.fixture
def float64_by_default():
    torch.set_default_dtype(torch.float64)
    yield
    torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("name", ["mlp", "softmax", "dbn", "hybrid", "rules"])
def test_torchs_default_type_changes_no_number(name, awkward, fitted, request):
    wanted = fitted(name).predict(awkward)
    request.getfixturevalue("float64_by_default")
    assert crashnet.fit(awkward, **ROLES, **FAMILIES[name]).predict(awkward).equals(wanted)


def test_own_networks_and_severity_train_under_float64(severe, float64_by_default):
    roles = PLAIN | {"severity": LEVELS}
    model = crashnet.fit(severe, **roles, network=lambda inputs: nn.Linear(inputs, 1), epochs=2)
    np.testing.assert_allclose(model.to_torch()(severe).detach(), model.predict(severe), rtol=1e-5)


@pytest.mark.parametrize(
    ("trainer", "batches", "steps"),
    [
        ({}, 30, 30),
        ({"accumulate_grad_batches": 5}, 30, 6),
        ({"limit_train_batches": 2}, 6, 6),
        ({"max_steps": 13}, 13, 13),
        ({"val_check_interval": 0.5, "num_sanity_val_steps": 1}, 30, 30),
        ({"check_val_every_n_epoch": 2, "limit_val_batches": 1}, 30, 30),
        ({"fast_dev_run": True}, 1, 1),
        ({"overfit_batches": 2}, 6, 6),
    ],
    ids=str,
)
def test_trainer_settings_reach_lightning(trainer, batches, steps, roads):
    seen = Steps()
    model = crashnet.fit(roads, **SINGLE, batch_size=85, trainer=trainer, callbacks=seen)
    assert (seen.batches, seen.steps) == (batches, steps)
    assert model.predict(roads).notna().all()


@pytest.mark.parametrize("name", ["mlp", "hybrid"])
def test_training_after_the_last_validation_is_kept(name, roads):
    settings = PANEL | {"model": name, "epochs": 20} | ({"members": 1} if name == "mlp" else {})
    never = {"check_val_every_n_epoch": 99}
    unvalidated, untrained = (
        deviance(roads["crashes"], crashnet.fit(roads, **settings, trainer=trainer).predict(roads))
        for trainer in (never, {"max_steps": 0})
    )
    assert unvalidated < 0.99 * untrained


def test_a_trial_run_says_that_its_numbers_are_not_for_use(cli):
    small = "data=sim_roads", "data.sites=60"
    assert "Do not use this model's" in cli("train", *small, "+trainer.fast_dev_run=true", "out=a")


@cache
def predictions_with(name, make_callback):
    roads = crashnet.simulate("roads", sites=200)
    settings = PANEL | {"model": name, "epochs": 8}
    settings |= {"optimizer": "adam", "regulariser": "none"} if name == "dbn" else {}
    chosen = make_callback() if make_callback else []
    return crashnet.fit(roads, **settings, callbacks=chosen).predict(roads)


@pytest.mark.parametrize(
    "make",
    [
        lambda: callbacks.StochasticWeightAveraging(0.01, swa_epoch_start=0.5),
        lambda: callbacks.WeightAveraging(),
        lambda: callbacks.GradientAccumulationScheduler({2: 2}),
        lambda: callbacks.LearningRateFinder(num_training_steps=30),
        lambda: callbacks.BatchSizeFinder(max_trials=4, init_val=16),
    ],
    ids=lambda make: type(make()).__name__,
)
@pytest.mark.parametrize("name", ["dbn", "hybrid"])
@pytest.mark.slow
def test_callbacks_that_act_on_batches_work(name, make, roads, cli):
    plain, changed = predictions_with(name, None), predictions_with(name, make)
    truth = roads["true_mean"]
    assert not changed.equals(plain) and deviance(truth, changed) < 1.5 * deviance(truth, plain)
