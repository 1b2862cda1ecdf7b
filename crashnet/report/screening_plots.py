"""The SPF chart and the strip plot of a screening."""

import numpy as np
import pandas as pd
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from crashnet.report.plots import BLUE, MOST_POINTS, ORANGE, RED, log_axis, panels, style

LEVEL_COLOURS = ("#cfe8d5", "#eef6e4", "#fdf0d0", "#f7d4cf")


@style()
def spf_chart(curve: pd.DataFrame, points: pd.DataFrame, x_label: str, y_label: str) -> Figure:
    """curve: volume, low, mean, high. points: volume, value, top."""
    figure, (axis,) = panels(1, height=4.2)
    figure.set_figwidth(9.3)
    volume, mean = curve["volume"], curve["mean"]
    low = min(points["value"].quantile(0.005) / 1.5, mean.min() / 2)
    high = max(points["value"].max() * 1.5, curve["high"].max() * 1.2)
    edges = [low, curve["low"].clip(low, mean), mean, curve["high"].clip(lower=mean), high]
    for level in (4, 3, 2, 1):
        band, colour = edges[level - 1 : level + 1], LEVEL_COLOURS[level - 1]
        axis.fill_between(volume, *band, color=colour, lw=0, label=f"level {level}")
    axis.plot(volume, mean, color="black", lw=1.4, label="SPF")
    rest, top = points[~points["top"]], points[points["top"]]
    rest = rest.sample(min(len(rest), MOST_POINTS), random_state=0)
    axis.scatter(
        rest["volume"], rest["value"], s=5, color="#5d6b7c", alpha=0.5, lw=0, label="sites"
    )
    axis.scatter(top["volume"], top["value"], s=22, color=RED, lw=0, label="top sites")
    axis.set(xlabel=x_label, ylabel=y_label, ylim=(low, high), xmargin=0)
    log_axis(axis, "x", volume)
    log_axis(axis, "y", [low, high])
    axis.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@style()
def strip_plot(segments: pd.DataFrame, route: str, unit: str) -> Figure:
    """segments: begin, end, and the rates observed, predicted and expected."""
    figure, (axis,) = panels(1, height=3.2)
    figure.set_figwidth(9.3)
    begin, end = segments["begin"], segments["end"]
    observed, predicted, expected = (
        segments[name] for name in ("observed", "predicted", "expected")
    )
    corners = np.array([[begin, begin, end, end], [0 * end, expected, expected, 0 * end]]).T
    bars = PolyCollection(list(corners), fc=BLUE, ec=BLUE, lw=0.3, label="expected")
    bars.sticky_edges.y.append(0)
    axis.add_collection(bars)
    axis.hlines(predicted, begin, end, color=ORANGE, lw=1.8, label="predicted for like sites")
    axis.scatter((begin + end) / 2, observed, s=6, color="black", lw=0, zorder=3, label="observed")
    axis.set(xlabel=f"milepost on route {route}", ylabel=f"{unit} and year", xmargin=0.01)
    axis.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
    return figure
