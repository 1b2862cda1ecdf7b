"""Selects a model's context features by a score test, and imputes them where they are unknown."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from crashnet.errors import collected_warnings, warn
from crashnet.models.ridge import fit_ridge_nb
from crashnet.tables.encoder import MOST_DEVIATIONS, Encoder
from crashnet.tables.encoder_fitting import EncoderSettings, fit_encoder
from crashnet.tables.table import Table

# The chance that any column is taken where context holds nothing.
SIGNIFICANCE = 0.02
# With this many sites for each, a useless column costs little, so one that passes brings in all.
SITES_PER_COLUMN = 100
# More rows would only find effects too small to matter.
MOST_ROWS = 40_000
RIDGE = 1.0


def with_selected_context(table: Table) -> Table:
    """`table` with only the context columns that a model should take."""
    if not table.context:
        return table
    chosen = significant_context(table)
    if not chosen:
        warn("The surroundings along the route say nothing clear, so they are not used as context.")
    return table.keeping_context(chosen)


def significant_context(table: Table) -> list[str]:
    """Those that say something about the training rows' crashes that the rows' own columns do not.

    Each gets a score test of its value and square, beside a regression with the squares of the
    table's own inputs. A site's years count as one.
    """
    rows = table.sample_with_crashes(MOST_ROWS)
    with collected_warnings():
        encoder = fit_encoder(rows.keeping_context([]), EncoderSettings())
    inputs = encoder.transform(rows).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    numbers = inputs[:, ~encoder.is_indicator]
    x = np.column_stack([np.ones(len(rows)), inputs, numbers**2])
    mean, alpha = fit_ridge_nb(x[:, 1:], rows.counts, encoder.log_exposure(rows), RIDGE)
    weight, residual = mean / (1 + alpha * mean), (rows.counts - mean) / (1 + alpha * mean)
    projection = np.linalg.solve(_information(x, weight), (x * weight[:, None]).T)
    by_site = sparse.csr_array((residual, (rows.sites, np.arange(len(rows)))))
    chosen = []
    for name in table.context:
        values = np.nan_to_num(rows.numbers(name))
        if np.ptp(values) == 0:
            continue
        z = ((values - values.mean()) / values.std()).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        terms = np.column_stack([z, z**2])
        scores = by_site @ (terms - x @ (projection @ terms))
        total = scores.sum(axis=0)
        statistic = total @ np.linalg.pinv(scores.T @ scores, 1e-6) @ total
        if special.chdtrc(2, statistic) < SIGNIFICANCE / len(table.context):
            chosen.append(name)
    sites = table.site_count
    return table.context if chosen and sites >= SITES_PER_COLUMN * len(table.context) else chosen


def _information(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (x * weight[:, None]).T @ x + RIDGE * np.eye(x.shape[1])


@dataclass(frozen=True, eq=False)
class ContextImputer:
    """For a row whose surroundings are unknown: the context that its own inputs suggest.

    `factor` makes such predictions add up to the true ones, and `variance` is that of their ratio.
    """

    weight: np.ndarray  # (own inputs + 1, context inputs)
    factor: float = 1.0
    variance: float = 0.0

    @classmethod
    def fit(cls, encoder: Encoder, table: Table) -> "ContextImputer":
        x, is_context = encoder.transform(table), encoder.is_context
        inputs = np.column_stack([x[:, ~is_context], np.ones(len(x))])
        gram = inputs.T @ inputs + 1e-3 * len(x) * np.diag(inputs.var(axis=0) + 1e-9)
        return cls(np.linalg.solve(gram, inputs.T @ x[:, is_context]))

    def fill(self, x: np.ndarray, is_context: np.ndarray, rows: np.ndarray) -> None:
        guess = x[np.ix_(rows, ~is_context)] @ self.weight[:-1] + self.weight[-1]
        x[np.ix_(rows, is_context)] = guess
