"""The milepost join: a road inventory and a crash list in, a count per segment and year out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of, with_shapes, without_shapes
from crashnet.files.stacking import stack_frames
from crashnet.files.writing import with_columns
from crashnet.joins import counting, locations, periods
from crashnet.joins.by_milepost.layers import overlay
from crashnet.joins.by_milepost.match_rate import unmatched_reasons, warn_of_unmatched
from crashnet.joins.counting import ON_FILTERED_SEGMENT, UNMATCHED
from crashnet.joins.coverage import Coverage, CrashDates, coverage_of
from crashnet.joins.crash_ids import CrashRows, group_rows_by_crash
from crashnet.joins.dated_list import DatedList, dated_crashes
from crashnet.joins.dates import years_of
from crashnet.joins.default_locations import flag_segments
from crashnet.joins.filters import EITHER, passes
from crashnet.joins.locations import Locations
from crashnet.joins.result import JoinResult, RowAccount
from crashnet.joins.settings import MilepostSettings
from crashnet.tables.roles import DURATION, LOCATION_FLAG, MATCHED_POSITION, MATCHED_SITE

BOUNDARY_RULE = (
    "A crash belongs to the segment of its route and year with begin <= milepost < end; "
    "failing that, to a segment that ends exactly at its milepost."
)
ROUTE_KEY = "route_key"


@dataclass(frozen=True, eq=False)
class Located:
    """A table's rows with their places."""

    frame: pd.DataFrame
    locations: Locations

    def take(self, rows: np.ndarray) -> "Located":
        return Located(self.frame.iloc[rows], self.locations.take(rows))


def join_mileposts(
    inventories: Sequence[pd.DataFrame],
    lists: Sequence[pd.DataFrame],
    settings: MilepostSettings,
    layers: Sequence[pd.DataFrame] = (),
) -> JoinResult:
    account = RowAccount()
    inventories, lists = _with_checked_mileposts(inventories, lists, settings)
    if (
        not (settings.year or settings.years or settings.crash_year)
        and len(inventories) + len(lists) > 2
    ):
        warn("Without years= or year=, all files are taken to cover one period together.")
    dated = dated_crashes(lists, settings.crash_year or settings.year, settings)
    crash_list = _located(dated, settings)
    kept, dropped, coverage = _inventory(inventories, dated.dates, settings, account)
    locations.refuse_overlaps(kept.frame, kept.locations)

    crashes = group_rows_by_crash(crash_list.frame, settings.crash_id, crash_list.locations)
    first_rows = crash_list.take(crashes.first_row)
    segment = _segment_of_each(first_rows.locations, kept.locations, dropped)
    wanted = counting.wanted_crashes(crash_list.frame, crash_list.locations.year, crashes, settings)
    segment[np.isin(first_rows.locations.year, list(coverage.left_out))] = UNMATCHED
    unmatched = _account_for_crashes(
        first_rows, crashes, segment, wanted, kept.locations, coverage, account
    )

    segment = np.where(wanted, segment, UNMATCHED)
    kinds = counting.kinds_of(crash_list.frame, crashes, settings, account)
    added = counting.counts_of(kinds, segment, len(kept.frame), account)
    places = _positions(kept.frame, segment[segment >= 0], settings)
    matched = counting.matched_crashes(dated, crashes, kinds, segment >= 0, places)
    periods.warn_of_uneven_years(kept.locations.year, added, coverage, account)
    if coverage.parts:
        added[DURATION], account.duration = coverage.durations(kept.locations.year), DURATION
    added = overlay(layers, kept.locations, settings, account) | added
    flags = flag_segments(first_rows.locations.begin, segment, len(kept.frame), settings.milepost)
    if flags is not None:
        added[LOCATION_FLAG] = flags
    if len(settings.route) > 1:
        added = {ROUTE_KEY: np.asarray(locations.joined_key(kept.frame, settings.route)), **added}
        account.notes.append(f"{ROUTE_KEY} joins {listed(settings.route)}: use it as data.route.")
    sites = with_columns(kept.frame, added)
    sites = sites if sites.index.is_unique else sites.reset_index(drop=True)
    return JoinResult.of(sites, matched, unmatched, account)


def _positions(
    inventory: pd.DataFrame, segment: np.ndarray, settings: MilepostSettings
) -> dict[str, np.ndarray]:
    """Of each of those segments: in one text, and in three columns."""
    rows, place = np.unique(segment, return_inverse=True)
    route = np.asarray(locations.joined_key(inventory, settings.route), dtype=object)[rows]
    ends = [cells.numbers_in(inventory, name)[rows] for name in (settings.begin, settings.end)]
    texts = [f"{name}, {a:.10g} to {b:.10g}" for name, a, b in zip(route, *ends, strict=True)]
    values = (np.array(texts, dtype=object), route, *ends)
    names = (MATCHED_SITE, *MATCHED_POSITION)
    return {name: column[place] for name, column in zip(names, values, strict=True)}


