"""crashnet train -m: Hydra's multirun, with any launcher, ending in one table."""

import contextlib
import dataclasses
import io
import itertools
import json
import logging
import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from crashnet import disk, progress
from crashnet.commands import user_configs
from crashnet.commands.arguments import Request, for_hydra
from crashnet.commands.composing import RawConfig, finished, hydra_for, load, plain_errors
from crashnet.commands.messages import plain_warnings
from crashnet.commands.quoting import quoted
from crashnet.commands.run_folder import new_name
from crashnet.errors import CrashnetError, warn
from crashnet.files.writing import write_table
from crashnet.processes import Released
from crashnet.report import terminal, typeset
from crashnet.report.blocks import SIMULATED, Block, FigureFormat
from crashnet.report.page import FIGURES, write_figures
from crashnet.tasks.train.across_runs import over_seeds, over_tables
from crashnet.tasks.train.sweep_table import JOBS, UNFINISHED, Job, Summary, summarise

# Each job writes a run folder and nothing else, and reads its files from where the sweep began.
FIXED = ["hydra.output_subdir=null", "hydra/job_logging=none", "hydra/hydra_logging=none"]
FIXED += ["hydra.job.chdir=false"]
# With more columns than this, the table of all models says the same more clearly.
MOST_SHOWN_COLUMNS = 12
NO_ACCOUNTS = (
    "sacct does not answer, so the sweep cannot notice a job that is killed. If squeue shows no "
    "job and the sweep still waits, stop it and run it again."
)
STALE = "It was run with other settings, files or data. Choose another out, or add overwrite=true."


def run(request: Request) -> None:
    overrides = user_configs.as_options(request)
    hydra: Any = OmegaConf.to_container(load(request, overrides, RunMode.MULTIRUN).hydra)
    jobs, folder, raw = _checked_jobs(request, overrides, hydra["sweeper"].get("params") or {})
    request.literals.pop("out", None)
    _claim(folder, request, overrides)
    # Every job stands in the table from the start, so that one that is killed leaves its trace.
    if hydra["sweep"]["subdir"] == "${hydra.job.num}":
        for job in jobs:
            if not job.note(folder).is_file():
                job.write(folder)
        summarise(folder)
    stopped = _launch(request, overrides, folder)
    if not any((folder / JOBS).glob("*.json")):
        raise CrashnetError(f"No job has finished. {stopped}")
    summary = summarise(folder)
    _report(summary, folder, raw["figure_format"])
    print(f"Runs: {folder}   Compare them with: tensorboard --logdir {quoted(str(folder))}")
    if summary.failed or stopped:
        failed = f"{len(summary.failed)} of {len(summary.table)} runs failed; the table says why."
        raise CrashnetError(f"{failed} {stopped}".strip())


def _report(summary: Summary, folder: Path, format: FigureFormat) -> None:
    blocks = [
        Block(
            f"{len(summary.table)} run{'s' * (len(summary.table) > 1)}",
            summary.table,
            summary.advice,
        )
    ]
    blocks += over_seeds(summary.runs)
    across = over_tables(summary.runs, summary.failed)
    for ending in typeset.ENDINGS:
        typeset.write(blocks, folder / f"sweep{ending}", summary.simulated)
        if across:
            typeset.write([across], folder / f"comparison{ending}", summary.simulated)
    if across and len(summary.table.columns) > MOST_SHOWN_COLUMNS:
        kept = summary.table.columns.intersection(["run", "settings", "error"])
        blocks[0] = Block(blocks[0].title, summary.table[kept])
    terminal.show([*blocks, across] if across else blocks)
    if summary.simulated:
        print(SIMULATED)
    if across:
        write_table(across.table, folder / "comparison.csv")
        write_figures([across], folder, format, summary.simulated)
        figure = folder / FIGURES / f"comparison.{format}"
        print(f"Table: {folder / 'comparison.tex'}   Figure: {figure}")


