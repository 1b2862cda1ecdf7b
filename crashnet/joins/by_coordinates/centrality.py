"""Where the shape of a street network sends the traffic: betweenness and reach within a distance.

Both are sums over the shortest ways from every piece. A sample of the pieces stands for all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Centrality(NamedTuple):
    """`through` sums weight times weight over the pairs whose shortest way passes each piece, and
    `reach` the weights of the pieces that it can get to."""

    through: np.ndarray
    reach: np.ndarray


def centrality(
    costs: sparse.csr_array, middles: np.ndarray, weights: np.ndarray, metres: float, searches: int
) -> Centrality:
    """Over the ways that cost at most `metres`. No link may cost less than its straight length."""
    through, reach, place = np.zeros(len(weights)), np.zeros(len(weights)), np.arange(len(weights))
    for sources, stands_for in _samples(middles, weights, metres, searches):
        cost, before, source = sparse.csgraph.dijkstra(
            costs, indices=sources, return_predecessors=True, limit=metres, min_only=True
        )
        reached = np.flatnonzero(before >= 0)
        place[sources], place[reached] = len(reached), np.arange(len(reached))
        of_source = stands_for[source[reached]]
        # Each way is seen from both ends, and counts more at the far one (Geisberger, Sanders and
        # Schultes 2008). Else a side street that happens to be a source would look like a highway.
        beyond = _subtree_sums(place[before[reached]], weights[reached] / cost[reached])
        through[reached] += of_source * cost[reached] * beyond
        reach[reached] += of_source
    return Centrality(through, reach)


def _samples(
    middles: np.ndarray, weights: np.ndarray, metres: float, searches: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The sources of each search, and for every piece the weight that it stands for as a source.

    The map is cut into squares. One search starts in every third square each way, so that no two
    of its sources reach the same piece. A square's sources are spread evenly over its weight.
    """
    square = ((middles - middles.min(axis=0)) // metres).astype(np.int64)
    number = np.unique(square @ [square[:, 1].max() + 1, 1], return_inverse=True)[1]
    colour = square % 3 @ [3, 1]
    total = np.bincount(number, weights)
    order = np.lexsort((*middles.T, number))
    so_far, start = np.cumsum(weights[order]), np.cumsum(total) - total
    for each in np.unique(colour):
        squares = np.unique(number[colour == each])
        draws = int(np.ceil(searches * total[squares].sum() / total.sum()))
        stands_for = (total / draws)[number]
        for share in (np.arange(draws) + 0.5) / draws:
            chosen = np.searchsorted(so_far, start[squares] + share * total[squares])
            yield order[chosen], stands_for


def _subtree_sums(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each node's value with those of all below it. A parent past the last node is a root."""
    size = len(values)
    parent, sums = np.r_[parent, size], np.r_[values, 0.0]
    while parent.min() < size:  # Each step doubles the generations that are summed.
        sums += np.bincount(parent, sums, size + 1)
        parent = parent[parent]
    return sums[:size]
