"""The crash modification factor (CMF) of a treatment, by empirical Bayes and naively."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from crashnet.history.empirical_bayes import SiteTotals, site_totals
from crashnet.history.reference_group import fit_reference_group
from crashnet.history.spatial import USUAL_COVARIANCE, fitted_covariance, shared_variance
from crashnet.history.untreated import Untreated, covered, untreated
from crashnet.models.graph_model import GraphModel
from crashnet.models.history_parameters import ReferenceGroup, SpatialCovariance
from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.models.regression.clusters import DEGREES_OF_FREEDOM
from crashnet.tables.table import Table
from crashnet.tasks.before_after.by_subtotal import UntreatedShares, untreated_shares
from crashnet.tasks.before_after.periods import Periods


@dataclass(frozen=True)
class Cmf:
    """`expected_without` are the crashes that the period after would have had, untreated."""

    cmf: float
    std_error: float
    low: float
    high: float
    expected_without: float
    expected_variance: float


class ByPeriod(NamedTuple):
    """A value for each row of the period before, and for each of the period after."""

    before: np.ndarray
    after: np.ndarray


@dataclass(frozen=True, eq=False)
class Study:
    """The untreated sites are in `groups`, which is empty if nothing is known of any."""

    model: Model
    periods: Periods
    groups: list["Group"]
    shares: UntreatedShares | None

    @classmethod
    def of(
        cls, model: Model, periods: Periods, reference: Table | None, needs_subtotals: bool
    ) -> "Study":
        """The untreated sites are those of `reference`, or else the model's training sites."""
        before, after, shares = periods.before, periods.after, None
        if needs_subtotals or (before.roles.subtotals and after.roles.subtotals):
            shares = untreated_shares(model, before, after, reference)
        return cls(model, periods, _groups(model, before, after, reference), shares)

    @property
    def before(self) -> Table:
        return self.periods.before

    @property
    def after(self) -> Table:
        return self.periods.after

    @cached_property
    def spatial(self) -> SpatialCovariance | None:
        return fitted_covariance(group.reference for group in self.groups)

    def shared_variance(self, expected: np.ndarray) -> float:
        """What neighbours add to the variance of the rows' `expected` crashes after."""
        covariance = self.spatial or USUAL_COVARIANCE
        # Neighbours drift, so periods that lie further apart than the placebos' differ by more.
        growth = max(self.periods.years_apart / covariance.years_apart, 1)
        return growth * shared_variance(covariance, self.after, expected)

    @cached_property
    def expected_rows(self) -> ByPeriod:
        """All the crashes that each row before and after would have had, untreated."""
        if not self.groups:
            totals = site_totals(self.model, self.before)
            multiple = totals.expected / totals.predicted
            return ByPeriod(
                self.model.mean_out_of_fold(self.before) * multiple[self.before.sites],
                self.model.mean_out_of_fold(self.after) * multiple[self.after.sites],
            )
        before, after = np.zeros(len(self.before)), np.zeros(len(self.after))
        for group, part in zip(self.groups, self._untreated(np.ones(len(after))), strict=True):
            before[group.earlier], after[group.later] = part.before_by_row, part.by_row
        return ByPeriod(before, after)

    def _untreated(self, share: np.ndarray) -> list[Untreated]:
        return [
            untreated(
                group.model,
                group.reference,
                self.before.take(group.earlier),
                self.after.take(group.later),
                share[group.later],
            )
            for group in self.groups
        ]

    def table(self, level: float, chosen: Sequence[str]) -> pd.DataFrame:
        """The rows "empirical_bayes", "naive" and "textbook", then the first for each subtotal."""
        if chosen:
            return self.estimates(level, self.model.subtotals.weights(chosen))
        tables = [self.estimates(level, None)]
        for name in self.model.subtotals.names if self.shares else ():
            row = self.estimates(level, self.model.subtotals.weights(name)).head(1)
            tables.append(row.rename(index={"empirical_bayes": f"empirical_bayes_{name}"}))
        return pd.concat(tables)

    @cached_property
    def has_level(self) -> ByPeriod:
        """Whether the reference sites give a level for the year of each row, before and after."""
        before, after = np.zeros(len(self.before), bool), np.zeros(len(self.after), bool)
        for group in self.groups:
            before[group.earlier] = covered(group.reference, self.before.take(group.earlier))
            after[group.later] = covered(group.reference, self.after.take(group.later))
        return ByPeriod(before, after)

    def estimates(self, level: float, weights: np.ndarray | None) -> pd.DataFrame:
        """For the sum of the subtotals that have a weight, or for all crashes."""
        then, now = (self._totals(table, weights) for table in (self.before, self.after))
        crashes = float(now.observed.sum())
        ratio, span = now.predicted / then.predicted, now.years / then.years
        textbook = textbook_cmf(crashes, ratio @ then.expected, ratio**2 @ then.variance, level)
        naive = textbook_cmf(crashes, span @ then.observed, span**2 @ then.observed, level, False)
        best, trend = self._best(crashes, level, weights) if self.groups else (textbook, np.nan)
        methods = pd.Index(["empirical_bayes", "naive", "textbook"], name="method")
        return pd.DataFrame([best, naive, textbook], index=methods).assign(
            sites=len(ratio),
            observed_before=then.observed.sum(),
            observed_after=crashes,
            years_before=then.years.mean(),
            years_after=now.years.mean(),
            trend=[trend, np.nan, np.nan],
            years_covered=[np.concatenate(self.has_level).mean(), 0.0, 0.0],
        )

    def _totals(self, table: Table, weights: np.ndarray | None) -> SiteTotals:
        totals = site_totals(self.model, table)
        if weights is None:
            return totals
        logits = self.model.share_logits(table, out_of_fold=True)
        share = self.model.subtotals.shares_of(logits) @ weights
        return dataclasses.replace(
            totals,
            observed=np.bincount(table.site_numbers, table.subtotal_counts @ weights),
            predicted=np.bincount(table.site_numbers, self.model.mean_out_of_fold(table) * share),
        )

    def _best(self, crashes: float, level: float, weights: np.ndarray | None) -> tuple[Cmf, float]:
        """The estimate with the yearly levels and every uncertainty, and the trend allowed for."""
        shares, expected = self.shares, np.zeros(len(self.after))
        share = np.ones(len(self.after))
        if shares and weights is not None:
            share = shares.shares.share(weights)
        parts = self._untreated(share)
        for group, part in zip(self.groups, parts, strict=True):
            expected[group.later] = part.by_row
        without, of_risks = expected.sum(), sum(part.of_risks for part in parts)
        trend = without / sum(part.expected / part.trend for part in parts)
        variance = of_risks + sum(part.of_model + part.of_noise for part in parts)
        if shares and weights is not None:
            variance += shares.variance(weights, expected)
        sites = sum(group.reference.sites for group in self.groups)
        plain, shared = (
            textbook_cmf(crashes, without, of_risks, level),
            self.shared_variance(expected),
        )
        return with_full_variance(plain, variance + shared, shared, crashes, sites, level), trend


