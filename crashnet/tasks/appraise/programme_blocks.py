"""An appraisal's programme in words, in tables, in a plot and on the map."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from crashnet.report.blocks import Block, sentences
from crashnet.report.plots import BLUE, GREY, MOST_POINTS, ORANGE, panels, style
from crashnet.report.screening.content import Content, ListedSites
from crashnet.report.screening.script_data import details
from crashnet.report.screening.site_map import site_map_content
from crashnet.tasks.appraise.programme import Appraisal

# Each heading of a site's table of treatments, with its column and its form in explorer.js.
OF_TREATMENTS = {
    "crashes saved a year": ("crashes_saved_per_year", "number"),
    "benefit": ("benefit", "money"),
    "cost": ("cost", "money"),
    "benefit / cost": ("benefit_cost", "number"),
    "probability that it pays": ("p_pays", "probability"),
    "chosen": ("chosen", "yes"),
}
# The plot reaches this many times as far as the budget.
REACH = 3
# A chosen treatment that pays with a lower probability than this is worth a word.
UNSURE = 0.8


def money(amount: float, appraisal: Appraisal) -> str:
    return f"{amount:,.0f} {appraisal.costs.unit or ''}".strip()


def price(per_site: float, per_length: float, unit: str) -> str:
    prices = {"a site": per_site, f"per {unit}": per_length}
    return " plus ".join(f"{amount:,.10g} {per}" for per, amount in prices.items() if amount)


def crash_costs_in_words(appraisal: Appraisal) -> str:
    costs, source = appraisal.costs, appraisal.settings.costs
    each = (costs.of_levels or {"any crash": costs.of_any or 0.0}) | costs.of_types
    figures = (f"{costs.labels.get(name, name)} {money(each[name], appraisal)}" for name in each)
    origin = f"From {source}" if isinstance(source, str | Path) else "As given"
    year = f", at {costs.price_year} prices" if costs.price_year else ""
    same = "money and at the same prices" if year else "money"
    return (
        f"{origin}{year}: {'; '.join(figures)}. The treatments' costs must be in the same {same}."
    )


def finding(appraisal: Appraisal) -> str:
    totals, options, budget = appraisal.totals, appraisal.options, appraisal.settings.budget
    if not totals["sites"]:
        if (options["net_benefit"] > 0).any():
            return f"No treatment that pays fits the budget of {money(budget or 0, appraisal)}."
        best = options["benefit_cost"].max()
        return f"No treatment pays at any site. The best benefit-cost ratio is {best:.2f}."
    cost = f"costs {money(totals['cost'], appraisal)}"
    if not np.isclose(totals["cost"], totals["initial_cost"]):
        cost += f", of which {totals['initial_cost']:,.0f} are initial costs,"
    unsure = np.sum(appraisal.chosen["p_pays"] < UNSURE)
    return sentences(
        f"The programme treats {totals['sites']:,} site(s), and is expected to save "
        f"{totals['crashes_saved_per_year']:,.1f} crashes a year.",
        f"Over {appraisal.period:g} years it {cost} and brings benefits of "
        f"{totals['benefit']:,.0f}, a ratio of {totals['benefit'] / totals['cost']:.1f}.",
        _on_the_budget(appraisal),
        f"At {unsure:,} of the sites, the probability that the treatment pays is under "
        f"{UNSURE:.0%}."
        if unsure
        else None,
        "These figures are only as good as the CMFs that you gave.",
    )


def _on_the_budget(appraisal: Appraisal) -> str:
    budget, gap = appraisal.settings.budget, appraisal.gap
    if budget is None:
        return "Without a budget, each site has its best treatment, if any pays."
    limit = (
        f"No other programme within the budget of {budget:,.0f} has a net benefit that is higher"
    )
    return f"{limit} by more than {np.ceil(gap):,.0f}." if gap else f"{limit}."


def treatment_block(appraisal: Appraisal) -> Block:
    rows = []
    for name in appraisal.treatments.by_name:
        suited = appraisal.options[appraisal.options["treatment"] == name]
        chosen = suited[suited["chosen"]]
        row = {
            "treatment": name,
            "suits": len(suited),
            "pays at": np.sum(suited["net_benefit"] > 0),
        }
        row |= {"chosen at": len(chosen)}
        row |= {"crashes saved a year": round(chosen["crashes_saved_per_year"].sum(), 2)}
        of_levels = chosen.filter(regex="^saved_").sum().round(2).head(1)
        row |= {f"of them {key.removeprefix('saved_')}": saved for key, saved in of_levels.items()}
        rows.append(row | {key: round(chosen[key].sum()) for key in ("cost", "benefit")})
    note = (
        "The first three numbers count sites, and the others add up the chosen ones. All sites of "
        "a treatment share its CMF, so an error in that CMF does not average out over them."
    )
    prices = [
        f"{name} {price(each.cost, each.cost_per_length, appraisal.length_unit)}"
        for name, each in appraisal.treatments.by_name.items()
    ]
    notes = (
        note,
        f"The initial costs: {'; '.join(prices)}.",
        f"The cost of one crash. {crash_costs_in_words(appraisal)}",
    )
    return Block("By treatment", pd.DataFrame(rows), "\n".join(notes))


def curve_blocks(appraisal: Appraisal) -> list[Block]:
    """None if nothing pays."""
    if len(appraisal.curve) < 2:
        return []
    note = (
        "The line shows the programme of greatest net benefit at each budget. A severe crash is "
        "worth more than a minor one, so more money need not always save more crashes."
    )
    return [Block("Crashes saved against the budget", note=note, figure=_curve_plot(appraisal))]


def _short(amount: float, _: object) -> str:
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if abs(amount) >= size:
            return f"{amount / size:g}{word}"
    return f"{amount:,.0f}"


@style()
def _curve_plot(appraisal: Appraisal) -> Figure:
    curve, totals, settings = appraisal.curve, appraisal.totals, appraisal.settings
    if settings.budget:
        curve = curve.head(np.searchsorted(curve["budget"], REACH * settings.budget) + 1)
    curve = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, MOST_POINTS).round().astype(int))]
    unit = f" ({appraisal.costs.unit})" if appraisal.costs.unit else ""
    spent = "initial cost" if settings.budget_for == "initial_cost" else "present value of the cost"
    labels = {"crashes_saved_per_year": "crashes saved a year", "net_benefit": f"net benefit{unit}"}
    figure, axes = panels(2, height=3.3)
    for axis, (name, label) in zip(axes, labels.items(), strict=True):
        axis.plot(curve["budget"], curve[name], color=BLUE)
        if settings.budget:
            axis.axvline(settings.budget, color=GREY, lw=1, label="your budget")
        axis.plot(totals[settings.budget_for], totals[name], "o", color=ORANGE, label="programme")
        axis.set(xlabel=f"budget: {spent}{unit}", ylabel=label, xlim=(0, None), ylim=(0, None))
        axis.xaxis.set_major_formatter(FuncFormatter(_short))
        axis.locator_params(axis="x", nbins=4)
    axes[1].yaxis.set_major_formatter(FuncFormatter(_short))
    axes[0].legend(loc="lower right")
    return figure


def programme_content(sites: ListedSites, rows: np.ndarray, appraisal: Appraisal) -> Content:
    """`rows` are the places of the chosen sites in the list."""
    chosen, names = appraisal.chosen, list(appraisal.treatments.by_name)
    tables = {}
    for name in names:
        suited = appraisal.options[appraisal.options["treatment"] == name]
        tables[name] = suited.set_index("site").reindex(chosen["site"])
    headings = {"treatment": "treatment"} | {key: text for text, (key, _) in OF_TREATMENTS.items()}
    shown = ["treatment", "crashes_saved_per_year", "cost", "benefit_cost"]
    columns = chosen[shown].rename(columns=headings)
    return site_map_content(
        sites, rows, columns, names, details("treatment", tables, OF_TREATMENTS)
    )
