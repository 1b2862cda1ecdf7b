"""A user's own YAML files: named by their path, or found by Hydra on its search path."""

import re
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig

from crashnet import user_code
from crashnet.commands.arguments import Request
from crashnet.commands.paths import path_list
from crashnet.errors import warn
from crashnet.families.registry import LOCAL
from crashnet.presets import CONF, is_yaml, preset, read_yaml, with_network_defaults
from crashnet.settings import convert

GROUPS = ("data", "model", "split", "trainer", "experiment", "search", "callbacks", "logger")
# What the name begins with under which Hydra knows a file that was named by its path.
PREFIX = "own_"


def choices(overrides: list[str]) -> list[str]:
    """The overrides that choose a group's option."""
    return [each for each in overrides if each.partition("=")[0].lstrip("+") in GROUPS]


def as_options(request: Request) -> list[str]:
    """The request's overrides, with each file that they name stored as an option of its group."""
    overrides, stored = [], dict[str, str]()
    for override in request.overrides:
        key, _, value = override.partition("=")
        group = key.lstrip("+")
        if group in GROUPS and not re.fullmatch(r"\w+\(.*\)", value):  # Such as glob(*).
            names = path_list(group, value) if request.is_sweep else [value]
            options = [_option(group, name.strip("'\""), request, stored) for name in names]
            override = f"{'+' if group == 'experiment' else ''}{group}={','.join(options)}"
        overrides.append(override)
    return overrides


def _option(group: str, name: str, request: Request, stored: dict[str, str]) -> str:
    """`stored` has the path of each option so far, since two folders may hold the same name."""
    if group == "model" and name.endswith(LOCAL):
        base = _option(group, name.removesuffix(LOCAL), request, stored)
        ConfigStore.instance().store(base + LOCAL, {"defaults": [base], "local": True}, group)
        return base + LOCAL
    if not is_yaml(name):
        return name
    option = PREFIX + re.sub(r"\W", "_", Path(name).stem, flags=re.ASCII)
    while stored.setdefault(f"{group}/{option}", name) != name:
        option += "_2"
    if group == "experiment":
        values = _experiment(Path(name), request, stored)
    else:
        values = _table(Path(name)) if group == "data" else preset(group, name)
    package = "_global_" if group == "experiment" else None
    ConfigStore.instance().store(option, values, group, package)
    return option


def _table(path: Path) -> dict[str, Any]:
    values = preset("data", "file") | preset("data", str(path))
    for table in (values, *values["tables"]):
        for key in ("path", "matched", "streets"):
            if table.get(key) and not str(table[key]).startswith("${"):
                table[key] = str(path.parent / table[key])
    return values


def _experiment(path: Path, request: Request, stored: dict[str, str]) -> dict[str, Any]:
    """Hydra reads its defaults list. In a folder like conf/, that may name the user's presets."""
    values = read_yaml(path)
    user_code.record_folder(values, path.parent)
    if path.resolve().parent.name == "experiment":
        request.config_dirs.append(path.resolve().parent.parent)
    for place, entry in enumerate(values.get("defaults") or ()):
        if isinstance(entry, str) and is_yaml(entry) and Path(entry).is_file():
            values["defaults"][place] = _option("experiment", entry, request, stored)
    return values


def with_search_path(raw: dict[str, Any]) -> dict[str, Any]:
    """Completes what Hydra has taken from the user's folders, and finds `compare`'s files there."""
    for group, option in HydraConfig.get().runtime.choices.items():
        if group in GROUPS and (path := _users_file(group, option)):
            user_code.record_folder(raw.get(group, raw), path.parent)
    if "model" in raw:
        raw["model"] = with_network_defaults(raw["model"], "The model")
    if "compare" in raw:
        names = convert(raw["compare"], tuple[str, ...], "compare")
        raw["compare"] = [_preset_or_file(name) for name in names]
    if isinstance(raw.get("baseline"), str):
        raw["baseline"] = _preset_or_file(raw["baseline"])
    return raw


def _preset_or_file(name: str) -> str:
    base = name.removesuffix(LOCAL)
    path = _users_file("model", base) if re.fullmatch(r"[\w/-]+", base) else None
    return name.replace(base, str(path), 1) if path else name


def _users_file(group: str, option: str) -> Path | None:
    """The file that Hydra reads for this option, unless that is one of crashnet's presets."""
    sources = HydraConfig.get().runtime.config_sources
    paths = [Path(each.path, group, f"{option}.yaml") for each in sources if each.schema == "file"]
    files = [path for path in paths if path.is_file()]
    if not (files and files[0].is_relative_to(CONF)):
        return next(iter(files), None)
    for hidden in files[1:]:
        if hidden.read_bytes() != files[0].read_bytes():
            warn(f"{hidden} is not read, since crashnet has a {group} of that name. Rename it.")
    return None
