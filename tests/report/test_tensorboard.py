"""A run in TensorBoard, read by TensorBoard's own loader, and the measure to choose runs by."""

from pathlib import Path

import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.backend.event_processing.event_multiplexer import EventMultiplexer
from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from tests.cases import PANEL_ARGUMENTS, SMALL

VALIDATION = "validation/poisson_deviance"


def runs_in(folder):
    return sorted(
        Path(run).as_posix() for run in EventMultiplexer().AddRunsFromDirectory(folder).Runs()
    )


def hparams(events, tag):
    return HParamsPluginData.FromString(events.PluginTagToContent("hparams")[f"_hparams_/{tag}"])


@pytest.mark.slow
def test_members_folds_and_other_models_are_tags_of_one_run(cli):
    Path("other.yaml").write_text("defaults: [mlp]\nepochs: 2")
    keys = ["model=mlp", "model.epochs=3", "split=kfold", "split.folds=2", "compare=[other.yaml]"]
    cli("train", *SMALL, *keys, "out=run")
    assert runs_in("run") == ["tensorboard"]
    events = EventAccumulator("run/tensorboard").Reload()
    for prefix, epochs in {
        "fold_1": 3,
        "fold_2/member_5": 3,
        "all_rows": 3,
        "other/fold_1": 2,
    }.items():
        assert len(events.Scalars(f"{prefix}/loss/validation")) == epochs
    assert VALIDATION not in events.Tags()["scalars"]  # Every row is a test row.


@pytest.mark.slow
def test_a_sweep_has_an_entry_and_a_validation_error_for_each_run(cli):
    Path("few.yaml").write_text("defaults: [mlp]\nepochs: 2")
    Path("one.yaml").write_text("defaults: [mlp]\nepochs: 2\nmembers: 1")
    printed = cli("train", "-m", *SMALL, "model=nb,few.yaml", "out=sweep")
    assert runs_in("sweep") == ["0/tensorboard", "1/tensorboard"]
    table = pd.read_csv("sweep/sweep.csv")
    assert table["validation rows"].tolist() == [240, 240] and "different rows" not in printed
    for run, wanted in enumerate(table["validation deviance"]):
        events = EventAccumulator(f"sweep/{run}/tensorboard").Reload()
        assert events.Scalars(VALIDATION)[0].value == pytest.approx(wanted)
        assert hparams(events, "experiment").experiment.metric_infos[0].name.tag == VALIDATION
    mixed = ["train", "-m", *SMALL, "model=few.yaml,one.yaml"]
    assert "validated on different rows" in cli(*mixed, "out=mixed")
    assert "different rows" not in cli(*mixed, "cross_validate=true", "out=alike")


@pytest.mark.parametrize(
    "keys",
    [["model=mlp", "model.epochs=3"], ["model=spline"], ["model=nb", "cross_validate=true"]],
    ids=lambda keys: keys[0],
)
@pytest.mark.slow
def test_the_validation_error_is_out_of_sample_and_free_of_test_rows(keys, cli, roads):
    roads.to_csv("roads.csv", index=False)
    cli("train", "data.path=roads.csv", *PANEL_ARGUMENTS, *keys, "out=run")
    roads.loc[pd.read_csv("run/predictions.csv")["split"] == "test", "crashes"] += 5
    roads.to_csv("roads.csv", index=False)
    cli("train", "data.path=roads.csv", *PANEL_ARGUMENTS, *keys, "out=spoiled")
    first, spoiled = (next(iter(cli.metrics(r)["models"].values())) for r in ("run", "spoiled"))
    assert first["validation"] == spoiled["validation"] and first["test"] != spoiled["test"]
    assert first["validation"]["poisson_deviance"] > first["train"]["poisson_deviance"]


@pytest.mark.slow
def test_each_trial_of_tune_is_a_row(cli):
    cli.small_run("run", "model=mlp", "model.epochs=3", "trials=3", command="tune")
    trials = pd.read_csv("run/trials.csv")
    for trial in trials.to_dict("records"):
        events = EventAccumulator(f"run/tensorboard/trial_{trial['trial']}").Reload()
        assert events.Scalars(VALIDATION)[0].value == pytest.approx(trial["validation deviance"])
        settings = hparams(events, "session_start_info").session_start_info.hparams
        assert settings["model.learning_rate"].number_value == pytest.approx(trial["learning_rate"])
    best = EventAccumulator("run/tensorboard").Reload().Scalars(VALIDATION)[0].value
    assert best == pytest.approx(trials["validation deviance"].min())
