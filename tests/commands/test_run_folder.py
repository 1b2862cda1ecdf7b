import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import crashnet
from crashnet import disk
from tests.cases import ROOT, SMALL, contents


def test_a_run_is_replaced_only_on_request_and_only_by_a_whole_one(cli):
    cli.small_run("run", "model=nb")
    Path("run/figures").mkdir()
    Path("run/figures/notes.txt").write_text("mine")
    before = contents("run")
    assert "overwrite=true" in cli.fails("train", *SMALL, "model=poisson", "out=run")
    cli.fails(
        "train",
        *SMALL,
        "model=mlp",
        "model.optimizer=sgd",
        "model.learning_rate=1e6",
        "out=run",
        "overwrite=true",
    )
    assert contents("run") == before
    cli("train", *SMALL, "model=poisson", "out=run", "overwrite=true")
    assert (
        crashnet.load("run").name == "poisson"
        and Path("run/figures/notes.txt").read_text("utf-8") == "mine"
    )
    assert "is not a run" in cli.fails("train", *SMALL, "out=.", "overwrite=true")


def test_a_full_disk_is_named_and_the_run_can_be_finished(cli, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        original = disk.write_json
        patch.setattr(
            disk, "write_json", lambda *a: (patch.setattr(disk.os, "fsync", full), original(*a))
        )
        assert "No space left" in cli.fails("train", *SMALL, "model=nb", "out=run")
    assert "has not finished" in cli.fails("export", "run=run")
    assert "Resuming" in cli("train", *SMALL, "model=nb", "out=run")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("kill", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_run_killed_in_pretraining_resumes(kill, cli):
    model = ["model=dbn", "model.pretrain_epochs=150", "model.epochs=4", "model.members=1"]
    arguments = [*SMALL, *model]
    process = subprocess.Popen(
        [sys.executable, ROOT / "train.py", *arguments, "out=run"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not Path("run/checkpoints/dbn/rbm_1/last.ckpt").exists() and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(getattr(signal, kill))
    assert "Traceback" not in process.communicate()[1] and not Path("run/model").exists()
    assert "other settings" in cli.fails("train", *arguments, "seed=1", "out=run")
    assert "Resuming" in cli("train", *arguments, "out=run")
    cli.small_run("unbroken", *model)
    assert Path("run/predictions.csv").read_text("utf-8") == Path(
        "unbroken/predictions.csv"
    ).read_text("utf-8")
    assert not Path("run/checkpoints").exists()


def test_a_run_killed_in_the_swap_is_put_back(cli):
    cli.small_run("run", "model=nb")
    before = contents("run")
    Path("run/.replacement/old").mkdir(parents=True)
    for name in ("model", "config.yaml"):
        Path("run", name).rename(f"run/.replacement/old/{name}")
    assert "overwrite=true" in cli.fails("train", *SMALL, "model=poisson", "out=run")
    assert contents("run") == before
