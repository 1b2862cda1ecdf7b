import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import torch
from torch import nn

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.models import storage
from crashnet.models.graphs.user_network import onnx_runner
from tests.cases import PANEL, PLAIN, ROOT, SMALL, deviance
from tests.fixtures.own_networks import Attending, ThroughNumpy, small


@pytest.fixture(scope="module")
def attending():
    roads = crashnet.simulate("roads", sites=300)
    return crashnet.fit(roads, **PANEL, network=Attending, epochs=15, learning_rate=0.01)


@pytest.fixture
def own_files(cli):
    Path("my nets").mkdir()
    shutil.copy(ROOT / "tests/fixtures/own_networks.py", "my nets/nets.py")
    Path("my nets/small.yaml").write_text("_target_: nets.small\nwidth: 4\nepochs: 4\n")
    return "my nets/small.yaml"


def test_a_linear_network_is_the_poisson_regression(roads):
    roads["years"] = 1 + roads["site"] % 3
    roles = PANEL | {"duration": "years", "length_offset": True}
    exact = {"optimizer": "lbfgs", "patience": None, "epochs": 30}
    linear = crashnet.fit(roads, **roles, network=lambda inputs: nn.Linear(inputs, 1), **exact)
    regression = crashnet.fit(roads, **roles, model="poisson")
    np.testing.assert_allclose(linear.predict(roads), regression.predict(roads), rtol=5e-3)


def test_attention_learns_the_simulated_truth(attending):
    new = crashnet.simulate("roads", sites=300, seed=1)
    flat = np.full(len(new), new["true_mean"].mean())
    truth = new["true_mean"]
    assert deviance(truth, attending.predict(new)) < 0.25 * deviance(truth, flat)


@pytest.mark.slow
def test_it_reloads_without_its_code_or_torch(attending, roads, tmp_path):
    attending.save(tmp_path / "m")
    roads.to_csv(tmp_path / "roads.csv", index=False)
    program = (
        "import crashnet, sys; rows = crashnet.read_table('roads.csv');"
        "print(crashnet.load('m').predict(rows).sum(), 'torch' in sys.modules)"
    )
    total, has_torch = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path
    ).split()
    assert float(total) == pytest.approx(attending.predict(roads).sum()) and has_torch == b"False"
    again = pickle.loads(pickle.dumps(attending))
    assert again.predict(roads).equals(attending.predict(roads))


def test_torch_and_updates_need_the_same_code_again(attending, roads, tmp_path):
    attending.save(tmp_path / "m")
    bare = crashnet.load(tmp_path / "m")
    for call in (bare.to_torch, lambda: crashnet.update(bare, roads)):
        with pytest.raises(CrashnetError, match="network=make"):
            call()
    with pytest.raises(CrashnetError, match="not the network that was trained"):
        crashnet.load(tmp_path / "m", network=small)
    module = crashnet.load(tmp_path / "m", network=Attending).to_torch()
    np.testing.assert_allclose(module(roads).detach(), bare.predict(roads), rtol=1e-4)
    assert crashnet.update(bare, roads, network=Attending, epochs=1).settings["epochs"] == 1
    effect = crashnet.what_if(bare, roads, "shoulder", 2, 8)
    assert effect.low < effect.nb_ratio < effect.high


def test_code_with_the_same_weights_but_another_activation_is_refused(roads, tmp_path):
    crashnet.fit(roads, **PLAIN, network=small, epochs=2).save(tmp_path / "m")
    with pytest.raises(CrashnetError, match="not the network that was trained"):
        crashnet.load(tmp_path / "m", network=lambda inputs: small(inputs, activation=nn.ReLU()))


def test_exports(attending, roads, tmp_path):
    crashnet.export(attending, tmp_path / "m.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    feed = {i.name: roads[i.name].to_numpy(object if i.name == "terrain" else float)
            for i in session.get_inputs()}  # fmt: skip
    np.testing.assert_allclose(session.run(None, feed)[0], attending.predict(roads), rtol=1e-4)
    for name in ("m.txt", "m.tex", "m.py", "m.xlsx"):
        with pytest.raises(CrashnetError, match="format=onnx"):
            crashnet.export(attending, tmp_path / name)


