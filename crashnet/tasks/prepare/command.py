"""crashnet prepare"""

import dataclasses
from dataclasses import field
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import disk, progress
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import Data, DataConfig, InputFiles
from crashnet.commands.paths import matching_files
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.gis_writing import is_layer, require_shapes
from crashnet.files.reading import ReadOptions, layers_in, layers_matching, read_cells
from crashnet.files.typed_lists import as_list
from crashnet.files.writing import check_format, write_table
from crashnet.inspection import prepared_table
from crashnet.inspection.guesses import Guesses
from crashnet.joins.by_milepost.join import BOUNDARY_RULE
from crashnet.joins.result import JoinResult
from crashnet.joins.settings import CoordinateSettings, JoinSettings, MilepostSettings
from crashnet.keywords import workings_of
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import Kind, build_from, default, field_names
from crashnet.tables.roles import named
from crashnet.tasks.prepare.function import join_coordinates, join_mileposts
from crashnet.tasks.prepare.roles_file import roles_path, write_roles

POSITION = ("route", "begin", "end", "milepost")
AT_JUNCTIONS = "the matched crashes of intersections"


class Files(DataConfig):
    data: Data = default("file")
    """How the files are written, if that is not detected, as in data.decimal=comma."""
    inventory: InputFiles = ()
    """The road inventory, the road lines, or your own sites as points or polygons: one file,
    several, or a pattern."""
    crashes: InputFiles = ()
    """The crash list: one file, several, or a pattern."""
    output: Path | None = None
    """The table of sites to write. A .gpkg file keeps the geometry for a map."""
    matched: Path | None = None
    """The file for the counted crashes, each with its site. By default it is beside the output."""
    unmatched: Path | None = None
    """The file for the crashes that match no road. By default it is written beside the output."""
    layer: str | None = None
    """The layer or sheet of the roads, if their file has several."""
    crash_layer: str | None = None
    """The layer or sheet of the crashes. A pattern such as "*crash*" takes all that match."""
    layers: InputFiles = ()
    """Further files, such as traffic counts, signals or census tracts, whose columns the sites get
    by milepost or by location."""
    layer_names: str | None = None
    """Which layers to take from such a file that has several, as in layer_names=signals,schools."""
    intersections: Path | None = None
    """In a join by coordinates, a second output file, in which the junctions are sites of their
    own."""


class Settings(CoordinateSettings, MilepostSettings, Files):
    """The keys of both joins. It is never built whole: the join that is chosen takes its own."""

    kabco: Any = field(default=None, init=False)  # Here it is data.kabco.


def run(raw: RawConfig) -> None:
    cfg = build_from(Files, raw)
    paths = _outputs(cfg)
    found, settings = run_join(cfg, raw)
    (sites, unmatched), output = found, paths["output"]
    tables = [(output, sites, paths["matched"], found.matched)]
    if cfg.intersections and found.intersections is not None:
        of_junctions = paths[AT_JUNCTIONS], found.matched_at_intersections
        tables.append((cfg.intersections, found.intersections, *of_junctions))
    written: list[Path] = []
    advice = []
    with progress.bar("Writing the sites"), disk.together():
        write_table(unmatched, paths["unmatched"])
        for (path, table, matched_path, matched), roles in zip(
            tables, _roles(found, settings), strict=True
        ):
            write_table(table, path)
            write_table(matched, matched_path)
            written.append(roles_path(path, cfg.overwrite, written))
            is_guessed = bool(_has_mileposts(raw) or cfg.layers or "neighbours" not in roles.keys)
            others = {"matched": matched_path}
            others |= {"streets": output} if path != output and is_layer(output) else {}
            advice += write_roles(written[-1], path, table, others, roles, cfg, is_guessed)
    notes = [BOUNDARY_RULE, *found.notes] if _has_mileposts(raw) else found.notes
    terminal.show([Block("What became of every row", found.account, "\n".join(notes))])
    print()
    for path, table, matched_path, _ in tables:
        print(f"Wrote {len(table):,} rows with {table['crashes'].sum():,} crashes to {path}.")
        print(f"Wrote those crashes, each with its site, to {matched_path}.")
    print(f"Wrote {len(unmatched):,} unmatched crashes to {paths['unmatched']}.")
    if not (_has_mileposts(raw) or is_layer(output)):
        warn(f"{output} holds no geometry. For a map, end the output's name in .gpkg.")
    print("\n".join(advice))


