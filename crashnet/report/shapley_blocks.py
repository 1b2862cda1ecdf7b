"""The summary and dependence plots of Shapley values, and the strongest interactions."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from crashnet.explain.shapley import Game, background_of, interactions, shapley_values
from crashnet.models.model import Model
from crashnet.report.blocks import Block
from crashnet.report.plots import BLUE, GREY, RED, log_axis, panels, style
from crashnet.tables.context.labels import label_of
from crashnet.tables.table import Table

SUMMARY_COLUMNS, DEPENDENCE_COLUMNS, SHOWN_PAIRS, SHOWN_LEVELS = 15, 6, 8, 10
# A weaker interaction than this moves a prediction by under 0.1%, and is not shown.
LEAST_STRENGTH = 1e-3
LOW_TO_HIGH = LinearSegmentedColormap.from_list("low to high", [BLUE, "#c9a9d6", RED])
SUMMARY_NOTE = (
    "Each point is a row. Its Shapley value is the column's part in how far the log of its "
    "prediction lies from that of a typical row, so 0.1 means about 10% more crashes. Categories "
    "and blanks are grey. These are associations, not causal effects."
)
DEPENDENCE_NOTE = (
    "Points at one value of a column spread only if it interacts with others. They are coloured by "
    "the column with which it interacts most."
)
INTERACTION_NOTE = (
    "The strength is the typical change in the log prediction that the two columns make together, "
    "beyond what each makes alone. Only pairs of the leading columns are tried."
)


def shapley_blocks(model: Model, table: Table) -> tuple[list[Block], pd.DataFrame | None]:
    """Also the values of the `table`'s rows, beside their inputs."""
    if not len(table):
        return [], None
    if model.needs:
        note = f"{model.name} reads more than a row's own columns, so it has no Shapley values."
        return [Block("Shapley values", note=note, key="shapley")], None
    game = Game(model, table, background_of(model, table))
    values = shapley_values(game)
    if values.empty:
        return [], None
    values = values[values.abs().mean().sort_values(ascending=False, kind="stable").index]
    pairs = interactions(game, values)
    pairs = pairs[pairs["strength"] >= LEAST_STRENGTH]
    found = Block("Interactions", note="No two leading columns interact.", key="interactions")
    if len(pairs):
        shown = pairs.head(SHOWN_PAIRS)
        figure = _interaction_bars(shown)
        found = Block("Interactions", shown, INTERACTION_NOTE, figure, key="interactions")
    dependence = _dependence(values, table, pairs)
    blocks = [
        Block("Shapley summary", note=SUMMARY_NOTE, figure=_summary(values, table)),
        Block("Shapley dependence", note=DEPENDENCE_NOTE, figure=dependence),
        found,
    ]
    keys = [*table.roles.site_columns, table.roles.year, *values]
    inputs = table.frame[[name for name in dict.fromkeys(keys) if name in table]]
    return blocks, inputs.reset_index(drop=True).join(values.add_prefix("shapley_"), rsuffix="_")


def _numbers(table: Table, name: str) -> np.ndarray | None:
    return table.numbers(name) if name in table and table.stored[name].dtype == float else None


def _colours(numbers: np.ndarray | None, rows: int) -> np.ndarray:
    """By rank, so that a long tail does not leave all other rows one colour."""
    ranks = pd.Series(np.full(rows, np.nan) if numbers is None else numbers).rank()
    shares = ((ranks - ranks.min()) / (ranks.max() - ranks.min())).to_numpy()
    return LOW_TO_HIGH.with_extremes(bad=GREY)(np.ma.masked_invalid(shares))


def _swarm(values: np.ndarray, span: float) -> np.ndarray:
    """Offsets from -0.4 to 0.4, which spread the points where many lie close together."""
    order = np.random.default_rng(0).permutation(len(values))
    bins = pd.Series(np.round(100 * values[order] / (span or 1)))
    place = bins.groupby(bins).cumcount().to_numpy()[order.argsort()]
    return 0.4 * np.ceil(place / 2) * (-1) ** place / max(np.ceil(place.max() / 2), 1)


