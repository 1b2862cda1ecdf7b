"""A high injury network for Albany beside the usual sliding window, and the join's speed."""

import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

import crashnet
from crashnet.files.geometry import (
    DEGREES,
    shapes_of,
    transform_points,
    transform_shapes,
    with_shapes,
)
from crashnet.joins.result import JoinResult
from crashnet.safety.screening.backtest import share_in_top
from crashnet.tables.roles import METRES
from crashnet.tables.routes import numbered_repeats
from scripts.benchmarks.sets import deviance, timed

SHARES, FIRST_LATER_YEAR = (0.05, 0.1, 0.25), 2019
LEVELS = [f"crashes_{level}" for level in "KABCO"]
KAB = LEVELS[:3]
PLAIN: dict[str, Any] = {
    "count": "crashes",
    "length": "length",
    "length_unit": "mi",
    "site": "site",
}
PLAIN |= {"year": "year", "categorical": "functional_class"}
# What the tutorial's roles file adds to those.
GUIDE: dict[str, Any] = {"route": "route", "begin": "begin", "end": "end"}
GUIDE |= {"length_offset": True, "context": True}
WINDOW_PIECES, WINDOW_REACH = 5, 50 * METRES["ft"]
WINDOW_WEIGHTS = {"K": 3, "A": 3, "B": 1, "C": 0, "O": 0}
MANY_STREETS, MANY_CRASHES = 317, 1_000_000


def measure() -> dict[str, Any]:
    sites, crashes = albany()
    past, later = (
        sites[(sites["year"] >= FIRST_LATER_YEAR) == is_late] for is_late in (False, True)
    )
    model = crashnet.fit(past, **PLAIN, **GUIDE, severity=LEVELS, model="nb")
    plain = crashnet.forecast(crashnet.fit(past, **PLAIN, model="nb"), later, past, method="eb")
    hybrid = crashnet.fit(past, **PLAIN, **GUIDE)
    ours = [crashnet.forecast(fitted, later, past) for fitted in (model, hybrid)]
    return {
        "deviance": [
            deviance(later["crashes"].to_numpy(), forecast["expected"].to_numpy())
            for forecast in (*ours, plain)
        ],
        "later": later[KAB].sum().sum(),
        "found": _found(model, past, later, crashes),
    }


def joined_albany(intersections: bool = False) -> tuple[JoinResult, list[pd.DataFrame]]:
    """The join, and the crash lists."""
    inputs, outputs = crashnet.public_files("albany")
    roads = crashnet.read_table(outputs, sheet="input_roads", geometry=True)
    names = [f"suburban_crash_{years}/data" for years in ("2014-2018", "2019-2023")]
    lists = [crashnet.read_table(inputs, sheet=name, geometry=True) for name in names]
    joined = crashnet.join_coordinates(
        roads,
        lists,
        intersections=intersections,
        street="road_name",
        road_class="functional_class",
        segment_filter={"functional_class": "!=Omit From Analysis"},
        crash_year="year",
        severity="severity",
        crash_types={"walk_or_bike": {"mode": ["ped", "bike"]}},
    )
    return joined, lists


def albany() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sites by year, and the crashes in the sites' system."""
    (sites, _), lists = joined_albany()
    crashes = pd.concat(lists, ignore_index=True)
    points = transform_shapes(crashes["geometry"].to_numpy(), DEGREES, sites.attrs["crs"])
    return sites, crashes.assign(geometry=points)


