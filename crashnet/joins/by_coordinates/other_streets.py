"""The crashes that name another street than the one that they lie nearest to.

The named street may be missing from the roads, as a freeway is from a city's layer, or lie just out
of reach, as a service road can. Either way its crashes would make a quiet street look dangerous.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import listed, warn
from crashnet.joins.by_coordinates.site_tables import StreetNetwork
from crashnet.joins.by_coordinates.snapping import Candidates
from crashnet.joins.by_coordinates.street_names import may_be_one, name_codes, names_agree
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import OTHER_STREET

# The named street is looked for this many times as far as a crash may lie from its road.
FARTHER = 4
# A site is flagged if it has this many such crashes, and they are this share of its crashes.
FEWEST_CRASHES, LEAST_SHARE = 3, 1 / 3
SHOWN = 5


@dataclass(frozen=True, eq=False)
class OtherStreets:
    """For each such crash: its position, the street that it names, and the metres to it or NaN."""

    crashes: np.ndarray
    names: np.ndarray
    metres: np.ndarray

    def report(self, settings: CoordinateSettings, account: RowAccount) -> None:
        if not len(self.crashes):
            return
        by_name = pd.Series(self.metres).groupby(self.names).agg(["size", "median"])
        by_name = by_name.sort_values("size", ascending=False, kind="stable")
        streets = listed(
            (
                f'{count:,} "{name}" ('
                + ("no road nearby has that name)" if np.isnan(away) else f"{away:,.0f} m away)")
                for name, count, away in by_name.itertuples()
            ),
            SHOWN,
        )
        found = f"{len(self.crashes):,} crashes {OTHER_STREET} than any within {settings.within}"
        if settings.match_street:
            account.notes.append(f"{found}, and are set aside: {streets}.")
        elif by_name["size"].max() < FEWEST_CRASHES:
            account.notes.append(f"{found}, and count on the nearest: {streets}.")
        else:
            warn(
                f"{found}, and count on the nearest: {streets}. Sites with many of them are "
                "flagged. If those are not just other names for the same streets, add the roads "
                "that are missing, raise within, or add match_street=true to set the crashes aside."
            )

    def flags(self, site: np.ndarray, sites: int, others: np.ndarray | None) -> np.ndarray | None:
        """Each site's flags, with the `others` that it has already. `site` is each crash's."""
        crashes = np.bincount(site[site >= 0], minlength=sites)
        named = pd.Series(self.names).groupby(site[self.crashes])
        flags = np.full(sites, "", dtype=object) if others is None else others
        for number, count in named.size().items():
            if number >= 0 and count >= max(FEWEST_CRASHES, LEAST_SHARE * crashes[number]):
                text = f"{count:,} crashes {OTHER_STREET}: {named.get_group(number).mode()[0]}"
                flags[number] = "; ".join(filter(None, (flags[number], text)))
        return flags if (flags != "").any() else None


def other_streets(
    xy: np.ndarray,
    named: pd.Categorical,
    of_roads: pd.Categorical,
    piece: np.ndarray,
    network: StreetNetwork,
) -> OtherStreets:
    """`named` are the crashes' streets, `of_roads` those of the roads' rows."""
    roads, pieces = network.roads, network.pieces
    crash_codes, road_codes = name_codes(named, of_roads)
    row = roads.rows[pieces.line[np.maximum(piece, 0)]]
    differs = (piece >= 0) & (crash_codes[:, 0] > 0) & ~names_agree(crash_codes, road_codes[row])
    crashes = np.flatnonzero(differs)
    metres = np.full(len(crashes), np.nan)
    if len(crashes):
        rows, lines = np.r_[roads.rows, roads.filtered_rows], np.r_[roads.lines, roads.filtered]
        reach, plain = FARTHER * network.settings.metres("within"), np.zeros(len(rows), dtype=bool)
        nearby = Candidates(lines, plain * 0, plain, road_codes[rows], reach)
        found = nearby.best(shapely.points(xy[crashes]), crash_codes[crashes])
        is_named = names_agree(crash_codes[crashes], road_codes[rows[found.line]])
        # "N Main St" on "S Main St" is on its own street, though the other half lies near too.
        is_named &= crash_codes[crashes, 0] != road_codes[row[crashes], 0]
        metres[is_named] = found.distance[is_named]
    names, taken = np.asarray(named[crashes], object), np.asarray(of_roads[row[crashes]], object)
    pair, distinct = pd.factorize(pd.Series(zip(names, taken, strict=True), dtype=object))
    is_alike = np.array([may_be_one(*both) for both in distinct], dtype=bool)[pair]
    is_other = ~is_alike | ~np.isnan(metres)
    return OtherStreets(crashes[is_other], names[is_other], metres[is_other])
