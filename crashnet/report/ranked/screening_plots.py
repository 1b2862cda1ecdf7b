"""The SPF chart of a screening."""

import pandas as pd
from matplotlib.figure import Figure

from crashnet.report.plots import MOST_POINTS, RED, log_axis, panels, style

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
