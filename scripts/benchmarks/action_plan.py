"""The join with layers and the summary of a large simulated town; and on Albany's streets, the
systemic table's intervals and the systemic ranking."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

import crashnet
from crashnet.files.geometry import with_shapes
from scripts.benchmarks.city import GUIDE, LEVELS, PLAIN, joined_albany, large_town
from scripts.benchmarks.commands import extract
from scripts.benchmarks.memory import run_module
from scripts.benchmarks.sets import timed

LAST_RELEASE = "59892de"
JOIN = "x=lon y=lat crs=EPSG:4326 crash_year=date street=name road_class=class severity=severity"
SIGNALS, STATIONS, TRACT_METRES, PLACEBOS = 10_000, 20_000, 1000, 300


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        scale = _scale(Path(name))
    (sites, _), _ = joined_albany()
    return {"scale": scale, "placebos": placebos(sites), "quiet": _quiet_sites(sites)}


def write_town(folder: Path) -> None:
    """The roads and the crashes, and as layers: signals, count stations and tracts."""
    (roads, crashes, _), rng = large_town(), np.random.default_rng(1)
    lines, crs = roads["geometry"].to_numpy(), roads.attrs["crs"]
    days = pd.date_range("2019-01-01", "2023-12-31").strftime("%Y-%m-%d")
    crashes = crashes[["lon", "lat"]].round(6).assign(date=rng.choice(days, len(crashes)))
    crashes["severity"] = rng.choice([*"KABCO"], len(crashes), p=[0.01, 0.05, 0.14, 0.2, 0.6])
    at_signals, at_stations = (rng.choice(len(lines), n, False) for n in (SIGNALS, STATIONS))
    low, high = shapely.total_bounds(lines).reshape(2, 2)
    corners = np.mgrid[low[0] : high[0] : TRACT_METRES, low[1] : high[1] : TRACT_METRES].reshape(
        2, -1
    )
    layers = {
        "signals": ({"control": ["signal"] * SIGNALS}, shapely.get_point(lines[at_signals], 0)),
        "counts": (roads[["aadt"]].iloc[at_stations], shapely.centroid(lines[at_stations])),
        "tracts": (
            {"poverty": rng.random(corners.shape[1]).round(2)},
            shapely.box(*corners, *(corners + TRACT_METRES)),
        ),
    }
    for name, (columns, shapes) in layers.items():
        crashnet.write_table(
            with_shapes(pd.DataFrame(columns), shapes, crs), folder / f"{name}.gpkg"
        )
    crashnet.write_table(roads.drop(columns="aadt"), folder / "roads.gpkg")
    crashnet.write_table(crashes, folder / "crashes.csv")


def _scale(folder: Path) -> dict[str, list[float]]:
    """Seconds and gigabytes."""
    write_town(folder)
    extract(LAST_RELEASE, folder / "released")

    def run(command: str, source: Path | None = None) -> list[float]:
        arguments = [argument.replace("@", f"{folder}/") for argument in command.split()]
        seconds, (_, gigabytes) = timed(lambda: run_module("crashnet", *arguments, source=source))
        return [seconds, gigabytes]

    join = f"prepare inventory=@roads.gpkg crashes=@crashes.csv {JOIN}"
    found = {"released": run(f"{join} output=@old.gpkg", folder / "released")}
    found["plain"] = run(f"{join} output=@plain.gpkg")
    found["layers"] = run(f"{join} layers=@signals.gpkg,@counts.gpkg,@tracts.gpkg output=@s.gpkg")
    run("train data=@s.yaml data.context=false model=nb split=none out=@run")
    found["screen"] = run("screen run=@run input=@s.gpkg per_length=true output=@ranked.gpkg")
    found["summarise"] = run("summarise data=@s.yaml output=@summary.xlsx")
    return found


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
