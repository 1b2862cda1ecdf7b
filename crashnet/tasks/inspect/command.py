"""crashnet inspect"""

from pathlib import Path
from typing import Any

from crashnet import disk
from crashnet.commands.composing import RawConfig
from crashnet.commands.configs import Data, DataConfig, InputFiles, required
from crashnet.commands.paths import matching_files, seen_from, unused_path
from crashnet.commands.quoting import command_line, setting
from crashnet.errors import CrashnetError, collected_warnings, warn
from crashnet.evaluation.dry_run import dry_run
from crashnet.files import cells
from crashnet.files.reading import layers_in
from crashnet.inspection.find_join import FoundJoin, find_join
from crashnet.inspection.inputs import (
    SAMPLE_ROWS,
    InputPart,
    InputTable,
    read_inputs,
    read_with_shapes,
)
from crashnet.inspection.profile import ColumnProfile
from crashnet.inspection.road_columns import guess_road_columns
from crashnet.inspection.site_table import count_candidates, guess_roles
from crashnet.inspection.table_kinds import guess_crash_list, guess_inventory, kind_of
from crashnet.presets import as_yaml
from crashnet.settings import InputFile, build_from, default
from crashnet.tasks.inspect.join import BESIDE_SITES, show_columns, show_command, suggest_join

# What stands in a prepare command for what the one file at hand cannot say.
BLANKS: dict[str, Any] = {"inventory": "ROADS.csv", "crashes": "CRASHES.csv", "route": "ROUTE"}
BLANKS |= {"begin": "BEGIN", "end": "END", "milepost": "MILEPOST"}


class Settings(DataConfig):
    data: Data = default("file")
    """Name a column here to correct a guess, as in data.count=total."""
    input: InputFile = None
    """A table of sites, or one of the files to join. The name alone will do, without input=."""
    other: InputFiles = ()
    """The other files to join, in any order. Patterns such as crashes_*.csv are allowed."""
    output: Path | None = None
    """A .yaml file in which to save the keys that were found."""


def run(raw: RawConfig) -> None:
    cfg = build_from(Settings, raw)
    names = [str(required("input", cfg.source.path or cfg.input)), *cfg.other]
    paths = list(dict.fromkeys(p for name in names for p in matching_files(name) or [Path(name)]))
    output = cfg.output and cfg.writable("output", cfg.output)
    if len(paths) > 1:
        suggest_join(find_join(read_inputs(paths, cfg.options)), cfg, output)
        return
    if found := _join_within(paths[0], cfg):
        suggest_join(found, cfg, output)
        return
    part = InputPart(
        paths[0], cfg.options.sheet, [], read_with_shapes(paths[0], cfg.options, SAMPLE_ROWS)
    )
    table = InputTable([part], [])
    profile = table.profile
    is_bare = table.shape in ("lines", "points") and not count_candidates(profile)
    if "count" in cfg.changed_roles or (kind_of(profile) == "sites" and not is_bare):
        if table.is_sample:  # A sample of a panel would have gaps to warn of.
            profile = InputTable([part.whole(cfg.options)], []).profile
        _suggest_training(cfg, paths[0], profile, output)
        return
    _offer_blank_join(paths[0], table, cfg)
    if output:
        warn(f"{output} is not written, since this file alone has no roles to save.")


def _join_within(path: Path, cfg: Settings) -> FoundJoin | None:
    """The roads and the crashes, if one file has both as layers or sheets."""
    if cfg.options.sheet or "count" in cfg.changed_roles or len(layers_in(path)) < 2:
        return None
    try:
        with collected_warnings() as messages:
            found = find_join(read_inputs([path], cfg.options))
    except CrashnetError:
        return None
    for message in messages:
        warn(message)
    return found


def _suggest_training(
    cfg: Settings, path: Path, profile: ColumnProfile, output: Path | None
) -> None:
    given = cfg.changed_data
    count = given.get("count") and (
        cells.matching_column(profile.frame, given["count"]) or given["count"]
    )
    guesses = guess_roles(profile, count)
    guesses.give(cfg.changed_roles)
    trial_run = dry_run(profile.frame, guesses.keys, fixed=set(given), years=cfg.source.years)
    guesses.keys = trial_run.roles
    show_columns(path, profile, guesses, prefix="data.")
    for message in (*trial_run.warnings, *trial_run.left_out):
        warn(message)
    spec = {"path": str(path)} | trial_run.roles | given
    if output:
        saved = spec | {"path": seen_from(output.parent, path)}
        disk.write_text(output, as_yaml(saved))
    if trial_run.error:
        print(f"\nThis table cannot be trained on yet. {trial_run.error}")
        return
    arguments = [setting(f"data.{key}", value) for key, value in spec.items()]
    print("\nThe roles are guesses from names and values. Check them, then run:\n")
    show_command("train", arguments + trial_run.arguments, output, example="roads.yaml")
    if "begin" in spec and "context" not in spec:
        print(
            "\nIf the file holds whole routes, add data.context=true: it is usually more accurate."
        )
    if output:
        print(f"\nor: {command_line('train', f'data={output}', *trial_run.arguments)}")


def _offer_blank_join(path: Path, table: InputTable, cfg: Settings) -> None:
    """For one half of a pair. The other file's keys stand in capitals."""
    profile = table.profile
    if kind_of(profile) == "inventory":
        kind, other, guesses = "an inventory", "crash list", guess_inventory(profile)
        values = BLANKS | {"inventory": path}
    elif table.shape == "lines":
        kind, other, guesses = "a road network", "crash list", guess_road_columns(profile)
        values = {"inventory": path, "crashes": BLANKS["crashes"]}
    else:
        kind, other, guesses = "a crash list", "roads", guess_crash_list(profile)
        values = (BLANKS if "milepost" in guesses.keys else {"inventory": "ROADS.gpkg"}) | {
            "crashes": path
        }
    show_columns(table.heading, profile, guesses)
    values |= guesses.keys | {
        f"data.{key}": value for key, value in cfg.changed_data.items() if key != "path"
    }
    values["output"] = unused_path("sites", ".csv" if "route" in values else ".gpkg", BESIDE_SITES)
    print(f"\nThis is {kind}, which has to be joined to its {other}. Inspect both files at once")
    print("for a command that is ready to run, or fill in the words in capitals:\n")
    print(command_line("prepare", *(setting(key, value) for key, value in values.items())))
