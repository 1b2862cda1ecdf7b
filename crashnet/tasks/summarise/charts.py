"""The charts of a summary."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from crashnet.report.plots import BLUE, GREY, RED, Margins, panels, style

WIDTH, INCHES_A_BAR, LONGEST_LABEL = 9.3, 0.3, 34


def _short(labels: Any) -> list[str]:
    return [
        t if len(t) <= LONGEST_LABEL else t[: LONGEST_LABEL - 1] + "…" for t in map(str, labels)
    ]


def _percent(share: float, _: int) -> str:
    return f"{100 * share:.3g}%"


def _counts(axis: Any, title: str) -> None:
    axis.set_title(title, loc="left")
    axis.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axis.yaxis.set_major_formatter("{x:,.0f}")


@style()
def year_chart(years: pd.DataFrame, words: str) -> Figure:
    """A part of a year is drawn paler, at its rate for a whole year."""
    has_levels = words != "crashes"
    figure, axes = panels(1 + has_levels, height=3.2, margins=Margins())
    rates = years["severe_per_year"], years["crashes"] / years["covered"]
    for axis, rate, colour, title in zip(
        axes, rates, (RED, BLUE), (words, "all crashes"), strict=False
    ):
        for bar, covered in zip(
            axis.bar(years["year"], rate, color=colour), years["covered"], strict=True
        ):
            bar.set_alpha(0.85 if covered >= 1 else 0.35)
        _counts(axis, f"{title.capitalize()} a year")
        axis.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        axis.xaxis.set_major_formatter("{x:.0f}")
        axis.set_xlim(years["year"].min() - 0.6, years["year"].max() + 0.6)
    axes[0].vlines(years["year"], years["low"], years["high"], color="black", lw=1)
    return figure


@style()
def time_chart(tables: dict[str, pd.DataFrame], words: str) -> Figure:
    columns = {"severe": (words, RED)} | (
        {} if words == "crashes" else {"crashes": ("all crashes", BLUE)}
    )
    figure, axes = panels(
        len(tables) * len(columns), len(tables), 2.3, Margins(0.65, 0.1, 0.35, 0.35)
    )
    places = iter(axes)
    for column, (title, colour) in columns.items():
        for table, axis in zip(tables.values(), places, strict=False):
            labels, step = table.iloc[:, 0].astype(str), {24: 3, 12: 2}.get(len(table), 1)
            axis.bar(range(len(table)), table[column], color=colour, alpha=0.85)
            axis.set_xticks(range(0, len(table), step), labels[::step])
            _counts(axis, f"{title.capitalize()} by {table.columns[0]}")
    return figure


def _bars(rows: int, count: int, labels: list[str]) -> tuple[Figure, list[Any]]:
    """Panels side by side that share their rows."""
    height = 1.0 + INCHES_A_BAR * rows
    figure = Figure(figsize=(WIDTH, height))
    left = (0.25 + 0.075 * max(map(len, labels))) / WIDTH
    figure.subplots_adjust(left, 0.35 / height, 0.98, 1 - 0.55 / height, wspace=0.12)
    axes = list(np.atleast_1d(figure.subplots(1, count, sharey=True)))
    axes[0].set_yticks(range(rows), labels)
    axes[0].set_ylim(rows - 0.5, -0.5)
    return figure, axes


def _intervals(axis: Any, table: pd.DataFrame, column: str, is_clear: pd.Series) -> None:
    rows, colours = np.arange(len(table)), np.where(is_clear, RED, "#5d6b7c")
    axis.hlines(rows, table["low"], table["high"], color=colours, lw=1.4)
    axis.scatter(table[column], rows, color=colours, s=24, zorder=3)


@style()
def type_chart(types: pd.DataFrame, usual: float, words: str) -> Figure:
    """`usual` is the severe share of all crashes."""
    figure, axes = _bars(len(types), 1 + ("severe" in types), _short(types["type"]))
    axes[0].barh(range(len(types)), types["share"], color=BLUE, alpha=0.85)
    axes[0].set_title("Share of all crashes", loc="left")
    if "severe" in types:
        is_worse = types["more_than_chance"] & (types["severe_share"] > usual)
        _intervals(axes[1], types, "severe_share", is_worse)
        axes[1].axvline(usual, color=GREY, lw=1)
        axes[1].set_title(f"Share of the type that are {words}", loc="left")
        axes[1].set_xlim(left=0)
    for axis in axes:
        axis.xaxis.set_major_formatter(_percent)
    return figure


@style()
def feature_chart(levels: pd.DataFrame, words: str, road: str) -> Figure:
    """`road` is what the crashes are set against: the length or the sites."""
    figure, (shares, ratios) = _bars(len(levels), 2, _short(levels["level"]))
    rows = np.arange(len(levels))
    shares.barh(rows - 0.19, levels["crash_share"], 0.38, color=RED, alpha=0.85, label=words)
    shares.barh(rows + 0.19, levels["road_share"], 0.38, color=GREY, label=road)
    shares.xaxis.set_major_formatter(_percent)
    shares.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, borderpad=0)
    _intervals(ratios, levels, "ratio", levels.eval("more_than_chance and ratio > 1"))
    ratios.axvline(1, color=GREY, lw=1)
    ratios.set_xlim(0, 1.05 * max(min(levels["high"].max(), 3 * levels["ratio"].max()), 1.2))
    ratios.set_title("Ratio of the two shares", loc="left")
    return figure
