"""A road layer as simple lines in metres."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of, without_shapes
from crashnet.joins.by_coordinates.footways import footways_in
from crashnet.joins.by_coordinates.line_geometry import line_parts
from crashnet.joins.by_coordinates.osmnx_lists import with_single_values
from crashnet.joins.by_coordinates.projection import Projection, projection_for
from crashnet.joins.by_coordinates.shared_stretches import repeated_lines, without_shared_stretches
from crashnet.joins.filters import passes
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import named

# Shorter than this many metres, a line is a slip of the mouse, and its neighbours meet without it.
SHORTEST = 0.5
# No road lies this far below the sea, so a lower height is a code for "not measured".
LOWEST = -1500


@dataclass(frozen=True, eq=False)
class RoadLines:
    """`rows` has each line's row of `frame`. `heights` are those of all vertices, or NaN.

    `filtered` are the lines that segment_filter leaves out, from `filtered_rows`. `is_footway`
    has an entry for each row of `frame`.
    """

    frame: pd.DataFrame
    rows: np.ndarray
    lines: np.ndarray
    heights: np.ndarray
    filtered: np.ndarray
    filtered_rows: np.ndarray
    is_footway: np.ndarray
    projection: Projection

    def labels(self, column: str | None, rows: np.ndarray | None = None) -> pd.Categorical:
        """Each line's, or those of `rows`; blank without a column."""
        rows = self.rows if rows is None else rows
        return _labels(self.frame, column)[rows]

    def numbers(self, column: str) -> np.ndarray:
        return cells.numbers_in(self.frame, column)[self.rows]


def _labels(table: pd.DataFrame, column: str | None) -> pd.Categorical:
    if column is None:
        return pd.Categorical.from_codes(np.zeros(len(table), int), [""])
    return cells.labels_in(table, column)


def road_lines(frame: pd.DataFrame, settings: CoordinateSettings, account: RowAccount) -> RoadLines:
    lines, rows, projection = lines_in_metres(frame, settings.inventory_crs)
    table = _without_lists(without_shapes(frame), lines, rows, settings, account)
    is_wanted = passes(table, settings.segment_filter, "segment_filter")
    if not is_wanted[rows].any():
        raise CrashnetError(
            f"{cells.origin_of(frame).name} has no line to count on. Check segment_filter."
        )
    class_columns = set(named(settings.road_class, *settings.segment_filter)) - {
        settings.street or ""
    }
    is_footway = footways_in(table, class_columns)
    # A footway drawn on a road's centre line must not take the road's place.
    level = 2 * _labels(table, settings.level).codes.astype(int) + is_footway

    kept = np.flatnonzero(is_wanted[rows])
    is_repeat = np.zeros(len(kept), dtype=bool)
    for is_kind in (is_footway[rows[kept]], ~is_footway[rows[kept]]):
        is_repeat[is_kind] = repeated_lines(lines[kept[is_kind]])
    distinct = kept[~is_repeat]
    parts, line = without_shared_stretches(lines[distinct], level[rows[distinct]])
    part_rows = rows[distinct[line]]
    _account_for(table, is_wanted, np.unique(rows[kept]), np.unique(part_rows), account)
    _warn_of_repeats(table, lines[distinct], parts, np.setdiff1d(rows[kept], rows[distinct]))
    is_filtered = ~is_wanted[rows]
    return RoadLines(
        frame=table,
        rows=part_rows,
        lines=parts,
        heights=_heights(parts, projection),
        filtered=lines[is_filtered],
        filtered_rows=rows[is_filtered],
        is_footway=is_footway,
        projection=projection,
    )


