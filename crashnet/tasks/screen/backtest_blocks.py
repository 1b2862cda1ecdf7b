"""A back-test's table, plot and finding."""

import textwrap

import numpy as np
import pandas as pd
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
    TRAFFIC,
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
QUOTED_OF_QUIET = 0.1


def span(years: np.ndarray) -> str:
    return f"{years[0]:g}" if len(years) == 1 else f"{years[0]:g} to {years[-1]:g}"


def _whole(test: Backtest) -> str:
    return "length" if test.earlier.sites.roles.length else "sites"


def _judgement(row: pd.Series) -> str:
    if row["gain_low"] > 0:
        return "clearly more than"
    return "clearly less than" if row["gain_high"] < 0 else "not clearly different from"


def _quiet_finding(test: Backtest) -> str:
    """Of the sites that had no severe crash. So few crashes need a wider share to tell much."""
    assert test.quiet
    quiet, words = test.quiet, test.quiet.earlier.measure.words
    row = quiet.table().set_index("share").loc[QUOTED_OF_QUIET]
    whole = "them" if _whole(test) == "sites" else "their length"
    rival = "chance" if quiet.rival != RAW_OF_ALL else f"the {RAW_OF_ALL}"
    return sentences(
        f"The {quiet.tested.sum():,} sites without {words} until then had {quiet.all_later:,.0f}",
        f"later. The top {QUOTED_OF_QUIET:.0%} of {whole} had {row[THIS_LIST]:.0%} of",
        f"those, {_judgement(row)} the {row[quiet.rival]:.0%} by {rival}.",
        f"Traffic alone found {row[TRAFFIC]:.0%}." if TRAFFIC in row else None,
    )


def backtest_finding(test: Backtest) -> str:
    row = test.table().set_index("share").loc[QUOTED]
    judgement = _judgement(row)
    other = None
    if BEST_FOR_LENGTH in row and row[BEST_FOR_LENGTH] > row[THIS_LIST]:
        other = f"by=expected per_length=true would have found {row[BEST_FOR_LENGTH]:.0%}."
    return sentences(
        f"Ranked on {span(test.ranked_years)}, the top {QUOTED:.0%} of the {_whole(test)} had "
        f"{row[THIS_LIST]:.0%} of the {test.earlier.measure.words} of {span(test.later_years)}, "
        f"{judgement} the raw count's {row[RAW]:.0%}.",
        f"The {RAW_OF_ALL} found {row[RAW_OF_ALL]:.0%}." if RAW_OF_ALL in row else None,
        other,
        _quiet_finding(test) if test.quiet else None,
    )


def _shares_table(test: Backtest) -> pd.DataFrame:
    found = test.table()
    table = found[["share", *test.scores]].map("{:.1%}".format)
    table[f"gain over {test.rival}"] = [
        f"{100 * row.gain:+.1f} ({100 * row.gain_low:+.1f} to {100 * row.gain_high:+.1f})"
        for row in found.itertuples()
    ]
    return table.rename(columns={"share": f"top share of {_whole(test)}"})


def backtest_blocks(test: Backtest) -> list[Block]:
    """The tables, and last the plot."""
    unlisted = test.all_later - test.later.sum()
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
    blocks = [Block(title, _shares_table(test), note, key="backtest")]
    if quiet := test.quiet:
        words = quiet.earlier.measure.words
        note = (
            f"The same, among the {quiet.tested.sum():,} sites that had no {words} in "
            f"{span(test.ranked_years)}. They had {quiet.all_later:,.0f} in the later years."
        )
        blocks.append(Block(f"On the sites that had no {words}", _shares_table(quiet), note))
    return [*blocks, Block("Crashes found", figure=_plot(test))]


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
