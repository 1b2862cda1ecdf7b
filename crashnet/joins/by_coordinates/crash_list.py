"""The crashes of a join by coordinates, on their way to the sites' counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crashnet import limits
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files.geometry import without_shapes
from crashnet.files.writing import with_columns
from crashnet.joins import counting, periods
from crashnet.joins.by_coordinates.crash_points import AXIS_MISTAKES, Locator
from crashnet.joins.coverage import STRAY_YEAR, Coverage, coverage_of
from crashnet.joins.crash_ids import CrashRows, group_rows_by_crash
from crashnet.joins.dated_list import DatedList, dated_crashes
from crashnet.joins.default_locations import point_numbers
from crashnet.joins.locations import Locations
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import DURATION, MATCHED_SITE

SET_ASIDE, ON_OTHER_STREET = "at a point with over", "names another street than the nearest"


@dataclass(frozen=True, eq=False)
class SiteCounts:
    """Each of `counts` is (years, sites), and each of `kinds` says what each crash has added.

    `years` is empty for crashes without dates. `durations` are theirs, if any is only a part of a
    year.
    """

    counts: dict[str, np.ndarray]
    kinds: dict[str, np.ndarray]
    years: list[int]
    durations: np.ndarray | None


@dataclass(frozen=True, eq=False)
class CrashList:
    """The arrays have an entry for each crash. `xy` is in metres, and NaN unless it is `wanted`."""

    dated: DatedList
    crashes: CrashRows
    wanted: np.ndarray
    years: np.ndarray
    xy: np.ndarray
    written: np.ndarray
    faults: np.ndarray
    coverage: Coverage
    settings: CoordinateSettings

    @classmethod
    def of(
        cls, lists: Sequence[pd.DataFrame], locator: Locator, settings: CoordinateSettings
    ) -> "CrashList":
        """Each file may be in a system of its own."""
        each = [vars(locator.positions(frame, settings)).values() for frame in lists]
        xy, written, faults = map(np.concatenate, zip(*each, strict=True))
        is_dated = bool(settings.years or settings.crash_year)
        if len(lists) > 1 and not is_dated:
            warn("Without crash_year= or years=, all files are taken to cover one period together.")
        tables = [without_shapes(frame) for frame in lists]
        dated = dated_crashes(tables, settings.crash_year, settings)
        years = dated.dates.years
        place = np.where(faults == "", written @ [1, np.pi], np.nan)  # One number for each place.
        places = Locations(np.full(len(years), "-", object), years, place, place)
        crashes = group_rows_by_crash(dated.frame, settings.crash_id, places)
        wanted = counting.wanted_crashes(dated.frame, years, crashes, settings)
        coverage = coverage_of(dated.dates, settings.years) if is_dated else Coverage([0])
        if not settings.years:
            coverage.warn_of_gaps()
        years, xy, written, faults = (v[crashes.first_row] for v in (years, xy, written, faults))
        xy[~wanted] = np.nan
        return cls(dated, crashes, wanted, years, xy, written, faults, coverage, settings)

    def reasons(self, site: np.ndarray, too_far: str) -> np.ndarray:
        """Why each crash is unmatched, or blank."""
        reasons, most = np.full(len(site), "", dtype=object), self.settings.most_at_point
        reasons[site == counting.UNMATCHED] = too_far
        reasons[~np.isin(self.years, self.coverage.years)] = STRAY_YEAR
        reasons = self.coverage.with_reasons(reasons, self.years)
        reasons[np.isnan(self.years)] = "no year"
        reasons = np.where(self.faults != "", self.faults, reasons)
        if most:
            rows = np.flatnonzero((reasons == "") & (site >= 0))
            point = point_numbers(self.xy[rows])
            reasons[rows[np.bincount(point)[point] > most]] = f"{SET_ASIDE} {most:,} crashes"
        return reasons

    def unmatched(
        self, site: np.ndarray, reasons: np.ndarray, distance: np.ndarray, account: RowAccount
    ) -> pd.DataFrame:
        """It accounts for all the crashes."""
        lost = self.wanted & (site == counting.UNMATCHED)
        counting.account_for(self.crashes, site, self.wanted, reasons[lost], account)
        added = {"reason": reasons[lost], "distance_m": distance[lost].round(1)}
        rows = self.dated.frame.iloc[self.crashes.first_row[lost]]
        return with_columns(rows, self._positions(lost) | added)

    def matched(
        self, chosen: np.ndarray, ids: np.ndarray, distance: np.ndarray, counted: SiteCounts
    ) -> pd.DataFrame:
        """`ids` and `distance` are those of the `chosen` crashes."""
        places = self._positions(chosen) | {MATCHED_SITE: ids, "distance_m": distance.round(1)}
        return counting.matched_crashes(self.dated, self.crashes, counted.kinds, chosen, places)

    def _positions(self, chosen: np.ndarray) -> dict[str, Any]:
        return {} if self.settings.x else dict(zip("xy", self.written[chosen].T, strict=True))

    def check_match_rate(
        self, site: np.ndarray, reasons: np.ndarray, distance: np.ndarray, thing: str, good: float
    ) -> None:
        """It warns if a smaller share than `good` lies on a `thing`, such as a road."""
        due = self.wanted & ~np.isin(self.years, list(self.coverage.left_out))
        due &= site != counting.ON_FILTERED_SEGMENT
        site, reasons, distance = site[due], reasons[due], distance[due]
        if mistakes := [mistake for mistake in AXIS_MISTAKES if (reasons == mistake).any()]:
            warn(
                f"{np.isin(reasons, mistakes).sum():,} crashes would lie on a {thing}, but in "
                f"their rows {listed(mistakes)}. They are unmatched: fix them, and prepare again."
            )
        share = np.mean(site >= 0) if len(site) else 1.0
        if share >= good:
            return
        commonest = pd.Series(reasons[site == counting.UNMATCHED]).mode()[0]
        cause = f"The commonest reason is: {commonest}."
        if commonest.startswith(f"no {thing} within"):
            away = np.median(distance[reasons == commonest])
            key = "polygon_within" if thing == "polygon" else "within"
            cause = (
                f"The others are typically {away:,.0f} m from the nearest {thing}. Check crs and "
                f"inventory_crs, and that the {thing}s cover the crashes' area; or raise {key}."
            )
        if commonest.startswith((SET_ASIDE, ON_OTHER_STREET)) and share > 0:
            return
        if share == 0:
            raise CrashnetError(
                f"No crash matches a {thing}. {cause.replace('The others', 'They')}"
            )
        warn(f"Only {share:.0%} of the crashes matched. {cause}")

    def rows_of(self, site: np.ndarray, sites: int) -> np.ndarray:
        """Each crash's place among the years and sites, if it has a site."""
        first_of_year = np.searchsorted(self.coverage.years, self.years) * sites
        return np.where(site >= 0, first_of_year + site, site)

    def counted(self, site: np.ndarray, sites: int, account: RowAccount) -> SiteCounts:
        coverage, covered = self.coverage, self.coverage.years
        size = sites * len(covered)
        limits.require(size, limits.ROWS, "Sites times years", "Raise cut, or set years.")
        kinds = counting.kinds_of(self.dated.frame, self.crashes, self.settings, account)
        counts = counting.counts_of(kinds, self.rows_of(site, sites), size, account)
        periods.warn_of_uneven_years(np.repeat(covered, sites), counts, coverage, account)
        account.duration = DURATION if coverage.parts else None
        return SiteCounts(
            counts={name: values.reshape(len(covered), -1) for name, values in counts.items()},
            kinds=kinds,
            years=covered if any(covered) else [],
            durations=coverage.durations(covered) if coverage.parts else None,
        )

    def place_of(self, crash: int) -> str:
        return "{:.10g}, {:.10g}".format(*self.written[crash])
