"""The crash modification factor (CMF) of a treatment, by empirical Bayes and naively."""

import numpy as np
import pandas as pd
from scipy import special

from crashnet.data.table import Table
from crashnet.errors import CrashnetError, listed, warn
from crashnet.models.model import Model
from crashnet.safety.bayes import refuse_repeats, site_totals
from crashnet.safety.evidence import years_of


def before_after(model: Model, before: Table, after: Table, level: float) -> pd.DataFrame:
    """Two rows, "empirical_bayes" and "naive". `model` should come from untreated sites."""
    before, after = _paired(before, after)
    then, now = site_totals(model, before), site_totals(model, after)
    ratio, span = now.predicted / then.predicted, now.years / then.years
    crashes = float(now.observed.sum())
    rows = {
        "empirical_bayes": _estimate(
            crashes, ratio @ then.expected, ratio**2 @ then.variance, level
        ),
        "naive": _estimate(crashes, span @ then.observed, span**2 @ then.observed, level),
    }
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
    return frame.assign(
        sites=len(ratio), observed_before=then.observed.sum(), observed_after=crashes
    )


def _estimate(crashes: float, without: float, variance: float, level: float) -> dict[str, float]:
    """`without` is the number of crashes expected after, had there been no treatment."""
    result = {"expected_without": without, "expected_variance": variance}
    if without <= 0:
        return dict.fromkeys(("cmf", "std_error", "low", "high"), np.nan) | result
    v = variance / without**2
    cmf = crashes / without / (1 + v)
    if crashes == 0:  # The formula has no error for a zero; the Poisson bound gives the interval.
        return {
            "cmf": 0.0,
            "std_error": np.nan,
            "low": 0.0,
            "high": -np.log((1 - level) / 2) / without,
        } | result
    error = cmf * np.sqrt(1 / crashes + v) / (1 + v)
    half = special.ndtri((1 + level) / 2) * error
    return {
        "cmf": cmf,
        "std_error": error,
        "low": max(cmf - half, 0.0),
        "high": cmf + half,
    } | result


def _paired(before: Table, after: Table) -> tuple[Table, Table]:
    """The usable rows of the sites that both tables have."""
    if not before.roles.site_columns:
        if len(before) != len(after):
            raise CrashnetError(
                f"{before.origin.name} has {len(before):,} rows and {after.origin.name} has "
                f"{len(after):,}. Name the column that pairs them with data.site=COLUMN."
            )
        warn("No data.site is named, so the two tables' rows are paired in order.")
        before, after = (
            Table(
                t.frame.assign(**{" pair": np.arange(len(t), dtype=float)}), t.roles, t.origin
            ).with_roles(site=(" pair",))
            for t in (before, after)
        )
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
    if before.roles.year:
        last = pd.Series(years_of(tables[0])).groupby(tables[0].sites).max()
        if (pd.Series(years_of(tables[1])).groupby(tables[1].sites).min() < last).any():
            raise CrashnetError(
                f"Some years of {after.origin.name} come before the same site's years in "
                f"{before.origin.name}. Check that before= and after= are the right way round."
            )
    return tables[0], tables[1]
