"""The simulated tables: each paper's published moments and coefficients, and some of our own.

The intercept is moved to give the published mean count, except for Cansiz and Easa and for Zeng.
Where a paper is silent, this is assumed:

- Chang, Tables 1 and 2: the shares of the indicators and lanes. Truck traffic counts as heavy from
  15%, because the paper's 30% is above its own maximum.
- Abdulhafedh, Table 1: the sizes of the effects, because Table 5 cannot produce his counts.
- Cansiz and Easa: the means and standard deviations, the dispersion, the zero inflation, and the
  sizes of the first two sets.
- Zeng, Tables 1, 2 and 6: length is in metres and gradient is a fraction, because only those units
  give the paper's mean count.
- Pan, Fu and Thakali: the shares of the terrains. Each site has a lasting risk with a dispersion of
  0.4, and commercial traffic has no effect.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from crashnet.data.marginals import Moments, draw

Rng = np.random.Generator


@dataclass(frozen=True)
class Design:
    """`sites_of` gives one row per site and its log mean; the rest says how counts scatter.

    `mean`, where set, is the published mean count: the intercept is moved to give it.
    With `has_site_effects` a site keeps its own risk over the years, as on real roads.
    """

    sites_of: Callable[[Rng, int], tuple[pd.DataFrame, pd.Series]]
    sites: int
    years: Sequence[int]
    alpha: float
    inflation: float = 0.0
    mean: float | None = None
    has_site_effects: bool = True
    has_severities: bool = False
    has_types: bool = False


def _roads(rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    """Rural segments along routes, with bent effects that a log-linear model misses."""
    table = draw(rng, sites, {"aadt": (7000, 6000, 300, 40000, 0), "length": (0.8, 0.55, 0.1, 4, 2),
        "shoulder": (4.5, 2.6, 0, 10, 0), "curvature": (2.5, 2.8, 0, 15, 1)})  # fmt: skip
    table["terrain"] = rng.choice(["level", "rolling", "mountainous"], sites, p=[0.5, 0.35, 0.15])
    table["route"] = [f"{1 + site // 100:03}" for site in range(sites)]
    table["end"] = table.groupby("route").length.cumsum().round(2)
    table.insert(table.shape[1] - 1, "begin", (table.end - table.length).round(2))
    volume = np.log(table.aadt / 5000)
    terrain = table.terrain.map({"level": 0, "rolling": 0.15, "mountainous": 0.45})
    curves = 0.17 * table.curvature.clip(upper=8) * np.exp(-table.shoulder / 4)
    narrow = 0.7 * np.exp(-table.shoulder / 2)
    return table, 0.75 * volume + 0.16 * volume**2 + 0.95 * np.log(
        table.length
    ) + terrain + curves + narrow


def _intersections(rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    table = draw(rng, sites, {"major": (14000, 8000, 2000, 50000, 0),
        "minor": (2500, 2400, 100, 16000, 0),
        "signal": (0.4, 0, 0, 1, 0), "legs": (3.6, 0.49, 3, 4, 0)})  # fmt: skip
    minor = np.log(table.minor / 2000)
    return table, 0.7 * np.log(table.major) + (
        0.45 - 0.25 * table.signal
    ) * minor + 0.3 * table.legs


def _chang(rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    """Chang (2005), Tables 1 and 2."""
    raw = draw(rng, sites, {
        "length": (0.75, 0.52, 0.1, 4.2, 2), "curve": (2.18, 2.46, 0, 15.68, 2),
        "grade": (0, 1.58, -5.3, 5.3, 1), "adt_per_lane": (20.96, 4.14, 12.88, 42.13, 2),
        "trucks": (10.13, 4.16, 0.86, 18.45, 1), "phf": (0.91, 0.04, 0.77, 0.97, 2),
        "precipitation": (2165.6, 790.7, 1439, 5773, 0), "military": (0.015, 0, 0, 1, 0),
        "interchange": (0.17, 0, 0, 1, 0), "fog": (0.2, 0, 0, 1, 0), "north": (0.25, 0, 0, 1, 0),
    })  # fmt: skip
    table = raw.drop(columns=["curve", "grade", "trucks", "phf"]).assign(
        lanes=rng.choice([2, 3, 4], sites, p=[0.83, 0.13, 0.04]),
        descent=raw.grade.clip(upper=0),
        level=(raw.grade.abs() <= 1) * 1,
        severe_upgrade=(raw.grade >= 3) * 1,
        severe_curve=(raw.curve >= 6) * 1,
        high_phf=(raw.phf >= 0.95) * 1,
        high_trucks=(raw.trucks >= 15) * 1,
        year_1998=np.arange(sites) % 2,
    )
    effects = _linear(table, lanes=0.367, descent=-0.064, level=-0.161, severe_upgrade=0.353,
        severe_curve=-0.538, military=0.326, interchange=0.091, adt_per_lane=0.028,
        high_phf=-0.346, high_trucks=0.268, fog=-0.094, precipitation=-0.00016, north=0.218,
        length=0.842, year_1998=0.080)  # fmt: skip
    return table, -2.338 + effects


def _linear(frame: pd.DataFrame, **coefficients: float) -> pd.Series:
    return frame[list(coefficients)] @ pd.Series(coefficients)


def _abdulhafedh(rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    """Abdulhafedh (2016), Table 1. Effects follow Table 5 roughly, scaled to fit the counts."""
    table = draw(
        rng, sites, {"aadt": (13027, 5499, 5700, 27618, 0), "length": (0.518, 0.204, 0.2, 0.9, 1)}
    )
    factors: dict[str, dict] = {  # level: (share, effect)
        "road": {"straight": (0.69, 0), "upgrade": (0.09, 0.2),
                 "downgrade": (0.09, 0.6), "curve": (0.13, 0.7)},
        "surface": {"dry": (0.22, 0), "wet": (0.16, 0.2), "snow": (0.62, 0.1)},
        "weather": {"clear": (0.65, 0), "rain": (0.18, -0.1), "snow": (0.16, 0.2),
                    "fog": (0.01, 0.3)},
        "light": {"day": (0.48, 0), "lit": (0.40, 0), "dark": (0.12, 0.2)},
        "age": {"young": (0.33, 0.15), "middle": (0.61, 0), "old": (0.06, 0.15)},
        "sex": {"male": (0.6, 0), "female": (0.4, 0)},
        "vehicle": {"car": (0.9, 0), "van": (0.05, 0), "bus": (0.025, 0.3), "truck": (0.025, 0.3)},
    }  # fmt: skip
    log_mean = 0.6 * np.log(table.aadt) + 0.15 * np.log(table.length)
    for name, levels in factors.items():
        shares, effects = np.array(list(levels.values())).T
        chosen = rng.choice(len(levels), sites, p=shares)
        table[name] = np.array(list(levels))[chosen]
        log_mean += effects[chosen]
    # Table 5 has the length as the nearest of three classes.
    table["length_class"] = np.select(
        [table.length < 0.35, table.length < 0.75], ["short", "medium"], "long"
    )
    return table, log_mean


def _cansiz(combination: int, rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    """Cansiz and Easa (2011), equations 1 to 3 within the ranges of Tables III to V."""
    columns: list[dict[str, Moments]] = [
        {"aadt": (3500, 3200, 175, 23352, 0), "length": (0.25, 0.3, 0.01, 5.46, 2),
         "access_density": (2, 3.5, 0, 25, 2)},
        {"aadt": (3700, 3500, 175, 29474, 0), "length": (0.2, 0.2, 0.01, 2.13, 2),
         "access_density": (2, 3.5, 0, 25, 2), "k": (400, 500, 33.445, 5000, 3)},
        {"aadt": (3000, 2900, 122, 26359, 0), "length": (0.75, 0.9, 0.05, 16.37, 2),
         "access_density": (1.5, 2.2, 0, 17.647, 2), "k": (500, 800, 32.347, 12661, 3),
         "width": (33, 5, 23, 47.547, 1), "radius": (3000, 3500, 225, 50000, 0)},
    ]  # fmt: skip
    volume, length, intercept, slopes = [
        (0.8434, 0.8936, -7.1290, {"access_density": 0.0569}),
        (0.8769, 0.7464, -7.1503, {"access_density": 0.06446, "k": -0.00032}),
        (0.8701, 0.9154, -6.7907,
         {"access_density": 0.06782, "k": -0.00008, "width": -0.01218, "radius": -0.00003}),
    ][combination - 1]  # fmt: skip
    table = draw(rng, sites, columns[combination - 1])
    return table, intercept + volume * np.log(table.aadt) + length * np.log(table.length) + _linear(
        table, **slopes
    )


_ZENG: dict[str, Moments] = {
    "lanes": (2.41, 1.18, 1, 7, 0), "speed_limit": (60.3, 14.7, 50, 110, 0),
    "merges": (0.84, 1.0, 0, 4, 0), "diverges": (1.75, 2.27, 0, 17, 0),
    "intersections": (1.9, 2.37, 0, 16, 0), "median": (0.7, 0, 0, 1, 0),
    "bus_stop": (0.64, 0, 0, 1, 0), "gradient": (0.04, 2.74, -11, 11, 2),
    "shoulder": (0.13, 0, 0, 1, 0), "curvature": (21.9, 17.5, 0, 85, 1),
    "lane_changing": (2.43, 1.61, 0, 7.85, 2), "lane_width": (3.63, 0.64, 2.4, 7.3, 2),
    "parking": (0.51, 0, 0, 1, 0), "rainfall": (2279, 565, 761, 3215, 0),
    "aadt": (22077, 19945, 1164, 101632, 0), "length": (1.47, 1.55, 0.15, 9.07, 2),
}  # fmt: skip
# Table 2 above its diagonal, in hundredths, row by row in the order of the columns above.
_ZENG_CORRELATION = """
    35 24 -18 -31 57 -20 -1 20 -8 65 -14 -38 -2 71 -15
    24 -13 -41 46 -46 -2 69 17 28 9 -67 -13 57 50
    19 -19 9 -3 -2 19 24 13 -1 -28 2 36 23
    56 -24 26 10 -16 22 -19 -6 9 1 -20 22
    -33 44 3 -31 -7 -17 0 47 4 -47 -6
    -39 -3 25 -25 51 16 -54 -5 59 -4
    5 -35 2 -13 -16 46 7 -36 -12
    -2 2 2 0 2 0 -4 3
    21 32 19 -39 -17 31 38
    -17 -6 -8 -2 0 40
    7 -24 -3 48 -24
    3 -3 -5 -8
    9 -65 -34
    1 -10
    9"""


def _zeng(rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    """Zeng et al. (2016), Tables 1, 2 and 6; the last wants metres and a gradient as a fraction."""
    upper = np.zeros((len(_ZENG), len(_ZENG)))
    upper[np.triu_indices(len(_ZENG), 1)] = np.array(_ZENG_CORRELATION.split(), dtype=float) / 100
    table = draw(rng, sites, _ZENG, upper + upper.T + np.eye(len(_ZENG)))
    exposure = 0.493 * np.log(table.aadt) + 0.573 * np.log(table.length * 1000)
    effects = _linear(table, speed_limit=-0.025, diverges=0.034, median=-0.184,
        bus_stop=0.373, gradient=-0.01755, lane_changing=0.110, rainfall=0.00008)  # fmt: skip
    return table, -5.899 + exposure + effects


def _pan_ontario(rng: Rng, sites: int) -> tuple[pd.DataFrame, pd.Series]:
    """Pan, Fu and Thakali (2017), Tables 1 and 4."""
    table = draw(rng, sites, {
        "aadt": (76633, 91476, 12000, 442900, 0), "length": (1.95, 2.06, 0.2, 12.7, 2),
        "lanes": (5.44, 2.42, 4, 12, 0), "commercial_aadt": (13993, 6719, 0, 42076, 0),
        "median_width": (11.11, 6.14, 0.6, 30.5, 1), "right_shoulder": (3.14, 0.28, 2.6, 4, 1),
        "curve_deflection": (0.19, 0.35, 0, 1.86, 2), "left_shoulder": (1.6, 1.19, 0, 5.19, 1),
    })  # fmt: skip
    effects = _linear(table, median_width=-0.014,
        left_shoulder=-0.104, right_shoulder=0.138, curve_deflection=-0.132)  # fmt: skip
    return table, 0.827 * np.log(table.aadt * table.length * 365e-6) + effects


def _pan_class(
    columns: dict[str, Moments], coefficients: Sequence[float], rng: Rng, sites: int
) -> tuple[pd.DataFrame, pd.Series]:
    """Tables 2 to 5. Coefficients: the columns' in order, then rolling and mountainous terrain."""
    table = draw(rng, sites, columns)
    inputs = table.assign(aadt=np.log(table.aadt), length=np.log(table.length))
    terrain = rng.choice(3, sites, p=[0.35, 0.5, 0.15])
    table["terrain"] = np.array(["level", "rolling", "mountainous"])[terrain]
    *slopes, rolling, mountainous = coefficients
    return table, inputs @ np.array(slopes) + np.array([0, rolling, mountainous])[terrain]


