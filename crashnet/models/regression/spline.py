"""`model=spline`: an NB regression with a penalised spline of each number.

ln(mean) = intercept + the sum of a curve for each number + an effect for each level + the offset.
Three settings are chosen by cross-validation over the training sites: how far the curves are
pulled towards straight lines, how far the factors' slopes are pulled towards none, and whether the
rows are weighted as by the NB or as by the Poisson likelihood.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet import limits
from crashnet.errors import warn
from crashnet.models.details import Details, Spline
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.regression.settings import SplineRegression
from crashnet.models.regression.spline_basis import SplineBasis, fit_basis
from crashnet.models.ridge import (
    Design,
    effective_parameters,
    first_fit,
    fisher_scoring,
    out_of_fold_loss,
    rows_of_each_fit,
)
from crashnet.models.settings import NamedFit
from crashnet.tables.aggregation import aggregate_years
from crashnet.tables.encoder import Encoder
from crashnet.tables.encoder_fitting import fit_encoder
from crashnet.tables.splits import validation_folds
from crashnet.tables.table import Table

FOLDS = 5
# The values to try, the simplest model first, so that it wins a tie.
SMOOTHINGS = (16384.0, 4096.0, 1024.0, 256.0, 64.0, 16.0, 4.0, 1.0, 1 / 4, 1 / 16)
RIDGES = (4096.0, 1024.0, 256.0, 64.0, 16.0, 4.0, 1.0)
WEIGHTINGS = (1.0, 0.25, 0.0)
# Fisher scoring stops by itself when it has converged.
MOST_STEPS = 25


@dataclass(frozen=True)
class Penalties:
    smoothing: float
    ridge: float
    dispersion_weighting: float


@dataclass(frozen=True, eq=False)
class SplineDesign:
    """The design has the encoder's inputs first, and then the spline's terms."""

    design: Design
    inputs: int
    alpha: float
    folds: np.ndarray

    def alpha_and_penalty(self, penalties: Penalties) -> tuple[float, np.ndarray]:
        is_input = np.arange(self.design.x.shape[1]) < self.inputs
        penalty = np.where(is_input, penalties.ridge, penalties.smoothing)
        return self.alpha * penalties.dispersion_weighting, penalty

    def solve(self, penalties: Penalties, used: np.ndarray, start: np.ndarray) -> np.ndarray:
        alpha, penalty = self.alpha_and_penalty(penalties)
        return fisher_scoring(self.design, used, start, alpha, penalty, MOST_STEPS)


@dataclass(frozen=True, eq=False)
class FoldFits:
    """`coefficients` are those of the fit without each fold, and `loss` their error on it."""

    penalties: Penalties
    coefficients: np.ndarray
    loss: float


def fit(settings: SplineRegression, table: Table, options: NamedFit) -> GraphModel:
    encoder = fit_encoder(table, settings)
    rows = aggregate_years(table, encoder)
    basis = fit_basis(rows.x, _intervals(encoder, settings.intervals, len(rows)))
    x = np.hstack([rows.x, basis.terms(rows.x).astype(np.float32)])
    is_exposure = np.pad(encoder.is_exposure, (0, len(basis.term_source)))
    design = Design.unbounded(x, rows.counts, rows.offset, is_exposure)
    start, alpha = first_fit(design)
    folds = validation_folds(table, FOLDS, None, options.seed)
    spline = SplineDesign(design, len(encoder.features), alpha, folds[rows.first])

    chosen = _cross_validate(spline, settings, start.repeat(FOLDS, axis=0))
    every_row = np.ones((len(rows), 1), dtype=bool)
    whole = spline.solve(chosen.penalties, every_row, start)
    model = GraphModel(
        roles=table.roles,
        encoder=encoder,
        graph=_graph(basis, whole[0], chosen.coefficients),
        dispersion=Dispersion(alpha),
        fit_details=Details(spline=_record(spline, chosen.penalties, whole, encoder, basis)),
    )
    _warn_of_falling_ends(model, rows.x)
    return model.with_folds(table, folds)


def _intervals(encoder: Encoder, most: int, rows: int) -> list[int]:
    intervals = encoder.bins(most)
    terms, remedy = len(intervals) + sum(intervals), "Lower model.intervals."
    limits.require(terms, limits.INPUTS, "Spline terms", remedy)
    limits.require(terms * rows, limits.CELLS, "Rows times spline terms", remedy)
    return intervals


def _cross_validate(
    spline: SplineDesign, settings: SplineRegression, start: np.ndarray
) -> FoldFits:
    """Chooses each setting that the user has left open in turn, and holds the others."""
    smoothings = SMOOTHINGS if settings.smoothing is None else [settings.smoothing]
    ridges = RIDGES if settings.ridge is None else [settings.ridge]
    weighting = settings.dispersion_weighting
    weightings = WEIGHTINGS if weighting is None else [weighting]
    best = FoldFits(Penalties(smoothings[0], ridges[0], weightings[0]), start, np.inf)
    best = _best_of(spline, best, "ridge", ridges)
    best = _best_of(spline, best, "dispersion_weighting", weightings)
    return _best_of(spline, best, "smoothing", smoothings)


def _best_of(spline: SplineDesign, best: FoldFits, name: str, values: Sequence[float]) -> FoldFits:
    """Each fit starts from the last, which saves most of its steps."""
    used, coefficients = rows_of_each_fit(spline.folds), best.coefficients
    for value in values:
        penalties = dataclasses.replace(best.penalties, **{name: value})
        coefficients = spline.solve(penalties, used, coefficients)
        loss = out_of_fold_loss(spline.design, coefficients, spline.folds)
        if loss < best.loss:
            best = FoldFits(penalties, coefficients, loss)
    return best


def _graph(basis: SplineBasis, whole: np.ndarray, without_each_fold: np.ndarray) -> Graph:
    """No export can write a layer without units, so a table without curves has no "spline"."""
    layers = basis.layers() if len(basis.term_source) else []
    sources = ("x", "spline", "offset") if layers else ("x", "offset")
    fits = {
        f"rate_without_{fold}": coefficients for fold, coefficients in enumerate(without_each_fold)
    }
    for name, (intercept, *slopes) in (fits | {"rate": whole}).items():
        layers.append(layer(name, sources, [*slopes, 1.0], intercept, "exp"))
    return Graph(tuple(layers))


def _warn_of_falling_ends(model: GraphModel, x: np.ndarray) -> None:
    """The straight line beyond the range could give a longer or busier road fewer crashes."""
    for index in np.flatnonzero(model.encoder.is_exposure):
        points = np.zeros((2, x.shape[1]))
        points[:, index] = x[:, index].max() + np.array([0, 1])
        at_the_end, beyond = model.graph.run(points, np.zeros(2), "rate")[0][:, 0]
        if beyond < at_the_end:
            column = model.encoder.column(model.encoder.features[index].column)
            warn(
                f'Above the training range, the spline gives fewer crashes as "{column.name}" '
                "grows. Do not use it for such rows, or raise model.smoothing."
            )


def _record(
    spline: SplineDesign,
    penalties: Penalties,
    whole: np.ndarray,
    encoder: Encoder,
    basis: SplineBasis,
) -> Spline:
    alpha, penalty = spline.alpha_and_penalty(penalties)
    of_terms = effective_parameters(spline.design, whole, alpha, penalty)[1:]
    freedom: dict[str, float] = {}
    for source, share in zip([*range(spline.inputs), *basis.term_source], of_terms, strict=True):
        column = encoder.features[source].column
        freedom[column] = freedom.get(column, 0.0) + float(share)
    return Spline(**dataclasses.asdict(penalties), degrees_of_freedom=freedom)
