"""Every assumption of an appraisal, as rows for its page and its workbook."""

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.history.forecast import Method
from crashnet.models.model import Model
from crashnet.report.blocks import sentences
from crashnet.tables.table import Table
from crashnet.tasks.appraise.programme import Appraisal
from crashnet.tasks.appraise.programme_blocks import crash_costs_in_words, money, price
from crashnet.tasks.appraise.treatments import Treatment

EXPECTED = {
    "eb": "each site's rate by textbook empirical Bayes, at its present traffic and length",
    "forecast": "each site's present rate by crashnet's forecast",
}


def assumptions(appraisal: Appraisal, model: Model, table: Table, method: Method) -> pd.DataFrame:
    settings, years = appraisal.settings, table.years
    span = f", {years.min():g} to {years.max():g}" if table.roles.year else ""
    duration = round(float(np.median(table.duration)), 3)
    rows = {
        "expected crashes": f"The CMFs apply to {EXPECTED[method]}, from the model {model.name} "
        f"and {table.origin.name}{span}. Its rows cover {duration:g} year(s) each. "
        "Traffic and risk are taken to stay as they are.",
        "cost of one crash": crash_costs_in_words(appraisal),
        "discount rate": f"{100 * settings.discount_rate:g}% a year, at constant prices. Benefits "
        "and yearly costs fall at the end of each year.",
        "period": f"{appraisal.period:g} years. A treatment that wears out earlier is renewed, and "
        "what is left of one at the end is credited.",
        "budget": _budget(appraisal),
        "effects": "A site gets at most one treatment. Its CMF holds for its whole life, and it "
        "changes no other crashes and no other site. Only crashes count as benefits.",
        "probability that it pays": "The site's crashes have a gamma distribution, and the CMF a "
        "lognormal one. All costs are taken as certain.",
    }
    if settings.min_length:
        rows["short sites"] = f"A site is priced as at least {settings.min_length} long."
    for name, treatment in appraisal.treatments.by_name.items():
        rows[f"treatment: {name}"] = sentences(
            *_described(treatment, appraisal.length_unit), *appraisal.notes[name]
        )
    return pd.DataFrame(rows.items(), columns=["subject", "assumption"])


def _budget(appraisal: Appraisal) -> str:
    settings = appraisal.settings
    if settings.budget is None:
        return "There is none."
    limited = "the initial costs alone"
    if settings.budget_for == "cost":
        limited = "the present value of all costs over the period, renewals and upkeep included"
    return f"{money(settings.budget, appraisal)}, for {limited}."


def _described(treatment: Treatment, unit: str) -> list[str]:
    error = "taken as exact"
    if treatment.std_error is not None:
        error = f"standard error {treatment.std_error:g}"
    crashes = listed(treatment.types, 30).replace(", ", " or ") or "all crashes"
    if treatment.severity:
        crashes += f" of the levels {listed(treatment.severity)}"
    initial = price(treatment.cost, treatment.cost_per_length, unit)
    upkeep = price(treatment.yearly_cost, treatment.yearly_cost_per_length, unit)
    conditions = (
        f"{name} is {listed(values, 30)}" for name, values in treatment.site_filter.items()
    )
    return [
        f"CMF {treatment.cmf:g} ({error}) for {crashes}.",
        f"It costs {initial} and lasts {treatment.life:g} years.",
        f"Its upkeep is {upkeep} a year." if upkeep else "",
        f"It suits sites where {' and '.join(conditions)}." if treatment.site_filter else "",
        f"Source: {treatment.source.rstrip('.') or 'not given'}.",
    ]
