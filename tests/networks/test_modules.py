"""The public modules under a user's own Trainer."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.plugins import MixedPrecision
from pytorch_lightning.tuner import Tuner
from scipy import stats
from torch.utils.data import DataLoader, TensorDataset

import crashnet
from crashnet import (
    CountClassifier,
    CrashDataModule,
    CrashnetError,
    CrashnetWarning,
    DeepBeliefNetwork,
    ShallowMLP,
)
from tests.cases import PANEL, PLAIN, ROLES, deviance, plain_trainer, weights_of

pytestmark = pytest.mark.usefixtures("cli")  # Lightning writes into the working folder.
each_network = pytest.mark.parametrize("kind", [ShallowMLP, CountClassifier, DeepBeliefNetwork])


@pytest.fixture
def data(roads):
    return CrashDataModule(roads, **PANEL, batch_size=100, test_fraction=0.2)


def predictions(net, data):
    return torch.cat(plain_trainer().predict(net, data)).numpy()


@each_network
def test_a_step_is_a_batch_and_lightning_has_no_complaint(kind, data, recwarn):
    trainer = plain_trainer(max_epochs=3)
    trainer.fit(kind.from_data(data), data)
    assert data.training_rows.size == 680 and trainer.global_step == 3 * 7
    said = [str(each.message) for each in recwarn]
    assert [text for text in said if not re.search("LeafSpec|`srun`|GPU available", text)] == []


@each_network
def test_the_best_checkpoint_becomes_a_whole_model(kind, data, roads):
    saving, logger = ModelCheckpoint(monitor="val_loss"), CSVLogger("logs")
    callbacks = [EarlyStopping("val_loss"), saving, LearningRateMonitor("epoch")]
    trainer = pl.Trainer(max_epochs=200, callbacks=callbacks, logger=logger)
    trainer.fit(kind.from_data(data, hidden=5, learning_rate=0.02), data)
    logged = pd.read_csv(Path(logger.log_dir, "metrics.csv"))
    assert trainer.current_epoch < 200 and set(logged["lr-Adam"].dropna()) == {0.02}
    assert logged["train_loss"].count() == trainer.current_epoch
    assert "hidden: 5" in Path(logger.log_dir, "hparams.yaml").read_text("utf-8")

    best = kind.load_from_checkpoint(saving.best_model_path, weights_only=True)
    (scores,) = plain_trainer().validate(best, data, verbose=False)
    assert scores["val_loss"] == pytest.approx(logged["val_loss"].min())

    best.to_model(data).save("model")
    model = crashnet.load("model")
    assert {path.suffix for path in Path("model").iterdir()} == {".json", ".safetensors"}
    np.testing.assert_allclose(model.predict(roads), predictions(best, data), rtol=1e-4)
    assert len(crashnet.screen(model, roads)) == 200
    assert crashnet.importance(model, roads).shape[0] == 5

    (scores,) = trainer.test(datamodule=data, ckpt_path="best", verbose=False)
    wanted = deviance(data.test.counts, model.mean(data.test))
    assert scores["test_poisson_deviance"] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (ShallowMLP, {"head": "nb"}),
        (ShallowMLP, {"head": "linear", "log_linear": False, "optimizer": "cg"}),
        (ShallowMLP, {"log_linear": False, "optimizer": "lbfgs"}),
        (CountClassifier, {}),
        (CountClassifier, {"loss": "squared_error", "log_linear": False}),
        (DeepBeliefNetwork, {}),
        (DeepBeliefNetwork, {"optimizer": "lm", "regulariser": "evidence"}),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_ckpt_path_resumes_to_the_same_weights(kind, settings, awkward):
    data = CrashDataModule(awkward, **ROLES)
    whole, first, second = (kind.from_data(data, hidden=4, seed=1, **settings) for _ in range(3))
    plain_trainer(max_epochs=7).fit(whole, data)
    saving = ModelCheckpoint("saved")
    plain_trainer(max_epochs=4, callbacks=[saving], enable_checkpointing=True).fit(first, data)
    resumed = plain_trainer(max_epochs=7)
    resumed.fit(second, data, ckpt_path=saving.best_model_path, weights_only=True)
    assert torch.equal(weights_of(second), weights_of(whole))
    assert not torch.equal(weights_of(first), weights_of(whole))
    loaded = kind.load_from_checkpoint(saving.best_model_path).to_model(data)
    np.testing.assert_allclose(loaded.predict(awkward), predictions(first, data), rtol=1e-4)


def test_the_logged_loss_is_scipys_likelihood(data):
    net = ShallowMLP.from_data(data, head="nb")
    trainer = plain_trainer(max_epochs=2)
    trainer.fit(net, data)
    held = data.table.take(data.folds == 0)
    mean, size = net.to_model(data).mean(held), np.exp(-net.likelihood.log_alpha.item())
    wanted = -stats.nbinom.logpmf(held.counts, size, size / (size + mean)).mean()
    assert float(trainer.callback_metrics["val_loss"]) == pytest.approx(wanted, rel=1e-4)


@each_network
def test_fast_dev_run_takes_one_step(kind, data):
    trainer = plain_trainer(fast_dev_run=True)
    trainer.fit(kind.from_data(data), data)
    assert trainer.global_step == 1


@each_network
def test_accumulated_batches_act_as_one_of_their_size(kind, roads):
    nets = []
    for size, together in ((170, 1), (85, 2)):
        data = CrashDataModule(roads, **PANEL, batch_size=size)
        nets.append(kind.from_data(data, seed=0, optimizer="sgd", learning_rate=0.05))
        plain_trainer(max_epochs=3, accumulate_grad_batches=together).fit(nets[-1], data)
    torch.testing.assert_close(*map(weights_of, nets))


def test_a_dbn_pretrains_once_and_without_the_crashes(roads):
    def first_layer(frame, **settings):
        data = CrashDataModule(frame, **PANEL)
        net = DeepBeliefNetwork.from_data(data, seed=0, learning_rate=1e-12, **settings)
        for _ in range(2):
            plain_trainer(max_epochs=1).fit(net, data)
            yield net.network.weights[0].detach().clone()

    once, twice = first_layer(roads)
    torch.testing.assert_close(once, twice)
    torch.testing.assert_close(once, next(first_layer(roads.assign(crashes=roads["crashes"] * 2))))
    assert (once - next(first_layer(roads, pretrain_epochs=0))).abs().max() > 0.05


def test_a_module_built_by_hand_follows_seed_everything(data):
    def trained(seed):
        pl.seed_everything(seed, verbose=False)
        net = ShallowMLP(data.inputs, hidden=3)
        plain_trainer(max_epochs=1).fit(net, datamodule=data)
        return weights_of(net)

    assert torch.equal(trained(1), trained(1)) and not torch.equal(trained(1), trained(2))


def test_the_tuner_sets_the_learning_rate(data):
    net, trainer = ShallowMLP.from_data(data), plain_trainer(max_epochs=20)
    found = Tuner(trainer).lr_find(net, datamodule=data, num_training=30)
    trainer.fit(net, data)
    assert trainer.optimizers[0].param_groups[0]["lr"] == found.suggestion() != 0.003


def test_test_sites_steer_nothing(roads, data):
    is_test = roads["site"].isin(data.test.frame["site"].astype(int))
    changed = roads.assign(crashes=roads["crashes"] + 9 * is_test, shoulder=roads["shoulder"])
    changed.loc[is_test, "shoulder"] += 5
    other = CrashDataModule(changed, **PANEL, batch_size=100, test_fraction=0.2)
    found = []
    for each in (data, other):
        net = CountClassifier.from_data(each, seed=0)
        plain_trainer(max_epochs=2).fit(net, each)
        found.append(net.to_model(each).predict(roads))
    assert is_test.sum() == 200 and found[0].equals(found[1])


def test_an_overfitted_network_becomes_a_model_with_a_warning(roads, recwarn):
    data = CrashDataModule(roads.drop_duplicates("site"), **PANEL, validation_fraction=0.5)
    net = ShallowMLP.from_data(data, hidden=[64, 64], learning_rate=0.02, seed=0)
    net.to_model(data)
    assert not recwarn
    plain_trainer(max_epochs=100).fit(net, data)
    with pytest.warns(CrashnetWarning, match="times the deviance of an NB regression"):
        net.to_model(data)


def test_testing_without_test_sites_says_so(roads):
    data = CrashDataModule(roads, **PANEL)
    with pytest.warns(CrashnetWarning, match="scores the validation sites"):
        plain_trainer().test(ShallowMLP.from_data(data), data, verbose=False)


def test_predictions_keep_the_frames_order_and_its_rows_without_exposure(roads):
    roads = roads.sample(frac=1, random_state=0)
    roads.iloc[3, roads.columns.get_loc("aadt")] = 0
    data = CrashDataModule(roads, **PANEL)
    net = ShallowMLP.from_data(data)
    found = predictions(net, data)
    assert np.flatnonzero(np.isnan(found)).tolist() == [3]
    np.testing.assert_allclose(found, net.to_model(data).predict(roads), rtol=1e-4)


@pytest.mark.parametrize(
    "change", [{"numeric": "shoulder"}, {"seed": 1}, {"count": "injury"}, {"duration": 5}], ids=str
)
def test_another_data_module_is_refused_rather_than_misread(change, roads):
    roads["injury"] = roads["crashes"].clip(upper=3)
    net = ShallowMLP.from_data(CrashDataModule(roads, **PANEL))
    other = CrashDataModule(roads, **PANEL | change)
    for misuse in (
        lambda: plain_trainer(max_epochs=1).fit(net, other),
        lambda: predictions(net, other),
        lambda: net.to_model(other),
    ):
        with pytest.raises(CrashnetError, match="built for a CrashDataModule with other rows"):
            misuse()


@each_network
def test_a_users_own_data_loader_trains_as_the_data_module_does(kind, roads):
    data = CrashDataModule(roads, **PANEL, batch_size=None)
    by_loader, usual = (kind.from_data(data, seed=0) for _ in range(2))
    loader = DataLoader(TensorDataset(*data.training_rows), batch_size=len(roads))
    trainer = plain_trainer(max_epochs=3)
    trainer.fit(by_loader, loader, [data.val_dataloader(), loader])
    plain_trainer(max_epochs=3).fit(usual, data)
    torch.testing.assert_close(weights_of(by_loader), weights_of(usual))
    assert "val_loss/dataloader_idx_1" in trainer.callback_metrics
    with pytest.raises(CrashnetError, match="three tensors"):
        trainer.validate(by_loader, DataLoader(TensorDataset(data.training_rows.inputs)))


def test_numpys_numbers_leave_a_checkpoint_loadable(data):
    net = ShallowMLP.from_data(data, hidden=[np.int64(4)], learning_rate=np.float64(0.01))
    trainer = plain_trainer(max_epochs=1)
    trainer.fit(net, data)
    trainer.save_checkpoint("net.ckpt")
    assert ShallowMLP.load_from_checkpoint("net.ckpt", weights_only=True).hparams["hidden"] == [4]
    with pytest.raises(CrashnetError, match="log_linear must be as it was"):
        ShallowMLP.load_from_checkpoint("net.ckpt", log_linear=False)


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        (ShallowMLP, {"hiden": 3}, 'Did you mean "hidden"'),
        (ShallowMLP, {"hidden": 0}, "hidden"),
        (ShallowMLP, {"members": 3}, "use crashnet.fit"),
        (ShallowMLP, {"head": "linear"}, "log_linear=False"),
        (CountClassifier, {"optimizer": "lm"}, "one output"),
        (DeepBeliefNetwork, {"activation": "relu"}, "RBMs need"),
    ],
)
def test_bad_hyperparameters_are_named(kind, settings, words, data):
    with pytest.raises(CrashnetError, match=words):
        kind.from_data(data, **settings)


def test_a_bad_table_is_named_by_row_and_column(roads):
    roads.loc[7, "crashes"] = -1
    with pytest.raises(CrashnetError, match='row .*column "crashes"'):
        CrashDataModule(roads, **PLAIN)


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (ShallowMLP, {}),
        (ShallowMLP, {"optimizer": "lm"}),
        (ShallowMLP, {"optimizer": "cg"}),
        (ShallowMLP, {"optimizer": "lbfgs"}),
        (CountClassifier, {}),
        (DeepBeliefNetwork, {}),
    ],
)
def test_under_bf16_the_predictions_are_the_saved_models(kind, settings, roads):
    data, found = CrashDataModule(roads, **PANEL), {}
    for precision in ("32-true", "bf16-mixed"):
        net = kind.from_data(data, seed=0, **settings)
        trainer = plain_trainer(max_epochs=3, precision=precision)
        trainer.fit(net, data)
        found[precision] = torch.cat(trainer.predict(net, data)).numpy()
        np.testing.assert_allclose(found[precision], net.to_model(data).predict(roads), rtol=1e-4)
    np.testing.assert_allclose(*found.values(), rtol=1e-6 if settings else 0.05)


def test_mixed_precision_leaves_the_base_regression_exact(data):
    net, rows = ShallowMLP.from_data(data), data.training_rows
    with torch.autocast("cpu"):
        mixed = net.log_base_count(rows)
    assert torch.equal(mixed, net.log_base_count(rows))


@pytest.mark.parametrize("optimizer", ["adam", "lm", "cg", "lbfgs"])
def test_a_gradient_scaler_trains_or_is_refused_with_the_reason(optimizer, data):
    """On a CPU, Lightning would take bf16 for precision="16-mixed"."""
    plugin = MixedPrecision("16-mixed", "cpu", torch.amp.GradScaler("cpu", init_scale=256))
    trainer = plain_trainer(max_epochs=2, plugins=plugin)
    net = ShallowMLP.from_data(data, optimizer=optimizer)
    if optimizer != "adam":
        with pytest.raises(CrashnetError, match="true gradient.*32-true"):
            trainer.fit(net, data)
        return
    before = weights_of(net).clone()
    trainer.fit(net, data)
    assert weights_of(net).isfinite().all() and not torch.equal(before, weights_of(net))


@pytest.mark.parametrize("precision", ["16-true", "bf16-true"])
def test_half_precision_throughout_is_refused_before_it_rounds_anything(precision, data):
    net = ShallowMLP.from_data(data)
    with pytest.raises(CrashnetError, match="round the base regression"):
        plain_trainer(max_epochs=1, precision=precision).fit(net, data)
    assert net.base_regression.slopes.dtype == torch.float32


DDP = """
import crashnet, pytorch_lightning as pl, torch
from pytorch_lightning.loggers import CSVLogger

