"""crashnet prepare"""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from crashnet import progress
from crashnet.commands.shell.composing import Config
from crashnet.commands.shell.keys import DataKeys
from crashnet.commands.shell.paths import matching_files
from crashnet.commands.shell.words import as_list, command_line, setting
from crashnet.data import cells
from crashnet.data.files.layer_writing import is_layer, require_shapes
from crashnet.data.files.reading import ReadOptions, layers_matching, read_cells
from crashnet.data.files.writing import check_format, write_table
from crashnet.data.roads.account import Joined
from crashnet.data.roads.columns import CrashColumns, JoinColumns
from crashnet.data.roads.mileposts import BOUNDARY_RULE, join_mileposts
from crashnet.data.roles import MOST_SEVERITIES, named
from crashnet.data.streets.street_keys import StreetKeys
from crashnet.errors import CrashnetError, listed, warn
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import CONF, build_from, field_names, read_yaml

LISTS_OF_COLUMNS = ["route", "crash_route", "crash_id"]
LISTS_OF_COLUMNS += ["layer_route", "layer_begin", "layer_end", "layer_levels"]
POSITION = ("route", "begin", "end", "milepost")


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys):
    inventory: tuple[str, ...]
    crashes: tuple[str, ...]
    layers: tuple[str, ...]
    layer: str | None
    crash_layer: str | None
    output: Path | None
    unmatched: Path | None
    intersections: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    output, unmatched_path = _outputs(keys)
    sites, unmatched = found = joined(keys, config)
    tables = {output: sites}
    if keys.intersections and found.intersections is not None:
        tables[keys.intersections] = found.intersections
    with progress.bar("Writing the sites"):
        for path, table in (tables | {unmatched_path: unmatched}).items():
            write_table(table, path)
    notes = [BOUNDARY_RULE, *found.notes] if _has_mileposts(config) else found.notes
    terminal.show([Block("What became of every row", found.account, "\n".join(notes))])
    print()
    for path, table in tables.items():
        print(f"Wrote {len(table):,} rows with {table['crashes'].sum():,} crashes to {path}.")
    print(f"Wrote {len(unmatched):,} unmatched crashes to {unmatched_path}.")
    if _has_mileposts(config):
        print(f"Next: {command_line('inspect', str(output))}")
        return
    for path, table in tables.items():
        print(f"\nNext: {_training_command(path, table, config)}")
    if not is_layer(output):
        warn(f"{output} holds no geometry. For a map, end the output's name in .gpkg.")


def _has_mileposts(config: Config) -> bool:
    return any(config[key] for key in POSITION)


def joined(keys: Keys, config: Config) -> Joined:
    if not (keys.inventory and keys.crashes):
        key = "crashes" if keys.inventory else "inventory"
        raise CrashnetError(f"{key} is not set. Add {key}=FILE; --help shows an example.")
    _refuse_the_other_joins_keys(config)
    return _by_mileposts(keys, config) if _has_mileposts(config) else _by_coordinates(keys, config)


def _refuse_the_other_joins_keys(config: Config) -> None:
    defaults, shared = read_yaml(CONF / "prepare.yaml"), field_names(CrashColumns)
    if _has_mileposts(config):
        others, kind = [*field_names(StreetKeys), "intersections"], "coordinates"
    else:
        others, kind = [*field_names(JoinColumns), "layers"], "mileposts"
    if given := [key for key in others if key not in shared and config[key] != defaults[key]]:
        hint = " The crash list's year or date is crash_year." if "year" in given else ""
        raise CrashnetError(
            f"Only a join by {kind} takes {listed(given)}. With {listed(POSITION)} the join is by "
            f"mileposts, and without them by coordinates.{hint}"
        )


def _by_mileposts(keys: Keys, config: Config) -> Joined:
    ends, keeps_shapes = named(config["begin"], config["end"]), is_layer(keys.output or Path())
    inventories = _read("inventory", keys.inventory, ends, keys.options, keys.layer, keeps_shapes)
    for inventory in inventories:
        require_shapes(inventory, keys.output or Path())
    lists = _read(
        "crashes", keys.crashes, named(config["milepost"]), keys.options, keys.crash_layer
    )
    layers = _read("layers", keys.layers, ends, keys.options)
    frames = [*inventories, *lists, *layers]
    names = {key: _column_names(key, config[key], frames) for key in LISTS_OF_COLUMNS}
    return join_mileposts(inventories, lists, build_from(JoinColumns, config | names), layers)


