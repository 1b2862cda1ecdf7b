"""On Albany's streets: the systemic table's intervals, and the systemic ranking."""

from typing import Any

import numpy as np
import pandas as pd

import crashnet
from scripts.benchmarks.city import GUIDE, LEVELS, PLAIN, joined_albany

PLACEBOS = 300


def measure() -> dict[str, Any]:
    (sites, _), _ = joined_albany()
    return {"placebos": placebos(sites), "quiet": _quiet_sites(sites)}


def placebos(sites: pd.DataFrame, runs: int = PLACEBOS) -> dict[str, float]:
    """How often the interval holds 1 for a feature that is dealt out at random."""
    rng, found = np.random.default_rng(0), {}
    for unit in ("site", "route"):
        codes = pd.factorize(sites[unit])[0]
        for share in (0.05, 0.3):
            dealt = {f"f{n}": (rng.random(codes.max() + 1) < share)[codes] * 1 for n in range(runs)}
            roles: dict[str, Any] = PLAIN | GUIDE | {"categorical": (), "severity": LEVELS}
            table = crashnet.summarise(sites.assign(**dealt), **roles, features=list(dealt))
            marked = table["systemic"].query("level == '1'")
            found[f"{unit} {share}"] = marked.eval("low <= 1 <= high").mean()
            found[f"{unit} {share} above"] = marked.eval("low > 1").mean()
    return found


def _quiet_sites(sites: pd.DataFrame) -> dict[str, float]:
    model = crashnet.fit(sites, **PLAIN, **GUIDE, severity=LEVELS, model="nb")
    keys: dict[str, Any] = {"by": "predicted", "per_length": True, "min_length": 0.1}
    ranked = crashnet.screen(model, sites, **keys, severity="KA", backtest=5)
    return next(row for row in ranked.attrs["backtest_quiet"] if row["share"] == 0.1)
