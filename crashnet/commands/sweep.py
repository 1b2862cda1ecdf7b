"""crashnet train -m: Hydra's multirun, with any launcher, ending in one table."""

import contextlib
import io
import json
import os
import sys
from pathlib import Path
from typing import Any

import hydra
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig

from crashnet import disk, progress
from crashnet.commands.shell.arguments import QUOTING, Request
from crashnet.commands.shell.composing import advice, finished, hydra_overrides
from crashnet.commands.shell.messages import plain_warnings
from crashnet.commands.shell.run_folder import new_name
from crashnet.data.files.writing import write_table
from crashnet.errors import CrashnetError
from crashnet.report import terminal
from crashnet.report.blocks import SIMULATED, Block
from crashnet.settings import CONF

QUIET = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none"]
JOBS = "jobs"


def run(request: Request) -> None:
    overrides = hydra_overrides(request)
    named = [o.partition("=")[2] for o in overrides if o.startswith("hydra.sweep.dir=")]
    folder = Path(request.literals.pop("out", None) or next(iter(named), None) or new_name("sweep"))
    _claim(
        folder,
        [[o for o in overrides if not o.startswith(("hydra", "overwrite"))], request.literals],
        overrides,
    )
    quoted = str(folder.resolve()).replace("'", r"\'")
    arguments = ["crashnet", "-m", *QUIET, *overrides, f"hydra.sweep.dir='{quoted}'"]

    @hydra.main(version_base="1.3", config_path=str(CONF), config_name="train")
    def task(composed: DictConfig) -> None:
        _job(request, composed)

    try:
        with _as_if_typed(arguments):
            task()
    except OverrideParseException as error:
        raise CrashnetError(f'Hydra cannot read "{error.override}". {QUOTING}') from error
    except HydraException as error:
        raise CrashnetError(advice(error, request, overrides)) from error
    _summarise(folder)


def _claim(folder: Path, identity: Any, overrides: list[str]) -> None:
    """The same sweep may run again, and then resumes."""
    mark = folder / "sweep.json"
    if mark.is_file() and "overwrite=true" in overrides:
        disk.remove(folder / JOBS)
    elif mark.is_file() and (folder / "0").exists() and json.loads(mark.read_text()) != identity:
        raise CrashnetError(
            f"{folder} holds another sweep. Choose another out, or add overwrite=true."
        )
    elif not mark.is_file() and folder.exists() and any(folder.iterdir()):
        raise CrashnetError(f"{folder} exists and is not a sweep. Choose a new folder for out.")
    disk.write_json(mark, identity)


@contextlib.contextmanager
def _as_if_typed(arguments: list[str]) -> Any:
    """Hydra reads sys.argv, and only passes its errors on if told to."""
    argv, before = sys.argv, os.environ.get("HYDRA_FULL_ERROR", "0")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = arguments, "1"
    try:
        yield
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = argv, before


def _job(request: Request, composed: DictConfig) -> None:
    """One run, perhaps in another process. A failure is recorded and the sweep goes on."""
    from crashnet.commands import train

    state = HydraConfig.get()
    out = Path(state.runtime.output_dir)
    note = out.parent / JOBS / f"{out.name}.json"
    record = {"run": out.name, "overrides": list(state.overrides.task), "error": None}
    if note.is_file() and json.loads(note.read_text()) == record and (out / "model").is_dir():
        return
    try:
        with plain_warnings(), progress.shown(), contextlib.redirect_stdout(io.StringIO()):
            train.run(finished(composed, state.runtime.choices, request) | {"out": str(out)})
    except CrashnetError as error:
        record["error"] = str(error)
    disk.write_json(note, record)
    print(f"Run {out.name}: {record['error'] or 'done'}", file=sys.stderr, flush=True)


def _summarise(folder: Path) -> None:
    jobs = [json.loads(path.read_text()) for path in (folder / JOBS).glob("*.json")]
    jobs.sort(key=lambda job: (len(job["run"]), job["run"]))
    shared = set.intersection(*(set(job["overrides"]) for job in jobs))
    rows, simulated = [], False
    for job in jobs:
        row = {
            "run": job["run"],
            "settings": " ".join(o for o in job["overrides"] if o not in shared),
        }
        if not job["error"]:
            metrics = json.loads((folder / job["run"] / "metrics.json").read_text(encoding="utf-8"))
            row |= _scores(metrics)
            simulated |= metrics["data"]["simulated"]
        rows.append(row | ({"error": job["error"]} if job["error"] else {}))
    table = pd.DataFrame(rows)
    write_table(table, folder / "sweep.csv")
    note = "Choosing a run by its test error flatters it; crashnet tune chooses on validation rows."
    if simulated:
        note += f"\n{SIMULATED}"
    terminal.show([Block(f"{len(jobs)} runs", table, note)])
    print(f"Runs: {folder}   Compare them with: tensorboard --logdir {folder}")
    if failed := sum(bool(job["error"]) for job in jobs):
        raise CrashnetError(f"{failed} of {len(jobs)} runs failed; the table says why.")


def _scores(metrics: dict[str, Any]) -> dict[str, Any]:
    models = metrics["models"]
    part = "test" if "test" in models[metrics["model"]] else "train"
    own = models[metrics["model"]][part]
    others = {"NB": metrics["baseline"], "constant": "constant"}
    return {f"{part} MAE": own["mae"], f"{part} deviance": own["poisson_deviance"]} | {
        label: models[name][part]["poisson_deviance"] for label, name in others.items() if name
    }
