"""From an agency's raw tables to one row per site."""

import pandas as pd

from crashnet.data.roads import mileposts
from crashnet.settings import build_from, suggests_keywords


@suggests_keywords
def join_mileposts(
    inventory: pd.DataFrame,
    crashes: pd.DataFrame,
    *,
    route: str,
    begin: str,
    end: str,
    milepost: str,
    year: str | None = None,
    crash_route: str | None = None,
    crash_year: str | None = None,
    severity: str | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts the crashes of a crash list on each segment of an inventory.

    Args:
        inventory: One row per segment, or per segment and year.
        crashes: One row per crash.
        route, begin, end: The inventory's columns of a segment's position.
        milepost: The crash list's column of a crash's position.
        year: The inventory's column of years.
        crash_route, crash_year: The crash list's names for those, where they differ.
        severity: A column of the crash list, to count each of its levels too.

    Returns:
        The inventory with the column `crashes`, and the crashes that matched no segment.

    Example:
        >>> segments = pd.DataFrame({"route": "A", "from": [0, 1], "to": [1, 2]})
        >>> crashes = pd.DataFrame({"route": "A", "mp": [0.5, 1.0, 1.5, 7.0]})
        >>> counted, unmatched = crashnet.join_mileposts(
        ...     segments, crashes, route="route", begin="from", end="to", milepost="mp"
        ... )
        >>> counted["crashes"].tolist(), unmatched["reason"].tolist()
        ([1, 2], ['milepost on no segment'])
    """
    columns = build_from(mileposts.JoinColumns, locals())
    return mileposts.join_mileposts(inventory, crashes, columns)
