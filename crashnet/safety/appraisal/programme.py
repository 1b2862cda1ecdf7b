"""Appraises each treatment at each site, and chooses the programme."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.joins.filters import passes
from crashnet.models.model import Model
from crashnet.models.subtotal_predictions import require_subtotal_counts
from crashnet.safety.appraisal import economics
from crashnet.safety.appraisal.budget import best_programme, increments_of
from crashnet.safety.appraisal.crash_costs import CrashCosts
from crashnet.safety.appraisal.target_crashes import TargetCrashes, target_crashes
from crashnet.safety.appraisal.treatments import Treatment, Treatments
from crashnet.safety.screening.lengths import SHORT_METRES
from crashnet.safety.screening.ranking import Screening
from crashnet.settings import NonNegative, Positive
from crashnet.tables.roles import METRES
from crashnet.tables.table import Table

Rate = Annotated[float, lambda value: 0 <= value < 0.3, "a fraction under 0.3, such as 0.04 for 4%"]
TOTALLED = ("crashes_saved_per_year", "initial_cost", "cost", "benefit", "net_benefit")


@dataclass(frozen=True)
class AppraisalSettings:
    """conf/appraise.yaml explains each key."""

    costs: Any
    discount_rate: Rate
    period: Positive | None
    budget: NonNegative | None
    budget_for: Literal["cost", "initial_cost"]


@dataclass(frozen=True, eq=False)
class Appraisal:
    """`options` has a row for each treatment at each site that it suits.

    The chosen ones come first, and among them the best ratio. Its `site` is a position among the
    screening's sites. No programme's net benefit is higher by more than `gap`. `curve` has the best
    programme's totals at a rising budget, and `notes` has each treatment's assumptions.
    """

    options: pd.DataFrame
    treatments: Treatments
    costs: CrashCosts
    settings: AppraisalSettings
    period: float
    gap: float
    curve: pd.DataFrame
    notes: dict[str, list[str]]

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
    period = settings.period or max(each.life for each in treatments.by_name.values())
    exists, tables, notes = _existing(screening.sites), [], {}
    for name, treatment in treatments.by_name.items():
        key = f"{treatments.where(name)}: site_filter"
        sites = np.flatnonzero(exists & _suited(rows, treatment, key))
        target = target_crashes(model, screening, table, treatment, costs)
        values = _values(treatment, target, screening.sites.length, sites, settings, period)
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
    appraisal = Appraisal(options, treatments, costs, settings, period, programme.gap, curve, notes)
    _warn_of_short_sites(appraisal, screening.sites)
    return appraisal


def _curve(net: np.ndarray, spent: np.ndarray, saved: np.ndarray) -> pd.DataFrame:
    """Each of its points is the best programme for exactly that budget."""
    moves = increments_of(net, spent)
    totals = {"budget": spent, "net_benefit": net, "crashes_saved_per_year": saved}
    return pd.DataFrame({key: np.r_[0, moves.added(each).cumsum()] for key, each in totals.items()})


def _existing(sites: Table) -> np.ndarray:
    """Earlier versions of a segment would be treated, and paid for, beside the present ones."""
    exists = (sites.years == sites.years.max()) | (not sites.roles.position)
    if not exists.all():
        warn(
            f"{np.sum(~exists):,} sites no longer exist in {sites.years.max():g} and are left out. "
            "method=forecast counts their crashes for the present sites."
        )
    return exists


def _suited(rows: pd.DataFrame, treatment: Treatment, key: str) -> np.ndarray:
    try:
        return passes(rows, treatment.site_filter, key)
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


def _warn_of_short_sites(appraisal: Appraisal, sites: Table) -> None:
    if not sites.roles.length_unit:
        return
    chosen, treatments = appraisal.chosen, appraisal.treatments.by_name
    metres = sites.length[chosen["site"]] * METRES[sites.roles.length_unit]
    without_fixed_cost = [name for name, treatment in treatments.items() if not treatment.cost]
    is_short = (metres < SHORT_METRES) & chosen["treatment"].isin(without_fixed_cost)
    if len(chosen) and is_short.mean() > 0.25:
        warn(
            f"{is_short.sum():,} of the {len(chosen):,} chosen sites are under "
            f"{SHORT_METRES:.0f} m long, and are priced by their length alone. If so little "
            "road cannot be treated at that price, give the treatment a fixed cost as well."
        )