def textbook_cmf(
    crashes: float, without: float, variance: float, level: float, unbiased: bool = True
) -> Cmf:
    """Hauer's formulas. Unless `unbiased`, the plain ratio."""
    if without <= 0:
        return Cmf(np.nan, np.nan, np.nan, np.nan, without, variance)
    if crashes == 0:  # The formula then has no error; the Poisson bound gives the interval.
        return Cmf(0.0, np.nan, 0.0, -np.log((1 - level) / 2) / without, without, variance)
    v = variance / without**2
    bias = 1 + v if unbiased else 1.0
    cmf = crashes / without / bias
    error = cmf * np.sqrt(1 / crashes + v) / bias
    margin = special.ndtri((1 + level) / 2) * error
    return Cmf(cmf, error, max(cmf - margin, 0), cmf + margin, without, variance)


@dataclass(frozen=True, eq=False)
class Group:
    """The treated sites of one model or local model, with their rows `earlier` and `later`."""

    model: GraphModel
    reference: ReferenceGroup
    earlier: np.ndarray
    later: np.ndarray


def _groups(model: Model, before: Table, after: Table, rows: Table | None) -> list[Group]:
    """Empty if nothing is known of untreated sites."""
    references = {id(part.model): part.model.reference for part in parts_of(model, before)}
    if rows is not None:
        is_fitted = model.tags.is_fitted and not model.fit_details.calibration
        for part in parts_of(model, rows):
            mean = part.model.mean_out_of_fold(part.table)
            references[id(part.model)] = fit_reference_group(
                part.model, part.table, mean, is_fitted
            )
    groups = []
    for part in parts_of(model, before):
        known, later = references[id(part.model)], np.isin(after.site_keys, part.table.site_keys)
        if known is None:
            return []
        groups.append(Group(part.model, known, part.rows, later))
    return groups


def with_full_variance(
    plain: Cmf, variance: float, shared: float, crashes: float, sites: int, level: float
) -> Cmf:
    """With the whole `variance` of the untreated crashes, which rests on that many sites.

    `shared` is the part of it that comes from neighbours.
    """
    without, cmf = plain.expected_without, plain.cmf
    if crashes == 0:
        high = plain.high * np.exp(np.sqrt(variance) / without)
        return dataclasses.replace(plain, high=high, expected_variance=variance)
    # A ratio's error is nearer to normal on the log scale.
    log_error = np.sqrt(1 / crashes + variance / without**2)
    # Satterthwaite's degrees of freedom for a sum of variances.
    of_neighbours = shared / (without * log_error) ** 2
    freedom = 1 / (1 / max(sites - 1, 1) + of_neighbours**2 / DEGREES_OF_FREEDOM)
    margin = np.exp(special.stdtrit(freedom, (1 + level) / 2) * log_error)
    return Cmf(cmf, cmf * log_error, cmf / margin, cmf * margin, without, variance)
