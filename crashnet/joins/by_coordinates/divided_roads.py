"""The pieces that are one side of a divided road."""

import numpy as np
import pandas as pd
import shapely

from crashnet.joins.by_coordinates.pieces import Pieces
from crashnet.joins.by_coordinates.wide_junctions import SIDE_BY_SIDE, WIDEST_MEDIAN


def divided_pieces(pieces: Pieces, streets: pd.Categorical) -> np.ndarray:
    """Those beside whose middle another route of the same street runs."""
    routes = pd.Series(pieces.route).groupby(streets.codes).transform("nunique").to_numpy()
    tried = np.flatnonzero((routes > 1) & (streets != ""))
    shapes, is_divided = pieces.shapes[tried], np.zeros(len(pieces), dtype=bool)
    middles = shapely.line_interpolate_point(shapes, 0.5, normalized=True)
    one, other = shapely.STRtree(shapes).query(middles, "dwithin", WIDEST_MEDIAN)
    street, route = streets.codes[tried], pieces.route[tried]
    is_pair = (street[one] == street[other]) & (route[one] != route[other])
    one, other = one[is_pair], other[is_pair]
    first, last = (shapely.get_coordinates(shapely.get_point(shapes, end)) for end in (0, -1))
    heading = np.arctan2(*(last - first).T)
    link = shapely.get_coordinates(shapely.shortest_line(middles[one], shapes[other]))
    across = np.arctan2(*(link[1::2] - link[::2]).T)
    most = np.sin(np.radians(SIDE_BY_SIDE))
    is_beside = np.abs(np.sin(heading[one] - heading[other])) < most
    is_beside &= np.abs(np.cos(heading[one] - across)) < most
    is_divided[tried[one[is_beside]]] = True
    return is_divided
