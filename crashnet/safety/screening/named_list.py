"""A whole screening of a user's frame: the list with its names and geometry, and its back-test."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import (
    DEGREES,
    crs_of,
    is_georeferenced,
    middles_of,
    shapes_of,
    transform_points,
    with_shapes,
    without_shapes,
)
from crashnet.files.points import with_points
from crashnet.files.writing import with_columns
from crashnet.history.saved_runs import training_rows
from crashnet.models.frames import rows_with_counts
from crashnet.models.input_checks import warn_of_held_out
from crashnet.models.inputs import with_assumed_volumes
from crashnet.models.model import Model
from crashnet.safety.screening.backtest import Backtest, NetworkShares, backtest, network_shares
from crashnet.safety.screening.ranking import Screening, screen, warn_of_lengths
from crashnet.safety.screening.rates import rate_columns
from crashnet.safety.screening.risk_factors import risk_factors
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.safety.screening.site_names import SiteNames, labels_of, site_names, sites_at
from crashnet.tables import volumes
from crashnet.tables.make_table import require_frame
from crashnet.tables.roles import (
    AT_JUNCTIONS,
    LOCATION_DOUBTS,
    LOCATION_FLAG,
    Roles,
    has_mileposts,
    named,
)
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table

OF_JUNCTIONS = ("legs", "major_volume", "minor_volume")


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
    frame = with_unique_index(frame)
    found = _for_reviewers(model, named_screening(model, frame, settings), frame, settings)
    warn_of_lengths(found.screening, settings)
    _warn_of_doubtful_locations(found.listed)
    test, shares = _backtest_if_wanted(model, found, settings), None
    if settings.corridors:
        shares = network_shares(found.screening, found.table, found.whole, settings, test)
    return dataclasses.replace(found, test=test, corridor_shares=shares)


def named_screening(model: Model, frame: pd.DataFrame, settings: ScreenSettings) -> Ranking:
    """The list alone, from which a diagnosis and an appraisal start too."""
    frame = with_sites_placed(with_unique_index(frame), model.roles)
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
    drawn = _listed_shapes(screening, shapes)
    listed = with_shapes(
        with_columns(listed, degrees_of(drawn, crs_of(frame))), drawn, crs_of(frame)
    )
    return Ranking(table, whole, screening, listed, names, rows, shapes, has_mileposts(frame))


def with_unique_index(frame: pd.DataFrame) -> pd.DataFrame:
    return frame if require_frame(frame).index.is_unique else frame.reset_index(drop=True)


def with_sites_placed(frame: pd.DataFrame, roles: Roles, crs: str | None = None) -> pd.DataFrame:
    """A plain table with its x and y as points, if it has such columns."""
    is_named = roles.x and roles.y and not cells.absent(frame, [roles.x, roles.y])
    try:
        return with_points(frame, (str(roles.x), str(roles.y)) if is_named else None, crs)
    except CrashnetError as error:
        if crs:
            raise
        warn(f"There is no map. {error}")
        return frame


def _for_reviewers(
    model: Model, found: Ranking, frame: pd.DataFrame, settings: ScreenSettings
) -> Ranking:
    """With a junction's legs and volumes, the crash rates, and what raises a systemic score."""
    screening, rows, added = found.screening, found.rows, {}
    for name in OF_JUNCTIONS if screening.spans is None else ():
        if name not in found.listed and (typed := cells.matching_column(rows, name)) is not None:
            added[name] = rows[typed].to_numpy()[screening.order]
    added |= rate_columns(screening, found.table, frame, settings)
    if settings.by == "predicted":
        of_sites = risk_factors(model, screening.sites, screening.measure)
        added["risk_factors"] = of_sites[sites_at(screening, 0.5)]
    listed = with_columns(without_shapes(found.listed), added)
    listed = with_shapes(listed, shapes_of(found.listed), crs_of(found.listed))
    return dataclasses.replace(found, listed=listed)


def degrees_of(shapes: np.ndarray | None, crs: str | None) -> dict[str, np.ndarray]:
    """The latitude and longitude of each shape's middle, if they are known."""
    if shapes is None or not is_georeferenced(crs):
        return {}
    import shapely

    xy = transform_points(shapely.bounds(middles_of(shapes))[:, :2], crs, DEGREES).round(6)
    xy[~np.isfinite(xy)] = np.nan
    return {"latitude": xy[:, 1], "longitude": xy[:, 0]}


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
    import shapely

    from crashnet.joins.by_coordinates.route_geometry import shapes_along

    if shapely.get_dimensions(shapes).max() < 1:  # A stretch is then drawn at its middle site.
        return shapes[sites_at(screening, 0.5)]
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
