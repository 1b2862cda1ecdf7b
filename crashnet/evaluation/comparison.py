"""Fits several models on the same splits and scores them side by side."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crashnet import progress
from crashnet.data.splits import Split
from crashnet.data.table import Table
from crashnet.evaluation.measures import (
    class_table,
    difference,
    measures,
    poisson_deviance,
    score_rows,
)
from crashnet.models.graph_model import GraphModel
from crashnet.models.model import Model
from crashnet.models.registry import Recipe, fit_model
from crashnet.training.context import Context

# Fewer test sites than this make a bootstrap interval too narrow to trust.
FEWEST_SITES = 10


@dataclass(frozen=True)
class Entry:
    recipe: Recipe
    fit: Callable[[Recipe, Table, Context], Model] = fit_model


@dataclass(eq=False)
class Outcome:
    """One model's results. `models` and `scores` are of the first repeat; scores are indexed by
    row position. `deviance` is each test row's, averaged over the repeats."""

    models: list[Model]
    scores: dict[str, pd.DataFrame]
    deviance: pd.Series
    metrics: dict[str, Any] = field(default_factory=dict)

    @property
    def judged(self) -> pd.DataFrame:
        """The test rows' scores, or the training rows' where nothing was held out."""
        return self.scores.get("test", self.scores.get("train"))


@dataclass(eq=False)
class Comparison:
    """`outcomes` begins with the main model."""

    table: Table
    outcomes: dict[str, Outcome]
    top: int

    @property
    def main(self) -> str:
        return next(iter(self.outcomes))

    @property
    def baseline(self) -> str | None:
        """The NB to beat: one beside the main model if there is one."""
        names = [*list(self.outcomes)[1:], self.main]
        settings = {name: self.outcomes[name].models[0].settings for name in names}
        return next((name for name in names if settings[name].get("distribution") == "nb"), None)

    @property
    def part(self) -> str:
        return "test" if "test" in self.outcomes[self.main].scores else "train"


def compare(
    entries: Sequence[Entry],
    table: Table,
    splits: Sequence[Split],
    context: Context,
    top: int,
    repeats: int = 1,
) -> Comparison:
    """Repeats keep the splits and change the seed; a model without randomness is fitted once."""
    outcomes = {}
    for entry in entries:
        name, times = entry.recipe.name, repeats if entry.recipe.is_random else 1
        runs = []
        for repeat in progress.track(range(times), f"{name}: repeats") if times > 1 else [0]:
            own = dataclasses.replace(context.within(name), seed=context.seed + 1000 * repeat)
            own = own.within(f"repeat {repeat + 1}") if repeat else own
            models = [
                entry.fit(entry.recipe, table.take(split.train), _fold(own, splits, number))
                for number, split in enumerate(progress.track(splits, f"Fitting {name}"), 1)
            ]
            runs.append(scored(models, table, splits, top))
            if repeat:
                runs[-1].models, runs[-1].scores = [], {}
        outcomes[name] = _over_repeats(runs)
    return with_differences(Comparison(table, outcomes, top), context.seed)


def _fold(context: Context, splits: Sequence[Split], number: int) -> Context:
    return context.within(f"fold {number}") if len(splits) > 1 else context


def scored(models: list[Model], table: Table, splits: Sequence[Split], top: int) -> Outcome:
    """Under k folds, test measures pool the out-of-fold rows and training measures are means."""
    folds = [
        {
            part: score_rows(model, table.take(rows), top).set_axis(rows)
            for part, rows in (("train", split.train), ("test", split.test))
            if len(rows)
        }
        for model, split in zip(models, splits, strict=True)
    ]
    scores = dict(folds[0])
    if "test" in scores:
        scores["test"] = pd.concat([fold["test"] for fold in folds]).sort_index()
    metrics: dict[str, Any] = {part: measures(rows) for part, rows in scores.items()}
    if len(folds) > 1:
        metrics["folds"] = [
            {part: measures(rows) for part, rows in fold.items()} | _nodes(model)
            for fold, model in zip(folds, models, strict=True)
        ]
        metrics["train"] = _mean([fold["train"] for fold in metrics["folds"]])
    commonest = int(next(iter(scores.values()))["observed_class"].mode()[0])
    metrics["classes"] = {part: class_table(rows, top, commonest) for part, rows in scores.items()}
    if table.roles.group:
        groups = np.asarray(table.labels(table.roles.group), dtype=object)
        metrics["groups"] = {}
        for part, rows in scores.items():
            for group, own in rows.groupby(groups[rows.index]):
                metrics["groups"].setdefault(group, {})[part] = measures(own)
    judged = scores["test" if "test" in scores else "train"]
    if all(isinstance(model, GraphModel) and "network_rate" in model.graph for model in models):
        metrics["fidelity"] = _fidelity(models, table, splits, judged)
    deviance = poisson_deviance(judged["observed"], judged["predicted"])
    return Outcome(models, scores, deviance, metrics)


