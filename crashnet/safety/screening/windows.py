"""Sliding windows along routes, with the sites' estimates spread into them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.history.spatial import mean_covariance
from crashnet.models.history_parameters import SpatialCovariance
from crashnet.tables.routes import Axis, Segments, numbered_repeats
from crashnet.tables.table import Table


class Spans(NamedTuple):
    """Windows or corridors, and for each a site on its route."""

    stretches: Segments
    site: np.ndarray

    def places(self, sites: Table) -> pd.DataFrame:
        roles, spans = sites.roles, self.stretches
        route = np.asarray(sites.labels(roles.route), dtype=object)[self.site]
        return pd.DataFrame({roles.route: route, roles.begin: spans.begin, roles.end: spans.end})


def sliding_windows(
    sites: Table, estimates: pd.DataFrame, window: float, step: float, spatial: SpatialCovariance
) -> tuple[Spans, pd.DataFrame]:
    """Each window's place and estimates. Windows never cross a gap in the route."""
    unbroken, first_segment = sites.segments().unbroken()
    windows, stretch = _slide(unbroken, window, step)
    return Spans(windows, first_segment[stretch]), summed(sites, estimates, windows, spatial)


def _slide(unbroken: Segments, window: float, step: float) -> tuple[Segments, np.ndarray]:
    """The windows, and the stretch that each is on. A stretch shorter than a window is one."""
    room = np.maximum(unbroken.length - window, 0)
    counts = np.ceil(room / step - 1e-9) + 1
    limits.require(counts.sum(), limits.WINDOWS, "Sliding windows", "Raise step.")
    stretch, number = numbered_repeats(counts.astype(int))
    on = unbroken.take(stretch)
    end = np.minimum(on.begin + number * step + window, on.end).round(6)
    return Segments(on.route, np.maximum(end - window, on.begin).round(6), end), stretch


def summed(
    sites: Table, estimates: pd.DataFrame, windows: Segments, spatial: SpatialCovariance
) -> pd.DataFrame:
    """Crashes add up. Years, weight and alpha do not, so they are summed as weighted totals.

    The variance has the covariance of each pair of sites besides their own variances.
    """
    segments = sites.segments()
    totals = estimates.drop(columns=["change", "mean_length"], errors="ignore").assign(
        squares=estimates["expected"] ** 2,
        years=estimates["years"] * segments.length,
        weight=estimates["weight"] * estimates["predicted"],
        alpha=estimates["alpha"] * estimates["predicted"] ** 2,
    )
    sums = pd.DataFrame(Axis(segments).sums(totals.to_numpy(), windows), columns=totals.columns)
    predicted = sums["predicted"].clip(lower=1e-12)
    of_pairs = (sums["expected"] ** 2 - sums.pop("squares")).clip(lower=0)
    miles = windows.length * sites.miles_per_unit
    return sums.assign(
        variance=sums["variance"] + of_pairs * mean_covariance(spatial, miles),
        years=sums["years"] / windows.length,
        weight=sums["weight"] / predicted,
        alpha=sums["alpha"] / predicted**2,
    ).round(9)
