"""Several files as one table, and the years that an inventory stands for."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet.data import cells
from crashnet.data.files.shapes import crs_of, in_one_system
from crashnet.data.files.writing import with_columns
from crashnet.errors import CrashnetError, listed, warn

YEAR = "year"
# A year with under this share of the usual crashes is probably incomplete, and under the second
# share it is a typing error. Neither shows with fewer crashes a year than the last.
PARTIAL_YEAR, STRAY_YEAR, TELLING_CRASHES = 0.7, 0.03, 100


def dated(frames: Sequence[pd.DataFrame], years: Sequence[int], key: str) -> list[pd.DataFrame]:
    if len(frames) != len(years):
        hint = ", or name the crash list's year or date in crash_year" if key == "crashes" else ""
        raise CrashnetError(
            f"years has {len(years)} entries but {key} has {len(frames)} file(s). "
            f"Give one year per file{hint}."
        )
    return [
        with_columns(f, {YEAR: np.full(len(f), year)})
        for f, year in zip(frames, years, strict=True)
    ]


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Columns are matched by name, whatever their order, case and spaces in each file."""
    if len(frames) == 1:
        return frames[0].copy(deep=False)
    frames = in_one_system(frames)
    spelling: dict[str, str] = {}
    renamed = [
        frame.rename(columns=lambda name: spelling.setdefault(cells.header_key(name), name))
        for frame in frames
    ]
    whole = pd.concat(renamed, ignore_index=True)
    origins, labels = [cells.origin_of(frame) for frame in frames], []
    for origin, frame in zip(origins, frames, strict=True):
        name = Path(origin.name).name
        is_numbered = frame.index.dtype.kind == "i"
        rows = frame.index + origin.first_row if is_numbered else map(origin.row, frame.index)
        labels += [f"{row} of {name}" for row in rows]
    whole.index = pd.Index(labels, dtype=object)
    decimals = {origin.decimal for origin in origins}
    decimal = decimals.pop() if len(decimals) == 1 else None
    text = tuple(name for name in origins[0].text if all(name in own.text for own in origins))
    whole.attrs["origin"] = dataclasses.asdict(
        dataclasses.replace(origins[0], name="The files", decimal=decimal, text=text)
    )
    if crs := next(filter(None, map(crs_of, frames)), None):
        whole.attrs["crs"] = crs
    return whole


def for_each_year(inventory: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    rows = np.tile(np.arange(len(inventory)), len(years))
    return with_columns(inventory.iloc[rows], {YEAR: np.repeat(years, len(inventory))})


def years_covered(crash_years: np.ndarray) -> list[int]:
    """The years that a crash list has. A year that it lacks is unknown, not free of crashes."""
    crashes = pd.Series(crash_years).value_counts().sort_index()
    if crashes.empty:
        raise CrashnetError("No crash has a year. Check crash_year.")
    usual = crashes[crashes >= STRAY_YEAR * crashes.max()].median()
    stray = crashes.index[(crashes < STRAY_YEAR * usual) & (usual >= TELLING_CRASHES)]
    if len(stray):
        warn(
            f"The crash list has hardly any rows in {listed(stray.astype(int))}, so those are left "
            "unmatched. To choose the years yourself, give years=."
        )
    years = [int(year) for year in crashes.index.difference(stray)]
    if gaps := sorted(set(range(years[0], years[-1])) - set(years)):
        warn(f"The crash list has no rows in {listed(gaps)}, so the table has none for them.")
    return years


def warn_of_thin_years(years: np.ndarray, crashes: np.ndarray) -> None:
    """`years` and `crashes` are those of the segments."""
    totals, advice = pd.Series(crashes).groupby(years).sum(), "Check the routes and years"
    usual = totals.median()
    for year, total in totals.items():
        when = f" in {year:g}" if year else ""
        if total == 0:
            warn(f"No crash matched{when}. {advice} before trusting those zeros.")
        elif total < PARTIAL_YEAR * usual and usual >= TELLING_CRASHES:
            warn(
                f"Only {total:,} crashes matched{when}, against about {usual:,.0f} in other years. "
                "If the list covers only part of that year, leave it out with years=."
            )
