"""What the table of junctions says about each: its name, legs, and major and minor road."""

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.files import cells
from crashnet.joins.by_coordinates.junctions import Junctions
from crashnet.joins.by_coordinates.pieces import SHARPEST_FORK, Pieces
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.by_coordinates.wide_junctions import degrees_between
from crashnet.joins.settings import CoordinateSettings


def describe_junctions(
    junctions: Junctions,
    roads: RoadLines,
    pieces: Pieces,
    of_streets: pd.DataFrame,
    settings: CoordinateSettings,
) -> pd.DataFrame:
    """`of_streets` has the columns that layers have given to the pieces."""
    legs, line = junctions.legs.copy(), junctions.legs["line"].to_numpy()
    legs["volume"] = np.nan
    of_layer = settings.volume and cells.matching_column(of_streets, settings.volume)
    if of_layer:
        legs["volume"] = _arm_volumes(
            legs, of_streets[of_layer].to_numpy()[legs["piece"]], settings
        )
    elif settings.volume:
        legs["volume"] = _arm_volumes(legs, roads.numbers(settings.volume)[line], settings)
    # Nothing says which class is the higher, but the higher ones run on for longer.
    lengths = pd.Series(pieces.route_lengths[pieces.route_of_line])
    classes = roads.labels(settings.road_class)
    legs["class_rank"] = lengths.groupby(classes.codes).transform("mean").to_numpy()[line]
    legs["length"] = lengths.to_numpy()[line]
    legs = legs.drop_duplicates("arm")
    # A road is a street's legs, or a route's where names do not tell them apart.
    has_several_names = legs.groupby("junction")["street"].transform("nunique") > 1
    is_told_by_name = has_several_names & (legs["street"] != "")
    legs["road"] = legs["street"].where(is_told_by_name, legs["route"].astype(str) + " ")
    legs["road"] = _with_continuations(legs)
    # A road takes the name of its chief leg, and of two alike the plainer: Main St, not Main St S.
    legs = legs.assign(
        own=legs["volume"], reach=legs["length"].round(-2), plain=-legs["street"].str.len()
    )
    legs["volume"] = legs.groupby(["junction", "road"])["volume"].transform("mean")
    legs["is_named"] = legs["street"] != ""
    chief = legs.sort_values(["is_named", "own", "class_rank", "reach", "plain"], ascending=False)
    each = chief.drop_duplicates(["junction", "road"]).sort_index()
    each = each.sort_values(["volume", "class_rank", "length"], ascending=False)
    place = each.groupby("junction").cumcount()
    major, minor = (
        each[place == n].set_index("junction").reindex(range(len(junctions))) for n in (0, 1)
    )
    names = [road["street"].fillna("").replace("", "unnamed road") for road in (major, minor)]
    table = pd.DataFrame(
        {"name": names[0] + " & " + names[1], "legs": np.bincount(legs["junction"])}
    )
    for key, column in (("class", settings.road_class), ("volume", settings.volume)):
        if column:
            table[f"major_{key}"], table[f"minor_{key}"] = major[key], minor[key]
    for name in of_streets.columns.drop(of_layer or []):
        # A road has the value of its chief leg, or else that of another.
        values = pd.Series(of_streets[name].to_numpy()[chief["piece"]], chief.index)
        of_roads = values.groupby([chief["junction"], chief["road"]]).first()
        for side, road in (("major", major), ("minor", minor)):
            found = of_roads.reindex(pd.MultiIndex.from_arrays([road.index, road["road"]]))
            key = f"{side}_{name}"
            table[key + "_layer" * (key in table)] = found.to_numpy()
    return table


def _with_continuations(legs: pd.DataFrame) -> pd.Series:
    """Each leg's road. Two roads that end at a junction are one if they go on into each other."""
    ends = legs[legs.groupby(["junction", "road"])["road"].transform("size") == 1]
    ends = ends[["junction", "heading"]].reset_index(names="leg")
    pairs = ends.merge(ends, on="junction", suffixes=("", "_other")).query("leg < leg_other")
    pairs["turn"] = 180 - degrees_between(pairs["heading"], pairs["heading_other"])
    pairs = pairs[pairs["turn"] <= SHARPEST_FORK].sort_values("turn", kind="stable")
    partner: dict[int, int] = {}
    for one, other in zip(pairs["leg"], pairs["leg_other"], strict=True):
        if one not in partner and other not in partner:
            partner[one] = partner[other] = one
    road = legs["road"].copy()
    road[list(partner)] = legs["road"][list(partner.values())].to_numpy()
    return road


def _arm_volumes(
    legs: pd.DataFrame, of_legs: np.ndarray, settings: CoordinateSettings
) -> pd.Series:
    """For each leg, the traffic of its arm in both directions."""
    volumes = pd.Series(of_legs)
    by_arm = volumes.where(volumes > 0).groupby(legs["arm"])  # A road that is there has traffic.
    sides = by_arm.transform("size")
    if settings.volume_per_side:
        return by_arm.transform("mean") * sides.clip(upper=2)
    if divided := legs.loc[sides > 1, "junction"].nunique():
        warn(
            f'{divided:,} junctions are on a divided road. "{settings.volume}" on each side is '
            "taken for the whole road's traffic, in both directions. If each side has only its own "
            "direction's, add volume_per_side=true, which adds the two up."
        )
    return by_arm.transform("mean")
