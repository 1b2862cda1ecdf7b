from pathlib import Path

import pytest
import yaml

import crashnet
from crashnet.families.registry import spec_for
from crashnet.presets import preset_names
from tests.cases import SMALL


@pytest.mark.parametrize("name", sorted(set(preset_names("model")) - {"published"}))
def test_hydra_and_python_read_a_preset_alike(name, cli):
    spec = spec_for(name)
    assert yaml.safe_load(cli("train", f"model={name}", "--cfg", "job"))["model"] == spec.values
    assert spec.changed(**{"network": print} if name == "custom" else {}).settings is not None


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("mlp", [[32], "tanh", "adam", "none", 0.01, None, 300, 20, "standard"]),
        ("softmax", [[32], "tanh", "adam", "none", 0.01, None, 300, 20, "standard"]),
        ("dbn", [[10, 10], "logistic", "lm", "evidence", 0.01, None, 100, 10, "unit"]),
        ("dbn_pan", [[10, 10], "logistic", "lm", "evidence", 0.01, None, 1000, None, "unit"]),
    ],
)
def test_the_presets_that_are_laid_over_a_class_keep_their_released_values(name, released):
    keys = "hidden activation optimizer regulariser learning_rate log_linear epochs patience"
    assert [spec_for(name).values[key] for key in [*keys.split(), "scaling"]] == released


def test_the_dbns_class_keeps_defaults_of_its_own():
    found = crashnet.DeepBeliefNetwork(3).hparams
    keys = "hidden optimizer regulariser learning_rate log_linear curvature_rows"
    assert [found[key] for key in keys.split()] == [(10, 10), "adam", "none", 0.003, True, None]


@pytest.mark.parametrize(
    ("name", "text", "flags"),
    [
        ("mine", "defaults: [train, _self_]\nseed: 7", ["--config-name", "mine"]),
        ("train", "defaults: [{data: file}, {model: hybrid}, _self_]\nseed: 7", []),
    ],
)
def test_a_users_config_may_build_on_a_commands_or_replace_it(name, text, flags, cli):
    Path("own").mkdir()
    Path(f"own/{name}.yaml").write_text(text)
    assert yaml.safe_load(cli("tune", "--config-path", "own", *flags, "--cfg", "job"))["seed"] == 7
    printed = cli("train", "--config-path", "own", *flags, "model=nb", "--cfg", "job")
    assert yaml.safe_load(printed) == yaml.safe_load(
        cli("train", "model=nb", "seed=7", "--cfg", "job")
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model=mpl"], 'Did you mean "mlp"'),
        (["model=mlp", "model.hiden=3"], 'Did you mean "model.hidden"'),
        (["model=mlp", "hidden=3"], 'Did you mean "model.hidden"'),
        (["data.volum=[aadt]"], 'Did you mean "data.volume"'),
        (["data.volume=[addt]"], 'Did you mean "aadt"'),
        (["model=mlp", "model.activation=tahn"], 'Did you mean "tanh"'),
        (["model=mlp", "model.hidden=0"], "model.hidden must be a whole number, 1 or more"),
        (["model=mlp", "model.hidden=[3"], "quote"),
        (["model=mlp", "model.hidden=3,4"], "add -m"),
        (["data.numeric=[lane", "width]"], "quote"),
        (["+experiment=chang"], 'Did you mean "chang2005"'),
        (["compare=[nbb]"], 'Did you mean "nb"'),
        (["data=file"], "No data is named"),
        (["model=mlp", "model.optimizer=sgd", "model.learning_rate=1e6"], "diverged"),
    ],
)
def test_a_mistake_gets_advice_and_leaves_nothing(arguments, words, cli):
    assert words in cli.fails("train", *SMALL, *arguments, "out=run")
    assert not Path("run").exists()
