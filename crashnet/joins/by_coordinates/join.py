"""The join by coordinates: road lines and crash points in, a count per piece and year out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crashnet import limits, progress
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import without_shapes
from crashnet.files.stacking import stack_frames
from crashnet.files.writing import with_columns
from crashnet.joins import counting, periods
from crashnet.joins.by_coordinates.crash_points import AXIS_MISTAKES, CrashPoints, Locator
from crashnet.joins.by_coordinates.junctions import junctions_of
from crashnet.joins.by_coordinates.nodes import vertices_with_nodes
from crashnet.joins.by_coordinates.other_streets import ON_OTHER_STREET, other_streets
from crashnet.joins.by_coordinates.pieces import pieces_of
from crashnet.joins.by_coordinates.road_lines import road_lines
from crashnet.joins.by_coordinates.site_tables import (
    SiteCounts,
    StreetNetwork,
    junction_table,
    piece_table,
)
from crashnet.joins.by_coordinates.snapping import RULE, Candidates, snap
from crashnet.joins.by_coordinates.street_names import name_codes
from crashnet.joins.counting import GOOD_MATCH_RATE
from crashnet.joins.coverage import STRAY_YEAR, Coverage, CrashDates, coverage_of
from crashnet.joins.crash_ids import group_rows_by_crash
from crashnet.joins.default_locations import flag_sites, point_numbers
from crashnet.joins.locations import Locations
from crashnet.joins.result import JoinResult, RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import DURATION, NOT_MILEPOSTS

TOO_FAR, SET_ASIDE = "no road within", "at a point with over"


def join_coordinates(
    inventories: Sequence[pd.DataFrame],
    lists: Sequence[pd.DataFrame],
    settings: CoordinateSettings,
    intersections: bool,
) -> JoinResult:
    account = RowAccount(notes=[RULE.format(within=settings.within)])
    with progress.bar("Joining and cutting the roads"):
        network = _network(stack_frames(inventories), settings, intersections, account)
    frame, dates, positions = _crash_list(lists, network)
    years, is_placed = dates.years, positions.faults == ""
    place_number = np.where(
        is_placed, positions.written @ [1, np.pi], np.nan
    )  # One number for each place.
    crashes = group_rows_by_crash(
        frame,
        settings.crash_id,
        Locations(np.full(len(frame), "-", object), years, place_number, place_number),
    )
    wanted, first_row = counting.wanted_crashes(frame, years, crashes, settings), crashes.first_row
    xy = np.where(wanted[:, None], positions.xy[first_row], np.nan)
    written = positions.written[first_row]
    streets = _crash_streets(frame, settings)
    of_roads = network.roads.labels(settings.street, np.arange(len(network.roads.frame)))
    of_crashes, road_codes = name_codes(streets[first_row], of_roads)
    piece, distance = _snapped(xy, of_crashes, road_codes, network)

    is_dated = bool(settings.years or settings.crash_year)
    coverage = coverage_of(dates, settings.years) if is_dated else Coverage([0])
    if not settings.years:
        coverage.warn_of_gaps()
    covered = coverage.years
    reasons = _reasons(positions.faults[first_row], years[first_row], coverage, xy, piece, settings)
    on_piece = np.where(reasons == "", piece, counting.UNMATCHED)
    misnamed = other_streets(xy, streets[first_row], of_roads, on_piece, network)
    misnamed.report(settings, account)
    if settings.match_street:
        reasons[misnamed.crashes] = ON_OTHER_STREET
    piece[reasons != ""] = counting.UNMATCHED
    site = _with_junctions(xy, piece, network)
    lost = wanted & (site == counting.UNMATCHED)
    counting.account_for(crashes, site, wanted, reasons[lost], account)
    due = wanted & ~np.isin(years[first_row], list(coverage.left_out))
    _check_match_rate(site[due], distance[due], reasons[due], settings)

    def describe(crash: int) -> str:
        x, y = written[crash]
        return f"{x:.10g}, {y:.10g} ({network.name_of(site[crash])})"

    size = len(network) * len(covered)
    limits.require(size, limits.ROWS, "Sites times years", "Raise cut, or set years.")
    first_of_year = np.searchsorted(covered, years[first_row]) * len(network)
    row = np.where(site >= 0, first_of_year + site, site)
    counts = counting.counts_of(frame, crashes, row, size, settings, account)
    periods.warn_of_uneven_years(np.repeat(covered, len(network)), counts, coverage, account)
    account.duration = DURATION if coverage.parts else None
    at_junctions = np.bincount((first_of_year + piece)[site != piece], minlength=size)
    counted = SiteCounts(
        counts={name: values.reshape(len(covered), -1) for name, values in counts.items()},
        at_junctions=at_junctions.reshape(len(covered), -1),
        years=covered if is_dated else [],
        durations=coverage.durations(covered) if coverage.parts else None,
        flags=misnamed.flags(
            site, len(network), flag_sites(xy, site, of_crashes[:, 0], len(network), describe)
        ),
    )
    added: dict[str, Any] = {} if settings.x else dict(zip("xy", written[lost].T, strict=True))
    added |= {"reason": reasons[lost], "distance_m": distance[lost].round(1)}
    return _joined(network, counted, with_columns(frame.iloc[first_row[lost]], added), account)


def _network(
    frame: pd.DataFrame, settings: CoordinateSettings, intersections: bool, account: RowAccount
) -> StreetNetwork:
    roads = road_lines(frame, settings, account)
    pieces = pieces_of(roads, settings)
    account.notes.append(
        f"{len(roads.lines):,} lines form {len(pieces.route_names):,} routes and {len(pieces):,} "
        "pieces. Each piece has the columns of the line that covers the most of it."
    )
    account.notes.append(NOT_MILEPOSTS)
    if footways := roads.is_footway[np.unique(roads.rows)].sum():
        account.notes.append(
            f"{footways:,} lines are footways, cycleways or the like, and take only the crashes "
            "that are near no road. To leave them out of the model, use segment_filter."
        )
    vertices = vertices_with_nodes(roads, settings)
    junctions = junctions_of(roads, vertices, pieces, settings) if intersections else None
    return StreetNetwork(roads, vertices, pieces, junctions, settings)


def _joined(
    network: StreetNetwork, counted: SiteCounts, unmatched: pd.DataFrame, account: RowAccount
) -> JoinResult:
    if network.junctions:
        moved, total = counted.at_junctions.sum(), counted.counts["crashes"].sum()
        account.notes.append(
            f"{moved:,} of the counted crashes ({moved / max(total, 1):.0%}) are within "
            f"{network.settings.junction_within} of one of {len(network.junctions):,} junctions, "
            "and count only there. For corridors, which need them, prepare without intersections."
        )
    joined = JoinResult.of(piece_table(network, counted), unmatched, account)
    if network.junctions:
        joined.intersections = junction_table(network, counted)
    return joined


def _crash_list(
    lists: Sequence[pd.DataFrame], network: StreetNetwork
) -> tuple[pd.DataFrame, CrashDates, CrashPoints]:
    """Each file may be in a system of its own."""
    roads, settings = network.roads, network.settings
    locator = Locator(
        np.r_[roads.lines, roads.filtered], roads.projection, settings.metres("within")
    )
    each = [locator.positions(frame, settings) for frame in lists]
    positions = CrashPoints(
        *(np.concatenate([vars(points)[name] for points in each]) for name in vars(each[0]))
    )
    if len(lists) > 1 and not (settings.years or settings.crash_year):
        warn("Without crash_year= or years=, all files are taken to cover one period together.")
    tables = [without_shapes(frame) for frame in lists]
    return *counting.dated_crashes(tables, settings.crash_year, settings), positions


def _crash_streets(frame: pd.DataFrame, settings: CoordinateSettings) -> pd.Categorical:
    """Blank unless the list names them."""
    column = settings.crash_street or (
        settings.street and cells.matching_column(frame, settings.street)
    )
    if not column:
        return pd.Categorical.from_codes(np.zeros(len(frame), int), [""])
    return cells.labels_in(frame, column)


def _snapped(
    xy: np.ndarray, of_crashes: np.ndarray, of_roads: np.ndarray, network: StreetNetwork
) -> tuple[np.ndarray, np.ndarray]:
    """Each crash's piece and distance. `of_crashes` and `of_roads` are street codes."""
    roads, pieces, within = network.roads, network.pieces, network.settings.metres("within")

    def candidates(shapes: np.ndarray, rows: np.ndarray, length: np.ndarray) -> Candidates:
        return Candidates(shapes, length, roads.is_footway[rows], of_roads[rows], within)

    kept = candidates(pieces.shapes, roads.rows[pieces.line], pieces.route_lengths[pieces.route])
    filtered = candidates(roads.filtered, roads.filtered_rows, shapely.length(roads.filtered))
    return snap(xy, of_crashes, kept, filtered)


