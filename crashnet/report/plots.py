"""The figures. They never touch pyplot, so they need no display and leave no state behind."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from crashnet.evaluation.cure import cure

BLUE, ORANGE, GREY, RED = "#1f66b0", "#d9730d", "#aab4c0", "#b3261e"
COLOURS = (BLUE, ORANGE)
MOST_POINTS = 3000


@contextmanager
def style() -> Iterator[None]:
    settings: Any = {
        "font.size": 9,
        "axes.titlesize": 9.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "text.parse_math": False,  # A dollar sign in a column's name is only a dollar sign.
    }
    # The warnings are of letters that the font lacks and of crowded layouts.
    with (
        matplotlib.rc_context(settings),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        yield


def panels(count: int, across: int = 3, height: float = 2.7) -> tuple[Figure, list[Any]]:
    across = min(across, count)
    down = math.ceil(count / across)
    figure = Figure(figsize=(9.3 if across > 1 else 6.5, height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def log_axis(axis: Any, which: str, values: Any) -> None:
    """A logarithmic axis with plain numbers, if the values span enough to need one."""
    span = np.max(values) / np.min(values) if len(values) and np.min(values) > 0 else 0
    scale = getattr(axis, f"{which}axis")
    if span > 20:
        getattr(axis, f"set_{which}scale")("log")
        scale.set_major_locator(LogLocator(subs=(1,) if span > 300 else (1, 3)))
        scale.set_minor_formatter(NullFormatter())
    else:
        scale.set_major_locator(MaxNLocator(5))
    scale.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


@style()
def cure_plots(
    models: Mapping[str, tuple[np.ndarray, np.ndarray]], columns: Mapping[str, np.ndarray]
) -> Figure:
    """A row of panels per model, given as (observed, predicted)."""
    figure, axes = panels(len(models) * (len(columns) + 1), len(columns) + 1, 2.6)
    places = iter(axes)
    for colour, (name, (observed, predicted)) in zip(COLOURS, models.items(), strict=False):
        for label, along in [("predicted crashes", predicted), *columns.items()]:
            axis, curve = next(places), cure(along, observed - predicted)
            shown = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, MOST_POINTS).astype(int))]
            axis.fill_between(
                shown["value"], -shown["band"], shown["band"], color=GREY, alpha=0.4, lw=0
            )
            axis.plot(shown["value"], shown["sum"], color=colour, lw=1.1)
            axis.axhline(0, color="black", lw=0.5)
            axis.set(xlabel=label, title=f"{name}\n{curve['outside'].mean():.0%} outside")
            log_axis(axis, "x", shown["value"])
    for axis in axes[:: len(columns) + 1]:
        axis.set_ylabel("cumulative residual")
    return figure


@style()
def fit_plots(scores: Mapping[str, pd.DataFrame], classes: Mapping[str, Any]) -> Figure:
    """Observed against predicted, and the main model's hanging rootogram."""
    figure, (fit, root) = panels(2, height=3.4)
    everything = []
    for colour, (name, rows) in zip(COLOURS, scores.items(), strict=False):
        bins = pd.qcut(
            rows["predicted"].rank(method="first"),
            min(int(np.clip(len(rows) // 40, 4, 20)), len(rows)),
            duplicates="drop",
        )
        groups = rows.groupby(bins, observed=True)
        means, errors = groups[["predicted", "observed"]].mean(), 1.96 * groups["observed"].sem()
        fit.errorbar(
            means["predicted"],
            means["observed"],
            errors,
            fmt="o",
            ms=4,
            lw=0.8,
            color=colour,
            label=name,
        )
        everything += means.to_numpy().ravel().tolist()
    ends = [0, max(everything, default=1)]
    fit.plot(ends, ends, color="black", lw=0.6)
    for scale in (fit.set_xscale, fit.set_yscale):
        scale(
            "function",
            functions=(lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: np.sign(v) * v**2),
        )
    fit.set(
        xlabel="mean predicted", ylabel="mean observed", title="Observed against predicted, in bins"
    )
    fit.set(xlim=(0, None), ylim=(0, None))
    fit.legend(loc="upper left")
    expected, observed = np.sqrt(classes["expected"]), np.sqrt(classes["observed"])
    root.bar(classes["class"], observed, bottom=expected - observed, color=GREY, label="observed")
    root.plot(
        classes["class"],
        expected,
        "o-",
        ms=4,
        color=BLUE,
        label="expected",
    )
    root.axhline(0, color="black", lw=0.6)
    root.use_sticky_edges = False
    root.set(
        xlabel="crashes", ylabel="square root of the number of rows", title="Hanging rootogram"
    )
    root.legend()
    return figure


@style()
def learning_curves(stages: Mapping[str, Mapping[str, Sequence[float]]]) -> Figure:
    figure, axes = panels(len(stages))
    for axis, (title, curves) in zip(axes, stages.items(), strict=True):
        losses = {
            name: v for name, v in curves.items() if name.startswith(("loss", "reconstruction"))
        }
        for colour, (name, values) in zip(COLOURS, losses.items(), strict=False):
            label = name.removeprefix("loss/").replace("_", " ")
            axis.plot(
                np.arange(1, len(values) + 1),
                values,
                color=colour,
                label=label,
                marker="." * (len(values) < 20),
            )
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set(xlabel="epoch", ylabel="loss", title=title)
        axis.legend()
    return figure


@style()
def importance_bars(importance: pd.DataFrame) -> Figure:
    shown = importance.head(15).iloc[::-1]
    figure, (axis,) = panels(1, height=0.8 + 0.24 * len(shown))
    bars = axis.barh(
        range(len(shown)), shown["percent"], color=BLUE, tick_label=shown["column"].str[:40]
    )
    axis.bar_label(bars, fmt="%.1f%%", padding=3)
    axis.set(xlabel="importance, %", xmargin=0.1)
    return figure


@style()
def effect_curves(curves: Mapping[str, pd.DataFrame], exposure: Sequence[str]) -> Figure:
    figure, axes = panels(len(curves))
    for axis, (name, curve) in zip(axes, curves.items(), strict=True):
        is_text = not pd.api.types.is_numeric_dtype(curve["value"])
        x = np.arange(len(curve)) if is_text else curve["value"].to_numpy()
        support = axis.twinx()
        support.vlines(x, 0, curve["rows"], color=GREY, lw=min(90 / len(x), 12), alpha=0.7)
        support.set(ylim=(0, 4 * max(curve["rows"].max(), 1)), yticks=[])
        for order, (colour, model) in enumerate(zip(COLOURS, curve.columns[2:], strict=False)):
            line = "o" if is_text else ("-", "--")[order]
            axis.plot(
                x, curve[model], line, color=colour, label=model, zorder=3 - order, ms=5 + 2 * order
            )
        axis.set(
            xlabel=name,
            ylim=(0, 1.12 * curve.iloc[:, 2:].max(axis=None)),
            zorder=1,
            facecolor="none",
        )
        if is_text:
            axis.set_xticks(
                x,
                [str(level)[:12] or "(blank)" for level in curve["value"]],
                rotation=40,
                ha="right",
            )
            axis.margins(x=0.15)
        elif name in exposure:
            log_axis(axis, "x", x)
    for axis in axes[::3]:
        axis.set_ylabel("mean predicted crashes")
    axes[0].legend()
    return figure


@style()
def spf_chart(curve: pd.DataFrame, points: pd.DataFrame, labels: tuple[str, str]) -> Figure:
    """curve: volume, low, mean, high. points: volume, value, top."""
    figure, (axis,) = panels(1, height=4.2)
    figure.set_figwidth(9.3)
    low, high = points["value"].quantile(0.005) / 1.5, points["value"].max() * 1.5
    low, high = min(low, curve["mean"].min() / 2), max(high, curve["high"].max() * 1.2)
    edges = [
        low,
        curve["low"].clip(low, curve["mean"]),
        curve["mean"],
        curve["high"].clip(lower=curve["mean"]),
        high,
    ]
    for level, colour in reversed(list(enumerate(("#cfe8d5", "#eef6e4", "#fdf0d0", "#f7d4cf")))):
        axis.fill_between(
            curve["volume"],
            edges[level],
            edges[level + 1],
            color=colour,
            lw=0,
            label=f"level {level + 1}",
        )
    axis.plot(curve["volume"], curve["mean"], color="black", lw=1.4, label="SPF")
    others, top = points[~points["top"]], points[points["top"]]
    others = others.sample(min(len(others), MOST_POINTS), random_state=0)
    axis.scatter(
        others["volume"], others["value"], s=5, color="#5d6b7c", alpha=0.5, lw=0, label="sites"
    )
    axis.scatter(top["volume"], top["value"], s=22, color=RED, lw=0, label="top sites")
    axis.set(xlabel=labels[0], ylabel=labels[1], ylim=(low, high), xmargin=0)
    log_axis(axis, "x", curve["volume"])
    log_axis(axis, "y", [low, high])
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@style()
def strip_plot(segments: pd.DataFrame, route: str, unit: str) -> Figure:
    """segments: begin, end, and the rates observed, predicted and expected."""
    figure, (axis,) = panels(1, height=3.2)
    figure.set_figwidth(9.3)
    begin, end = segments["begin"], segments["end"]
    axis.bar(
        begin,
        segments["expected"],
        end - begin,
        align="edge",
        color=BLUE,
        ec=BLUE,
        lw=0.3,
        label="expected",
    )
    axis.hlines(
        segments["predicted"], begin, end, color=ORANGE, lw=1.8, label="predicted for like sites"
    )
    axis.scatter(
        (begin + end) / 2,
        segments["observed"],
        s=6,
        color="black",
        lw=0,
        zorder=3,
        label="observed",
    )
    axis.set(
        xlabel=f"milepost on route {route}", ylabel=f"crashes per {unit} and year", xmargin=0.01
    )
    axis.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure
