"""Where each row of a list of projects lies: by its sites' ids, its mileposts or its shape."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of
from crashnet.safety.projects.cover import cover_of, warn_if_off_the_roads
from crashnet.safety.projects.mileposts import by_mileposts, typed_positions
from crashnet.safety.projects.network import Network
from crashnet.safety.projects.project_list import ProjectList, items_in
from crashnet.tables.roles import has_mileposts

# A row's shape and the sites that it names are different places if they are so many metres apart.
APART = 200.0
# A shape says more than a row's other cells if it is this many times as long, and so many metres.
LONGER, LONGER_METRES = 1.25, 30.0


def places_of(projects: ProjectList, network: Network, within: float) -> pd.DataFrame:
    """The cover of every row. A shape covers the roads `within` so many metres of it.

    A row has all that it names. One that names nothing has all of its project's places.
    """
    roles, shapes = network.tables[0].roles, shapes_of(projects.frame)
    has_shape = np.zeros(len(projects.frame), bool) if shapes is None else pd.notna(shapes)
    by_ids = pd.concat(_by_ids(projects, network, n) for n in range(len(network.tables)))
    typed = typed_positions(projects, roles)
    # A route or a spot beside an id or a shape only describes it. So do the positions that prepare
    # has measured beside a shape, since they are not the agency's.
    is_stretch = (typed["begin"] < typed["end"]) & (has_mileposts(network.rows[0]) | ~has_shape)
    is_used = is_stretch | ~(has_shape | typed.index.isin(by_ids["row"]))
    is_used &= (typed["route"] != "") & bool(roles.position)
    by_position = by_mileposts(projects, network, typed[is_used])
    _require_agreement(projects, by_ids[by_ids["site"] < len(network.tables[0])], by_position)
    found = pd.concat([by_ids, by_position])
    if shapes is not None and has_shape.any():
        found = pd.concat([found, _by_shapes(projects, network, shapes, found, within)])
    found = found.assign(low=found["low"].round(6), high=found["high"].round(6)).query("low < high")
    return _with_inherited(
        projects, network, found, typed["begin"].notna() | (typed["route"] != "")
    )


def _require_agreement(
    projects: ProjectList, by_ids: pd.DataFrame, by_position: pd.DataFrame
) -> None:
    both = np.intersect1d(by_ids["row"], by_position["row"])
    if len(apart := np.setdiff1d(both, by_ids.merge(by_position, on=["row", "site"])["row"])):
        raise CrashnetError(
            f"{projects.at(apart[0])}: its id names no site between its mileposts. Correct one of "
            "them, or give each a row of its own."
        )


def _with_inherited(
    projects: ProjectList, network: Network, found: pd.DataFrame, has_position: pd.Series
) -> pd.DataFrame:
    roles, found = network.tables[0].roles, found.assign(project=projects.project[found["row"]])
    has_intersection = projects.texts("intersection") != ""
    if len(network.tables) == 1 and roles.length and has_intersection.any():
        warn(
            f'{projects.file}: the column "intersection" is not used. It needs '
            "intersections=FILE and intersections_run=RUN."
        )
    lacking = pd.DataFrame({"project": projects.project}).drop(index=found["row"].unique())
    is_lost = (has_position | has_intersection)[lacking.index] | ~lacking["project"].isin(
        found["project"]
    )
    if is_lost.any():
        ways = [f'the id in "{name}"' for name in roles.site[-1:]]
        ways += ['the id in "intersection"'] * (len(network.tables) - 1)
        ways += ["all of " + listed(f'"{name}"' for name in roles.position)] * bool(roles.position)
        raise CrashnetError(
            f"{projects.at(is_lost.idxmax())}: nothing says where it is in {network.name}. Give "
            f"{', or '.join([*ways, 'a shape in a GIS layer'])}."
        )
    inherited = lacking.reset_index(names="row").merge(found.drop(columns="row"))
    return pd.concat([found, inherited], ignore_index=True).drop(columns="project")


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
        return cover_of([], [])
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
    return cover_of(*np.reshape(pairs, (-1, 2)).T)


def _by_shapes(
    projects: ProjectList, network: Network, shapes: np.ndarray, named: pd.DataFrame, within: float
) -> pd.DataFrame:
    """`named` is what the rows cover by their other cells."""
    import shapely

    from crashnet.safety.projects.drawn import under_shapes

    is_drawn = pd.notna(shapes) & ~np.isin(np.arange(len(shapes)), named["row"])
    if not (network.is_placed and crs_of(projects.frame)):
        if not is_drawn.any():
            return cover_of([], [])
        lacking = projects.file if network.is_placed else network.name
        raise CrashnetError(
            f"{projects.at(int(is_drawn.argmax()))}: it has only a shape, but {lacking} is no GIS "
            "layer with a coordinate system. Save it as one, or give ids or mileposts."
        )
    shapes, sites = network.in_metres(shapes, crs_of(projects.frame)), network.metres[named["site"]]
    apart = pd.Series(shapely.distance(shapes[named["row"]], sites))
    if len(far := apart.groupby(named["row"].to_numpy()).min().loc[lambda m: m > APART]):
        raise CrashnetError(
            f"{projects.at(far.index[0])}: its shape lies {far.iloc[0]:,.0f} m from the sites that "
            f"its id or mileposts name in {network.name}. Correct one of them. To go by the "
            "shapes, rename or delete those columns."
        )
    kind, parts = (
        shapely.get_dimensions(shapes),
        shapely.length(sites) * (named["high"] - named["low"]),
    )
    reach = shapely.length(shapes) / kind.clip(1)  # Half a polygon's outline is about its length.
    is_drawn |= reach > LONGER * np.bincount(named["row"], parts, len(shapes)) + LONGER_METRES
    rows = np.flatnonzero(is_drawn)
    found, on_road = under_shapes(shapes[rows], network, within)
    if len(nowhere := np.setdiff1d(np.arange(len(rows)), found["row"])):
        raise CrashnetError(
            f"{projects.at(rows[nowhere[0]])}: its shape covers no site of {network.name}. Draw it "
            f"along the road and within {within:g} m of it, or raise within. Check the layer's "
            "coordinate system too."
        )
    warn_if_off_the_roads(projects, network.name, rows, on_road)
    found = found.assign(row=rows[found["row"]])
    on_segment = found["row"][(kind[found["row"]] == 0) & (network.length[found["site"]] > 0)]
    if len(on_segment):
        warn(
            f"{projects.file}: a point has the one segment that is nearest to it, for "
            f"{projects.names_of(on_segment)}. For all the "
            "crashes of an intersection, give a table of intersections that has it."
        )
    return found
