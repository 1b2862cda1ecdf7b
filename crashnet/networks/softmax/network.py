"""The count classifier of Chang (2005) and Abdulhafedh (2016).

The network has an output for each class of counts, 0 to K, and a softmax makes them probabilities.
The last class is open. Both papers train on the mean squared error of those probabilities: Chang's
equation 12, and Abdulhafedh's equation 5. The default is the cross-entropy.

On a base regression, the open class is split into ever wider ones. The logits then start as those
of the regression's NB (Chang's equation 6), so they follow the exposure. The network's first output
moves that NB's mean, and the others each move a class's logit.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch.nn import functional

from crashnet import limits
from crashnet.errors import CrashnetError
from crashnet.keywords import constructor_takes
from crashnet.models.details import Details
from crashnet.models.dispersion import fit_scale
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Layer, layer, with_offset
from crashnet.networks import likelihoods
from crashnet.networks.batches import Batch
from crashnet.networks.data import CrashDataModule
from crashnet.networks.layers import ALL, Weights, as_array
from crashnet.networks.options import FitOptions
from crashnet.networks.perceptron.ensemble import PerceptronEnsemble, finished
from crashnet.networks.perceptron.module import PerceptronArguments, PerceptronModule
from crashnet.networks.perceptron.warm_start import fine_tuned
from crashnet.networks.softmax import ClassifierSettings, Settings
from crashnet.settings import Count, convert
from crashnet.tables.encoder import Encoder
from crashnet.tables.table import Table

# By default the top class begins where this many rows, or this share of them, lie at or above it.
TOP_ROWS, TOP_SHARE, HIGHEST_DEFAULT_TOP = 10, 0.001, 100
# From the top class on, each class is this much wider, until this many times the largest count.
WIDENING, HEADROOM = 1.25, 4
# Classes need some spread beyond the Poisson's, or one far count would have no chance at all.
LEAST_ALPHA = 0.01


class CountClasses(TypedDict):
    """What the table decides. It is plain data, so checkpoints hold it.

    The open class begins at `top`, and its rows have `top_mean` crashes. The classes hold for
    the median `log_exposure`. A plain network has the classes' `log_shares`, and knows whether the
    `exposure_varies`. One on a regression has the wide classes' `edges`, and the NB's `alpha`.
    """

    top: int
    top_mean: float
    log_exposure: float
    log_shares: NotRequired[list[float]]
    exposure_varies: NotRequired[bool]
    edges: NotRequired[list[int]]
    alpha: NotRequired[float]


class Arguments(ClassifierSettings, PerceptronArguments):
    classes: Any = dataclasses.field(kw_only=False)


class CountClassifier(PerceptronModule):
    """A softmax classifier of crash counts. Build it with `from_data`.

    Args:
        inputs, classes: The number of inputs and the classes, which `from_data` passes.
        hidden: The number of hidden units, or a list with a number for each layer.

    Examples:
        >>> data = crashnet.CrashDataModule(roads, count="crashes", volume="aadt", site="site")
        >>> net = crashnet.CountClassifier.from_data(data, top_class=2)
        >>> list(net.to_model(data).predict_classes(roads).columns)
        ['p_0', 'p_1', 'p_2_or_more', 'most_likely']
    """

    family = "softmax"
    settings: Arguments

    @constructor_takes(Arguments)
    def __init__(
        self, inputs: int, classes: CountClasses, hidden: Any = Arguments.hidden, **settings: Any
    ) -> None:
        super().__init__(inputs, classes=classes, hidden=hidden, **settings)
        self.classes = classes
        if self.settings.log_linear and self.settings.loss == "squared_error":
            raise CrashnetError("loss=squared_error is for plain classes. Set log_linear=False.")
        # Where the rows' exposures differ, a plain network trains with that as one more input.
        self.extra_inputs = int(classes.get("exposure_varies", False))
        outputs = len(classes["edges"]) if "edges" in classes else classes["top"] + 1
        self.build_network(self.extra_inputs, outputs)

    @classmethod
    def arguments_for(cls, data: CrashDataModule, given: dict[str, Any]) -> dict[str, Any]:
        if "classes" not in given:
            top = convert(given.get("top_class"), Count | None, "top_class")
            given = given | {"classes": count_classes(data, top, given.get("log_linear", True))}
        return super().arguments_for(data, given)

    def forward(self, inputs: Tensor, members: slice = ALL) -> Tensor:
        """(rows, inputs) to (rows, outputs). `class_probabilities` applies the softmax."""
        return self.network(self.network_inputs(inputs), members)

    def network_inputs(self, inputs: Tensor) -> Tensor:
        """Without the extra input, the classes are those of the median exposure."""
        missing = self.network.weights[0].shape[2] - inputs.shape[1] if self.extra_inputs else 0
        return functional.pad(inputs, (0, missing)) if missing else inputs

    def inputs_of(self, batch: Batch) -> Tensor:
        if not self.extra_inputs:
            return batch.inputs
        excess = batch.log_exposure - self.classes["log_exposure"]
        return torch.column_stack([batch.inputs, excess])

    def check_settings(self) -> None:
        if self.has_users_layers or self.settings.head != "poisson":
            raise CrashnetError(
                "The classifier has classes in place of a head, and its forward cannot be "
                "replaced, nor its distribution. For a network of your own, subclass CountModule."
            )
        if self.settings.log_linear != ("edges" in self.classes):
            raise CrashnetError(
                "The classes were made for another log_linear. Pass it to from_data."
            )
        super().check_settings()

    def make_likelihood(self) -> likelihoods.Classes:
        classes = self.classes
        if self.settings.log_linear:
            return wide_classes(classes["edges"], classes["alpha"])
        is_squared = self.settings.loss == "squared_error"
        kind = likelihoods.OneHotError if is_squared else likelihoods.Classes
        lowest = list(range(classes["top"] + 1))
        return kind(lowest, [*lowest[:-1], classes["top_mean"]], classes["log_shares"])

    def class_probabilities(self, batch: Batch) -> Tensor:
        """(rows, classes), at each row's own exposure. `likelihood.lowest` names the classes."""
        logits = self.likelihood.class_logits(self.output_for(batch), self.log_base_count(batch))
        return logits.softmax(dim=-2).mT

    def expected_counts(self, batch: Batch) -> Tensor:
        """The classes' mean at the median exposure, scaled to each row's own."""
        median = torch.full_like(batch.log_exposure, self.classes["log_exposure"])
        at_median = super().expected_counts(dataclasses.replace(batch, log_exposure=median))
        return at_median * (batch.log_exposure - median).exp()

    # As layers of a saved model

    def member_weights(self, member: int) -> Weights:
        (weight, bias), *later = super().member_weights(member)
        return [(weight[:, : weight.shape[1] - self.extra_inputs], bias), *later]

    def start_from_saved(self, weights: Weights) -> None:
        (weight, bias), *later = weights
        super().start_from_saved([(np.pad(weight, ((0, 0), (0, self.extra_inputs))), bias), *later])

    def _output_scaling(self) -> tuple[Any, float]:
        return np.array(self.classes["log_shares"]), 1.0

    def rate_layers(self, name: str, source: str, encoder: Encoder) -> list[Layer]:
        means = np.r_[np.arange(self.classes["top"]), self.classes["top_mean"]]
        return [
            layer("classes", source, np.eye(len(means)), function="softmax"),
            layer("class_mean", "classes", means / np.exp(self.classes["log_exposure"])),
            *with_offset(name, "class_mean", bool(encoder.offsets), 1e-12),
        ]

    def link_layers(self, number: int, members: int, encoder: Encoder) -> list[Layer]:
        means, logits = as_array(self.likelihood.means), as_array(self.likelihood.logits)
        units, median = np.eye(len(means) + 1), self.classes["log_exposure"]
        output, tilt = f"output_{number}", f"tilt_{number}"
        classes, mean = f"classes_{number}", f"class_mean_{number}"
        log_mean = np.r_[units[0], np.eye(members)[number]]
        shift = self.likelihood.log_size - median
        weights = np.c_[likelihoods.CLASS_STEP * units[1:], -means]
        return [
            layer(tilt, (output, "log_linear"), -log_mean, shift, "softplus"),
            layer(classes, (output, tilt), weights, logits, "softmax"),
            layer(mean, classes, means / np.exp(median)),
            *with_offset(f"member_{number}", mean, bool(encoder.offsets), 1e-12),
        ]

    def shared_layers(self, members: int) -> list[Layer]:
        sources = [f"classes_{number}" for number in range(members)]
        mean = np.tile(np.eye(len(self.likelihood.means)) / members, members)
        return [layer("classes", sources, mean)]

    def fit_details(self, data: CrashDataModule) -> Details:
        return dataclasses.replace(
            super().fit_details(data),
            top_class=self.classes["top"],
            top_mean=self.classes["top_mean"],
            log_exposure=self.classes["log_exposure"],
            class_edges=self.classes.get("edges"),
            class_alpha=self.classes.get("alpha"),
        )


