"""One model's measures by split, group, fold and repeat, as metrics.json holds them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crashnet.disk import plain
from crashnet.evaluation.differences import Difference
from crashnet.evaluation.measures import ClassTable
from crashnet.evaluation.scores import DEVIANCE, LABELS, Measure

# The measures of "train" and of "test", where the split has such rows.
Parts = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Fold:
    parts: Parts
    input_nodes: int | None
    hidden_nodes: list[int] | None


@dataclass(frozen=True)
class Fidelity:
    """How close a rule set is to the network that it came from."""

    rules_mad: float
    network_mad: float
    ratio: float
    mean_gap: float


@dataclass(frozen=True)
class Repeats:
    """`ranges` has the "min", "mean", "max" and "std" of each measure of each part."""

    count: int
    ranges: dict[str, dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Validation:
    """The error on training rows whose sites the model, or one of its members, had not seen.
    `loss` is the mean by the chosen `measure`."""

    rows: int
    poisson_deviance: float
    measure: Measure = DEVIANCE
    loss: float | None = None

    @property
    def value(self) -> float:
        """As the measures state it, in which a log-likelihood is a sum."""
        if self.loss is None:
            return self.poisson_deviance
        return -self.rows * self.loss if self.measure == "log_likelihood" else self.loss

    @classmethod
    def mean_of(cls, several: list["Validation"]) -> "Validation":
        deviance, loss = np.mean([(v.poisson_deviance, v.loss or 0) for v in several], axis=0)
        return cls(several[0].rows, float(deviance), several[0].measure, float(loss))


def validation_label(measure: Measure) -> str:
    return f"validation {LABELS[measure]}"


@dataclass
class Metrics:
    """A group's own metrics have only `parts`, `repeats` and the two differences."""

    parts: Parts
    folds: list[Fold] = field(default_factory=list)
    classes: dict[str, ClassTable] = field(default_factory=dict)
    groups: dict[str, "Metrics"] = field(default_factory=dict)
    fidelity: Fidelity | None = None
    repeats: Repeats | None = None
    against_nb: Difference | None = None
    against_baseline: Difference | None = None
    validation: Validation | None = None

    def as_json(self) -> dict[str, Any]:
        others = {
            "folds": [_fold_json(fold) for fold in self.folds],
            "classes": {part: _class_json(table) for part, table in self.classes.items()},
            "groups": {name: group.as_json() for name, group in self.groups.items()},
            "fidelity": self.fidelity,
            "repeats": self.repeats and {"count": self.repeats.count, **self.repeats.ranges},
            "against_nb": self.against_nb,
            "against_baseline": self.against_baseline,
            "validation": self.validation,
        }
        return plain(self.parts | {name: value for name, value in others.items() if value})


def _fold_json(fold: Fold) -> dict[str, Any]:
    if fold.hidden_nodes is None:
        return fold.parts
    return fold.parts | {"input_nodes": fold.input_nodes, "hidden_nodes": fold.hidden_nodes}


def _class_json(table: ClassTable) -> dict[str, Any]:
    content = plain(table)
    return {"class": content.pop("labels"), **content}


def average_over_repeats(repeats: list[Metrics]) -> None:
    """Turns the first repeat's measures into the means of all, and records their ranges."""
    first, ranges = repeats[0], {}
    for part in first.parts:
        values = pd.DataFrame([repeat.parts[part] for repeat in repeats])
        ranges[part] = values.agg(["min", "mean", "max", "std"]).to_dict()
        first.parts[part] = values.mean().to_dict()
    first.repeats = Repeats(len(repeats), ranges)
    if first.validation:
        first.validation = Validation.mean_of([r.validation for r in repeats if r.validation])
    for name in first.groups:
        average_over_repeats([repeat.groups[name] for repeat in repeats])
