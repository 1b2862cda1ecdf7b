"""Appraises each option, and chooses the programme."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed
from crashnet.report.blocks import money
from crashnet.tasks.appraise import economics
from crashnet.tasks.appraise.benefits import NumberedEffect, Terms, effects_of, terms_of
from crashnet.tasks.appraise.budget import SLACK, best_programme, increments_of
from crashnet.tasks.appraise.candidates import REQUIRED, Candidates
from crashnet.tasks.appraise.overlaps import best_projects, by_ratio
from crashnet.tasks.appraise.prices import prices_of, warn_of_prices_by_site
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.sites import Sites
from crashnet.tasks.appraise.treatments import Treatments

TOTALLED = ("crashes_saved_per_year", "initial_cost", "cost", "benefit", "net_benefit")
CURVE = ["budget", "net_benefit", "crashes_saved_per_year"]


@dataclass(frozen=True, eq=False)
class Appraisal:
    """`options` has a row for each of the `candidates`, under its number.

    The chosen ones come first, and among them the best ratio. Their `terms` are those that the
    programme credits to them, and `ceded` has each `project`'s `saving` that goes `to` another.
    No programme's net benefit is higher by more than `gap`. `curve` has a programme's totals at a
    rising budget.
    """

    options: pd.DataFrame
    candidates: Candidates
    sites: Sites
    treatments: Treatments
    effects: list[NumberedEffect]
    terms: Terms
    prices: pd.DataFrame
    ceded: pd.DataFrame
    settings: AppraisalSettings
    period: float
    gap: float
    curve: pd.DataFrame

    @property
    def chosen(self) -> pd.DataFrame:
        return self.options[self.options["chosen"]]

    @property
    def has_projects(self) -> bool:
        return self.candidates.names is not None

    @property
    def length_unit(self) -> str:
        """What a cost per length is for."""
        return self.sites.roles.length_unit or f'unit of "{self.sites.roles.length}"'

    def money(self, amount: float, exact: bool = False) -> str:
        return money(amount, self.sites.costs.unit, exact)

    @property
    def totals(self) -> dict[str, float]:
        """Of the programme."""
        cover = self.candidates.cover
        counts = {"sites": cover["site"][cover["option"].isin(self.chosen.index)].nunique()}
        counts |= {"projects": len(self.chosen)} if self.has_projects else {}
        sums = {name: float(self.chosen[name].sum()) for name in TOTALLED}
        return counts | sums | {"period": self.period, "gap": self.gap}


def appraise(
    candidates: Candidates, sites: Sites, treatments: Treatments, settings: AppraisalSettings
) -> Appraisal:
    lives = np.array([each.life for each in treatments.by_name.values()])
    period = settings.period or float(lives[candidates.cover["treatment"]].max())
    factor = float(economics.present_value_factor(settings.discount_rate, period))
    prices, effects = (
        prices_of(candidates, sites, treatments, settings, period),
        effects_of(treatments),
    )
    terms = terms_of(candidates.cover, sites, effects)
    costs = prices.groupby("option")[["initial_cost", "cost"]].sum()
    options = _figures(terms, costs, factor, sites.roles.severity)
    budget = np.inf if settings.budget is None else settings.budget
    ceded = pd.DataFrame(columns=["project", "to", "saving"])
    if candidates.names is None:
        chosen, gap, curve = _by_site(options, candidates.cover, settings.budget_for, budget)
        warn_of_prices_by_site(prices[chosen], sites, treatments)
    else:
        savings = terms.savings(factor)
        chosen, gap, curve = _by_project(options, savings, candidates, settings.budget_for, budget)
        terms, ceded = _credited(terms, savings[chosen[savings["project"]]])
        alone = options["benefit"]
        options = _figures(terms, costs, factor, sites.roles.severity).assign(benefit_alone=alone)
    length = prices.groupby("option")["length"].max().to_numpy()
    benefits = terms.benefits(factor, sites.covariance(length), len(effects))
    sure = economics.uncertainty(
        benefits, [each.effect for each in effects], costs["cost"].to_numpy()
    )
    options = options.assign(**sure, chosen=chosen)
    options = options.sort_values(["chosen", "benefit_cost"], ascending=False, kind="stable")
    return Appraisal(
        options, candidates, sites, treatments, effects, terms, prices, ceded, settings, period,
        gap, curve,
    )  # fmt: skip


def _figures(
    terms: Terms, costs: pd.DataFrame, factor: float, levels: tuple[str, ...]
) -> pd.DataFrame:
    saved = terms.crashes * terms.reduction[:, None]
    # Crashes that one CMF lowers and another raises would count twice.
    lowers = terms.reduction > 0
    is_counted = lowers | (terms.by_option(lowers, len(costs)) == 0)[terms.table["option"]]
    yearly = {
        "expected_per_year": terms.crashes.sum(axis=1) * is_counted,
        "crashes_saved_per_year": saved.sum(axis=1),
    }
    yearly |= {f"saved_{name}": saved[:, number] for number, name in enumerate(levels)}
    benefit = factor * terms.by_option(terms.cost.sum(axis=1) * terms.reduction, len(costs))
    figures = pd.DataFrame({name: terms.by_option(v, len(costs)) for name, v in yearly.items()})
    return figures.assign(
        initial_cost=costs["initial_cost"],
        benefit=benefit,
        cost=costs["cost"],
        net_benefit=benefit - costs["cost"],
        benefit_cost=benefit / costs["cost"],
    )


def _by_site(
    options: pd.DataFrame, cover: pd.DataFrame, limited: str, budget: float
) -> tuple[np.ndarray, float, pd.DataFrame]:
    """The chosen options, the gap, and a curve whose every point is the best for its budget."""
    site, column = cover["site"].to_numpy(), cover["treatment"].to_numpy() + 1

    def by_site(name: str, unsuited: float) -> np.ndarray:
        """Column 0 leaves the site as it is."""
        values = np.full((site.max() + 1, column.max() + 1), unsuited)
        values[:, 0], values[site, column] = 0, options[name]
        return values

    net, spent = by_site("net_benefit", -np.inf), by_site(limited, 0.0)
    programme, moves = best_programme(net, spent, budget), increments_of(net, spent)
    totals = zip(CURVE, (spent, net, by_site("crashes_saved_per_year", 0.0)), strict=True)
    curve = pd.DataFrame({key: np.r_[0, moves.added(each).cumsum()] for key, each in totals})
    return programme.option[site] == column, programme.gap, curve


def _by_project(
    options: pd.DataFrame,
    savings: pd.DataFrame,
    candidates: Candidates,
    limited: str,
    budget: float,
) -> tuple[np.ndarray, float, pd.DataFrame]:
    """As `_by_site`. The curve adds projects by their ratios, after the required ones."""
    assert candidates.names is not None and candidates.status is not None
    is_required, spent = candidates.status == REQUIRED, options[limited].to_numpy()
    if (committed := spent @ is_required) > budget * SLACK:
        raise CrashnetError(
            f"The required projects cost {committed:,.0f}, which is over the budget of "
            f"{budget:,.0f}: {listed(candidates.names[is_required])}. Raise the budget, or require "
            "fewer."
        )
    # What does not depend on the other projects: the costs, and the crashes that are added.
    gross = savings.groupby("project")[["saving", "crashes"]].sum().reindex(options.index).fillna(0)
    own = options[CURVE[1:]].to_numpy() - gross.to_numpy()
    taken = savings["saving"].where(is_required[savings["project"]], 0)
    left = savings.assign(
        saving=(savings["saving"] - taken.groupby(savings["place"]).transform("max")).clip(0)
    )
    free = np.where(candidates.status == "", own[:, 0], -np.inf)
    programme = best_projects(left, free, spent, max(budget - committed, 0))
    order = [*np.flatnonzero(is_required), *by_ratio(left, free, spent, np.inf)]

    steps = savings.assign(step=pd.Index(order).get_indexer(savings["project"])).query("step >= 0")
    steps = steps.sort_values("step")
    steps = steps[steps["saving"] >= steps.groupby("place")["saving"].cummax()]
    added = steps[["saving", "crashes"]] - steps.groupby("place")[["saving", "crashes"]].shift(
        fill_value=0
    )
    added = added.groupby(steps["step"]).sum().reindex(range(len(order)), fill_value=0)
    points = np.vstack([np.zeros(3), np.c_[spent[order], own[order] + added.to_numpy()]])
    curve = pd.DataFrame(points.cumsum(axis=0), columns=CURVE)
    return is_required | (programme.option == 1), programme.gap, curve


def _credited(terms: Terms, savings: pd.DataFrame) -> tuple[Terms, pd.DataFrame]:
    """Each place goes to the chosen project that saves most there. `savings` are theirs."""
    savings = savings.sort_values("saving", ascending=False, kind="stable")
    savings["to"] = savings.groupby("place")["project"].transform("first")
    ceded = savings.query("project != to")
    is_ceded = pd.MultiIndex.from_frame(terms.table[["option", "place"]]).isin(
        pd.MultiIndex.from_frame(ceded[["project", "place"]])
    )
    by_pair = ceded.groupby(["project", "to"], as_index=False)["saving"].sum()
    return terms.take(~(is_ceded & (terms.reduction > 0))), by_pair
