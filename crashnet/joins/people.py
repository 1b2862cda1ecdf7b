"""The people who were killed or injured in each crash."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files import cells
from crashnet.joins.crash_ids import CrashRows
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import JoinSettings
from crashnet.joins.severity import people_in, severity_of
from crashnet.tables.roles import PEOPLE

# A count is the crash's own total if it is the same in all rows of this share of the crashes.
REPEATED = 0.9


def people_of(
    frame: pd.DataFrame, crashes: CrashRows, settings: JoinSettings, account: RowAccount
) -> dict[str, np.ndarray]:
    """For each new column, the people of each crash."""
    keys = [list(map(cells.header_key, names)) for names in (settings.people, settings.severity)]
    if len(settings.people) == 1 and keys[0] == keys[1]:
        return _of_rows(frame, crashes, settings)
    found, rows = {}, np.bincount(crashes.number)
    for name in settings.people:
        people = people_in(frame, name)
        totals, most = np.bincount(crashes.number, people), np.zeros(len(rows))
        np.maximum.at(most, crashes.number, people)
        # A list of people or vehicles often repeats the crash's own total in each of its rows.
        is_same = (totals == most * rows)[(rows > 1) & (most > 0)]
        share = is_same.mean() if len(is_same) else 1.0
        if len(is_same):
            how = "counts once for each crash" if share >= REPEATED else "is added up over its rows"
            text = f'"{name}" is the same in all rows of {share:.1%} of the crashes that have '
            text += f"several rows and any such person, so it {how}."
            (warn if 0.5 < share < 1 else account.notes.append)(text)
        found[PEOPLE + name] = (most if share >= REPEATED else totals).astype(np.int32)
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