def _washington(*moments: Moments) -> dict[str, Moments]:
    names = ("aadt", "length", "median_width", "left_shoulder", "right_shoulder", "lane_width")
    return dict(zip(names, moments, strict=True))


_COLORADO: dict[str, Moments] = {
    "aadt": (2217, 2534, 40, 21720, 0),
    "length": (2.1, 2.4, 0.2, 31.8, 2),
}
_RURAL_TWO = _washington(
    (3424, 3432, 121, 27540, 0),
    (0.93, 1.07, 0.16, 13.02, 2),
    (0.02, 0.69, 0, 57.91, 1),
    (1.43, 0.81, 0, 11.28, 1),
    (1.43, 0.81, 0, 12.19, 1),
    (3.53, 0.33, 2.44, 7.32, 2),
)
_URBAN_TWO = _washington(
    (11146, 6292, 428, 66603, 0),
    (0.39, 0.34, 0.16, 3.98, 2),
    (0.2, 4.12, 0, 152.4, 1),
    (1.62, 0.89, 0, 9.14, 1),
    (1.72, 0.88, 0, 6.71, 1),
    (3.72, 0.69, 3.05, 7.32, 2),
)
_MULTILANE = _washington(
    (21337, 16629, 3453, 121311, 0),
    (0.59, 0.71, 0.16, 9.55, 2),
    (28.84, 40.18, 0, 304.5, 1),
    (1.2, 0.64, 0, 7.92, 1),
    (2.9, 0.68, 0, 12.19, 1),
    (3.68, 0.2, 3.35, 7.32, 2),
)
_SIX_YEARS = range(2006, 2012)

