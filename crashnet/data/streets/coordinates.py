"""The join by coordinates: road lines and crash points in, a count per piece and year out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from crashnet import limits, progress
from crashnet.data import cells
from crashnet.data.files.shapes import with_shapes, without_shapes
from crashnet.data.files.writing import with_columns
from crashnet.data.roads import periods, tally
from crashnet.data.roads.account import Account, Joined
from crashnet.data.roads.crash_ids import crashes_of
from crashnet.data.roads.lines import Places
from crashnet.data.roles import METRES, NETWORK_CONTEXT, SIMULATED_MARK
from crashnet.data.streets import network_context, snapping
from crashnet.data.streets.junctions import Junctions, described, junctions_of
from crashnet.data.streets.pieces import Pieces, pieces_of
from crashnet.data.streets.positions import SLIPS, Locator, Positions
from crashnet.data.streets.road_lines import RoadLines, road_lines
from crashnet.data.streets.street_keys import StreetKeys
from crashnet.data.streets.street_names import name_codes
from crashnet.errors import CrashnetError, listed, warn

# Below this share of matched crashes, something is usually wrong.
GOOD_MATCH = 0.9
TOO_FAR = "no road within"


@dataclass(frozen=True, eq=False)
class Network:
    roads: RoadLines
    pieces: Pieces
    junctions: Junctions | None
    keys: StreetKeys


def join_coordinates(
    inventories: Sequence[pd.DataFrame],
    lists: Sequence[pd.DataFrame],
    keys: StreetKeys,
    intersections: bool,
) -> Joined:
    account = Account(notes=[snapping.RULE.format(within=keys.within)])
    with progress.bar("Joining and cutting the roads"):
        network = _network(periods.stacked(inventories), keys, intersections, account)
    frame, years, positions = _crash_list(lists, network)
    is_placed = positions.faults == ""
    spot = np.where(is_placed, positions.written @ [1, np.pi], np.nan)  # One number for each place.
    crashes = crashes_of(
        frame, keys.crash_id, Places(np.full(len(frame), "-", object), years, spot, spot)
    )
    wanted, leader = tally.wanted_crashes(frame, years, crashes, keys), crashes.leader
    xy = np.where(wanted[:, None], positions.xy[leader], np.nan)
    site, distance = _sites(xy, frame.iloc[leader], network)

    is_dated = bool(keys.years or keys.crash_year)
    covered = (sorted(set(keys.years)) or periods.years_covered(years)) if is_dated else [0]
    reasons = _reasons(positions.faults[leader], years[leader], covered, site, keys)
    site[reasons != ""] = tally.UNMATCHED
    lost = wanted & (site == tally.UNMATCHED)
    tally.account_for(crashes, site, wanted, reasons[lost], account)
    _judge_match(site[wanted], distance[wanted], reasons[wanted], keys)

    size = len(network.pieces) + len(network.junctions or ())
    limits.require(
        size * len(covered), limits.ROWS, "Sites times years", "Raise cut, or set years."
    )
    row = np.where(site >= 0, np.searchsorted(covered, years[leader]) * size + site, site)
    counts = tally.counts_of(frame, crashes, row, size * len(covered), keys, account)
    periods.warn_of_thin_years(np.repeat(covered, size), counts["crashes"])
    by_year = {name: values.reshape(len(covered), size) for name, values in counts.items()}
    added: dict[str, Any] = (
        {} if keys.x else dict(zip("xy", positions.written[leader[lost]].T, strict=True))
    )
    added |= {"reason": reasons[lost], "distance_m": distance[lost].round(1)}
    unmatched = with_columns(frame.iloc[leader[lost]], added)
    return _joined(network, by_year, covered if is_dated else [], unmatched, account)


def _network(
    frame: pd.DataFrame, keys: StreetKeys, intersections: bool, account: Account
) -> Network:
    roads = road_lines(frame, keys, account)
    pieces = pieces_of(roads, keys)
    account.notes.append(
        f"{len(roads.lines):,} lines form {len(pieces.route_names):,} routes and {len(pieces):,} "
        "pieces. Each piece has the columns of the line that covers the most of it."
    )
    junctions = junctions_of(roads, pieces, keys) if intersections else None
    if junctions is not None and not len(junctions):
        raise CrashnetError(
            f"{cells.origin_of(frame).name} has no junction. Lines that cross without a shared "
            "point are taken for a bridge: split them where they meet, or leave out intersections."
        )
    return Network(roads, pieces, junctions, keys)


def _crash_list(
    lists: Sequence[pd.DataFrame], network: Network
) -> tuple[pd.DataFrame, np.ndarray, Positions]:
    """Each file may be in a system of its own."""
    locator, keys = Locator(network.roads, network.keys), network.keys
    each = [locator.positions(frame) for frame in lists]
    positions = Positions(
        *(np.concatenate([vars(own)[name] for own in each]) for name in vars(each[0]))
    )
    if len(lists) > 1 and not (keys.years or keys.crash_year):
        warn("Without crash_year= or years=, all files are taken to cover one period together.")
    tables = [without_shapes(frame) for frame in lists]
    return *tally.dated_crashes(tables, keys.crash_year, keys), positions


def _sites(xy: np.ndarray, frame: pd.DataFrame, network: Network) -> tuple[np.ndarray, np.ndarray]:
    """Each crash's site, the junctions being numbered after the pieces; and its distance."""
    keys, pieces, names = network.keys, network.pieces, None
    column = keys.crash_street or (keys.street and cells.matching_column(frame, keys.street))
    if column:
        own = cells.to_labels(cells.column(frame, column), cells.origin_of(frame))
        of_crashes, of_pieces = name_codes(own, network.roads.labels(keys.street)[pieces.line])
        names = of_crashes, of_pieces
    site, distance = snapping.snap(xy, pieces, network.roads.filtered, keys.metres("within"), names)
    if network.junctions:
        rows = np.flatnonzero(site >= 0)
        route, reach = pieces.route[site[rows]], keys.metres("junction_within")
        junction = network.junctions.of_crashes(xy[rows], route, reach)
        site[rows] = np.where(junction >= 0, len(pieces) + junction, site[rows])
    return site, distance


