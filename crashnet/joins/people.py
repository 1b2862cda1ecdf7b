"""The people who were killed or injured in each crash."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.joins.crash_ids import CrashRows
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import JoinSettings
from crashnet.joins.severity import people_in, severity_of
from crashnet.tables.roles import PEOPLE


def people_of(
    frame: pd.DataFrame, crashes: CrashRows, settings: JoinSettings, account: RowAccount
) -> dict[str, np.ndarray]:
    """For each new column, the people of each crash."""
    keys = [list(map(cells.header_key, names)) for names in (settings.people, settings.severity)]
    if len(settings.people) == 1 and keys[0] == keys[1]:
        return _of_rows(frame, crashes, settings)
    found = {}
    for name in settings.people:
        people = people_in(frame, name)
        of_first = people[crashes.first_row]
        # A list of people or vehicles often repeats the crash's own total in each of its rows.
        is_repeated = (people == of_first[crashes.number]).all()
        if len(of_first) < len(people):
            how = "counts once, since it is" if is_repeated else "is added up, since it is not"
            account.notes.append(f'"{name}" {how} the same in all rows of a crash.')
        totals = of_first if is_repeated else np.bincount(crashes.number, people)
        found[PEOPLE + name] = totals.astype(np.int32)
    return found


def _of_rows(
    frame: pd.DataFrame, crashes: CrashRows, settings: JoinSettings
) -> dict[str, np.ndarray]:
    """Each row is a person, at that level of severity."""
    if len(crashes.first_row) == len(frame):
        raise CrashnetError(
            f"people={settings.people[0]} takes each row for a person, but every crash has just "
            "one row. Name the crash in crash_id, or give people the columns that count them."
        )
    severity = severity_of(frame, settings)
    return {
        PEOPLE + name: np.bincount(crashes.number, severity.level == level).astype(np.int32)
        for level, name in enumerate(severity.names)
    }
