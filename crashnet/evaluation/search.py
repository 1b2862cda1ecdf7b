"""A search of a model's settings with Optuna, judged on validation rows."""

import dataclasses
import itertools
import json
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from crashnet import processes, progress
from crashnet.errors import CrashnetError, optional_import
from crashnet.evaluation.metrics import Validation, validation_label
from crashnet.evaluation.scores import Measure
from crashnet.evaluation.validation import validation_of
from crashnet.families.registry import ModelSpec, fit_model
from crashnet.models.model import Model
from crashnet.networks.options import FitOptions
from crashnet.presets import preset
from crashnet.settings import build
from crashnet.tables.splits import site_holdout
from crashnet.tables.table import Table

# Larger than a network's own share, since many trials compete on the same rows.
VALIDATION_FRACTION = 0.25
DEFAULT_TRIALS = 30


@dataclass(frozen=True)
class Range:
    """Either `choices`, or `low` to `high`."""

    choices: tuple[Any, ...] = ()
    low: float | None = None
    high: float | None = None
    log: bool = False
    whole: bool = False

    def __post_init__(self) -> None:
        if not (self.choices or self._has_bounds):
            raise CrashnetError(
                "Each setting of a search needs choices, or low and high (above 0 with log)."
            )

    @property
    def _has_bounds(self) -> bool:
        if self.low is None or self.high is None or self.low > self.high:
            return False
        return self.low > 0 or not self.log

    def suggest(self, trial: Any, name: str) -> Any:
        if self.choices:  # Optuna stores plain values only, and a choice may be a list.
            choices = [json.dumps(choice) for choice in self.choices]
            return json.loads(trial.suggest_categorical(name, choices))
        if self.whole:
            return trial.suggest_int(name, int(self.low or 0), int(self.high or 0), log=self.log)
        return trial.suggest_float(name, self.low, self.high, log=self.log)


@dataclass(frozen=True)
class Search:
    space: dict[str, Range]
    sampler: Literal["tpe", "grid"]

    def grid(self) -> list[dict[str, str]]:
        if not all(span.choices for span in self.space.values()):
            raise CrashnetError("A grid search needs choices for every setting.")
        choices = [[json.dumps(choice) for choice in span.choices] for span in self.space.values()]
        return [dict(zip(self.space, point, strict=True)) for point in itertools.product(*choices)]


@dataclass(frozen=True)
class Trial:
    """`values` are the settings that it changed; with an `error` it has no `validation`."""

    values: dict[str, Any]
    validation: Validation | None
    error: str | None

    @property
    def loss(self) -> float:
        return self.validation.loss or 0.0 if self.validation else float("inf")


@dataclass(frozen=True, eq=False)
class Study:
    """Every trial as a `ModelSpec` with its error, None if it failed, and as a row of `table`."""

    specs: list[ModelSpec]
    validations: list[Validation | None]
    best: int
    table: pd.DataFrame


def search_for(spec: ModelSpec, given: Search) -> Search:
    """An empty space is the usual one of the model's family. A wrong setting is refused here."""
    if not (given.space or spec.tags.is_network):
        raise CrashnetError(
            f"{spec.name} has nothing to tune. Choose a network, such as model=mlp."
        )
    settings = given if given.space else build(Search, preset("search", spec.family), "search.")
    for name, span in settings.space.items():
        spec.changed(**{name: span.choices[0] if span.choices else span.high}).checked()
    return settings


@dataclass(frozen=True, eq=False)
class TunedFit:
    """A fit that first searches its own training rows, as each fold of a nested comparison must.
    `studies` has each search under the path of its fit, such as ("fold 2",)."""

    settings: Search
    trials: int | None
    measure: Measure
    workers: int = 1
    studies: dict[tuple[str, ...], Study] = dataclasses.field(default_factory=dict)

    def __call__(self, spec: ModelSpec, table: Table, options: FitOptions) -> Model:
        study = search(spec, table, self, options)
        self.studies[options.path[1:]] = study
        return fit_model(study.specs[study.best], table, options)


