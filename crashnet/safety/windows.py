"""Sliding windows along routes, with the sites' estimates spread into them."""

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.data.roads.routes import Line, Stretches
from crashnet.data.table import Table


def sliding_windows(
    sites: Table, estimates: pd.DataFrame, window: float, step: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each window's place and estimates. Windows never cross a gap in the route."""
    roles, segments = sites.roles, Stretches.of(sites)
    unbroken, first_segment = segments.unbroken()
    windows, stretch = _slide(unbroken, window, step)
    route = np.asarray(sites.labels(roles.route), dtype=object)[first_segment[stretch]]
    places = pd.DataFrame({roles.route: route, roles.begin: windows.begin, roles.end: windows.end})
    return places, _summed(segments, estimates, windows)


def _slide(unbroken: Stretches, window: float, step: float) -> tuple[Stretches, np.ndarray]:
    """The windows, and the stretch that each is on. A stretch shorter than a window is one."""
    room = np.maximum(unbroken.end - unbroken.begin - window, 0)
    counts = np.ceil(room / step - 1e-9) + 1
    limits.require(counts.sum(), limits.WINDOWS, "Sliding windows", "Raise step.")
    stretch = np.repeat(np.arange(len(counts)), counts.astype(int))
    number = np.arange(len(stretch)) - (np.cumsum(counts) - counts)[stretch]
    on = unbroken.take(stretch)
    end = np.minimum(on.begin + number * step + window, on.end).round(6)
    return Stretches(on.route, np.maximum(end - window, on.begin).round(6), end), stretch


def _summed(segments: Stretches, estimates: pd.DataFrame, windows: Stretches) -> pd.DataFrame:
    """Crashes add up. Years, weight and alpha do not, so they are summed as weighted totals."""
    totals = estimates.assign(
        years=estimates["years"] * (segments.end - segments.begin),
        weight=estimates["weight"] * estimates["predicted"],
        alpha=estimates["alpha"] * estimates["predicted"] ** 2,
    )
    sums = pd.DataFrame(Line(segments, totals.to_numpy()).sums(windows), columns=totals.columns)
    predicted = sums["predicted"].clip(lower=1e-12)
    return sums.assign(
        years=sums["years"] / (windows.end - windows.begin),
        weight=sums["weight"] / predicted,
        alpha=sums["alpha"] / predicted**2,
    ).round(9)
