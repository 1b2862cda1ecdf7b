"""Simulated crash tables, with the true mean in a column."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from crashnet import limits
from crashnet.data.designs import DESIGNS, Design
from crashnet.errors import CrashnetError, nearest
from crashnet.tables.roles import TRUE_MEAN

TOWN, MOST_STREETS = ("town_roads", "town_crashes"), 1000


def simulate(name: str, *, sites: int | None = None, seed: int = 0) -> pd.DataFrame:
    """A simulated crash table, for trying things where the truth is known.

    Args:
        name: "roads", "severity", "types", "intersections", or a table like one paper's:
            "chang", "cansiz1", "zeng", "pan_ontario" and the others in docs/reference/data-sets.md.
            "town_roads" and "town_crashes" are the raw files of a town, for `join_coordinates`.
        sites: The number of sites, or of a town's streets each way. By default the design's own.
        seed: The same seed gives the same table.

    Returns:
        One row per site and year. `true_mean` holds the expected count.

    Examples:
        >>> roads = crashnet.simulate("roads", sites=10)
        >>> len(roads), roads["year"].nunique()
        (50, 5)
    """
    if name in TOWN:
        from crashnet.data.town import town

        limits.require(sites or 0, MOST_STREETS, "Streets each way", "Lower data.sites.")
        roads, crashes = town(sites, seed)
        return roads if name == "town_roads" else crashes
    if name not in DESIGNS:
        raise CrashnetError(f'There is no simulated table "{name}". {nearest(name, DESIGNS)}')
    design, rng = DESIGNS[name], np.random.default_rng(seed)
    sites, years = sites or design.sites, len(design.years)
    limits.require(sites * years, limits.ROWS, "Simulated rows", "Lower data.sites.")
    frame, log_mean = design.sites_of(rng, sites)
    site = np.repeat(np.arange(sites), years)
    mean = (np.exp(log_mean.to_numpy()) * _level(name))[site]
    risk = (
        _risks(design, sites, rng)[site]
        if design.has_site_effects
        else _risks(design, len(site), rng)
    )
    frame = frame.iloc[site].reset_index(drop=True)
    frame.insert(0, "site", site + 1)
    frame.insert(1, "year", np.tile(design.years, sites))
    frame["crashes"] = rng.poisson(mean * risk)
    if design.has_severities:
        frame = frame.assign(**_by_severity(frame, site, rng))
    if design.has_types:
        frame = frame.assign(**_by_type(frame, site, rng))
    frame[TRUE_MEAN] = mean
    frame.attrs["origin"] = {"name": f"simulated {name}", "first_row": 2}
    return frame


def _by_severity(
    frame: pd.DataFrame, site: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Crashes are worse on quiet and winding roads, and each site has a lasting part of its own."""
    injury_effect, severe_effect = rng.normal(0, 0.35, (2, site.max() + 1))[:, site]
    worse = -0.3 * np.log(frame["aadt"] / 5000) + 0.05 * frame["curvature"]
    injuries = rng.binomial(frame["crashes"], special.expit(-0.7 + worse / 2 + injury_effect))
    severe = rng.binomial(injuries, special.expit(-1.8 + worse + severe_effect))
    unhurt = frame["crashes"].to_numpy() - injuries
    return {"crashes_ka": severe, "crashes_bc": injuries - severe, "crashes_o": unhurt}


def _by_type(
    frame: pd.DataFrame, site: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Winding roads have more wet crashes, and quiet ones more in the dark. At a tenth of the sites
    for each type, its odds are four times as high as at similar sites."""
    wet_effect, dark_effect = np.log(4) * (rng.random((2, site.max() + 1)) < 0.1)[:, site]
    wet = special.expit(-1.6 + 0.08 * frame["curvature"] + wet_effect)
    dark = special.expit(-1.0 - 0.3 * np.log(frame["aadt"] / 5000) + dark_effect)
    shares = {"crashes_wet": wet, "crashes_dark": dark}
    return {name: rng.binomial(frame["crashes"], share) for name, share in shares.items()}


def _risks(design: Design, size: int, rng: np.random.Generator) -> np.ndarray:
    """Multiples of the mean that average 1."""
    risk = rng.gamma(1 / design.alpha, design.alpha, size) if design.alpha else np.ones(size)
    return risk * ((rng.random(size) >= design.inflation) / (1 - design.inflation))


@cache
def _level(name: str) -> float:
    """The factor that gives the design's mean count. It is the same for every seed and size."""
    design = DESIGNS[name]
    if design.mean is None:
        return 1.0
    return design.mean / np.exp(design.sites_of(np.random.default_rng(0), 10_000)[1]).mean()
