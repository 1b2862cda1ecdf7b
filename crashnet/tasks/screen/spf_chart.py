"""The SPF chart of a screening."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from crashnet.models.local import parts_of
from crashnet.models.model import Model
from crashnet.report.blocks import Block
from crashnet.report.plots import MOST_POINTS, RED, log_axis, panels, style
from crashnet.safety.screening.columns import risk_percentile, score_of
from crashnet.safety.screening.ranking import Screening, at_least
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables.table import Table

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


def spf_block(model: Model, screening: Screening, settings: ScreenSettings, top: int) -> Block:
    sites, estimates, roles = screening.sites, screening.estimates, screening.sites.roles
    volume = sites.numbers(roles.volume[0])
    grid = np.geomspace(volume.min() / 1.02, volume.max() * 1.02, 60)
    typical = _typical_site(model, sites, len(grid)).with_values(roles.volume[0], grid)
    if model.needs.graph:  # The neighbours take each volume too.
        one = typical.take(slice(1))
        mean = np.concatenate([model.mean(one.with_values(roles.volume[0], v)) for v in grid])
    else:
        mean = model.mean(typical)
    alpha = model.alpha(typical, mean, of_sites=True)
    if screening.measure.weights is not None and model.share_history:
        weights = screening.measure.weights
        shares = model.share_history.shares(model.subtotals, model.share_logits(typical), np.inf)
        mean, alpha = mean * shares.share(weights), shares.relative_variance(weights, alpha)
    rate = mean / typical.duration / typical.length
    lower, upper = settings.percentiles
    low, high = rate * risk_percentile(alpha, lower), rate * risk_percentile(alpha, upper)
    curve = pd.DataFrame({"volume": grid, "low": low, "mean": rate, "high": high})

    risk = (estimates["expected"] / estimates["predicted"]).to_numpy()
    rank = pd.Series(score_of(estimates, at_least(sites.length, sites, settings), settings)).rank(
        ascending=False, method="first"
    )
    values = risk * np.interp(volume, grid, rate)
    points = pd.DataFrame({"volume": volume, "value": values, "top": rank <= top})
    per = f"{roles.length_unit or 'unit length'} and year" if roles.length else "year"
    note = (
        f"The line is the prediction for a typical site. The bands end at percentiles {lower:g} "
        f"and {upper:g} of similar sites. Each site is drawn at its ratio of expected to predicted "
        "crashes. Near the edge of a band, a site's level in the list can differ from this plot."
    )
    figure = spf_chart(
        curve,
        points,
        roles.volume[0],
        f"{screening.measure.words} per {per}",
    )
    return Block("Safety performance function", note=note, figure=figure)


def _typical_site(model: Model, sites: Table, copies: int) -> Table:
    """The largest group's site of middling length, with every other input at its usual value."""
    largest = max(parts_of(model, sites), key=lambda part: len(part.rows))
    middling = np.argsort(largest.table.length)[len(largest.rows) // 2]
    typical = largest.table.take(np.full(copies, middling))
    for column in largest.model.columns:
        if column.name != sites.roles.length:
            typical = typical.with_values(column.name, column.typical)
    return typical
