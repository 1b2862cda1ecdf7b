"""The speed of an appraisal, its optimiser beside a ranking, and its inputs on real roads."""

from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet.data.public import HSIS_TYPES, HSIS_YEARS
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table
from scripts.benchmarks.city import joined_albany
from scripts.benchmarks.crash_types import TYPES, hsis
from scripts.benchmarks.sets import roles_of
from scripts.intervals.roads import LEVELS

SITES, TREATMENTS, BUDGETS = 50_000, 10, (1e6, 1e8, 2e9)
ROLES: dict[str, Any] = {"count": "crashes", "volume": "aadt", "length": "length", "site": "site"}
ROLES |= {"year": "year", "numeric": "curvature", "length_unit": "mi", "severity": LEVELS}
ROLES |= {"types": ["crashes_wet", "crashes_dark"]}
PROJECTS, POSITION = 5000, {"route": "route", "begin": "begin", "end": "end"}
ALBANY: dict[str, Any] = POSITION | {"count": "crashes", "length": "length", "length_unit": "mi"}
ALBANY |= {"site": "site", "year": "year", "categorical": "functional_class"}
ALBANY |= {"severity": [f"crashes_{letter}" for letter in "KABCO"], "length_offset": True}
# All treatments here are made up.
ON_REAL_ROADS: dict[str, Any] = {
    "cmf": 0.8,
    "std_error": 0.05,
    "cost": 20_000,
    "cost_per_length": 5e5,
    "life": 10,
}
REAL_BUDGET = 20e6
LEVEL_COSTS = dict(zip(LEVELS, (4_827_000, 254_000, 18_100), strict=True))
LEVEL_OF_CODE = {"2": 0, "3": 0, "4": 0, "5": 0, "6": 1, "7": 1}


def measure() -> dict[str, Any]:
    table = hsis().keeping_context([]).with_roles(context=False)
    past, later = table.frame[table.years < 2010], table.take(table.years >= 2010)
    model = crashnet.fit(past, **roles_of(table), model="nb")
    return {
        "sites": SITES,
        "budgets": _at_scale(),
        "projects": _projects(),
        "later": {name: _later_crashes(model, past, later, name) for name in TYPES},
        "costs": {name: _cost_of_one(model, past, name) for name in TYPES},
    }


def made_up_treatments() -> dict[str, dict[str, Any]]:
    rng, treatments = np.random.default_rng(0), {}
    targets: list[dict[str, Any]] = [
        {},
        {"types": "crashes_wet"},
        {"types": "crashes_dark"},
        {"severity": LEVELS[:2]},
    ]
    for number in range(TREATMENTS):
        reduction = rng.uniform(0.05, 0.4)
        treatments[f"treatment {number}"] = {
            "cmf": 1 - reduction,
            "std_error": 0.08,
            "cost": round(rng.uniform(1e5, 5e5) * reduction),
            "cost_per_length": round(rng.uniform(0, 5e6) * reduction**2),
            "life": rng.choice([5, 10, 20]),
            **targets[number % len(targets)],
        }
    return treatments


def _at_scale() -> list[dict[str, float]]:
    sites = crashnet.simulate("types", sites=SITES)
    model, results = crashnet.fit(sites, **ROLES, model="nb"), []
    for budget in BUDGETS:
        found = crashnet.appraise(model, sites, made_up_treatments(), budget=budget)
        totals = found.attrs["programme"]
        results.append(totals | {"ranked": _by_ratio(found, budget) / totals["net_benefit"]})
    return results


