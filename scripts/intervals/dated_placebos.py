"""Placebo projects on Washington's state routes, with dates, so every true CMF is 1."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

import crashnet
from crashnet.data.public import HSIS_YEARS
from scripts.benchmarks.sets import load, roles_of
from scripts.intervals.placebos import drawn, stretches_of

PLACE = ["road_inv", "begmp", "endmp"]
# Each project is finished in one of these months, after the usual six months of works.
MONTHS = pd.period_range("2008-07", "2010-06", freq="M").astype(str)
# The share of the routes that the agency's table has beside the treated stretches.
REFERENCE = 0.2


@cache
def _joined() -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The segments that exist in all six years, the matched crashes, and the roles."""

    def files(kind: str) -> list[pd.DataFrame]:
        paths = crashnet.public_files("wa_hsis", pattern=f"wa*{kind}.csv")
        return [pd.read_csv(path, dtype={"road_inv": str, "rd_inv": str}) for path in paths]

    crashes = [
        each.assign(date=each.eval("10000 * accyr + 100 * month + daymth")) for each in files("acc")
    ]
    found = crashnet.join_mileposts(
        files("road"), crashes, route="road_inv", begin="begmp", end="endmp", milepost="milepost",
        crash_route="rd_inv", crash_year="date", years=list(HSIS_YEARS),
    )  # fmt: skip
    rows = found[0].query("aadt > 0 and seg_lng > 0")
    rows = rows[rows.groupby(PLACE)["year"].transform("size") == len(HSIS_YEARS)]
    roles = roles_of(load("wa_hsis")) | {"context": False}
    return rows.reset_index(drop=True), found.matched, roles


def projects(miles: float, count: int, splits: int, studies: int) -> dict[str, float]:
    """With the crashes' dates, and with whole years. `width` is the median of their ratio."""
    (rows, matched, roles), found = _joined(), []
    for split in range(splits):
        rng, route = np.random.default_rng(split), pd.factorize(rows["road_inv"])[0]
        is_reference = (rng.random(route.max() + 1) < REFERENCE)[route]
        model = crashnet.fit(rows[is_reference], **roles, model="nb")
        draws = drawn(rows[~is_reference], miles, count, False, rng)
        for _, treated in zip(range(studies), draws, strict=False):
            table, listed = (
                pd.concat([rows[is_reference], treated]),
                _as_projects(treated, miles, rng),
            )
            crashes = matched[matched["site_route"].isin(table["road_inv"])]
            dated, by_years = (
                crashnet.before_after(model, table, projects=listed, matched=each).iloc[0]
                for each in (crashes, None)
            )
            found.append(
                {
                    "coverage": dated["low"] <= 1 <= dated["high"],
                    "by_years": by_years["low"] <= 1 <= by_years["high"],
                    "width": (dated["high"] - dated["low"]) / (by_years["high"] - by_years["low"]),
                    "cmf": dated["cmf"],
                    "refused": not dated["quotable"],
                }
            )
    table = pd.DataFrame(found).astype(float)
    return table.mean().to_dict() | {"width": table["width"].median()}


def _as_projects(treated: pd.DataFrame, miles: float, rng: np.random.Generator) -> pd.DataFrame:
    """Each stretch is a project with its own month, and a row for each of its segments."""
    sites = treated.drop_duplicates(PLACE)
    project = pd.factorize(stretches_of(treated, miles)[sites.index])[0]
    return sites[PLACE].assign(project=project, installed=rng.choice(MONTHS, len(sites))[project])
