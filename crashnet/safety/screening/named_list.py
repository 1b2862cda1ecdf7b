"""A whole screening of a user's frame: the list with its names and geometry, and its back-test."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of, with_shapes, without_shapes
from crashnet.files.writing import with_columns
from crashnet.history.saved_runs import training_rows
from crashnet.models.frames import rows_with_counts
from crashnet.models.input_checks import warn_of_held_out
from crashnet.models.inputs import with_assumed_volumes
from crashnet.models.model import Model
from crashnet.safety.screening.backtest import Backtest, NetworkShares, backtest, network_shares
from crashnet.safety.screening.ranking import Screening, screen, warn_of_lengths
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.safety.screening.site_names import SiteNames, labels_of, site_names
from crashnet.tables import volumes
from crashnet.tables.make_table import require_frame
from crashnet.tables.roles import (
    AT_JUNCTIONS,
    LOCATION_DOUBTS,
    LOCATION_FLAG,
    NETWORK_CONTEXT,
    named,
)
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table


@dataclass(frozen=True, eq=False)
class Ranking:
    """`listed` is the list to hand over, and `names` says what each of its rows is called.

    `table` has the usable rows, and `whole` also those without exposure.
    `rows` are the input's and `site_shapes` their geometry, one for each of the screening's sites.
    Unless it `has_mileposts`, the table's positions were measured by a join by coordinates.
    """

    table: Table
    whole: Table
    screening: Screening
    listed: pd.DataFrame
    names: SiteNames
    rows: pd.DataFrame
    site_shapes: np.ndarray | None
    has_mileposts: bool
    test: Backtest | None = None
    corridor_shares: NetworkShares | None = None


def rank(model: Model, frame: pd.DataFrame, settings: ScreenSettings) -> Ranking:
    found = named_screening(model, frame, settings)
    warn_of_lengths(found.screening, settings)
    _warn_of_doubtful_locations(found.listed)
    test, shares = _backtest_if_wanted(model, found, settings), None
    if settings.corridors:
        shares = network_shares(found.screening, found.table, found.whole, settings, test)
    return dataclasses.replace(found, test=test, corridor_shares=shares)


def named_screening(model: Model, frame: pd.DataFrame, settings: ScreenSettings) -> Ranking:
    """The list alone, from which a diagnosis and an appraisal start too."""
    if not require_frame(frame).index.is_unique:
        frame = frame.reset_index(drop=True)
    whole = rows_with_counts(with_assumed_volumes(model), frame)
    table = whole.usable()
    warn_of_held_out(model)
    is_assumed = any(volumes.is_assumed(table, name).any() for name in table.roles.volume)
    if is_assumed and not model.roles.assumed_volume:
        warn(
            f"{table.origin.name}: {volumes.estimates_warning(table)} Training saw no site without "
            "a count, so if these are quiet streets they are overrated. Train on them too."
        )
    screening = screen(model, table, settings)
    _warn_of_junction_crashes(frame, table, settings)
    rows = _rows_of(screening.sites, frame)
    screening, shapes = _with_flags(screening, rows), shapes_of(rows)
    names = site_names(screening, rows, settings.label)
    listed = _with_names(screening, rows, names, settings)
    listed = with_shapes(listed, _listed_shapes(screening, shapes), crs_of(frame))
    has_mileposts = f"{NETWORK_CONTEXT}log_route_length" not in frame
    return Ranking(table, whole, screening, listed, names, rows, shapes, has_mileposts)


def with_places(found: Ranking, rows: np.ndarray, columns: pd.DataFrame) -> pd.DataFrame:
    """Those `rows` of the list with their names, ids and geometry, but with other results."""
    places = found.listed.drop(columns=found.screening.figures).iloc[rows].reset_index(drop=True)
    shapes, places = shapes_of(places), without_shapes(places)
    last = {"flag": places.pop("flag")} if "flag" in places else {}
    table = with_columns(places, dict(columns.items()) | last)
    return with_shapes(table, shapes, crs_of(found.listed))


def _backtest_if_wanted(model: Model, found: Ranking, settings: ScreenSettings) -> Backtest | None:
    """Corridors are tested unasked, on the later half of the years."""
    table, whole = found.table, found.whole
    if settings.backtest:
        return backtest(model, table, whole, settings, settings.backtest, training_rows(model))
    half = len(np.unique(table.years)) // 2
    if not (settings.corridors and half):
        return None
    try:
        return backtest(model, table, whole, settings, half, training_rows(model))
    except CrashnetError as error:
        warn(f"The corridors cannot be back-tested. {error}")
        return None


def _with_names(
    screening: Screening, rows: pd.DataFrame, names: SiteNames, settings: ScreenSettings
) -> pd.DataFrame:
    """The ranked rows with their names. `rows` are the input's, one for each site."""
    listed, roles = screening.ranked.copy(), screening.sites.roles
    sites = screening.spans.site[screening.order] if screening.spans else screening.order
    for name in named(*roles.site, roles.route, roles.group):
        typed = cells.matching_column(rows, name)
        if name in listed and typed is not None:  # As they came, so that they match the input.
            listed[name] = rows[typed].array[sites]
    if names.between is not None:
        listed["location" + "_" * ("location" in listed)] = names.locations
    if names.is_given or settings.corridors or shapes_of(rows) is not None:
        key = "corridor" if settings.corridors else "name"
        listed.insert(0, key + "_" * (key in listed), names.names)
    of_input = cells.origin_of(rows).text
    text = (*(name for name in of_input if name in listed), "name", "corridor")
    listed.attrs["origin"] = {"text": text}
    return listed


