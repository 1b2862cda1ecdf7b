"""A sweep's record: a note for each job, and sweep.csv, which is kept current from those."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import disk
from crashnet.evaluation.differences import Difference
from crashnet.evaluation.metrics import Validation, validation_label
from crashnet.evaluation.scores import DEVIANCE, LABELS
from crashnet.files.writing import write_table
from crashnet.tasks.train.across_runs import Run

JOBS = "jobs"
VALIDATION, VALIDATION_ROWS = "validation deviance", "validation rows"
UNFINISHED = "It did not finish: not started, killed or out of time. Run the sweep again to resume."


@dataclass(frozen=True)
class Job:
    """`error` is None only once the run is whole."""

    run: str
    overrides: list[str]
    error: str | None

    def note(self, folder: Path) -> Path:
        return folder / JOBS / f"{self.run}.json"

    def write(self, folder: Path) -> None:
        disk.write_json(self.note(folder), self)


def _job(note: Path) -> Job:
    return Job(**json.loads(note.read_bytes()))


@dataclass(frozen=True, eq=False)
class Summary:
    table: pd.DataFrame
    failed: list[str]  # The settings of each run that did not finish.
    runs: list[Run]

    @property
    def simulated(self) -> bool:
        return any(run.metrics["data"]["simulated"] for run in self.runs)

    @property
    def advice(self) -> str:
        """How to choose among the runs."""
        optimistic = "If you choose a run by its test error, that error is too low."
        if VALIDATION not in self.table:
            return f"{optimistic} For a validation error, use split=holdout cross_validate=true."
        label = validation_label(self.runs[0].measure)
        advice = f"{optimistic} Choose by the {label}, among runs with the same data"
        finished = self.table[self.table["constant"].notna()] if self.failed else self.table
        if finished[VALIDATION_ROWS].nunique(dropna=False) > 1:
            return (
                f"{advice} and seed. These runs were validated on different rows, and cannot be "
                "compared by it: cross_validate=true gives all the same rows."
            )
        return f"{advice} and seed."


def summarise(folder: Path) -> Summary:
    """Writes sweep.csv from the jobs as they stand."""
    notes = [note for note in (folder / JOBS).glob("*.json") if not note.name.startswith(".")]
    jobs = sorted(map(_job, notes), key=lambda job: (len(job.run), job.run))
    shared = set.intersection(*(set(job.overrides) for job in jobs))
    rows, runs = [], []
    for job in jobs:
        settings = [override for override in job.overrides if override not in shared]
        row = {"run": job.run, "settings": " ".join(settings)}
        if job.error is None:
            metrics = json.loads((folder / job.run / "metrics.json").read_bytes())
            row |= _scores(metrics)
            runs.append(Run(settings, metrics))
        rows.append(row)
    table, errors = pd.DataFrame(rows), [job.error for job in jobs]
    if any(errors):
        table["error"] = errors
    write_table(table, folder / "sweep.csv")
    failed = [row["settings"] for row, error in zip(rows, errors, strict=True) if error]
    return Summary(table, failed, runs)


def _scores(metrics: dict[str, Any]) -> dict[str, Any]:
    models = metrics["models"]
    part = "test" if "test" in models[metrics["model"]] else "train"
    main = models[metrics["model"]][part]
    measure, baseline = metrics.get("measure", DEVIANCE), metrics["baseline"]
    others = {"NB": metrics.get("nb", baseline), "constant": "constant"}
    compared = [name for name in models if name not in (metrics["model"], *others.values())]
    others |= {f"{name} deviance": name for name in compared}
    scores = {}
    if validation := models[metrics["model"]].get("validation"):
        scores = {VALIDATION: validation["poisson_deviance"], VALIDATION_ROWS: validation["rows"]}
        scores[validation_label(measure)] = Validation(**validation).value
    scores |= {f"{part} MAE": main["mae"], f"{part} deviance": main["poisson_deviance"]}
    scores |= {label: models[n][part]["poisson_deviance"] for label, n in others.items() if n}
    loss = ""
    if measure != DEVIANCE:
        scores[f"{part} {LABELS[measure]}"] = main[measure]
        if baseline:
            scores[f"{baseline} {LABELS[measure]}"] = models[baseline][part][measure]
        loss = f"{'-' * (measure == 'log_likelihood')}{LABELS[measure]} "
    against = {"against_nb": "NB"} | (
        {} if baseline == others["NB"] else {"against_baseline": baseline}
    )
    for key, other in against.items():
        if gap := models[metrics["model"]].get(key):
            scores[f"{loss}against {other} (95% interval)"] = str(Difference(**gap))
    for row in (*metrics.get("severity", ()), *metrics.get("types", ())):
        if row["model"] in (metrics["model"], "separate NB", "fixed share"):
            label = "deviance" if row["model"] == metrics["model"] else row["model"]
            scores[f"{row['level']} {label}"] = row["poisson_deviance"]
    return scores
