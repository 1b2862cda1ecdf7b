"""crashnet prepare"""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet import progress
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.keys import DataKeys
from crashnet.data import cells
from crashnet.data.files.reading import ReadOptions, read_cells
from crashnet.data.files.writing import check_format, with_columns, write_table
from crashnet.data.roads.mileposts import BOUNDARY_RULE, JoinColumns, join_mileposts
from crashnet.data.roles import named
from crashnet.errors import CrashnetError, warn
from crashnet.settings import build_from


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys):
    inventory: tuple[str, ...]
    crashes: tuple[str, ...]
    years: tuple[int, ...]
    output: Path | None
    unmatched: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    output, unmatched_path = _outputs(keys)
    columns = build_from(JoinColumns, config)
    position = named(columns.route, columns.begin, columns.end)
    inventories = _read("inventory", keys.inventory, position, keys.options)
    position = named(columns.crash_route or columns.route, columns.milepost)
    lists = _read("crashes", keys.crashes, position, keys.options)
    if keys.years:
        inventories = _dated(inventories, keys.years, "inventory")
        lists = lists if columns.crash_year else _dated(lists, keys.years, "crashes")
        columns = dataclasses.replace(columns, year="year")
    elif not columns.year and (len(inventories) > 1 or len(lists) > 1 or columns.crash_year):
        warn("Without years= or year=, all files are taken to cover one period together.")
    segments, unmatched = join_mileposts(_stacked(inventories), _stacked(lists), columns)
    _warn_of_empty_years(segments, columns.year)
    write_table(segments, output)
    write_table(unmatched, unmatched_path)
    print(BOUNDARY_RULE)
    print(f"Wrote {len(segments):,} rows with {segments['crashes'].sum():,} crashes to {output}.")
    print(f"Wrote {len(unmatched):,} unmatched crashes to {unmatched_path}.")


def _outputs(keys: Keys) -> tuple[Path, Path]:
    output = keys.writable("output", keys.output)
    unmatched = keys.writable(
        "unmatched", keys.unmatched or output.with_stem(f"{output.stem}_unmatched")
    )
    if output.resolve() == unmatched.resolve():
        raise CrashnetError("output and unmatched name the same file. Change one.")
    check_format(output)
    check_format(unmatched)
    return output, unmatched


def _read(
    key: str, names: tuple[str, ...], wanted: tuple[str, ...], options: ReadOptions
) -> list[pd.DataFrame]:

    if not names:
        raise CrashnetError(f"{key} is not set. Add {key}=[FILE,...]; --help shows an example.")
    paths = [path for name in names for path in _matching(name)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise CrashnetError(f"{key} names a file twice, which would count its rows twice.")
    frames = [read_cells(path, wanted, options) for path in progress.track(paths, f"Reading {key}")]
    for frame in frames:  # Checked file by file, so that an error names its own file and row.
        cells.column(frame, wanted[0])
        for name in wanted[1:]:
            cells.to_numbers(cells.column(frame, name), cells.origin_of(frame))
    return frames


def _matching(name: str) -> list[Path]:
    """The file with this name, or else those that it matches as a pattern."""
    path = Path(name)
    return [path] if path.exists() else sorted(path.parent.glob(path.name)) or [path]


def _dated(frames: list[pd.DataFrame], years: tuple[int, ...], key: str) -> list[pd.DataFrame]:
    if len(frames) != len(years):
        hint = ", or name the crash list's year column in crash_year" if key == "crashes" else ""
        raise CrashnetError(
            f"years has {len(years)} entries but {key} has {len(frames)} files. Give one year "
            f"per file{hint}."
        )
    return [
        with_columns(frame, {"year": np.full(len(frame), year)})
        for frame, year in zip(frames, years, strict=True)
    ]


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Columns are matched by name, whatever their order, case and spaces in each file."""
    if len(frames) == 1:
        return frames[0]
    spelling: dict[str, str] = {}
    renamed = [
        f.rename(columns=lambda name: spelling.setdefault(cells.text_key(name), name))
        for f in frames
    ]
    stacked = pd.concat(renamed, ignore_index=True)
    origins = [cells.origin_of(frame) for frame in frames]
    stacked.index = pd.Index(
        [
            f"{o.row(label)} of {Path(o.name).name}"
            for o, f in zip(origins, frames, strict=True)
            for label in f.index
        ]
    )
    decimals = {origin.decimal for origin in origins}
    joint = dataclasses.replace(
        origins[0], name="The files", decimal=decimals.pop() if len(decimals) == 1 else None
    )
    stacked.attrs["origin"] = dataclasses.asdict(joint)
    return stacked


def _warn_of_empty_years(segments: pd.DataFrame, year: str | None) -> None:
    advice = "Check the routes and years before trusting those zeros."
    if year:
        totals = segments["crashes"].groupby(cells.column(segments, year), observed=True).sum()
        for label in totals.index[totals == 0]:
            warn(f"No crash matched in {label}. {advice}")
    elif not segments["crashes"].any():
        warn(f"No crash matched. {advice}")