def _nodes(model: Model) -> dict[str, Any]:
    return {
        key: model.details[key] for key in ("input_nodes", "hidden_nodes") if key in model.details
    }


def _fidelity(
    models: Any, table: Table, splits: Sequence[Split], judged: pd.DataFrame
) -> dict[str, float]:
    """How close a rule set is to the network that it came from."""
    network = np.zeros(len(table))
    for model, split in zip(models, splits, strict=True):
        rows = split.test if len(split.test) else split.train
        network[rows] = model.mean(table.take(rows), "network_rate")
    network = network[judged.index]
    rules, source = (
        np.abs(judged["observed"] - mean).mean() for mean in (judged["predicted"], network)
    )
    gap = np.abs(judged["predicted"] - network).mean()
    return {"rules_mad": rules, "network_mad": source, "ratio": rules / source, "mean_gap": gap}


def _mean(items: list[dict[str, float]]) -> dict[str, float]:
    return pd.DataFrame(items).mean().to_dict()


def _over_repeats(runs: list[Outcome]) -> Outcome:
    first = runs[0]
    if len(runs) == 1:
        return first
    first.deviance = sum(run.deviance for run in runs) / len(runs)
    levels = [[run.metrics for run in runs]]
    levels += [
        [run.metrics["groups"][group] for run in runs] for group in first.metrics.get("groups", ())
    ]
    for repeats in levels:
        ranges = {}
        for part in ("train", "test"):
            if part in repeats[0]:
                values = pd.DataFrame([repeat[part] for repeat in repeats])
                ranges[part] = values.agg(["min", "mean", "max"]).to_dict()
                repeats[0][part] = values.mean().to_dict()
        repeats[0]["repeats"] = {"count": len(runs), **ranges}
    return first


def with_differences(comparison: Comparison, seed: int) -> Comparison:
    """Adds each model's difference from NB in held-out deviance, overall and per group."""
    if comparison.baseline is None or comparison.part != "test":
        return comparison
    table, base = comparison.table, comparison.outcomes[comparison.baseline].deviance
    sites = table.sites[base.index]
    for name, outcome in comparison.outcomes.items():
        parts = [(outcome.metrics, np.ones(len(base), dtype=bool))]
        for group, metrics in outcome.metrics.get("groups", {}).items():
            parts.append(
                (metrics, np.asarray(table.labels(table.roles.group) == group)[base.index])
            )
        for metrics, rows in parts if name != comparison.baseline else ():
            if len(np.unique(sites[rows])) >= FEWEST_SITES:
                losses = outcome.deviance.to_numpy()[rows], base.to_numpy()[rows]
                metrics["against_nb"] = difference(*losses, sites[rows], seed)
    return comparison


def evaluate_models(models: Sequence[Model], table: Table, top: int, seed: int = 0) -> Comparison:
    """Fitted models scored on `table`, all of it as test rows."""
    split = Split(np.arange(0), np.arange(len(table)))
    outcomes = {model.name: scored([model], table, [split], top) for model in models}
    return with_differences(Comparison(table, outcomes, top), seed)


def verdict(comparison: Comparison) -> str:
    """The main model against NB, in a sentence."""
    name, baseline = comparison.main, comparison.baseline
    if comparison.part != "test":
        return f"No rows were held out, so these errors cannot show how well {name} predicts."
    if baseline is None:
        return f"{name} has no negative binomial (NB) baseline beside it to be judged against."
    if baseline == name:
        return f"{name} is the negative binomial (NB) baseline that other models have to beat."
    gap = comparison.outcomes[name].metrics.get("against_nb")
    if gap is None:
        return f"There are too few test sites to tell {name} from NB; try split=kfold."
    judgement = "not clearly different from"
    if gap["high"] < 0 or gap["low"] > 0:
        judgement = "more accurate than" if gap["high"] < 0 else "less accurate than"
    return (
        f"On held-out rows, {name} is {judgement} the negative binomial (NB) baseline: its error "
        f"(Poisson deviance) is {abs(gap['relative_difference']):.1%} "
        f"{'lower' if gap['difference'] < 0 else 'higher'} "
        f"(95% interval {gap['relative_low']:+.1%} to {gap['relative_high']:+.1%})."
    )