def _rows_of(sites: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """The input's row of each site, with a volume from another year where its own is blank."""
    rows = frame.loc[sites.index]
    for name in sites.roles.volume:
        source, typed = volumes.sources(sites, name), cells.matching_column(rows, name)
        if typed is not None and (source != "").any():
            rows[typed] = np.where(source == volumes.ASSUMED, np.nan, sites.numbers(name))
    return rows


def _with_flags(screening: Screening, rows: pd.DataFrame) -> Screening:
    """A doubt about a site's crashes or volume goes to each listed row that holds the site."""
    ranked, found = screening.ranked, []
    has_doubts = not cells.absent(rows, [LOCATION_FLAG])
    of_sites = labels_of(rows, LOCATION_FLAG) if has_doubts else np.full(len(rows), "", object)
    if screening.spans:
        marks = [(pd.Series(of_sites).str.contains(k), v) for k, v in LOCATION_DOUBTS.items()]
        axis = Axis(screening.sites.segments())
        for is_flagged, text in (*marks, *volumes.volume_flags(screening.sites)):
            if is_flagged.any():
                held = axis.sums(np.asarray(is_flagged)[:, None], screening.spans.stretches)[:, 0]
                found.append(np.where(held > 1e-3, text, "")[screening.order])
    elif has_doubts:
        found = [of_sites[screening.order], ranked["flag"]]
    if not (found or has_doubts):
        return screening
    joined = ["; ".join(filter(None, texts)) for texts in zip(*found, strict=True)]
    return dataclasses.replace(screening, ranked=ranked.assign(flag=joined or ""))


def _warn_of_doubtful_locations(listed_rows: pd.DataFrame) -> None:
    for mark, doubt in LOCATION_DOUBTS.items() if "flag" in listed_rows else ():
        if (doubtful := listed_rows["flag"].str.contains(mark)).any():
            warn(
                f"Rank {listed(listed_rows['rank'][doubtful])}: {doubt}. Check them before "
                "trusting that rank; the warning of prepare says how to set them aside."
            )


def _warn_of_junction_crashes(frame: pd.DataFrame, table: Table, settings: ScreenSettings) -> None:
    """Corridors and windows stand for whole stretches of road, junctions included."""
    if not (settings.corridors or settings.window) or cells.absent(frame, [AT_JUNCTIONS]):
        return
    moved = np.nansum(cells.numbers_in(frame, AT_JUNCTIONS))
    if moved:
        things = "corridors" if settings.corridors else "windows"
        warn(
            f"These {things} lack the {moved:,.0f} crashes at junctions, "
            f"{moved / (moved + table.counts.sum()):.0%} of all, since {table.origin.name} was "
            f"prepared with intersections. For {things}, prepare and train again without that key."
        )


def _listed_shapes(screening: Screening, shapes: np.ndarray | None) -> np.ndarray | None:
    if shapes is None or screening.spans is None:
        return None if shapes is None else shapes[screening.order]
    from crashnet.joins.by_coordinates.route_geometry import shapes_along

    # Where boundaries have moved, the latest year's segments draw each place once.
    sites, spans = screening.sites, screening.spans.stretches.take(screening.order)
    found = np.full(len(screening.order), None, dtype=object)
    for year in np.unique(sites.years)[::-1]:
        rows, lacking = np.flatnonzero(sites.years == year), np.flatnonzero(pd.isna(found))
        segments = sites.take(rows).segments()
        lacking = lacking[np.isin(spans.route[lacking], segments.route)]
        if len(lacking):
            found[lacking] = shapes_along(segments, shapes[rows], spans.take(lacking))
    return found
