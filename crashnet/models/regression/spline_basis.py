"""Quadratic splines that go on as straight lines beyond the training range.

The knots cut a column's range into intervals. Each interval has one basis function, whose slope
rises from 0 to 1 across it. A coefficient is therefore the change of the curve's slope in that
interval, and a ridge penalty on the coefficients pulls the curve towards a straight line.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crashnet.models.graphs.graph import Graph, Layer, layer

# Enough rows to tell which combinations of the basis functions the data can see.
MOST_ROWS = 20_000
# A combination that varies less than this over the rows could never be told from none.
LEAST_DEVIATION = 1e-3


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """The intervals of all columns, and the terms that the regression is fitted to.

    terms = rotation @ [basis functions, inputs, 1]. A column's terms are uncorrelated with each
    other and with the column itself, which keeps the fit stable and leaves the penalty as it is.
    """

    source: np.ndarray  # (intervals,): the input that each one belongs to
    start: np.ndarray
    width: np.ndarray
    rotation: np.ndarray  # (terms, intervals + inputs + 1)
    term_source: np.ndarray  # (terms,)

    @property
    def inputs(self) -> int:
        return self.rotation.shape[1] - len(self.source) - 1

    def layers(self) -> list[Layer]:
        """The graph's "spline": the terms, from the inputs "x"."""
        picks, none = np.eye(self.inputs)[self.source], np.zeros(len(self.source))
        on_functions, on_inputs = np.split(self.rotation[:, :-1], [len(self.source)], axis=1)
        weight = np.hstack([on_functions / (2 * self.width), on_functions, on_inputs])
        return [
            layer("within", "x", picks, -self.start, "square", bounds=[none, self.width]),
            layer("beyond", "x", picks, -self.start - self.width, "relu"),
            layer("spline", ("within", "beyond", "x"), weight, self.rotation[:, -1]),
        ]

    def terms(self, x: np.ndarray) -> np.ndarray:
        """(rows, terms)."""
        if not len(self.term_source):
            return np.zeros((len(x), 0))
        return Graph(tuple(self.layers())).run(x, np.zeros(len(x)), "spline")[0]


def fit_basis(x: np.ndarray, intervals: Sequence[int]) -> SplineBasis:
    """`intervals` has the most for each input. A column with two values gets none."""
    source: list[int] = []
    start: list[float] = []
    width: list[float] = []
    for index, most in enumerate(intervals):
        knots = _knots(x[:, index].astype(float), most)
        source += [index] * (len(knots) - 1)
        start += knots[:-1].tolist()
        width += np.diff(knots).tolist()
    sources = np.array(source, dtype=int)
    unrotated = np.eye(len(source), len(source) + x.shape[1] + 1)
    basis = SplineBasis(sources, np.array(start), np.array(width), unrotated, sources)
    return _rotated(basis, x[:: 1 + len(x) // MOST_ROWS].astype(float)) if source else basis


def _knots(values: np.ndarray, intervals: int) -> np.ndarray:
    """Quantiles, or every value of a column that has few. A single knot gives no interval."""
    distinct = np.unique(values.round(4))
    if len(distinct) < 3 or not intervals:
        return distinct[:1]
    knots = distinct
    if len(distinct) > intervals + 1:
        knots = np.unique(np.quantile(values, np.linspace(0, 1, intervals + 1)).round(4))
    return np.r_[values.min(), knots[1:-1], values.max()]


def _rotated(basis: SplineBasis, x: np.ndarray) -> SplineBasis:
    functions, intervals = basis.terms(x), len(basis.source)
    rows, term_source = [], []
    for index in np.unique(basis.source):
        of_column = np.flatnonzero(basis.source == index)
        line = np.column_stack([x[:, index], np.ones(len(x))])
        straight_part = np.linalg.lstsq(line, functions[:, of_column])[0]
        bent_part = functions[:, of_column] - line @ straight_part
        _, sizes, directions = np.linalg.svd(bent_part, full_matrices=False)
        for direction in directions[sizes / np.sqrt(len(x)) > LEAST_DEVIATION]:
            row = np.zeros(basis.rotation.shape[1])
            row[of_column] = direction
            row[[intervals + index, -1]] = -straight_part @ direction
            rows.append(row)
            term_source.append(index)
    rotation = np.reshape(rows, (-1, basis.rotation.shape[1]))
    return dataclasses.replace(basis, rotation=rotation, term_source=np.array(term_source, int))
