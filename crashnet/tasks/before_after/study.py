"""A whole before-after study: its estimates, and whether they should be quoted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.models.history_parameters import TrainingSample
from crashnet.models.model import Model
from crashnet.models.regression.estimate import Estimate
from crashnet.tables.table import Table
from crashnet.tables.year_checks import year_warnings
from crashnet.tasks.before_after import data_checks
from crashnet.tasks.before_after.cmf import Study
from crashnet.tasks.before_after.periods import Periods, cautions_on_gap
from crashnet.tasks.before_after.pre_trend import SIGNIFICANCE, PreTrend, pre_trend

# Treated sites that are a smaller share of the reference sites hardly move the CMF.
MOST_TREATED = 0.05
TREND_COUNTS = "Any general rise or fall in crashes is counted as the treatment's effect."


@dataclass(frozen=True, eq=False)
class BeforeAfter:
    """`trend` is the treated sites' own yearly change in the log of those crashes before.

    `faults` are reasons not to quote the result, and `cautions` what its reader should check.
    `rows` has each row's `period`, `year`, year `installed`, `observed` and `expected` crashes, and
    its `site`.
    """

    estimates: pd.DataFrame
    rows: pd.DataFrame
    trend: Estimate | None
    years_apart: float
    faults: list[str]
    cautions: list[str]

    @property
    def by_year(self) -> pd.DataFrame:
        """All crashes by calendar year, or by years since installation where those differ."""
        rows = self.rows.assign(years_since_installation=self.rows["year"] - self.rows["installed"])
        when = "years_since_installation" if rows["installed"].nunique() > 1 else "year"
        table = rows.groupby(["period", when], dropna=False, as_index=False).agg(
            sites=("site", "nunique"), observed=("observed", "sum"), expected=("expected", "sum")
        )
        table = table.sort_values(["period", when], ascending=[False, True], ignore_index=True)
        return table.assign(ratio=table["observed"] / table["expected"])


def before_after(
    model: Model,
    periods: Periods,
    level: float,
    reference: Table | None = None,
    chosen: Sequence[str] = (),
) -> BeforeAfter:
    """Of all crashes, or of the `chosen` levels or type."""
    model.subtotals.weights(chosen)  # A wrong name is an error before the work, not after it.
    study = Study.of(model, periods, reference, needs_subtotals=bool(chosen))
    trend, estimates = pre_trend(study), study.table(level, chosen)
    faults, cautions = _faults_and_cautions(study, trend, reference, list(chosen))
    is_best = estimates.index.str.startswith("empirical_bayes")
    is_quotable = is_best & (not faults)
    trends = {"empirical_bayes": pre_trend(study, chosen) if chosen else trend}
    for name in model.subtotals.names if study.shares and not chosen else ():
        trends[f"empirical_bayes_{name}"] = pre_trend(study, [name])
        if not faults and (found := _subtotal_faults(study, [name])):
            is_quotable[estimates.index == f"empirical_bayes_{name}"] = False
            cautions += [f"Do not quote the CMF of {name}. {text}" for text in found]
    slopes = {row: each.reported for row, each in trends.items() if each}
    estimates = estimates.assign(
        trend_before=pd.Series({row: np.expm1(s.value) for row, s in slopes.items()}, dtype=float),
        trend_before_p=pd.Series({row: s.p for row, s in slopes.items()}, dtype=float),
        quotable=is_quotable.astype(int),
    )
    slope = slopes.get("empirical_bayes")
    return BeforeAfter(estimates, _rows(study), slope, periods.years_apart, faults, cautions)


def _faults_and_cautions(
    study: Study, trend: PreTrend | None, reference: Table | None, chosen: list[str]
) -> tuple[list[str], list[str]]:
    """The faults, and the cautions."""
    faults = [
        *_years_without_reference(study),
        *data_checks.no_crashes(study),
        *data_checks.treated_factors(study),
        *_pre_trend_faults(trend),
        *data_checks.treated_jumps(study),
        *(_subtotal_faults(study, chosen) if chosen else []),
    ]
    cautions = [
        *cautions_on_gap(study.periods),
        *data_checks.single_year_after(study),
        *_rise_by_choice(trend),
        *_on_neighbours(study),
        *_on_weather(study, chosen),
        # Each period by itself, since a fall from one to the other is what the study looks for.
        *year_warnings(study.before),
        *year_warnings(study.after),
    ]
    overlap, is_large = _treated_among_reference(study.model, study.before, reference)
    (faults if is_large else cautions).extend(overlap)
    for text, can_be_checked in data_checks.reference_jumps(study):
        (cautions if can_be_checked else faults).append(text)
    return faults, cautions


def _subtotal_faults(study: Study, names: list[str]) -> list[str]:
    of_trend = _pre_trend_faults(pre_trend(study, names), " + ".join(names))
    return [*data_checks.subtotal_jumps(study, names), *of_trend]


def _pre_trend_faults(trend: PreTrend | None, crashes: str = "crashes") -> list[str]:
    if trend is None or trend.clear is None:
        return []
    return [
        "The treated sites had a trend of their own before the treatment: their "
        f"{crashes} changed by {np.expm1(trend.clear.value):+.1%} a year against the reference "
        f"sites' (p = {trend.clear.p:.2g}). If that went on, the CMF counts it as the treatment's "
        "effect. Find reference sites that share the trend."
    ]


def _rise_by_choice(trend: PreTrend | None) -> list[str]:
    if trend is None or trend.clear or trend.whole.p >= SIGNIFICANCE:
        return []
    rise = np.expm1(trend.whole.value)
    return [
        f"Before the treatment, the treated sites' crashes rose by {rise:.1%} a year against the "
        "reference sites'. That is to be expected if they were chosen on their last years. "
        "Otherwise it is a trend of their own, and the CMF is too high."
    ]


def _years_without_reference(study: Study) -> list[str]:
    if not study.groups:
        return [
            "The model holds no record of untreated sites, so the interval leaves out its own "
            f"uncertainty. {TREND_COUNTS} Give untreated sites over both periods as reference=."
        ]
    if not study.periods.has_years:
        return [
            f"The treated rows have no year. {TREND_COUNTS} "
            "Give a row per site and year, with data.year."
        ]
    years = np.r_[study.before.years, study.after.years]
    lacking = np.unique(years[~np.concatenate(study.has_level)])
    if not len(lacking):
        return []
    return [
        "The reference sites do not span both periods: they give no level for "
        f"{listed(f'{year:g}' for year in lacking)}. "
        "Any general rise or fall in crashes in those years is counted as the treatment's "
        "effect. Train on untreated sites with a row for each year, or give them as reference=."
    ]


def _treated_among_reference(
    model: Model, before: Table, reference: Table | None
) -> tuple[list[str], bool]:
    """What to say of it, if anything, and whether they are enough to shape the comparison."""
    samples = [
        sample
        for sample in (model.training_sample, reference and TrainingSample.of(reference))
        if sample
    ]
    seen = np.any([sample.has_sites(before) for sample in samples], axis=0)
    if not seen.any():
        return [], False
    shares = [np.isin(sample.site_keys, before.site_keys).mean() for sample in samples]
    first = before.first_row(seen)
    sites = len(np.unique(before.site_keys[seen]))
    return [
        f"{before.origin.name}: {sites:,} treated sites, first row {first}, "
        "were in the model's training rows or the reference, going by their ids. "
        "Their crashes then shape what they are compared with, which biases the CMF. "
        "Train on untreated sites only."
    ], max(shares) > MOST_TREATED


def _on_neighbours(study: Study) -> list[str]:
    if not study.after.roles.position:
        remedy = ": name data.route, data.begin and data.end" if study.after.roles.length else ""
        return [
            "The rows have no positions, so the sites are taken as independent. If several lie "
            f"along one road, the interval is too narrow{remedy}."
        ]
    if study.groups and study.spatial is None:
        return [
            "The model holds no record of how neighbours change together, so a usual amount is "
            "assumed. Give untreated sites with positions and several years as reference=."
        ]
    return []


def _on_weather(study: Study, chosen: list[str]) -> list[str]:
    subtotals = study.model.subtotals
    if not set(subtotals.chosen(subtotals.weights(chosen))) & set(subtotals.types):
        return []
    return [
        "If this type depends on the weather, one wet or icy year in the treated sites' region "
        "counts as the treatment's effect, and the interval can be too narrow. Use reference sites "
        "of the same region."
    ]


def _rows(study: Study) -> pd.DataFrame:
    periods, parts = study.periods, []
    tables = {"before": study.before, "after": study.after}
    for (period, table), expected in zip(tables.items(), study.expected_rows, strict=True):
        rows: dict[str, object] = {
            "period": period,
            "site": table.sites,
            "observed": table.counts,
            "expected": expected,
        }
        rows["year"] = table.years if periods.has_years else np.nan
        rows["installed"] = np.nan if periods.installed is None else periods.installed[table.sites]
        parts.append(pd.DataFrame(rows))
    return pd.concat(parts)