def test_dropout_follows_the_seed_and_leaves_the_callers_numbers(roads):
    torch.manual_seed(7)
    before = torch.get_rng_state()
    first, second, other = (
        crashnet.fit(roads, **PLAIN, network=small, epochs=3, seed=seed).predict(roads)
        for seed in (0, 0, 1)
    )
    assert first.equals(second) and not first.equals(other)
    assert torch.equal(before, torch.get_rng_state())


def test_members_on_a_regression_calibrate_and_forecast(roads):
    settings = {"members": 2, "log_linear": True, "head": "nb", "epochs": 6}
    model = crashnet.fit(roads, **PANEL, network=small, **settings)
    assert list(model.details["curves"]) == ["training", "member 2"]
    doubled = roads.assign(crashes=2 * roads["crashes"])
    local = crashnet.calibrate(model, doubled)
    assert local.predict(roads).sum() == pytest.approx(doubled["crashes"].sum())
    found = crashnet.forecast(model, roads.query("year == 2023"), roads.query("year < 2023"))
    assert found["expected"].corr(found["true_mean"]) > 0.7


@pytest.mark.slow
def test_a_network_without_an_onnx_form_is_saved_and_asks_for_its_code(roads, tmp_path):
    with pytest.warns(CrashnetWarning, match="cannot be kept as ONNX"):
        model = crashnet.fit(roads, **PLAIN, network=ThroughNumpy, epochs=2)
    model.save(tmp_path / "m")
    with pytest.raises(CrashnetError, match="needs the code of its network ThroughNumpy"):
        crashnet.load(tmp_path / "m")
    again = crashnet.load(tmp_path / "m", network=ThroughNumpy)
    assert again.predict(roads).equals(model.predict(roads))
    with pytest.raises(CrashnetError, match="no ONNX form"):
        crashnet.export(again, tmp_path / "m.onnx")


class Changed(nn.Linear):
    def __init__(self, inputs, change):
        super().__init__(inputs, 1)
        self.change = change

    def forward(self, x):
        return self.change(super().forward(x))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda n: nn.Linear(n, 3), r"to \(rows, 1\).* gives \(37, 3\)"),
        (lambda n: Changed(n, torch.squeeze), r"gives \(37,\)"),
        (lambda n: Changed(n, lambda y: (y, y)), "gives a tuple"),
        (lambda n: Changed(n, lambda y: y - y.mean()), "mixes rows"),
        (lambda n: Changed(n, nn.functional.dropout), "other numbers each time"),
        (lambda n: Changed(n, lambda y: (y - 99).log()), "NaN"),
        (lambda n: nn.Linear(n + 1, 1), "RuntimeError: .*mat1"),
        (lambda n: 1 / 0, r"test_custom.py, line \d+: ZeroDivisionError"),
        (lambda n: [], "must return a torch.nn.Module"),
        (nn.Linear(2, 1), "a function that builds the module"),
    ],
)
def test_a_faulty_network_gets_a_clear_error(make, words, roads):
    with pytest.raises(CrashnetError, match=words):
        crashnet.fit(roads, **PLAIN, network=make)


@pytest.mark.slow
def test_the_commands_take_a_file_outside_the_checkout(cli, own_files):
    assert "negative binomial" in cli("train", *SMALL, f"model={own_files}", "out=run")
    assert list(Path("run/tensorboard").glob("events.*"))[1:]  # The curves, beside the result.
    cli("simulate", "data.sites=60", "output=roads.csv")
    assert "network=FILE.yaml" in cli.fails("update", "run=run", "input=roads.csv", "out=new")
    cli("update", "run=run", "input=roads.csv", f"network={own_files}", "out=new")
    shutil.rmtree("my nets")
    cli("predict", "run=run", "input=roads.csv", "history=roads.csv", "output=p.csv")
    cli("screen", "run=run", "input=roads.csv", "method=forecast", "output=s.csv")
    change = ["what_if.column=shoulder", "what_if.from=2", "what_if.to=8"]
    assert "95% interval" in cli("explain", "run=run", *change)
    assert "format=onnx" in cli.fails("export", "run=run", "format=excel")


