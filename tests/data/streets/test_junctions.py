import pytest

import crashnet
from crashnet import CrashnetError
from tests.streets import TOWN, joined, layer, lines, points

TEE = "0 900, 200 900", "100 900.5, 100 1000"


def junctions(roads, **keys):
    return joined(roads, points("10 900"), intersections=True, **keys).intersections


@pytest.mark.parametrize(
    ("paths", "legs"),
    [
        (["0 0, 100 0, 200 0", "100 -99, 100 0, 100 99"], [3, 4]),
        (["0 0, 200 0", "100 -99, 100 99"], [3]),
        (["0 0, 100 0", "100 0, 200 0"], [3]),
        (["0 0, 100 0, 200 0", "0 12, 100 12, 200 12", "100 -99, 100 0, 100 12, 100 99"], [3, 6]),
        (["0 0, 200 0", "100 0, 100 99", "108 0, 108 -99"], [3, 4]),
        (["0 0, 200 0", "100 0, 100 99", "140 0, 140 -99"], [3, 3, 3]),
        (["0 0, 50 0, 100 0, 150 0", "50 0, 100 0"], [3]),
    ],
    ids=["crossing", "bridge", "joint", "divided", "offset", "staggered", "overlap"],
)
def test_legs(paths, legs):
    assert sorted(junctions(lines(*TEE, *paths))["legs"]) == legs


def test_a_bridge_with_a_shared_point_is_told_by_its_height_or_level():
    flat = [f"LINESTRING({path})" for path in TEE]
    high = ["LINESTRING Z (0 0 1, 100 0 1, 200 0 1)", "LINESTRING Z (100 -99 7, 100 0 7, 100 99 7)"]
    assert junctions(layer([*flat, *high]))["legs"].tolist() == [3]
    roads = lines(
        *TEE,
        "0 0, 100 0",
        "100 0, 200 0",
        "100 -99, 100 0",
        "100 0, 100 99",
        deck=[0, 1, 0, 0, 1, 1],
    )
    assert len(junctions(roads)) == 2 and junctions(roads, level="deck")["legs"].tolist() == [3]
    with pytest.raises(CrashnetError, match="no junction"):
        junctions(lines("0 900, 200 900", "100 800, 100 1000"))


def test_major_and_minor_roads_and_where_crashes_count():
    roads = lines(
        *("0 0, 100 0", "100 0, 200 0", "100 0, 100 300", "0 -20, 200 -20"),
        name=["Main", "Main", "Side", "Freeway"],
        kind=["arterial", "arterial", "local", "freeway"],
        aadt=[9000, 11000, 500, 50000],
    )
    crashes = points("100 0", "125 2", "135 2", "100 -19")
    found = joined(
        roads, crashes, street="name", road_class="kind", volume="aadt", intersections=True
    )
    (junction,) = found.intersections.to_dict("records")
    wanted = {"name": "Main & Side", "legs": 3, "major_class": "arterial", "minor_class": "local"}
    wanted |= {"major_volume": 10_000, "minor_volume": 500, "crashes": 2}
    assert {key: junction[key] for key in wanted} == wanted
    assert found[0].groupby("route")["crashes"].sum().to_dict() == {
        "Freeway": 1,
        "Main": 1,
        "Side": 0,
    }


def test_a_grid_has_its_junctions_and_no_crash_counts_twice():
    roads, crashes = (crashnet.simulate(name, sites=6) for name in ("town_roads", "town_crashes"))
    found = crashnet.join_coordinates(roads, crashes, **TOWN, intersections=True)
    assert found.intersections.drop_duplicates("site")["legs"].value_counts().to_dict() == {
        3: 16,
        4: 16,
    }
    assert found[0]["crashes"].sum() + found.intersections["crashes"].sum() == len(crashes)
