"""crashnet prepare"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from crashnet import progress
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.keys import DataKeys
from crashnet.commands.shell.paths import matching_files
from crashnet.commands.shell.words import as_list, command_line
from crashnet.data import cells
from crashnet.data.files.reading import ReadOptions, read_cells
from crashnet.data.files.writing import check_format, write_table
from crashnet.data.roads.account import Joined
from crashnet.data.roads.columns import JoinColumns
from crashnet.data.roads.mileposts import BOUNDARY_RULE, join_mileposts
from crashnet.errors import CrashnetError
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import build_from

LISTS_OF_COLUMNS = ["route", "crash_route", "crash_id"]
LISTS_OF_COLUMNS += ["layer_route", "layer_begin", "layer_end", "layer_levels"]


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys):
    inventory: tuple[str, ...]
    crashes: tuple[str, ...]
    layers: tuple[str, ...]
    begin: str
    end: str
    milepost: str
    output: Path | None
    unmatched: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    output, unmatched_path = _outputs(keys)
    sites, unmatched = found = joined(keys, config)
    write_table(sites, output)
    write_table(unmatched, unmatched_path)
    note = "\n".join([BOUNDARY_RULE, *found.notes])
    terminal.show([Block("What became of every row", found.account, note)])
    print(f"\nWrote {len(sites):,} rows with {sites['crashes'].sum():,} crashes to {output}.")
    print(f"Wrote {len(unmatched):,} unmatched crashes to {unmatched_path}.")
    print(f"Next: {command_line('inspect', str(output))}")


def joined(keys: Keys, config: Config) -> Joined:
    if not (keys.inventory and keys.crashes):
        key = "crashes" if keys.inventory else "inventory"
        raise CrashnetError(f"{key} is not set. Add {key}=FILE; --help shows an example.")
    inventories = _read("inventory", keys.inventory, (keys.begin, keys.end), keys.options)
    lists = _read("crashes", keys.crashes, (keys.milepost,), keys.options)
    layers = _read("layers", keys.layers, (keys.begin, keys.end), keys.options)
    frames = [*inventories, *lists, *layers]
    names = {key: _column_names(key, config[key], frames) for key in LISTS_OF_COLUMNS}
    return join_mileposts(inventories, lists, build_from(JoinColumns, config | names), layers)


def _column_names(key: str, value: object, frames: list[pd.DataFrame]) -> object:
    """A comma parts two columns, unless it is in the name of one."""
    if not isinstance(value, str) or any(not cells.absent(frame, [value]) for frame in frames):
        return value
    return as_list(key, value)


def _outputs(keys: Keys) -> tuple[Path, Path]:
    output = keys.writable("output", keys.output)
    beside = output.with_stem(f"{output.stem}_unmatched")
    unmatched = keys.writable("unmatched", keys.unmatched or beside)
    if output.resolve() == unmatched.resolve():
        raise CrashnetError("output and unmatched name the same file. Change one.")
    check_format(output)
    check_format(unmatched)
    return output, unmatched


def _read(
    key: str, names: tuple[str, ...], wanted: tuple[str, ...], options: ReadOptions
) -> list[pd.DataFrame]:
    paths = [path for name in names for path in matching_files(name) or [Path(name)]]
    if len({path.resolve() for path in paths}) < len(paths):
        raise CrashnetError(f"{key} names a file twice, which would count its rows twice.")
    return [read_cells(path, wanted, options) for path in progress.track(paths, f"Reading {key}")]
