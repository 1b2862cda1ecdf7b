"""The milepost join: a road inventory and a crash list in, a count per segment and year out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.data import cells
from crashnet.data.files.writing import with_columns
from crashnet.errors import CrashnetError, warn

BOUNDARY_RULE = (
    "A crash belongs to the segment of its route and year with begin <= milepost < end; "
    "failing that, to a segment that ends exactly at its milepost."
)


@dataclass(frozen=True)
class JoinColumns:
    """`crash_route` and `crash_year` default to the inventory's names."""

    route: str
    begin: str
    end: str
    milepost: str
    year: str | None = None
    crash_route: str | None = None
    crash_year: str | None = None
    severity: str | None = None


def join_mileposts(
    inventory: pd.DataFrame, crashes: pd.DataFrame, columns: JoinColumns
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The inventory with `crashes` (and `crashes_LEVEL` by severity), and the unmatched crashes."""
    begin, end = (_positions(inventory, name) for name in (columns.begin, columns.end))
    milepost = _positions(crashes, columns.milepost)
    roads = _lines(inventory, columns.route, columns.year)
    crash_year = columns.crash_year or columns.year
    lines = _lines(crashes, columns.crash_route or columns.route, crash_year)
    _check_segments(inventory, columns, begin, end)
    segment = np.full(len(crashes), -1)
    reason = np.full(len(crashes), "route or year not in the inventory", dtype=object)
    for line, rows in lines.items():
        if line in roads:
            segment[rows] = _locate(milepost[rows], roads[line], begin, end, inventory)
            reason[rows] = "milepost on no segment"
    reason[np.isnan(milepost)] = "milepost missing"
    matched = segment >= 0
    _warn_of_lost_zeros({route for route, _ in roads}, {route for route, _ in lines})
    counts = {"crashes": np.bincount(segment[matched], minlength=len(inventory))}
    if columns.severity:
        severity = cells.to_labels(
            cells.column(crashes, columns.severity), cells.origin_of(crashes)
        )
        for level in severity.categories:
            hits = segment[matched & (severity == level)]
            counts[f"crashes_{level or 'unknown'}"] = np.bincount(hits, minlength=len(inventory))
    unmatched = with_columns(crashes[~matched], {"reason": reason[~matched]})
    return with_columns(inventory, counts), unmatched


def _positions(frame: pd.DataFrame, name: str) -> np.ndarray:
    return cells.to_numbers(cells.column(frame, name), cells.origin_of(frame)).round(6)


def _lines(
    frame: pd.DataFrame, route: str, year: str | None
) -> dict[tuple[str, float], np.ndarray]:
    """Row positions by route and year."""
    routes = cells.to_labels(cells.column(frame, route), cells.origin_of(frame))
    years = _positions(frame, year) if year else np.zeros(len(frame))
    keys = pd.DataFrame({"route": routes.rename_categories(str.casefold), "year": years})
    return keys.groupby(["route", "year"], observed=True).indices


def _check_segments(
    inventory: pd.DataFrame, columns: JoinColumns, begin: np.ndarray, end: np.ndarray
) -> None:
    wrong = ~(end >= begin)
    if wrong.any():
        where = cells.origin_of(inventory).cell(inventory.index[wrong.argmax()], columns.end)
        raise CrashnetError(
            f"{where}: the segment lacks a milepost or ends before it begins, so its crashes "
            "cannot be counted. Fix the mileposts, or delete the row."
        )


def _locate(
    mileposts: np.ndarray,
    rows: np.ndarray,
    begin: np.ndarray,
    end: np.ndarray,
    inventory: pd.DataFrame,
) -> np.ndarray:
    """Each milepost's row among one route's `rows`, or -1."""
    rows = rows[np.lexsort((end[rows], begin[rows]))]
    long = rows[end[rows] > begin[rows]]
    overlap = begin[long[1:]] < end[long[:-1]]
    if overlap.any():
        origin, at = cells.origin_of(inventory), int(overlap.argmax())
        first, second = (origin.row(inventory.index[row]) for row in long[at : at + 2])
        raise CrashnetError(
            f"{origin.name}, rows {first} and {second}: the segments overlap on one route, so a "
            "crash could belong to both. Name the year column, give each direction its own "
            "route, or fix the mileposts."
        )
    found = np.full(len(mileposts), -1)
    for candidates in (rows, long):  # A segment with a length goes before a point.
        if len(candidates):
            last = candidates[np.searchsorted(begin[candidates], mileposts, side="right") - 1]
            found = np.where((begin[last] <= mileposts) & (mileposts <= end[last]), last, found)
    return found


def _warn_of_lost_zeros(road_routes: set[str], crash_routes: set[str]) -> None:
    bare = {route.lstrip("0"): route for route in road_routes}
    for route in sorted(crash_routes - road_routes):
        if route.lstrip("0") in bare:
            warn(
                f'Route "{route}" of the crash list is not in the inventory, but '
                f'"{bare[route.lstrip("0")]}" is. A spreadsheet may have dropped leading zeros.'
            )
            return