data = crashnet.CrashDataModule(crashnet.simulate("roads", sites=200), **{roles}, batch_size=101)
for name in ("ShallowMLP", "CountClassifier", "DeepBeliefNetwork"):
    net = getattr(crashnet, name).from_data(data, seed=0)
    trainer = pl.Trainer(
        max_epochs=3, accelerator="cpu", devices=2, strategy="ddp", logger=CSVLogger(".", name)
    )
    trainer.fit(net, data)
"""


@pytest.mark.slow
def test_two_processes_train_as_one_does(roads):
    Path("script.py").write_text(DDP.format(roles=PANEL))
    subprocess.run([sys.executable, "script.py"], check=True, capture_output=True)
    data = CrashDataModule(roads, **PANEL, batch_size=101)
    for kind in (ShallowMLP, CountClassifier, DeepBeliefNetwork):
        (version,) = Path(kind.__name__).iterdir()
        shared = kind.load_from_checkpoint(next(version.glob("checkpoints/*.ckpt")))
        alone = kind.from_data(data, seed=0)
        plain_trainer(max_epochs=3).fit(alone, data)
        torch.testing.assert_close(weights_of(shared), weights_of(alone), atol=1e-3, rtol=0)


@each_network
@pytest.mark.long
def test_with_its_defaults_one_network_is_level_with_nb_on_real_roads(kind, public):
    table = public("washington_roads")
    frame, roles = table.frame, {k: v for k, v in vars(table.roles).items() if v}
    network, nb = np.zeros(len(frame)), np.zeros(len(frame))
    for fold in range(3):
        is_test = table.sites % 3 == fold
        data = CrashDataModule(frame[~is_test], **roles)
        net = kind.from_data(data, seed=0)
        plain_trainer(max_epochs=100, callbacks=[EarlyStopping("val_loss")]).fit(net, data)
        network[is_test] = net.to_model(data).predict(frame[is_test])
        nb[is_test] = crashnet.fit(frame[~is_test], **roles, model="nb").predict(frame[is_test])
    assert deviance(table.counts, network) < 1.03 * deviance(table.counts, nb)
