"""The sites, and the parts of them, that a route and its mileposts stand for."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, nearest, warn
from crashnet.files import cells
from crashnet.safety.projects.cover import cover_of, warn_if_off_the_roads
from crashnet.safety.projects.network import Network, position_column, site_on_route
from crashnet.safety.projects.project_list import ProjectList
from crashnet.tables.roles import NOT_MILEPOSTS, Roles, has_mileposts
from crashnet.tables.routes import Axis, Segments
from crashnet.tables.table import POINT_LENGTH

# A route without mileposts reaches so far either way.
FAR = 1e12


def typed_positions(projects: ProjectList, roles: Roles) -> pd.DataFrame:
    """Each row's `route` or a blank, and its lower and upper milepost, `begin` and `end`, or NaN.

    One spot has the same milepost twice.
    """
    frame, blank = projects.frame, np.full(len(projects.frame), np.nan)
    route, *mileposts = (
        position_column(frame, key, getattr(roles, key, None))
        for key in ("route", "begin", "end", "milepost")
    )
    begin, end, at = (cells.numbers_in(frame, name) if name else blank for name in mileposts)
    is_blank = np.isnan(begin) & np.isnan(end)
    begin, end = np.where(is_blank, at, begin), np.where(is_blank, at, end)
    if (is_half := np.isnan(begin) != np.isnan(end)).any():
        raise CrashnetError(
            f"{projects.at(int(is_half.argmax()))}: it has only one of begin and end. Give both. "
            "For one spot, give the same milepost twice."
        )
    low, high = np.sort([begin, end], axis=0)
    return pd.DataFrame({"route": projects.texts(route), "begin": low, "end": high})


def by_mileposts(projects: ProjectList, network: Network, typed: pd.DataFrame) -> pd.DataFrame:
    """`typed` are some rows of `typed_positions`, each with a route. Without mileposts, a row has
    all of its route."""
    if typed.empty:
        return cover_of([], [])
    rows, is_whole = typed.index.to_numpy(), typed["begin"].isna().to_numpy()
    if is_whole.any():
        whole = projects.names_of(rows[is_whole])
        warn(f"{projects.file} gives no begin and end for {whole}, so all of each route is taken.")
    if not (has_mileposts(network.rows[0]) or is_whole.all()):
        warn(f"{projects.file} is placed by the positions of {network.name}. {NOT_MILEPOSTS}")
    sites = network.tables[0].segments()
    wanted = Segments(
        sites.route[_sites_on_routes(projects, network, typed["route"])],
        typed["begin"].fillna(-FAR).to_numpy(),
        typed["end"].fillna(FAR).to_numpy(),
    )
    found = _with_spots_at_intersections(_under(wanted, sites), wanted, network)
    if len(nowhere := np.setdiff1d(np.arange(len(rows)), found["row"])):
        own = sites.take(sites.route == wanted.route[nowhere[0]])
        raise CrashnetError(
            f"{projects.at(rows[nowhere[0]])}: {network.name} has no site between those mileposts. "
            f"That route's sites lie from {own.begin.min():g} to {own.end.max():g}."
        )
    is_stretch = ~is_whole & (wanted.length > 0) & bool(network.tables[0].roles.length)
    stretch, _, shared = Axis(sites.unbroken()[0]).overlaps(wanted)
    on_road = np.bincount(stretch, shared, len(rows))[is_stretch] / wanted.length[is_stretch]
    warn_if_off_the_roads(projects, network.name, rows[is_stretch], on_road)
    return found.assign(row=rows[found["row"]])


def _sites_on_routes(projects: ProjectList, network: Network, routes: pd.Series) -> np.ndarray:
    table = network.tables[0]
    found = site_on_route(table, pd.Categorical(routes))
    if (found < 0).any():
        row, known = routes.index[found.argmin()], table.labels(table.roles.route).categories
        raise CrashnetError(
            f'{projects.at(row)}: {network.name} has no route "{routes[row]}". '
            f"{nearest(routes[row], known)}"
        )
    return found


def _under(wanted: Segments, sites: Segments) -> pd.DataFrame:
    """A spot has all of the sites there, and a site that is a point is never divided."""
    row, site, shared = Axis(sites).overlaps(wanted)
    is_whole = (wanted.length[row] == 0) | (sites.length[site] <= 1.001 * POINT_LENGTH)
    ends = (np.array([wanted.begin, wanted.end])[:, row] - sites.begin[site]) / sites.length[site]
    low, high = np.where(is_whole, [[0], [1]], ends.clip(0, 1))
    return cover_of(row, site, low, high)[is_whole | (shared > 1e-9)]


def _with_spots_at_intersections(
    found: pd.DataFrame, wanted: Segments, network: Network
) -> pd.DataFrame:
    """A single milepost means the intersection there, rather than the segments beside it."""
    from crashnet.safety.projects.intersections import at_mileposts

    rows = np.flatnonzero(wanted.length == 0)
    if len(network.tables) == 1 or not len(rows):
        return found
    spot, site = at_mileposts(network, wanted.take(rows))
    return pd.concat([found[~found["row"].isin(rows[spot])], cover_of(rows[spot], site)])
