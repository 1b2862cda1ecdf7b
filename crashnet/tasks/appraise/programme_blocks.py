"""An appraisal's programme in words, in tables and in a plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from crashnet.errors import counted
from crashnet.report.blocks import Block, money, sentences
from crashnet.report.page import LONG_TABLE
from crashnet.report.plots import BLUE, GREY, MOST_POINTS, ORANGE, panels, style
from crashnet.tasks.appraise.assumptions import crash_costs_in_words, initial_price
from crashnet.tasks.appraise.candidates import REQUIRED
from crashnet.tasks.appraise.programme import Appraisal

# The plot reaches this many times as far as the budget.
REACH = 3
# A chosen treatment that pays with a lower probability than this is worth a word.
UNSURE = 0.8
# The page lists so many of the projects that were not chosen, and so many sets of treatments.
MOST_OTHERS, MOST_SETS = 50, 20


def finding(appraisal: Appraisal) -> str:
    totals, options = appraisal.totals, appraisal.options
    amount, thing = appraisal.money, "project" if appraisal.has_projects else "site"
    if appraisal.chosen.empty:
        return _why_nothing(appraisal)
    cost = f"costs {amount(totals['cost'])}"
    if amount(totals["cost"]) != amount(totals["initial_cost"]):
        cost += f", of which {amount(totals['initial_cost'])} is spent at first,"
    unsure, saved = np.sum(appraisal.chosen["p_pays"] < UNSURE), totals["crashes_saved_per_year"]
    size = f"treats {counted(totals['sites'], 'site')}"
    if appraisal.has_projects:
        size = f"has {totals['projects']:,} of {counted(len(options), 'project')}"
    return sentences(
        f"The programme {size}, and is expected to {'save' if saved >= 0 else 'add'} "
        f"{abs(saved):,.1f} crashes a year.",
        f"Over {counted(appraisal.period, 'year')} it {cost} and brings benefits of "
        f"{amount(totals['benefit'])}, a ratio of {totals['benefit'] / totals['cost']:.1f}.",
        _on_the_budget(appraisal),
        f"For {counted(unsure, thing)}, the probability of paying is under {UNSURE:.0%}."
        if unsure
        else None,
        "These figures are only as good as the CMFs that you gave.",
    )


def _why_nothing(appraisal: Appraisal) -> str:
    options, status = appraisal.options, appraisal.candidates.status
    thing = "project" if appraisal.has_projects else "treatment"
    if status is not None and (options := options[status[options.index] == ""]).empty:
        return "Every project is excluded or built, so there is nothing to choose."
    if (options["net_benefit"] > 0).any():
        budget = appraisal.money(appraisal.settings.budget or 0, exact=True)
        return f"No {thing} that pays fits the budget of {budget}."
    where = "" if appraisal.has_projects else " at any site"
    best = options["benefit_cost"].max()
    return f"No {thing} pays{where}. The best benefit-cost ratio is {best:.2f}."


def _on_the_budget(appraisal: Appraisal) -> str:
    budget = appraisal.settings.budget
    if budget is None and not appraisal.has_projects:
        return "Without a budget, each site has its best treatment, if any pays."
    limit = "" if budget is None else f" within the budget of {appraisal.money(budget, exact=True)}"
    if np.any(appraisal.candidates.status == REQUIRED):
        limit += " that has the required projects"
    by = f" by more than {appraisal.money(np.ceil(1.005 * appraisal.gap))}" if appraisal.gap else ""
    return f"No other programme{limit} has a net benefit that is higher{by}."


def treatment_block(appraisal: Appraisal, table: pd.DataFrame) -> Block:
    """`table` is the one that the appraisal hands over."""
    rows, roles, options = [], appraisal.sites.roles, appraisal.options
    groups = table.groupby("treatment", sort=False).indices
    names = list(groups)[:MOST_SETS] if appraisal.has_projects else appraisal.treatments.by_name
    for name in names:
        suited = options.iloc[groups[name]]
        chosen = suited[suited["chosen"]]
        counts = {
            "tried": len(suited),
            "pays": np.sum(suited["net_benefit"] > 0),
            "chosen": len(chosen),
        }
        saved = {"crashes saved a year": "crashes_saved_per_year"}
        saved |= {f"of them {roles.plain_names[n]}": f"saved_{n}" for n in roles.severity[:1]}
        row = {
            "treatment": name,
            **counts,
            **{text: round(chosen[key].sum(), 2) for text, key in saved.items()},
        }
        rows.append(row | {key: appraisal.money(chosen[key].sum()) for key in ("cost", "benefit")})
    things = "projects" if appraisal.has_projects else "sites"
    prices = [
        f"{name} {initial_price(each, appraisal)}"
        for name, each in appraisal.treatments.by_name.items()
        if each.has_price
    ]
    own = ", where a project has none of its own" if appraisal.prices["is_given"].any() else ""
    notes = (
        f"The first three numbers count {things}, and the others add up the chosen ones. All "
        f"{things} of a treatment share its CMF, so an error in that CMF does not average out.",
        f"The initial costs{own}: {'; '.join(prices)}." if prices else "",
        f"The cost of one crash. {crash_costs_in_words(appraisal)}",
    )
    title = "By treatment" + f", {len(rows)} of {len(groups):,} sets" * (len(rows) < len(groups))
    return Block(title, pd.DataFrame(rows), "\n".join(filter(None, notes)))


def project_blocks(
    appraisal: Appraisal, table: pd.DataFrame, chosen: bool, most: int = MOST_OTHERS
) -> list[Block]:
    """The best of the projects that are `chosen`, or of the others. None if there are none."""
    rows = table[table["chosen"] == chosen]
    if not (appraisal.has_projects and len(rows)):
        return []
    shown = rows.head(most)
    ends = zip(shown["benefit_cost_low"], shown["benefit_cost_high"], strict=True)
    columns = {
        "project": shown["project"],
        "location": shown["location"],
        "cost": shown["cost"].map(appraisal.money),
        "benefit": shown["benefit"].map(appraisal.money),
        "benefit / cost": shown["benefit_cost"].map("{:,.1f}".format),
        "90% interval": [f"{low:,.1f} to {high:,.1f}" for low, high in ends],
    }
    title, note = "The chosen projects", ""
    if not chosen:
        columns["why not"] = _reasons(appraisal, shown)
        title, note = (
            "The projects that were not chosen",
            "Each has the figures that it would have by itself.",
        )
    title += f": the best {len(shown)} of {len(rows):,}" * (len(shown) < len(rows))
    return [Block(title, pd.DataFrame(columns), note, folded=len(shown) > LONG_TABLE)]


def _reasons(appraisal: Appraisal, rows: pd.DataFrame) -> np.ndarray:
    terms, options = appraisal.terms.table, appraisal.options.index[rows.index]
    taken = terms["place"][terms["option"].isin(appraisal.chosen.index)]
    overlaps = options.isin(terms["option"][terms["place"].isin(taken)])
    budget = "" if appraisal.settings.budget is None else "budget, and "
    return np.select(
        [rows["status"] != "", rows["net_benefit"] <= 0, overlaps],
        [rows["status"], "does not pay", f"{budget}overlap with a chosen project"],
        "budget",
    )


def curve_blocks(appraisal: Appraisal) -> list[Block]:
    """None if nothing pays."""
    if len(appraisal.curve) < 2:
        return []
    note = sentences(
        "The line adds the projects in the order of their ratios. A project is built whole, so the "
        "best choice for a budget can lie off the line."
        if appraisal.has_projects
        else "The line shows the programme of greatest net benefit at each budget.",
        "A severe crash is worth more than a minor one, so more money need not always save more "
        "crashes.",
    )
    return [Block("Crashes saved against the budget", note=note, figure=_curve_plot(appraisal))]


@style()
def _curve_plot(appraisal: Appraisal) -> Figure:
    curve, totals, settings = appraisal.curve, appraisal.totals, appraisal.settings
    if settings.budget:
        curve = curve.head(np.searchsorted(curve["budget"], REACH * settings.budget) + 1)
    curve = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, MOST_POINTS).round().astype(int))]
    unit = f" ({appraisal.sites.costs.unit})" if appraisal.sites.costs.unit else ""
    spent = "initial cost" if settings.budget_for == "initial_cost" else "present value of the cost"
    labels = {"crashes_saved_per_year": "crashes saved a year", "net_benefit": f"net benefit{unit}"}
    figure, axes = panels(2, height=3.3)
    for axis, (name, label) in zip(axes, labels.items(), strict=True):
        axis.plot(curve["budget"], curve[name], color=BLUE)
        if settings.budget:
            axis.axvline(settings.budget, color=GREY, lw=1, label="your budget")
        axis.plot(totals[settings.budget_for], totals[name], "o", color=ORANGE, label="programme")
        axis.set(xlabel=f"budget: {spent}{unit}", ylabel=label, xlim=(0, None), ylim=(0, None))
        axis.xaxis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount, None)))
        axis.locator_params(axis="x", nbins=4)
    axes[1].yaxis.set_major_formatter(FuncFormatter(lambda amount, _: money(amount, None)))
    axes[0].legend(loc="lower right")
    return figure
