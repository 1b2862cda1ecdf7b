"""The figures that set models against each other, and check their distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from crashnet.evaluation.differences import Difference
from crashnet.evaluation.measures import ClassTable
from crashnet.evaluation.scores import pit_histogram
from crashnet.report.plots import BLUE, COLOURS, GREY, ORANGE, Margins, panels, style

DARK_GREY = "#5d6b7c"
# A model that is worse by more than this does not set the axis, unless all are.
FAR_WORSE = 0.3
Gaps = Mapping[str, Difference | None]


def _draw_changes(axis: Any, gaps: Gaps) -> None:
    """Blue is clearly better, orange clearly worse. An arrow marks a change beyond the axis."""
    known = [gap for gap in gaps.values() if gap]
    near = [gap for gap in known if gap.relative_difference < FAR_WORSE] or known
    low = min([0, *(gap.relative_low for gap in near)])
    high = max([0, *(min(g.relative_high, max(2 * g.relative_difference, 1)) for g in near)])
    margin = 0.08 * (high - low) or 0.01
    low, high = max(low - margin, -1), high + margin
    for place, gap in enumerate(gaps.values()):
        if gap is None:
            continue
        colour = BLUE if gap.relative_high < 0 else ORANGE if gap.relative_low > 0 else DARK_GREY
        axis.plot([gap.relative_low, gap.relative_high], [place] * 2, color=colour, lw=1.6)
        marker = "o" if gap.relative_difference < high else ">"
        at = min(gap.relative_difference, high)
        axis.plot(at, place, marker, color=colour, ms=6, clip_on=False)
    axis.axvline(0, color="black", lw=0.7)
    axis.set(xlim=(low, high), ylim=(len(gaps) - 0.4, -0.6))
    axis.set_yticks(range(len(gaps)), [name[:30] for name in gaps])
    axis.grid(axis="y", color=GREY, lw=0.3)
    axis.xaxis.set_major_formatter(FuncFormatter(lambda v, _: f"{100 * v:+.3g}%" if v else "0"))


@style()
def change_plot(gaps: Gaps, label: str) -> Figure:
    figure, (axis,) = panels(1, height=0.75 + 0.3 * len(gaps))
    figure.set_figwidth(9.3)
    _draw_changes(axis, gaps)
    axis.set_xlabel(label)
    figures = axis.secondary_yaxis("right")
    figures.set_yticks(range(len(gaps)), [str(gap or "") for gap in gaps.values()])
    figures.tick_params(length=0, pad=10)
    figures.spines["right"].set_visible(False)
    return figure


@style()
def change_panels(of_tables: Mapping[str, Gaps], label: str) -> Figure:
    """A panel for each table, all with the same models."""
    models = len(next(iter(of_tables.values())))
    figure, axes = panels(len(of_tables), across=5, height=0.9 + 0.22 * models)
    for number, (axis, (name, gaps)) in enumerate(zip(axes, of_tables.items(), strict=True)):
        _draw_changes(axis, gaps)
        axis.set_title(name[:30])
        axis.xaxis.set_major_locator(MaxNLocator(3))
        axis.tick_params(labelleft=number % 5 == 0)
    figure.supxlabel(label, fontsize=9)
    return figure


@style()
def pit_histograms(scores: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(len(scores), margins=Margins())
    heights = [
        pit_histogram(rows["up_to"].to_numpy(), np.exp(rows["log_p"].to_numpy()))
        for rows in scores.values()
    ]
    for axis, colour, name, bars in zip(axes, COLOURS, scores, heights, strict=False):
        edges = np.arange(len(bars)) / len(bars)
        axis.bar(edges, bars, 1 / len(bars), align="edge", color=colour, edgecolor="white")
        axis.axhline(1, color="black", lw=0.8)
        axis.set(title=name, xlabel="probability integral transform (PIT)", xlim=(0, 1))
        axis.set(ylabel="relative frequency", ylim=(0, 1.1 * np.max(heights)))
    return figure


@style()
def rootograms(tables: Mapping[str, ClassTable]) -> Figure:
    figure, axes = panels(len(tables), margins=Margins())
    for axis, colour, (name, classes) in zip(axes, COLOURS, tables.items(), strict=False):
        expected, observed = np.sqrt(classes.expected), np.sqrt(classes.observed)
        axis.bar(classes.labels, observed, bottom=expected - observed, color=GREY, label="observed")
        axis.plot(classes.labels, expected, "o-", ms=4, color=colour, label="expected")
        axis.axhline(0, color="black", lw=0.6)
        axis.use_sticky_edges = False
        axis.set(title=name, xlabel="crashes", ylabel="square root of the rows")
        axis.legend()
    return figure