def lines_in_metres(
    frame: pd.DataFrame, crs: str | None
) -> tuple[np.ndarray, np.ndarray, Projection]:
    """The sound lines, the row of each, and their plane. `crs` replaces the frame's own."""
    name, shapes = cells.origin_of(frame).name, shapes_of(frame)
    if shapes is None:
        raise CrashnetError(
            f"{name} has no geometry. Give it as a GIS file or with a column of WKT, or name its "
            "points' columns in inventory_x and inventory_y. For a join by mileposts, name route, "
            "begin, end and milepost."
        )
    parts, rows = line_parts(shapes)
    if not len(parts):
        kinds = listed({shape.geom_type for shape in shapes[:100] if shape is not None})
        raise CrashnetError(f"{name} has no lines, but: {kinds}. Choose the roads with layer=NAME.")
    projection = projection_for(shapely.get_coordinates(parts), crs or crs_of(frame), name)
    xyz = shapely.get_coordinates(parts, include_z=True)
    xyz[:, :2] = projection.to_metres(xyz[:, :2], projection.road_crs)
    lines = shapely.set_coordinates(parts.copy(), xyz)
    length = shapely.length(lines)
    is_sound = (length > SHORTEST) & np.isfinite(length)
    if not is_sound.any():
        raise CrashnetError(f"{name} has no line over {SHORTEST} m long. Check inventory_crs.")
    return lines[is_sound], rows[is_sound], projection


def _without_lists(
    table: pd.DataFrame,
    lines: np.ndarray,
    rows: np.ndarray,
    settings: CoordinateSettings,
    account: RowAccount,
) -> pd.DataFrame:
    table = table.copy(deep=False)
    for name in named(
        settings.street,
        settings.road_class,
        settings.volume and cells.matching_column(table, settings.volume),  # Or a layer has it.
        settings.level,
        *settings.segment_filter,
    ):
        values, lists = with_single_values(cells.column(table, name), lines, rows)
        if lists:
            table[values.name] = values
            account.notes.append(
                f'{lists:,} lines have a list of values in "{values.name}". Each takes the value '
                "that the lines touching it have, or else the first."
            )
    return table


def _heights(lines: np.ndarray, projection: Projection) -> np.ndarray:
    """In metres. A line whose heights are all 0 has none: it was drawn without them."""
    xyz, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    heights = np.where(xyz[:, 2] > LOWEST, xyz[:, 2], np.nan)
    is_measured = np.bincount(line, np.nan_to_num(heights) != 0) > 0
    heights[~is_measured[line]] = np.nan
    if projection.road_crs.is_projected:  # Heights are in the system's own unit, such as feet.
        return heights * projection.road_crs.axis_info[0].unit_conversion_factor
    return heights


def _account_for(
    table: pd.DataFrame,
    is_wanted: np.ndarray,
    sound: np.ndarray,
    kept: np.ndarray,
    account: RowAccount,
) -> None:
    origin, empty = cells.origin_of(table), np.setdiff1d(np.flatnonzero(is_wanted), sound)
    account.add("inventory", "kept", len(kept))
    account.add("inventory", "filtered", np.sum(~is_wanted))
    account.add("inventory", "left out: no line, or one without length", len(empty))
    account.add("inventory", "left out: the same line as an earlier row", len(sound) - len(kept))
    if len(empty):
        rows = listed(origin.row(label) for label in table.index[empty])
        warn(
            f"{origin.name}, rows {rows}: no line, one without length, or one with a coordinate "
            "that is not a number; left out. Fix those that are real roads."
        )


def _warn_of_repeats(
    table: pd.DataFrame, lines: np.ndarray, trimmed: np.ndarray, repeated_rows: np.ndarray
) -> None:
    name = cells.origin_of(table).name
    if len(repeated_rows):
        warn(
            f"{name}: {len(repeated_rows):,} rows draw a line again, and only its first row is "
            "used. If they are of other years, choose one with segment_filter. If they are the "
            "other direction, the volume is that of one direction only."
        )
    if (shared := shapely.length(lines).sum() - shapely.length(trimmed).sum()) > SHORTEST:
        warn(
            f"{name}: {shared:,.0f} m of line run along another line, as where two routes share a "
            "road. Each such stretch stands once, with the name and columns of the longer line."
        )
