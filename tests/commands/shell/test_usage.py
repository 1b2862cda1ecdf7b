import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from crashnet.commands.shell.usage import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_short_and_its_examples_are_valid(command, cli):
    Path("sites.yaml").write_text("path: sites.csv\ncount: crashes\n")
    text = cli(command, "--help")
    assert len(text.splitlines()) < 22
    for example in COMMANDS[command].example.replace("\\\n", "").strip().splitlines():
        if " -m " not in example:
            assert "overwrite" in cli(*shlex.split(example)[1:], "--cfg", "job")


@pytest.mark.parametrize(
    ("arguments", "banned"),
    [
        (["--help"], ["pandas", "hydra", "torch"]),
        (
            ["predict", "run=run", "input=roads.csv", "output=p.csv", "history=roads.csv"],
            ["torch", "pytorch_lightning", "statsmodels"],
        ),
    ],
)
def test_quick_commands_import_nothing_heavy(arguments, banned, saved):
    code = (
        "import sys; from crashnet.commands.cli import main; assert not main(); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    assert not set(banned) & set(done.stdout.splitlines()[-1].split())
