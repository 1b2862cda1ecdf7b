"""From an agency's raw tables to one row per site."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from crashnet.data.roads import mileposts
from crashnet.data.roads.account import Joined
from crashnet.data.roads.columns import JoinColumns
from crashnet.data.table import require_frame
from crashnet.settings import build_from, suggests_keywords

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
    crash_filter: Mapping[str, Any] | None = None,
    segment_filter: Mapping[str, Any] | None = None,
    layers: Frames = (),
    layer_route: str | Sequence[str] | None = None,
    layer_begin: str | Sequence[str] | None = None,
    layer_end: str | Sequence[str] | None = None,
    layer_levels: str | Sequence[str] | None = None,
) -> Joined:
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
        crash_id: What the rows of one crash share, so that it counts once, at its worst severity.
        severity: A column of the crash list, to count each of its levels too.
        severity_levels: Its codes' levels, most severe first, such as {2: "ka", 5: "ka", 1: "o"}.
        crash_filter, segment_filter: The rows to keep, such as {"type": [34, 35], "lanes": ">=4"}.
        layers: Tables with mileposts of their own, such as traffic or curves, to lay over it.
        layer_route, layer_begin, layer_end: Their columns of a position, where those differ.
        layer_levels: Their columns of numbers that are codes, which must not be averaged.

    Returns:
        A pair: the inventory with the column `crashes`, and the crashes that matched no segment.
        The pair's `account` says what became of every input row.

    Example:
        >>> segments = pd.DataFrame({"route": "A", "from": [0, 1], "to": [1, 2]})
        >>> crashes = pd.DataFrame({"route": "A", "mp": [0.5, 1.0, 1.5, 7.0]})
        >>> joined = crashnet.join_mileposts(
        ...     segments, crashes, route="route", begin="from", end="to", milepost="mp"
        ... )
        >>> counted, unmatched = joined
        >>> counted["crashes"].tolist(), joined.account["rows"].tolist()
        ([1, 2], [2, 3, 1])
    """
    given = {name: value for name, value in locals().items() if value is not None}
    columns = build_from(JoinColumns, given)
    return mileposts.join_mileposts(_frames(inventory), _frames(crashes), columns, _frames(layers))


def _frames(tables: Frames) -> list[pd.DataFrame]:
    return [
        require_frame(table) for table in (tables if isinstance(tables, list | tuple) else [tables])
    ]
