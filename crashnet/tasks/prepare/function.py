"""From an agency's raw tables to one row per site."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from crashnet import disk
from crashnet.files import cells, writing
from crashnet.files.column_types import with_text_declared
from crashnet.joins.by_milepost import join
from crashnet.joins.result import JoinResult
from crashnet.joins.settings import CoordinateSettings, MilepostSettings
from crashnet.keywords import takes
from crashnet.settings import BaseSettings, build_from
from crashnet.tables.make_table import require_frame

Frames: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]


class Tables(BaseSettings):
    inventory: Frames = field(kw_only=False)
    crashes: Frames = field(kw_only=False)


class MilepostArguments(MilepostSettings, Tables):
    layers: Frames = ()
    """Tables with mileposts of their own, such as traffic or curves, to lay over the inventory."""


class CoordinateArguments(CoordinateSettings, Tables):
    intersections: bool = False
    """Whether the junctions become sites of their own."""
    layers: Frames | Mapping[str, pd.DataFrame] = ()
    """Points, lines or polygons whose columns the sites get by location. A dict names them."""


@takes(MilepostArguments)
def join_mileposts(inventory: Frames, crashes: Frames, **keywords: Any) -> JoinResult:
    """Counts the crashes of a crash list on each segment of an inventory, like `crashnet prepare`.

    Args:
        inventory: One row per segment, or per segment and year; or several such tables.
        crashes: One row per crash, person or vehicle; or several such tables.

    Returns:
        A pair: the inventory with the column `crashes`, and the crashes that matched no segment.
        The pair's `account` says what became of every input row, and its `matched` has the counted
        crashes with their segments. Pass its `severity`, `kabco`, `types` and `duration` to `fit`.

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
    settings, layers = build_from(MilepostSettings, keywords), _frames(keywords.get("layers", ()))
    return join.join_mileposts(_frames(inventory), _frames(crashes), settings, layers)


@takes(CoordinateArguments)
def join_coordinates(inventory: Frames, crashes: Frames, **keywords: Any) -> JoinResult:
    """Cuts road lines into pieces and counts the crashes near each, like `crashnet prepare`.

    Args:
        inventory: Road lines, from `read_table(path, geometry=True)` or GeoPandas. Points, polygons
            and the rows of a table with coordinates are sites as they are.
        crashes: Crash points, or a table with the columns `x` and `y`. It may be a list of them.

    Returns:
        A pair: the pieces by year, and the unmatched crashes. It has the same attributes as that of
        `join_mileposts`. Its `intersections` has the junctions, and `matched_at_intersections`
        their crashes.

    Examples:
        >>> lines, points = crashnet.simulate("town_roads"), crashnet.simulate("town_crashes")
        >>> sites, _ = crashnet.join_coordinates(lines, points, x="lon", y="lat", crs="EPSG:4326")
        >>> int(sites["crashes"].sum()) == len(points)
        True
    """
    from crashnet.joins.by_coordinates.join import join_coordinates as join

    settings = build_from(CoordinateSettings, keywords)
    has_junctions, layers = keywords.get("intersections", False), keywords.get("layers", ())
    return join(_frames(inventory), _frames(crashes), settings, has_junctions, _frames(layers))


def write_table(frame: pd.DataFrame, path: str | Path, *, overwrite: bool = False) -> None:
    """Writes a table as the commands do: whole or not at all, and with text that stays text.

    Args:
        frame: Any table. For a GIS layer it needs its geometry.
        path: A .csv, .tsv, .xlsx, .gpkg or .geojson file, or a .zip file for a shapefile.
        overwrite: Whether an existing file may be replaced. A GeoPackage keeps its other layers.

    Examples:
        >>> crashnet.write_table(crashnet.simulate("town_roads"), "roads.gpkg")
        >>> crashnet.read_table("roads.gpkg", geometry=True).attrs["crs"]
        'EPSG:32616'
    """
    with disk.guarding():
        disk.claim(Path(path), overwrite)
        writing.write_table(with_text_declared(require_frame(frame)), Path(path))


def _frames(tables: Frames | Mapping[str, pd.DataFrame]) -> list[pd.DataFrame]:
    if isinstance(tables, Mapping):
        frames = [require_frame(table).copy(deep=False) for table in tables.values()]
        for name, frame in zip(tables, frames, strict=True):
            cells.set_origin(frame, cells.origin_of(frame), name=name)
        return frames
    return [
        require_frame(table) for table in (tables if isinstance(tables, list | tuple) else [tables])
    ]
