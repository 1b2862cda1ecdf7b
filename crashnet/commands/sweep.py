"""crashnet train -m: Hydra's multirun, with any launcher, ending in one table."""

import contextlib
import dataclasses
import io
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig

from crashnet import disk, progress
from crashnet.commands.shell.arguments import Request, for_hydra
from crashnet.commands.shell.composing import GROUPS, compose_overrides, finished, hydra_overrides
from crashnet.commands.shell.messages import plain_warnings
from crashnet.commands.shell.run_folder import new_name
from crashnet.commands.shell.sweep_table import JOBS, UNFINISHED, Job, summarise
from crashnet.commands.shell.words import QUOTING, quoted
from crashnet.errors import CrashnetError
from crashnet.report import terminal, typeset
from crashnet.report.blocks import SIMULATED, Block
from crashnet.settings import CONF

QUIET = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none"]
NOTE = "Choosing a run by its test error flatters it; crashnet tune chooses on validation rows."


def run(request: Request) -> None:
    overrides = hydra_overrides(request)
    folder = Path(request.literals.pop("out", None) or new_name("sweep")).expanduser()
    jobs = _checked_jobs(request, overrides)
    _claim(folder, request, overrides)
    # Every job stands in the table from the start, so that one that is killed leaves its trace.
    if not any(override.startswith("hydra.sweep.subdir") for override in overrides):
        for job in jobs:
            if not job.note(folder).is_file():
                job.write(folder)
        summarise(folder)
    stopped = _launch(request, overrides, folder)
    if not any((folder / JOBS).glob("*.json")):
        raise CrashnetError(f"No job has finished. {stopped}")
    summary = summarise(folder)
    note = f"{NOTE}\n{SIMULATED}" if summary.simulated else NOTE
    terminal.show([Block(f"{len(summary.table)} runs", summary.table, note)])
    for ending in typeset.ENDINGS:
        block = Block(f"{len(summary.table)} runs", summary.table, NOTE)
        typeset.write([block], folder / f"sweep{ending}", summary.simulated)
    print(f"Runs: {folder}   Compare them with: tensorboard --logdir {quoted(str(folder))}")
    if summary.failed or stopped:
        failed = f"{summary.failed} of {len(summary.table)} runs failed; the table says why."
        raise CrashnetError(f"{failed} {stopped}".strip())


def _checked_jobs(request: Request, overrides: list[str]) -> list[Job]:
    """The jobs in Hydra's order. A wrong key is refused here, before any of them starts."""
    try:
        parsed = OverridesParser.create(_config_loader()).parse_overrides(overrides)
        (combinations,) = BasicSweeper.split_arguments(parsed, max_batch_size=None)
    except OverrideParseException as error:
        raise CrashnetError(f'Hydra cannot read "{error.override}". {QUOTING}') from error
    except HydraException as error:
        raise CrashnetError(f"{str(error).splitlines()[0]}. {QUOTING}") from error
    # Which keys exist depends only on the choice of groups.
    kinds = {
        tuple(o for o in own if o.partition("=")[0].lstrip("+") in GROUPS): own
        for own in combinations
    }
    for own in kinds.values():
        compose_overrides(request, own)
    return [
        Job(str(number), [o for o in own if not o.lstrip("+").startswith("hydra")], UNFINISHED)
        for number, own in enumerate(combinations)
    ]


def _config_loader() -> Any:
    """Hydra needs it to know which presets glob(*) stands for."""
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return GlobalHydra.instance().config_loader()


def _claim(folder: Path, request: Request, overrides: list[str]) -> None:
    """The same sweep may run again, and then resumes."""
    mark = folder / "sweep.json"
    identity = [
        [o for o in overrides if not o.startswith(("hydra", "overwrite"))],
        request.literals,
    ]
    is_other = mark.is_file() and json.loads(mark.read_bytes()) != identity
    if is_other and (folder / "0").exists() and "overwrite=true" not in overrides:
        raise CrashnetError(
            f"{folder} holds another sweep. Choose another out, or add overwrite=true."
        )
    if not mark.is_file() and folder.exists() and any(folder.iterdir()):
        raise CrashnetError(f"{folder} exists and is not a sweep. Choose a new folder for out.")
    if is_other or "overwrite=true" in overrides:
        disk.remove(folder / JOBS)
    disk.write_json(mark, identity)


def _launch(request: Request, overrides: list[str], folder: Path) -> str:
    """Runs the jobs. Returns why the launcher stopped early, if it did."""

    @hydra.main(version_base="1.3", config_path=str(CONF), config_name="train")
    def task(composed: DictConfig) -> None:
        _job(request, composed)

    place = f"hydra.sweep.dir={for_hydra(folder.resolve().as_posix())}"
    try:
        with _as_if_typed(["crashnet", "-m", *QUIET, *overrides, place]):
            task()
    except Exception as error:  # Each launcher has its own error for a job that is lost.
        if os.environ.get("CRASHNET_DEBUG"):
            raise
        first_line = next(iter(str(error).strip().splitlines()), "")
        return f"The launcher stopped with {type(error).__name__}: {first_line}"
    return ""


@contextlib.contextmanager
def _as_if_typed(arguments: list[str]) -> Iterator[None]:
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
    job = Job(out.name, list(state.overrides.task), error=None)
    if job.is_recorded(out.parent) and (out / "model").is_dir():
        return
    try:
        with plain_warnings(), progress.shown(), contextlib.redirect_stdout(io.StringIO()):
            train.run(finished(composed, state.runtime.choices, request) | {"out": str(out)})
    except (CrashnetError, OSError, MemoryError) as error:
        job = dataclasses.replace(job, error=str(error) or "It ran out of memory.")
    job.write(out.parent)
    with contextlib.suppress(CrashnetError):  # The table may be open in Excel; the sweep goes on.
        summarise(out.parent)
    print(f"Run {out.name}: {job.error or 'done'}", file=sys.stderr, flush=True)
