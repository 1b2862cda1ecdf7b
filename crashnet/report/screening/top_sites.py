"""The table of the top of a ranked list."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from crashnet.report.blocks import Block, money
from crashnet.safety.screening.ranking import Screening
from crashnet.tables.roles import NOT_MILEPOSTS

TOP_NOTE = (
    "Predicted is the model's figure for similar sites. Expected combines that with "
    "the site's own record. Excess is expected minus predicted. All are totals over the years "
    "shown."
)
PRESENT_NOTE = (
    "All figures are for one year. Observed is the mean of the site's record, and similar sites "
    "is the model's prediction. The present rate is what to expect at the site "
    "now. It weighs recent years most and follows the neighbours and the general trend, so it can "
    "lie outside the other two figures. Excess is the present rate minus the rate of similar "
    "sites."
)
# These columns are sums over a site's years, and a forecast shows them divided by the years.
TOTALS_OVER_YEARS = ("observed", "predicted", "expected", "expected_sd", "excess")
YEARLY_NAMES = {
    "observed": "observed a year",
    "predicted": "similar sites",
    "expected": "present rate",
}
LEVEL_NOTE = "The level of service of safety runs from 1 (little to gain) to 4 (much to gain)."


def is_present(ranked: pd.DataFrame) -> bool:
    return "present_rate" in ranked


def shown_totals(ranked: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """A forecast's `expected` is a present rate times the years, so it is shown by the year."""
    if not is_present(ranked):
        return ranked[list(names)]
    yearly = ranked[list(names)].div(ranked["years"].clip(lower=1e-9), axis=0)
    return yearly.rename(columns=YEARLY_NAMES)


def _whole_if_it_is(value: float) -> str:
    """Where boundaries have moved, years and counts are not whole."""
    return f"{value:,.1f}".removesuffix(".0")


def top_block(
    screening: Screening, top: int, locations: np.ndarray | None, has_mileposts: bool
) -> Block:
    """`locations` say in words where each row is. They replace positions that are no mileposts."""
    ranked, roles = screening.ranked, screening.sites.roles
    position = roles.position if has_mileposts or locations is None else ()
    places = [name for name in ("input_row", *roles.site, *position) if name in ranked]
    table = ranked.head(top)[["rank", *dict.fromkeys(places), "years"]].astype(object)
    for name in set(places):
        table[name] = [
            f"{round(value, 3):.10g}" if isinstance(value, float) else str(value)
            for value in table[name]
        ]
    if locations is not None:
        table.insert(1, "location" + "_" * ("location" in table), locations[:top])
    table["years"] = table["years"].map(_whole_if_it_is)
    figures = shown_totals(ranked.head(top), TOTALS_OVER_YEARS)
    measure = screening.measure
    form: Callable[[float], str] = (
        "{:,.0f}" if figures.max(axis=None) >= 1000 else "{:.2f}"
    ).format
    if measure.is_money:
        form = partial(money, unit=measure.unit)
    for name, values in figures.items():
        is_count = name == "observed" and not measure.is_money
        table[name.replace("expected_", "")] = values.map(_whole_if_it_is if is_count else form)
    table["level"] = ranked["loss_level"]
    title = f"Top {len(table)} of {len(ranked):,}"
    note = f"{PRESENT_NOTE if is_present(ranked) else TOP_NOTE} {LEVEL_NOTE}"
    if measure.weights is not None:
        title += f", in {measure.words}"
        if set(measure.weights) - {0, 1}:
            pairs = zip(roles.subtotals, measure.weights, strict=True)
            costs = [(name, cost) for name, cost in pairs if cost or name in roles.levels]
            price = (
                partial(money, unit=measure.unit, exact=True)
                if measure.is_money
                else "{:,.1f}".format
            )
            each = "; ".join(f"{roles.described(name)} {price(cost)}" for name, cost in costs)
            prices = f", at {measure.price_year} prices" if measure.price_year else ""
            note += f" A crash counts{prices}: {each}."
    if roles.position and not has_mileposts:
        note += f" {NOT_MILEPOSTS}"
    return Block(title, table, note)
