"""Many crashes at one coordinate or milepost: a real junction, or a default for unknown ones."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.tables.roles import LOCATION_FLAG, MAY_BE_DEFAULT

# Many agencies place every crash at its junction, so busy points are usual. One stands out if it
# has so many crashes, and so many times as many as the point of that rank.
FEWEST_CRASHES, TIMES_THE_USUAL, USUAL_RANK = 20, 3, 11
# No junction has this many streets, however its reports spell them.
MOST_STREETS = 12
SHOWN = 5
# A milepost stands out, on all routes together, if it has as many crashes, this share of all of
# them, and so many times as many as the next.
LEAST_SHARE, TIMES_THE_NEXT = 0.02, 3


def point_numbers(xy: np.ndarray) -> np.ndarray:
    """A number for each crash, shared by those within the same 10 cm square."""
    east, north = np.nan_to_num(xy * 10).round().T
    return pd.factorize(east + 1j * north)[0]


def suspect_points(point: np.ndarray, street: np.ndarray) -> np.ndarray:
    """The points that stand out, the busiest first. `street` is a code for each crash's."""
    crashes = np.bincount(point)
    busiest = np.argsort(-crashes, kind="stable")
    usual = crashes[busiest[USUAL_RANK - 1]] if len(busiest) >= USUAL_RANK else 1
    busy = busiest[crashes[busiest] >= FEWEST_CRASHES]
    at_busy = np.isin(point, busy)
    streets = pd.Series(street[at_busy]).groupby(point[at_busy]).nunique()[busy].to_numpy()
    return busy[(crashes[busy] >= TIMES_THE_USUAL * usual) | (streets > MOST_STREETS)]


def flag_sites(
    xy: np.ndarray,
    site: np.ndarray,
    street: np.ndarray,
    sites: int,
    describe: Callable[[int], str],
) -> np.ndarray | None:
    """Each site's flag, if any has one, with a warning. `describe` says where a crash is."""
    counted = np.flatnonzero(site >= 0)
    point = point_numbers(xy[counted])
    suspects = suspect_points(point, street[counted])
    if not len(suspects):
        return None
    is_suspect = np.isin(point, suspects)
    crashes = np.bincount(point)[suspects]
    places = [
        f"{count:,} at {describe(counted[np.argmax(point == number)])}"
        for number, count in zip(suspects[:SHOWN], crashes, strict=False)
    ]
    more = f"; and {len(suspects) - SHOWN:,} more such points" if len(suspects) > SHOWN else ""
    as_busy = np.sum(np.bincount(point) >= crashes.min()) - len(suspects)
    others = f", and {as_busy:,} other points that are as busy" if as_busy else ""
    warn(
        f"Many crashes have exactly the same coordinates: {'; '.join(places)}{more}. That may be "
        "a real junction, or where a geocoder puts the crashes that it cannot place, which would "
        f"then lead the ranking. Those sites are marked in the column {LOCATION_FLAG}. If the "
        f"crashes did not happen there, add most_at_point={crashes.min() - 1} to set them "
        f"aside{others}."
    )
    at_points = np.bincount(site[counted[is_suspect]], minlength=sites)
    flags = np.full(sites, "", dtype=object)
    for number in np.flatnonzero(at_points):
        flags[number] = f"{at_points[number]:,} crashes share coordinates that {MAY_BE_DEFAULT}"
    return flags


def flag_segments(
    mileposts: np.ndarray, segment: np.ndarray, segments: int, column: str
) -> np.ndarray | None:
    """Each segment's flag, if any has one, with a warning. The first two are the crashes'."""
    is_counted = segment >= 0
    crashes = pd.Series(mileposts[is_counted]).value_counts()
    next_most = crashes.iloc[1] if len(crashes) > 1 else 0
    least = max(FEWEST_CRASHES, LEAST_SHARE * is_counted.sum(), TIMES_THE_NEXT * next_most)
    if crashes.empty or crashes.iloc[0] < least:
        return None
    milepost, most = crashes.index[0], crashes.iloc[0]
    warn(
        f"{most:,} crashes ({most / is_counted.sum():.0%}) are at milepost {milepost:g} exactly. "
        "That may be a real junction, or stand for unknown, and would then lead the ranking. Those "
        f"segments are marked in the column {LOCATION_FLAG}. If the crashes did not happen there, "
        f'add "crash_filter={{{column}:!={milepost:g}}}" to set them aside.'
    )
    there = np.bincount(segment[is_counted & (mileposts == milepost)], minlength=segments)
    flags = np.full(segments, "", dtype=object)
    for row in np.flatnonzero(there):
        flags[row] = f"{there[row]:,} crashes share a milepost that {MAY_BE_DEFAULT}"
    return flags
