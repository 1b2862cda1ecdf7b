"""What each option costs, treatment by treatment."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.safety.projects.project_list import ProjectList
from crashnet.safety.screening.lengths import LEAST_LENGTH, SHORT_METRES
from crashnet.tables.roles import METRES, in_unit
from crashnet.tasks.appraise import economics
from crashnet.tasks.appraise.candidates import KEYS, Candidates
from crashnet.tasks.appraise.settings import AppraisalSettings
from crashnet.tasks.appraise.sites import Sites
from crashnet.tasks.appraise.treatments import Treatments

# A project's own cost that is under this share of its treatments' prices is worth a warning.
CHEAP = 0.55


def prices_of(
    candidates: Candidates,
    sites: Sites,
    treatments: Treatments,
    settings: AppraisalSettings,
    period: float,
) -> pd.DataFrame:
    """For each `option` and `treatment`: the `length` and `intersections` that it is priced for,
    its `initial_cost`, whether the list of projects `is_given` that, its `yearly_cost` and `life`,
    and the present value, `cost`."""
    cover = candidates.cover
    length = sites.network.length[cover["site"]] * (cover["high"] - cover["low"])
    sizes = cover[KEYS].assign(length=length, intersections=length == 0)
    prices = sizes.groupby(KEYS, as_index=False).sum()
    least = in_unit(settings.min_length or 0, sites.roles.length_unit, "min_length")
    prices["length"] = prices["length"].where(prices["length"] == 0, prices["length"].clip(least))
    own = pd.DataFrame(map(vars, treatments.by_name.values()))
    own = own.iloc[prices["treatment"]].reset_index(drop=True)
    prices["initial_cost"] = (
        own["cost"]
        + own["cost_per_length"] * prices["length"]
        + own["cost_per_intersection"] * prices["intersections"]
    )
    prices["yearly_cost"] = own["yearly_cost"] + own["yearly_cost_per_length"] * prices["length"]
    prices["life"], prices["is_given"] = own["life"], False
    if candidates.listed:
        prices = _with_given_costs(prices, candidates.listed, list(treatments.by_name))
    if candidates.names is not None:
        _check(prices, own["cost"] > 0, candidates.names, list(treatments.by_name))
    initial, yearly, life = prices[["initial_cost", "yearly_cost", "life"]].to_numpy().T
    cost = economics.present_cost(initial, yearly, life, settings.discount_rate, period)
    return prices.assign(cost=cost)


def _with_given_costs(
    prices: pd.DataFrame, projects: ProjectList, known: list[str]
) -> pd.DataFrame:
    """A cost that a project's rows repeat is all of it. Costs that differ are its treatments'."""
    costs, by_project, unsure = projects.costs(), prices.groupby("option").indices, []
    named = projects.treatments(known)
    number, life = prices["treatment"].to_numpy(), prices["life"].to_numpy()
    initial, is_given = prices["initial_cost"].to_numpy(copy=True), np.zeros(len(prices), bool)
    filled = np.flatnonzero(~np.isnan(costs))
    for project, own in pd.Series(filled).groupby(projects.project[filled]).indices.items():
        rows, priced = filled[own], by_project[project]
        if np.ptp(costs[rows]) == 0:
            items = {frozenset(known): costs[rows[0]]}
            if len({name for row in rows for name in named[row]}) < len(priced):
                unsure.append(projects.names[project])
        else:
            items = _items(projects, rows, costs, named)
        for names, amount in items.items():
            sharing = priced[[known[each] in names for each in number[priced]]]
            # Without prices to divide it by, all of it wears out with the first treatment.
            first = life[sharing] == life[sharing].min()
            weights = initial[sharing] if initial[sharing].all() else first
            initial[sharing], is_given[sharing] = amount * weights / weights.sum(), True
    if unsure:
        warn(
            f"{projects.file}: only some treatments of {listed(unsure)} have a cost, which is "
            "taken for the whole project's. If it is not, give each treatment its own."
        )
    given, usual = (
        np.bincount(prices["option"], each) for each in (initial, prices["initial_cost"])
    )
    if (is_cheap := given < CHEAP * usual).any():
        figures = zip(projects.names[is_cheap], given[is_cheap], usual[is_cheap], strict=True)
        warn(
            f"{projects.file}: these cost far less than their treatments' prices come to: "
            f"{listed(f'{name} ({a:,.0f} against {b:,.0f})' for name, a, b in figures)}. A cost is "
            "paid once, so give the whole project's and not one row's."
        )
    return prices.assign(initial_cost=initial, is_given=is_given)


def _items(
    projects: ProjectList, rows: np.ndarray, costs: np.ndarray, named: list[tuple[str, ...]]
) -> dict[frozenset[str], float]:
    """The cost of each set of treatments that those rows of one project name."""
    items: dict[frozenset[str], float] = {}
    for row in rows:
        names = frozenset(named[row])
        if items.get(names) != costs[row] and any(names & others for others in items):
            raise CrashnetError(
                f"{projects.at(row)}: an earlier row has another cost for the same treatment. "
                "Give the project's whole cost, in one of its rows or in each."
            )
        items[names] = costs[row]
    return items


def _check(prices: pd.DataFrame, is_flat: pd.Series, names: np.ndarray, known: list[str]) -> None:
    if len(free := prices.query("initial_cost == 0 and not is_given")):
        option, number = free[KEYS].iloc[0]
        raise CrashnetError(
            f'Project "{names[option]}": "{known[number]}" costs nothing there. Give the project a '
            "cost, or give the treatment a cost, cost_per_length or cost_per_intersection."
        )
    is_cheap = is_flat & prices.eval("length == 0 and intersections > 1 and not is_given")
    if is_cheap.any():
        warn(
            "A treatment's cost is paid once for the several intersections of "
            f"{listed(dict.fromkeys(names[prices['option'][is_cheap]]))}. If it is the cost of "
            "one, give it as cost_per_intersection."
        )


def warn_of_prices_by_site(chosen: pd.DataFrame, sites: Sites, treatments: Treatments) -> None:
    """`chosen` are the prices of single sites. Crashes are seldom placed exactly, and a treatment
    must reach beyond the spot itself."""
    unit, known = sites.roles.length_unit, list(treatments.by_name.values())
    if not (unit and len(chosen)):
        return
    by_length = np.array([bool(each.cost_per_length) for each in known])[chosen["treatment"]]
    is_short = by_length & (chosen["length"] * METRES[unit]).between(0, SHORT_METRES, "neither")
    if is_short.mean() > 0.1:
        warn(
            f"{is_short.sum():,} of the {len(chosen):,} chosen sites are under "
            f"{SHORT_METRES:.0f} m long. They are credited with all their crashes, but priced for "
            f"that little road. Add min_length={LEAST_LENGTH[unit]}{unit} to price each as at "
            "least that long."
        )
