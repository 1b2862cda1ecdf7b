"""A road layer as simple lines in metres."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crashnet.data import cells
from crashnet.data.files.shapes import crs_of, shapes_of, without_shapes
from crashnet.data.roads.account import Account
from crashnet.data.roads.filters import passes
from crashnet.data.streets.plane import Plane, plane_for
from crashnet.data.streets.portions import line_parts
from crashnet.data.streets.street_keys import StreetKeys
from crashnet.errors import CrashnetError, listed, warn

# Shorter than this many metres, a line is a slip of the mouse, and its neighbours meet without it.
SHORTEST = 0.5


@dataclass(frozen=True, eq=False)
class RoadLines:
    """`rows` has each line's row of `frame`. `heights` are those of all vertices, or NaN."""

    frame: pd.DataFrame
    rows: np.ndarray
    lines: np.ndarray
    heights: np.ndarray
    filtered: np.ndarray
    plane: Plane

    def labels(self, column: str | None) -> pd.Categorical:
        """Each line's, and blank without a column."""
        if column is None:
            return pd.Categorical.from_codes(np.zeros(len(self.rows), int), [""])
        values = cells.column(self.frame, column)
        return cells.to_labels(values, cells.origin_of(self.frame))[self.rows]

    def numbers(self, column: str) -> np.ndarray:
        values = cells.column(self.frame, column)
        return cells.to_numbers(values, cells.origin_of(self.frame))[self.rows]


def road_lines(frame: pd.DataFrame, keys: StreetKeys, account: Account) -> RoadLines:
    name, shapes, table = cells.origin_of(frame).name, shapes_of(frame), without_shapes(frame)
    if shapes is None:
        raise CrashnetError(
            f"{name} has no geometry. Give the roads as a GeoPackage, GeoJSON or shapefile; or for "
            "a join by mileposts, name route, begin, end and milepost."
        )
    parts, rows = line_parts(shapes)
    if not len(parts):
        kinds = listed({shape.geom_type for shape in shapes[:100] if shape is not None})
        raise CrashnetError(f"{name} has no lines, but: {kinds}. Choose the roads with layer=NAME.")
    plane = plane_for(shapely.get_coordinates(parts), keys.inventory_crs or crs_of(frame), name)
    lines = shapely.transform(parts, lambda xy: plane.place(xy, plane.own))
    length = shapely.length(lines)
    is_sound = (length > SHORTEST) & np.isfinite(length)
    is_wanted = passes(table, keys.segment_filter, "segment_filter")
    kept = np.flatnonzero(is_sound & is_wanted[rows])
    if not len(kept):
        raise CrashnetError(f"{name} has no line to count on. Check segment_filter.")
    sound_rows, kept = np.unique(rows[kept]), kept[~_repeats(lines[kept])]
    _account_for(table, is_wanted, sound_rows, np.unique(rows[kept]), account)
    heights = shapely.get_coordinates(parts[kept], include_z=True)[:, 2]
    if plane.own.is_projected:  # Heights are in the system's own unit, such as feet.
        heights = heights * plane.own.axis_info[0].unit_conversion_factor
    filtered = lines[is_sound & ~is_wanted[rows]]
    return RoadLines(table, rows[kept], lines[kept], heights, filtered, plane)


def _repeats(lines: np.ndarray) -> np.ndarray:
    """The lines that an earlier one draws already, in either direction."""
    alike = pd.DataFrame(shapely.bounds(lines)).duplicated(keep=False).to_numpy()
    again = np.zeros(len(lines), dtype=bool)
    again[alike] = pd.Series(shapely.to_wkb(shapely.normalize(lines[alike]))).duplicated()
    return again


def _account_for(
    table: pd.DataFrame,
    is_wanted: np.ndarray,
    sound: np.ndarray,
    kept: np.ndarray,
    account: Account,
) -> None:
    origin, empty = cells.origin_of(table), np.setdiff1d(np.flatnonzero(is_wanted), sound)
    account.add("inventory", "kept", len(kept))
    account.add("inventory", "filtered", np.sum(~is_wanted))
    account.add("inventory", "left out: no line, or one without length", len(empty))
    account.add("inventory", "left out: the same line as an earlier row", len(sound) - len(kept))
    if len(empty):
        rows = listed(origin.row(label) for label in table.index[empty])
        warn(f"{origin.name}, rows {rows}: no line, or one without length; left out.")
    if len(sound) > len(kept):
        warn(
            f"{origin.name}: {len(sound) - len(kept):,} rows draw a line again, and only its first "
            "row is used. If they are of other years, choose one with segment_filter."
        )
