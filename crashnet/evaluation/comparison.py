"""Fits several models on the same splits and scores them side by side."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from crashnet import progress, threads
from crashnet.errors import listed, warn
from crashnet.evaluation.by_subtotal import ScoredRows, SubtotalScore, subtotal_scores
from crashnet.evaluation.external_models import ExternalModel, FittedExternal
from crashnet.evaluation.known_sites import (
    MANY_KNOWN,
    WITH_EB,
    WithEmpiricalBayes,
    with_training_record,
)
from crashnet.evaluation.measures import FEWEST_SITES, Difference, default_top_class, difference
from crashnet.evaluation.metrics import Metrics, average_over_repeats
from crashnet.evaluation.outcomes import Outcome, scored
from crashnet.evaluation.validation import on_validation_sites
from crashnet.families.registry import ModelSpec, fit_model
from crashnet.models.model import Model
from crashnet.models.settings import is_nb
from crashnet.networks.options import FitOptions
from crashnet.tables.splits import Split
from crashnet.tables.table import Table

# Repeats' seeds lie this far apart, clear of the seeds that one fit derives from its own.
REPEAT_SEED_STEP = 1000
# The preset nb, which takes the second name beside a main model that has changed it.
PLAIN_NB = ("nb", "nb_default")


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

    def fit_to(self, table: Table, options: FitOptions) -> Model:
        return self.fit(self.spec, table, options)


@dataclass(eq=False)
class Comparison:
    """`outcomes` begins with the main model.

    `known_share` is that of the test rows whose sites training has seen, or 0 if they are few.
    """

    table: Table
    outcomes: dict[str, Outcome]
    top: int
    subtotals: list[SubtotalScore] = dataclasses.field(default_factory=list)
    named_baseline: str | None = None
    known_share: float = 0.0
    against_nb_with_eb: dict[str, Difference] = dataclasses.field(default_factory=dict)

    def scores_of(self, names: Sequence[str]) -> list[SubtotalScore]:
        """Of those severity levels or crash types."""
        return [score for score in self.subtotals if score.level in names]

    @property
    def main(self) -> str:
        return next(iter(self.outcomes))

    @property
    def baseline(self) -> str | None:
        """The NB to beat: one beside the main model if there is one, and the plain one first."""
        if self.named_baseline:
            return self.named_baseline
        main, *others = self.outcomes
        others.sort(key=lambda name: name not in PLAIN_NB)
        for name in (*others, main):
            for model in self.outcomes[name].models[:1]:
                if is_nb(model.settings):
                    return name
        return None

    @property
    def test_sites(self) -> int:
        return len(np.unique(self.table.sites[self.outcomes[self.main].deviance.index]))

    @property
    def part(self) -> str:
        return "test" if "test" in self.outcomes[self.main].scores else "train"


def compare(
    entries: Sequence[Entry | ExternalModel],
    table: Table,
    splits: Sequence[Split],
    options: FitOptions,
    top: int,
    repeats: int = 1,
    baseline: str | None = None,
) -> Comparison:
    """Repeats keep the splits and change the seed; a model without randomness is fitted once."""
    outcomes = {}
    for entry in entries:
        of_entry = options.within(entry.name)
        if entry is not entries[0]:  # The user's callbacks and loggers follow the main model.
            of_entry = of_entry.without_callbacks()
        of_repeats = [of_entry]
        for number in range(1, repeats if entry.depends_on_seed else 1):
            reseeded = dataclasses.replace(of_entry, seed=of_entry.seed + REPEAT_SEED_STEP * number)
            of_repeats.append(reseeded.within(f"repeat {number + 1}"))
        outcomes[entry.name] = _outcome(entry, table, splits, of_repeats, top)
    comparison = Comparison(table, outcomes, top, named_baseline=baseline)
    comparison = _with_known_sites(comparison, splits, options.seed)
    return with_subtotals(with_differences(comparison, options.seed), splits)


def _with_known_sites(
    comparison: Comparison, splits: Sequence[Split], seed: int, trained: Table | None = None
) -> Comparison:
    """Adds NB with EB if many test sites are training sites. `trained`: see `with_subtotals`."""
    table, outcomes = comparison.table, comparison.outcomes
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
        if (name == comparison.baseline or has_site_effects) and name + WITH_EB not in outcomes:
            models = [
                WithEmpiricalBayes.of(model, trained or table.take(split.train))
                for model, split in zip(outcome.models, splits, strict=True)
            ]
            note = f"{name}{WITH_EB} is {name} with each site's own effect, by empirical Bayes."
            with_eb = scored(models, table, splits, comparison.top)
            outcomes[name + WITH_EB] = dataclasses.replace(with_eb, note=note)
    nb_with_eb = outcomes.get(f"{comparison.baseline}{WITH_EB}")
    if nb_with_eb and comparison.test_sites >= FEWEST_SITES:
        sites, base = table.sites[nb_with_eb.deviance.index], nb_with_eb.deviance.to_numpy()
        for name in {comparison.main, comparison.main + WITH_EB} & set(outcomes):
            losses = outcomes[name].deviance.to_numpy()
            if outcomes[name] is not nb_with_eb:
                comparison.against_nb_with_eb[name] = difference(losses, base, sites, seed)
    return comparison


def _outcome(
    entry: Entry | ExternalModel,
    table: Table,
    splits: Sequence[Split],
    repeats: Sequence[FitOptions],
    top: int,
) -> Outcome:
    if isinstance(entry, ExternalModel):
        table = entry.with_inputs(table)
    fits, seconds = _fit_all(entry, table, splits, repeats)
    metrics: list[Metrics] = []
    deviances: list[pd.Series] = []
    for models in reversed(fits):  # Only the first repeat's scores are kept.
        outcome = scored(models, table, splits, top)
        # With several folds every row is a test row, so no figure is free of them.
        if len(splits) == 1 and outcome.models:
            training = table.take(splits[0].train)
            outcome.metrics.validation = on_validation_sites(outcome.models[0], training)
        metrics.insert(0, outcome.metrics)
        deviances.insert(0, outcome.deviance)
    if len(fits) > 1:
        average_over_repeats(metrics)
        outcome.deviance = sum(deviances) / len(fits)
    outcome.seconds = float(np.median(seconds))
    outcome.note = entry.note if isinstance(entry, ExternalModel) else ""
    return outcome


def with_subtotals(
    comparison: Comparison, splits: Sequence[Split], trained: Table | None = None
) -> Comparison:
    """Adds the errors by level and type. `trained` serves where a split has no training rows."""
    table, parts = comparison.table, []
    if not table.roles.subtotals:
        return comparison
    for number, split in enumerate(splits):
        models = {
            name: outcome.models[number]
            for name, outcome in comparison.outcomes.items()
            if outcome.models and (name != "constant" or name == comparison.main)
        }
        rows = table.take(split.test if len(split.test) else split.train)
        earlier = table.take(split.train) or trained
        parts.append(ScoredRows(rows.with_record(earlier), models, earlier))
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
    """Adds each model's difference from NB in held-out deviance, overall and per group."""
    if comparison.baseline is None or comparison.part != "test":
        return comparison
    table, base = comparison.table, comparison.outcomes[comparison.baseline].deviance
    sites = table.sites[base.index]

    def against_nb(outcome: Outcome, rows: np.ndarray) -> Difference | None:
        if len(np.unique(sites[rows])) < FEWEST_SITES:
            return None
        return difference(
            outcome.deviance.to_numpy()[rows], base.to_numpy()[rows], sites[rows], seed
        )

    for name, outcome in comparison.outcomes.items():
        if name == comparison.baseline:
            continue
        outcome.metrics.against_nb = against_nb(outcome, np.ones(len(base), dtype=bool))
        for group, metrics in outcome.metrics.groups.items():
            in_group = np.asarray(table.labels(table.roles.group) == group)
            metrics.against_nb = against_nb(outcome, in_group[base.index])
    return comparison


def evaluate_models(
    models: Sequence[Model], table: Table, trained: Table | None = None
) -> Comparison:
    """Fitted models scored on `table`, all of it as test rows."""
    split, top = Split(np.arange(0), np.arange(len(table))), default_top_class(table.counts)
    if (first := models[0]).needs.record:
        table = with_training_record(first, table, trained)
    outcomes = {model.name: scored([model], table, [split], top) for model in models}
    comparison = Comparison(table, outcomes, top)
    # The training rows can be predicted again only by a model that reads them as it was trained to.
    roles = trained and trained.roles.without_map_columns()
    is_read_alike = roles == table.roles and table.roles.site_columns
    if trained and is_read_alike and table.years.min() > trained.years.max():
        comparison = _with_known_sites(comparison, [split], 0, trained)
    return with_subtotals(with_differences(comparison, seed=0), [split], trained)
