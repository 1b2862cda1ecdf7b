"""A made-up town whose Main St runs 1,000 m from west to east, in pieces of 100 m.

Three avenues cross it at 250, 450 and 650 m, and Side St ends on it at 850 m. Service Rd runs 15 m
beside its first 200 m.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import crashnet
from tests.streets import joined, lines, points

AVENUES = {"1st Ave": 250, "2nd Ave": 450, "3rd Ave": 650}
ROLES = {"count": "crashes", "site": "site", "year": "year", "model": "nb"}
ROLES |= {"severity": ["crashes_A", "crashes_O"], "types": ["crashes_angle", "crashes_rear"]}
OF_PIECES = {"length": "length", "length_unit": "m", "length_offset": True}
OF_PIECES |= {"route": "route", "begin": "begin", "end": "end"}


class Town(NamedTuple):
    model: crashnet.Model
    pieces: pd.DataFrame
    junctions: dict
    crashes: pd.DataFrame

    def junction(self, street):
        rows = self.junctions["intersections"]
        return rows[rows["name"].str.contains(street)]["site"].iloc[0]


@cache
def town():
    rng = np.random.default_rng(0)
    # Main St is drawn from east to west, and the far streets only give the model more junctions.
    paths = {"Main St": "1000 0, 850 0, 650 0, 450 0, 250 0, 0 0"}
    paths |= {name: f"{x} -200, {x} 0, {x} 200, {x} 600, {x} 900" for name, x in AVENUES.items()}
    paths |= {"Side St": "850 0, 850 300", "Service Rd": "0 15, 200 15"}
    paths |= {"Far St": "100 600, 250 600, 450 600, 650 600, 800 600"}
    along = np.c_[rng.uniform(0, 1000, 600), np.zeros(600)]
    across = np.c_[rng.choice(list(AVENUES.values()), 300), rng.uniform(-200, 900, 300)]
    at_junctions = np.c_[rng.choice([250, 450, 450, 850], 200), np.zeros(200)]
    x, y = np.r_[along, across, at_junctions].T
    columns = {"year": rng.integers(2019, 2024, len(x)), "kind": rng.choice([*"arro"], len(x))}
    columns["severity"] = np.where(rng.random(len(x)) < 0.05, "A", "O")
    crashes = points(*(f"{a} {b}" for a, b in zip(x, y, strict=True)), **columns, at=x, off=y)
    found = joined(
        lines(*paths.values(), name=list(paths)), crashes, street="name", crash_year="year",
        severity="severity", crash_types={"angle": {"kind": "a"}, "rear": {"kind": "r"}},
        intersections=True,
    )  # fmt: skip
    model = crashnet.fit(found[0], **ROLES, **OF_PIECES)
    of_junctions = crashnet.fit(found.intersections, **ROLES, numeric="legs")
    keys = {"intersections": found.intersections, "intersections_model": of_junctions}
    return Town(model, found[0], keys, crashes)
