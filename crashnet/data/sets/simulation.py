"""Simulated crash tables, with the true mean in a column."""

from functools import cache

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.data.sets.designs import DESIGNS
from crashnet.errors import CrashnetError, nearest

TRUE_MEAN = "true_mean"


def simulate(name: str, *, sites: int | None = None, seed: int = 0) -> pd.DataFrame:
    """A simulated table with one row per site and year; `true_mean` holds the expected count."""
    if name not in DESIGNS:
        raise CrashnetError(f'There is no simulated table "{name}". {nearest(name, DESIGNS)}')
    design, rng = DESIGNS[name], np.random.default_rng(seed)
    sites, years = sites or design.sites, len(design.years)
    limits.require(sites * years, limits.ROWS, "Simulated rows", "Lower data.sites.")
    frame, log_mean = design.sites_of(rng, sites)
    mean = np.exp(log_mean.to_numpy()) * _level(name)
    site = np.repeat(np.arange(sites), years)
    draws = sites if design.risk_lasts else len(site)
    risk = rng.gamma(1 / design.alpha, design.alpha, draws) if design.alpha else np.ones(draws)
    risk *= (rng.random(draws) >= design.inflation) / (1 - design.inflation)
    frame = frame.iloc[site].reset_index(drop=True)
    frame.insert(0, "site", site + 1)
    frame.insert(1, "year", np.tile(design.years, sites))
    frame["crashes"] = rng.poisson(mean[site] * (risk[site] if design.risk_lasts else risk))
    frame[TRUE_MEAN] = mean[site]
    frame.attrs["origin"] = {"name": f"simulated {name}", "first_row": 2}
    return frame


@cache
def _level(name: str) -> float:
    """The factor that gives the design's mean count. It is the same for every seed and size."""
    design = DESIGNS[name]
    if design.mean is None:
        return 1.0
    return design.mean / np.exp(design.sites_of(np.random.default_rng(0), 10_000)[1]).mean()
