"""Tries guessed roles out, so that the command that `inspect` prints is known to run."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, collected_warnings, listed
from crashnet.families.registry import fit_preset
from crashnet.presets import preset
from crashnet.settings import build
from crashnet.tables import checks
from crashnet.tables.leakage import leakage_warning, parts_of_count
from crashnet.tables.preparation import in_years, prepare_frame
from crashnet.tables.roles import Roles
from crashnet.tables.splits import site_holdout
from crashnet.tables.table import Table
from crashnet.tables.year_checks import year_warnings

# With fewer sites than this, a network and a test split have too little to work with.
FEWEST_SITES = 30
# A fit to this many rows fails wherever one to all would.
MOST_ROWS = 20_000
# Many more inputs than this would make the trial itself slow, and no sensible first model.
MOST_FACTORS = 100
FACTORS = ("numeric", "categorical")


@dataclass
class DryRun:
    """`arguments` are what train needs besides the roles. With an `error`, nothing would run.

    `left_out` says which guessed factors went, and why.
    """

    roles: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)
    error: str | None = None


def dry_run(
    frame: pd.DataFrame, roles: dict[str, Any], fixed: Collection[str], years: tuple[int, ...]
) -> DryRun:
    """Guessed factors go if they leak or stop the fit. The `fixed` roles are the user's own."""
    found = DryRun(dict(roles))
    guessed = [role for role in FACTORS if role in roles and role not in fixed]
    if "count" not in roles:
        found.error = "No column looks like a crash count: inspect it again with data.count=COLUMN."
        return found
    if sum(len(roles[role]) for role in guessed) > MOST_FACTORS:
        _leave_out(found, guessed, f"there are over {MOST_FACTORS}")
    try:
        table = _table(frame, found.roles, years)
        found.warnings += checks.table_warnings(table) + year_warnings(table)
        sample = table.sample(checks.SAMPLE_ROWS)
        parts = parts_of_count(sample)
        for role in (role for role in guessed if role in found.roles):
            found.roles[role] = [
                n for n in roles[role] if n not in parts and not leakage_warning(sample, n)
            ]
            if leaks := [name for name in roles[role] if name not in found.roles[role]]:
                found.left_out.append(f"{listed(leaks)} may leak the count, and are no factors.")
        found.roles = {role: value for role, value in found.roles.items() if value}
        _try_fitting(found, table, guessed)
    except CrashnetError as error:
        found.error = str(error)
    return found


def _table(frame: pd.DataFrame, roles: dict[str, Any], years: tuple[int, ...]) -> Table:
    _, table = prepare_frame(*in_years(frame, build(Roles, roles, "data."), years))
    return table.usable()


def _leave_out(found: DryRun, guessed: list[str], reason: str) -> None:
    found.roles = {role: value for role, value in found.roles.items() if role not in guessed}
    found.left_out.append(f"No factors are named, so choose a few yourself: {reason}")


def _try_fitting(found: DryRun, table: Table, guessed: list[str]) -> None:
    try:
        _fit(found, table)
    except CrashnetError as error:
        if not any(role in found.roles for role in guessed):
            raise
        _leave_out(found, guessed, str(error))
        _fit(found, table)


def _fit(found: DryRun, table: Table) -> None:
    table = table.with_roles(**{role: tuple(found.roles.get(role, ())) for role in FACTORS})
    if not table.roles.inputs:
        raise CrashnetError(
            "No column looks like traffic: inspect it again with data.volume=COLUMN."
        )
    if len(np.unique(table.site_keys[table.counts > 0])) < 5 or table.site_count < FEWEST_SITES:
        found.arguments = ["model=nb", "split=none"]
    else:
        table = table.take(
            site_holdout(table, preset("split", "holdout")["test_fraction"], 0).train
        )
    with collected_warnings():
        fit_preset("nb", table.sample_with_crashes(MOST_ROWS))
