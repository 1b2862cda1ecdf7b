"""From an agency's raw tables to one row per site."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from crashnet import disk
from crashnet.files import writing
from crashnet.files.column_types import with_text_declared
from crashnet.joins.by_milepost import join
from crashnet.joins.result import JoinResult
from crashnet.joins.settings import CoordinateSettings, MilepostSettings
from crashnet.settings import build_given, suggests_keywords
from crashnet.tables.make_table import require_frame
from crashnet.tables.roles import LengthUnit

Frames: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]


@suggests_keywords
def join_mileposts(
    inventory: Frames,
    crashes: Frames,
    *,
    route: str | Sequence[str],
    begin: str,
    end: str,
    milepost: str,
    year: str | None = None,
    years: Sequence[int] = (),
    crash_route: str | Sequence[str] | None = None,
    crash_year: str | None = None,
    date_format: str | None = None,
    crash_id: str | Sequence[str] | None = None,
    severity: str | None = None,
    severity_levels: Mapping[Any, str] | None = None,
    crash_types: Mapping[str, Mapping[str, Any]] | None = None,
    crash_filter: Mapping[str, Any] | None = None,
    segment_filter: Mapping[str, Any] | None = None,
    layers: Frames = (),
    layer_route: str | Sequence[str] | None = None,
    layer_begin: str | Sequence[str] | None = None,
    layer_end: str | Sequence[str] | None = None,
    layer_levels: str | Sequence[str] | None = None,
) -> JoinResult:
    """Counts the crashes of a crash list on each segment of an inventory, like `crashnet prepare`.

    Args:
        inventory: One row per segment, or per segment and year; or several such tables.
        crashes: One row per crash, person or vehicle; or several such tables.
        route, begin, end: The inventory's columns of a position. A route may take several.
        milepost: The crash list's column of a position.
        year: The inventory's column of years. Without it, one inventory serves every year.
        years: The year of each table in turn, or else the years to keep.
        crash_route, crash_year: The crash list's route, and its year or date.
        date_format: Such as "dd/mm/yy", where the dates themselves leave it open.
        crash_id: The columns that identify a crash. It then counts once, at its worst severity.
        severity: A column of the crash list, to count each of its levels too.
        severity_levels: Each code's level, most severe first, such as {2: "ka", 5: "ka", 1: "o"}.
        crash_types: A filter for each type, such as {"dark": {"light": [4, 5]}}. That gives the
            column `crashes_dark`. A crash has a type if any of its rows passes the filter.
        crash_filter, segment_filter: The rows to keep, such as {"type": [34, 35], "lanes": ">=4"}.
        layers: Tables with mileposts of their own, such as traffic or curves, to lay over it.
        layer_route, layer_begin, layer_end: The layers' position columns, if their names differ.
        layer_levels: The layers' columns of numeric codes, which must not be averaged.

    Returns:
        A pair: the inventory with the column `crashes`, and the crashes that matched no segment.
        The pair's `account` says what became of every input row.

    Examples:
        >>> segments = pd.DataFrame({"route": "A", "from": [0, 1], "to": [1, 2]})
        >>> crashes = pd.DataFrame({"route": "A", "mp": [0.5, 1.0, 1.5, 7.0]})
        >>> joined = crashnet.join_mileposts(
        ...     segments, crashes, route="route", begin="from", end="to", milepost="mp"
        ... )
        >>> counted, unmatched = joined
        >>> counted["crashes"].tolist(), joined.account["rows"].tolist()
        ([1, 2], [2, 3, 1])
    """
    settings = build_given(MilepostSettings, locals())
    return join.join_mileposts(_frames(inventory), _frames(crashes), settings, _frames(layers))


@suggests_keywords
def join_coordinates(
    inventory: Frames,
    crashes: Frames,
    *,
    x: str | None = None,
    y: str | None = None,
    crs: str | None = None,
    inventory_crs: str | None = None,
    street: str | None = None,
    crash_street: str | None = None,
    match_street: bool = False,
    road_class: str | None = None,
    cut: str = "0.1mi",
    within: str = "30m",
    length_unit: LengthUnit = "mi",
    intersections: bool = False,
    junction_within: str = "30m",
    junction_merge: str = "15m",
    volume: str | None = None,
    volume_per_side: bool = False,
    level: str | None = None,
    most_at_point: int | None = None,
    years: Sequence[int] = (),
    crash_year: str | None = None,
    date_format: str | None = None,
    crash_id: str | Sequence[str] | None = None,
    severity: str | None = None,
    severity_levels: Mapping[Any, str] | None = None,
    crash_types: Mapping[str, Mapping[str, Any]] | None = None,
    crash_filter: Mapping[str, Any] | None = None,
    segment_filter: Mapping[str, Any] | None = None,
) -> JoinResult:
    """Cuts road lines into pieces and counts the crashes near each, like `crashnet prepare`.

    Args:
        inventory: Road lines, from `read_table(path, geometry=True)` or GeoPandas.
        crashes: Crash points, or a table with the columns `x` and `y`. It may be a list of them.
        x, y: The crash list's longitude and latitude, or easting and northing.
        crs, inventory_crs: The coordinate systems of the crashes and roads, in place of the files'.
        street, road_class: The roads' columns by which lines are joined into routes.
        crash_street: The crash list's street, if it is not named like the roads'.
        match_street: Whether a crash is set aside if it names another street than any nearby.
        cut, within: About how long a piece is, and how far from it a crash may lie.
        length_unit: The unit of the pieces' `begin`, `end` and `length`.
        intersections: Whether junctions become sites of their own.
        junction_within: A crash within this distance of a junction counts at the junction.
        junction_merge: Two junctions within this distance of each other are one.
        volume: The roads' traffic, for each junction's major and minor volume.
        volume_per_side: Whether each side of a divided road has only its own direction's traffic.
        most_at_point: Where more crashes than this have the same coordinates, they are set aside.
        level: The roads' column that tells a bridge from the ground.
        years, crash_year, date_format, crash_id, severity, severity_levels: See `join_mileposts`.
        crash_types: A filter for each type of crash that is counted too.
        crash_filter, segment_filter: The crashes and the lines to keep.

    Returns:
        A pair: the pieces by year, and the unmatched crashes. The pair's `account` says what
        became of every input row, and its `intersections` has the junctions.

    Examples:
        >>> lines, points = crashnet.simulate("town_roads"), crashnet.simulate("town_crashes")
        >>> sites, _ = crashnet.join_coordinates(lines, points, x="lon", y="lat", crs="EPSG:4326")
        >>> int(sites["crashes"].sum()) == len(points)
        True
    """
    settings = build_given(CoordinateSettings, locals())
    from crashnet.joins.by_coordinates.join import join_coordinates as join

    return join(_frames(inventory), _frames(crashes), settings, intersections)


def write_table(frame: pd.DataFrame, path: str | Path, *, overwrite: bool = False) -> None:
    """Writes a table as the commands do: whole or not at all, and with text that stays text.

    Args:
        frame: Any table. For a GIS layer it needs its geometry.
        path: A .csv, .tsv, .xlsx, .gpkg or .geojson file.
        overwrite: Whether an existing file may be replaced. A GeoPackage keeps its other layers.

    Examples:
        >>> crashnet.write_table(crashnet.simulate("town_roads"), "roads.gpkg")
        >>> crashnet.read_table("roads.gpkg", geometry=True).attrs["crs"]
        'EPSG:32616'
    """
    with disk.guarding():
        disk.claim(Path(path), overwrite)
        writing.write_table(with_text_declared(require_frame(frame)), Path(path))


def _frames(tables: Frames) -> list[pd.DataFrame]:
    return [
        require_frame(table) for table in (tables if isinstance(tables, list | tuple) else [tables])
    ]
