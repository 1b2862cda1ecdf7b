"""The terms of a regression: which inputs it has, and in what form."""

from dataclasses import dataclass

import numpy as np

from crashnet.errors import CrashnetError
from crashnet.models.regression.diagnostics import CORRELATION_LIMIT, correlation_of
from crashnet.tables.encoder import Encoder
from crashnet.tables.table import Table

# A term is a copy of others if they leave less than this share of its sum of squares.
LEAST_REMAINDER = 1e-9


@dataclass(frozen=True, eq=False)
class Terms:
    """design = [1, x] @ mixing, and in the user's units, term = design * scale + center.

    Only the combined exposure mixes features. With interactions, x also has their products.
    """

    names: list[str]
    columns: list[str]
    mixing: np.ndarray
    centers: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, encoder: Encoder) -> "Terms":
        """An intercept, and a term for each feature."""
        return cls(
            names=["intercept", *(feature.name for feature in encoder.features)],
            columns=["", *(feature.column for feature in encoder.features)],
            mixing=np.eye(len(encoder.features) + 1),
            centers=np.r_[0.0, encoder.centers],
            scales=np.r_[1.0, encoder.scales],
        )

    @property
    def to_user_units(self) -> np.ndarray:
        """The matrix that turns the fitted coefficients into those in the user's units."""
        matrix = np.diag(1 / self.scales)
        matrix[0, 1:] = -self.centers[1:] / self.scales[1:]
        return matrix

    def design(self, x: np.ndarray) -> np.ndarray:
        """`x` begins with a column of ones. It is not copied if the terms are its first columns."""
        size = len(self.names)
        if np.array_equal(self.mixing, np.eye(len(self.mixing), size)):
            return x[:, :size]
        return (self.mixing.T @ x.T).T

    def positions(self, column: str) -> list[int]:
        return [position for position, name in enumerate(self.columns) if name == column]

    def keeping(self, positions: list[int]) -> "Terms":
        return Terms(
            names=[self.names[position] for position in positions],
            columns=[self.columns[position] for position in positions],
            mixing=self.mixing[:, positions],
            centers=self.centers[positions],
            scales=self.scales[positions],
        )

    def without(self, column: str) -> "Terms":
        return self.keeping([p for p, name in enumerate(self.columns) if name != column])

    def of_columns(self, columns: tuple[str, ...]) -> "Terms":
        return self.keeping([0, *(p for p, name in enumerate(self.columns) if name in columns)])


def with_combined_exposure(terms: Terms, table: Table) -> Terms:
    """Pan's one exposure term: million vehicle-miles (or -kilometres) a year."""
    exposure = table.roles.exposure
    if len(table.roles.volume) != 1 or list(exposure) != terms.columns[1:3]:
        raise CrashnetError("model.exposure=combined needs one volume and a length, both varying.")
    merged = terms.keeping([0, *range(2, len(terms.names))])
    merged.names[1] = f"ln({exposure[0]} * {exposure[1]} * 365 / 10^6)"
    merged.mixing[1:3, 1] = terms.scales[1:3]
    merged.centers[1] = terms.centers[1:3].sum() + np.log(365e-6)
    merged.scales[1] = 1.0
    return merged


def independent_columns(design: np.ndarray) -> list[int]:
    """Those that the columns before them do not determine."""
    remainder = design.T @ design
    sizes, kept = np.diag(remainder).copy(), []
    for position, size in enumerate(sizes):
        unexplained = remainder[position, position]
        if unexplained > LEAST_REMAINDER * size:
            kept.append(position)
            remainder -= np.outer(remainder[position], remainder[position]) / unexplained
    return kept


def independent(terms: Terms, x: np.ndarray) -> tuple[Terms, list[str]]:
    """Without each term that the terms before it determine, and a note on each of those."""
    kept = independent_columns(terms.design(x))
    dropped = [name for position, name in enumerate(terms.names) if position not in kept]
    note = "repeats what other inputs say, and gets no coefficient."
    return terms.keeping(kept), [f'"{name}" {note}' for name in dropped]


def uncorrelated(terms: Terms, x: np.ndarray, kept: set[str]) -> tuple[Terms, list[str]]:
    """Without each factor that is too correlated with an input before it, unless it is `kept`."""
    strong = np.abs(correlation_of(terms.design(x))) > CORRELATION_LIMIT
    columns, notes = terms.columns[1:], []
    dropped: set[str] = set()
    for later, earlier in np.argwhere(np.tril(strong, -1)):
        name, other = columns[later], columns[earlier]
        if name != other and not {name, other} & dropped and name not in kept:
            dropped.add(name)
            terms = terms.without(name)
            notes.append(f'Dropped "{name}", which is correlated with "{other}".')
    return terms, notes
