"""A whole screening of a user's frame: the list with its names and geometry, and its back-test."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.api.frames import rows_with_counts
from crashnet.api.site_names import SiteNames, labels_of, site_names
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of, with_shapes, without_shapes
from crashnet.files.writing import with_columns
from crashnet.models.input_checks import warn_of_held_out
from crashnet.models.model import Model
from crashnet.safety.screening.backtest import Backtest, NetworkShares, backtest, network_shares
from crashnet.safety.screening.ranking import Screening, screen, warn_of_lengths
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables.make_table import require_frame
from crashnet.tables.roles import AT_JUNCTIONS, LOCATION_FLAG, MAY_BE_DEFAULT, NETWORK_CONTEXT
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table


@dataclass(frozen=True, eq=False)
class Ranking:
    """`listed` is the list to hand over, and `names` says what each of its rows is called.

    `rows` are the input's and `site_shapes` their geometry, one for each of the screening's sites.
    Unless it `has_mileposts`, the table's positions were measured by a join by coordinates.
    """

    table: Table
    screening: Screening
    listed: pd.DataFrame
    names: SiteNames
    rows: pd.DataFrame
    site_shapes: np.ndarray | None
    has_mileposts: bool
    test: Backtest | None = None
    corridor_shares: NetworkShares | None = None


def rank(
    model: Model,
    frame: pd.DataFrame,
    settings: ScreenSettings,
    label: str | None,
    backtest_years: int | None,
    trained: Table | None = None,
) -> Ranking:
    """`trained` are the model's own rows, if they are at hand, for the back-test."""
    found = named_screening(model, frame, settings, label)
    warn_of_lengths(found.screening, settings)
    _warn_of_default_locations(found.listed)
    test = _backtest_if_wanted(model, found.table, settings, backtest_years, trained)
    shares = network_shares(found.screening, settings, test) if settings.corridors else None
    return dataclasses.replace(found, test=test, corridor_shares=shares)


def named_screening(
    model: Model, frame: pd.DataFrame, settings: ScreenSettings, label: str | None
) -> Ranking:
    """The list alone, from which a diagnosis and an appraisal start too."""
    if not require_frame(frame).index.is_unique:
        frame = frame.reset_index(drop=True)
    table = rows_with_counts(model, frame).usable()
    warn_of_held_out(model)
    screening = screen(model, table, settings)
    _warn_of_junction_crashes(frame, table, settings)
    rows = frame.loc[screening.sites.frame.index]
    screening, shapes = _with_location_flags(screening, rows), shapes_of(rows)
    names = site_names(screening, rows, label)
    listed = _with_names(screening, rows, names, settings)
    listed = with_shapes(listed, _listed_shapes(screening, shapes), crs_of(frame))
    has_mileposts = f"{NETWORK_CONTEXT}log_route_length" not in frame
    return Ranking(table, screening, listed, names, rows, shapes, has_mileposts)


def with_places(found: Ranking, rows: np.ndarray, columns: pd.DataFrame) -> pd.DataFrame:
    """Those `rows` of the list with their names, ids and geometry, but with other results."""
    places = found.listed.drop(columns=found.screening.figures).iloc[rows].reset_index(drop=True)
    shapes, places = shapes_of(places), without_shapes(places)
    last = {"flag": places.pop("flag")} if "flag" in places else {}
    table = with_columns(places, dict(columns.items()) | last)
    return with_shapes(table, shapes, crs_of(found.listed))


def _backtest_if_wanted(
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


def _with_names(
    screening: Screening, rows: pd.DataFrame, names: SiteNames, settings: ScreenSettings
) -> pd.DataFrame:
    """The ranked rows with their names. `rows` are the input's, one for each site."""
    listed = screening.ranked.copy()
    if names.between is not None:
        listed["location" + "_" * ("location" in listed)] = names.locations
    if names.is_given or settings.corridors or shapes_of(rows) is not None:
        key = "corridor" if settings.corridors else "name"
        listed.insert(0, key + "_" * (key in listed), names.names)
    of_input = cells.origin_of(rows).text
    text = (*(name for name in of_input if name in listed), "name", "corridor")
    listed.attrs["origin"] = {"text": text}
    return listed


def _with_location_flags(screening: Screening, rows: pd.DataFrame) -> Screening:
    """A doubt about where a site's crashes happened goes to each listed row that holds the site."""
    if cells.absent(rows, [LOCATION_FLAG]):
        return screening
    flags, ranked = labels_of(rows, LOCATION_FLAG), screening.ranked
    if screening.spans:
        axis, is_flagged = Axis(screening.sites.segments()), (flags != "")[:, None]
        holds_one = axis.sums(is_flagged, screening.spans.stretches)[:, 0] > 1e-3
        flags = np.where(holds_one, f"many crashes share a position that {MAY_BE_DEFAULT}", "")
    flags = flags[screening.order]
    others = ranked.get("flag", [""] * len(ranked))
    joined = ["; ".join(filter(None, both)) for both in zip(flags, others, strict=True)]
    return dataclasses.replace(screening, ranked=ranked.assign(flag=joined))


def _warn_of_default_locations(listed_rows: pd.DataFrame) -> None:
    if (
        "flag" in listed_rows
        and (doubtful := listed_rows["flag"].str.contains(MAY_BE_DEFAULT)).any()
    ):
        warn(
            f"Rank {listed(listed_rows['rank'][doubtful])}: many crashes have exactly the same "
            "position, which may be a default for crashes that could not be placed. Check them "
            "before trusting that rank; the warning of prepare says how to set them aside."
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
