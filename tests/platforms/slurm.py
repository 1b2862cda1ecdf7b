"""`make test-slurm`: crashnet on a real Slurm, which these tests start on loopback."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest

from tests.cases import ROOT, SMALL

PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
# The one machine goes by two names, so that a job can also have two nodes.
CONFIG = """
ClusterName=crashnet
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge,cred_expire=20
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=127.0.0.1 NodeAddr={address} Port={ports[1]} CPUs=4 RealMemory=32000
NodeName=127.0.0.2 NodeAddr={address} Port={ports[2]} CPUs=4 RealMemory=32000
PartitionName=all Nodes=ALL Default=YES
"""
# Until Slurm restarts it, it is too slow for its time limit. It notes each step of each attempt.
SLOW_NETWORK = """
import os, time, crashnet, torch

class Slow(crashnet.CountModule):
    def __init__(self, inputs):
        super().__init__()
        nn = torch.nn
        self.layers = nn.Sequential(nn.Linear(inputs, 8), nn.Tanh(), nn.Linear(8, 1))

    def forward(self, inputs):
        return self.layers(inputs)

    def on_train_epoch_start(self):
        if "SLURM_JOB_ID" in os.environ and self.global_rank == 0:
            attempt = os.environ.get("SLURM_RESTART_COUNT", "0")
            with open("epochs.csv", "a") as file:
                print(attempt, self.current_epoch, sep=",", file=file)
            time.sleep(5 * (attempt == "0"))
"""
LAUNCHER = "-m", "hydra/launcher=slurm"
MLP = *SMALL, "model=mlp", "model.epochs=4"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(is_ready, log):
    deadline = time.monotonic() + 60
    while not is_ready():
        assert time.monotonic() < deadline, log.read_text("utf-8")
        time.sleep(0.2)


def said(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


@pytest.fixture(scope="session", autouse=True)
def slurm():
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
        if not all(map(shutil.which, PROGRAMS)):
            pytest.exit("Install Debian's packages munge, slurmctld, slurmd and slurm-client.", 1)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        host, ports = socket.gethostname().partition(".")[0], [free_port() for _ in range(3)]
        # Slurm listens on the address of the machine's name, which Debian puts on loopback.
        machine = {"host": host, "address": socket.gethostbyname(host), "user": getpass.getuser()}
        config = CONFIG.format(**machine, ports=ports, folder=folder)
        (folder / "slurm.conf").write_text(config, "utf-8")
        (folder / "key").write_bytes(os.urandom(64))
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("PYTHONPATH", str(ROOT))
        log = stack.enter_context((folder / "log").open("wb"))

        def start(*command):
            daemon = subprocess.Popen(command, stdout=log, stderr=log)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        files = {"socket": "munge", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "-F", "-f", *(f"--{key}={folder / name}" for key, name in files.items()))
        wait_for((folder / "munge").exists, folder / "log")
        start("slurmctld", "-D")
        for node in ("127.0.0.1", "127.0.0.2"):
            start("slurmd", "-D", "-N", node)
        wait_for(lambda: said("sinfo", "-Nho", "%t") == ["idle", "idle"], folder / "log")
        yield
        said("scancel", "--me")
        wait_for(lambda: not said("squeue", "-h"), folder / "log")


def crashnet(*arguments, srun="", code=0):
    start = ["srun", *srun.split()] if srun else []
    command = [*start, sys.executable, "-m", "crashnet", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900)
    logs = [path.read_text("utf-8") for path in Path().glob("*/.submitit/*/*_log.*")]
    assert done.returncode == code, "\n".join([done.stdout, done.stderr, *logs])
    return done.stdout + done.stderr


def predicted(run):
    return pd.read_csv(f"{run}/predictions.csv")["predicted"]


def test_a_sweep_ends_in_one_table(cli):
    printed = crashnet("train", *LAUNCHER, *MLP, "model.hidden=2,4,8", "out=sweep")
    table = pd.read_csv("sweep/sweep.csv")
    assert table["settings"].tolist() == [f"model.hidden={size}" for size in (2, 4, 8)]
    assert len(list(Path("sweep/.submitit").glob("*/*_result.pkl"))) == 3
    assert printed.count("sacct") <= 1
    cli("train", *MLP, "model.hidden=4", "out=here")
    assert predicted("sweep/1").equals(predicted("here"))


def test_tune_with_several_tasks_ends_in_one_table(cli):
    tune = "tune", *MLP, "trials=7"
    printed = crashnet(*tune, "workers=3", "out=tuned", srun="--ntasks=3")
    cli(*tune, "out=here")
    assert pd.read_csv("tuned/trials.csv").equals(pd.read_csv("here/trials.csv"))
    assert printed.count("The best of 7 trials") == 1


@pytest.mark.parametrize("tasks", [1, 2])
def test_a_job_out_of_time_is_requeued_and_ends_as_an_unbroken_run(tasks, cli):
    Path("slow.py").write_text(SLOW_NETWORK, "utf-8")
    Path("slow.yaml").write_text("_target_: slow.Slow\nepochs: 40\npatience: 40\n", "utf-8")
    train = "train", *SMALL, "model=slow.yaml", "model.members=1", f"trainer.devices={tasks}"
    limit = {"timeout_min": 2, "signal_delay_s": 30, "tasks_per_node": tasks}
    keys = [f"hydra.launcher.{key}={value}" for key, value in limit.items()]
    crashnet(*train, *LAUNCHER, *keys, "trainer.strategy=ddp", "out=sweep")
    first, second = pd.read_csv("epochs.csv", header=None).groupby(0)[1].agg(list)
    assert first[0] == 0 and 0 < second[0] <= first[-1] + 1 and second[-1] == 39
    cli(*train, "out=here")
    assert predicted("sweep/0").equals(predicted("here"))


@pytest.mark.parametrize(("nodes", "devices"), [(1, 2), (2, 1)])
def test_one_fit_runs_across_the_tasks_and_one_of_them_writes_it(nodes, devices, cli):
    hardware = "trainer.strategy=ddp", f"trainer.num_nodes={nodes}", f"trainer.devices={devices}"
    srun = f"--nodes={nodes} --ntasks-per-node={devices} --label"
    printed = crashnet("train", *SMALL, "model.epochs=4", *hardware, srun=srun)
    (run,) = Path("runs").iterdir()
    assert {line[0] for line in printed.splitlines()} == {"0"} and printed.count("Run: ") == 1
    assert not json.loads((run / "metrics.json").read_bytes())["failed"]
    cli("train", *SMALL, "model.epochs=4", "out=here")
    assert predicted(run).tolist() == pytest.approx(predicted("here"), rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["trainer.devices=3"], "--ntasks-per-node=3"), (["trainer.devices=2", "out=full"], "a run")],
)
def test_an_error_ends_all_tasks(arguments, words, cli):
    Path("full/file").mkdir(parents=True)
    train = "train", *MLP, "trainer.strategy=ddp", *arguments
    assert words in crashnet(*train, srun="--ntasks-per-node=2", code=1)