def _found(
    model: crashnet.Model, past: pd.DataFrame, later: pd.DataFrame, crashes: pd.DataFrame
) -> dict[str, list[float]]:
    """The share of the later K, A and B crashes in each share of the length."""
    pieces = past.drop_duplicates("site").set_index("site")
    length, found = pieces["length"].to_numpy(), later.groupby("site")[KAB].sum().sum(axis=1)
    totals = past.groupby("site")[["crashes", *KAB]].sum()
    options: dict[str, Any] = {"severity": KAB, "method": "forecast"}
    ranked = crashnet.screen(model, past, by="expected", **options).astype({"site": int})
    window = _sliding_window(pieces, crashes[crashes["year"] < FIRST_LATER_YEAR])
    is_long = pieces.groupby("route")["length"].transform("sum") >= 0.5
    scores = {
        "the usual sliding window, on routes of at least half a mile": np.where(
            is_long, window, -1
        ),
        "the same, also taking routes under half a mile": window,
        "pieces, by their raw count of K, A and B": totals[KAB].sum(axis=1) / length,
        "pieces, by their raw count of all crashes": totals["crashes"] / length,
        "pieces, by crashnet": ranked.set_index("site")["expected"].sort_index() / length,
    }
    parts = {
        name: [share_in_top(np.asarray(score), length, s) for s in SHARES]
        for name, score in scores.items()
    }
    networks = [crashnet.screen(model, past, corridors=share, **options) for share in SHARES]
    parts = {"crashnet's corridors": [inside(pieces, network) for network in networks], **parts}
    return {name: [part @ found / found.sum() for part in tops] for name, tops in parts.items()}


def inside(pieces: pd.DataFrame, corridors: pd.DataFrame) -> np.ndarray:
    pairs = pieces.reset_index().merge(
        corridors[["route", "begin", "end"]], on="route", suffixes=("", "_of")
    )
    return pieces.index.isin(pairs.query("begin_of < (begin + end) / 2 < end_of")["site"]) * 1.0


def _sliding_window(pieces: pd.DataFrame, crashes: pd.DataFrame) -> np.ndarray:
    """Half a mile, in steps of a piece. A route that is shorter is one window."""
    tree, weights = (
        shapely.STRtree(crashes["geometry"].to_numpy()),
        crashes["severity"].map(WINDOW_WEIGHTS).to_numpy(),
    )
    near = [set(tree.query(line, "dwithin", WINDOW_REACH)) for line in pieces["geometry"]]
    scores = np.zeros(len(pieces))
    for rows in pieces.groupby("route").indices.values():
        for first in range(max(len(rows) - WINDOW_PIECES + 1, 1)):
            window = rows[first : first + WINDOW_PIECES]
            counted = list(set().union(*(near[row] for row in window)))
            scores[window] = np.maximum(scores[window], weights[counted].sum())
    return scores


def large_town() -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """A simulated town of 200,000 lines with a bend in each, and a million crashes in degrees.
    The array has the crashes in metres."""
    roads, rng = crashnet.simulate("town_roads", sites=MANY_STREETS), np.random.default_rng(0)
    xy = shapely.get_coordinates(shapely.segmentize(shapes_of(roads), 60), return_index=True)
    owner, number = numbered_repeats(np.bincount(xy[1]))
    is_inner = (number > 0) & (np.diff(owner, append=len(owner)) == 0)
    lines = shapely.linestrings(
        xy[0] + rng.normal(0, 2, xy[0].shape) * is_inner[:, None], indices=owner
    )
    on = lines[rng.integers(len(lines), size=MANY_CRASHES)]
    places = shapely.get_coordinates(
        shapely.line_interpolate_point(on, rng.random(len(on)), normalized=True)
    )
    places += rng.normal(0, 8, places.shape)
    crashes = pd.DataFrame(
        transform_points(places, roads.attrs["crs"], DEGREES), columns=["lon", "lat"]
    )
    crashes["year"] = rng.integers(2019, 2024, len(crashes))
    return with_shapes(roads, lines, roads.attrs["crs"]), crashes, places


def _scale() -> dict[str, float]:
    roads, crashes, places = large_town()
    lines = roads["geometry"].to_numpy()
    keys: dict[str, Any] = {"x": "lon", "y": "lat", "crs": DEGREES, "crash_year": "year"}
    join = partial(
        crashnet.join_coordinates, roads, crashes, street="name", road_class="class", **keys
    )
    seconds = timed(join)[0]
    points = shapely.points(places)
    bare = timed(lambda: shapely.STRtree(lines).query_nearest(points, all_matches=False))[0]
    return {"lines": len(lines), "seconds": seconds, "bare": bare}


if __name__ == "__main__":
    print(json.dumps(_scale()))
