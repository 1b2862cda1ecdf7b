"""The tables that a join by coordinates hands over: a row for each site and year."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import listed, warn
from crashnet.files import cells
from crashnet.files.geometry import with_shapes
from crashnet.joins import periods
from crashnet.joins.by_coordinates import links, network_context
from crashnet.joins.by_coordinates.crash_list import SiteCounts
from crashnet.joins.by_coordinates.cross_streets import cross_streets, touching_pieces
from crashnet.joins.by_coordinates.divided_roads import divided_pieces
from crashnet.joins.by_coordinates.junction_table import describe_junctions
from crashnet.joins.by_coordinates.junctions import Junctions
from crashnet.joins.by_coordinates.pieces import Pieces
from crashnet.joins.by_coordinates.projection import Projection
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.by_coordinates.street_context import junction_context, street_context
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import (
    AT_JUNCTIONS,
    CROSS_STREETS,
    DURATION,
    LOCATION_FLAG,
    MAP_COLUMNS,
    METRES,
    NETWORK_CONTEXT,
    SIMULATED_MARK,
    TRAFFIC_SHARE,
)


class FromLayers(NamedTuple):
    """The columns that layers give. Those `of_streets` are the pieces' too, and pass to legs."""

    of_pieces: dict[str, np.ndarray]
    of_streets: dict[str, np.ndarray]
    of_junctions: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class StreetNetwork:
    """Its sites are the pieces, and after them the junctions."""

    roads: RoadLines
    vertices: pd.DataFrame
    pieces: Pieces
    junctions: Junctions | None
    settings: CoordinateSettings
    from_layers: FromLayers

    def __len__(self) -> int:
        return len(self.pieces) + len(self.junctions or ())

    @cached_property
    def junction_table(self) -> pd.DataFrame:
        assert self.junctions
        of_streets = pd.DataFrame(self.from_layers.of_streets)
        return describe_junctions(
            self.junctions, self.roads, self.pieces, of_streets, self.settings
        )

    @cached_property
    def stops(self) -> pd.DataFrame:
        return links.pieces_at_nodes(self.vertices, self.pieces)

    @cached_property
    def piece_links(self) -> pd.DataFrame:
        return links.piece_links(self.stops, self.pieces)

    @cached_property
    def street_context(self) -> dict[str, np.ndarray]:
        return street_context(self.pieces, self.piece_links)

    def name_of(self, site: int) -> str:
        if site < len(self.pieces):
            return str(self.pieces.route_names[self.pieces.route[site]])
        return str(self.junction_table["name"][site - len(self.pieces)])


def piece_table(
    network: StreetNetwork, counted: SiteCounts, flags: np.ndarray | None, given_up: np.ndarray
) -> pd.DataFrame:
    """`flags` are all the sites', and `given_up` what each piece gave to junctions in each year."""
    pieces, roads, settings = network.pieces, network.roads, network.settings
    unit, sites = METRES[settings.length_unit], slice(0, len(pieces))
    begin, end = (pieces.begin / unit).round(6), (pieces.end / unit).round(6)
    places = {"route": pieces.route_names[pieces.route], "begin": begin, "end": end}
    places["length"] = (end - begin).round(6)
    touches = touching_pieces(pieces)
    inputs = roads.frame.iloc[roads.rows[pieces.line]].reset_index(drop=True)
    inputs = inputs.assign(
        **network.from_layers.of_pieces,
        **network_context.piece_context(pieces, touches, roads.labels(settings.road_class), unit),
        **network.street_context,
    )
    last = _map_columns(network.piece_links, pieces.middles)
    if settings.street:
        streets = roads.labels(settings.street)[pieces.line]
        last |= dict(zip(CROSS_STREETS, cross_streets(pieces, touches, streets), strict=True))
    if settings.street and settings.volume and not settings.volume_per_side:
        last |= _traffic_shares(divided_pieces(pieces, streets), settings.volume)
    if network.junctions:
        last[AT_JUNCTIONS] = given_up
    return _drawn(pd.DataFrame(places), inputs, last, pieces.shapes, counted, flags, sites, roads)


