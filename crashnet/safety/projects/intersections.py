"""The intersections along a project: those that it passes through, and not those that it ends at.

A side street ends at a main road, and treating it does not prevent the main road's crashes. So each
leg of an intersection has a spot a little way out, and a project must cover the spots of two legs.
"""

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import counted, warn
from crashnet.files import cells
from crashnet.files.geometry import only
from crashnet.joins.by_coordinates.junctions import ONE_ARM
from crashnet.joins.by_coordinates.line_geometry import TOUCHING_METRES
from crashnet.safety.projects.network import Network, position_column, site_on_route
from crashnet.tables.roles import METRES
from crashnet.tables.routes import Axis, Segments

# In metres: how far from an intersection's middle its roads may meet, and how far out the spot is.
WIDEST, OUT = 30.0, 15.0
LEGS = ["intersection", "site", "share", "dx", "dy"]


def legs_of(network: Network) -> pd.DataFrame:
    """Each `intersection`'s spots: at that `share` of a `site`, in the direction `dx`, `dy`."""
    if len(network.tables) == 1:
        return pd.DataFrame(columns=LEGS, dtype=int)
    segments, table = network.tables
    if network.is_placed and {0, 1} <= set(shapely.get_dimensions(network.metres)):
        legs, remedy = _legs_on_the_map(network), "Check their coordinates."
    else:
        legs = _legs_by_milepost(network)
        remedy = 'Give them a "route" that is spelled as the segments\' is, and a "milepost".'
    if (is_off := ~np.isin(len(segments) + np.arange(len(table)), legs["intersection"])).any():
        warn(
            f"{table.origin.name}: {is_off.sum():,} of {counted(len(table), 'intersection')}, "
            f"first row {table.first_row(is_off)}, lie on no segment of {network.name}. A project "
            f"has those only if it names them. {remedy}"
        )
    return legs


def passed_through(cover: pd.DataFrame, legs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The intersections that each group of rows with the same `keys` passes, as further rows."""
    on = cover.merge(legs, on="site").query("low - 1e-6 <= share <= high + 1e-6")
    way = on.groupby([*keys, "intersection"], as_index=False)[["dx", "dy"]].mean()
    # The two sides of a divided road lead the same way, and are one leg.
    passed = way[np.hypot(way["dx"], way["dy"]) < np.cos(np.radians(ONE_ARM / 2))]
    return passed[keys].assign(site=passed["intersection"], low=0.0, high=1.0)


def at_mileposts(network: Network, spots: Segments) -> tuple[np.ndarray, np.ndarray]:
    """The `spots` that lie at an intersection, and the nearest one of each."""
    legs, sites = legs_of(network), network.tables[0].segments()
    if legs.empty:
        return np.zeros(0, int), np.zeros(0, int)
    on = sites.take(legs["site"].to_numpy())
    legs = legs.assign(route=on.route, at=on.begin + legs["share"] * on.length)
    wanted = pd.DataFrame({"route": spots.route, "at": spots.begin}).sort_values("at")
    found = pd.merge_asof(
        wanted.reset_index(names="spot"),
        legs.sort_values("at"),
        on="at",
        by="route",
        direction="nearest",
        tolerance=WIDEST / _metres_per_unit(network),
    ).dropna()
    return found["spot"].to_numpy(int), found["intersection"].to_numpy(int)


def _metres_per_unit(network: Network) -> float:
    return network.tables[0].miles_per_unit * METRES["mi"]


def _legs_on_the_map(network: Network) -> pd.DataFrame:
    shapes, table = network.metres, network.tables[0]
    is_line = (network.table_of == 0) & (shapely.get_dimensions(shapes) == 1)
    lines = only(shapes, is_line)
    middles = shapely.centroid(only(shapes, network.table_of == 1))
    of_lines, of_middles = shapely.STRtree(lines), shapely.STRtree(middles)
    # Roads meet where one has a vertex on another. A bridge has none there.
    near = np.unique(of_lines.query(middles, "dwithin", WIDEST)[1])
    vertices = shapely.points(np.unique(shapely.get_coordinates(lines[near]), axis=0))
    vertex, intersection = of_middles.query_nearest(vertices, WIDEST, all_matches=False)
    touching, site = of_lines.query(vertices[vertex], "dwithin", TOUCHING_METRES)
    route = table.segments().route[site] if table.roles.position else site
    meets = pd.Series(route).groupby(touching).transform("nunique").to_numpy() > 1
    point, intersection = vertices[vertex][touching[meets]], intersection[touching[meets]]
    # The cross street may not be among the segments. The nearest road is then the only one.
    alone = np.setdiff1d(np.flatnonzero(pd.notna(middles)), intersection)
    own, nearest = of_lines.query_nearest(middles[alone], WIDEST)
    on_road = shapely.get_point(shapely.shortest_line(lines[nearest], middles[alone[own]]), 0)
    again, beside = of_lines.query(on_road, "dwithin", TOUCHING_METRES)
    point, site = np.r_[point, on_road[again]], np.r_[site[meets], beside]
    intersection = np.r_[intersection, alone[own][again]]

    along, length = shapely.line_locate_point(lines[site], point), shapely.length(lines[site])
    start, middle = shapely.get_coordinates(point), shapely.get_coordinates(middles[intersection])
    found = []
    for spot in (np.maximum(along - OUT, 0), np.minimum(along + OUT, length)):
        way = shapely.get_coordinates(shapely.line_interpolate_point(lines[site], spot)) - start
        way /= np.hypot(*way.T).clip(1e-9)[:, None]
        # The link across a median leads to the middle, and is no leg.
        leads_out = (
            np.sum(way * (start - middle), axis=1) > -0.7 * np.hypot(*(start - middle).T) - 1
        )
        legs = pd.DataFrame(
            dict(zip(LEGS, (intersection, site, spot / length, *way.T), strict=True))
        )
        found.append(legs[leads_out & (np.abs(spot - along) > TOUCHING_METRES)])
    return pd.concat(found, ignore_index=True)


def _legs_by_milepost(network: Network) -> pd.DataFrame:
    (table, second), rows = network.tables, network.rows[1]
    routes = position_column(rows, "route", second.roles.route or table.roles.route)
    milepost = position_column(rows, "milepost", second.roles.begin)
    if not (table.roles.position and routes and milepost):
        return pd.DataFrame(columns=LEGS, dtype=int)
    on_route = site_on_route(table, cells.labels_in(rows, routes))
    spots = pd.DataFrame({"on_route": on_route, "milepost": cells.numbers_in(rows, milepost)})
    sites, spots = table.segments(), spots.query("on_route >= 0").dropna()
    route, found = sites.route[spots["on_route"]], []
    for way in (-1.0, 1.0):
        at = spots["milepost"].to_numpy() + way * OUT / _metres_per_unit(network)
        spot, site, _ = Axis(sites).overlaps(Segments(route, at, at))
        share = (at[spot] - sites.begin[site]) / sites.length[site]
        values = (len(sites) + spots.index[spot], site, share, way, 0.0)
        found.append(pd.DataFrame(dict(zip(LEGS, values, strict=True))))
    return pd.concat(found, ignore_index=True)
