"""Fits several models on the same splits and scores them side by side."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd

from crashnet import progress, threads
from crashnet.errors import CrashnetError, listed, warn
from crashnet.evaluation.by_subtotal import ScoredRows, SubtotalScore, subtotal_scores
from crashnet.evaluation.differences import Difference, difference
from crashnet.evaluation.external_models import ExternalModel, FittedExternal
from crashnet.evaluation.known_sites import (
    MANY_KNOWN,
    WITH_EB,
    WithEmpiricalBayes,
    with_training_record,
)
from crashnet.evaluation.measures import default_top_class
from crashnet.evaluation.metrics import Metrics, average_over_repeats
from crashnet.evaluation.outcomes import Outcome, Scoring, scored
from crashnet.evaluation.scores import DEVIANCE, Measure
from crashnet.evaluation.validation import on_validation_sites
from crashnet.families.registry import ModelSpec, fit_model
from crashnet.models.model import Model
from crashnet.models.settings import is_nb
from crashnet.networks.options import FitOptions
from crashnet.settings import BaseSettings, Count, Mark
from crashnet.tables.own_columns import with_added
from crashnet.tables.splits import Split
from crashnet.tables.table import Table

# Repeats' seeds lie this far apart, clear of the seeds that one fit derives from its own.
REPEAT_SEED_STEP = 1000
# The preset nb, which takes the second name beside a main model that has changed it.
PLAIN_NB = ("nb", "nb_default")


class Protocol(BaseSettings):
    """How models are set against each other."""

    baseline: Annotated[str | None, Mark.READ] = None
    """The model that the others are set against: one of those compared, or any other that compare
    takes. By default it is the NB regression."""
    measure: Measure = DEVIANCE
    """The measure that the verdict goes by. Only log_likelihood and rps judge the whole
    distribution."""
    repeats: Count = 1
    """How often each network is fitted, each time with another seed. The measures are the means."""


@dataclass(frozen=True)
class Entry:
    """One of crashnet's own models. An `ExternalModel` has the same attributes."""

    spec: ModelSpec
    fit: Callable[[ModelSpec, Table, FitOptions], Model] = fit_model

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def depends_on_seed(self) -> bool:
        return self.spec.tags.is_network

    @property
    def source(self) -> bytes:
        """What the user's own code holds."""
        return self.spec.source

    @property
    def add_columns(self) -> tuple[str, ...]:
        return self.spec.settings.add_columns

    @property
    def drop_columns(self) -> tuple[str, ...]:
        return self.spec.settings.drop_columns

    def with_inputs(self, table: Table) -> Table:
        return with_added(table, self.add_columns)

    def fit_to(self, table: Table, options: FitOptions) -> Model:
        return self.fit(self.spec, table, options)


@dataclass(eq=False)
class Comparison:
    """`outcomes` begins with the main model. `failed` has the error of each model that is missing.

    `known_share` is that of the test rows whose sites training has seen, or 0 if they are few.
    """

    scoring: Scoring
    outcomes: dict[str, Outcome]
    subtotals: list[SubtotalScore] = dataclasses.field(default_factory=list)
    named_baseline: str | None = None
    failed: dict[str, str] = dataclasses.field(default_factory=dict)
    known_share: float = 0.0
    against_nb_with_eb: dict[str, Difference | None] = dataclasses.field(default_factory=dict)
    # The main model's, where that is the baseline itself.
    against_constant: Difference | None = None

    @property
    def table(self) -> Table:
        return self.scoring.table

    @property
    def measure(self) -> Measure:
        return self.scoring.measure

    def scores_of(self, names: Sequence[str]) -> list[SubtotalScore]:
        """Of those severity levels or crash types."""
        return [score for score in self.subtotals if score.level in names]

    @property
    def main(self) -> str:
        return next(iter(self.outcomes))

    @property
    def nb(self) -> str | None:
        """The NB regression: one beside the main model if there is one, and the plain one first."""
        main, *others = self.outcomes
        names = [*sorted(others, key=lambda name: name not in PLAIN_NB), main]
        if self.named_baseline:  # The main model then needs no other NB to be set against.
            names.sort(key=lambda name: name not in PLAIN_NB)
        for name in names:
            if any(is_nb(model.settings) for model in self.outcomes[name].models[:1]):
                return name
        return None

    @property
    def baseline(self) -> str | None:
        """The model to beat. NB stands in for one that is missing."""
        return self.named_baseline if self.named_baseline in self.outcomes else self.nb

    @property
    def test_sites(self) -> int:
        return len(np.unique(self.table.sites[self.outcomes[self.main].losses.index]))

    @property
    def part(self) -> str:
        return "test" if "test" in self.outcomes[self.main].scores else "train"

    def difference(
        self, name: str, other: str | None, seed: int, group: str | None = None
    ) -> Difference | None:
        """In held-out loss, overall or in one group."""
        if name == other or other not in self.outcomes or self.part != "test":
            return None
        losses, base, table = self.outcomes[name].losses, self.outcomes[other].losses, self.table
        rows = base.index.to_numpy()
        if group is not None:
            rows = rows[np.asarray(table.labels(table.roles.group) == group)[rows]]
        of_rows = losses.loc[rows].to_numpy(), base.loc[rows].to_numpy(), table.sites[rows]
        return difference(*of_rows, seed, self.scoring.stretches[rows])