def _colour_bar(figure: Figure, axis: Any, label: str) -> None:
    bar = figure.colorbar(ScalarMappable(cmap=LOW_TO_HIGH), ax=axis, aspect=30, pad=0.02)
    bar.set_ticks([0, 1], labels=["low", "high"])
    bar.set_label(label, labelpad=-14)
    bar.outline.set_visible(False)


@style()
def _summary(values: pd.DataFrame, table: Table) -> Figure:
    shown = values.iloc[:, :SUMMARY_COLUMNS]
    figure, (axis,) = panels(1, height=1.1 + 0.36 * shown.shape[1])
    figure.set_figwidth(9.3)
    for place, name in enumerate(shown):
        x, colours = shown[name].to_numpy(), _colours(_numbers(table, name), len(table))
        axis.scatter(x, place + _swarm(x, np.ptp(shown.to_numpy())), 7, colours, linewidths=0)
    axis.axvline(0, color="black", lw=0.6)
    axis.set_yticks(range(shown.shape[1]), [label_of(name)[:40] for name in shown])
    axis.set(xlabel="Shapley value, on the log scale", ylim=(shown.shape[1] - 0.4, -0.6))
    _colour_bar(figure, axis, "the column's value")
    return figure


@style()
def _dependence(values: pd.DataFrame, table: Table, pairs: pd.DataFrame) -> Figure:
    names = [name for name in values if name in table][:DEPENDENCE_COLUMNS]
    figure, axes = panels(max(len(names), 1))
    for axis, name in zip(axes, names, strict=False):
        y, x = values[name].to_numpy(), _numbers(table, name)
        if x is None:
            labels = pd.Series(table.labels(name)).astype(str).replace("", "(blank)")
            levels = labels.value_counts().index[:SHOWN_LEVELS]
            jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(y))
            x = labels.map({level: n for n, level in enumerate(levels)}).to_numpy(float) + jitter
            axis.set_xticks(range(len(levels)), levels.str[:12], rotation=40, ha="right")
        elif name in table.roles.exposure:
            log_axis(axis, "x", x)
        partners = [a if b == name else b for a, b, _ in pairs.to_numpy() if name in (a, b)]
        axis.scatter(x, y, 7, _partner_colours(axis, table, partners, figure), linewidths=0)
        axis.axhline(0, color="black", lw=0.5)
        axis.tick_params(labelsize=7)
        axis.set_xlabel(label_of(name)[:40])
    for axis in axes[::3]:
        axis.set_ylabel("Shapley value")
    return figure


def _partner_colours(axis: Any, table: Table, partners: list[str], figure: Figure) -> Any:
    """Those of the first partner that is a column, with their key."""
    partner = next((name for name in partners if name in table), None)
    if partner is None:
        return BLUE
    if (numbers := _numbers(table, partner)) is not None:
        _colour_bar(figure, axis, f"colour: {label_of(partner)[:20]}")
        return _colours(numbers, len(table))
    labels = pd.Series(table.labels(partner)).astype(str).replace("", "(blank)")
    colours = dict(
        zip(labels.value_counts().index[:4], matplotlib.color_sequences["tab10"], strict=False)
    )
    keys = [axis.scatter([], [], 10, [colour]) for colour in colours.values()]
    texts = [level[:12] for level in colours]
    axis.legend(keys, texts, title=partner[:20], fontsize=7, title_fontsize=7, handletextpad=0)
    return [colours.get(label, matplotlib.colors.to_rgb(GREY)) for label in labels]


@style()
def _interaction_bars(pairs: pd.DataFrame) -> Figure:
    figure, (axis,) = panels(1, height=0.8 + 0.24 * len(pairs))
    labels = [f"{label_of(a)[:25]} with {label_of(b)[:25]}" for a, b, _ in pairs.to_numpy()]
    axis.barh(range(len(pairs)), pairs["strength"], color=BLUE, tick_label=labels)
    axis.invert_yaxis()
    axis.set_xlabel("strength of the interaction, on the log scale")
    return figure
