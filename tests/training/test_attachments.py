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
from crashnet.training import runner
from crashnet.training.settings import rate_share
from crashnet.training.trainer_settings import trainer_settings
from tests.cases import PANEL, SMALL

SINGLE = PANEL | {"model": "mlp", "members": 1, "hidden": 4}


class Recorder(pl.Callback):
    def __init__(self):
        self.losses, self.norms = [], []

    def on_validation_end(self, trainer, module):
        self.losses.append(float(trainer.callback_metrics["loss/validation"]))

    def on_before_optimizer_step(self, trainer, module, optimizer):
        gradients = [p.grad for p in module.parameters() if p.grad is not None]
        self.norms.append(float(torch.nn.utils.get_total_norm(gradients)))


def validation_curves(model):
    curves = model.details["curves"].values()
    return [own["loss/validation"] for own in curves if "loss/validation" in own]


@pytest.mark.parametrize("name", ["mlp", "softmax", "dbn", "hybrid"])
def test_callbacks_and_loggers_see_every_epoch_and_change_nothing(name, roads, tmp_path):
    recorder, logger = Recorder(), CSVLogger(tmp_path)
    settings = PANEL | {"model": name, "epochs": 3, "hidden": 3}
    settings |= {} if name == "hybrid" else {"members": 2}
    model = crashnet.fit(roads, **settings, callbacks=[recorder], logger=logger)
    wanted = np.concatenate(validation_curves(model))
    logged = pd.read_csv(Path(logger.log_dir, "metrics.csv"))
    np.testing.assert_allclose(recorder.losses, wanted, rtol=1e-6)
    np.testing.assert_allclose(logged["loss/validation"], wanted, rtol=1e-6)
    assert logged["step"].tolist() == list(range(6)) and logged["stage"].max() == 1
    assert model.predict(roads).equals(crashnet.fit(roads, **settings).predict(roads))


def test_early_stopping_starts_afresh_for_each_member_and_the_best_weights_are_kept(roads):
    stopping = callbacks.EarlyStopping("val_loss", min_delta=9, patience=3)
    model = crashnet.fit(roads, **PANEL, model="mlp", members=3, callbacks=stopping)
    assert [len(curve) for curve in validation_curves(model)] == [4, 4, 4]
    short = crashnet.fit(roads, **PANEL, model="mlp", members=3, epochs=4)
    assert model.predict(roads).equals(short.predict(roads))


@pytest.mark.parametrize("optimizer", ["adam", "lm"])
def test_lightnings_checkpoints_are_kept_for_each_member(optimizer, roads, tmp_path):
    saving = callbacks.ModelCheckpoint(tmp_path, monitor="loss/validation")
    settings = {"model": "mlp", "members": 2, "hidden": 2, "epochs": 2, "optimizer": optimizer}
    crashnet.fit(roads, **PANEL, **settings, callbacks=[saving])
    assert len(list(tmp_path.glob("*.ckpt"))) == 2


def test_gradients_are_clipped(roads):
    recorder = Recorder()
    crashnet.fit(roads, **SINGLE, epochs=2, callbacks=recorder, trainer={"gradient_clip_val": 0.01})
    assert len(recorder.norms) == 16 and max(recorder.norms) == pytest.approx(0.01, rel=1e-3)


def test_max_time_ends_training_with_a_warning(roads):
    with pytest.warns(CrashnetWarning, match="max_time"):
        model = crashnet.fit(roads, **SINGLE, trainer={"max_time": 1e-6})
    assert [len(curve) for curve in validation_curves(model)] == [1]
    assert trainer_settings({"max_time": "01:02:03:04"}).time_limit.total_seconds() == 93784


def test_schedules_are_torchs(roads):
    model = crashnet.fit(roads, **SINGLE, epochs=6, lr_schedule="cosine")
    losses = [5, 4, 4.5, 4.2, 4.1, 3, 3.5, 3.5, 3.5, 3.5, 3.5, 3.5, 2]
    first, second = (torch.optim.SGD([torch.zeros(1)], lr) for lr in (0.01, 1.0))
    cosine = torch.optim.lr_scheduler.CosineAnnealingLR(first, 6)
    for rate in model.details["curves"]["training"]["learning_rate"]:
        assert rate == pytest.approx(cosine.get_last_lr()[0])
        first.step(), cosine.step()
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(second, factor=0.5, patience=2)
    for epoch, loss in enumerate(losses, 1):
        plateau.step(loss)
        assert rate_share("plateau", losses[:epoch], 99) == second.param_groups[0]["lr"]
    assert not model.predict(roads).equals(crashnet.fit(roads, **SINGLE, epochs=6).predict(roads))


def test_a_list_of_devices_chooses_the_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    second = trainer_settings({"accelerator": "gpu", "devices": [1]})
    assert runner._hardware(second, True) == {
        "accelerator": "gpu",
        "devices": [1],
        "strategy": "auto",
    }
    with pytest.raises(CrashnetError, match="GPU number 2"):
        runner._hardware(trainer_settings({"accelerator": "gpu", "devices": [2]}), True)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"trainer": {"max_epochs": 3}}, "Set model.epochs"),
        ({"trainer": {"precision": 16}}, "float32"),
        ({"trainer": {"devices": [0]}}, "chooses GPUs"),
        ({"trainer": {"gradient_clip_val": 1}, "optimizer": "lm"}, "true gradient"),
        ({"lr_schedule": "cosine", "optimizer": "cg"}, "its own step"),
        ({"callbacks": callbacks.EarlyStopping("accuracy")}, "loss/validation"),
        ({"callbacks": callbacks.StochasticWeightAveraging(0.1)}, "model.average"),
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