def compare(
    entries: Sequence[Entry | ExternalModel],
    scoring: Scoring,
    options: FitOptions,
    repeats: int = 1,
    baseline: str | None = None,
    needs_first: bool = True,
) -> Comparison:
    """Repeats keep the splits and change the seed; a model without randomness is fitted once.
    A model that fails is left out, unless it is the first and the caller `needs_first`."""
    outcomes, failed = {}, {}
    for entry in entries:
        of_entry = options.within(entry.name)
        if entry is not entries[0]:  # The user's callbacks and loggers follow the main model.
            of_entry = of_entry.without_callbacks()
        of_repeats = [of_entry]
        for number in range(1, repeats if entry.depends_on_seed else 1):
            reseeded = dataclasses.replace(of_entry, seed=of_entry.seed + REPEAT_SEED_STEP * number)
            of_repeats.append(reseeded.within(f"repeat {number + 1}"))
        try:
            outcomes[entry.name] = _outcome(entry, scoring, of_repeats)
        except Exception as error:
            is_disk = isinstance(error, OSError) or isinstance(error.__cause__, OSError)
            if is_disk or (needs_first and entry is entries[0]):
                raise
            kind = "" if isinstance(error, CrashnetError) else f"{type(error).__name__}: "
            failed[entry.name] = f"{kind}{error}"
            warn(f"{entry.name} failed, and is left out of the comparison. {failed[entry.name]}")
    if not outcomes:
        raise CrashnetError(f"Every model failed. The first: {next(iter(failed.values()))}")
    comparison = Comparison(scoring, outcomes, named_baseline=baseline, failed=failed)
    comparison = _with_known_sites(comparison, options.seed)
    if baseline and baseline not in outcomes:
        why = "has failed" if baseline in failed else "needs known sites, as under split=temporal"
        warn(f"The baseline {baseline} {why}, so no model is set against it.")
    return with_subtotals(with_differences(comparison, options.seed))


def _with_known_sites(
    comparison: Comparison, seed: int, trained: Table | None = None
) -> Comparison:
    """Adds NB with EB if many test sites are training sites. `trained`: see `with_subtotals`."""
    table, outcomes, splits = comparison.table, comparison.outcomes, comparison.scoring.splits
    if comparison.part != "test" or not (trained or len(splits[0].train)):
        return comparison
    keys = table.site_keys
    is_known = [
        np.isin(keys[s.test], trained.site_keys if trained else keys[s.train]) for s in splits
    ]
    share = float(np.concatenate(is_known).mean())
    with_record = [n for n, each in outcomes.items() if any(m.needs.record for m in each.models)]
    if with_record and not share:
        warn(
            f"No test site has training rows, so {listed(with_record)} is scored without any "
            "site's own record. To see what site and history add, use split=temporal."
        )
    if not share or (share < MANY_KNOWN and not with_record):
        return comparison
    comparison.known_share = share
    for name, outcome in list(outcomes.items()):
        # A random intercept stands for a site's own effect, which only its record can tell.
        has_site_effects = any(model.tags.has_site_effects for model in outcome.models)
        if (name == comparison.nb or has_site_effects) and name + WITH_EB not in outcomes:
            models = [
                WithEmpiricalBayes.of(model, trained or table.take(split.train))
                for model, split in zip(outcome.models, splits, strict=True)
            ]
            note = f"{name}{WITH_EB} is {name} with each site's own effect, by empirical Bayes."
            with_eb = scored(models, comparison.scoring)
            outcomes[name + WITH_EB] = dataclasses.replace(with_eb, note=note)
    for name in {comparison.main, comparison.main + WITH_EB} & set(outcomes):
        gap = comparison.difference(name, f"{comparison.nb}{WITH_EB}", seed)
        comparison.against_nb_with_eb[name] = gap
    return comparison


