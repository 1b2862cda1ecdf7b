"""A back-test's table, plot and finding."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from crashnet.errors import counted
from crashnet.report.blocks import Block, money, sentences
from crashnet.report.plots import BLUE, GREY, ORANGE, panels, style
from crashnet.safety.screening.backtest import (
    BEST_FOR_LENGTH,
    CHANCE,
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


def _judgement(low: float, high: float) -> str:
    """From the interval of the gain."""
    if low > 0:
        return "clearly more than"
    return "clearly less than" if high < 0 else "not clearly different from"


def _against_rival(test: Backtest, share: float) -> tuple[pd.Series, str]:
    """That share's row, and how the list compares with the strongest simple ranking there."""
    rival = test.strongest(share)
    row = test.table(rival).set_index("share").loc[share]
    by = rival if rival in (CHANCE, TRAFFIC) else f"the {rival}"
    return row, f"{_judgement(row['gain_low'], row['gain_high'])} the {row[rival]:.0%} by {by}"


def _quiet_finding(test: Backtest) -> str:
    """Of the sites that had no severe crash. So few crashes need a wider share to tell much."""
    assert test.quiet
    quiet, words = test.quiet, test.quiet.earlier.measure.words
    row, comparison = _against_rival(quiet, QUOTED_OF_QUIET)
    whole = "them" if _whole(test) == "sites" else "their length"
    return sentences(
        f"The {quiet.tested.sum():,} sites without {words} until then had {quiet.all_later:,.0f}",
        f"later. The top {QUOTED_OF_QUIET:.0%} of {whole} had {row[THIS_LIST]:.0%} of",
        f"those, {comparison}.",
    )


def backtest_finding(test: Backtest) -> str:
    row, comparison = _against_rival(test, QUOTED)
    other = None
    if BEST_FOR_LENGTH in row and row[BEST_FOR_LENGTH] > row[THIS_LIST]:
        other = f"by=expected per_length=true would have found {row[BEST_FOR_LENGTH]:.0%}."
    return sentences(
        f"Ranked on {span(test.ranked_years)}, the top {QUOTED:.0%} of the {_whole(test)} had "
        f"{row[THIS_LIST]:.0%} of the {test.earlier.measure.words} of {span(test.later_years)}, "
        f"{comparison}, the strongest simple ranking.",
        other,
        _quiet_finding(test) if test.quiet else None,
    )


def _shares_table(test: Backtest, quoted: float) -> pd.DataFrame:
    rival = test.strongest(quoted)
    found = test.table(rival)
    table = found[["share", *test.scores]].map("{:.1%}".format)
    table[f"gain over {rival}"] = [
        f"{100 * row.gain:+.1f} ({100 * row.gain_low:+.1f} to {100 * row.gain_high:+.1f})"
        for row in found.itertuples()
    ]
    return table.rename(columns={"share": f"top share of {_whole(test)}"})


def _amount(test: Backtest, value: float) -> str:
    measure = test.earlier.measure
    return money(value, measure.unit) if measure.is_money else f"{value:,.0f}"


def _later(test: Backtest) -> str:
    measure = test.earlier.measure
    return f"{_amount(test, test.all_later)} {'in ' * measure.is_money}later {measure.words}"


def _conditions(test: Backtest) -> list[str | None]:
    unlisted = test.all_later - test.later.sum()
    return [
        "The model was fitted again without those years."
        if test.was_refitted
        else "The model had not seen those years.",
        f"Sites that were not ranked had {_amount(test, unlisted)} of them."
        if unlisted >= 1
        else None,
        "A site that was treated meanwhile counts against every ranking.",
    ]


def backtest_blocks(test: Backtest) -> list[Block]:
    """The tables, and last the plot."""
    note = sentences(
        f"The table gives the share of the {_later(test)}",
        "that each ranking had in its top share of the",
        f"{_whole(test)}. The gain is in percentage points, with a 95% interval.",
        *_conditions(test),
    )
    title = f"Back-test on {span(test.later_years)}"
    blocks = [Block(title, _shares_table(test, QUOTED), note, key="backtest")]
    if quiet := test.quiet:
        words = quiet.earlier.measure.words
        note = (
            f"The same, among the {quiet.tested.sum():,} sites that had no {words} in "
            f"{span(test.ranked_years)}. They had {quiet.all_later:,.0f} in the later years."
        )
        blocks.append(
            Block(f"On the sites that had no {words}", _shares_table(quiet, QUOTED_OF_QUIET), note)
        )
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
    axes[0].set_ylabel(textwrap.fill(f"share of later {test.earlier.measure.words}", 30))
    axes[1].legend(loc="lower right")
    return figure


def network_sentence(network: NetworkShares, screening: Screening) -> str:
    """The share that plans usually quote, and then the back-tested share."""
    words = screening.measure.words
    quoted = (
        f"{counted(len(screening.ranked), 'corridor')}, on {network.length:.0%} of the road "
        f"length, had {network.observed:.0%} of the {words}. That share is optimistic, since they "
        "were chosen on those same crashes."
    )
    if network.gain_low is None or network.gain_high is None:
        return (
            f"{quoted} The model expects them to hold {network.expected:.0%} in future. "
            "Only rows for several years can test that."
        )
    rival, held = _network_rival(network, words)
    return (
        f"{quoted} Back-tested, corridors chosen on {span(network.ranked_years)} held "
        f"{network.backtested:.0%} of the {words} of {span(network.later_years)}. That is "
        f"{_judgement(network.gain_low, network.gain_high)} the {held:.0%} of the strongest simple "
        f"rival, corridors chosen by {rival}."
    )


def _network_rival(network: NetworkShares, words: str) -> tuple[str, float]:
    own, of_all = network.backtested_raw or 0.0, network.backtested_raw_of_all or 0.0
    return (f"the {RAW_OF_ALL}", of_all) if of_all > own else (f"the {RAW} of {words}", own)


def network_blocks(network: NetworkShares, test: Backtest) -> list[Block]:
    """The same comparison as that of `network_sentence`."""
    words = test.earlier.measure.words
    rival, held = _network_rival(network, words)
    gain = (100 * (each or 0) for each in (network.gain, network.gain_low, network.gain_high))
    table = {
        "corridors chosen by": ["this method", rival],
        "share that they held": [f"{network.backtested:.0%}", f"{held:.0%}"],
        "gain": ["{:+.0f} ({:+.0f} to {:+.0f})".format(*gain), ""],
    }
    note = sentences(
        f"Both networks were chosen on {span(test.ranked_years)}, with the same share of the "
        f"length and the same least length. The table gives their shares of the {_later(test)}. "
        "The gain is in percentage points, with a 95% interval.",
        None
        if network.backtested_raw_of_all is None
        else f"Raw counts of {words} and of all crashes were both tried, and the better is shown.",
        *_conditions(test),
    )
    return [
        Block(f"Back-test on {span(test.later_years)}", pd.DataFrame(table), note, key="backtest")
    ]
