"""Scores one model's fits on their training and test rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.evaluation.measures import Scored, class_table, measures, score_rows
from crashnet.evaluation.metrics import Fidelity, Fold, Metrics, Parts
from crashnet.models.details import Details
from crashnet.models.distributions import poisson_deviance
from crashnet.models.graph_model import GraphModel
from crashnet.models.model import Model
from crashnet.tables.splits import Split
from crashnet.tables.table import Table


@dataclass(eq=False)
class Outcome:
    """One model's results. `models` and `scores` are of the first repeat; scores are indexed by
    row position. `deviance` is each test row's, averaged over the repeats.

    An external model has no `models`, but a `note` on how it was fitted.
    """

    models: list[Model]
    scores: dict[str, pd.DataFrame]
    deviance: pd.Series
    metrics: Metrics
    seconds: float = 0.0
    note: str = ""

    @property
    def judged(self) -> pd.DataFrame:
        """The test rows' scores, or the training rows' where nothing was held out."""
        return self.scores.get("test", self.scores.get("train"))


def scored(models: Sequence[Scored], table: Table, splits: Sequence[Split], top: int) -> Outcome:
    """Under k folds, test measures pool the out-of-fold rows and training measures are means."""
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
    commonest = int(next(iter(scores.values()))["observed_class"].mode()[0])
    metrics.classes = {part: class_table(rows, top, commonest) for part, rows in scores.items()}
    judged = scores["test" if "test" in scores else "train"]
    metrics.fidelity = _fidelity(models, table, splits, judged)
    deviance = poisson_deviance(judged["observed"], judged["predicted"])
    return Outcome(
        [model for model in models if isinstance(model, Model)], scores, deviance, metrics
    )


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
