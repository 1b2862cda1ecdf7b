"""The groups of rows that standard errors take as independent: sites, or stretches of road.

Neighbours share whatever the inputs miss about their road, and a factor often holds for miles.
So the clusters are the largest of which there are enough.
"""

from dataclasses import dataclass

import numpy as np

from crashnet.tables.routes import Segments
from crashnet.tables.table import Table

# Whole routes, or else the longest of these stretches that gives enough clusters.
STRETCH_MILES = (np.inf, 80.0, 40.0, 20.0, 10.0, 5.0, 2.5, 1.0, 0.5)
# Counted as clusters of equal size. Student's t is then at most a sixth wider than the normal.
ENOUGH_CLUSTERS = 10
# A few stretches differ far more than the rest, as under Student's t with these degrees of freedom.
DEGREES_OF_FREEDOM = 6


@dataclass(frozen=True, eq=False)
class Clusters:
    """`numbers` has each row's cluster, from 0. Clusters that are stretches have their length in
    `miles`, and the rows' `segments`."""

    numbers: np.ndarray
    sites: int
    miles: float | None = None
    segments: Segments | None = None

    @property
    def count(self) -> int:
        return int(self.numbers.max()) + 1


def site_clusters(table: Table) -> Clusters:
    return Clusters(table.site_numbers, int(table.site_numbers.max()) + 1)


def clusters_of(
    table: Table, enough: int = ENOUGH_CLUSTERS, counted: np.ndarray | slice = slice(None)
) -> Clusters:
    """Stretches if the table has positions and its `counted` rows lie on enough, or else sites."""
    by_site = site_clusters(table)
    if not table.roles.position:
        return by_site
    segments = table.segments_in_miles()
    first_rows = np.unique(table.sites, return_index=True)[1]
    route, middle = segments.route[first_rows], segments.middle[first_rows]
    for miles in STRETCH_MILES:
        numbers = stretch_numbers(route, middle, miles)[table.sites]
        if effective_number(np.bincount(numbers[counted])) >= enough:
            return Clusters(numbers, by_site.sites, miles, segments)
    return by_site


def stretch_numbers(route: np.ndarray, position: np.ndarray, length: float) -> np.ndarray:
    """Cuts the routes into stretches of that length, and numbers those from 0."""
    along = np.floor((position - position.min()) / length).astype(np.int64)
    route = np.unique(route, return_inverse=True)[1]
    return np.unique(route * (along.max() + 1) + along, return_inverse=True)[1]


def effective_number(sizes: np.ndarray) -> float:
    """How many equal parts would spread a total as evenly as parts of these sizes do."""
    return float(sizes.sum() ** 2 / np.sum(sizes**2))
