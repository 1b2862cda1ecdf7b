"""A whole screening of a user's frame: the list with its names and geometry, and its back-test."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.api.frames import observed_table
from crashnet.data import cells
from crashnet.data.files.shapes import crs_of, shapes_of, with_shapes
from crashnet.data.roads.routes import Stretches
from crashnet.data.table import Table, require_frame
from crashnet.errors import CrashnetError, warn
from crashnet.models.model import Model
from crashnet.safety.backtest import Backtest, NetworkShares, backtest, network_shares
from crashnet.safety.screening import Screening, ScreenSettings, screen

NAME_COLUMN = re.compile(
    r"((street|road|st|full|site|intersection)[ _]?)?name|street", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Ranking:
    """`listed` is the list to hand over, and `names` says what each of its rows is called.

    `site_shapes` are those of the screening's sites.
    """

    table: Table
    screening: Screening
    listed: pd.DataFrame
    names: np.ndarray
    site_shapes: np.ndarray | None
    test: Backtest | None
    network: NetworkShares | None


def rank(
    model: Model,
    frame: pd.DataFrame,
    settings: ScreenSettings,
    label: str | None,
    years: int | None,
    trained: Table | None = None,
) -> Ranking:
    """`years` are those of a back-test, and `trained` the model's own rows, if they are at hand."""
    if not require_frame(frame).index.is_unique:
        frame = frame.reset_index(drop=True)
    table = observed_table(model, frame).usable()
    model.warn_of_held_out()
    screening = screen(model, table, settings)
    rows, shapes = frame.index.get_indexer(screening.sites.frame.index), shapes_of(frame)
    shapes = None if shapes is None else shapes[rows]
    names, listed = _names(screening, frame.iloc[rows], label), screening.ranked.copy()
    if label or settings.corridors or shapes is not None:
        key = "corridor" if settings.corridors else "name"
        listed.insert(0, key + "_" * (key in listed), names)
    listed = with_shapes(listed, _listed_shapes(screening, shapes), crs_of(frame))
    test = _tested(model, table, settings, years, trained)
    network = network_shares(screening, settings, test) if settings.corridors else None
    return Ranking(table, screening, listed, names, shapes, test, network)


def _tested(
    model: Model, table: Table, settings: ScreenSettings, years: int | None, trained: Table | None
) -> Backtest | None:
    """Corridors are tested unasked, on the later half of the years."""
    if years:
        return backtest(model, table, settings, years, trained)
    half = len(np.unique(table.years)) // 2
    if not (settings.corridors and half):
        return None
    try:
        return backtest(model, table, settings, half, trained)
    except CrashnetError as error:
        warn(f"The corridors cannot be back-tested. {error}")
        return None


def _names(screening: Screening, rows: pd.DataFrame, label: str | None) -> np.ndarray:
    """From `label` or a column that is named like one, or else the route or the site's id."""
    sites, spans, roles = screening.sites, screening.spans, screening.sites.roles
    label = label or next((c for c in map(str, rows.columns) if NAME_COLUMN.fullmatch(c)), None)
    usual = roles.route or next(reversed(roles.site), None)
    if usual:
        names = np.asarray(sites.labels(usual), dtype=object)
    else:
        names = np.array(
            [f"row {sites.origin.row(row)}" for row in sites.frame.index], dtype=object
        )
    if label:
        own = np.asarray(
            cells.to_labels(cells.column(rows, label), cells.origin_of(rows)), dtype=object
        )
        names = np.where(own != "", own, names)
    if spans is None:
        return names[screening.order]
    middle = (spans.stretches.begin + spans.stretches.end) / 2
    segments = Stretches.of(sites)
    there = pd.merge_asof(
        pd.DataFrame({"route": spans.stretches.route, "at": middle})
        .reset_index()
        .sort_values("at"),
        pd.DataFrame({"route": segments.route, "at": segments.begin, "name": names}).sort_values(
            "at"
        ),
        on="at",
        by="route",
    )
    return there.sort_values("index")["name"].to_numpy(dtype=object)[screening.order]


def _listed_shapes(screening: Screening, shapes: np.ndarray | None) -> np.ndarray | None:
    if shapes is None or screening.spans is None:
        return None if shapes is None else shapes[screening.order]
    from crashnet.data.streets.along import shapes_along

    # Where boundaries have moved, the latest year's segments draw each place once.
    sites, spans = screening.sites, screening.spans.stretches.take(screening.order)
    found = np.full(len(screening.order), None, dtype=object)
    for year in np.unique(sites.years)[::-1]:
        rows, lacking = np.flatnonzero(sites.years == year), np.flatnonzero(pd.isna(found))
        segments = Stretches.of(sites.take(rows))
        lacking = lacking[np.isin(spans.route[lacking], segments.route)]
        if len(lacking):
            found[lacking] = shapes_along(segments, shapes[rows], spans.take(lacking))
    return found
