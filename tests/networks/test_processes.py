"""DDP and tune's workers never hang, and signals end a fit as their sender means it."""

import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import pytorch_lightning as pl
import torch

import crashnet
from crashnet import CrashnetError, CrashnetWarning, processes
from crashnet.errors import Diverged, warn
from crashnet.networks.hardware import chosen_devices
from crashnet.networks.trainer_settings import trainer_settings
from tests.cases import PLAIN, ROOT, SMALL

NO_GUARD = """
import crashnet, numpy, torch

class Linear(crashnet.CountModule):
    def __init__(self, inputs):
        super().__init__()
        self.layer = torch.nn.Linear(inputs, 1)

    def forward(self, inputs):
        return self.layer(inputs)

print("started")
roads = crashnet.simulate("roads", sites=2000)
fits = [crashnet.fit(roads, **{roles}, network=Linear, epochs=2, trainer=t) for t in ("cpu", "ddp")]
numpy.testing.assert_allclose(*(model.predict(roads) for model in fits), rtol=1e-3)
"""


def in_two_workers(*jobs):
    with processes.workers(2, on_tasks=False) as run:
        return run(jobs)


def test_workers_give_their_results_in_order_and_their_warnings():
    with pytest.warns(CrashnetWarning, match="from afar"):
        found = in_two_workers(
            lambda: time.sleep(0.2) or os.getpid(), lambda: warn("from afar") or "second"
        )
    assert found[0] != os.getpid() and found[1] == "second"


def diverge():
    raise Diverged("too far")


@pytest.mark.parametrize(
    ("job", "kind", "words"),
    [
        (partial(os._exit, 9), CrashnetError, "worker process has ended"),
        (diverge, Diverged, "too far"),
        (lambda: 1 / 0, RuntimeError, "ZeroDivisionError"),
    ],
)
def test_a_failure_ends_the_worker_that_would_wait_for_ever(job, kind, words):
    with pytest.raises(kind, match=words):
        in_two_workers(partial(time.sleep, 10**6), job)


def test_a_worker_that_dies_at_its_start_is_an_error(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "no number")  # Python refuses to start.
    with pytest.raises(CrashnetError, match="worker process has ended"):
        in_two_workers(int, int)


def test_workers_ignore_the_current_folder_and_a_scripts_socket_timeout(cli):
    Path("secrets.py").write_text("raise ImportError")
    socket.setdefaulttimeout(60)
    try:
        assert in_two_workers(int, lambda: time.sleep(0.2) or 1) == [0, 1]
    finally:
        socket.setdefaulttimeout(None)


@pytest.mark.skipif(sys.platform == "win32", reason="only Slurm's tasks listen beyond loopback")
def test_a_silent_caller_does_not_block_the_workers(monkeypatch):
    monkeypatch.setattr(processes, "GREETING_SECONDS", 0.1)
    server = socket.create_server(("127.0.0.1", 0))
    with server, socket.create_connection(server.getsockname()):
        assert not list(processes._accepted(server, "key"))


@pytest.mark.parametrize("keys", [[], ["model.local=true", "data.group=terrain"]])
def test_a_lost_worker_is_no_bad_trial_and_the_search_resumes(keys, cli, monkeypatch):
    pytest.importorskip("optuna")
    tune = "tune", *SMALL, "model=mlp", "model.epochs=1", "trials=2", *keys, "out=run"

    def lose(*_):
        raise processes.WorkerLost(processes.LOST)

    with monkeypatch.context() as patch:
        patch.setattr("crashnet.networks.trainer.fit_on_hardware", lose)
        printed = cli.fails(*tune)
    assert "worker process has ended" in printed and "Every trial" not in printed
    assert any(Path("run/checkpoints").rglob("*.db"))
    cli(*tune)
    assert pd.read_csv("run/trials.csv")["error"].isna().all()


def test_tasks_that_share_nothing_are_told(cli, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    assert "runs this command by itself" in cli("train", *SMALL, "model=nb", "out=run")
    assert "--ntasks-per-node=2" in cli.fails("train", *SMALL, "trainer=ddp", "out=shared")


@pytest.mark.slow
def test_a_script_needs_no_main_guard(cli):
    Path("script.py").write_text(NO_GUARD.format(roles=PLAIN))
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count("started") == 1, done.stderr


@pytest.mark.long
def test_ddp_runs_under_the_joblib_launcher(cli):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    train = [sys.executable, ROOT / "train.py", "-m", *SMALL, "model=mlp", "model.epochs=2"]
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    subprocess.run([*train, "trainer=cpu,ddp", *launcher, "out=sweep"], check=True)
    alone, shared = pd.read_csv("sweep/sweep.csv")["test deviance"]
    assert shared == pytest.approx(alone, rel=1e-3)


@pytest.mark.long
def test_tunes_workers_try_what_one_process_would(cli):
    tune = "tune", *SMALL, "model=mlp", "model.epochs=3", "trials=5"
    cli(*tune, "out=one"), cli(*tune, "workers=2", "out=two")
    pd.testing.assert_frame_equal(*(pd.read_csv(f"{run}/trials.csv") for run in ("one", "two")))


@pytest.mark.parametrize("gpus", [0, 1])
def test_ddp_says_when_it_takes_the_cpu(gpus, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    with pytest.warns(CrashnetWarning, match=f"on the CPU.* 2 GPUs and torch finds {gpus}"):
        assert chosen_devices(trainer_settings("ddp")) == {"accelerator": "cpu", "devices": 2}


def test_several_nodes_need_slurms_tasks(cli):
    printed = cli.fails("train", *SMALL, "trainer.num_nodes=2", "trainer.devices=4", "out=run")
    assert "srun --nodes=2 --ntasks-per-node=4" in printed and not Path("run").exists()


def test_a_launcher_without_a_sweep_is_not_ignored_in_silence(cli):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    assert "This runs here" in cli("train", *SMALL, "model=nb", "hydra/launcher=slurm", "out=run")


class Sends(pl.Callback):
    def __init__(self, number):
        self.number = number

    def on_train_batch_end(self, *_):
        signal.raise_signal(self.number)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("name", "ending"),
    [("SIGUSR2", SystemExit), ("SIGINT", KeyboardInterrupt), ("SIGTERM", KeyboardInterrupt)],
)
def test_a_schedulers_exit_passes_and_an_interruption_is_one(name, ending, roads):
    before = signal.signal(signal.SIGUSR2, lambda *_: sys.exit(-1))  # As submitit's requeue does.
    try:
        with pytest.raises(ending):
            crashnet.fit(roads, **PLAIN, model="mlp", callbacks=Sends(getattr(signal, name)))
    finally:
        signal.signal(signal.SIGUSR2, before)
