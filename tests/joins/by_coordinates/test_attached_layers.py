"""Signals, count stations, other lines and areas, attached by location."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.files.geometry import shapes_of, transform_shapes, with_shapes
from tests.streets import UTM, joined, layer, lines, points

pytestmark = pytest.mark.filterwarnings("ignore::crashnet.CrashnetWarning")


def attached(name, frame, **keys):
    """Main St runs east for 600 m. Oak Ave and Elm Ave cross it at 200 m and 400 m."""
    paths = "0 0, 200 0, 400 0, 600 0", "200 -200, 200 0, 200 200", "400 -200, 400 0, 400 200"
    roads = lines(*paths, name=["Main St", "Oak Ave", "Elm Ave"])
    keys = {"street": "name", "intersections": True} | keys
    return joined(roads, points("50 0"), layers={name: frame}, **keys)


def along(found, street, column):
    pieces = found[0].query("name == @street")
    return pieces.sort_values(["x_metres", "y_metres"])[column].fillna(-1).tolist()


def test_a_signal_belongs_to_one_junction_and_the_pieces_that_lead_to_it():
    found = attached("signals", points("205 6", "100 900", type=["full", "beacon"]))
    junctions = found.intersections.set_index("name")
    assert junctions["signals_count"].to_dict() == {"Main St & Oak Ave": 1, "Main St & Elm Ave": 0}
    assert junctions["signals_type"].fillna("").tolist() == ["full", ""]
    assert junctions["signals_distance_m"].tolist() == [8, 195]
    assert along(found, "Main St", "signals_count") == [0, 1, 1, 0, 0, 0]
    assert "signals_type to 1 of 2 junctions, from typically 8 m" in " ".join(found.notes)
    account = found.account.query("table == 'layer signals (junctions)'")
    assert dict(account[["outcome", "rows"]].to_numpy()) == {
        "at a junction": 1,
        "near no junction": 1,
    }


def test_a_count_station_speaks_for_its_own_street_alone():
    found = attached("counts", points("185 2", "590 -3", "401 150", AADT=[9000, 7000, 800]))
    assert along(found, "Main St", "AADT") == [9000] * 4 + [7000] * 2
    assert along(found, "Oak Ave", "AADT") == [-1] * 4
    volumes = found.intersections.set_index("name")[["major_volume", "minor_volume"]].fillna(-1)
    assert volumes.to_numpy().tolist() == [[9000, -1], [8000, 800]]
    assert "AADT to 10 of 14 pieces, from typically 68 m and at most 250 m" in " ".join(found.notes)
    near = attached("counts", points("185 2", AADT=[9000]), count_within="50m")
    assert along(near, "Main St", "AADT") == [-1, 9000, 9000, -1, -1, -1]


def test_a_station_at_a_crossing_needs_its_streets_name():
    nameless = attached("counts", points("201 3", aadt=[9000]))
    assert nameless[0]["aadt"].isna().all()
    assert "left out: at a crossing, and names neither street" in set(nameless.account["outcome"])
    columns = {"cross_street": ["Oak Ave"], "location": ["MAIN STREET east of Oak Ave"]}
    named = attached("counts", points("201 3", aadt=[9000], **columns))
    assert (
        along(named, "Main St", "aadt") == [9000] * 6
        and along(named, "Oak Ave", "aadt") == [-1] * 4
    )


def test_the_station_of_a_road_that_is_no_site_is_not_used():
    stations = points("50 1", "500 20", aadt=[900, 80_000], street=["Main St", "I-5"])
    assert along(attached("counts", stations), "Main St", "aadt") == [900] * 6
    filtered = attached(
        "counts", points("201 25", aadt=[700]), segment_filter={"name": "!=Oak Ave"}
    )
    assert filtered[0]["aadt"].isna().all()


def test_a_station_gives_its_latest_year_and_two_directions_are_warned_of():
    years = points("50 1", "50 1", "50 1", aadt=[5000, 6000, 0], year=[2019, 2022, 2023])
    assert along(attached("counts", years), "Main St", "aadt") == [6000] * 6
    with pytest.warns(CrashnetWarning, match="1 counts at the place of another.*two directions"):
        attached("counts", points("50 1", "50 1", aadt=[3000, 3100]))


def test_another_line_gives_its_values_to_the_pieces_beside_it():
    limits = lines("0 6, 290 6", "290 6, 500 6", "404 0, 404 200", speed=[35, 45, 25])
    found = attached("limits", limits)
    assert along(found, "Main St", "speed") == [35, 35, 35, 45, 45, -1]
    assert along(found, "Oak Ave", "on_limits") == [0] * 4
    assert along(found, "Elm Ave", "speed") == [-1, -1, 25, 25]
    speeds = found.intersections[["major_speed", "minor_speed"]].fillna(-1)
    assert speeds.to_numpy().tolist() == [[35, -1], [45, 25]]


def test_an_area_in_another_system_gives_its_columns_and_keeps_its_ids():
    boxes = [shapely.box(-10, -300, 310, 300).wkt, shapely.box(310, -300, 510, 300).wkt]
    tracts = layer(boxes, GEOID=["06001", "06002"], name=["West", "East"])
    degrees = with_shapes(
        tracts, transform_shapes(shapes_of(tracts), UTM, "EPSG:4326"), "EPSG:4326"
    )
    found = attached("tracts", degrees)
    assert along(found, "Main St", "tracts_name") == ["West"] * 3 + ["East"] * 2 + [-1]
    assert found.intersections["GEOID"].tolist() == ["06001", "06002"]


def test_own_sites_take_layers_too():
    sites, crashes = points("0 0", "500 0"), points("1 1")
    layers = {
        "schools": points("0 300"),
        "roads": lines("-50 0, 50 0", "0 -50, 0 50", aadt=[900, 7000]),
    }
    table, _ = crashnet.join_coordinates(sites, crashes, layers=layers, volume="aadt")
    assert table["schools_distance_m"].tolist() == [300, 583]
    assert table["aadt"].fillna(-1).tolist() == [7000, -1]


def test_a_layer_of_another_place_or_system_is_refused():
    signals = points("205 6")
    with pytest.raises(CrashnetError, match=r"signals, read in .*zone 11N, lies \d+ km from the"):
        attached("signals", with_shapes(signals, shapes_of(signals), "EPSG:32611"))
    with pytest.raises(CrashnetError, match="names no coordinate system. Add layer_crs"):
        attached("signals", pd.DataFrame({"x": [490_205.0], "y": [4_940_006.0]}))
    table = pd.DataFrame({"x": [490_205.0], "y": [4_940_006.0]})
    assert attached("signals", table, layer_crs=UTM).intersections["signals_count"].sum() == 1
    with pytest.raises(CrashnetError, match="has no geometry"):
        attached("signals", pd.DataFrame({"a": [1]}))
    with pytest.warns(
        CrashnetWarning, match="only 0 of its 1 rows are at a junction.*layer_within"
    ):
        attached("signals", points("270 70"))
    with pytest.raises(CrashnetError, match='no column "adt".*"aadt"'):
        attached("counts", points("50 1", aadt=[900]), volume="adt")


def test_prepare_makes_the_layers_volume_and_factors(cli):
    cli("simulate", "town=true", "data.sites=9", "output=town")
    roads = crashnet.read_table("town/roads.gpkg", geometry=True)
    shapes, crs, main = shapes_of(roads), roads.attrs["crs"], (roads["class"] != "local").to_numpy()
    crashnet.write_table(roads.drop(columns="aadt"), "roads.gpkg")
    counts = with_shapes(roads[["aadt"]], shapely.centroid(shapes), crs)[main]
    ends = shapely.get_point(shapes[main], 0)[::3]
    signals = with_shapes(pd.DataFrame({"SIG_ID": np.arange(len(ends))}), ends, crs)
    from crashnet.files.gis_writing import write_layers

    write_layers({"counts": counts, "signals": signals, "other": signals}, Path("city.gpkg"))
    keys = "inventory=roads.gpkg crashes=town/crashes.csv x=lon y=lat crs=EPSG:4326 street=name"
    keys += " crash_year=date layers=city.gpkg intersections=j.gpkg output=s.gpkg"
    assert "layer_names=" in cli.fails("prepare", *keys.split())
    cli("prepare", *keys.split(), "layer_names=counts,signals")
    pieces, junctions = Path("s.yaml").read_text("utf-8"), Path("j.yaml").read_text("utf-8")
    assert "volume:\n- aadt" in pieces and "- signals_count" in junctions
    assert "- major_volume" in junctions and "SIG_ID" not in pieces + junctions
    sites = crashnet.read_table("s.gpkg")
    assert (sites["aadt"].notna() == (sites["class"] != "local")).all()
    for name in ("s", "j"):
        counted = crashnet.read_table(f"{name}.gpkg").groupby("site")["crashes"].sum()
        audit = pd.read_csv(f"{name}_matched.csv")["site"].value_counts()
        assert counted[counted > 0].to_dict() == audit.to_dict()


@pytest.mark.parametrize(
    "columns",
    [
        {"AADT": [9000], "AADT_COMBI": [300], "AADT_SINGL": [400], "AADT_NB": [4000]},
        {"AADT_2045": [15_000], "AADT_2022": [np.nan], "AADT_2021": [9000], "AADT_2020": [5000]},
    ],
)
def test_the_volume_is_the_whole_traffic_of_the_latest_count(columns):
    found = attached(
        "counts", points("50 1", "900 900", **{n: [*v, 100] for n, v in columns.items()})
    )
    assert found.intersections["major_volume"].tolist() == [9000, 9000]


def test_a_numbered_route_beside_a_street_and_a_signals_traffic_are_not_the_streets():
    assert (
        attached("counts", points("50 25", aadt=[150_000], ROUTE=["IH 35"]))[0]["aadt"].isna().all()
    )
    signals = attached("signals", points("201 1", "400 2", MAJ_ADT=[9000, np.nan]))
    assert signals.intersections["signals_count"].tolist() == [1, 1]


def test_each_side_of_a_divided_road_carries_half_of_its_traffic():
    paths = "0 0, 500 0", "500 20, 0 20", "0 300, 500 300", "530 300, 900 300"
    roads = lines(*paths, name=["Main St", "Main St", "Oak Ave", "Oak Ave"])
    crashes = points(*(f"{50 + 100 * n} {y}" for n in range(5) for y in (0, 20, 300)))
    stations = {"counts": points("250 1", "250 301", aadt=[20_000, 10_000])}
    with pytest.warns(CrashnetWarning, match="10 pieces are one side of a divided road"):
        sites, _ = joined(roads, crashes, street="name", layers=stations)
    sites = sites.dropna(subset="aadt")
    roles = {"count": "crashes", "volume": "aadt", "length": "length", "length_unit": "m"}
    ranked = crashnet.screen(
        crashnet.fit(sites, **roles, length_offset=True, model="poisson"), sites
    )
    assert ranked["crash_rate"].tolist() == pytest.approx([1e8 / (10_000 * 365 * 0.1)] * 15)
    directions = {"counts": points("240 1", "260 19", aadt=[15_000, 14_000])}
    sites, _ = joined(roads, crashes, street="name", layers=directions, volume_per_side=True)
    assert sites.groupby("y_metres")["aadt"].mean().tolist()[:2] == [15_000, 14_000]
    assert "traffic_share" not in sites


def test_a_station_may_be_saved_as_a_multipoint():
    found = attached("counts", layer(["MULTIPOINT((100 1))"], aadt=[500]))
    assert along(found, "Main St", "aadt") == [500] * 6
