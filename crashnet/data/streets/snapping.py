"""Which piece of road each crash belongs to."""

import numpy as np
import shapely

from crashnet import progress
from crashnet.data.roads.tally import ON_FILTERED_SEGMENT, UNMATCHED
from crashnet.data.streets.pieces import Pieces
from crashnet.data.streets.street_names import names_agree

# This near its centre line, in metres, a crash is on a road's own pavement.
ON_THE_ROAD = 3.0
BLOCK_CRASHES = 50_000
RULE = (
    "A crash belongs to the nearest piece within {within}, and first to one of its own street if "
    "the list names that. On several roads at once (within 3 m), it belongs to the longest route."
)


def snap(
    xy: np.ndarray,
    pieces: Pieces,
    filtered: np.ndarray,
    within: float,
    names: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each crash's piece, and its distance to that or else to the nearest.

    `names` are the crashes' and the pieces' street codes. A filter moves no crash: one that is
    clearly nearer to a `filtered` line belongs to that.
    """
    tree, others = shapely.STRtree(pieces.shapes), shapely.STRtree(filtered)
    piece, distance = np.full(len(xy), UNMATCHED), np.full(len(xy), np.nan)
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    # Crashes that lie together find the same part of the tree in the processor's cache.
    placed = placed[np.lexsort((xy[placed, 0], xy[placed, 1] // 1000))]
    with progress.bar("Placing the crashes", len(placed)) as update:
        for start in range(0, len(placed), BLOCK_CRASHES):
            rows = placed[start : start + BLOCK_CRASHES]
            points = shapely.points(xy[rows])
            own_names = None if names is None else (names[0][rows], names[1])
            found, away, is_named = _best(points, tree, pieces, within, own_names)
            lost = found == UNMATCHED
            away[lost] = tree.query_nearest(points[lost], return_distance=True, all_matches=False)[
                1
            ]
            (crash, _), nearest = others.query_nearest(points, within, True, all_matches=False)
            is_others = lost[crash] | ((nearest + ON_THE_ROAD < away[crash]) & ~is_named[crash])
            found[crash[is_others]] = ON_FILTERED_SEGMENT
            piece[rows], distance[rows] = found, away
            update(start + len(rows))
    return piece, distance


def _best(
    points: np.ndarray,
    tree: shapely.STRtree,
    pieces: Pieces,
    within: float,
    names: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's piece, its distance, and whether their names agree."""
    x, y = shapely.get_coordinates(points).T
    crash, piece = tree.query(shapely.box(x - within, y - within, x + within, y + within))
    away = shapely.distance(points[crash], pieces.shapes[piece]).round(3)
    crash, piece, away = (values[away <= within] for values in (crash, piece, away))
    agrees = (
        np.zeros(len(crash), bool)
        if names is None
        else names_agree(names[0][crash], names[1][piece])
    )
    longer = -pieces.route_lengths[pieces.route[piece]]
    order = np.lexsort((piece, away, longer, np.maximum(away, ON_THE_ROAD), ~agrees, crash))
    best = order[np.unique(crash[order], return_index=True)[1]]
    found, distance = np.full(len(points), UNMATCHED), np.full(len(points), np.nan)
    is_named = np.zeros(len(points), dtype=bool)
    found[crash[best]], distance[crash[best]], is_named[crash[best]] = (
        piece[best],
        away[best],
        agrees[best],
    )
    return found, distance, is_named
