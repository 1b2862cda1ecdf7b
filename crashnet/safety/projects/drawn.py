"""The sites, and the parts of them, that a drawn line, polygon or point stands for."""

import numpy as np
import pandas as pd
import shapely

from crashnet.files.geometry import middles_of, only
from crashnet.joins.by_coordinates.along_streets import PARALLEL
from crashnet.joins.by_coordinates.line_geometry import TOUCHING_METRES, line_parts, straight_steps
from crashnet.safety.projects.cover import cover_of
from crashnet.safety.projects.network import Network
from crashnet.safety.screening.site_names import street_labels
from crashnet.tables.routes import Axis, Segments

# A line's straight steps reach on by so many metres at its bends, or they would leave gaps there.
AT_BENDS = 8.0


def under_shapes(
    shapes: np.ndarray, network: Network, within: float
) -> tuple[pd.DataFrame, np.ndarray]:
    """As `places_of`, for shapes in metres; and the share of each line that lies on the roads."""
    sites, kind = network.metres, shapely.get_dimensions(shapes)
    is_line, on_road = shapely.get_dimensions(sites) == 1, np.ones(len(shapes))
    lines, others = only(sites, is_line), only(sites, ~is_line)
    drawn, areas, points = (only(shapes, kind == size) for size in (1, 2, 0))
    middles = shapely.STRtree(middles_of(others))
    found = [cover_of(*middles.query(areas, "intersects")), _inside(areas, lines)]
    if is_line.any():
        beside, covered = _beside(
            drawn, lines, street_labels(network.tables[0], network.rows[0]), within
        )
        found.append(beside)
        on_road[kind == 1] = covered[kind == 1] / shapely.length(drawn[kind == 1]).clip(1e-9)
    else:
        is_first = network.table_of == 0
        found.append(
            cover_of(*shapely.STRtree(only(others, is_first)).query(drawn, "dwithin", within))
        )
    points, row = shapely.get_parts(points, return_index=True)
    for choices in (others, lines):  # An intersection goes before the roads that meet at it.
        point, site = shapely.STRtree(choices).query_nearest(points, within, all_matches=False)
        found.append(cover_of(row[point], site))
        points[point] = None
    return pd.concat(found), on_road


def _steps(shapes: np.ndarray) -> pd.DataFrame:
    """The straight steps of lines: each one's `owner`, its start `x` and `y`, its direction `dx`
    and `dy`, its `metres`, and the metres of its owner's that come `before` it."""
    start, end, part, owner = straight_steps(shapes)
    way = end - start
    metres = np.hypot(*way.T)
    steps = pd.DataFrame(np.c_[start, way / metres[:, None]], columns=["x", "y", "dx", "dy"])
    steps = steps.assign(owner=owner, part=part, metres=metres)
    return steps.assign(before=steps.groupby("owner")["metres"].cumsum() - metres)


def _as_lines(steps: pd.DataFrame) -> np.ndarray:
    start = steps[["x", "y"]].to_numpy()
    end = start + steps[["dx", "dy"]].to_numpy() * steps[["metres"]].to_numpy()
    return shapely.linestrings(np.stack([start, end], axis=1))


def _inside(areas: np.ndarray, lines: np.ndarray) -> pd.DataFrame:
    areas = shapely.make_valid(areas)
    row, site = shapely.STRtree(lines).query(areas, "intersects")
    parts, pair = line_parts(shapely.intersection(lines[site], areas[row]))
    whole = lines[site[pair]]
    middle = shapely.line_locate_point(whole, middles_of(parts), normalized=True)
    half = shapely.length(parts) / shapely.length(whole) / 2
    found = cover_of(row[pair], site[pair])
    return found.assign(low=(middle - half).clip(0, 1), high=(middle + half).clip(0, 1))


def _beside(
    drawn: np.ndarray, lines: np.ndarray, streets: np.ndarray, within: float
) -> tuple[pd.DataFrame, np.ndarray]:
    """The roads that run beside each drawn line, and the metres of the line that have one.

    Of several side by side, the nearest is meant, and with it the other side of a divided road.
    """
    ours, theirs = _steps(drawn), _steps(lines)
    one, other = shapely.STRtree(_as_lines(theirs)).query(_as_lines(ours), "dwithin", within)
    a, b = (
        {key: v.to_numpy()[at] for key, v in s.items()} for s, at in ((ours, one), (theirs, other))
    )
    cosine, sine = a["dx"] * b["dx"] + a["dy"] * b["dy"], a["dx"] * b["dy"] - a["dy"] * b["dx"]
    is_parallel = np.abs(cosine) >= np.cos(np.radians(PARALLEL))
    cosine = np.where(is_parallel, cosine, 1)
    # Where the road's step starts: along the drawn step, and to its side.
    start = (b["x"] - a["x"]) * a["dx"] + (b["y"] - a["y"]) * a["dy"]
    side = (b["y"] - a["y"]) * a["dx"] - (b["x"] - a["x"]) * a["dy"]
    goes_on = [(ours["part"].diff(way) == 0).to_numpy()[one] * AT_BENDS for way in (1, -1)]
    limits = np.array([-goes_on[0], a["metres"] + goes_on[1]])
    low, high = np.sort(((limits - start) / cosine).clip(0, b["metres"]), axis=0)
    aside = np.abs(side + sine * (low + high) / 2)
    fits = np.flatnonzero(is_parallel & (high - low > 1e-6) & (aside <= within))
    if not len(fits):
        return cover_of(fits, fits), np.zeros(len(drawn))

    begin, end = np.sort(start + cosine * np.array([low, high]), axis=0)
    along = Segments(one, begin, end).take(fits)
    own, rival, shared = Axis(along).overlaps(along)
    aside, street = aside[fits], streets[b["owner"][fits]]
    is_nearer = (aside[rival] < aside[own] - TOUCHING_METRES) & (street[rival] != street[own])
    is_meant = np.bincount(own, shared * is_nearer, len(fits)) < along.length / 2
    fits, (unbroken, _) = fits[is_meant], along.take(is_meant).unbroken()
    metres = ours["metres"].to_numpy()[unbroken.route]
    covered = unbroken.end.clip(0, metres) - unbroken.begin.clip(0, metres)

    site = b["owner"][fits]
    low, high = ((b["before"] + each)[fits] / shapely.length(lines[site]) for each in (low, high))
    found = cover_of(a["owner"][fits], site).assign(low=low, high=high.clip(0, 1))
    return found, np.bincount(ours["owner"].to_numpy()[unbroken.route], covered, len(drawn))
