"""crashnet inspect"""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import disk
from crashnet.commands import prepare
from crashnet.commands.shell.arguments import parse
from crashnet.commands.shell.composing import Config, compose
from crashnet.commands.shell.keys import DataKeys, required
from crashnet.commands.shell.paths import seen_from
from crashnet.commands.shell.words import command_line, is_portable, setting
from crashnet.data import cells
from crashnet.data.files.reading import read_cells
from crashnet.data.files.shapes import shapes_of, without_shapes
from crashnet.data.inspection.gis_files import guess_points, guess_roads, has_lines
from crashnet.data.inspection.guesses import count_candidates, guess_roles
from crashnet.data.inspection.raw_files import guess_crash_list, guess_inventory, kind_of
from crashnet.data.inspection.survey import Guesses, Survey
from crashnet.errors import CrashnetError, warn
from crashnet.evaluation.rehearsal import rehearse
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import as_yaml, build_from

# What stands in a prepare command for what the one file at hand cannot say.
BLANKS = {"inventory": "ROADS.csv", "crashes": "CRASHES.csv", "route": "ROUTE"}
BLANKS |= {"begin": "BEGIN", "end": "END", "milepost": "MILEPOST"}


@dataclass(frozen=True, kw_only=True)
class Keys(DataKeys):
    input: Path | None
    other: Path | None
    output: Path | None


def run(config: Config) -> None:
    keys = build_from(Keys, config)
    path = required("input", keys.source.path or keys.input)
    output = keys.output and keys.writable("output", keys.output)
    frames = {own: _read(own, keys) for own in (path, keys.other) if own}
    surveys = {own: Survey(without_shapes(frame)) for own, frame in frames.items()}
    for own, survey in surveys.items():
        is_bare = kind_of(survey) != "inventory" and not count_candidates(survey)
        if is_bare and has_lines(frames[own]) and "count" not in keys.changed_roles:
            _suggest_snapping(keys, own, frames, surveys)
            return
    if not keys.other and ("count" in keys.changed_roles or kind_of(surveys[path]) == "sites"):
        _suggest_training(keys, path, surveys[path], output)
        return
    _suggest_joining(keys, surveys)
    if output:
        warn(f"{output} is not written, since only a table with counts has roles to save.")


def _read(path: Path, keys: Keys) -> pd.DataFrame:
    """Faulty geometry must not hide the table."""
    with contextlib.suppress(CrashnetError):
        return read_cells(path, (), keys.options, geometry=True)
    return read_cells(path, (), keys.options)


def _suggest_snapping(
    keys: Keys, roads: Path, frames: dict[Path, pd.DataFrame], surveys: dict[Path, Survey]
) -> None:
    guesses = guess_roads(surveys[roads])
    _show_columns(roads, surveys[roads], guesses)
    found = {"inventory": [roads], **guesses.keys, "crashes": BLANKS["crashes"]}
    for path in set(surveys) - {roads}:
        guesses = guess_points(
            surveys[path], shapes_of(frames[path]) is not None, "street" in found
        )
        _show_columns(path, surveys[path], guesses)
        found |= {"crashes": [path], **guesses.keys}
    options = {f"data.{key}": value for key, value in keys.changed_data.items() if key != "path"}
    _offer_joining(_arguments(found | options, ".gpkg"), "a road network", len(surveys) == 1)


def _show_columns(path: Path, survey: Survey, guesses: Guesses, prefix: str = "") -> None:
    roles, rows = guesses.roles, []
    for name in survey.values:
        role = roles.get(name, "")
        is_unsure = role in guesses.doubts and role != "numeric"
        rows.append(
            {"column": name, "role": f"{role}?" if is_unsure else role} | survey.summary(name)
        )
    terminal.show([Block(f"{path}: {len(survey):,} rows", pd.DataFrame(rows))])
    for key, doubt in guesses.doubts.items():
        print(f"Unsure of {prefix}{key}: {doubt}.")