def _outcome(
    entry: Entry | ExternalModel, scoring: Scoring, repeats: Sequence[FitOptions]
) -> Outcome:
    table, splits = entry.with_inputs(scoring.table), scoring.splits
    fits, seconds = _fit_all(entry, table, splits, repeats)
    metrics: list[Metrics] = []
    losses: list[pd.Series] = []
    predictions: list[pd.Series] = []
    for models in reversed(fits):  # Only the first repeat's scores are kept.
        outcome = scored(models, scoring, table)
        # With several folds every row is a test row, so no figure is free of them.
        if len(splits) == 1 and outcome.models:
            model, training = outcome.models[0], table.take(splits[0].train)
            outcome.metrics.validation = on_validation_sites(model, training, scoring.measure)
        metrics.insert(0, outcome.metrics)
        losses.insert(0, outcome.losses)
        predictions.insert(0, outcome.judged["predicted"].copy())
    if len(fits) > 1:
        average_over_repeats(metrics)
        outcome.losses, outcome.later_predictions = sum(losses) / len(fits), predictions[1:]
    outcome.seconds = float(np.median(seconds))
    notes = [entry.note] if isinstance(entry, ExternalModel) else []
    outcome.note = " ".join([*notes, *_own_column_notes(entry, table, scoring.table)])
    return outcome


def _own_column_notes(entry: Entry | ExternalModel, own: Table, shared: Table) -> list[str]:
    added = [
        f"{name} as a {'number' if name in own.roles.numeric else 'category'}"
        for name in own.roles.inputs
        if name not in shared.roles.inputs
    ]
    changes = {"also gets": added, "goes without": entry.drop_columns}
    return [f"{entry.name} {verb} {listed(names)}." for verb, names in changes.items() if names]


def with_subtotals(comparison: Comparison, trained: Table | None = None) -> Comparison:
    """Adds the errors by level and type. `trained` serves where a split has no training rows."""
    table, parts = comparison.table, []
    if not (table.roles.subtotals and any(each.models for each in comparison.outcomes.values())):
        return comparison
    for number, split in enumerate(comparison.scoring.splits):
        models = {
            name: outcome.models[number]
            for name, outcome in comparison.outcomes.items()
            if outcome.models and (name != "constant" or name == comparison.main)
        }
        judged = split.test if len(split.test) else split.train
        rows, earlier = table.take(judged), table.take(split.train) or trained
        stretches = comparison.scoring.stretches[judged]
        parts.append(ScoredRows(rows.with_record(earlier), models, earlier, stretches))
    with progress.bar("Fitting an NB to each level and type"):
        comparison.subtotals = subtotal_scores(parts, comparison.part == "test")
    return comparison


def _fit_all(
    entry: Entry | ExternalModel,
    table: Table,
    splits: Sequence[Split],
    repeats: Sequence[FitOptions],
) -> tuple[list[list[Model | FittedExternal]], list[float]]:
    """Each repeat's model for each split, and the seconds that each fit took."""
    seconds: list[float] = []

    def fit(split: Split, options: FitOptions) -> Model | FittedExternal:
        started = time.perf_counter()
        model = entry.fit_to(table.take(split.train), options)
        taken = time.perf_counter() - started
        seconds.append(model.seconds if isinstance(model, FittedExternal) else taken)
        update(len(seconds))
        return model

    jobs = [
        partial(fit, split, options.within(f"fold {number}") if len(splits) > 1 else options)
        for options in repeats
        for number, split in enumerate(splits, 1)
    ]
    runs_alone = isinstance(entry, ExternalModel) or entry.spec.tags.has_users_code
    cores = 1 if runs_alone else repeats[0].fits_at_once(len(table))
    with progress.bar(f"Fitting {entry.name}", len(jobs)) as update:
        models = threads.run_in_threads(jobs, cores)
    starts = range(0, len(models), len(splits))
    return [models[start : start + len(splits)] for start in starts], seconds


def with_differences(comparison: Comparison, seed: int) -> Comparison:
    """Adds each model's difference from NB and from the baseline, overall and per group."""
    nb, baseline = comparison.nb, comparison.baseline
    for name, outcome in comparison.outcomes.items():
        for group, metrics in [(None, outcome.metrics), *outcome.metrics.groups.items()]:
            gaps = {n: comparison.difference(name, n, seed, group) for n in {nb, baseline}}
            metrics.against_nb, metrics.against_baseline = gaps[nb], gaps[baseline]
    if baseline == comparison.main:
        comparison.against_constant = comparison.difference(baseline, "constant", seed)
    return comparison


def evaluate_models(
    models: Sequence[Model],
    table: Table,
    trained: Table | None = None,
    measure: Measure = DEVIANCE,
) -> Comparison:
    """Fitted models scored on `table`, all of it as test rows."""
    split, top = Split(np.arange(0), np.arange(len(table))), default_top_class(table.counts)
    if (first := models[0]).needs.record:
        table = with_training_record(first, table, trained)
    scoring = Scoring(table, [split], top, measure)
    comparison = Comparison(scoring, {model.name: scored([model], scoring) for model in models})
    # The training rows can be predicted again only by a model that reads them as it was trained to.
    roles = trained and trained.roles.without_map_columns()
    is_read_alike = roles == table.roles and table.roles.site_columns
    if trained and is_read_alike and table.years.min() > trained.years.max():
        comparison = _with_known_sites(comparison, 0, trained)
    return with_subtotals(with_differences(comparison, seed=0), trained)
