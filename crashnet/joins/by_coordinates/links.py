"""The street graph: which pieces touch, and which junctions follow each other along a road."""

import itertools

import numpy as np
import pandas as pd
from scipy import sparse

from crashnet.joins.by_coordinates.junctions import Junctions
from crashnet.joins.by_coordinates.line_geometry import TOUCHING_METRES
from crashnet.joins.by_coordinates.pieces import MOST_ENDS, Pieces


def pieces_at_nodes(vertices: pd.DataFrame, pieces: Pieces) -> pd.DataFrame:
    """Each `piece` at each `node` where lines meet, and the `metres` from there to its middle."""
    shared = vertices[vertices["node"].duplicated(keep=False)]
    line = shared["line"].to_numpy()
    route, at = pieces.route_of_line[line], pieces.along_route(line, shared["along"].to_numpy())
    sides = []
    for slack in (-TOUCHING_METRES, TOUCHING_METRES):  # A node at a cut is on both pieces.
        piece = pieces.at(route, at + slack)
        metres = np.abs(at - (pieces.begin + pieces.end)[piece] / 2)
        sides.append(pd.DataFrame({"node": shared["node"], "piece": piece, "metres": metres}))
    return pd.concat(sides).drop_duplicates(["node", "piece"], ignore_index=True)


def piece_links(stops: pd.DataFrame, pieces: Pieces) -> pd.DataFrame:
    """Each `site` and `other` that touch, both ways, and the `metres` between their middles."""
    stops = stops[np.bincount(stops["node"])[stops["node"]] <= 2 * MOST_ENDS]
    pairs = stops.merge(stops, on="node", suffixes=("", "_other")).query("piece < piece_other")
    before = np.flatnonzero(np.diff(pieces.route) == 0)
    return _both_ways(
        np.r_[before, pairs["piece"]],
        np.r_[before + 1, pairs["piece_other"]],
        np.r_[(pieces.end - pieces.begin)[before], pairs["metres"] + pairs["metres_other"]],
    )


def junction_links(vertices: pd.DataFrame, junctions: Junctions) -> pd.DataFrame:
    """Likewise. Each node belongs to the junction that is nearest along the roads, and a road that
    leads from one junction's nodes to another's links the two."""
    node, size = vertices["node"].to_numpy(), vertices["node"].max() + 1
    step = np.flatnonzero((np.diff(vertices["line"]) == 0) & (np.diff(node) != 0))
    roads = _both_ways(node[step], node[step + 1], np.diff(vertices["along"])[step])
    junction = np.full(size, -1)
    junction[junctions.legs["node"]] = junctions.legs["junction"]
    away, _, nearest = sparse.csgraph.dijkstra(
        as_matrix(roads, size),
        indices=np.flatnonzero(junction >= 0),
        return_predecessors=True,
        min_only=True,
    )
    junction = np.where(nearest >= 0, junction[nearest.clip(0)], -1)
    roads = roads[junction[roads["site"]] < junction[roads["other"]]]
    one, other = roads["site"], roads["other"]
    return _both_ways(junction[one], junction[other], away[one] + roads["metres"] + away[other])


def _both_ways(one: np.ndarray, other: np.ndarray, metres: np.ndarray) -> pd.DataFrame:
    """In order, and each pair once with its shortest way."""
    links = pd.DataFrame(
        {"site": np.r_[one, other], "other": np.r_[other, one], "metres": np.r_[metres, metres]}
    )
    return links.groupby(["site", "other"], as_index=False)["metres"].min()


def as_matrix(links: pd.DataFrame, size: int) -> sparse.csr_array:
    """For scipy's shortest paths, which take a length of 0 for no link."""
    ends = links["site"].to_numpy(np.int32), links["other"].to_numpy(np.int32)
    return sparse.csr_array((links["metres"].clip(lower=0.01), ends), shape=(size, size))


def as_text(links: pd.DataFrame, sites: int) -> np.ndarray:
    """Each site's neighbours by their ids, which count from 1, as in "12; 13; 57"."""
    ids = list(map(str, (links["other"] + 1).tolist()))
    edges = np.searchsorted(links["site"], np.arange(sites + 1)).tolist()
    return np.array(["; ".join(ids[a:b]) for a, b in itertools.pairwise(edges)], dtype=object)
