"""The crash modification factor (CMF) of a treatment, by empirical Bayes and naively."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from crashnet.data.table import Table
from crashnet.data.years import require_ids
from crashnet.errors import CrashnetError, listed, warn
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.chain import shares_of
from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.models.recall import Reference, Sample
from crashnet.safety.bayes import SiteTotals, refuse_repeats, site_totals
from crashnet.safety.levels.treated import UntreatedShares, untreated_shares
from crashnet.safety.reference import learn_reference
from crashnet.safety.untreated import covered, untreated

TREND_COUNTS = "Any general rise or fall in crashes is counted as the treatment's effect."


@dataclass(frozen=True)
class Cmf:
    """`expected_without` are the crashes that the period after would have had, untreated."""

    cmf: float
    std_error: float
    low: float
    high: float
    expected_without: float
    expected_variance: float


def before_after(
    model: Model,
    before: Table,
    after: Table,
    level: float,
    reference: Table | None = None,
    severity: Sequence[str] = (),
) -> pd.DataFrame:
    """The rows "empirical_bayes", "naive" and "textbook", then the first for each severity level.

    The untreated sites are those of `reference`, or else those that `model` was fitted to.
    """
    _warn_if_treated_are_reference(model, before, reference)
    before, after = _paired(before, after)
    groups = _groups(model, before, after, reference)
    shares = None
    if severity or (before.roles.levels and after.roles.levels):
        model.require_levels("severity")
        shares = untreated_shares(model, before, after, reference)
    study = Study(model, before, after, groups, shares, _year_coverage(groups, before, after))
    if severity:
        return study.estimates(level, model.weights_for(severity))
    tables = [study.estimates(level, None)]
    for name in model.roles.severity if shares else ():
        own = study.estimates(level, model.weights_for(name)).head(1)
        tables.append(own.rename(index={"empirical_bayes": f"empirical_bayes_{name}"}))
    return pd.concat(tables)


@dataclass(frozen=True, eq=False)
class Study:
    model: Model
    before: Table
    after: Table
    groups: list["Group"]
    shares: UntreatedShares | None
    coverage: float

    def estimates(self, level: float, weights: np.ndarray | None) -> pd.DataFrame:
        """For the sum of the severity levels that have a weight, or for all crashes."""
        then, now = (self._totals(table, weights) for table in (self.before, self.after))
        crashes = float(now.observed.sum())
        ratio, span = now.predicted / then.predicted, now.years / then.years
        textbook = _textbook(crashes, ratio @ then.expected, ratio**2 @ then.variance, level)
        naive = _textbook(crashes, span @ then.observed, span**2 @ then.observed, level, False)
        best, trend = self._best(crashes, level, weights) if self.groups else (textbook, np.nan)
        methods = pd.Index(["empirical_bayes", "naive", "textbook"], name="method")
        return pd.DataFrame([best, naive, textbook], index=methods).assign(
            sites=len(ratio),
            observed_before=then.observed.sum(),
            observed_after=crashes,
            years_before=then.years.mean(),
            years_after=now.years.mean(),
            trend=[trend, np.nan, np.nan],
            years_covered=[self.coverage, 0.0, 0.0],
        )

    def _totals(self, table: Table, weights: np.ndarray | None) -> SiteTotals:
        totals = site_totals(self.model, table)
        if weights is None:
            return totals
        share = shares_of(self.model.share_logits(table, unseen=True)) @ weights
        return dataclasses.replace(
            totals,
            observed=np.bincount(table.site_numbers, table.level_counts @ weights),
            predicted=np.bincount(table.site_numbers, self.model.mean_unseen(table) * share),
        )

    def _best(self, crashes: float, level: float, weights: np.ndarray | None) -> tuple[Cmf, float]:
        """The estimate with the yearly levels and every uncertainty, and the trend allowed for."""
        shares, expected, parts = self.shares, np.zeros(len(self.after)), []
        share = np.ones(len(self.after))
        if shares and weights is not None:
            share = shares.division.share(weights)
        for group in self.groups:
            after = self.after.take(group.later)
            parts.append(
                untreated(group.model, group.reference, group.before, after, share[group.later])
            )
            expected[group.later] = parts[-1].by_row
        without, of_risks = expected.sum(), sum(part.of_risks for part in parts)
        trend = without / sum(part.expected / part.trend for part in parts)
        variance = of_risks + sum(part.of_model + part.of_noise for part in parts)
        if shares and weights is not None:
            variance += shares.variance(weights, expected)
        sites = sum(group.reference.sites for group in self.groups)
        return _widened(
            _textbook(crashes, without, of_risks, level), variance, crashes, sites, level
        ), trend


def _textbook(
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
    reach = special.ndtri((1 + level) / 2) * error
    return Cmf(cmf, error, max(cmf - reach, 0), cmf + reach, without, variance)


@dataclass(frozen=True, eq=False)
class Group:
    """The treated sites of one model, or of one local model. `later` marks their rows after."""

    model: GraphModel
    reference: Reference
    before: Table
    later: np.ndarray


def _groups(model: Model, before: Table, after: Table, rows: Table | None) -> list[Group]:
    """Empty if nothing is known of untreated sites."""
    references = {id(part.model): part.model.reference for part in parts_of(model, before)}
    if rows is not None:
        is_fitted = model.family != "published" and not model.findings.calibration
        for part in parts_of(model, rows):
            mean = part.model.mean_unseen(part.table)
            references[id(part.model)] = learn_reference(part.model, part.table, mean, is_fitted)
    groups = []
    for part in parts_of(model, before):
        known, later = references[id(part.model)], np.isin(after.site_keys, part.table.site_keys)
        if known is None:
            return []
        groups.append(Group(part.model, known, part.table, later))
    return groups


def _widened(plain: Cmf, variance: float, crashes: float, sites: int, level: float) -> Cmf:
    """With the whole `variance` of the untreated crashes, which rests on that many sites."""
    without, cmf = plain.expected_without, plain.cmf
    if crashes == 0:
        high = plain.high * np.exp(np.sqrt(variance) / without)
        return dataclasses.replace(plain, high=high, expected_variance=variance)
    # A ratio's error is nearer to normal on the log scale.
    log_error = np.sqrt(1 / crashes + variance / without**2)
    reach = np.exp(special.stdtrit(max(sites - 1, 1), (1 + level) / 2) * log_error)
    return Cmf(cmf, cmf * log_error, cmf / reach, cmf * reach, without, variance)


def _year_coverage(groups: list[Group], before: Table, after: Table) -> float:
    """The share of the rows whose year has a reference level. Anything less gets a warning."""
    if not groups:
        warn(
            "The model holds no record of untreated sites, so the interval leaves out its own "
            f"uncertainty. {TREND_COUNTS} Give untreated sites over both periods as reference=."
        )
        return 0.0
    lacking, rows = set(), 0
    for group in groups:
        for table in (group.before, after.take(group.later)):
            has_level = covered(group.reference, table)
            lacking |= set(table.years[~has_level])
            rows += has_level.sum()
    if not (before.roles.year and after.roles.year):
        warn(
            f"The treated rows have no year. {TREND_COUNTS} "
            "Give a row per site and year, with data.year."
        )
    elif lacking:
        years = listed(f"{year:g}" for year in sorted(lacking))
        warn(
            f"The reference sites do not span both periods: they give no level for {years}. "
            "Any general rise or fall in crashes in those years is counted as the treatment's "
            "effect. Train on untreated sites with a row for each year, or give them as reference=."
        )
    return rows / (len(before) + len(after))


def _warn_if_treated_are_reference(model: Model, before: Table, reference: Table | None) -> None:
    samples = [sample for sample in (model.sample, reference and Sample.of(reference)) if sample]
    seen = np.any([sample.has_sites(before) for sample in samples], axis=0)
    if seen.any():
        first = before.origin.row(before.frame.index[seen.argmax()])
        sites = len(np.unique(before.site_keys[seen]))
        warn(
            f"{before.origin.name}: {sites:,} treated sites, first row {first}, "
            "were in the model's training rows or the reference, going by their ids. "
            "Their crashes then shape what they are compared with, which biases the CMF. "
            "Train on untreated sites only."
        )


def _paired(before: Table, after: Table) -> tuple[Table, Table]:
    """The usable rows of the sites that both tables have."""
    require_ids(before.roles)
    if not before.roles.site_columns:
        if len(before) != len(after):
            raise CrashnetError(
                f"{before.origin.name} has {len(before):,} rows and {after.origin.name} has "
                f"{len(after):,}. Name the column that pairs them with data.site=COLUMN."
            )
        warn("No data.site is named, so the two tables' rows are paired in order.")
        before, after = _numbered(before), _numbered(after)
    before, after = before.usable(), after.usable()
    shared = np.intersect1d(before.site_keys, after.site_keys)
    if not len(shared):
        raise CrashnetError(
            f"{before.origin.name} and {after.origin.name} have no site in common. "
            "Check data.site, and that ids are spelled alike."
        )
    tables = []
    for table in (before, after):
        refuse_repeats(table)
        paired = np.isin(table.site_keys, shared)
        if not paired.all():
            rows = listed(table.origin.row(label) for label in table.frame.index[~paired])
            warn(f"{table.origin.name}: rows {rows} have no partner in the other period; left out.")
        tables.append(table.take(paired))
    if before.roles.year and after.roles.year:
        last = pd.Series(tables[0].years).groupby(tables[0].sites).max()
        if (pd.Series(tables[1].years).groupby(tables[1].sites).min() <= last).any():
            raise CrashnetError(
                f"Some years of {after.origin.name} are not after the same site's years in "
                f"{before.origin.name}. Check that before= and after= are the right way round."
            )
    return tables[0], tables[1]


def _numbered(table: Table) -> Table:
    """With each row's position as its site id, in a column that no user's can be named like."""
    frame = table.frame.assign(**{" pair": np.arange(len(table), dtype=float)})
    return Table(frame, table.roles, table.origin).with_roles(site=(" pair",))
