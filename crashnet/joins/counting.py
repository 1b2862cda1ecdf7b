"""From a crash list to counts, whether the crashes are placed by milepost or by coordinates."""

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.writing import with_columns
from crashnet.joins.crash_ids import CrashRows, worst_levels
from crashnet.joins.dated_list import DatedList
from crashnet.joins.filters import Filter, passes
from crashnet.joins.people import people_of
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import JoinSettings
from crashnet.joins.severity import severity_of
from crashnet.tables import kabco
from crashnet.tables.roles import MATCHED_POSITION, MATCHED_YEAR, PLUS

# What a crash has in place of a site's position.
UNMATCHED, ON_FILTERED_SEGMENT = -1, -2
# Ramps and local roads take a few per cent from any join. Below this, something else is wrong.
GOOD_MATCH_RATE = 0.9


def wanted_crashes(
    frame: pd.DataFrame, years: np.ndarray, crashes: CrashRows, settings: JoinSettings
) -> np.ndarray:
    wanted = _passing(frame, crashes, settings.crash_filter, "crash_filter", settings)
    years = years[crashes.first_row]
    return wanted & (np.isin(years, settings.years) | np.isnan(years)) if settings.years else wanted


def _passing(
    frame: pd.DataFrame, crashes: CrashRows, conditions: Filter, key: str, settings: JoinSettings
) -> np.ndarray:
    """A crash passes a filter if any of its rows does, as when one person was on foot."""
    rows = passes(frame, conditions, key, date_format=settings.date_format)
    return np.bincount(crashes.number, rows) > 0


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


def kinds_of(
    frame: pd.DataFrame, crashes: CrashRows, settings: JoinSettings, account: RowAccount
) -> dict[str, np.ndarray]:
    """What each crash adds to each count: of all crashes, a level, a type, or people."""
    kinds = {"crashes": np.ones(len(crashes.first_row), dtype=bool)}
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
        kinds[column] = _passing(frame, crashes, conditions, f"crash_types.{name}", settings)
    people = people_of(frame, crashes, settings, account)
    account.types, account.people = settings.type_columns, list(people)
    return {name: values.astype(np.int8) for name, values in kinds.items()} | people


def counts_of(
    kinds: dict[str, np.ndarray], row: np.ndarray, size: int, account: RowAccount
) -> dict[str, np.ndarray]:
    """The `kinds` added up on each of `size` rows. `row` is each crash's."""
    counts = {
        column: np.bincount(row[row >= 0], values[row >= 0], size).astype(int)
        for column, values in kinds.items()
    }
    of_levels = {column: counts[column].sum() for column in account.kabco}
    if doubt := kabco.share_warning(account.kabco, of_levels) if of_levels else None:
        warn(doubt)
    for things, columns in (("crashes of each type", account.types), ("people", account.people)):
        if totals := listed((f"{column} {counts[column].sum():,}" for column in columns), 30):
            account.notes.append(f"The counted {things}: {totals}.")
    return counts


def matched_crashes(
    dated: DatedList,
    crashes: CrashRows,
    kinds: dict[str, np.ndarray],
    chosen: np.ndarray,
    places: dict[str, np.ndarray],
) -> pd.DataFrame:
    """The first row of each `chosen` crash, with its entry of `places` and what it counts as."""
    rows, years = crashes.first_row[chosen], dated.dates.years
    added = places | ({MATCHED_YEAR: years[rows].astype(int)} if years.any() else {})
    added |= {name: values[rows] for name, values in dated.times.items()}
    added |= {name: values[chosen] for name, values in kinds.items() if name != "crashes"}
    matched = with_columns(dated.frame.iloc[rows], added)
    origin = cells.origin_of(matched)
    cells.set_origin(matched, origin, text=(*origin.text, MATCHED_POSITION[0]))
    return matched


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
            f'Nothing says which of the levels in "{settings.severity[0]}" is the worse, so a '
            "model cannot use them. List them, most severe first, as in "
            '"severity_levels={1:k,2:a,3:o}".'
        )
    # Listed levels are written in their order, and others in that of their labels.
    columns = list(letters) if settings.severity_levels else severity.columns
    return {column: worst == severity.columns.index(column) for column in columns}
