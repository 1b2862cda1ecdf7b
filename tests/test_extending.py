"""The additions of docs/how-to/extend.md, made to a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cases import ROOT

FILES = dict(
    re.findall(
        r'```python title="(.*?)"\n(.*?)```',
        (ROOT / "docs/how-to/extend.md").read_text("utf-8"),
        re.S,
    )
)
SESSION = """
import sys
import crashnet
from crashnet.commands.cli import main

def run(line):
    assert main(line.split()) == 0

run("--help")
run("total --help")
run("train model=gated --help")
run("train model=dbn --help")
assert "torch" not in sys.modules
run("simulate data.sites=40 output=roads.csv")
gated = "model=gated model.width=3 model.epochs=2 model.members=2"
run(f"train data=sim_roads data.sites=40 {gated} out=run")
run("total run=run input=roads.csv digits=0")
run("screen run=run input=roads.csv output=ranked.csv")
run("train model=dbn model.pretrain_warmup=5 --cfg job")

roads, gated = crashnet.read_table("roads.csv"), crashnet.load("run")
assert (gated.settings["width"], gated.details["members"]) == (3, 2)
print("Total", gated.predict(roads).sum().round())
assert crashnet.DeepBeliefNetwork(2, pretrain_warmup=5).settings.pretrain_warmup == 5
assert "pretrain_warmup: The epochs over" in crashnet.DeepBeliefNetwork.__doc__
small = {"model": "dbn", "epochs": 1, "pretrain_epochs": 1, "members": 1, "pretrain_warmup": 5}
dbn = crashnet.fit(roads, count="crashes", volume="aadt", **small)
assert dbn.settings["pretrain_warmup"] == 5
"""


@pytest.mark.slow
def test_a_setting_a_network_and_a_command_need_only_what_the_manual_shows(tmp_path):
    for name in ("crashnet", "conf"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for name, text in FILES.items():
        if name != "field":
            (path := tmp_path / "crashnet" / name).parent.mkdir(exist_ok=True)
            path.write_text(text, "utf-8")
    dbn = Path(tmp_path, "crashnet/networks/dbn/__init__.py")
    edited = dbn.read_text("utf-8").replace("    cd_steps:", FILES["field"] + "    cd_steps:")
    dbn.write_text(edited, "utf-8")
    done = subprocess.run(
        [sys.executable, "-c", SESSION],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    printed = " ".join(done.stdout.split())
    assert "total Print the total of the predicted crashes." in printed
    assert "digits=1 The number of decimals." in printed
    assert "model.width=16 The number of hidden units." in printed
    assert "model.pretrain_warmup=0 The epochs over" in printed
    assert "pretrain_warmup: 5" in printed
    assert re.search(r"Total (\S+)", printed)[1] in done.stdout.splitlines()
