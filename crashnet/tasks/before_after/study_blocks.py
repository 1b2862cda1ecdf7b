"""A before-after study's tables, plot and finding."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from crashnet.errors import counted
from crashnet.report.blocks import Block, sentences
from crashnet.report.plots import BLUE, GREY, ORANGE, panels, style
from crashnet.tables.roles import Roles
from crashnet.tasks.before_after.study import BeforeAfter

HEADINGS = {
    "cmf": "CMF",
    "std_error": "std. error",
    "low": "low",
    "high": "high",
    "expected_without": "expected untreated",
    "observed_after": "observed",
}
BY_YEAR_NOTE = (
    "Expected crashes are those that the sites would have had without the treatment. Sites are "
    "often chosen after a few bad years. Those years lie above 1, which the estimate allows for "
    "if they are among the years before. The other years before should lie level."
)


def estimate_block(study: BeforeAfter, roles: Roles) -> Block:
    estimate = study.estimates.loc["empirical_bayes"]
    table = study.estimates[list(HEADINGS)].round(3).round({"expected_without": 1})
    table = table.rename(columns=HEADINGS, index=lambda name: _method(name, roles))
    note = (
        f"A site covers {counted(round(estimate.years_before, 1), 'year')} before and "
        f"{round(estimate.years_after, 1):g} after, on average. "
        "The naive estimate ignores regression to the mean and changes in traffic. "
        "The textbook estimate ignores the general trend, the uncertainty of the model, and the "
        "correlation between neighbouring sites."
    )
    title = f"Crash modification factor, {counted(estimate.sites, 'site')}"
    return Block(title, table.reset_index(), note)


def _method(row: str, roles: Roles) -> str:
    """Such as "empirical Bayes, fatal"."""
    if not row.startswith("empirical_bayes"):
        return row
    part = row.removeprefix("empirical_bayes").removeprefix("_")
    return f"empirical Bayes, {roles.plain_names.get(part, part)}".removesuffix(", ")


def by_year_blocks(study: BeforeAfter) -> list[Block]:
    """None if the rows have no years."""
    years = study.by_year.rename(columns=lambda name: name.replace("_", " "))
    when = years.columns[1]
    if years[when].isna().any():
        return []
    table = years.assign(**{when: years[when].map("{:g}".format)}).round(2)
    title = "All crashes by year, observed over expected"
    return [Block(title, table, BY_YEAR_NOTE, _by_year_plot(years, when))]


@style()
def _by_year_plot(years: pd.DataFrame, when: str) -> Figure:
    figure, (axis,) = panels(1, height=3.4)
    for period, colour in (("before", BLUE), ("after", ORANGE)):
        rows = years[years["period"] == period]
        low = special.gammaincinv(np.maximum(rows["observed"], 1e-9), 0.025) / rows["expected"]
        high = special.gammaincinv(rows["observed"] + 1, 0.975) / rows["expected"]
        bars = np.maximum([rows["ratio"] - low, high - rows["ratio"]], 0)
        axis.errorbar(rows[when], rows["ratio"], bars, fmt="o-", color=colour, label=period)
    axis.axhline(1, color=GREY, lw=1, zorder=0)
    axis.set(xlabel=when, ylabel="observed / expected without treatment", ylim=(0, None))
    axis.set_title("Bars are 95% intervals of each count, from Poisson chance alone")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.legend(loc="lower left")
    return figure


def finding(study: BeforeAfter, level: float, crashes: str) -> str:
    estimate = study.estimates.loc["empirical_bayes"]
    figure = (
        f"CMF {estimate.cmf:.3f} ({level:.0%} interval {estimate.low:.3f} to {estimate.high:.3f})"
    )
    checks = 'See "Before you quote it" too.' if study.cautions else None
    if estimate.high < 1:
        change = "fewer"
    elif estimate.low > 1:
        change = "more"
    else:
        change = "no clear change in"
    if study.faults:
        return sentences(
            f"Do not quote this result. Empirical Bayes gives {figure}, which would mean {change} "
            f"{crashes}, but that is no finding.",
            *study.faults,
            checks,
        )
    return sentences(
        f"Empirical Bayes finds {change} {crashes} after treatment: {figure}.",
        f"That allows for the reference sites' own change in all crashes, "
        f"{estimate.trend - 1:+.1%} "
        "beyond what the model predicts.",
        _on_trend(study),
        checks,
    )


def treatment_keys(study: BeforeAfter, chosen: Mapping[str, Sequence[str]]) -> str:
    """The estimate as lines of a treatments file. `chosen` has the study's severity and types."""
    estimate = study.estimates.loc["empirical_bayes"]
    keys: dict[str, Any] = {key: round(float(estimate[key]), 3) for key in ("cmf", "std_error")}
    keys |= {key: list(names) for key, names in chosen.items() if names}
    lines = [f"  {key}: {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    return "\n".join(["To appraise this treatment, paste this under its name:", *lines])


def _on_trend(study: BeforeAfter) -> str:
    """A test that finds nothing may be too weak to, so this says what it leaves open."""
    if study.trend is None:
        return (
            "If the treated sites had a trend of their own, it counts as the treatment's effect. "
            "A test for such a trend needs two years before with crashes."
        )
    low, high = study.trend.interval()
    least, most = np.exp(np.array([low, high]) * study.years_apart)
    return (
        f"Against the reference sites, the treated sites' trend in the years before was "
        f"{np.expm1(low):+.1%} to {np.expm1(high):+.1%} a year (95% interval). If it went on, it "
        f"alone would give a CMF of {least:.2f} to {most:.2f}."
    )