def _with_junctions(xy: np.ndarray, piece: np.ndarray, network: StreetNetwork) -> np.ndarray:
    """Each crash's site: the junction that it is at, or else its piece."""
    site, pieces = piece.copy(), network.pieces
    if network.junctions:
        rows, reach = np.flatnonzero(piece >= 0), network.settings.metres("junction_within")
        junction = network.junctions.of_crashes(xy[rows], pieces.route[piece[rows]], reach)
        site[rows] = np.where(junction >= 0, len(pieces) + junction, piece[rows])
    return site


def _reasons(
    faults: np.ndarray,
    years: np.ndarray,
    coverage: Coverage,
    xy: np.ndarray,
    piece: np.ndarray,
    settings: CoordinateSettings,
) -> np.ndarray:
    """Why each crash is unmatched, or blank."""
    reasons = np.full(len(piece), "", dtype=object)
    reasons[piece == counting.UNMATCHED] = f"{TOO_FAR} {settings.within}"
    reasons[~np.isin(years, coverage.years)] = STRAY_YEAR
    reasons = coverage.with_reasons(reasons, years)
    reasons[np.isnan(years)] = "no year"
    reasons = np.where(faults != "", faults, reasons)
    if settings.most_at_point:
        rows = np.flatnonzero((reasons == "") & (piece >= 0))
        point = point_numbers(xy[rows])
        is_over = np.bincount(point)[point] > settings.most_at_point
        reasons[rows[is_over]] = f"{SET_ASIDE} {settings.most_at_point:,} crashes"
    return reasons