def _checked_jobs(
    request: Request, overrides: list[str], params: Mapping[str, str]
) -> tuple[list[Job], Path, RawConfig]:
    """The jobs in Hydra's order, their folder and one's config. A wrong key is refused here.

    `params` are the values to sweep over that a config file has in hydra.sweeper.params.
    """
    with plain_errors(request, overrides):
        parser = OverridesParser.create(hydra_for(request).config_loader)
        parsed = parser.parse_overrides([*(f"{k}={v}" for k, v in params.items()), *overrides])
        values = {override.get_key_element(): _values_of(override) for override in parsed}
    combinations = [list(each) for each in itertools.product(*values.values())]
    # Which keys exist depends only on the choice of groups.
    kinds = {tuple(user_configs.choices(each)): each for each in reversed(combinations)}
    for each in kinds.values():
        composed = load(request, each)
        raw = finished(composed, request, composed.hydra.sweep)
    jobs = [
        Job(str(number), [o for o in each if not o.lstrip("+").startswith("hydra")], UNFINISHED)
        for number, each in enumerate(combinations)
    ]
    for key in (override.key_or_group for override in parsed if override.is_sweep_override()):
        if f"${{{key}}}" in str(request.literals.get("out")):
            warn(f"All runs of a sweep share out. Name each by its {key} with hydra.sweep.subdir.")
    return jobs, Path(str(raw["out"] or new_name("sweep"))).expanduser(), raw


def _values_of(override: Override) -> list[str]:
    key = override.get_key_element()
    if not override.is_sweep_override():
        return [f"{key}={override.get_value_element_as_str()}"]
    if not override.is_discrete_sweep():
        raise CrashnetError(f"A sweep needs the values of {key} one by one. For a span, use tune.")
    return [f"{key}={value}" for value in override.sweep_string_iterator()]


def _claim(folder: Path, request: Request, overrides: list[str]) -> None:
    """The same sweep may run again, and then resumes."""
    mark = folder / "sweep.json"
    identity = [
        [o for o in overrides if not o.startswith(("hydra", "overwrite"))],
        request.literals,
        *(str(place) for place in (request.config_path, request.config_name) if place),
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
    place = f"hydra.sweep.dir={for_hydra(folder.resolve().as_posix())}"
    arguments = [*overrides, *FIXED, place]
    logging.getLogger("submitit").addFilter(_without_sacct)
    try:
        hydra_for(request).multirun(request.primary, partial(_job, request), arguments, False)
    except Exception as error:  # Each launcher has its own error for a job that is lost.
        if os.environ.get("CRASHNET_DEBUG"):
            raise
        first_line = next(iter(str(error).strip().splitlines()), "")
        return f"The launcher stopped with {type(error).__name__}: {first_line}"
    return ""


def _without_sacct(record: logging.LogRecord) -> bool:
    """Where Slurm keeps no accounts, submitit would say so every few seconds."""
    if "sacct" not in record.getMessage():
        return True
    warn(NO_ACCOUNTS)
    return False


def _job(request: Request, composed: DictConfig) -> None:
    """One run, perhaps in another process. A failure is recorded and the sweep goes on."""
    from crashnet.tasks.train import command as train

    state = HydraConfig.get()
    out = Path(state.runtime.output_dir)
    job = Job(out.name, list(state.overrides.task), error=None)
    try:
        with plain_warnings(), progress.shown(), contextlib.redirect_stdout(io.StringIO()):
            composed.out = None
            raw = finished(composed, request) | {"out": str(out)}
            if raw["cross_validate"] is None:
                raw["cross_validate"] = "regressions"
            if raw["overwrite"] or not (out / "model").is_dir():
                train.run(raw)
            elif not train.is_current(raw, out):
                raise CrashnetError(STALE)
    except Released:  # submitit waits for an answer from each of the job's tasks.
        return
    except (CrashnetError, OSError, MemoryError) as error:
        job = dataclasses.replace(job, error=str(error) or "It ran out of memory.")
    job.write(out.parent)
    with contextlib.suppress(CrashnetError, OSError):  # Excel or another job may hold a file.
        summarise(out.parent)
    print(f"Run {out.name}: {job.error or 'done'}", file=sys.stderr, flush=True)
