from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning import callbacks
from pytorch_lightning.loggers import CSVLogger

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.networks.hardware import chosen_devices
from crashnet.networks.trainer_settings import trainer_settings
from tests.cases import PANEL, SMALL

SINGLE = PANEL | {"model": "mlp", "members": 1, "hidden": 4}


class Recorder(pl.Callback):
    def __init__(self):
        self.losses, self.norms = [], []

    def on_validation_end(self, trainer, module):
        self.losses.append(float(trainer.callback_metrics["loss/validation"]))

    def on_train_batch_end(self, trainer, module, *_):
        gradients = [p.grad for p in module.parameters() if p.grad is not None]
        self.norms.append(float(torch.nn.utils.get_total_norm(gradients)))


def validation_curves(model):
    curves = model.details["curves"].values()
    return [logged["loss/validation"] for logged in curves if "loss/validation" in logged]


@pytest.mark.parametrize("name", ["mlp", "softmax", "dbn", "hybrid"])
def test_callbacks_and_loggers_see_every_epoch_and_change_nothing(name, roads, tmp_path):
    recorder, logger = Recorder(), CSVLogger(tmp_path)
    settings = PANEL | {"model": name, "epochs": 3, "hidden": 3}
    settings |= {} if name == "hybrid" else {"members": 2}
    model = crashnet.fit(roads, **settings, callbacks=[recorder], logger=logger)
    # Stacked members train as one stage, whose loss is their mean.
    is_stacked = name in ("mlp", "softmax")
    curves = validation_curves(model)
    wanted = np.mean(curves, axis=0) if is_stacked else np.concatenate(curves)
    logged = pd.read_csv(Path(logger.log_dir, "metrics.csv"))
    np.testing.assert_allclose(recorder.losses, wanted, rtol=1e-6)
    np.testing.assert_allclose(logged["loss/validation"], wanted, rtol=1e-6)
    assert logged["step"].tolist() == list(range(len(wanted)))
    assert logged["stage"].max() == (0 if is_stacked else 1)
    assert model.predict(roads).equals(crashnet.fit(roads, **settings).predict(roads))


@pytest.mark.parametrize("optimizer", ["adam", "cg"], ids=["stacked", "one by one"])
def test_early_stopping_starts_afresh_in_each_stage_and_the_best_weights_are_kept(optimizer, roads):
    settings = PANEL | {"model": "mlp", "members": 3, "optimizer": optimizer}
    stopping = callbacks.EarlyStopping("val_loss", min_delta=9, patience=3)
    model = crashnet.fit(roads, **settings, callbacks=stopping)
    assert [len(curve) for curve in validation_curves(model)] == [4, 4, 4]
    short = crashnet.fit(roads, **settings, epochs=4)
    assert model.predict(roads).equals(short.predict(roads))


@pytest.mark.parametrize(("optimizer", "stages"), [("adam", 1), ("lm", 2)])
def test_lightnings_checkpoints_are_kept_for_each_stage(optimizer, stages, roads, tmp_path):
    saving = callbacks.ModelCheckpoint(tmp_path, monitor="loss/validation")
    settings = {"model": "mlp", "members": 2, "hidden": 2, "epochs": 2, "optimizer": optimizer}
    crashnet.fit(roads, **PANEL, **settings, callbacks=[saving])
    saved = [crashnet.ShallowMLP.load_from_checkpoint(path) for path in tmp_path.glob("*.ckpt")]
    assert [module.members for module in saved] == [2 // stages] * stages


def test_gradients_are_clipped(roads):
    recorder = Recorder()
    clipped = {"callbacks": recorder, "trainer": {"gradient_clip_val": 0.01}}
    crashnet.fit(roads, **SINGLE, epochs=2, batch_size=110, **clipped)
    assert len(recorder.norms) == 16 and max(recorder.norms) == pytest.approx(0.01, rel=1e-3)


def test_max_time_ends_training_with_a_warning(roads):
    with pytest.warns(CrashnetWarning, match="max_time"):
        model = crashnet.fit(roads, **SINGLE, trainer={"max_time": 1e-6})
    assert [len(curve) for curve in validation_curves(model)] == [1]
    assert trainer_settings({"max_time": "01:02:03:04"}).time_limit.total_seconds() == 93784


def test_the_cosine_schedule_falls_to_zero_over_the_epochs(roads):
    model = crashnet.fit(roads, **SINGLE, epochs=6, lr_schedule="cosine", learning_rate=0.01)
    wanted = 0.01 * (1 + np.cos(np.pi * np.arange(6) / 6)) / 2
    np.testing.assert_allclose(model.details["curves"]["training"]["learning_rate"], wanted)
    assert not model.predict(roads).equals(crashnet.fit(roads, **SINGLE, epochs=6).predict(roads))


def test_the_plateau_schedule_halves_the_rate_after_three_flat_epochs(roads):
    model = crashnet.fit(roads, **SINGLE, epochs=40, lr_schedule="plateau", learning_rate=0.2)
    curves = model.details["curves"]["training"]
    rate, best, flat = 0.2, np.inf, 0
    for used, loss in zip(curves["learning_rate"], curves["loss/validation"], strict=True):
        assert used == pytest.approx(rate)
        flat, best = 0 if loss < best else flat + 1, min(best, loss)
        if flat == 3:
            rate, flat = rate / 2, 0
    assert rate < 0.1


def test_a_list_of_devices_chooses_the_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    second = trainer_settings({"accelerator": "gpu", "devices": [1]})
    assert chosen_devices(second) == {"accelerator": "gpu", "devices": [1]}
    with pytest.raises(CrashnetError, match="GPU number 2"):
        chosen_devices(trainer_settings({"accelerator": "gpu", "devices": [2]}))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"trainer": {"max_epochs": 3}}, "Set model.epochs"),
        ({"trainer": {"precision": 16}}, "float32"),
        ({"trainer": {"devices": [0]}}, "chooses GPUs"),
        ({"trainer": {"gradient_clip_val": 1}, "optimizer": "lm"}, "true gradient"),
        ({"lr_schedule": "cosine", "optimizer": "cg"}, "its own step"),
        ({"callbacks": callbacks.EarlyStopping("accuracy")}, "loss/validation"),
        ({"callbacks": callbacks.EarlyStopping}, "pass an instance"),
        ({"callbacks": callbacks.LearningRateMonitor()}, "no logger"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(keywords, words, roads):
    with pytest.raises(CrashnetError, match=words):
        crashnet.fit(roads, **SINGLE, **keywords)


def test_a_regression_says_that_it_calls_no_callbacks(roads):
    with pytest.warns(CrashnetWarning, match="never called"):
        crashnet.fit(roads, **PANEL, model="nb", callbacks=Recorder())


def test_they_are_hydra_groups(cli):
    train = ["train", *SMALL, "model=mlp", "model.members=1", "out=run"]
    assert "model.epochs" in cli.fails(*train, "trainer.max_epochs=3")
    assert "float32" in cli.fails(*train, "+trainer.precision=16")
    assert "callbacks.x" in cli.fails(*train, "+callbacks.x=1")
    cli(*train, "logger=csv", "callbacks=early_stopping", "callbacks.early_stopping.min_delta=9")
    logged = pd.read_csv("run/lightning/csv/version_0/metrics.csv")
    assert logged["loss/validation"].count() == 4
    deviance = cli.metrics("run")["models"]["mlp"]["test"]["poisson_deviance"]
    assert logged["test/poisson_deviance"].iloc[-1] == pytest.approx(deviance)