def count_classes(data: CrashDataModule, top: int | None, log_linear: bool) -> CountClasses:
    rows, counts = data.rows, data.rows.counts
    if top is None:
        rank = min(max(TOP_ROWS, round(TOP_SHARE * len(counts))), len(counts))
        top = int(np.clip(np.sort(counts)[-rank], 1, HIGHEST_DEFAULT_TOP))
    limits.require(top + 1, limits.CLASSES, "Count classes", "Lower model.top_class.")
    classes = CountClasses(
        top=top,
        top_mean=float(counts[counts >= top].mean()) if counts.max() >= top else float(top),
        log_exposure=float(np.quantile(rows.offset, 0.5, method="lower")),
    )
    if log_linear:
        # Each row's regression is that of the member which has not seen it, if there is one.
        member = np.argmax(data.row_folds[:, None] == np.array(data.held_out), axis=1)
        log_rate = data.base_regression().log_rates(rows.x)[np.arange(len(rows)), member]
        classes["alpha"] = fit_scale(counts, np.exp(log_rate + rows.offset))
        classes["edges"] = class_edges(top, counts.max())
    else:
        sizes = np.bincount(np.minimum(counts, top).astype(int), minlength=top + 1)
        classes["log_shares"] = np.log((sizes + 0.1) / len(counts)).tolist()
        classes["exposure_varies"] = bool(np.ptp(rows.offset) > 1e-9)
    return classes