def _check_match_rate(
    site: np.ndarray, distance: np.ndarray, reasons: np.ndarray, settings: CoordinateSettings
) -> None:
    if mistakes := [mistake for mistake in AXIS_MISTAKES if (reasons == mistake).any()]:
        warn(
            f"{np.isin(reasons, mistakes).sum():,} crashes would lie on a road, but in their rows "
            f"{listed(mistakes)}. They are unmatched: fix them, and prepare again."
        )
    due = site != counting.ON_FILTERED_SEGMENT
    share = np.mean(site[due] >= 0) if due.any() else 1.0
    if share >= GOOD_MATCH_RATE:
        return
    commonest = pd.Series(reasons[site == counting.UNMATCHED]).mode()[0]
    cause = f"The commonest reason is: {commonest}."
    if commonest.startswith(TOO_FAR):
        away = np.median(distance[reasons == commonest])
        cause = (
            f"The others are typically {away:,.0f} m from the nearest road. Check crs and "
            "inventory_crs, and that the roads cover the crashes' area; or raise within."
        )
    if commonest.startswith((SET_ASIDE, ON_OTHER_STREET)) and share > 0:
        return
    if share == 0:
        raise CrashnetError(f"No crash matches a road. {cause.replace('The others', 'They')}")
    warn(f"Only {share:.0%} of the crashes matched. {cause}")
