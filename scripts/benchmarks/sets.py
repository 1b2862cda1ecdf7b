"""The public sets, their folds, and timing."""

import time
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet.data.sources import load_dataset
from crashnet.families.registry import fit_model, spec_for
from crashnet.files.cells import distinct
from crashnet.history.fitting import fit_history
from crashnet.models.distributions import poisson_deviance
from crashnet.models.model import Model
from crashnet.networks.options import default_options
from crashnet.presets import preset
from crashnet.tables.preparation import Dataset
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table

SETS = ("washington_roads", "washington_275", "montana_segments", "michigan_segments", "wa_hsis")
POSITIONS: dict[str, dict[str, Any]] = {
    "montana_segments": {"route": "CORRIDOR", "begin": "CORR_MP", "end": "CORR_ENDMP"}
}


@cache
def dataset(name: str, context: bool = False) -> Dataset:
    added = POSITIONS.get(name, {}) | {"context": True} if context else {}
    return load_dataset(preset("data", name) | added)


@cache
def load(name: str, context: bool = False) -> Table:
    return dataset(name, context).table.usable()


def with_speeds_carried_forward(table: Table) -> Table:
    """`wa_hsis` has no speed limit in 40% of the rows of 2011, which hurts NB most.

    Each blank takes the limit that its place had the year before.
    """
    stretches, speeds = table.segments(), table.numbers("spd_limt").copy()
    for year in np.unique(table.years)[1:]:
        known = np.flatnonzero((table.years == year - 1) & ~np.isnan(speeds))
        blank = np.flatnonzero((table.years == year) & np.isnan(speeds))
        span = (stretches.end - stretches.begin)[known]
        axis, totals = Axis(stretches.take(known)), np.column_stack([speeds[known] * span, span])
        total, covered = axis.sums(totals, stretches.take(blank)).T
        speeds[blank] = (total / np.where(covered > 0, covered, np.nan)).round()
    return table.with_values("spd_limt", speeds)


def compared(
    name: str,
    models: dict[str, Any],
    folds: np.ndarray,
    tested: range,
    context: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """`crashnet.compare` on the `tested` folds. `folds` has one for each usable row."""
    rows = dataset(name, context)
    fold = np.full(len(rows.table), np.nan)
    fold[rows.table.missing_exposure() == ""] = np.where(np.isin(folds, tested), folds, np.nan)
    frame, roles = rows.cells.assign(fold=fold), roles_of(rows.table)
    return crashnet.compare(frame, models, split="column:fold", seed=seed, **roles)


def roles_of(table: Table) -> dict[str, Any]:
    """As keywords of the Python API."""
    return {name: value for name, value in vars(table.roles).items() if value}


def folds_of(table: Table) -> np.ndarray:
    """crc32 of the site's key, modulo 5."""
    columns = (
        distinct(table.frame[name]) for name in table.roles.site_columns or table.roles.inputs
    )
    parts = [np.array(texts, dtype=object)[codes] for codes, texts in columns]
    return np.array([zlib.crc32("|".join(key).encode()) % 5 for key in zip(*parts, strict=True)])


def tested_folds(name: str) -> range:
    return range(1 if name == "wa_hsis" else 5)


def fitted(name: str, table: Table, seed: int = 0, **settings: Any) -> Model:
    """Everything that `crashnet.fit` does with a checked table."""
    return fit_history(
        fit_model(spec_for(name, **settings), table, default_options(name, seed)), table
    )


def deviance(counts: np.ndarray, mean: np.ndarray) -> float:
    return float(poisson_deviance(counts, mean).mean())


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def fastest(*works: Callable[[], Any], times: int = 3) -> list[float]:
    """Each one's best time. They take turns, so that a busy moment hits all alike."""
    return np.min([[timed(work)[0] for work in works] for _ in range(times)], axis=0).tolist()
