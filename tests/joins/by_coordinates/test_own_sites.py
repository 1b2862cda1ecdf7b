"""An agency's own points and polygons as the sites."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.files.geometry import with_shapes
from tests.streets import layer, points

pytestmark = pytest.mark.filterwarnings("ignore::crashnet.CrashnetWarning")


def square(left, right, top=100):
    return f"POLYGON(({left} 0, {right} 0, {right} {top}, {left} {top}, {left} 0))"


def outcomes(joined):
    return joined.account.query("table == 'crashes'").set_index("outcome")["rows"].to_dict()


def pasted(cli, printed, command):
    line = next(line for line in printed.splitlines() if line.startswith(f"crashnet {command} "))
    return cli(*shlex.split(line)[1:])


def test_a_crash_near_two_points_counts_once_at_the_nearer():
    sites = points("0 0", "40 0", "500 0", INT_ID=["007", "1.10", "1.1"], control=["a", "b", "c"])
    joined = crashnet.join_coordinates(sites, points("15 0", "25 0", "41 0", "250 0", "500 29"))
    table, unmatched = joined
    assert table[["INT_ID", "control", "crashes"]].to_numpy().tolist() == [
        ["007", "a", 1],
        ["1.10", "b", 2],
        ["1.1", "c", 1],
    ]
    assert "2 of the counted crashes lay that near to two or more" in joined.notes[0]
    assert joined.matched["site"].tolist() == ["007", "1.10", "1.10", "1.1"]
    assert joined.matched["distance_m"].tolist() == [15, 15, 1, 29]
    assert unmatched[["reason", "distance_m"]].to_numpy().tolist() == [["no point within 30m", 210]]


def test_a_polygon_takes_what_lies_in_it_and_an_overlap_counts_once():
    sites = layer([square(0, 100), square(80, 200), square(200, 300)], id=[1, 2, 3])
    crashes = points("10 50", "85 50", "99 50", "200 50", "250 110")
    joined = crashnet.join_coordinates(sites, crashes)
    assert joined[0]["crashes"].tolist() == [2, 1, 1]
    assert "3 of the counted crashes lay in two or more" in joined.notes[0]
    assert np.exp(joined[0]["context_log_area"]).tolist() == pytest.approx(
        [0.01, 0.012, 0.01], 1e-3
    )
    wider = crashnet.join_coordinates(sites, crashes, polygon_within="15m")
    assert wider[0]["crashes"].tolist() == [2, 1, 2]
    with pytest.warns(CrashnetWarning, match="no effect: within.*polygon_within"):
        crashnet.join_coordinates(sites, crashes, within="50m")


def test_a_filter_moves_no_crash_to_another_site():
    sites = points("0 0", "20 0", control=["signal", "stop"])
    joined = crashnet.join_coordinates(
        sites, points("1 0", "19 0"), segment_filter={"control": "signal"}
    )
    assert outcomes(joined) == {"counted": 1, "filtered with their segment": 1}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_points_match_a_search_of_all_pairs(seed):
    rng = np.random.default_rng(seed)
    sites, crashes = rng.uniform(0, 200, (12, 2)), rng.uniform(0, 200, (80, 2))
    joined = crashnet.join_coordinates(
        *(points(*(f"{x} {y}" for x, y in xy)) for xy in (sites, crashes))
    )
    away = np.linalg.norm(crashes[:, None] - sites, axis=2)
    is_near = away.min(axis=1) <= 30
    assert joined.matched["site"].tolist() == (away.argmin(axis=1)[is_near] + 1).tolist()
    assert sum(outcomes(joined).values()) == 80
    assert joined[0]["crashes"].sum() == is_near.sum()


def test_faulty_sites_are_named():
    crashes = points("10 50", "90 50")
    bow_tie = layer([square(200, 300), "POLYGON((0 0, 100 100, 100 0, 0 100, 0 0))"])
    with pytest.warns(CrashnetWarning, match=r"rows 1: the polygon is invalid \(Self-inter"):
        assert crashnet.join_coordinates(bow_tie, crashes)[0]["crashes"].tolist() == [0, 2]
    three = "10 50", "90 50", "300 0"
    with pytest.raises(CrashnetError, match='rows 0, 2, column "id": the id "4" repeats.*site='):
        crashnet.join_coordinates(points(*three, id=[4, 5, 4]), crashes)
    with pytest.raises(CrashnetError, match='row 1, column "no": the site has no id'):
        crashnet.join_coordinates(points(*three, no=["a", "", "c"]), crashes, site="no")
    with pytest.raises(CrashnetError, match="No crash matches a point. They are typically 8,9"):
        crashnet.join_coordinates(points("9000 50", "9100 50"), crashes)
    with pytest.raises(CrashnetError, match="no road lines, in which to find intersections"):
        crashnet.join_coordinates(points(*three), crashes, intersections=True)


@pytest.fixture
def junctions(cli):
    """36 made-up junctions in a table, and 300 crashes at them."""
    rng, (east, north) = np.random.default_rng(0), np.divmod(np.arange(36), 6)
    sites = pd.DataFrame(
        {"id": range(36), "lon": -97.75 + 0.004 * east, "lat": 30.25 + 0.0035 * north}
    )
    sites = sites.assign(control=["signal", "stop"] * 18, entering=rng.integers(30, 200, 36) * 100)
    sites.round(6).to_csv("junctions.csv", index=False)
    crashes = sites.sample(300, replace=True, weights="entering", random_state=0)[["lon", "lat"]]
    crashes["date"] = rng.choice(pd.date_range("2019-01-01", "2023-12-31").astype(str), 300)
    crashes["severity"] = rng.choice([*"KABCO"], 300, p=[0.02, 0.06, 0.12, 0.2, 0.6])
    crashes["light"] = rng.choice(["Daylight", "Dark - Lighted", "Dark, not lighted"], 300)
    crashes.round(6).to_csv("list.csv", index=False)
    return sites


def test_pasting_goes_from_a_table_of_junctions_to_a_summary(cli, junctions):
    printed = cli("inspect", "list.csv", "junctions.csv")
    assert "300 of 300 crashes (100%) are counted at a site" in printed
    assert 'dark: light is "Dark' in printed
    printed = pasted(cli, printed, "prepare")
    sites, matched = crashnet.read_table("sites.gpkg"), pd.read_csv("sites_matched.csv")
    assert sites["id"].nunique() == 36 and sites["crashes"].sum() == len(matched) == 300
    audit = matched.groupby(["site", "counted_year"])[["crashes_K", "crashes_dark"]].sum()
    counted = sites.set_index(["id", "year"])[audit.columns]
    assert (audit.reindex(counted.index, fill_value=0) == counted).all(axis=None)
    roles = Path("sites.yaml").read_text("utf-8")
    assert "- control" in roles and "- entering" in roles and "lon" not in roles

    printed = pasted(cli, cli("train", "data=sites.yaml", "model=nb", "split=none"), "screen")
    ranked = crashnet.read_table("sites_ranked.gpkg").sort_values("id")
    assert ranked["latitude"].to_numpy() == pytest.approx(junctions["lat"], abs=1e-6)
    assert "dark" in pasted(cli, printed, "diagnose")
    assert "These sites had 300 crashes in 2019 to 2023" in pasted(cli, printed, "summarise")
    assert pd.read_excel("sites_summary.xlsx", "weekdays")["crashes"].sum() == 300


def test_a_table_in_a_projection_and_polygons_as_text_are_sites(cli, junctions):
    import shapely

    from crashnet.files.geometry import transform_points

    xy = transform_points(junctions[["lon", "lat"]].to_numpy(), "EPSG:4326", "EPSG:2277")
    pd.DataFrame({"e": xy[:, 0], "n": xy[:, 1]}).to_csv("feet.csv", index=False)
    keys = "crashes=list.csv", "x=lon", "y=lat", "crs=EPSG:4326", "overwrite=true", "output=s.gpkg"
    own = "inventory=feet.csv", "inventory_x=e", "inventory_y=n"
    assert "Add inventory_crs" in cli.fails("prepare", *own, *keys)
    assert "36 rows with 300 crashes" in cli("prepare", *own, *keys, "inventory_crs=EPSG:2277")
    areas = shapely.buffer(shapely.points(junctions[["lon", "lat"]].to_numpy()), 0.001)
    pd.DataFrame({"id": range(36), "wkt": shapely.to_wkt(areas)}).to_csv("areas.csv", index=False)
    assert "36 rows with 300 crashes" in cli("prepare", "inventory=areas.csv", *keys)
    crashnet.write_table(with_shapes(junctions[["id"]], areas, "EPSG:4326"), "areas.gpkg")
    assert "Each row of areas.gpkg is a site" in cli("inspect", "areas.gpkg", "list.csv")


def test_the_coordinates_of_a_ready_table_are_no_factors(cli, junctions):
    ready = junctions.assign(crashes=np.random.default_rng(1).poisson(junctions["entering"] / 2000))
    ready.rename(columns={"lon": "POINT_X", "lat": "POINT_Y"}).to_csv("ready.csv", index=False)
    command = cli("inspect", "ready.csv").split("crashnet train ")[1]
    assert "data.x=POINT_X data.y=POINT_Y" in command and "numeric" not in command


def test_the_entering_volume_is_not_added_to_the_minor_roads(cli, junctions):
    minor = (junctions["entering"] * np.tile([0.1, 0.2, 0.3], 12)).round()
    junctions.assign(major=junctions["entering"] - minor, minor=minor).to_csv("j.csv", index=False)
    keys = "crashes=list.csv", "x=lon", "y=lat", "crs=EPSG:4326", "output=s.gpkg"
    cli("prepare", "inventory=j.csv", *keys)
    assert "volume:\n- major\n- minor\n" in Path("s.yaml").read_text("utf-8")
