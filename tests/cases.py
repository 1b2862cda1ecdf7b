"""Tables and settings that several test modules share."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import crashnet
from crashnet.settings import build
from crashnet.tables.make_table import make_table
from crashnet.tables.roles import Roles

ROOT = Path(__file__).resolve().parent.parent
SAVED_ROWS = ROOT / "tests/fixtures/format1/rows.csv"
# Made-up inputs, each with a fault that agencies' files have.
RAW = ROOT / "tests/fixtures/raw"
VOLUME, SHOULDER, TERRAIN = 'AADT "2-way"', "=shoulder, ft", "terrain's <b>kind</b>"
ROLES = {
    "count": "crashes",
    "volume": VOLUME,
    "length": "length",
    "length_unit": "mi",
    "duration": "years",
    "site": "site",
    "year": "year",
    "numeric": [SHOULDER, "curvature"],
    "categorical": TERRAIN,
}
FAMILIES = {
    "poisson": {"model": "poisson"},
    "nb": {"model": "nb", "length_offset": True, "dispersion_columns": ["curvature"]},
    "zip": {"model": "zip", "inflation_columns": [VOLUME]},
    "zinb": {"model": "zinb"},
    "nbp": {"model": "nbp", "interactions": [(VOLUME, TERRAIN), (SHOULDER, "curvature")]},
    "nb_lindley": {"model": "nb_lindley"},
    "random_parameters": {"model": "random_parameters", "random_columns": "curvature"},
    "spline": {"model": "spline", "intervals": 4, "smoothing": 2},
    "mlp": {"model": "mlp", "hidden": 4, "epochs": 8, "activation": "silu"},
    "softmax_single": {"model": "softmax", "hidden": 4, "epochs": 8, "top_class": 4, "members": 1},
    "mlp_linear": {"model": "mlp_cansiz", "hidden": 3, "epochs": 8, "length_offset": True},
    "softmax": {"model": "softmax", "hidden": 4, "epochs": 8, "top_class": 4, "activation": "gelu"},
    "dbn": {"model": "dbn", "hidden": [4, 3], "epochs": 8, "pretrain_epochs": 2},
    "rules": {"model": "rules", "hidden": 3, "epochs": 5, "prune": False, "particles": 50},
    "hybrid": {"model": "hybrid", "hidden": [6, 4], "epochs": 8, "bins": 3, "folds": 3},
}
PLAIN = {"count": "crashes", "volume": "aadt", "length": "length"}
LEVELS = ["crashes_ka", "crashes_bc", "crashes_o"]
TYPES = ["crashes_wet", "crashes_dark"]
PANEL = PLAIN | {
    "site": "site",
    "year": "year",
    "numeric": ["shoulder", "curvature"],
    "categorical": "terrain",
}
POSITION = {"route": "route", "begin": "begin", "end": "end", "length_unit": "mi"}
ALONG = PLAIN | POSITION | {"year": "year", "numeric": "shoulder"}
SMALL = ["data=sim_roads", "data.sites=60"]
# For a test that needs rules, but not the best ones.
FEW_RULES = ["model.hidden=3", "model.particles=50", "model.swarm_iterations=50"]
PANEL_ARGUMENTS = [
    *("data.count=crashes", "data.volume=[aadt]", "data.length=length", "data.site=site"),
    *("data.year=year", "data.numeric=[shoulder,curvature]", "data.categorical=[terrain]"),
]


def awkward_table():
    """Simulated, with missing values, uneven durations, and names that invite trouble."""
    frame = crashnet.simulate("roads", sites=120, seed=3).drop(columns=["route", "begin", "end"])
    frame["years"] = 1.0 + frame["site"] % 2
    frame["crashes"] += np.random.default_rng(0).poisson(frame["true_mean"] * (frame["years"] - 1))
    frame["shoulder"] = frame["shoulder"].where(frame["site"] % 11 != 0)
    frame["terrain"] = frame["terrain"].replace(
        {"rolling": '=1+"x"', "mountainous": "côte $raide$"}
    )
    return frame.rename(columns={"aadt": VOLUME, "shoulder": SHOULDER, "terrain": TERRAIN})


def junction_roads(sites=600, seed=0, effect=1.0):
    """Simulated. A segment that begins where the volume steps has a junction, and more crashes."""
    rng = np.random.default_rng(seed)
    length, has_junction = rng.choice([0.1, 0.2, 0.4], sites), rng.random(sites) < 0.3
    frame = pd.DataFrame({"route": [f"R{n // 100}" for n in range(sites)], "length": length})
    frame["end"] = frame.groupby("route")["length"].cumsum().round(1)
    frame["begin"] = (frame["end"] - length).round(1)
    frame["aadt"] = rng.lognormal(8.5, 0.5, sites).round()[has_junction.cumsum() % sites]
    frame["shoulder"] = rng.integers(0, 9, sites)
    log_rate = effect * has_junction - 0.05 * frame["shoulder"]
    frame["true_mean"] = frame["aadt"] * length * np.exp(log_rate) / 800
    years = pd.concat([frame.assign(year=year) for year in (2021, 2022)], ignore_index=True)
    return years.assign(
        crashes=rng.poisson(years["true_mean"] * np.tile(rng.gamma(8, 1 / 8, sites), 2))
    )


def table_of(frame, **roles):
    return make_table(frame, build(Roles, roles))


def deviance(counts, mean):
    counts, mean = np.asarray(counts, dtype=float), np.asarray(mean)
    return np.mean(2 * (special.xlogy(counts, counts / mean) - counts + mean))


def plain_trainer(**settings):
    """Lightning's own Trainer, which here writes no files."""
    import pytorch_lightning as pl  # Late, since pytest's main process reads this file too.

    quiet = {"logger": False, "enable_checkpointing": False, "enable_progress_bar": False}
    return pl.Trainer(**quiet | {"enable_model_summary": False, "accelerator": "cpu"} | settings)


def weights_of(module):
    from torch.nn.utils import parameters_to_vector

    return parameters_to_vector(module.parameters()).detach()


def printed_commands(printed):
    """The arguments of each command that crashnet has printed for the user to paste."""
    lines = [line for line in printed.splitlines() if line.startswith("crashnet ")]
    return [shlex.split(line.partition("crashnet ")[2].replace("\\", "/")) for line in lines]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