def junction_table(
    network: StreetNetwork, counted: SiteCounts, flags: np.ndarray | None
) -> pd.DataFrame:
    assert network.junctions
    pieces, roads, xy = network.pieces, network.roads, network.junctions.xy
    nearby = network_context.log_road_nearby(pieces, xy, METRES[network.settings.length_unit])
    more = pd.DataFrame(
        network.from_layers.of_junctions | {f"{NETWORK_CONTEXT}log_road_nearby": nearby}
    )
    at_nodes = network.stops.merge(network.junctions.legs[["node", "junction"]].drop_duplicates())
    more = more.assign(**junction_context(at_nodes, pieces, network.street_context))
    if SIMULATED_MARK in roads.frame:
        more[SIMULATED_MARK] = roads.frame[SIMULATED_MARK].iloc[0]
    sites = slice(len(pieces), None)
    last = _map_columns(links.junction_links(network.vertices, network.junctions), xy)
    return _drawn(
        network.junction_table, more, last, shapely.points(xy), counted, flags, sites, roads
    )


def _traffic_shares(is_divided: np.ndarray, volume: str) -> dict[str, np.ndarray]:
    if not is_divided.any():
        return {}
    warn(
        f'{is_divided.sum():,} pieces are one side of a divided road. Their "{volume}" is taken '
        "for both directions, so their crash rates use half of it. If each side has only its own "
        "direction's, add volume_per_side=true."
    )
    return {TRAFFIC_SHARE: np.where(is_divided, 0.5, 1.0)}


def _map_columns(linked: pd.DataFrame, xy: np.ndarray) -> dict[str, np.ndarray]:
    values = links.as_text(linked, len(xy)), *xy.T.round(1)
    return dict(zip(MAP_COLUMNS.values(), values, strict=True))


def _drawn(
    places: pd.DataFrame,
    others: pd.DataFrame,
    last: dict[str, np.ndarray],
    shapes: np.ndarray,
    counted: SiteCounts,
    flags: np.ndarray | None,
    sites: slice,
    roads: RoadLines,
) -> pd.DataFrame:
    """Those `sites` of the network by year, with their numbers and their geometry."""
    places = places.copy()
    places.insert(0, "site", np.arange(len(places)) + 1)
    last = last if flags is None else last | {LOCATION_FLAG: flags[sites]}
    table = by_year(places, others, last, counted, sites, cells.origin_of(roads.frame))
    return with_site_shapes(table, shapes, roads.projection)


def with_site_shapes(table: pd.DataFrame, shapes: np.ndarray, plane: Projection) -> pd.DataFrame:
    """`shapes` are in metres, one for each site of a table from `by_year`."""
    shapes = shapely.transform(shapes, plane.from_metres)
    return with_shapes(table, np.resize(shapes, len(table)), plane.name)


def by_year(
    places: pd.DataFrame,
    others: pd.DataFrame,
    last: dict[str, np.ndarray],
    counted: SiteCounts,
    sites: slice,
    origin: cells.Origin,
) -> pd.DataFrame:
    """The columns are the site's place, its counts, the `others`, and then the `last`."""
    shape = (max(len(counted.years), 1), len(places))
    rows = np.tile(np.arange(len(places)), shape[0])
    first = places.iloc[rows].reset_index(drop=True)
    if counted.years:
        first[periods.YEAR] = np.repeat(counted.years, len(places))
    if counted.durations is not None:
        first[DURATION] = np.repeat(counted.durations, len(places))
    first = first.assign(
        **{name: values[:, sites].ravel() for name, values in counted.counts.items()}
    )
    taken = set(map(cells.header_key, [*first.columns, *last]))
    renamed = {name: f"{name}_input" for name in others if cells.header_key(name) in taken}
    if renamed:
        warn(f"The inventory's own {listed(renamed)} are written as {listed(renamed.values())}.")
    middle = others.rename(columns=renamed).iloc[rows].reset_index(drop=True)
    table = pd.concat([first, middle], axis=1)
    table = table.assign(
        **{name: np.broadcast_to(values, shape).ravel() for name, values in last.items()}
    )

    text = (
        "route",
        "name",
        MAP_COLUMNS["neighbours"],
        *CROSS_STREETS,
        *(renamed.get(name, name) for name in origin.text),
    )
    table.attrs = {}
    cells.set_origin(table, origin, name="the sites", first_row=1, text=text)
    return table
