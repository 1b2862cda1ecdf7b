"""Appraises each treatment at each site, and chooses the programme."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.joins.filters import passes
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.safety.screening.lengths import LEAST_LENGTH, SHORT_METRES
from crashnet.safety.screening.ranking import Screening
from crashnet.tables.checks import unreal_severity
from crashnet.tables.roles import METRES, LengthUnit, Roles, in_unit, named
from crashnet.tables.table import Table
from crashnet.tasks.appraise import economics
from crashnet.tasks.appraise.budget import best_programme, increments_of
from crashnet.tasks.appraise.crash_costs import CrashCosts
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.target_crashes import TargetCrashes, target_crashes, warn_of_dear_types
from crashnet.tasks.appraise.treatments import Treatment, Treatments

TOTALLED = ("crashes_saved_per_year", "initial_cost", "cost", "benefit", "net_benefit")


@dataclass(frozen=True, eq=False)
class Appraisal:
    """`options` has a row for each treatment at each site that it suits.

    The chosen ones come first, and among them the best ratio. Its `site` is a position among the
    screening's sites. No programme's net benefit is higher by more than `gap`. `curve` has the best
    programme's totals at a rising budget, and `notes` has each treatment's assumptions.
    `length_unit` is what a cost per length is for.
    """

    options: pd.DataFrame
    treatments: Treatments
    costs: CrashCosts
    settings: AppraisalSettings
    period: float
    gap: float
    curve: pd.DataFrame
    notes: dict[str, list[str]]
    length_unit: str

    @property
    def chosen(self) -> pd.DataFrame:
        return self.options[self.options["chosen"]]

    @property
    def totals(self) -> dict[str, float]:
        """Of the programme."""
        sums = {name: float(self.chosen[name].sum()) for name in TOTALLED}
        return {"sites": len(self.chosen), **sums, "period": self.period, "gap": self.gap}


def appraise(
    model: Model,
    screening: Screening,
    table: Table,
    rows: pd.DataFrame,
    treatments: Treatments,
    costs: CrashCosts,
    settings: AppraisalSettings,
) -> Appraisal:
    """`rows` are the input's, one for each of the screening's sites, for the site filters."""
    if costs.of_levels or any(each.types or each.severity for each in treatments.by_name.values()):
        require_subtotal_counts(model, table)
    _check_years(table)
    warn_of_dear_types(screening, costs)
    if costs.of_levels and (doubt := unreal_severity(table)):
        warn(doubt)
    least = in_unit(settings.min_length or 0, table.roles.length_unit, "min_length")
    length = np.maximum(screening.sites.length, least)
    period = settings.period or max(each.life for each in treatments.by_name.values())
    exists, tables, notes = _existing(screening), [], {}
    for name, treatment in treatments.by_name.items():
        key = f"{treatments.where[name]}: site_filter"
        sites = np.flatnonzero(exists & _suited(rows, treatment, key, table.roles))
        target = target_crashes(model, screening, table, treatment, costs)
        values = _values(treatment, target, length, sites, settings, period)
        tables.append(pd.DataFrame({"site": sites, "treatment": name, **values}))
        notes[name] = target.notes
    options = pd.concat(tables, ignore_index=True)

    # In these arrays, column 0 leaves the site as it is.
    site = options["site"].to_numpy()
    column = pd.Index(list(treatments.by_name)).get_indexer(options["treatment"]) + 1

    def by_site(name: str, unsuited: float) -> np.ndarray:
        values = np.full((len(screening.sites), 1 + len(treatments.by_name)), unsuited)
        values[:, 0], values[site, column] = 0, options[name]
        return values

    net, spent = by_site("net_benefit", -np.inf), by_site(settings.budget_for, 0.0)
    saved = by_site("crashes_saved_per_year", 0.0)
    programme = best_programme(net, spent, np.inf if settings.budget is None else settings.budget)
    options["chosen"] = programme.option[site] == column
    options = options.sort_values(["chosen", "benefit_cost"], ascending=False, ignore_index=True)
    curve = _curve(net, spent, saved)
    unit = table.roles.length_unit or f'unit of "{table.roles.length}"'
    appraisal = Appraisal(
        options, treatments, costs, settings, period, programme.gap, curve, notes, unit
    )
    _warn_of_short_sites(appraisal, length, table.roles.length_unit)
    return appraisal


def _curve(net: np.ndarray, spent: np.ndarray, saved: np.ndarray) -> pd.DataFrame:
    """Each of its points is the best programme for exactly that budget."""
    moves = increments_of(net, spent)
    totals = {"budget": spent, "net_benefit": net, "crashes_saved_per_year": saved}
    return pd.DataFrame({key: np.r_[0, moves.added(each).cumsum()] for key, each in totals.items()})


def _check_years(table: Table) -> None:
    """A ranking survives these two slips, but they multiply every benefit."""
    roles = table.roles
    if len(np.unique(table.years)) > 1 and not roles.site_columns:
        raise CrashnetError(
            f"{table.origin.name} has several years but no site ids, so one site could be funded "
            "once for each year. Name its id with data.site=COLUMN, or give one year's rows."
        )
    if not (roles.year or roles.duration):
        warn(
            f"Each row of {table.origin.name} is taken to hold one year's crashes. If it holds "
            "several years', every benefit is that many times too high: train with data.duration."
        )


def _existing(screening: Screening) -> np.ndarray:
    """Earlier versions of a segment would be treated, and paid for, beside the present ones."""
    sites = screening.sites
    last, is_recent = sites.years.max(), sites.years == sites.years.max()
    if is_recent.all():
        return is_recent
    if sites.roles.position:
        crashes = screening.estimates["observed"][~is_recent].sum()
        warn(
            f"{np.sum(~is_recent):,} sites no longer exist in {last:g} and are left out, with "
            f"their {crashes:,.0f} crashes. "
            "method=forecast counts their crashes for the present sites."
        )
        return is_recent
    warn(
        f"{np.sum(~is_recent):,} sites have no row for {last:g}, the first of them in row "
        f"{sites.first_row(~is_recent)}. They are appraised on their earlier years. Remove any "
        "that have been closed or rebuilt since."
    )
    return np.ones(len(sites), dtype=bool)


def _suited(rows: pd.DataFrame, treatment: Treatment, key: str, roles: Roles) -> np.ndarray:
    try:
        return passes(rows, treatment.site_filter, key, named(*roles.site, roles.route))
    except CrashnetError as error:
        text = str(error)
        raise CrashnetError(text if text.startswith(key) else f"{key}: {text}") from error


def _values(
    treatment: Treatment,
    target: TargetCrashes,
    length: np.ndarray,
    sites: np.ndarray,
    settings: AppraisalSettings,
    period: float,
) -> dict[str, np.ndarray]:
    """The columns of one treatment at those `sites`."""
    reduction, rate = 1 - treatment.cmf, settings.discount_rate
    crash_cost = target.cost[sites] * economics.present_value_factor(rate, period)
    benefit = crash_cost * reduction
    cost = economics.present_cost(treatment, length[sites], rate, period)
    pays = economics.probability_of_paying(
        treatment, crash_cost, target.relative_variance[sites], cost
    )
    return {
        "expected_per_year": target.crashes[sites],
        "crashes_saved_per_year": target.crashes[sites] * reduction,
        **{f"saved_{name}": values[sites] * reduction for name, values in target.by_level.items()},
        "initial_cost": economics.initial_cost(treatment, length[sites]),
        "benefit": benefit,
        "cost": cost,
        "net_benefit": benefit - cost,
        "benefit_cost": benefit / cost,
        "p_pays": pays,
    }


def _warn_of_short_sites(appraisal: Appraisal, length: np.ndarray, unit: LengthUnit | None) -> None:
    """Crashes are seldom placed exactly, and a treatment must reach beyond the spot itself."""
    chosen, treatments = appraisal.chosen, appraisal.treatments.by_name
    by_length = [name for name, treatment in treatments.items() if treatment.cost_per_length]
    if not (unit and len(chosen)):
        return
    metres = length[chosen["site"]] * METRES[unit]
    is_short = (metres < SHORT_METRES) & chosen["treatment"].isin(by_length)
    if is_short.mean() > 0.1:
        warn(
            f"{is_short.sum():,} of the {len(chosen):,} chosen sites are under "
            f"{SHORT_METRES:.0f} m long. They are credited with all their crashes, but priced for "
            f"that little road. Add min_length={LEAST_LENGTH[unit]}{unit} to price each as at "
            "least that long."
        )