def _projects() -> list[dict[str, Any]]:
    """Stretches at random, each with one or two treatments. Albany's overlap many times over."""
    simulated, rng = crashnet.simulate("types", sites=SITES), np.random.default_rng(0)
    (albany, _), _ = joined_albany()
    networks = {
        "50,000 simulated sites": (simulated, ROLES | POSITION, 3.0, 1e8),
        "Albany's 2,766 pieces": (albany, ALBANY, 0.6, 2e7),
    }
    known = {name: each for name, each in made_up_treatments().items() if len(each) == 5}
    results = []
    for name, (sites, roles, longest, budget) in networks.items():
        model = crashnet.fit(sites, **roles, model="nb")
        listed = sites[["route", "begin"]].sample(PROJECTS, random_state=0).reset_index(drop=True)
        listed = listed.assign(
            project=range(PROJECTS),
            end=listed["begin"] + rng.uniform(0.1, longest, PROJECTS),
            treatment=["; ".join(rng.choice(list(known), 2)) for _ in range(PROJECTS)],
        )
        found = crashnet.appraise(model, sites, known, projects=listed, budget=budget)
        results.append(found.attrs["programme"] | {"name": name})
    return results


def _by_ratio(options: pd.DataFrame, budget: float) -> float:
    """The net benefit of going down the list of benefit-cost ratios, and taking whatever fits."""
    options = options[options["net_benefit"] > 0].sort_values("benefit_cost", ascending=False)
    treated, total = set(), 0.0
    for site, cost, net in options[["site", "cost", "net_benefit"]].itertuples(index=False):
        if cost <= budget and site not in treated:
            treated.add(site)
            budget, total = budget - cost, total + net
    return total


def _later_crashes(
    model: crashnet.Model, past: pd.DataFrame, later: Table, name: str
) -> dict[str, float]:
    """The yearly crashes of that type at the chosen sites: in the record, expected, and later."""
    treatment = {"made up": ON_REAL_ROADS | {"types": name}}
    found = crashnet.appraise(
        model,
        past,
        treatment,
        costs=LEVEL_COSTS,
        budget=REAL_BUDGET,
        min_length=0.1,
        method="forecast",
    )
    chosen = found[found["chosen"]]
    spans = Table(chosen, later.roles).segments()

    def yearly(rows: Table) -> np.ndarray:
        values = np.column_stack([rows.numbers(name), rows.segments().length])
        crashes, road = Axis(rows.segments()).sums(values, spans).T
        return crashes * spans.length / np.where(road > 0, road, np.nan)

    before, after = yearly(Table(past, later.roles)), yearly(later)
    is_known = ~np.isnan(after)
    totals = past.groupby("year")[name].sum().mean(), later.numbers(name).sum() / 2
    return {
        "sites": is_known.sum(),
        "observed": before[is_known].sum(),
        "expected": chosen["expected_per_year"][is_known].sum(),
        "later": after[is_known].sum(),
        "network": totals[1] / totals[0],
    }


def _cost_of_one(model: crashnet.Model, past: pd.DataFrame, name: str) -> dict[str, float]:
    """The mean cost of a crash of that type: as appraised, and from the crash list itself."""
    free: dict[str, Any] = {"cmf": 0, "cost": 1, "life": 1}
    treatments = {"type": free | {"types": name}, "any": free}
    found = crashnet.appraise(
        model, past, treatments, costs=LEVEL_COSTS, discount_rate=0, method="forecast"
    )
    place = list(model.roles.position)
    of_type, of_any = (
        found[found["treatment"] == key].set_index(place).sort_index() for key in treatments
    )
    crashes = of_type["expected_per_year"]
    sites_mean = of_any["benefit"] / of_any["expected_per_year"]
    lists = [crashnet.public_files("wa_hsis", pattern=f"wa{y % 100:02}acc.csv") for y in HSIS_YEARS]
    listed = pd.concat([pd.read_csv(paths[0], dtype=str) for paths in lists[:4]])
    ((column, codes),) = HSIS_TYPES[name.removeprefix("crashes_")].items()
    routes = set(past["road_inv"].str.casefold())
    listed = listed[listed[column].isin(codes) & listed["rd_inv"].str.casefold().isin(routes)]
    levels = listed["severity"].map(LEVEL_OF_CODE).fillna(2).astype(int)
    return {
        "appraised": of_type["benefit"].sum() / crashes.sum(),
        "sites_mean": sites_mean @ crashes / crashes.sum(),
        "listed": np.take(list(LEVEL_COSTS.values()), levels).mean(),
    }