def _by_coordinates(keys: Keys, config: Config) -> Joined:
    from crashnet.data.streets.coordinates import join_coordinates

    own = build_from(StreetKeys, config)
    of_roads = named(own.street, own.road_class, own.volume, *own.segment_filter)
    roads = _read("inventory", keys.inventory, of_roads, keys.options, keys.layer, True)
    # data.sheet means the roads' layer here, unless that has a key of its own.
    options = keys.options if keys.layer else dataclasses.replace(keys.options, sheet=None)
    of_crashes = named(own.x, own.y, own.crash_year, own.severity, own.crash_street)
    lists = _read("crashes", keys.crashes, of_crashes, options, keys.crash_layer, not own.x)
    ids = {"crash_id": _column_names("crash_id", config["crash_id"], lists)}
    return join_coordinates(
        roads, lists, build_from(StreetKeys, config | ids), bool(keys.intersections)
    )


def _training_command(path: Path, table: pd.DataFrame, config: Config) -> str:
    levels = [name for name in table if name.startswith("crashes_") and not name.endswith("_input")]
    has_levels = config["severity_levels"] and 2 <= len(levels) <= MOST_SEVERITIES
    roles = {"path": path, "count": "crashes", "severity": has_levels and levels, "site": "site"}
    roles["year"] = "year" in table and "year"
    if "legs" in table and "route" not in table:
        roles["volume"] = [name for name in ("major_volume", "minor_volume") if name in table]
        roles["numeric"] = ["legs", "context_log_road_nearby"]
        roles["categorical"] = [name for name in ("major_class", "minor_class") if name in table]
    else:
        roles |= {name: name for name in ("route", "begin", "end", "length")}
        roles |= {"length_unit": config["length_unit"], "volume": config["volume"]}
        roles |= {"categorical": config["road_class"] and [config["road_class"]], "context": True}
    arguments = [setting(f"data.{role}", value) for role, value in roles.items() if value]
    return command_line("train", *arguments, "refit=true")


def _column_names(key: str, value: object, frames: list[pd.DataFrame]) -> object:
    """A comma parts two columns, unless it is in the name of one."""
    if not isinstance(value, str) or any(not cells.absent(frame, [value]) for frame in frames):
        return value
    return as_list(key, value)


def _outputs(keys: Keys) -> tuple[Path, Path]:
    output = keys.writable("output", keys.output)
    beside = output.with_stem(f"{output.stem}_unmatched")
    beside = beside.with_suffix(".csv") if is_layer(output) else beside
    paths = [output, keys.writable("unmatched", keys.unmatched or beside)]
    if keys.intersections:
        paths.append(keys.writable("intersections", keys.intersections))
    if len({path.resolve() for path in paths}) < len(paths):
        raise CrashnetError("Two of output, unmatched and intersections name the same file.")
    if is_layer(paths[1]):
        raise CrashnetError("The unmatched crashes are a table: end that name in .csv or .xlsx.")
    for path in paths:
        check_format(path)
    return paths[0], paths[1]


def _read(
    key: str,
    names: tuple[str, ...],
    wanted: tuple[str, ...],
    options: ReadOptions,
    layer: str | None = None,
    geometry: bool = False,
) -> list[pd.DataFrame]:
    paths = [path for name in names for path in matching_files(name) or [Path(name)]]
    if len({path.resolve() for path in paths}) < len(paths):
        raise CrashnetError(f"{key} names a file twice, which would count its rows twice.")
    frames = []
    for path in progress.track(paths, f"Reading {key}"):
        sheets = layers_matching(path, layer) if layer else []
        for sheet in sheets or [options.sheet or ""]:
            own = dataclasses.replace(options, sheet=sheet or None)
            try:
                frames.append(read_cells(path, wanted, own, geometry))
            except CrashnetError as error:
                choice = {"inventory": "layer=", "crashes": "crash_layer="}.get(key, "data.sheet=")
                raise CrashnetError(str(error).replace("data.sheet=", choice)) from error
            if len(sheets) > 1:
                frames[-1].attrs["origin"]["name"] += f" ({sheet.replace('/', ', ')})"
    return frames
