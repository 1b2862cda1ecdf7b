"""Ranking by features alone, and the columns that a reviewer expects."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet.files.short_names import short_names
from tests.cases import LEVELS, PANEL, POSITION
from tests.streets import TOWN

pytestmark = pytest.mark.filterwarnings("ignore::crashnet.CrashnetWarning")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"method": "forecast", "severity": "KA"},
        {"window": 1},
        {"corridors": 0.2, "severity": "KA"},
    ],
)
def test_a_sites_own_crashes_play_no_part_in_its_rank(by_type, typed, keys):
    counts = list(typed.filter(like="crashes"))
    shuffled = typed.assign(**{n: typed[n].to_numpy()[::-1] for n in counts})
    one, other = (
        crashnet.screen(by_type, rows, by="predicted", **keys) for rows in (typed, shuffled)
    )
    assert one[["route", "begin", "end", "risk_factors"]].equals(
        other[["route", "begin", "end", "risk_factors"]]
    )
    assert one["score"].to_numpy() == pytest.approx(other["score"].to_numpy())
    assert not one["observed"].equals(other["observed"])


def test_the_features_are_those_of_the_simulated_truth():
    rng, size = np.random.default_rng(0), 4000
    sites = pd.DataFrame(
        {"site": range(size), "control": rng.choice(["stop"] * 3 + ["signal"], size)}
    )
    sites = sites.assign(school=rng.random(size) < 0.2, idle=rng.integers(2, size=size)).astype(
        {"school": int}
    )
    sites["crashes"] = rng.poisson(
        3 * np.where(sites["control"] == "signal", 3, 1) * 1.5 ** sites["school"]
    )
    roles = {"site": "site", "numeric": ["school", "idle"], "categorical": "control"}
    ranked = crashnet.screen(
        crashnet.fit(sites, count="crashes", **roles, model="nb"), sites, by="predicted"
    )
    found = re.fullmatch(
        r"control: signal \((.+) times\); school: 1 \((.+) times\)", ranked["risk_factors"][0]
    )
    assert list(map(float, found.groups())) == pytest.approx([3, 1.5], abs=0.11)
    assert ranked["risk_factors"].iloc[-1] == ""


def test_the_back_test_of_sites_without_a_severe_crash(severe):
    model = crashnet.fit(severe, **PANEL, severity=LEVELS, model="nb")
    ranked = crashnet.screen(model, severe, by="predicted", per_length=True, backtest=2)
    is_later = severe["year"] >= severe["year"].max() - 1
    past = severe[~is_later]
    refitted = crashnet.fit(past, **PANEL, severity=LEVELS, model="nb")
    earlier = crashnet.screen(refitted, past, by="predicted", per_length=True)
    quiet = earlier.query("observed_crashes_ka == 0")
    later = quiet["site"].map(severe[is_later].groupby("site")["crashes_ka"].sum())
    along = np.r_[0, quiet["length"].cumsum()] / quiet["length"].sum()
    wanted = np.interp(0.25, along, np.r_[0, later.cumsum()] / later.sum())
    found = ranked.attrs["backtest_quiet"][-1]
    assert found["this list"] == pytest.approx(wanted)
    assert {"raw count of all crashes", "traffic alone"} <= set(found)


def test_rates_follow_the_textbook_formulas(roads):
    model = crashnet.fit(roads, **PANEL, **POSITION, model="nb")
    ranked = crashnet.screen(model, roads, like="terrain").set_index("site").sort_index()
    rows = roads.assign(travel=roads.eval("aadt * 365 * length / 1e8"))
    sites = rows.groupby("site").agg({"crashes": "sum", "travel": "sum", "terrain": "first"})
    alike = sites.groupby("terrain")[["crashes", "travel"]].transform("sum")
    average, travel = alike["crashes"] / alike["travel"], sites["travel"]
    critical = average + 1.645 * np.sqrt(average / travel) + 1 / (2 * travel)
    assert ranked["crash_rate"].to_numpy() == pytest.approx(sites["crashes"] / travel)
    assert ranked["critical_rate"].to_numpy() == pytest.approx(critical)
    by_place = crashnet.screen(model, roads, like="terrain", method="forecast").sort_values("site")
    assert by_place["critical_rate"].to_numpy() == pytest.approx(critical)
    whole = crashnet.screen(model, roads, window=1e4).iloc[0]
    on_route = rows[
        (rows["route"] == whole["route"]) & rows["begin"].between(whole["begin"], whole["end"])
    ]
    assert whole["crash_rate"] == pytest.approx(
        on_route["crashes"].sum() / on_route["travel"].sum(), 1e-4
    )
    uncounted = roads.assign(aadt=roads["aadt"].mask(roads["site"] == sites.index[0]))
    assert crashnet.screen(model, uncounted)["crash_rate"].isna().sum() == 1


def test_a_corridors_rate_is_of_the_years_in_its_row(roads):
    is_old = roads["year"] < roads["year"].max() - 1
    moved = roads.assign(site=roads["site"].mask(is_old, roads["site"] + 10_000))
    model = crashnet.fit(moved, **PANEL, **POSITION, model="nb")
    top = crashnet.screen(model, moved, corridors=0.2).iloc[0]
    rows = roads[~is_old].query("route == @top.route and begin >= @top.begin and end <= @top.end")
    assert top["crash_rate"] == pytest.approx(
        top["observed"] / rows.eval("aadt * 365 * length / 1e8").sum()
    )


def test_junctions_as_a_zipped_shapefile(cli):
    roads, crashes = (crashnet.simulate(name, sites=9) for name in ("town_roads", "town_crashes"))
    roads["name"] = roads["name"].replace("Birch Street", "Straße 1")
    joined = crashnet.join_coordinates(roads, crashes, **TOWN, volume="aadt", intersections=True)
    sites, volumes = joined.intersections, ["major_volume", "minor_volume"]
    crashnet.write_table(sites, "j.gpkg")
    crashnet.fit(sites, count="crashes", volume=volumes, site="site", year="year", model="nb").save(
        "run"
    )
    for name in ("r.zip", "r.gpkg"):
        cli("screen", "run=run", "input=j.gpkg", f"output={name}")
    short, whole = (crashnet.read_table(name, geometry=True) for name in ("r.zip", "r.gpkg"))
    with zipfile.ZipFile("r.zip") as archive:
        names = dict(
            line.split("\t") for line in archive.read("r_columns.txt").decode().splitlines()
        )
    assert short.attrs["crs"] == whole.attrs["crs"] and short["name"].str.contains("Straße").any()
    pd.testing.assert_frame_equal(short.rename(columns=names), whole, check_dtype=False)
    entering = whole[volumes].sum(axis=1) * 365 * whole["years"] / 1e6
    assert whole["crash_rate"].to_numpy() == pytest.approx(whole["observed"] / entering)
    assert set(whole["legs"]) == {3, 4} and whole["latitude"].between(43, 43.2).all()


def test_short_names_stay_apart():
    names = ["expected_crashes_walking", "expected_crashes_walkers", "exp_walkin", "Ü", "u", "路"]
    short = short_names(names)
    assert len({name.casefold() for name in short}) == 6 and max(map(len, short)) == 10
    assert short[2] == "exp_walkin"
