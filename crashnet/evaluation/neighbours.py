"""What sites that adjoin share: Moran's I of their residuals, and the stretches to resample."""

import numpy as np
from scipy import sparse, special

from crashnet.errors import CrashnetError
from crashnet.models.regression.clusters import clusters_of
from crashnet.tables.road_graph import RoadGraph, has_road_graph, road_graph
from crashnet.tables.table import Table

# Counted as stretches of equal size. A bootstrap of fewer gives too narrow an interval.
ENOUGH_STRETCHES = 50
# The p-value of Moran's I needs this many pairs of neighbours.
FEWEST_PAIRS = 20
# Residuals are skewed, so on up to this many sites the normal p-value is too small.
SHUFFLED_SITES, SHUFFLES = 3000, 1999


def _graph(table: Table) -> RoadGraph | None:
    try:
        return road_graph(table) if has_road_graph(table.roles) else None
    except CrashnetError:  # Such as rows that repeat a site, of which the table's checks warn.
        return None


def stretches_of(table: Table, tested: np.ndarray) -> np.ndarray:
    """A number for each row, which it shares with its site and the road around that.

    They are the longest stretches of which the `tested` rows lie on enough. Without mileposts they
    are districts of the road graph, and without that the sites.
    """
    if table.roles.position:
        return clusters_of(table, ENOUGH_STRETCHES, tested).numbers
    graph, size = _graph(table), table.site_count // (2 * ENOUGH_STRETCHES)
    return graph.groups(size) if graph and size > 1 else table.sites


def site_links(table: Table) -> sparse.csr_array | None:
    """(sites, sites): whether two sites touch in any year."""
    if (graph := _graph(table)) is None:
        return None
    one, other = table.sites[graph.links.edge_index]
    pairs = one[one != other], other[one != other]
    return sparse.csr_array((np.ones(len(pairs[0]), dtype=bool), pairs), (table.site_count,) * 2)


def residual_correlation(
    residuals: np.ndarray, sites: np.ndarray, links: sparse.csr_array
) -> dict[str, float]:
    """Moran's I of the sites, from the Pearson `residuals` of some rows and those rows' `sites`."""
    present, place = np.unique(sites, return_inverse=True)
    values = np.bincount(place, residuals) / np.sqrt(np.bincount(place))
    weights = links[present][:, present].astype(float)
    linked = np.flatnonzero(weights.sum(axis=1))  # Under a holdout, most sites stand alone.
    values, weights = values[linked], weights[linked][:, linked]
    index, p = morans_i(values, weights)
    if len(values) <= SHUFFLED_SITES and np.isfinite(index):
        z = values - values.mean()
        shuffled = np.random.default_rng(0).permuted(np.tile(z, (SHUFFLES, 1)), axis=1).T
        as_high = np.sum(shuffled * (weights @ shuffled), axis=0) >= z @ (weights @ z)
        p = (1 + as_high.sum()) / (1 + SHUFFLES)
    return {"morans_i": index, "morans_i_p": p}


def morans_i(values: np.ndarray, weights: sparse.csr_array) -> tuple[float, float]:
    """With symmetric weights of 0 or 1. The p-value is that of so high an I if the values were
    shuffled, by the normal approximation (Cliff and Ord 1981)."""
    if (s0 := weights.sum()) < 2 * FEWEST_PAIRS or np.ptp(values) == 0:
        return np.nan, np.nan
    n, z = float(len(values)), values - values.mean()
    index = n / s0 * (z @ (weights @ z)) / (z @ z)
    s1, s2 = 2 * s0, 4 * np.sum(weights.sum(axis=1) ** 2)
    kurtosis = n * np.sum(z**4) / (z @ z) ** 2
    square = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    square -= kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    variance = square / ((n - 1) * (n - 2) * (n - 3) * s0**2) - 1 / (n - 1) ** 2
    return float(index), float(special.ndtr(-(index + 1 / (n - 1)) / np.sqrt(variance)))
