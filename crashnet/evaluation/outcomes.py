"""Scores one model's fits on their training and test rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from crashnet.evaluation.measures import Scored, class_table, measures, row_losses, score_rows
from crashnet.evaluation.metrics import Fidelity, Fold, Metrics, Parts
from crashnet.evaluation.neighbours import residual_correlation, site_links, stretches_of
from crashnet.evaluation.scores import DEVIANCE, Measure
from crashnet.models.details import Details
from crashnet.models.graph_model import GraphModel
from crashnet.models.model import Model
from crashnet.tables.splits import Split
from crashnet.tables.table import Table


@dataclass(eq=False)
class Outcome:
    """One model's results. `models` and `scores` are of the first repeat; scores are indexed by
    row position. `losses` are the test rows' by the chosen measure, averaged over the repeats.

    An external model has no `models`, but a `note` on how it was fitted. `assumed` says why its
    distribution is an NB around its mean, if it is. `later_predictions` are the other repeats'.
    """

    models: list[Model]
    scores: dict[str, pd.DataFrame]
    losses: pd.Series
    metrics: Metrics
    seconds: float = 0.0
    note: str = ""
    assumed: str = ""
    later_predictions: list[pd.Series] = field(default_factory=list)

    @property
    def judged(self) -> pd.DataFrame:
        """The test rows' scores, or the training rows' where nothing was held out."""
        return self.scores.get("test", self.scores.get("train"))


@dataclass(frozen=True, eq=False)
class Scoring:
    """What all models of a comparison are scored with. `top` is the open class of the counts."""

    table: Table
    splits: Sequence[Split]
    top: int
    measure: Measure = DEVIANCE

    @cached_property
    def links(self) -> sparse.csr_array | None:
        return site_links(self.table)

    @cached_property
    def stretches(self) -> np.ndarray:
        tested = np.concatenate([split.test for split in self.splits])
        return stretches_of(self.table, tested) if len(tested) else self.table.sites


def scored(models: Sequence[Scored], scoring: Scoring, table: Table | None = None) -> Outcome:
    """Under k folds, test measures pool the out-of-fold rows and training measures are means.
    `table` has the same rows with the models' own columns."""
    table, splits, top = table or scoring.table, scoring.splits, scoring.top
    folds = [_scores(model, table, split, top) for model, split in zip(models, splits, strict=True)]
    scores = dict(folds[0])
    if "test" in scores:
        numbered = [fold["test"].assign(fold=number) for number, fold in enumerate(folds, 1)]
        scores["test"] = pd.concat(numbered).sort_index()
    if len(folds) > 1:  # Every row has trained the other folds' models, so their errors cancel.
        scores["test"]["fit_variance"] = 0.0
    metrics = Metrics(_measured(scores), groups=_by_group(scores, table))
    if len(folds) > 1:
        for fold, model in zip(folds, models, strict=True):
            found = model.fit_details if isinstance(model, Model) else Details()
            metrics.folds.append(Fold(_measured(fold), found.input_nodes, found.hidden_nodes))
        training = pd.DataFrame([fold.parts["train"] for fold in metrics.folds])
        metrics.parts["train"] = training.mean().to_dict()
    for part, rows in scores.items() if scoring.links is not None else ():
        sites, residuals = scoring.table.sites[rows.index], rows["pearson"].to_numpy(float)
        metrics.parts[part] |= residual_correlation(residuals, sites, scoring.links)
    assumed = models[0].assumed_distribution
    for values in metrics.parts.values():
        values["assumes_nb"] = float(bool(assumed))
    commonest = int(next(iter(scores.values()))["observed_class"].mode()[0])
    metrics.classes = {part: class_table(rows, top, commonest) for part, rows in scores.items()}
    judged = scores["test" if "test" in scores else "train"]
    metrics.fidelity = _fidelity(models, table, splits, judged)
    own = [model for model in models if isinstance(model, Model)]
    losses = row_losses(judged, scoring.measure)
    return Outcome(own, scores, losses, metrics, assumed=assumed)


def _scores(model: Scored, table: Table, split: Split, top: int) -> dict[str, pd.DataFrame]:
    if isinstance(model, Model) and model.needs.record and len(split.train):
        table = table.with_record(table.take(split.train))
    return {
        part: score_rows(model, table.take(rows), top).set_axis(rows)
        for part, rows in (("train", split.train), ("test", split.test))
        if len(rows)
    }


def _measured(scores: dict[str, pd.DataFrame]) -> Parts:
    return {part: measures(rows) for part, rows in scores.items()}


def _by_group(scores: dict[str, pd.DataFrame], table: Table) -> dict[str, Metrics]:
    if not table.roles.group:
        return {}
    labels = np.asarray(table.labels(table.roles.group), dtype=object)
    groups: dict[str, Metrics] = {}
    for part, rows in scores.items():
        for group, in_group in rows.groupby(labels[rows.index]):
            groups.setdefault(group, Metrics({})).parts[part] = measures(in_group)
    return groups


def _fidelity(
    models: Sequence[Scored],
    table: Table,
    splits: Sequence[Split],
    judged: pd.DataFrame,
) -> Fidelity | None:
    """None unless the models are rule sets."""
    network = np.zeros(len(table))
    for model, split in zip(models, splits, strict=True):
        if not (isinstance(model, GraphModel) and "network_rate" in model.graph):
            return None
        rows = split.test if len(split.test) else split.train
        network[rows] = model.mean(table.take(rows), "network_rate")
    network = network[judged.index]
    rules_mad = np.abs(judged["observed"] - judged["predicted"]).mean()
    network_mad = np.abs(judged["observed"] - network).mean()
    gap = np.abs(judged["predicted"] - network).mean()
    return Fidelity(rules_mad, network_mad, ratio=rules_mad / network_mad, mean_gap=gap)
