"""Fits the shares' history model by leave-one-year-out prediction."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from crashnet.history.share_features import RADII_METRES, ShareRecord, row_values, weight_priors
from crashnet.history.site_history import LEVEL_DISCOUNT
from crashnet.models.distributions import log_rising
from crashnet.models.history_parameters import ShareHistory
from crashnet.models.model import Model
from crashnet.models.shares.logistic import BinomialRows
from crashnet.models.subtotals import Subtotals
from crashnet.tables.nearby_sums import NearbySums
from crashnet.tables.table import Table

# A few dozen weights need no more rows with a crash than these.
MOST_ROWS = 80_000
# Without years, binomial thinning splits each row's crashes into this many periods.
PERIODS = 4
# Reporting moves a year's logit by at least this much.
LEAST_YEARLY_CHANGE = 0.03
# The priors of the logs of the lasting and of the yearly variance.
USUAL_LOG_VARIANCES, LOG_VARIANCE_DEVIATION = (-2.0, -4.0), 1.0
# As if from half a crash, for a step that has none.
LEAST_INFORMATION = 0.5


def fit_share_history(model: Model, table: Table, mean: np.ndarray) -> ShareHistory:
    """Each period is predicted from all the others. `mean` is with the total's yearly levels."""
    logits = model.share_logits(table, out_of_fold=True)
    shifts, information = yearly_shifts(table, logits)
    years, year = np.unique(table.years, return_inverse=True)
    logits = logits + shifts[year]
    subtotals = model.subtotals
    left_out = _left_out_rows(table, mean, logits)
    rows, record = left_out.rows, left_out.record
    features = record.features(subtotals, model.alpha(table.take(rows), mean[rows], of_sites=True))
    successes, crashes = subtotals.steps_of(left_out.total, left_out.counts)
    is_fixed = subtotals.fixed_steps(*subtotals.steps_of(table.counts, table.subtotal_counts))
    weights, variances = [], []
    for number in range(subtotals.steps):
        step = BinomialRows(
            features, successes[:, number], crashes[:, number], logits[rows, number]
        )
        of_step, of_record = np.zeros(features.shape[1]), np.zeros(len(rows))
        if not is_fixed[number]:
            of_step = step.fit(*weight_priors(subtotals, number, not _has_periods(table)))
            of_record = record.information[:, number]
        weights.append(tuple(of_step.tolist()))
        variances.append(_variances(step, of_step, of_record))
    lasting, yearly = zip(*variances, strict=True)
    future = np.average(shifts, axis=0, weights=LEVEL_DISCOUNT ** (years.max() - years))
    return ShareHistory(
        weights=tuple(weights),
        lasting=lasting,
        yearly=yearly,
        shifts=by_year(years, shifts),
        future_shift=tuple(future.tolist()),
        information=by_year(years, information),
    )


def _has_periods(table: Table) -> bool:
    return table.is_panel and len(np.unique(table.years)) > 1


def by_year(years: np.ndarray, values: np.ndarray) -> dict[str, tuple[float, ...]]:
    return {f"{year:g}": tuple(row.tolist()) for year, row in zip(years, values, strict=True)}


