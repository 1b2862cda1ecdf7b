"""How severe a type's crashes are, and how many crashes two types share.

A table counts each type and each level by itself, so its columns say neither. But a row with a
single crash shows that crash's level and all its types.
"""

from dataclasses import dataclass

import numpy as np

from crashnet.history.share_prediction import trended_logits
from crashnet.models.model import Model
from crashnet.tables.kabco import KABCO
from crashnet.tables.table import Table

# A type's levels are drawn towards those of all crashes, as if by this many crashes of each level.
PRIOR_CRASHES = 1.0
# Its levels must differ from the usual by this many times what chance gives, in chi-square.
CHANCE = 2.0


@dataclass(frozen=True, eq=False)
class SingleCrashes:
    """What the rows with one crash say of some types, which that many of their `crashes` have.

    `distinct` is the number of those crashes over the sum of the types' counts. `level_factors`
    say how many times as common each level is among them as among all crashes at such sites.
    """

    crashes: int
    distinct: float
    level_factors: np.ndarray
    relative_variances: np.ndarray


def single_crashes(model: Model, table: Table, types: tuple[str, ...]) -> SingleCrashes:
    rows, levels = table.take(table.counts == 1), len(model.subtotals.levels)
    types_of_crash = np.sum([rows.numbers(name) for name in types], axis=0)
    has_type = types_of_crash > 0
    possible = _possible_levels(model, types)
    if not has_type.any():
        return SingleCrashes(0, 1.0, possible * 1.0, np.full(levels, 1 / PRIOR_CRASHES))
    observed = rows.subtotal_counts[:, :levels]
    usual = model.subtotals.shares_of(trended_logits(model, rows))[:, :levels]
    # Lone crashes differ from the model's usual ones, whatever their type.
    usual *= (observed.sum(axis=0) + PRIOR_CRASHES) / (usual.sum(axis=0) + PRIOR_CRASHES)
    seen = observed[has_type].sum(axis=0) + PRIOR_CRASHES
    predicted = usual[has_type].sum(axis=0) + PRIOR_CRASHES
    # James-Stein shrinkage, or a few fatal crashes would decide the cost by chance.
    chi_square = max(np.sum((seen - predicted) ** 2 / predicted), 1e-9)
    trust = max(1 - CHANCE * (levels - 1) / chi_square, 0)
    return SingleCrashes(
        crashes=int(has_type.sum()),
        distinct=float(has_type.sum() / types_of_crash.sum()),
        level_factors=possible * (seen / predicted) ** trust,
        relative_variances=1 / seen,
    )


def _possible_levels(model: Model, types: tuple[str, ...]) -> np.ndarray:
    """A type that has KABCO letters, such as "crashes_ksi", has no crashes of other levels."""
    of_types = set("".join(model.roles.letters(name) or KABCO for name in types))
    possible = np.array([bool(of_types & set(of or KABCO)) for of in model.subtotals.letters], bool)
    return possible if possible.any() else ~possible
