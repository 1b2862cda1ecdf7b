"""The Model that every family produces: an encoder, a graph and a dispersion."""

import dataclasses
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from crashnet.data.encoding import Column, Encoder
from crashnet.data.table import Table
from crashnet.errors import CrashnetError, warn
from crashnet.models.dispersion import Dispersion
from crashnet.models.distributions import ClassCounts, CountDistribution, NegativeBinomial
from crashnet.models.graph import Graph
from crashnet.models.model import Model
from crashnet.models.recall import Reference
from crashnet.models.storage import Stored

# Rows encoded at once, which bounds the memory that a prediction takes.
ENCODED_ROWS = 250_000
# A value beyond this is no prediction but an overflow on its way to infinity.
LARGEST_OUTPUT = 1e15
SITE_ARRAYS = ("site_keys", "site_folds", "validation_keys")
# Segments this many times longer or shorter than the training table's are cut differently, and
# that is worth a warning if it moves the predicted total by this share.
OTHER_CUT, CUT_MATTERS = 1.5, 0.05
# A few rows can be that much longer or shorter by chance, so there it must move it by this factor.
CUT_MATTERS_ANYWAY = 2.0


@dataclass(eq=False, kw_only=True, repr=False)
class GraphModel(Model):
    encoder: Encoder
    graph: Graph
    dispersion: Dispersion
    # An ensemble's training sites (sorted keys), and for each the fold that held it out. The
    # graph's "rate_without_K" is the prediction of the members that never saw fold K.
    site_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    site_folds: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int16))
    # The sites that a single network was stopped on rather than fitted to.
    validation_keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))

    reference: Reference | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.encoder.columns

    def output(self, table: Table, name: str) -> np.ndarray:
        """One of the graph's layers, (rows, size)."""
        blocks = []
        for start in range(0, max(len(table), 1), ENCODED_ROWS):
            part = table.take(slice(start, start + ENCODED_ROWS))
            blocks += self.graph.run(self.encoder.transform(part), self.encoder.offset(part), name)
        values = np.vstack(blocks)
        broken = ~(np.abs(values) < LARGEST_OUTPUT).all(axis=1)
        if broken.any():
            row = table.origin.row(table.frame.index[broken.argmax()])
            cause = self.flags(table.take(broken))[0] or "the model has diverged"
            raise CrashnetError(
                f"{table.origin.name}, row {row}: the prediction overflows ({cause}). "
                "Check the row's values and their units."
            )
        return values

    def mean(self, table: Table, output: str = "rate") -> np.ndarray:
        return np.maximum(self.output(table, output)[:, 0], 1e-300) * table.duration

    def folds_of(self, table: Table) -> np.ndarray:
        """The fold that held each row's site out, or -1 for a site that training never saw."""
        if not len(self.site_keys):
            return np.full(len(table), -1)
        at, found = table.find_sites(self.site_keys)
        return np.where(found, self.site_folds[at], -1)

    def mean_unseen(self, table: Table) -> np.ndarray:
        folds, mean = self.folds_of(table), np.empty(len(table))
        for fold in np.unique(folds):
            output = "rate" if fold < 0 else f"rate_without_{fold}"
            mean[folds == fold] = self.mean(table.take(folds == fold), output)
        return mean

    def alpha(self, table: Table, mean: np.ndarray, of_sites: bool = False) -> np.ndarray:
        dispersion = self.dispersion
        if of_sites and self.site_dispersion:
            dispersion = self.site_dispersion
        alpha = dispersion.alpha(mean / table.duration, table.length)
        if "alpha_factor" in self.graph:
            alpha *= self.output(table, "alpha_factor")[:, 0]
        return alpha

    def distribution(self, table: Table) -> CountDistribution:
        mean = self.mean(table)
        counts = NegativeBinomial(mean, self.alpha(table, mean))
        if "inflation" in self.graph:
            counts.inflation = np.minimum(self.output(table, "inflation")[:, 0], 1 - 1e-12)
        if "classes" not in self.graph:
            return counts
        log_exposure, top_mean = self.findings.log_exposure, self.findings.top_mean
        assert log_exposure is not None and top_mean is not None
        applies = np.isclose(self.encoder.log_exposure(table), log_exposure)
        return ClassCounts(self.output(table, "classes"), top_mean, applies, counts)

    def flags(self, table: Table) -> np.ndarray:
        return self.encoder.flags(table)

    def warn_of_cut(self, table: Table) -> None:
        name = table.roles.length
        if not (len(table) and name and name in self.encoder.names):
            return
        column, median = self.encoder.column(name), float(np.median(table.length))
        if not (column.low and column.high):  # A published SPF has no training table.
            return
        deviation = np.log(column.high / column.low) / 6  # A range spans about six.
        years = len(self.sample.years) if self.sample else 1
        chance = 4 * deviation / np.sqrt(max(len(table) / years, len(np.unique(table.length))))
        factor = float(column.typical) / median
        if abs(np.log(factor)) <= np.log(OTHER_CUT):
            return
        change = self.recut(table, factor)
        least = CUT_MATTERS if abs(np.log(factor)) > chance else np.log(CUT_MATTERS_ANYWAY)
        if abs(np.log(change)) > least:
            warn(
                f"{table.origin.name} is cut unlike the training table: its median {name} is "
                f"{median:.3g}, against {float(column.typical):.3g}. Cut like that table, the same "
                f"roads would get {change:.2f} times the predicted crashes. "
                "Cut them alike, or train with data.length_offset=true."
            )

    def adapted(self, names: dict[str, str], length: str, factor: float) -> Self:
        return dataclasses.replace(
            self,
            encoder=self.encoder.renamed(names).rescaled(length, factor),
            dispersion=self.dispersion.rescaled(factor),
            site_dispersion=self.site_dispersion and self.site_dispersion.rescaled(factor),
        )

    def stored(self, prefix: str) -> Stored:
        arrays = {prefix + name: getattr(self, name) for name in SITE_ARRAYS}
        layers = []
        for item in self.graph.layers:
            layers.append({"name": item.name, "sources": item.sources, "function": item.function})
            arrays[f"{prefix}{item.name}.weight"] = item.weight
            arrays[f"{prefix}{item.name}.bias"] = item.bias
            if item.bounds is not None:
                arrays[f"{prefix}{item.name}.bounds"] = item.bounds
        own = {"dispersion": self.dispersion, "encoder": self.encoder, "layers": layers}
        if self.reference:
            numbers = dataclasses.asdict(self.reference)
            arrays[f"{prefix}reference_covariance"] = numbers.pop("covariance")
            own["reference"] = numbers
        shared = super().stored(prefix)
        return Stored(shared.content | own, shared.arrays | arrays)
