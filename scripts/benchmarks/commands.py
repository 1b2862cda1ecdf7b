"""The time of whole commands, as a user types them."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import crashnet
from scripts.benchmarks.sets import fastest, timed
from scripts.pages import ROOT

FIRST_RELEASE = "0bc4e6e"
GUIDE = {
    "prepare": "years=[2006,2007,2008,2009,2010,2011] route=road_inv crash_route=rd_inv "
    "begin=begmp end=endmp milepost=milepost output=segments.csv",
    "train": "data=wa_hsis data.path=segments.csv out=run",
    "screen": "run=run input=segments.csv method=forecast per_year=true output=ranked.xlsx",
}
AT_ONCE = 3


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = ["train", "data=washington_roads", "out=small", "overwrite=true"]
        imports, nb, hybrid = fastest(
            partial(
                subprocess.check_call, [sys.executable, "-c", "import torch,pytorch_lightning"]
            ),
            partial(run_command, ROOT, folder, [*small, "model=nb"]),
            partial(run_command, ROOT, folder, small),
        )
        extract(FIRST_RELEASE, folder / "first")
        run_command(folder / "first", folder, small)  # Python compiles the files once.
        guide = [_guide(source, folder) for source in (folder / "first", ROOT)]
        return {
            "nb": [nb, imports],
            "hybrid": [hybrid, imports],
            "guide": {command: [guide[1][command], guide[0][command]] for command in GUIDE},
            "busy": [_several(folder, {}), _several(folder, {"OMP_NUM_THREADS": "1"})],
        }


def extract(release: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def _start(source: Path, folder: Path, arguments: list[str], **variables: str) -> subprocess.Popen:
    # crashnet sets these for its own process, and the first release must not inherit them.
    inherited = {
        k: v for k, v in os.environ.items() if k not in ("GOMP_SPINCOUNT", "KMP_BLOCKTIME")
    }
    return subprocess.Popen(
        [sys.executable, "-m", "crashnet", *arguments],
        cwd=folder,
        env=inherited | {"PYTHONPATH": str(source)} | variables,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def run_command(source: Path, folder: Path, arguments: list[str]) -> None:
    if _start(source, folder, arguments).wait():
        raise RuntimeError(f"crashnet {' '.join(arguments)} has failed.")


def _guide(source: Path, folder: Path) -> dict[str, float]:
    files = []
    for key, pattern in (("inventory", "wa*road.csv"), ("crashes", "wa*acc.csv")):
        paths = crashnet.public_files("wa_hsis", pattern=pattern)
        files.append(f"{key}={','.join(str(path.resolve()) for path in paths)}")
    seconds = {}
    for command, keys in GUIDE.items():
        arguments = [command, *keys.split(), *files * (command == "prepare"), "overwrite=true"]
        seconds[command] = timed(partial(run_command, source, folder, arguments))[0]
    return seconds


def _several(folder: Path, variables: dict[str, str]) -> float:
    def train_at_once() -> None:
        train = ["train", "data=wa_hsis", "data.path=segments.csv", "overwrite=true"]
        runs = [_start(ROOT, folder, [*train, f"out=busy{n}"], **variables) for n in range(AT_ONCE)]
        if any(run.wait() for run in runs):
            raise RuntimeError("crashnet train has failed.")

    return timed(train_at_once)[0]
