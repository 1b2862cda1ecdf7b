"""crashnet inspect, for roads and a crash list: finds the join, runs it and prints its command."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet import disk
from crashnet.commands.arguments import parse
from crashnet.commands.composing import RawConfig, compose
from crashnet.commands.configs import DataConfig
from crashnet.commands.paths import matching_files, unused_path
from crashnet.commands.quoting import command_line, is_portable, quoted, setting
from crashnet.errors import CrashnetError, collected_warnings, listed
from crashnet.inspection.find_join import FoundJoin
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.inputs import InputTable
from crashnet.inspection.profile import ColumnProfile
from crashnet.inspection.trial import JoinTrial
from crashnet.joins.result import JoinResult
from crashnet.presets import as_yaml
from crashnet.report import terminal
from crashnet.report.blocks import Block
from crashnet.settings import build_from
from crashnet.tasks.prepare import command as prepare

BESIDE_SITES = ("_matched.csv", "_unmatched.csv", ".yaml")


def suggest_join(found: FoundJoin, cfg: DataConfig, output: Path | None) -> None:
    trial = found.trial
    show_columns(trial.roads.name, trial.roads.profile, trial.of_roads)
    show_columns(trial.crashes.heading, trial.crashes.profile, found.of_crashes)
    values = _keys_of_prepare(found, cfg)
    arguments = [setting(key, value) for key, value in values.items()]
    if output:
        disk.write_text(output, as_yaml(_nested(values)))
    print()
    for remark in found.remarks:
        print(remark)
    try:
        raw = compose(parse("prepare", arguments))
        joined = _tried(raw, trial.crashes)
    except CrashnetError as error:
        print(f"These files cannot be joined yet. {error}")
        print(f"The keys of prepare that were found: {' '.join(map(quoted, arguments))}")
        return
    print(f"Joined by {trial.kind}, {_how_many(joined, trial)} {trial.evidence}".strip())
    if trial.crashes.is_sample:
        print("Those figures are of a sample of the list. prepare counts and checks every row.")
    print("\nCheck the roles above, and any guess that is unsure. Then run:\n")
    show_command("prepare", arguments, output, example="join.yaml")
    if output:
        flags = ["--config-path", str(output.parent), "--config-name", output.name]
        print(f"\nor: {command_line('prepare', *flags)}")


def _tried(raw: RawConfig, crashes: InputTable) -> JoinResult:
    cfg = build_from(prepare.Files, raw)
    if not crashes.is_sample:
        return prepare.run_join(cfg, raw)[0]
    with collected_warnings():  # The gaps in a sample would look like flaws.
        return prepare.run_join(cfg, raw, max(len(part.frame) for part in crashes.parts))[0]


def _keys_of_prepare(found: FoundJoin, cfg: DataConfig) -> dict[str, Any]:
    roads, crashes = found.trial.roads, found.trial.crashes
    values = {"inventory": _files(roads), "layer": roads.layer_pattern, **found.trial.of_roads.keys}
    values |= {"crashes": _files(crashes), "crash_layer": crashes.layer_pattern}
    values |= found.of_crashes.keys
    if values.get("crash_route") == values.get("route"):
        values.pop("crash_route", None)
    given = {key: value for key, value in cfg.changed_data.items() if key not in ("path", "sheet")}
    given["missing_codes"] = [*given.get("missing_codes", []), *found.missing_codes]
    values |= {f"data.{key}": value for key, value in given.items()}
    ending = ".gpkg" if roads.shape == "lines" or found.trial.kind == "coordinates" else ".csv"
    values["output"] = str(unused_path("sites", ending, BESIDE_SITES))
    return {key: value for key, value in values.items() if value}


def _files(table: InputTable) -> str | list[str]:
    """One name, or a pattern if that takes just these files, in this order, now and later."""
    names = list(map(str, table.paths))
    if len(names) == 1:
        return names[0]
    start = os.path.commonprefix(names).rstrip("0123456789")
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]
    pattern = f"{start}*{end.lstrip('0123456789')}"
    takes_outputs = any(Path(f"sites{ending}").match(pattern) for ending in BESIDE_SITES)
    takes_outputs |= start in ("", "sites")
    return pattern if matching_files(pattern) == table.paths and not takes_outputs else names


def _nested(values: dict[str, Any]) -> dict[str, Any]:
    """As a config file has them."""
    data = {
        key.removeprefix("data."): value for key, value in values.items() if key.startswith("data.")
    }
    return {key: value for key, value in values.items() if "." not in key} | {"data": data}


def _how_many(joined: JoinResult, trial: JoinTrial) -> str:
    rows = joined.account.query("table == 'crashes'").set_index("outcome")["rows"]
    merged = rows[rows.index.str.startswith("merged")].sum()
    crashes, counted = rows.sum() - merged, rows["counted"]
    text = f"{counted:,} of {crashes:,} crashes ({counted / crashes:.0%}) are counted "
    text += (
        "at a site" if trial.kind == "coordinates" and trial.roads.shape != "lines" else "on a road"
    )
    others = [
        f"{count:,} {outcome}"
        for outcome, count in rows.items()
        if outcome != "counted" and not outcome.startswith("merged")
    ]
    text += f" ({listed(others)})." if others else "."
    return text + (
        f" Their list has {rows.sum():,} rows, since it has several for a crash." if merged else ""
    )


def show_columns(title: object, profile: ColumnProfile, guesses: Guesses, prefix: str = "") -> None:
    """`prefix` goes before the key of each guess that is unsure."""
    roles, rows = guesses.roles, []
    for name in profile.values:
        role = roles.get(name) or roles.get(f"-{name}", "")
        is_unsure = role in guesses.doubts and role != "numeric"
        rows.append(
            {"column": name, "role": f"{role}?" if is_unsure else role} | profile.summary(name)
        )
    terminal.show([Block(f"{title}: {len(profile):,} rows", pd.DataFrame(rows) if rows else None)])
    for key, doubt in guesses.doubts.items():
        print(f"Unsure of {prefix}{key}: {doubt}.")


def show_command(command: str, arguments: list[str], output: Path | None, example: str) -> None:
    if os.name != "nt" or all(map(is_portable, arguments)):
        print(command_line(command, *arguments))
    elif not output:
        print(f"crashnet inspect again with output={example}, since no shell can pass these names.")
