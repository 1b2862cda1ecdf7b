"""The crash modification factor (CMF) of a treatment, by empirical Bayes and naively."""

import numpy as np
import pandas as pd
from scipy import special

from crashnet.data.table import Table
from crashnet.data.years import require_ids
from crashnet.errors import CrashnetError, listed, warn
from crashnet.models.model import Model
from crashnet.safety.bayes import refuse_repeats, site_totals


def before_after(model: Model, before: Table, after: Table, level: float) -> pd.DataFrame:
    """Two rows, "empirical_bayes" and "naive". `model` should come from untreated sites."""
    before, after = _paired(before, after)
    then, now = site_totals(model, before), site_totals(model, after)
    ratio, span = now.predicted / then.predicted, now.years / then.years
    crashes = float(now.observed.sum())
    spread = special.ndtri((1 + level) / 2)
    frame = pd.DataFrame(
        {
            "expected_without": [ratio @ then.expected, span @ then.observed],
            "expected_variance": [ratio**2 @ then.variance, span**2 @ then.observed],
        },
        index=pd.Index(["empirical_bayes", "naive"], name="method"),
    )
    without = frame["expected_without"].where(frame["expected_without"] > 0)
    v = frame["expected_variance"] / without**2
    bias = 1 + v * [1, 0]  # The naive estimate is the plain ratio of after to before.
    cmf = crashes / without / bias
    error = cmf * np.sqrt(1 / (crashes or np.nan) + v) / bias
    # With no crashes after, the formula has no error; the Poisson bound gives the interval.
    high = cmf + spread * error if crashes else -np.log((1 - level) / 2) / without
    low = (cmf - spread * error.fillna(0)).clip(lower=0)
    estimates = pd.DataFrame({"cmf": cmf, "std_error": error, "low": low, "high": high})
    return estimates.join(frame).assign(
        sites=len(ratio),
        observed_before=then.observed.sum(),
        observed_after=crashes,
        years_before=then.years.mean(),
        years_after=now.years.mean(),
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
