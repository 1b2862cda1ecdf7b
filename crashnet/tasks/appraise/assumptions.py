"""Every assumption of an appraisal, as rows for its page and its workbook."""

from pathlib import Path

import numpy as np
import pandas as pd

from crashnet.errors import counted, listed
from crashnet.report.blocks import sentences
from crashnet.tables.roles import UNIT_WORDS
from crashnet.tasks.appraise.programme import Appraisal
from crashnet.tasks.appraise.sites import Run
from crashnet.tasks.appraise.treatments import Treatment
from crashnet.tasks.appraise.workings import crashes_of

EXPECTED = {
    "eb": "each site's rate by textbook empirical Bayes, at its present traffic and length",
    "forecast": "each site's present rate by crashnet's forecast",
}
OF_PROJECTS = {
    "projects": "A project has the crashes of the road that it covers. Where it covers a part of a "
    "segment, it has that share of them. It pays a treatment's cost once.",
    "overlaps": "Where chosen projects share road or an intersection, only the one that saves most "
    "there is credited with the crashes saved. Each pays its whole cost.",
}
OF_INTERSECTIONS = {
    "intersections": "A project has those that it passes through, and those at its ends only if a "
    "row names them."
}


def assumptions(appraisal: Appraisal) -> pd.DataFrame:
    settings, runs = appraisal.settings, appraisal.sites.runs
    rows = {
        "expected crashes": sentences(
            f"The CMFs apply to {EXPECTED[settings.method]}.",
            *map(_source, runs),
            "No crash is taken to be in both tables." if len(runs) > 1 else None,
            "Traffic and risk are taken to stay as they are.",
        ),
        "cost of one crash": crash_costs_in_words(appraisal),
        "discount rate": f"{100 * settings.discount_rate:g}% a year, at constant prices. Benefits "
        "and yearly costs fall at the end of each year.",
        "period": f"{counted(appraisal.period, 'year')}. A treatment that wears out earlier is "
        "renewed, and what is left of one at the end is credited.",
        "budget": _budget(appraisal),
        "effects": sentences(
            None if appraisal.has_projects else "A site gets at most one treatment.",
            "A crash gets only the lowest of the CMFs that would prevent it, and a CMF above 1 "
            "counts in full. A CMF holds for the treatment's whole life, and changes no other "
            "crashes and no other site. Only crashes count as benefits.",
        ),
        **(OF_PROJECTS if appraisal.has_projects else {}),
        **(OF_INTERSECTIONS if appraisal.has_projects and len(runs) > 1 else {}),
        "interval and probability": "The crashes have a gamma distribution, and each CMF a "
        "lognormal one. All costs are taken as certain.",
    }
    if settings.min_length:
        rows["short sites"] = f"A treatment is priced for at least {settings.min_length}."
    for name, treatment in appraisal.treatments.by_name.items():
        rows[f"treatment: {name}"] = sentences(*_described(treatment, appraisal))
    return pd.DataFrame(rows.items(), columns=["subject", "assumption"])


def _source(run: Run) -> str:
    table = run.found.table
    span = f", {table.years.min():g} to {table.years.max():g}" if table.roles.year else ""
    return (
        f"The model {run.model.name} gives that for {table.origin.name}{span}, whose rows cover "
        f"{counted(float(np.median(table.duration)), 'year')} each."
    )


def crash_costs_in_words(appraisal: Appraisal, with_advice: bool = True) -> str:
    costs, source = appraisal.sites.costs, appraisal.settings.costs
    each = (costs.of_levels or {"any crash": costs.of_any or 0.0}) | costs.of_types
    described = appraisal.sites.roles.described
    figures = (f"{described(name)} {appraisal.money(each[name], exact=True)}" for name in each)
    origin = f"From {source}" if isinstance(source, str | Path) else "As given"
    year = f", at {costs.price_year} prices" if costs.price_year else ""
    same = "money and at the same prices" if year else "money"
    advice = f"The treatments' costs must be in the same {same}." if with_advice else None
    return sentences(f"{origin}{year}: {'; '.join(figures)}.", advice)


def _price(
    appraisal: Appraisal, once: float, per_length: float, per_intersection: float = 0
) -> str:
    unit = appraisal.length_unit
    prices = {
        "a project" if appraisal.has_projects else "a site": once,
        f"per {UNIT_WORDS.get(unit, unit)}": per_length,
        "an intersection": per_intersection,
    }
    return " plus ".join(
        f"{appraisal.money(x, exact=True)} {per}" for per, x in prices.items() if x
    )


def initial_price(treatment: Treatment, appraisal: Appraisal) -> str:
    return _price(
        appraisal, treatment.cost, treatment.cost_per_length, treatment.cost_per_intersection
    )


def _budget(appraisal: Appraisal) -> str:
    settings = appraisal.settings
    if settings.budget is None:
        return "There is none."
    limited = "the initial costs alone"
    if settings.budget_for == "cost":
        limited = "the present value of all costs over the period, renewals and upkeep included"
    return f"{appraisal.money(settings.budget, exact=True)}, for {limited}."


def _described(treatment: Treatment, appraisal: Appraisal) -> list[str]:
    effects = []
    for effect in treatment.effects:
        error = "taken as exact"
        if effect.std_error is not None:
            error = f"standard error {effect.std_error:g}"
        effects += [
            f"CMF {effect.cmf:g} ({error}) for {crashes_of(effect, appraisal.sites.roles)}.",
            f"Source: {effect.source.rstrip('.') or 'not given'}.",
            *appraisal.sites.notes(effect),
        ]
    upkeep = _price(appraisal, treatment.yearly_cost, treatment.yearly_cost_per_length)
    conditions = (
        f"{name} is {listed(values, 30)}" for name, values in treatment.site_filter.items()
    )
    return [
        *effects,
        f"It costs {initial_price(treatment, appraisal)}." if treatment.has_price else "",
        f"It lasts {counted(treatment.life, 'year')}.",
        f"Its upkeep is {upkeep} a year." if upkeep else "",
        f"It is for {treatment.applies_to} alone." if treatment.applies_to else "",
        f"It suits sites where {' and '.join(conditions)}." if treatment.site_filter else "",
    ]