def _with_checked_mileposts(
    inventories: Sequence[pd.DataFrame], lists: Sequence[pd.DataFrame], settings: MilepostSettings
) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
    """Checked file by file, so that an error names its own file and row."""
    roads = [
        with_shapes(frame, shapes_of(frame), crs_of(frame)).copy(deep=False)
        for frame in inventories
    ]
    crashes = [without_shapes(frame).copy(deep=False) for frame in lists]
    posts = [(frame, name) for frame in roads for name in (settings.begin, settings.end)]
    posts += [(frame, settings.milepost) for frame in crashes]
    locations.with_one_notation(posts)
    for frame, name in posts:
        cells.numbers_in(frame, name)
    of_filter = [name for name in settings.crash_filter if EITHER not in name]
    for frames, names in (
        (roads, (*settings.route, *settings.segment_filter)),
        (
            crashes,
            (*(settings.crash_route or settings.route), *settings.crash_id, *of_filter),
        ),
    ):
        for frame in frames:
            for name in names:
                cells.column(frame, name)
    return roads, crashes


def _located(dated: DatedList, settings: MilepostSettings) -> Located:
    route, post = settings.crash_route or settings.route, settings.milepost
    places = locations.locations_of(dated.frame, route, post, post, dated.dates.years)
    return Located(dated.frame, places)


def _inventory(
    inventories: list[pd.DataFrame],
    dates: CrashDates,
    settings: MilepostSettings,
    account: RowAccount,
) -> tuple[Located, Locations, Coverage]:
    """The segments to count on, each with its year, and the places of those that are filtered."""
    year, has_file_a_year = settings.year, len(settings.years) == 1 or len(inventories) > 1
    if settings.years and not year and has_file_a_year:
        inventories = periods.with_year_of_file(inventories, settings.years, "inventory")
        year = periods.YEAR
    frame = stack_frames(inventories)
    years = years_of(frame, year, settings.date_format) if year else np.zeros(len(frame))
    whole = Located(
        frame, locations.locations_of(frame, settings.route, settings.begin, settings.end, years)
    )
    is_wanted = passes(frame, settings.segment_filter, "segment_filter")
    if year and settings.years:
        is_wanted &= np.isin(years, settings.years)
    coverage = Coverage([])
    if year or settings.years or settings.crash_year:
        coverage = coverage_of(dates, settings.years, set(years) if year else ())
        is_wanted &= ~np.isin(years, list(coverage.left_out))
    _account_for_inventory(whole, is_wanted, account)
    kept = whole.take(np.flatnonzero(is_wanted & whole.locations.is_known))
    dropped = whole.locations.take(~is_wanted)
    if year or not (settings.years or settings.crash_year):
        return kept, dropped, coverage
    each = coverage.years
    if not settings.years:
        coverage.warn_of_gaps()
    account.notes.append(f"Each segment has a row for each of {listed(each, 30)}.")
    copied = Located(periods.for_each_year(kept.frame, each), kept.locations.for_each_year(each))
    return copied, dropped.for_each_year(each), coverage


def _account_for_inventory(whole: Located, is_wanted: np.ndarray, account: RowAccount) -> None:
    origin, unplaced = cells.origin_of(whole.frame), is_wanted & ~whole.locations.is_known
    if not (is_wanted & ~unplaced).any():
        raise CrashnetError(
            f"{origin.name} has no segment to count on. Check years and the columns."
        )
    account.add("inventory", "kept", np.sum(is_wanted & ~unplaced))
    account.add("inventory", "filtered", np.sum(~is_wanted))
    account.add("inventory", "left out: no route, milepost or year", unplaced.sum())
    if unplaced.any():
        rows = listed(origin.row(label) for label in whole.frame.index[unplaced])
        warn(
            f"{origin.name}, rows {rows}: a segment without a route, milepost or year is left out, "
            "since its crashes cannot be counted."
        )


def _segment_of_each(crashes: Locations, kept: Locations, dropped: Locations) -> np.ndarray:
    """A filter moves no crash: one at the start of a filtered segment still belongs to that."""
    segment, inside = locations.locate(kept, crashes)
    other, inside_other = locations.locate(dropped, crashes)
    is_others = ((segment < 0) & (other >= 0)) | (~inside & inside_other)
    return np.where(is_others, ON_FILTERED_SEGMENT, segment)


def _account_for_crashes(
    first_rows: Located,
    crashes: CrashRows,
    segment: np.ndarray,
    wanted: np.ndarray,
    segments: Locations,
    coverage: Coverage,
    account: RowAccount,
) -> pd.DataFrame:
    """Returns the unmatched crashes, each with its reason."""
    lost = first_rows.take(np.flatnonzero(wanted & (segment == UNMATCHED)))
    reasons = coverage.with_reasons(
        unmatched_reasons(segments, lost.locations), lost.locations.year
    )
    counting.account_for(crashes, segment, wanted, reasons, account)
    due = wanted & (segment != ON_FILTERED_SEGMENT)
    due &= ~np.isin(first_rows.locations.year, list(coverage.left_out))
    warn_of_unmatched(segments, first_rows.locations.take(due), segment[due] >= 0)
    return with_columns(lost.frame, {"reason": reasons})
