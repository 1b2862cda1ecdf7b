"""The YAML file of roles that `prepare` writes beside a table, for `crashnet train data=FILE`."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import disk
from crashnet.commands.configs import DataConfig
from crashnet.commands.next_screen import ROLES_HEADING, is_roles_file
from crashnet.commands.paths import seen_from
from crashnet.commands.quoting import command_line, setting
from crashnet.errors import collected_warnings
from crashnet.evaluation.dry_run import FACTORS, MOST_ROWS, DryRun, dry_run
from crashnet.files import cells
from crashnet.files.geometry import without_shapes
from crashnet.inspection.guesses import Guesses
from crashnet.presets import as_yaml
from crashnet.tables.kabco import for_columns
from crashnet.tables.roles import MAP_COLUMNS

# A small town gets smaller squares, and a large table one test in place of five folds.
SQUARE_METRES, FEWEST_SQUARES, MOST_ROWS_IN_FOLDS = (1000, 500, 250), 15, 100_000


def roles_path(table: Path, overwrite: bool, taken: Collection[Path]) -> Path:
    """sites.yaml for sites.gpkg. A file that `prepare` did not write is never replaced."""
    path, number = table.with_suffix(".yaml"), 1
    while path in taken or (path.exists() and not (overwrite and is_roles_file(path))):
        number += 1
        path = table.with_name(f"{table.stem}_{number}.yaml")
    return path


def write_roles(
    path: Path,
    table_path: Path,
    table: pd.DataFrame,
    others: dict[str, Path],
    roles: Guesses,
    cfg: DataConfig,
    guessed: bool,
) -> list[str]:
    """Returns lines to print, with the next command. `guessed` says whether the factors are, and
    `others` are the files that go with the table."""
    given = cfg.changed_roles
    of_levels = roles.keys.get("kabco", {})
    roles.give(given)
    roles.set("kabco", of_levels | for_columns(given.get("kabco", {}), list(table.columns)))
    columns = without_shapes(table).copy(deep=False)
    columns.attrs["origin"] = columns.attrs.get("origin", {}) | {"name": str(table_path)}
    trial = _tried(columns, roles.keys, given if guessed else FACTORS)
    files = {key: Path(seen_from(path.parent, file)).as_posix() for key, file in others.items()}
    values = (
        {"path": table_path.name}
        | files
        | trial.roles
        | _read_options(table, cfg)
        | {"refit": True}
    )
    doubts = [f"Unsure of {key}: {' '.join(doubt.split())}." for key, doubt in roles.doubts.items()]
    arguments = trial.arguments or _split_by_squares(table, trial.roles)
    advice = [f"Train with {' '.join(arguments)}."] if arguments else []
    comments = [ROLES_HEADING, *(f"# {line}" for line in (*doubts, *advice))]
    disk.claim(path, overwrite=True)
    disk.write_text(path, "\n".join([*comments, as_yaml(values)]))
    lines = [f"\nWrote the roles of the columns of {table_path} to {path}."]
    if guessed:
        lines.append("Its volume and factors are guesses from names and values: check them.")
    lines += [*doubts, *trial.left_out]
    if trial.error:
        return [*lines, f"It cannot be trained on yet. {trial.error}"]
    command = command_line("train", setting("data", path), *arguments)
    return [*lines, f"Next, run:\n\n{command}"]


def _split_by_squares(table: pd.DataFrame, roles: dict[str, Any]) -> list[str]:
    """Single test sites would lie among their neighbours, and make a model look too good."""
    if [roles.get("x"), roles.get("y")] != [MAP_COLUMNS["x"], MAP_COLUMNS["y"]]:
        return []
    places = table[[roles["x"], roles["y"]]].drop_duplicates()
    for metres in SQUARE_METRES:
        if len((places // metres).drop_duplicates()) >= FEWEST_SQUARES:
            size = [] if metres == SQUARE_METRES[0] else [f"split.metres={metres}"]
            once = ["split.test_fraction=0.2"] if len(table) > MOST_ROWS_IN_FOLDS else []
            return ["split=squares", *size, *once]
    return []


def _tried(table: pd.DataFrame, roles: dict[str, Any], fixed: Collection[str]) -> DryRun:
    """A large table is tried only if its factors are guesses, and then on a sample of its rows."""
    has_guesses = any(role in roles and role not in fixed for role in FACTORS)
    is_large = (table["crashes"] > 0).sum() > MOST_ROWS / 10
    if is_large and not has_guesses:
        return DryRun(roles)
    if is_large and len(table) > MOST_ROWS:
        table = table.sample(MOST_ROWS, random_state=0).sort_index()
    with collected_warnings():  # train will give them.
        trial = dry_run(table, roles | {"context": False}, fixed, years=())
    trial.roles.pop("context", None)
    trial.roles |= {key: value for key, value in roles.items() if key == "context"}
    return trial


def _read_options(table: pd.DataFrame, cfg: DataConfig) -> dict[str, Any]:
    """What the table's cells still need, since they are written as they were typed."""
    options = {
        "missing_codes": list(cfg.options.missing_codes),
        "mileposts": cells.origin_of(table).mileposts,
    }
    return {key: value for key, value in options.items() if value}
