"""The top of a ranked list, the SPF chart and the strip plot."""

import numpy as np
import pandas as pd

from crashnet.data.roads.routes import Stretches
from crashnet.errors import CrashnetError, nearest
from crashnet.models.local import members_of
from crashnet.models.model import Model
from crashnet.report import plots
from crashnet.report.blocks import Block
from crashnet.safety.screening import Screening, ScreenSettings, like_sites

TOP_NOTE = (
    "Predicted: the model's crashes for like sites. Expected: that combined with the site's own "
    "record. Excess: expected minus predicted. All are totals over the years shown. Level of "
    "service of safety runs from 1, little to gain, to 4, much to gain."
)


def top_block(screening: Screening, top: int) -> Block:
    ranked, roles = screening.ranked, screening.sites.roles
    places = [name for name in ("input_row", *roles.site, *roles.position) if name in ranked]
    table = ranked.head(top)[["rank", *dict.fromkeys(places), "years", "observed"]].astype(object)
    for name in set(places):
        table[name] = [
            f"{value:g}" if isinstance(value, float) else str(value) for value in table[name]
        ]
    for name in ("predicted", "expected", "expected_sd", "excess"):
        table[name.replace("expected_", "")] = ranked[name].head(top).map("{:.2f}".format)
    table["level"] = ranked["loss_level"]
    return Block(f"Top {len(table)} of {len(ranked):,}", table, TOP_NOTE)


def chart_blocks(
    model: Model, screening: Screening, settings: ScreenSettings, top: int, route: str | None
) -> list[Block]:
    roles = screening.sites.roles
    blocks = [_spf_block(model, screening, settings, top)] if roles.volume else []
    return [*blocks, _strip_block(screening, route)] if roles.position else blocks


def _spf_block(model: Model, screening: Screening, settings: ScreenSettings, top: int) -> Block:
    sites, estimates = screening.sites, screening.estimates
    roles, volume = sites.roles, sites.numbers(sites.roles.volume[0])
    grid = np.geomspace(volume.min() / 1.02, volume.max() * 1.02, 60)
    # The site of middling length among the largest group's stands for all.
    rows = max((rows for _, _, rows in members_of(model, sites)), key=len)
    typical = sites.take(np.full(len(grid), rows[np.argsort(sites.length[rows])[len(rows) // 2]]))
    for column in members_of(model, typical)[0][1].columns:
        if column.name != roles.length:
            typical = typical.with_values(column.name, column.typical)
    typical = typical.with_values(roles.volume[0], grid)
    mean = model.mean(typical)
    alpha, rate = (
        model.alpha(typical, mean, of_sites=True),
        mean / typical.duration / typical.length,
    )
    low, high = (rate * like_sites(alpha, percentile) for percentile in settings.percentiles)
    risk = (estimates["expected"] / estimates["predicted"]).to_numpy()
    merit = estimates["expected"] - estimates["predicted"] * (settings.by == "excess")
    merit = (
        merit
        / (sites.length if settings.per_length else 1)
        / (estimates["years"] if settings.per_year else 1)
    )
    points = {"volume": volume, "value": risk * np.interp(volume, grid, rate)}
    figure = plots.spf_chart(
        pd.DataFrame({"volume": grid, "low": low, "mean": rate, "high": high}),
        pd.DataFrame(points | {"top": merit.rank(ascending=False, method="first") <= top}),
        (
            roles.volume[0],
            "crashes per "
            + f"{roles.length_unit or 'unit length'} and " * bool(roles.length)
            + "year",
        ),
    )
    note = (
        f"The SPF of a typical site, with bands at percentiles {settings.percentiles[0]:g} and "
        f"{settings.percentiles[1]:g} of like sites. Each site is drawn at its own "
        "ratio of expected "
        "to predicted crashes. Its level in the list uses its own dispersion, so can "
        "differ near an edge."
    )
    return Block("Safety performance function", note=note, figure=figure)


def _strip_block(screening: Screening, route: str | None) -> Block:
    sites, roles = screening.sites, screening.sites.roles
    labels = sites.labels(roles.route)
    route = route or str(screening.ranked[roles.route].iloc[0])
    rows = np.asarray(labels == route)
    if not rows.any():
        raise CrashnetError(f'There is no route "{route}". {nearest(route, labels.categories)}')
    stretches, estimates = Stretches.of(sites.take(rows)), screening.estimates[rows]
    exposure = estimates["years"] * (
        sites.length[rows] if roles.length else stretches.end - stretches.begin
    )
    rates = estimates[["observed", "predicted", "expected"]].div(exposure, axis=0)
    segments = rates.assign(begin=stretches.begin, end=stretches.end)
    return Block(
        f"Along route {route}",
        figure=plots.strip_plot(segments, route, roles.length_unit or "unit length"),
    )
