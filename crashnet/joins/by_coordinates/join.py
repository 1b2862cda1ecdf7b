"""The join by coordinates: road lines and crash points in, a count per piece and year out."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from crashnet import progress
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.reading import with_types
from crashnet.files.stacking import stack_frames
from crashnet.joins import counting
from crashnet.joins.by_coordinates import layers, own_sites
from crashnet.joins.by_coordinates.crash_list import ON_OTHER_STREET, CrashList
from crashnet.joins.by_coordinates.crash_points import Locator
from crashnet.joins.by_coordinates.junctions import junctions_of
from crashnet.joins.by_coordinates.nodes import vertices_with_nodes
from crashnet.joins.by_coordinates.other_streets import other_streets
from crashnet.joins.by_coordinates.pieces import pieces_of
from crashnet.joins.by_coordinates.road_lines import road_lines
from crashnet.joins.by_coordinates.site_tables import (
    FromLayers,
    StreetNetwork,
    junction_table,
    piece_table,
)
from crashnet.joins.by_coordinates.snapping import RULE, Candidates, snap
from crashnet.joins.by_coordinates.street_names import name_codes
from crashnet.joins.by_coordinates.traffic_counts import traffic_column
from crashnet.joins.default_locations import flag_sites
from crashnet.joins.result import JoinResult, RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import NOT_MILEPOSTS


def join_coordinates(
    inventories: Sequence[pd.DataFrame],
    lists: Sequence[pd.DataFrame],
    settings: CoordinateSettings,
    intersections: bool,
    further: Sequence[pd.DataFrame] = (),
) -> JoinResult:
    """`further` are the layers to attach."""
    frame = stack_frames([own_sites.with_site_points(each, settings) for each in inventories])
    if own_sites.has_own_sites(frame):
        if intersections:
            raise CrashnetError(
                f"{cells.origin_of(frame).name} has no road lines, in which to find intersections. "
                "Its points or polygons are the sites: leave that key out."
            )
        return own_sites.join_own_sites(frame, lists, further, settings)
    if settings.site or settings.inventory_x:
        raise CrashnetError(
            f"{cells.origin_of(frame).name} has lines, which are cut into numbered pieces. site, "
            "inventory_x and inventory_y are for points and polygons: leave them out."
        )
    account = RowAccount(notes=[RULE.format(within=settings.within)])
    with progress.bar("Joining and cutting the roads"):
        network = _network(frame, settings, intersections, account)
        network = _with_layers(network, further, account)
    account.volume = network.settings.volume
    roads = network.roads
    lines = np.r_[roads.lines, roads.filtered]
    crashes = CrashList.of(
        lists, Locator(lines, roads.projection, settings.metres("within")), settings
    )
    return _joined(network, crashes, account)


def _joined(network: StreetNetwork, crashes: CrashList, account: RowAccount) -> JoinResult:
    settings, xy, pieces = network.settings, crashes.xy, len(network.pieces)
    streets = _crash_streets(crashes.dated.frame, settings)[crashes.crashes.first_row]
    of_roads = network.roads.labels(settings.street, np.arange(len(network.roads.frame)))
    of_crashes, road_codes = name_codes(streets, of_roads)
    piece, distance = _snapped(xy, of_crashes, road_codes, network)

    reasons = crashes.reasons(piece, f"no road within {settings.within}")
    on_piece = np.where(reasons == "", piece, counting.UNMATCHED)
    misnamed = other_streets(xy, streets, of_roads, on_piece, network)
    misnamed.report(settings, account)
    if settings.match_street:
        reasons[misnamed.crashes] = ON_OTHER_STREET
    piece[reasons != ""] = counting.UNMATCHED
    site = _with_junctions(xy, piece, network)
    unmatched = crashes.unmatched(site, reasons, distance, account)
    crashes.check_match_rate(site, reasons, distance, "road", counting.GOOD_MATCH_RATE)

    def describe(crash: int) -> str:
        return f"{crashes.place_of(crash)} ({network.name_of(site[crash])})"

    counted = crashes.counted(site, len(network), account)
    at_points = flag_sites(xy, site, of_crashes[:, 0], len(network), describe)
    flags = misnamed.flags(site, len(network), at_points)
    at_junction, stays = site >= pieces, (site >= 0) & (site < pieces)
    given_up = np.bincount(
        crashes.rows_of(piece, pieces)[at_junction], minlength=pieces * len(crashes.coverage.years)
    )
    table = piece_table(network, counted, flags, given_up.reshape(-1, pieces))
    matched = crashes.matched(stays, site[stays] + 1, distance[stays], counted)
    joined = JoinResult.of(table, matched, unmatched, account)
    if network.junctions:
        moved = at_junction.sum()
        account.notes.append(
            f"{moved:,} of the counted crashes ({moved / max(np.sum(site >= 0), 1):.0%}) are "
            f"within {settings.junction_within} of one of {len(network.junctions):,} junctions, "
            "and count only there. For corridors, which need them, prepare without intersections."
        )
        junction = site[at_junction] - pieces
        away = np.hypot(*(xy[at_junction] - network.junctions.xy[junction]).T)
        joined.intersections = junction_table(network, counted, flags)
        joined.matched_at_intersections = crashes.matched(at_junction, junction + 1, away, counted)
    return joined


def _with_layers(
    network: StreetNetwork, frames: Sequence[pd.DataFrame], account: RowAccount
) -> StreetNetwork:
    roads, pieces, junctions = network.roads, network.pieces, network.junctions
    settings, (of_pieces, of_streets, of_junctions) = network.settings, FromLayers({}, {}, {})
    for layer in layers.layers_of(
        frames, roads.projection, pieces.shapes, roads.frame, settings, account
    ):
        of_pieces |= (columns := layers.on_pieces(layer, roads, pieces, settings, account))
        if layer.is_of_streets:
            of_streets |= columns
        elif junctions:
            of_junctions |= layers.at_places(layer, junctions.shapes, "junction", account)
        if not (layer.is_of_streets and layer.volume) or settings.volume:
            continue
        if own := traffic_column(with_types(roads.frame.head(1000)), roads.frame, "of roads", None):
            warn(f'Both "{own}" and "{layer.volume}" hold traffic. Choose one with volume=.')
        else:
            settings = dataclasses.replace(settings, volume=layer.volume)
            account.notes.append(f'"{layer.volume}" is the volume. volume= names another column.')
    layers.require_volume(roads.frame, of_pieces, settings.volume)
    added = FromLayers(of_pieces, of_streets, of_junctions)
    network = dataclasses.replace(network, settings=settings, from_layers=added)
    if junctions and of_streets:
        sides = network.junction_table.filter(regex="^(major|minor)_").notna().sum()
        sides = sides[~sides.index.str.fullmatch("(major|minor)_(class|on_.*)")]
        counts = listed((f"{name} {count:,}" for name, count in sides.items()), 12)
        account.notes.append(f"From their legs' pieces, so many junctions have: {counts}.")
    return network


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
    return StreetNetwork(roads, vertices, pieces, junctions, settings, FromLayers({}, {}, {}))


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