def search(spec: ModelSpec, table: Table, tuned: TunedFit, options: FitOptions) -> Study:
    """`table` holds training rows only.

    Finished trials are kept among the checkpoints, so a search goes on where it was stopped.
    """
    settings, measure = tuned.settings, tuned.measure
    table = table.with_roles(severity=(), types=())  # The settings are those of the total's model.
    split = site_holdout(table, VALIDATION_FRACTION, options.seed + 2)
    fitted, judged = table.take(split.train), table.take(split.test)
    quiet = dataclasses.replace(options.without_logs(), checkpoints=None, path=(spec.name,))

    def score(values: dict[str, Any]) -> Trial:
        try:
            model = fit_model(spec.changed(**values), fitted, quiet)
            found = validation_of([(model.distribution(judged), judged.counts)], measure)
        except processes.WorkerLost:
            raise
        except CrashnetError as error:
            return Trial(values, None, str(error))
        return Trial(values, found, None)

    name = "_".join(["study", *options.folder.parts[1:]])
    store = options.checkpoints / f"{name}.db" if options.checkpoints else None
    done = _run_study(tuned, store, options.seed, score)
    best = min(done, key=lambda trial: trial.loss)
    if best.error:
        raise CrashnetError(f"Every trial failed. The first: {best.error}")
    rows = []
    for number, trial in enumerate(done):
        values = pd.json_normalize(dict(spec.values)).iloc[0].to_dict() | trial.values
        row = {"trial": number} | {name: _cell(values.get(name)) for name in settings.space}
        found = trial.validation
        row["validation deviance"] = found and found.poisson_deviance
        rows.append(row | {validation_label(measure): found and found.value, "error": trial.error})
    return Study(
        specs=[spec.changed(**trial.values) for trial in done],
        validations=[trial.validation for trial in done],
        best=done.index(best),
        table=pd.DataFrame(rows),
    )


def _run_study(
    tuned: TunedFit, store: Path | None, seed: int, score: Callable[[dict], Trial]
) -> list[Trial]:
    """The workers take their trials in rounds, so the result does not depend on their speed."""
    settings, trials = tuned.settings, tuned.trials
    optuna = optional_import("optuna", "tune")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # In an address, the % or ? of a path would mean something else.
    engine = {"creator": partial(sqlite3.connect, store or "")}
    storage = store and optuna.storages.RDBStorage("sqlite://", engine_kwargs=engine)
    study = optuna.create_study(storage=storage, study_name="crashnet", load_if_exists=True)
    grid = settings.grid() if settings.sampler == "grid" else []
    total = min(trials or len(grid), len(grid)) if grid else trials or DEFAULT_TRIALS

    def asked(number: int) -> tuple[Any, dict[str, Any]]:
        # A seed per trial makes a resumed search draw what an unbroken one would.
        study.sampler = optuna.samplers.TPESampler(seed=seed + number, constant_liar=False)
        if grid:
            study.enqueue_trial(grid[number * len(grid) // total], skip_if_exists=False)
        trial = study.ask()
        # The first trial is the model as given, so that a search cannot end up worse than none.
        space = settings.space if grid or number > 0 else {}
        return trial, {name: span.suggest(trial, name) for name, span in space.items()}

    with ExitStack() as stack:
        if storage:  # Windows cannot remove an open file.
            stack.callback(storage.engine.dispose)
        run = _run_here
        if tuned.workers > 1:
            run = stack.enter_context(processes.workers(tuned.workers, True))
        for first in progress.track(range(len(_finished(study)), total, tuned.workers), "Trials"):
            drawn = [asked(number) for number in range(first, min(first + tuned.workers, total))]
            results = run([partial(score, values) for _, values in drawn])
            for (trial, _), found in zip(drawn, results, strict=True):
                trial.set_user_attr("trial", json.dumps(dataclasses.asdict(found)))
                study.tell(trial, found.loss)
        return _finished(study)


def _run_here(jobs: Sequence[Any], /) -> list[Any]:
    return [job() for job in jobs]


def _finished(study: Any) -> list[Trial]:
    kept = [json.loads(t.user_attrs["trial"]) for t in study.trials if t.state.name == "COMPLETE"]
    return [
        Trial(
            each["values"], each["validation"] and Validation(**each["validation"]), each["error"]
        )
        for each in kept
    ]


def _cell(value: Any) -> Any:
    return str(value) if isinstance(value, list) else value
