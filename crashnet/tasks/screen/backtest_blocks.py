"""A back-test's table, plot and finding."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from crashnet.report.blocks import Block, sentences
from crashnet.report.plots import BLUE, GREY, ORANGE, panels, style
from crashnet.safety.screening.backtest import (
    BEST_FOR_LENGTH,
    RATE,
    RAW,
    RAW_OF_ALL,
    THIS_LIST,
    Backtest,
    NetworkShares,
    capture_curve,
)
from crashnet.safety.screening.ranking import Screening

LINES = {
    THIS_LIST: (BLUE, "-"),
    BEST_FOR_LENGTH: (BLUE, ":"),
    RAW: (ORANGE, "-"),
    RAW_OF_ALL: (ORANGE, ":"),
    RATE: ("#5d6b7c", "-"),
}
# The share of the length that the finding speaks of, and that the close-up shows.
QUOTED, CLOSE_UP = 0.05, 0.1


def span(years: np.ndarray) -> str:
    return f"{years[0]:g}" if len(years) == 1 else f"{years[0]:g} to {years[-1]:g}"


def _whole(test: Backtest) -> str:
    return "length" if test.earlier.sites.roles.length else "sites"


def backtest_finding(test: Backtest) -> str:
    row = test.table().set_index("share").loc[QUOTED]
    if row["gain_low"] > 0:
        judgement = "clearly more than"
    elif row["gain_high"] < 0:
        judgement = "clearly less than"
    else:
        judgement = "not clearly different from"
    other = None
    if BEST_FOR_LENGTH in row and row[BEST_FOR_LENGTH] > row[THIS_LIST]:
        other = f"by=expected per_length=true would have found {row[BEST_FOR_LENGTH]:.0%}."
    return sentences(
        f"Ranked on {span(test.ranked_years)}, the top {QUOTED:.0%} of the {_whole(test)} had "
        f"{row[THIS_LIST]:.0%} of the {test.earlier.measure.words} of {span(test.later_years)}, "
        f"{judgement} the raw count's {row[RAW]:.0%}.",
        f"The {RAW_OF_ALL} found {row[RAW_OF_ALL]:.0%}." if RAW_OF_ALL in row else None,
        other,
    )


def backtest_blocks(test: Backtest) -> list[Block]:
    found, unlisted = test.table(), test.all_later - test.later.sum()
    table = found[["share", *test.scores]].map("{:.1%}".format)
    table["gain over raw count"] = [
        f"{100 * row.gain:+.1f} ({100 * row.gain_low:+.1f} to {100 * row.gain_high:+.1f})"
        for row in found.itertuples()
    ]
    note = sentences(
        f"The table gives the share of the {test.all_later:,.0f} later",
        f"{test.earlier.measure.words} that each ranking had in its top share of the",
        f"{_whole(test)}. The gain is in percentage points, with a 95% interval.",
        "The model was fitted again without those years."
        if test.was_refitted
        else "The model had not seen those years.",
        f"{unlisted:,.0f} of them were on no ranked site." if unlisted >= 1 else None,
        "A site that was treated meanwhile counts against every ranking.",
    )
    title = f"Back-test on {span(test.later_years)}"
    if test.earlier.corridor is not None:
        title += ", site by site"
    table = table.rename(columns={"share": f"top share of {_whole(test)}"})
    return [Block(title, table, note, key="backtest"), Block("Crashes found", figure=_plot(test))]


@style()
def _plot(test: Backtest) -> Figure:
    figure, axes = panels(2, height=3.5)
    for axis, most in zip(axes, (CLOSE_UP, 1.0), strict=True):
        shares = np.linspace(0, most, 300)
        for name, score in test.scores.items():
            found = np.interp(shares, *capture_curve(score, test.length, test.later))
            found *= test.later.sum() / test.all_later
            colour, dashes = LINES[name]
            axis.plot(
                shares, found, color=colour, ls=dashes, label=name, zorder=3 + (name == THIS_LIST)
            )
        axis.plot([0, most], [0, most], color=GREY, lw=0.8, label="chance")
        axis.set(xlabel=f"top share of the {_whole(test)}", xlim=(0, most), ylim=(0, None))
        axis.xaxis.set_major_formatter(PercentFormatter(1, 0))
        axis.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes[0].set_ylabel(textwrap.fill(f"share of later {test.earlier.measure.name}", 30))
    axes[1].legend(loc="lower right")
    return figure


def network_sentence(network: NetworkShares, screening: Screening) -> str:
    """The share that plans usually quote, and then the back-tested share."""
    words = screening.measure.words
    quoted = (
        f"{len(screening.ranked):,} corridors: {network.length:.0%} of the road length, "
        f"{network.observed:.0%} of the {words}. That share is optimistic, since they were chosen "
        "on those same crashes."
    )
    if network.backtested is None:
        return (
            f"{quoted} The model expects them to hold {network.expected:.0%} in future. "
            "Only rows for several years can test that."
        )
    return (
        f"{quoted} Back-tested, corridors chosen on {span(network.ranked_years)} held "
        f"{network.backtested:.0%} of the {words} of {span(network.later_years)}, and those "
        f"chosen by raw counts {network.backtested_raw:.0%}."
    )
