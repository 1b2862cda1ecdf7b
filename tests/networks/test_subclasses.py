"""A researcher's subclass of CountModule, under `crashnet.fit` and under a plain Trainer."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from scipy import stats
from torch import nn

import crashnet
from crashnet import CountModule, CrashDataModule, CrashnetError, CrashnetWarning
from tests.cases import PANEL, PLAIN, ROOT, deviance, plain_trainer
from tests.networks import embeddings


def from_the_manual(file, name):
    page = (ROOT / "docs/how-to/own-network.md").read_text("utf-8")
    names = {"__name__": "manual"}
    exec(re.search(f'title="{file}"\n(.*?)```', page, re.DOTALL)[1], names)
    return names[name]


class Linear(CountModule):
    def __init__(self, inputs, outputs=1):
        super().__init__()
        self.layer = nn.Linear(inputs, outputs)

    def forward(self, inputs):
        return self.layer(inputs)


@pytest.mark.slow
def test_embeddings_learn_a_categorys_effects(tmp_path):
    rng = np.random.default_rng(0)
    effects, county = rng.normal(0, 0.5, 12), rng.integers(0, 12, 3000)
    frame = pd.DataFrame({"county": county, "aadt": rng.lognormal(8, 0.5, 3000)})
    truth = frame["aadt"] / 1000 * np.exp(effects[county])
    frame["crashes"] = rng.poisson(truth)
    kind = embeddings.Embeddings
    model = crashnet.fit(frame, count="crashes", volume="aadt", categorical="county", network=kind)
    assert np.abs(np.log(model.predict(frame) / truth)).mean() < 0.07

    model.save(tmp_path / "model")
    new = frame[:5].assign(county=99)
    assert crashnet.load(tmp_path / "model").predict(new).between(0.3, 20).all()
    module = crashnet.load(tmp_path / "model", network=kind).to_torch()
    np.testing.assert_allclose(module(frame).detach(), model.predict(frame), rtol=1e-4)


@pytest.mark.slow
def test_the_manuals_zero_inflated_loss_is_scipys_and_predicts_the_mean(roads):
    kind = from_the_manual("zero_inflated.py", "ZeroInflated")
    data = CrashDataModule(roads, **PANEL)
    net, batch = kind.from_data(data), data.training_rows
    with torch.no_grad():
        output = net(batch.inputs)
        mean, zero = net.log_mean(output, batch).exp().numpy(), output[:, 1].sigmoid().numpy()
        counts, losses = batch.counts.numpy(), net.loss(output, batch)
    chance = zero * (counts == 0) + (1 - zero) * stats.poisson.pmf(counts, mean)
    np.testing.assert_allclose(losses, -np.log(chance), rtol=1e-3)

    large = crashnet.simulate("roads", sites=800)
    large["crashes"] *= np.random.default_rng(0).random(len(large)) < 0.6
    predicted = crashnet.fit(large, **PANEL, network=kind).predict(large)
    truth = 0.6 * large["true_mean"]
    assert predicted.sum() == pytest.approx(large["crashes"].sum(), rel=0.08)
    assert deviance(truth, predicted) < 0.25 * deviance(truth, np.full(len(truth), truth.mean()))


def test_one_hot_gives_back_the_tables_levels(roads):
    data = CrashDataModule(roads, **PANEL)
    (batch,) = data.predict_dataloader()
    net = Linear.from_data(data)
    wanted = pd.get_dummies(roads["terrain"])[data.columns["terrain"]["levels"]]
    np.testing.assert_allclose(net.one_hot(batch.inputs, "terrain"), wanted, atol=1e-6)
    with pytest.raises(CrashnetError, match='Did you mean "terrain"'):
        net.one_hot(batch.inputs, "terain")


class Partly(Linear):
    def __init__(self, inputs, outputs=1):
        super().__init__(inputs, outputs)
        self.save_hyperparameters("outputs")


class Small(crashnet.ShallowMLP):
    def __init__(self, inputs):
        super().__init__(inputs, hidden=2)


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        (Linear, {"outputs": 2, "head": "nb", "log_linear": True, "learning_rate": 0.01}),
        (Partly, {"outputs": 2}),
        (Small, {"optimizer": "lm"}),
    ],
)
def test_a_subclass_keeps_its_settings_from_checkpoint_to_checkpoint(kind, given, roads, tmp_path):
    data = CrashDataModule(roads, **PANEL)
    loaded = first = kind.from_data(data, **given)
    for _ in range(2):
        net, trainer = loaded, plain_trainer(max_epochs=1)
        trainer.fit(net, data)
        trainer.save_checkpoint(tmp_path / "net.ckpt")
        loaded = kind.load_from_checkpoint(tmp_path / "net.ckpt", weights_only=True)
    assert loaded.settings == first.settings
    assert loaded.to_model(data).predict(roads).equals(net.to_model(data).predict(roads))


def test_arguments_named_like_settings_count_without_being_passed_on(roads):
    class Forgetful(Linear):
        def __init__(self, inputs, learning_rate=0.1, head=4):
            super().__init__(inputs)

    data = CrashDataModule(roads, **PANEL)
    for given, rate in (
        ({}, 0.1),
        ({"learning_rate": 0.003}, 0.003),
        ({"learning_rate": 0.5}, 0.5),
    ):
        trainer = plain_trainer(max_steps=1)
        trainer.fit(Forgetful.from_data(data, **given), data)
        assert trainer.optimizers[0].defaults["lr"] == rate


def test_settings_that_own_methods_pass_over_are_named(roads, recwarn):
    class Fixed(Linear):
        def training_step(self, batch, batch_idx):
            log_mean = self.log_mean(self(batch.inputs)[:, 0], batch)
            return (log_mean.exp() - batch.counts * log_mean).mean()

        def configure_optimizers(self):
            return torch.optim.Adam(self.parameters(), lr=0.02)

    class Unpretrained(crashnet.DeepBeliefNetwork):
        def on_train_start(self):
            pass

    data = CrashDataModule(roads, **PANEL)
    plain_trainer(max_epochs=1).fit(Fixed.from_data(data, learning_rate=0.02), data)
    assert not [each for each in recwarn if each.category is CrashnetWarning]
    chosen = {"optimizer": "sgd", "learning_rate": 0.1, "regulariser": "fixed", "head": "nb"}
    with pytest.warns(CrashnetWarning, match="left optimizer, learning_rate, regulariser, head w"):
        crashnet.fit(roads, **PLAIN, network=Fixed, epochs=1, **chosen)
    with pytest.warns(CrashnetWarning, match="left pretrain_epochs without effect"):
        plain_trainer(max_epochs=1).fit(Unpretrained.from_data(data), data)


def test_a_forward_without_columns_means_a_number_for_each_row(roads):
    data = CrashDataModule(roads, **PANEL)
    net, batch = Linear.from_data(data), data.training_rows
    output = net(batch.inputs)
    assert torch.equal(net.loss(output[:, 0], batch), net.loss(output, batch))


def test_a_loss_set_as_an_attribute_is_refused(roads):
    class Shadowed(Linear):
        def __init__(self, inputs):
            super().__init__(inputs)
            self.loss = nn.L1Loss()

    with pytest.raises(CrashnetError, match="loss is a method"):
        crashnet.fit(roads, **PLAIN, network=Shadowed)


def test_a_subclass_has_members_a_regression_and_updates(roads):
    settings = {"members": 2, "log_linear": True, "head": "nb", "epochs": 3}
    model = crashnet.fit(roads, **PANEL, network=Linear, **settings)
    assert list(model.details["curves"]) == ["training", "member 2"]
    nb = crashnet.fit(roads, **PANEL, model="nb")
    assert model.predict(roads).corr(nb.predict(roads)) > 0.9
    newer = crashnet.simulate("roads", sites=200, seed=1)
    assert crashnet.update(model, newer).details["members"] == 2


def test_a_target_names_a_subclass(cli):
    Path("wide.py").write_bytes(Path(embeddings.__file__).read_bytes())
    Path("wide.yaml").write_text("_target_: wide.Embeddings\nepochs: 2\nsize: 3\n")
    cli("train", "data=sim_roads", "data.sites=60", "model=wide.yaml", "out=run")
    module = crashnet.load("run", network="wide.yaml").to_torch()
    (embedding,) = [part for part in module.modules() if isinstance(part, nn.Embedding)]
    assert embedding.weight.shape == (3, 3)


def test_a_subclasss_own_step_and_optimiser_are_honoured(roads):
    steps = []

    class Doubling(Linear):
        def training_step(self, batch, batch_idx):
            steps.append(type(self.trainer.optimizers[0]))
            log_mean = self.log_mean(self(batch.inputs), batch)
            return (log_mean.exp() - 2 * batch.counts * log_mean).mean()

        def configure_optimizers(self):
            return torch.optim.RMSprop(self.parameters(), lr=0.01)

    with pytest.warns(CrashnetWarning, match=r"predicts (1\.9|2\.0)\d times the crashes"):
        crashnet.fit(roads, **PLAIN, network=Doubling, epochs=30, patience=None)
    assert set(steps) == {torch.optim.RMSprop}


def test_a_plain_lightning_modules_steps_are_said_to_be_unused(roads):
    class Foreign(pl.LightningModule):
        def __init__(self, inputs):
            super().__init__()
            self.layer = nn.Linear(inputs, 1)

        def forward(self, x):
            return self.layer(x)

        def training_step(self, batch):
            raise AssertionError

    with pytest.warns(CrashnetWarning, match="not its training_step.*subclass crashnet.CountM"):
        crashnet.fit(roads, **PLAIN, network=Foreign, epochs=1)


@pytest.mark.parametrize("reduce", [torch.clone, torch.mean])
def test_a_loss_that_broadcasts_is_refused(reduce, roads):
    class Broadcast(Linear):
        def loss(self, output, batch):
            return reduce(output.exp() - batch.counts * output)

    with pytest.raises(CrashnetError, match="one number a row"):
        crashnet.fit(roads, **PLAIN, network=Broadcast, epochs=1)


def test_a_predict_step_that_the_saved_model_would_miss_is_refused(roads):
    class Halving(Linear):
        def predict_step(self, batch, batch_idx):
            return super().predict_step(batch, batch_idx) / 2

    with pytest.raises(CrashnetError, match="would predict other numbers"):
        crashnet.fit(roads, **PLAIN, network=Halving, epochs=1)