def _roles(found: JoinResult, settings: MilepostSettings | CoordinateSettings) -> list[Guesses]:
    """Those of the sites, and of the junctions if there are any."""
    (sites, _), junctions = found, found.intersections
    if isinstance(settings, MilepostSettings):
        return [prepared_table.segment_roles(sites, settings, found)]
    if workings_of(found).has_own_sites:
        return [prepared_table.own_site_roles(sites, settings, found)]
    roles = [prepared_table.piece_roles(sites, settings, found)]
    if junctions is not None:
        roles.append(prepared_table.junction_roles(junctions, settings, found))
    return roles


def _has_mileposts(raw: RawConfig) -> bool:
    return any(raw[key] for key in POSITION)


def run_join(
    cfg: Files, raw: RawConfig, most_crashes: int | None = None
) -> tuple[JoinResult, MilepostSettings | CoordinateSettings]:
    """The join, and its settings. With `most_crashes`, each list gives a sample of so many rows."""
    if not (cfg.inventory and cfg.crashes):
        key = "crashes" if cfg.inventory else "inventory"
        raise CrashnetError(f"{key} is not set. Add {key}=FILE; --help shows an example.")
    _refuse_the_other_joins_keys(raw)
    join = _by_mileposts if _has_mileposts(raw) else _by_coordinates
    return join(cfg, raw | {"kabco": cfg.data["kabco"]}, most_crashes)


def _refuse_the_other_joins_keys(raw: RawConfig) -> None:
    defaults, shared = Settings.defaults(), field_names(JoinSettings)
    if _has_mileposts(raw):
        others, kind = [*field_names(CoordinateSettings), "intersections"], "coordinates"
    else:
        others, kind = field_names(MilepostSettings), "mileposts"
    if given := [
        key for key in others if key not in shared and raw[key] not in (None, defaults[key])
    ]:
        hint = " The crash list's year or date is crash_year." if "year" in given else ""
        raise CrashnetError(
            f"Only a join by {kind} takes {listed(given)}. With {listed(POSITION)} the join is by "
            f"mileposts, and without them by coordinates.{hint}"
        )


def _by_mileposts(
    cfg: Files, raw: RawConfig, most: int | None
) -> tuple[JoinResult, MilepostSettings]:
    ends, keeps_shapes = named(raw["begin"], raw["end"]), is_layer(cfg.output or Path())
    inventories = _read("inventory", cfg.inventory, ends, cfg.options, cfg.layer, keeps_shapes)
    for inventory in inventories:
        require_shapes(inventory, cfg.output or Path())
    lists = _read(
        "crashes", cfg.crashes, named(raw["milepost"]), cfg.options, cfg.crash_layer, most=most
    )
    layers = _read("layers", cfg.layers, ends, cfg.options, cfg.layer_names)
    settings = build_from(MilepostSettings, _with_names(raw, [*inventories, *lists, *layers]))
    return join_mileposts(inventories, lists, layers=layers, **settings.of(settings)), settings