def _suggest_training(keys: Keys, path: Path, survey: Survey, output: Path | None) -> None:
    given = keys.changed_data
    own = [name for value in keys.changed_roles.values() for name in _names_in(value)]
    count = given.get("count") and (
        cells.matching_column(survey.frame, given["count"]) or given["count"]
    )
    guesses = guess_roles(survey, count)
    guesses.keys = _without(guesses.keys, own) | keys.changed_roles
    guesses.doubts = {key: doubt for key, doubt in guesses.doubts.items() if key not in given}
    rehearsal = rehearse(survey.frame, guesses.keys, fixed=set(given), years=keys.source.years)
    guesses.keys = rehearsal.roles
    _show_columns(path, survey, guesses, prefix="data.")
    for concern in rehearsal.concerns:
        warn(concern)
    spec = {"path": str(path)} | rehearsal.roles | given
    if output:
        saved = spec | {"path": seen_from(output.parent, path)}
        disk.write_text(output, as_yaml(saved))
    if rehearsal.obstacle:
        print(f"\nThis table cannot be trained on yet. {rehearsal.obstacle}")
        return
    arguments = [setting(f"data.{key}", value) for key, value in spec.items()]
    print("\nThe roles are guesses from names and values. Check them, then run:\n")
    if os.name != "nt" or all(map(is_portable, arguments)):
        print(command_line("train", *arguments, *rehearsal.arguments))
    elif not output:
        print(
            "crashnet inspect again with output=roads.yaml, since no shell would pass these names."
        )
    if "begin" in spec and "context" not in spec:
        print(
            "\nIf the file holds whole routes, add data.context=true: it is usually more accurate."
        )
    if output:
        print(f"\nor: {command_line('train', f'data={output}', *rehearsal.arguments)}")


def _names_in(value: Any) -> list[str]:
    return [cells.header_key(name) for name in (value if isinstance(value, list) else [value])]


def _without(guessed: dict[str, Any], taken: list[str]) -> dict[str, Any]:
    """Without the columns that the user has given a role."""
    kept = {}
    for key, value in guessed.items():
        if isinstance(value, list):
            value = [name for name in value if cells.header_key(name) not in taken]
        if value and (isinstance(value, list) or cells.header_key(value) not in taken):
            kept[key] = value
    return kept


def _suggest_joining(keys: Keys, surveys: dict[Path, Survey]) -> None:
    paths = {kind_of(survey): path for path, survey in surveys.items()}
    if len(surveys) > 1 and set(paths) != {"inventory", "crash list"}:
        raise CrashnetError(
            "Two files must be an inventory, with a route, begin and end, and a crash list. "
            "Inspect each by itself."
        )
    found: dict[str, Any] = {}
    inventory = surveys[paths["inventory"]] if "inventory" in paths else None
    if inventory is not None:
        guesses = guess_inventory(inventory)
        _show_columns(paths["inventory"], inventory, guesses)
        found = {"inventory": [paths["inventory"]], **guesses.keys}
    if "crash list" in paths:
        route, crashes = found.get("route", []), surveys[paths["crash list"]]
        guesses = guess_crash_list(
            crashes, inventory, route if isinstance(route, list) else [route]
        )
        _show_columns(paths["crash list"], crashes, guesses)
        found |= {"crashes": [paths["crash list"]], **guesses.keys}
    options = {f"data.{key}": value for key, value in keys.changed_data.items() if key != "path"}
    kind = "an inventory" if inventory else "a crash list"
    _offer_joining(_arguments(BLANKS | found | options, ".csv"), kind, len(surveys) == 1)


def _offer_joining(arguments: list[str], kind: str, is_alone: bool) -> None:
    if is_alone:
        other = "inventory" if kind == "a crash list" else "crash list"
        print(
            f"\nThis is {kind}, which has to be joined to its {other}. Inspect both files at once"
        )
        print("for a command that is ready to run, or fill in the words in capitals:\n")
    elif obstacle := _obstacle_to_joining(arguments):
        print(f"\nThese files cannot be joined yet. {obstacle}")
        return
    else:
        print("\nThe columns are guesses from names and values. Check them, then run:\n")
    print(command_line("prepare", *arguments))


def _arguments(values: dict[str, Any], ending: str) -> list[str]:
    output, number = Path(f"sites{ending}"), 1
    while output.exists() or Path(f"{output.stem}_unmatched.csv").exists():
        number += 1
        output = Path(f"sites{number}{ending}")
    return [setting(key, value) for key, value in (values | {"output": output}).items()]


def _obstacle_to_joining(arguments: list[str]) -> str | None:
    try:
        config = compose(parse("prepare", arguments))
        prepare.joined(build_from(prepare.Keys, config), config)
    except CrashnetError as error:
        return str(error)
    return None