def class_edges(top: int, largest: float) -> list[int]:
    """Each class's lowest count, and the end of the last."""
    edges = list(range(top + 1))
    while edges[-1] <= HEADROOM * max(largest, top):
        edges.append(int(np.ceil(edges[-1] * WIDENING)))
    return edges


def wide_classes(edges: Sequence[int], alpha: float) -> likelihoods.ClassesAroundMean:
    """Each class stands for its middle count. Its logit is the part of the NB's log probability
    that no mean changes."""
    bounds, size = np.array(edges), 1 / max(alpha, LEAST_ALPHA)
    middles = (bounds[:-1] + bounds[1:] - 1) / 2
    ways = special.gammaln(middles + size) - special.gammaln(middles + 1) - special.gammaln(size)
    logits = ways + np.log(np.diff(bounds))
    return likelihoods.ClassesAroundMean(
        edges[:-1], middles.tolist(), logits.tolist(), float(np.log(size))
    )


def fit(settings: Settings, table: Table, options: FitOptions) -> GraphModel:
    ensemble = PerceptronEnsemble.of(CountClassifier, settings, table, options)
    return finished(ensemble.with_best_size(options).train(options), options.model).model()


def fine_tune(settings: Settings, old: GraphModel, table: Table, options: FitOptions) -> GraphModel:
    """Wide classes stay as they are. Plain ones keep only their number."""
    found = old.fit_details
    if not found.class_edges:
        return fine_tuned(
            CountClassifier, old, settings, table, options, top_class=found.top_class
        ).model()
    assert found.top_class and found.top_mean and found.log_exposure is not None
    classes = CountClasses(
        top=found.top_class,
        top_mean=found.top_mean,
        log_exposure=found.log_exposure,
        edges=found.class_edges,
        alpha=found.class_alpha or 0.0,
    )
    return fine_tuned(CountClassifier, old, settings, table, options, classes=classes).model()