def _by_coordinates(
    cfg: Files, raw: RawConfig, most: int | None
) -> tuple[JoinResult, CoordinateSettings]:
    given = build_from(CoordinateSettings, raw)
    of_roads = named(given.street, given.road_class, *given.segment_filter)
    of_roads += () if cfg.layers else named(given.volume)
    roads = _read("inventory", cfg.inventory, of_roads, cfg.options, cfg.layer, True)
    # data.sheet means the roads' layer here, unless that has a key of its own.
    options = cfg.options if cfg.layer else dataclasses.replace(cfg.options, sheet=None)
    of_crashes = named(given.x, given.y, given.crash_year, given.crash_street)
    of_crashes += tuple(name for name in given.severity if "," not in name)
    lists = _read("crashes", cfg.crashes, of_crashes, options, cfg.crash_layer, not given.x, most)
    of_layers = dataclasses.replace(cfg.options, sheet=None, rename={}, constants={})
    layers = _read("layers", cfg.layers, (), of_layers, cfg.layer_names, True)
    settings = build_from(CoordinateSettings, _with_names(raw, [*lists, *layers]))
    found = join_coordinates(
        roads, lists, layers=layers, intersections=bool(cfg.intersections), **settings.of(settings)
    )
    sites, _ = found
    require_shapes(sites, cfg.output or Path())
    if found.intersections is not None:  # Before any file is written.
        require_shapes(found.intersections, cfg.intersections or Path())
    return found, settings


def _with_names(raw: RawConfig, frames: list[pd.DataFrame]) -> RawConfig:
    return raw | {key: _column_names(key, raw[key], frames) for key in Settings.marked(Kind.TEXT)}


def _column_names(key: str, value: object, frames: list[pd.DataFrame]) -> object:
    """A comma parts two columns, unless it is in the name of one."""
    if not isinstance(value, str) or any(not cells.absent(frame, [value]) for frame in frames):
        return value
    return as_list(key, value)


def _outputs(cfg: Files) -> dict[str, Path]:
    output = cfg.writable("output", cfg.output)
    beside = output.with_stem(f"{output.stem}_unmatched")
    lists = {
        "unmatched": cfg.unmatched or (beside.with_suffix(".csv") if is_layer(output) else beside),
        "matched": cfg.matched or output.with_name(f"{output.stem}_matched.csv"),
    }
    paths = {"output": output}
    if cfg.intersections:
        paths["intersections"] = cfg.writable("intersections", cfg.intersections)
        lists[AT_JUNCTIONS] = cfg.intersections.with_name(f"{cfg.intersections.stem}_matched.csv")
    names = (*cfg.inventory, *cfg.crashes, *cfg.layers)
    inputs = {path.resolve() for name in names for path in matching_files(name)}
    for key, path in lists.items():
        if path.resolve() in inputs:
            raise CrashnetError(
                f"{path} is both read and written, so its crashes would count twice. Narrow the "
                "pattern of the inputs, or write to another folder."
            )
        if is_layer(path):
            raise CrashnetError(f"The {key} crashes are a table: end that name in .csv or .xlsx.")
        paths[key] = cfg.writable(key, path)
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise CrashnetError(
            "Two of output, matched, unmatched and intersections name the same file."
        )
    for path in paths.values():
        check_format(path)
        if path.suffix.lower() == ".zip":
            raise CrashnetError(f"{path}: a shapefile would cut the columns' names. Use .gpkg.")
    return paths


def _read(
    key: str,
    names: tuple[str, ...],
    wanted: tuple[str, ...],
    options: ReadOptions,
    layer: str | None = None,
    geometry: bool = False,
    most: int | None = None,
) -> list[pd.DataFrame]:
    paths = [path for name in names for path in matching_files(name) or [Path(name)]]
    if len({path.resolve() for path in paths}) < len(paths):
        raise CrashnetError(f"{key} names a file twice, which would count its rows twice.")
    frames = []
    for path in progress.track(paths, f"Reading {key}"):
        sheets = layers_matching(path, layer) if layer else []
        if key == "layers" and layer:  # The names are those of all the files' layers.
            sheets = [name for name in sheets if name in layers_in(path)]
        for sheet in sheets or [options.sheet or ""]:
            of_sheet = dataclasses.replace(options, sheet=sheet or None)
            try:
                frames.append(read_cells(path, wanted, of_sheet, geometry, most))
            except CrashnetError as error:
                choice = {"inventory": "layer=", "crashes": "crash_layer="}.get(key, "layer_names=")
                raise CrashnetError(str(error).replace("data.sheet=", choice)) from error
            if len(sheets) > 1 or (sheets and key == "layers"):
                frames[-1].attrs["origin"]["name"] += f" ({sheet.replace('/', ', ')})"
    return frames