@pytest.mark.slow
def test_a_sweep_and_a_search_vary_the_networks_own_arguments(cli, own_files):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    cli("train", "-m", *SMALL, f"model={own_files}", "model.width=2,5", *launcher, "out=sweep")
    assert [crashnet.load(f"sweep/{n}").settings["network.width"] for n in (0, 1)] == [2, 5]
    assert pd.read_csv("sweep/sweep.csv")["against NB (95% interval)"].str.contains(" to ").all()
    Path("my nets/nested.yaml").write_text(
        "epochs: 2\nnetwork: {_target_: nets.small, width: 3, activation: {_target_: torch.nn.ELU}}"
    )
    Path("search.yaml").write_text("sampler: grid\nspace: {network.width: {choices: [2, 7]}}")
    cli("tune", *SMALL, "model=my nets/nested.yaml", "search=search.yaml", "out=tuned")
    trials = pd.read_csv("tuned/trials.csv")
    best = trials.loc[trials["validation deviance"].idxmin(), "network.width"]
    assert crashnet.load("tuned").settings["network.width"] == best
    cli("tune", *SMALL, f"model={own_files}", "trials=2", "out=usual")


def test_mistakes_in_the_file(cli, own_files):
    for text, words in [
        ("_target_: nets.smal", "Cannot find nets.smal"),
        ("_target_: nowhere.small", "Cannot find nowhere.small"),
        ("_target_: nets.small\nepohcs: 3", "unexpected keyword argument 'epohcs'"),
        ("defaults: [mlp]\n_target_: nets.small", "leave out its defaults"),
    ]:
        Path(own_files).write_text(text)
        assert words in cli.fails("train", *SMALL, f"model={own_files}", "out=run")


def test_two_files_of_one_name_stay_apart(roads, tmp_path):
    for width in (2, 3):
        (folder := tmp_path / str(width)).mkdir()
        layers = f"nn.Linear(n, {width}), nn.Linear({width}, 1)"
        (folder / "twin.py").write_text(
            f"from torch import nn\nmake = lambda n: nn.Sequential({layers})"
        )
        (folder / "m.yaml").write_text("_target_: twin.make\nepochs: 1")
        model = crashnet.fit(roads, **PLAIN, model=folder / "m.yaml")
        assert len(model.graph.user_networks[0].state["own.0.bias"]) == width


def test_a_target_in_a_saved_file_is_never_imported(cli, roads):
    crashnet.fit(roads, **PANEL, network=small, epochs=1).save("m")
    Path("planted.py").write_text("open('ran', 'w').close()\nmake = None")
    saved = json.loads(Path("m/model.json").read_text("utf-8"))
    target = {"_target_": "planted.make"}
    saved["model"]["settings"] |= target | {"network": target}
    saved["sha256"] = storage._checksum(saved["model"], Path("m/weights.safetensors").read_bytes())
    Path("m/model.json").write_text(json.dumps(saved))
    model = crashnet.load("m")
    crashnet.what_if(model, roads, "shoulder", 2, 8)
    with pytest.raises(CrashnetError, match="needs the code"):
        crashnet.update(model, roads)
    assert not Path("ran").exists()


def test_saved_onnx_may_not_read_other_files(attending):
    content = onnx.load_model_from_string(attending.graph.user_networks[0].onnx)
    content.graph.initializer[0].external_data.add(key="location", value="other.bin")
    with pytest.raises(CrashnetError, match="refers to other files"):
        onnx_runner(content.SerializeToString())