def yearly_shifts(table: Table, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(years, steps): what each year adds to the logits, shrunk by noise; and its information."""
    year = np.unique(table.years, return_inverse=True)[1]
    successes, crashes = Subtotals.of(table.roles).steps_of(table.counts, table.subtotal_counts)
    of_years = np.eye(year.max() + 1)[year]
    # Newton's steps on the sums by year: a change of reporting rules can be large.
    shifts = np.zeros((year.max() + 1, logits.shape[1]))
    for _ in range(6):
        share = special.expit(logits + shifts[year])
        information = of_years.T @ (crashes * share * (1 - share)) + LEAST_INFORMATION
        shifts += (
            of_years.T @ (successes - crashes * share) - LEAST_INFORMATION * shifts
        ) / information
    overall = np.average(shifts, axis=0, weights=information)
    seen = np.sum((shifts - overall) ** 2, axis=0) / max(len(shifts) - 1, 1)
    real = np.maximum(seen - np.mean(1 / information, axis=0), LEAST_YEARLY_CHANGE**2)
    return overall + (shifts - overall) * real / (real + 1 / information), information


class LeftOutRows(NamedTuple):
    """The rows to predict, their crashes and subtotals, and the other periods' record of each."""

    rows: np.ndarray
    total: np.ndarray
    counts: np.ndarray
    record: ShareRecord


def _left_out_rows(table: Table, mean: np.ndarray, logits: np.ndarray) -> LeftOutRows:
    rng, total, counts = np.random.default_rng(0), table.counts, table.subtotal_counts
    if _has_periods(table):
        source, period = np.arange(len(table)), np.unique(table.years, return_inverse=True)[1]
    else:  # Given a site's risk, the parts of a Poisson count are independent, as years are.
        (total, counts), mean = _thinned(table, rng), mean / PERIODS
        source = np.tile(np.arange(len(table)), PERIODS)
        period = np.repeat(np.arange(PERIODS), len(table))
    values = row_values(Subtotals.of(table.roles), total, counts, mean[source], logits[source])
    targets = np.sort(rng.permutation(np.flatnonzero(total))[:MOST_ROWS])
    table = with_ids(table)
    nearby = NearbySums(table.take(source[targets]), table, RADII_METRES)
    sums = sum(
        nearby.sums(source[period == other], values[period == other]) * (period[targets] != other)
        for other in range(period.max() + 1)
    )
    record = ShareRecord(np.asarray(sums))
    return LeftOutRows(source[targets], total[targets], counts[targets], record)


def _thinned(table: Table, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The totals and the subtotals of each artificial period in turn, one below the other."""
    levels, types = np.hsplit(table.subtotal_counts.astype(int), [len(table.roles.levels)])
    exclusive = levels if table.roles.levels else table.counts.astype(int)[:, None]
    dealt = np.moveaxis(rng.multinomial(exclusive, np.full(PERIODS, 1 / PERIODS)), -1, 0)
    left, periods = table.counts.astype(int)[:, None], []
    for of_period in dealt:
        # The period's crashes are drawn from those that are left, some of which have each type.
        total = of_period.sum(axis=1, keepdims=True)
        of_types = rng.hypergeometric(types, left - types, total)
        types, left = types - of_types, left - total
        periods.append(np.hstack([of_period[:, : levels.shape[1]], of_types]))
    return dealt.sum(axis=2).ravel(), np.vstack(periods)


def with_ids(table: Table) -> Table:
    """Without an id or a position, each row is a site of its own."""
    if table.roles.site_columns:
        return table
    return dataclasses.replace(table, fixed_site_keys=np.arange(len(table), dtype=np.uint64))


def _variances(
    step: BinomialRows, weights: np.ndarray, information: np.ndarray
) -> tuple[float, float]:
    """The lasting and the yearly variance of a logit, from how the left-out crashes scatter."""
    from scipy import optimize

    several = step.crashes > 1
    step, information = step.take(several), information[several]
    share = special.expit(step.x @ weights + step.offset)

    def negative_log_likelihood(logs: np.ndarray) -> float:
        lasting, yearly = np.exp(logs)
        spread = (1 / (1 / lasting + information) + yearly) * share * (1 - share)
        # The beta-binomial's log-probability, less the binomial's.
        gain = log_rising(step.successes, spread / share) - log_rising(step.crashes, spread)
        gain += log_rising(step.crashes - step.successes, spread / (1 - share))
        return (
            np.sum((logs - USUAL_LOG_VARIANCES) ** 2) / 2 / LOG_VARIANCE_DEVIATION**2 - gain.sum()
        )

    best = optimize.minimize(
        negative_log_likelihood, USUAL_LOG_VARIANCES, bounds=[(-8, 1)] * 2, tol=1e-5
    )
    lasting, yearly = np.exp(best.x).tolist()
    return lasting, yearly
