"""Flaws in the rows of a before-after study that would pass for the treatment's effect."""

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.history.empirical_bayes import latest_rows
from crashnet.tables.encoder import Column
from crashnet.tables.table import Table
from crashnet.tables.year_checks import TOTAL_FACTOR, TOTAL_Z
from crashnet.tables.year_jumps import USUAL_CHANGE, Change, YearlyCounts, jumps
from crashnet.tasks.before_after.cmf import Study

# A factor's change may be the treatment if it comes at over this share of the sites. It matters if
# it moves the expected crashes by the second share.
MANY_SITES, MATTERS = 1 / 3, 0.02


def no_crashes(study: Study) -> list[str]:
    if study.before.counts.any() or study.after.counts.any():
        return []
    return ["The treated sites have no crashes in either period. Check how they were counted."]


def treated_jumps(study: Study) -> list[str]:
    """Years that are out of line within a period. A fall that the reference shares is allowed for.

    Before the treatment only a fall counts, since the years that sites are chosen on are high.
    """
    (before, after), found = study.expected_rows, []
    rows = YearlyCounts(study.before.years, study.before.sites, study.before.counts, before)
    found += [change for change in jumps(rows, TOTAL_FACTOR, TOTAL_Z) if change.ratio < 1]
    rows = YearlyCounts(study.after.years, study.after.sites, study.after.counts, after)
    found += jumps(rows, TOTAL_FACTOR, TOTAL_Z)
    return [_jump_text(change, "crashes") for change in found]


def subtotal_jumps(study: Study, names: list[str]) -> list[str]:
    """Likewise for the sum of these subtotals, in the period after."""
    assert study.shares is not None
    after, weights = study.after, study.model.subtotals.weights(names)
    expected = study.expected_rows.after * study.shares.shares.share(weights)
    rows = YearlyCounts(after.years, after.sites, after.subtotal_counts @ weights, expected)
    return [_jump_text(change, " + ".join(names)) for change in jumps(rows, TOTAL_FACTOR, TOTAL_Z)]


def _jump_text(change: Change, crashes: str) -> str:
    others = listed(f"{year:g}" for year in change.others)
    return (
        f"In {change.year:g} the treated sites have {change.ratio:.0%} of the {crashes} that their "
        f"record of {others} and the reference sites suggest. If a year is partly entered in "
        "either table, had road works or was reported otherwise, leave it out."
    )


def reference_jumps(study: Study) -> list[tuple[str, bool]]:
    """Each jump of the reference's yearly level into a year of the study, and whether the treated
    sites have another year in that period, by which they can show that they share it."""
    found = []
    for group in study.groups:
        reference = group.reference
        log_levels = np.log(reference.levels)
        for at in range(1, len(log_levels)):
            year, step = reference.years[at], log_levels[at] - log_levels[at - 1]
            (earlier, shared), (_, later) = reference.covariance[at - 1 : at + 1, at - 1 : at + 1]
            deviation = np.sqrt(earlier - 2 * shared + later + USUAL_CHANGE**2)
            if abs(step) < max(np.log(TOTAL_FACTOR), TOTAL_Z * deviation):
                continue
            text = (
                f"In {year:g} the reference sites have {np.exp(step):.0%} of the crashes of the "
                "year before, and the treated sites are taken to share that. If either year is "
                "only partly entered for the reference sites, leave it out."
            )
            for table in (study.before, study.after):
                if year in table.years:
                    found.append((text, bool(np.ptp(table.years))))
    return found


def single_year_after(study: Study) -> list[str]:
    if not study.periods.has_years or np.ptp(study.after.years):
        return []
    return [
        f"{study.after.years[0]:g} is the only year after, so nothing shows whether its crashes "
        "are all entered. Any that are missing count as the treatment's effect."
    ]


def treated_factors(study: Study) -> list[str]:
    """If the model sees the treatment in a factor, that effect is missing from the CMF."""
    before, after, roles, faults = study.before, study.after, study.model.roles, []
    for column in study.model.columns:
        if column.is_context or column.name in (*roles.exposure, roles.year):
            continue
        then = _values(before, column)[latest_rows(before)][after.sites]
        now = _values(after, column)
        has_changed = (now != then) & pd.notna(then) & pd.notna(now)
        sites = len(np.unique(after.sites[has_changed]))
        # A factor such as rainfall changes within the periods too.
        varying = max(_varying_sites(table, column) for table in (before, after))
        if sites <= max(2 * varying, MANY_SITES * after.site_count):
            continue
        unchanged = after.with_values(
            column.name, np.where(has_changed, then, now), same_sites=True
        )
        factor = study.model.mean(after).sum() / study.model.mean(unchanged).sum()
        if abs(factor - 1) > MATTERS:
            faults.append(
                f'"{column.name}" changes between the periods at {sites:,} sites, which multiplies '
                f"the crashes expected without treatment by {factor:.2f}. If the treatment made "
                "that change, the CMF leaves it out: give the years after the value from before."
            )
    return faults


def _values(table: Table, column: Column) -> np.ndarray:
    if column.levels:
        return np.asarray(table.labels(column.name), dtype=object)
    return table.numbers(column.name)


def _varying_sites(table: Table, column: Column) -> int:
    return int((pd.Series(_values(table, column)).groupby(table.sites).nunique() > 1).sum())
