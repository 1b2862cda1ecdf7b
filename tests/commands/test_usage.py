import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from crashnet.commands.usage import commands, examples_of
from crashnet.models.settings import families


@pytest.mark.parametrize("command", commands())
def test_help_explains_every_key_and_its_examples_are_valid(command, cli):
    Path("sites.yaml").write_text("path: sites.csv\ncount: crashes\n")
    explained = re.findall(r"^  (\w+)\S*.* [A-Z].*", cli(command, "--help"), re.MULTILINE)
    keys = set(yaml.safe_load(cli(command, "--cfg", "job"))) - {"published"}
    assert keys <= set(explained)
    assert examples_of(command)
    for example in examples_of(command):
        if " -m " not in example:
            assert "overwrite" in cli(*shlex.split(example)[1:], "--cfg", "job")


@pytest.mark.parametrize(
    "choice",
    [*(f"model={name}" for name in families()), "data=sim_roads", "trainer=gpu", "split=blocks"],
)
def test_help_explains_every_key_of_a_preset(choice, cli):
    group = choice.partition("=")[0]
    explained = re.findall(
        rf"^  {group}\.(\w+)\S* +[A-Z0-9{{]", cli("train", choice, "--help"), re.M
    )
    assert set(yaml.safe_load(cli("train", choice, "--cfg", "job"))[group]) - {"family"} <= set(
        explained
    )


def test_help_gives_the_presets_values_and_the_unit_of_patience(cli):
    dbn, hybrid = (
        " ".join(cli("train", f"model={m}", "--help").split()) for m in ("dbn", "hybrid")
    )
    assert "model.optimizer=lm" in dbn
    assert "model.patience=10 Training stops after this many epochs" in dbn
    assert "model.patience=120 Training stops after this many batches" in hybrid


@pytest.mark.parametrize(
    ("arguments", "banned"),
    [
        (["--help"], ["pandas", "hydra", "torch"]),
        (["train", "model=dbn", "--help"], ["torch"]),
        (["train", "model=dbn", "--cfg", "job"], ["torch"]),
        (
            ["predict", "run=run", "input=roads.csv", "output=p.csv", "history=roads.csv"],
            ["torch", "pytorch_lightning", "statsmodels"],
        ),
    ],
)
@pytest.mark.slow
def test_quick_commands_import_nothing_heavy(arguments, banned, saved):
    code = (
        "import sys; from crashnet.commands.cli import main; assert not main(); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    assert not set(banned) & set(done.stdout.splitlines()[-1].split())
