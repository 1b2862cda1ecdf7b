"""Where each row of a list of projects lies: by its sites' ids, its mileposts or its shape."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of
from crashnet.safety.projects.network import Network, position_column, site_on_route
from crashnet.safety.projects.project_list import ProjectList, items_in
from crashnet.tables.roles import NOT_MILEPOSTS, has_mileposts
from crashnet.tables.routes import Axis, Segments
from crashnet.tables.table import POINT_LENGTH

# A row of which less than this share lies on the roads is worth a warning.
MOSTLY = 0.9
# A row's shape and the sites that it names are different places if they are so many metres apart.
APART = 200.0


def places_of(projects: ProjectList, network: Network, within: float) -> pd.DataFrame:
    """Each `row` covers a `site` from the share `low` of its length to the share `high`.

    A row that names no place has all of its project's. A shape covers the roads `within` so many
    metres of it.
    """
    shapes = shapes_of(projects.frame)
    has_shape = np.zeros(len(projects.frame), bool) if shapes is None else pd.notna(shapes)
    named = [_by_ids(projects, network, number) for number in range(len(network.tables))]
    is_open = ~np.isin(np.arange(len(has_shape)), pd.concat(named)["row"])
    # Positions that prepare has measured are not the agency's, so a shape is the surer.
    prefers_shape = has_shape & (not has_mileposts(network.rows[0]))
    found = pd.concat([*named, _by_mileposts(projects, network, is_open & ~prefers_shape)])
    if shapes is not None and has_shape.any():
        is_drawn = has_shape & ~np.isin(np.arange(len(has_shape)), found["row"])
        found = pd.concat([found, _by_shapes(projects, network, shapes, is_drawn, found, within)])
    found = found.assign(low=found["low"].round(6), high=found["high"].round(6)).query("low < high")
    found = found.assign(project=projects.project[found["row"]])
    lacking = pd.DataFrame({"project": projects.project}).drop(index=found["row"].unique())
    if len(nowhere := lacking[~lacking["project"].isin(found["project"])]):
        roles = network.tables[0].roles
        ways = [f'the id in "{name}"' for name in roles.site[-1:]]
        ways += ['the id in "intersection"'] * (len(network.tables) - 1)
        ways += [listed(f'"{name}"' for name in roles.position)] * bool(roles.position)
        raise CrashnetError(
            f"{projects.at(nowhere.index[0])}: nothing says where it is. Give "
            f"{', or '.join([*ways, 'a shape in a GIS layer'])}."
        )
    inherited = lacking.reset_index(names="row").merge(found.drop(columns="row"))
    return pd.concat([found, inherited], ignore_index=True).drop(columns="project")


def _cover(row: object, site: object, low: object = 0.0, high: object = 1.0) -> pd.DataFrame:
    table = pd.DataFrame({"row": row, "site": site, "low": low, "high": high})
    return table.astype({"row": int, "site": int, "low": float, "high": float})


def _by_ids(projects: ProjectList, network: Network, number: int) -> pd.DataFrame:
    """The ids of a second table are in "intersection", since both tables may have a site 1."""
    table, first = network.tables[number], len(network.tables[0]) * number
    columns = [name for name in table.roles.site if name not in table.roles.pool_columns]
    if number:
        keys = ["intersection"]
    elif len(columns) > 1:
        keys = columns if not cells.absent(projects.frame, columns) else []
    else:
        own = [*columns, "site", *["intersection"] * (not table.roles.length)]
        keys = [key for key in own if projects.heading(key) is not None][:1]
    typed = [projects.texts(key) for key in keys]
    given = np.flatnonzero(np.any([texts != "" for texts in typed], axis=0))
    if not len(given):
        return _cover([], [])
    if not columns:
        raise CrashnetError(
            f"{projects.at(given[0], keys[0])}: the sites of {table.origin.name} have no ids. "
            "Train with data.site, or give mileposts."
        )
    ids = [", ".join(each).casefold() for each in zip(*map(table.labels, columns), strict=True)]
    sites = pd.Series(ids).groupby(ids).indices
    pairs = []
    for row in given.tolist():
        for name in items_in(", ".join(texts[row] for texts in typed), sites):
            if name.casefold() not in sites:
                raise CrashnetError(
                    f'{projects.at(row, keys[0])}: {table.origin.name} has no site "{name}" with '
                    f"crashes and traffic to go by. Its ids are such as {listed(ids[:3])}."
                )
            pairs += [(row, first + site) for site in sites[name.casefold()]]
    return _cover(*np.reshape(pairs, (-1, 2)).T)


def _by_mileposts(projects: ProjectList, network: Network, is_open: np.ndarray) -> pd.DataFrame:
    """A route without mileposts is all of it, and one milepost alone is the site there."""
    table, roles = network.tables[0], network.tables[0].roles
    names = {
        key: position_column(projects.frame, key, getattr(roles, key, None))
        for key in ("route", "begin", "end", "milepost")
    }
    rows = np.flatnonzero(is_open & (projects.texts(names["route"]) != ""))
    if not (roles.position and len(rows)):
        return _cover([], [])
    frame, shapes = projects.frame.iloc[rows], shapes_of(projects.frame)
    begin, end, at = (
        cells.numbers_in(frame, name) if name else np.full(len(rows), np.nan)
        for name in (names["begin"], names["end"], names["milepost"])
    )
    is_blank = np.isnan(begin) & np.isnan(end)
    begin, end = np.where(is_blank, at, begin), np.where(is_blank, at, end)
    if (is_half := np.isnan(begin) != np.isnan(end)).any():
        raise CrashnetError(
            f"{projects.at(rows[is_half][0])}: it has only one of begin and end. Give both. For "
            "one spot, give the same milepost twice."
        )
    is_whole, has_shape = np.isnan(begin), shapes is not None and pd.notna(shapes[rows])
    is_used = ~(is_whole & has_shape)
    rows, is_whole = rows[is_used], is_whole[is_used]
    begin, end = np.sort([begin[is_used], end[is_used]], axis=0)
    if is_whole.any():
        whole = listed(dict.fromkeys(projects.names[projects.project[rows[is_whole]]]))
        warn(f"{projects.file} gives no begin and end for {whole}, so all of each route is taken.")
    if not (has_mileposts(network.rows[0]) or is_whole.all()):
        warn(f"{projects.file} is placed by the positions of {network.name}. {NOT_MILEPOSTS}")
    labels = cells.labels_in(projects.frame, str(names["route"]))[rows]
    on_route, sites = site_on_route(table, labels), table.segments()
    if (on_route < 0).any():
        first, routes = int(on_route.argmin()), table.labels(roles.route).categories
        raise CrashnetError(
            f"{projects.at(rows[first], names['route'])}: {network.name} has no route "
            f'"{labels[first]}". {nearest(labels[first], routes)}'
        )
    wanted = Segments(
        sites.route[on_route], np.nan_to_num(begin, nan=-1e12), np.nan_to_num(end, nan=1e12)
    )
    stretch, site, shared = Axis(sites).overlaps(wanted)
    is_spot = (wanted.length == 0)[stretch] | (sites.length[site] <= 1.001 * POINT_LENGTH)
    stretch, site, shared, is_spot = (
        values[is_spot | (shared > 1e-9)] for values in (stretch, site, shared, is_spot)
    )
    low, high = (np.array([wanted.begin, wanted.end])[:, stretch] - sites.begin[site]).clip(0)
    low, high = np.where(
        is_spot, [[0], [1]], (np.array([low, high]) / sites.length[site]).clip(0, 1)
    )
    found = _cover(rows[stretch], site, low, high)
    found = _with_spots_at_intersections(found, network, rows, wanted)
    if len(nowhere := np.flatnonzero(~np.isin(rows, found["row"]))):
        own = sites.take(sites.route == wanted.route[nowhere[0]])
        raise CrashnetError(
            f"{projects.at(rows[nowhere[0]])}: {network.name} has no site between those mileposts. "
            f"That route's sites lie from {own.begin.min():g} to {own.end.max():g}."
        )
    is_stretch = ~is_whole & (wanted.length > 0) & bool(roles.length)
    on_road = np.bincount(stretch, shared, len(rows))[is_stretch] / wanted.length[is_stretch]
    _warn_if_off_the_roads(projects, network, rows[is_stretch], on_road)
    return found


def _with_spots_at_intersections(
    found: pd.DataFrame, network: Network, rows: np.ndarray, wanted: Segments
) -> pd.DataFrame:
    """A single milepost means the intersection there, rather than the segments beside it."""
    from crashnet.safety.projects.intersections import at_mileposts

    if len(network.tables) == 1 or wanted.length.all():
        return found
    spot, site = at_mileposts(network, wanted.take(wanted.length == 0))
    spots = _cover(rows[wanted.length == 0][spot], site)
    return pd.concat([found[~found["row"].isin(spots["row"])], spots])


def _by_shapes(
    projects: ProjectList,
    network: Network,
    shapes: np.ndarray,
    is_drawn: np.ndarray,
    named: pd.DataFrame,
    within: float,
) -> pd.DataFrame:
    """The rows that are `named` otherwise must lie where their shapes do."""
    import shapely

    from crashnet.safety.projects.drawn import under_shapes

    if not (network.is_placed and crs_of(projects.frame)):
        if not is_drawn.any():
            return _cover([], [])
        lacking = projects.file if network.is_placed else network.name
        raise CrashnetError(
            f"{projects.at(int(is_drawn.argmax()))}: it has only a shape, but {lacking} is no GIS "
            "layer with a coordinate system. Save it as one, or give ids or mileposts."
        )
    has_shape, shapes = pd.notna(shapes), network.in_metres(shapes, crs_of(projects.frame))
    apart = pd.Series(shapely.distance(shapes[named["row"]], network.metres[named["site"]]))
    if len(far := apart.groupby(named["row"].to_numpy()).min().loc[lambda m: m > APART]):
        raise CrashnetError(
            f"{projects.at(far.index[0])}: its shape lies {far.iloc[0]:,.0f} m from the sites that "
            f"its id or mileposts name in {network.name}. Correct one of them. To go by the "
            "shapes, rename or delete those columns."
        )
    rows = np.flatnonzero(is_drawn & has_shape)
    found, on_road = under_shapes(shapes[rows], network, within)
    if len(nowhere := np.setdiff1d(np.arange(len(rows)), found["row"])):
        raise CrashnetError(
            f"{projects.at(rows[nowhere[0]])}: its shape covers no site of {network.name}. Draw it "
            f"along the road and within {within:g} m of it, or raise within. Check the layer's "
            "coordinate system too."
        )
    _warn_if_off_the_roads(projects, network, rows, on_road)
    return _cover(rows[found["row"]], *(found[key].to_numpy() for key in ("site", "low", "high")))


def _warn_if_off_the_roads(
    projects: ProjectList, network: Network, rows: np.ndarray, on_road: np.ndarray
) -> None:
    if (is_off := on_road < MOSTLY).any():
        names = projects.names[projects.project[rows[is_off]]]
        shares = (f"{name} ({x:.0%})" for name, x in zip(names, on_road[is_off], strict=True))
        warn(
            f"Only a part of these projects lies on sites of {network.name}: {listed(shares)}. "
            "The rest has no crashes and no cost per length here. Check where they are."
        )