def _reasons(
    faults: np.ndarray, years: np.ndarray, covered: list[int], site: np.ndarray, keys: StreetKeys
) -> np.ndarray:
    reasons = np.full(len(site), "", dtype=object)
    reasons[site == tally.UNMATCHED] = f"{TOO_FAR} {keys.within}"
    reasons[~np.isin(years, covered)] = "a year with hardly any rows"
    reasons[np.isnan(years)] = "no year"
    return np.where(faults != "", faults, reasons)


def _judge_match(
    site: np.ndarray, distance: np.ndarray, reasons: np.ndarray, keys: StreetKeys
) -> None:
    if slips := [slip for slip in SLIPS if (reasons == slip).any()]:
        warn(
            f"{np.isin(reasons, slips).sum():,} crashes would lie on a road, but in their rows "
            f"{listed(slips)}. They are unmatched: mend them, and prepare again."
        )
    due = site != tally.ON_FILTERED_SEGMENT
    share = np.mean(site[due] >= 0) if due.any() else 1.0
    if share >= GOOD_MATCH:
        return
    commonest = pd.Series(reasons[site == tally.UNMATCHED]).mode()[0]
    cause = f"The commonest reason is: {commonest}."
    if commonest.startswith(TOO_FAR):
        away = np.median(distance[reasons == commonest])
        cause = (
            f"The others are typically {away:,.0f} m from the nearest road. Check crs and "
            "inventory_crs, and that the roads cover the crashes' area; or raise within."
        )
    if share == 0:
        raise CrashnetError(f"No crash matches a road. {cause.replace('The others', 'They')}")
    warn(f"Only {share:.0%} of the crashes matched. {cause}")


def _joined(
    network: Network,
    counts: dict[str, np.ndarray],
    years: list[int],
    unmatched: pd.DataFrame,
    account: Account,
) -> Joined:
    """`counts` are (years, sites)."""
    pieces, roads, keys, junctions = network.pieces, network.roads, network.keys, network.junctions
    unit, size = METRES[keys.length_unit], len(pieces)
    begin, end = (pieces.begin / unit).round(6), (pieces.end / unit).round(6)
    places = {"route": pieces.route_names[pieces.route], "begin": begin, "end": end}
    places["length"] = (end - begin).round(6)
    own = roads.frame.iloc[roads.rows[pieces.line]].reset_index(drop=True)
    own = own.assign(**network_context.piece_context(pieces, roads.labels(keys.road_class), unit))
    of_pieces = {name: values[:, :size] for name, values in counts.items()}
    sites = _by_year(pd.DataFrame(places), own, pieces.shapes, of_pieces, years, roads)
    if junctions:
        account.notes.append(
            f"{counts['crashes'][:, size:].sum():,} of the counted crashes are within "
            f"{keys.junction_within} of one of {len(junctions):,} junctions, and count only there."
        )
    joined = Joined.of(sites, unmatched, account)
    if junctions:
        nearby = network_context.log_road_nearby(pieces, junctions.xy, unit)
        more = pd.DataFrame({f"{NETWORK_CONTEXT}log_road_nearby": nearby})
        if SIMULATED_MARK in own:
            more[SIMULATED_MARK] = own[SIMULATED_MARK].iloc[0]
        of_junctions = {name: values[:, size:] for name, values in counts.items()}
        table, points = described(junctions, roads, pieces, keys), shapely.points(junctions.xy)
        joined.intersections = _by_year(table, more, points, of_junctions, years, roads)
    return joined


def _by_year(
    places: pd.DataFrame,
    others: pd.DataFrame,
    shapes: np.ndarray,
    counts: dict[str, np.ndarray],
    years: list[int],
    roads: RoadLines,
) -> pd.DataFrame:
    """A row for each site and year: its place, its counts, then the other columns."""
    rows = np.tile(np.arange(len(places)), max(len(years), 1))
    first = places.iloc[rows].reset_index(drop=True)
    first.insert(0, "site", rows + 1)
    if years:
        first[periods.YEAR] = np.repeat(years, len(places))
    first = first.assign(**{name: values.ravel() for name, values in counts.items()})
    taken = set(map(cells.header_key, first.columns))
    renamed = {name: f"{name}_input" for name in others if cells.header_key(name) in taken}
    if renamed:
        warn(f"The roads' own {listed(renamed)} are written as {listed(renamed.values())}.")
    table = pd.concat(
        [first, others.rename(columns=renamed).iloc[rows].reset_index(drop=True)], axis=1
    )
    table.attrs = {"origin": {"name": "the sites", "first_row": 1}}
    return with_shapes(table, shapely.transform(shapes, roads.plane.back)[rows], roads.plane.name)
