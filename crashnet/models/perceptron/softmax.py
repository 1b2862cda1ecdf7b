"""The count classifier: classes 0 to K, the last one open."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from crashnet import limits
from crashnet.data.encoding import Encoder
from crashnet.data.table import Table
from crashnet.models.dispersion import fit_scale
from crashnet.models.findings import Findings
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Layer, layer, with_offset
from crashnet.models.perceptron.committee import fine_tune_committee, fit_committee, is_committee
from crashnet.models.perceptron.corrections import WideClasses, class_edges
from crashnet.models.perceptron.problem import NetworkSettings, fit_weights, make_problem
from crashnet.models.perceptron.targets import Target
from crashnet.models.perceptron.warm_start import fine_tuned
from crashnet.networks import heads
from crashnet.networks.perceptron import Weights
from crashnet.settings import Count
from crashnet.training.context import Context

# By default the top class begins where this many rows, or this share of them, lie at or above it.
TOP_ROWS, TOP_SHARE, HIGHEST_DEFAULT_TOP = 10, 0.001, 100


@dataclass(frozen=True)
class Settings(NetworkSettings):
    top_class: Count | None
    loss: Literal["cross_entropy", "squared_error"]

    def why_single(self) -> str | None:
        return "model.loss=squared_error" if self.loss == "squared_error" else super().why_single()


class Classes(Target):
    """Classes of counts hold for one exposure, the median one.

    Where the training rows' exposures differ, the network gets the difference as one more input
    while it trains. Predictions are made without it and scaled to each row's exposure.
    """

    def __init__(self, loss: str, top: int | None, encoder: Encoder, table: Table) -> None:
        counts, exposure = table.counts, encoder.log_exposure(table)
        if top is None:
            rank = min(max(TOP_ROWS, round(TOP_SHARE * len(counts))), len(counts))
            top = int(np.clip(np.sort(counts)[-rank], 1, HIGHEST_DEFAULT_TOP))
        limits.require(top + 1, limits.CLASSES, "Count classes", "Lower model.top_class.")
        self.loss, self.top, self.outputs = loss, top, top + 1
        self.top_mean = float(counts[counts >= top].mean()) if counts.max() >= top else float(top)
        self.log_exposure = float(np.quantile(exposure, 0.5, method="lower"))
        self.extra_inputs = int(np.ptp(exposure) > 1e-9)
        # The network starts at the classes' shares.
        rows = np.bincount(np.minimum(counts, top).astype(int), minlength=self.outputs)
        self.log_shares = np.log((rows + 0.1) / len(counts))

    def head(self) -> heads.Head:
        if self.loss == "cross_entropy":
            return heads.CrossEntropy(self.log_shares.tolist())
        return heads.OneHotError(self.log_shares.tolist())

    def arrays(self, encoder: Encoder, table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x = encoder.transform(table, np.float32)
        if self.extra_inputs:
            x = np.column_stack([x, encoder.log_exposure(table) - self.log_exposure])
        return x, np.minimum(table.counts, self.top), np.zeros(len(table))

    def unscaled(self, weights: Weights) -> Weights:
        (first, first_bias), *middle, (last, last_bias) = weights
        first = first[:, : first.shape[1] - self.extra_inputs]
        return [(first, first_bias), *middle, (last, last_bias + self.log_shares)]

    def scaled(self, weights: Weights) -> Weights:
        (first, first_bias), *middle, (last, last_bias) = weights
        first = np.pad(first, ((0, 0), (0, self.extra_inputs)))
        return [(first, first_bias), *middle, (last, last_bias - self.log_shares)]

    def layers(self, name: str, source: str, encoder: Encoder) -> list[Layer]:
        means = np.r_[np.arange(self.top), self.top_mean] / np.exp(self.log_exposure)
        return [
            layer("classes", source, np.eye(self.outputs), function="softmax"),
            layer("class_mean", "classes", means),
            *with_offset(name, "class_mean", bool(encoder.offsets), 1e-12),
        ]

    def findings(self) -> Findings:
        return Findings(top_class=self.top, top_mean=self.top_mean, log_exposure=self.log_exposure)


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    make_target = partial(Classes, settings.loss, settings.top_class)
    problem = make_problem(settings, table, context, make_target)
    if settings.members_for(table) == 1:
        return fit_weights(problem, context).model()
    plain = make_target(problem.encoder, table)

    def wide_classes(mean: np.ndarray) -> WideClasses:
        return WideClasses(
            top=plain.top,
            top_mean=plain.top_mean,
            edges=class_edges(plain.top, table.counts.max()),
            alpha=fit_scale(table.counts, mean),
            log_exposure=plain.log_exposure,
            has_offset=bool(problem.encoder.offsets),
        )

    return fit_committee(problem, context, wide_classes)


def fine_tune(settings: Settings, old: GraphModel, table: Table, context: Context) -> GraphModel:
    if is_committee(old):
        return fine_tune_committee(old, settings, table, context, _classes_of(old))
    make_target = partial(Classes, settings.loss, old.findings.top_class)
    return fine_tuned(old, settings, table, context, make_target).model()


def _classes_of(model: GraphModel) -> WideClasses:
    found = model.findings
    assert found.top_class and found.top_mean and found.log_exposure is not None
    return WideClasses(
        top=found.top_class,
        top_mean=found.top_mean,
        edges=np.array(found.class_edges),
        alpha=found.class_alpha or 0.0,
        log_exposure=found.log_exposure,
        has_offset=bool(model.encoder.offsets),
    )