DESIGNS = {
    "roads": Design(_roads, 800, range(2019, 2024), alpha=0.25, mean=1.8),
    "severity": Design(_roads, 800, range(2019, 2024), alpha=0.25, mean=3.0, has_severities=True),
    "types": Design(
        _roads, 800, range(2019, 2024), alpha=0.25, mean=3.0, has_severities=True, has_types=True
    ),
    "intersections": Design(_intersections, 500, range(2019, 2024), alpha=0.35, mean=2.5),
    "chang": Design(_chang, 1992, [1997], alpha=0.22, mean=0.67),
    "abdulhafedh": Design(_abdulhafedh, 897, [2012], alpha=0.45, mean=0.77),
    "cansiz1": Design(partial(_cansiz, 1), 2000, [2005], alpha=0.4),
    "cansiz2": Design(partial(_cansiz, 2), 2000, [2005], alpha=0.0, inflation=0.25),
    "cansiz3": Design(partial(_cansiz, 3), 6619, [2005], alpha=0.3, inflation=0.15),
    "zeng": Design(_zeng, 211, range(2002, 2007), alpha=0.219, has_site_effects=False),
    "pan_ontario": Design(_pan_ontario, 418, range(2000, 2009), alpha=0.4, mean=23.81),
    "pan_colorado": Design(
        partial(_pan_class, _COLORADO, (0.87, 0.97, 0.50, 0.96)),
        4593,
        range(1991, 1999),
        alpha=0.4,
        mean=0.9,
    ),
    "pan_wa_rural_two": Design(
        partial(
            _pan_class, _RURAL_TWO, (0.827, 0.951, 0.047, -0.090, -0.112, -0.185, 0.149, 0.473)
        ),
        7500,
        _SIX_YEARS,
        alpha=0.4,
        mean=0.47,
    ),
    "pan_wa_urban_two": Design(
        partial(_pan_class, _URBAN_TWO, (0.773, 0.933, 0, -0.199, -0.113, -0.210, 0, 0)),
        784,
        _SIX_YEARS,
        alpha=0.4,
        mean=0.63,
    ),
    "pan_wa_rural_multi": Design(
        partial(_pan_class, _MULTILANE, (0.776, 0.999, 0, -0.124, -0.112, -0.129, 0.276, 1.025)),
        1140,
        _SIX_YEARS,
        alpha=0.4,
        mean=1.28,
    ),
    "pan_wa_urban_multi": Design(
        partial(_pan_class, _MULTILANE, (1.319, 0.854, -0.008, 0, -0.193, 0, 0.144, 0)),
        1318,
        _SIX_YEARS,
        alpha=0.4,
        mean=1.28,
    ),
}
