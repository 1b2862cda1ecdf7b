"""The figures. They never touch pyplot, so they need no display and leave no state behind."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from crashnet.evaluation.cure import cure_of
from crashnet.report.blocks import FigureFormat
from crashnet.tables.context.labels import label_of

BLUE, ORANGE, GREY, RED = "#1f66b0", "#d9730d", "#aab4c0", "#b3261e"
COLOURS = (BLUE, ORANGE)
# More points than this only make the picture larger.
MOST_POINTS = 3000
# Enough rows for a bin's mean to be steady, within a readable number of bins.
ROWS_PER_BIN, FEWEST_BINS, MOST_BINS = 40, 4, 20


@contextmanager
def style() -> Iterator[None]:
    settings: Any = {
        "font.size": 9,
        "axes.titlesize": 9.5,
        "axes.titley": 1.0,  # Or every drawing would measure the axes to place the title.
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


@lru_cache(maxsize=16)  # The page and TensorBoard show the same figure.
def png_of(figure: Figure) -> bytes:
    content = io.BytesIO()
    with style():
        figure.savefig(content, format="png", dpi=110, metadata={"Software": None})
    return content.getvalue()


def vector_form(figure: Figure, format: FigureFormat) -> bytes:
    """Without a date or random ids, so that the same figure gives the same file."""
    content, undated = io.BytesIO(), {"CreationDate" if format == "pdf" else "Date": None}
    with style(), matplotlib.rc_context({"svg.hashsalt": "crashnet", "pdf.fonttype": 42}):
        figure.savefig(content, format=format, metadata=undated)
    return content.getvalue()


class Margins(NamedTuple):
    """The inches around each panel for its labels."""

    left: float = 0.7
    right: float = 0.1
    bottom: float = 0.5
    top: float = 0.3


def panels(
    count: int, across: int = 3, height: float = 2.7, margins: Margins | None = None
) -> tuple[Figure, list[Any]]:
    """Without `margins` the labels are measured to make room, which doubles the drawing time."""
    across = min(across, count)
    down = math.ceil(count / across)
    figure = Figure(figsize=(9.3 if across > 1 else 6.5, height * down))
    if margins is None:
        figure.set_layout_engine("constrained")
    else:
        width = figure.get_figwidth()
        sides = margins.left + margins.right
        ends = margins.bottom + margins.top
        figure.subplots_adjust(
            left=margins.left / width,
            right=1 - margins.right / width,
            bottom=margins.bottom / (height * down),
            top=1 - margins.top / (height * down),
            wspace=sides / (width / across - sides),
            hspace=ends / (height - ends),
        )
    return figure, [figure.add_subplot(down, across, number + 1) for number in range(count)]


def log_axis(axis: Any, which: str, values: Any) -> None:
    """A logarithmic axis with plain numbers, if the values span enough to need one."""
    span = np.max(values) / np.min(values) if len(values) and np.min(values) > 0 else 0
    scale = getattr(axis, f"{which}axis")
    if span > 20:
        getattr(axis, f"set_{which}scale")("log")
        scale.set_major_locator(LogLocator(subs=(1,) if span > 300 else (1, 3)))
        scale.set_minor_locator(NullLocator())  # Each tick is slow to draw.
    else:
        scale.set_major_locator(MaxNLocator(5))
    scale.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


@style()
def cure_plots(models: Mapping[str, pd.DataFrame], columns: Mapping[str, np.ndarray]) -> Figure:
    """A row of panels per model, given as its scores."""
    figure, axes = panels(
        len(models) * (len(columns) + 1), len(columns) + 1, 2.6, Margins(top=0.45)
    )
    places = iter(axes)
    for colour, (name, scores) in zip(COLOURS, models.items(), strict=False):
        for label, along in [
            ("predicted crashes", scores["predicted"].to_numpy()),
            *columns.items(),
        ]:
            axis, curve = next(places), cure_of(scores, along)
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
def observed_against_predicted(scores: Mapping[str, pd.DataFrame]) -> Figure:
    figure, (axis,) = panels(1, height=3.4, margins=Margins(top=0.1))
    largest = 0.0
    for colour, (name, rows) in zip(COLOURS, scores.items(), strict=False):
        count = min(int(np.clip(len(rows) // ROWS_PER_BIN, FEWEST_BINS, MOST_BINS)), len(rows))
        bins = pd.qcut(rows["predicted"].rank(method="first"), count, duplicates="drop")
        groups = rows.groupby(bins, observed=True)
        x, y = groups["predicted"].mean(), groups["observed"].mean()
        errors = 1.96 * groups["observed"].sem()
        axis.errorbar(x, y, errors, fmt="o", ms=4, lw=0.8, color=colour, label=name)
        largest = max(largest, x.max(), y.max())
    axis.plot([0, largest], [0, largest], color="black", lw=0.6)
    square_root = (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: np.sign(v) * v**2)
    axis.set_xscale("function", functions=square_root)
    axis.set_yscale("function", functions=square_root)
    axis.set(xlabel="mean predicted", ylabel="mean observed", xlim=(0, None), ylim=(0, None))
    axis.legend(loc="upper left")
    return figure


@style()
def learning_curves(stages: Mapping[str, Mapping[str, Sequence[float]]]) -> Figure:
    figure, axes = panels(len(stages), margins=Margins())
    for axis, (title, curves) in zip(axes, stages.items(), strict=True):
        losses = [name for name in curves if name.startswith(("loss", "reconstruction"))]
        for colour, name in zip(COLOURS, losses, strict=False):
            values, label = curves[name], name.removeprefix("loss/").replace("_", " ")
            marker = "." if len(values) < 20 else ""
            axis.plot(range(1, len(values) + 1), values, color=colour, label=label, marker=marker)
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set(xlabel="epoch", ylabel="loss", title=title)
        axis.legend()
    return figure


@style()
def importance_bars(importance: pd.DataFrame) -> Figure:
    shown = importance.head(15).iloc[::-1]
    figure, (axis,) = panels(1, height=0.8 + 0.24 * len(shown))
    bars = axis.barh(
        range(len(shown)),
        shown["percent"],
        color=BLUE,
        tick_label=shown["column"].map(label_of).str[:40],
    )
    axis.bar_label(bars, fmt="%.1f%%", padding=3)
    axis.set(xlabel="importance, %", xmargin=0.1)
    return figure


@style()
def effect_curves(curves: Mapping[str, pd.DataFrame], exposure: Sequence[str]) -> Figure:
    has_levels = any(curve["value"].dtype.kind != "f" for curve in curves.values())
    figure, axes = panels(
        len(curves), margins=Margins(left=0.6, bottom=0.8 if has_levels else 0.5, top=0.1)
    )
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
            xlabel=label_of(name),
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
