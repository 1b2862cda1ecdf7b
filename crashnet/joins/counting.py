"""From a crash list to counts, whether the crashes are placed by milepost or by coordinates."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.stacking import stack_frames
from crashnet.joins import periods
from crashnet.joins.coverage import CrashDates
from crashnet.joins.crash_ids import CrashRows, worst_levels
from crashnet.joins.dates import days_of, years_of
from crashnet.joins.filters import Filter, passes
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import JoinSettings
from crashnet.joins.severity import severity_of
from crashnet.tables import kabco
from crashnet.tables.roles import PLUS

# What a crash has in place of a site's position.
UNMATCHED, ON_FILTERED_SEGMENT = -1, -2
# Ramps and local roads take a few per cent from any join. Below this, something else is wrong.
GOOD_MATCH_RATE = 0.9


def dated_crashes(
    lists: list[pd.DataFrame], year: str | None, settings: JoinSettings
) -> tuple[pd.DataFrame, CrashDates]:
    """All the lists as one, and each row's date. Its year is 0 if there is none."""
    if settings.years and not year:
        lists, year = periods.with_year_of_file(lists, settings.years, "crashes"), periods.YEAR
    frame = stack_frames(lists)
    if not year:
        return frame, CrashDates.of(np.zeros(len(frame)))
    # File by file, since each may write its dates in its own way.
    years = np.concatenate([years_of(file, year, settings.date_format) for file in lists])
    days = pd.concat([days_of(file, year, settings.date_format) for file in lists])
    return frame, CrashDates.of(years, days)


def wanted_crashes(
    frame: pd.DataFrame, years: np.ndarray, crashes: CrashRows, settings: JoinSettings
) -> np.ndarray:
    wanted = _passing(frame, crashes, settings.crash_filter, "crash_filter")
    years = years[crashes.first_row]
    return wanted & (np.isin(years, settings.years) | np.isnan(years)) if settings.years else wanted


def _passing(frame: pd.DataFrame, crashes: CrashRows, conditions: Filter, key: str) -> np.ndarray:
    """A crash passes a filter if any of its rows does, as when one person was on foot."""
    return np.bincount(crashes.number, passes(frame, conditions, key)) > 0


def account_for(
    crashes: CrashRows,
    site: np.ndarray,
    wanted: np.ndarray,
    reasons: np.ndarray,
    account: RowAccount,
) -> None:
    """`reasons` are those of the unmatched crashes."""
    account.add("crashes", "counted", np.sum(wanted & (site >= 0)), always=True)
    account.add("crashes", "merged: another row of the same crash", len(crashes.number) - len(site))
    account.add("crashes", "filtered by crash_filter or years", np.sum(~wanted))
    on_filtered = wanted & (site == ON_FILTERED_SEGMENT)
    account.add("crashes", "filtered with their segment", on_filtered.sum())
    for reason, rows in pd.Series(reasons).value_counts().items():
        account.add("crashes", f"unmatched: {reason}", rows)


def counts_of(
    frame: pd.DataFrame,
    crashes: CrashRows,
    site: np.ndarray,
    size: int,
    settings: JoinSettings,
    account: RowAccount,
) -> dict[str, np.ndarray]:
    """All crashes on each of `size` rows, and those of each severity level and each type."""
    kinds = {"crashes": np.ones(len(site), dtype=bool)}
    if settings.severity:
        kinds |= _levels_of(frame, crashes, settings, account)
    for column, (name, conditions) in zip(
        settings.type_columns, settings.crash_types.items(), strict=True
    ):
        if cells.header_key(column) in map(cells.header_key, kinds):
            raise CrashnetError(
                f'crash_types: "{column}" is the column of a severity level or of another type '
                "already. Give this type another name."
            )
        kinds[column] = _passing(frame, crashes, conditions, f"crash_types.{name}")
    account.types = settings.type_columns
    counts = {
        column: np.bincount(site[is_of_kind & (site >= 0)], minlength=size)
        for column, is_of_kind in kinds.items()
    }
    of_levels = {column: counts[column].sum() for column in account.kabco}
    if doubt := kabco.share_warning(account.kabco, of_levels) if of_levels else None:
        warn(doubt)
    if account.types:
        totals = (f"{column} {counts[column].sum():,}" for column in account.types)
        account.notes.append(f"The counted crashes of each type: {listed(totals, 30)}.")
    return counts


def _levels_of(
    frame: pd.DataFrame, crashes: CrashRows, settings: JoinSettings, account: RowAccount
) -> dict[str, np.ndarray]:
    """For each level's column, which crashes have that level."""
    severity = severity_of(frame, settings)
    worst = worst_levels(frame, crashes, severity)
    in_order = sorted(zip(severity.ranks, severity.columns, strict=True))
    letters = {column: severity.letters.get(column, "") for _, column in in_order}
    account.severity = severity.as_roles()
    if severity.is_ordered:
        account.kabco = letters
        account.notes.append(
            f"The levels, most severe first, and their KABCO letters: {kabco.described(letters)}. "
            "Crashes are priced by these letters, and data.kabco corrects them."
        )
        if sums := [level for level in account.severity if PLUS in level]:
            warn(
                f"A model will take {listed(sums)} as one level. If that is wrong, list the levels "
                "in severity_levels, most severe first."
            )
    else:
        account.notes.append(
            f'Nothing says which of the levels in "{settings.severity}" is the worse, so a model '
            'cannot use them. List them, most severe first, as in "severity_levels={1:k,2:a,3:o}".'
        )
    # Listed levels are written in their order, and others in that of their labels.
    columns = list(letters) if settings.severity_levels else severity.columns
    return {column: worst == severity.columns.index(column) for column in columns}
