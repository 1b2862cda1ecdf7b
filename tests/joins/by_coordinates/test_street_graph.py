import networkx
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import spatial, stats

import crashnet
from crashnet.joins.by_coordinates import centrality, street_context
from crashnet.joins.by_coordinates.links import as_matrix
from tests.streets import TOWN, joined, layer, lines, points

THROUGH = [f"context_log_through_traffic_{km}km" for km in (1, 4, 12)]
EDGE = "context_log_distance_to_map_edge"


def neighbours(sites, name):
    """The pairs of sites that are linked, by the column `name`."""
    label = sites.set_index("site")[name]
    return {
        frozenset([label[site], label[int(other)]])
        for site, others in zip(sites["site"], sites["neighbours"], strict=True)
        for other in filter(None, others.split("; "))
    }


def linked_streets(roads, **keys):
    sites, _ = joined(roads, points("10 0"), street="name", **keys)
    return {"".join(sorted(pair)) for pair in neighbours(sites, "name") if len(pair) == 2}


def test_pieces_are_linked_at_junctions_and_not_at_bridges():
    paths = "0 0, 150 0, 400 0", "150 -40, 150 0, 150 40", "250 -40, 250 40", "350 0.5, 350 90"
    assert linked_streets(lines(*paths, name=list("ABCD"))) == {"AB", "AD"}
    shared = ["LINESTRING Z (0 0 1, 50 0 1, 99 0 1)", "LINESTRING Z (50 -40 7, 50 0 7, 50 40 7)"]
    assert linked_streets(layer(shared, name=list("AB"))) == set()
    decks = lines("0 0, 50 0, 99 0", "50 -40, 50 0, 50 40", name=list("AB"), deck=[0, 1])
    assert linked_streets(decks) == {"AB"} and linked_streets(decks, level="deck") == set()


@pytest.mark.parametrize("main", [["0 0, 400 0"], ["100 0, 0 0", "400 0, 260 0", "100 0, 260 0"]])
def test_a_side_street_meets_the_pieces_that_it_touches_however_the_road_is_drawn(main):
    roads = lines(*main, "200 0, 200 90", "330 90, 330 0", name=["A"] * len(main) + ["B", "C"])
    sites, _ = joined(roads, points("10 0"), street="name")
    sites["east"] = (sites["x_metres"] - sites["x_metres"].min()).round().astype(int) + 50
    wanted = [(50, 150), (150, 250), (250, 350), (150, 200), (250, 200), (350, 330)]
    assert neighbours(sites, "east") == set(map(frozenset, wanted))


def test_junctions_are_linked_along_their_roads_even_where_the_name_changes():
    roads = lines(
        *("0 0, 300 0", "300 0, 900 0", "100 0, 100 99", "500 0, 500 99", "800 0, 800 99"),
        *("0 500, 200 500", "100 500, 100 600"),
        name=list("MNABCPD"),
    )
    junctions = joined(roads, points("10 0"), street="name", intersections=True).intersections
    junctions["side"] = junctions["name"].str[-1]
    assert neighbours(junctions, "side") == {frozenset("AB"), frozenset("BC")}


@pytest.mark.parametrize("metres", [350, 1e6])
def test_betweenness_is_that_of_networkx(metres):
    xy = np.random.default_rng(0).uniform(0, 1500, (120, 2))
    one, other = spatial.KDTree(xy).query_pairs(190, output_type="ndarray").T
    links = pd.DataFrame({"site": np.r_[one, other], "other": np.r_[other, one]})
    links["metres"] = np.hypot(*(xy[links["site"]] - xy[links["other"]]).T)
    found = centrality.centrality(as_matrix(links, 120), xy, np.ones(120), metres, 1500)

    graph = networkx.from_pandas_edgelist(links, "site", "other", "metres")
    graph.add_nodes_from(range(120))
    assert not networkx.is_connected(graph)
    ways = dict(networkx.all_pairs_dijkstra_path(graph, metres, "metres"))
    passed = [n for start in ways.values() for way in start.values() if len(way) > 1 for n in way]
    np.testing.assert_allclose(
        found.through, np.bincount(passed, minlength=120) / 2, rtol=0.2, atol=0.3
    )
    np.testing.assert_allclose(
        found.reach, [len(ways[n]) - 1 for n in range(120)], rtol=0.2, atol=0.3
    )
    if metres > 1500:
        exact = networkx.betweenness_centrality(graph, None, False, "metres", endpoints=True)
        np.testing.assert_allclose(found.through, [exact[n] for n in range(120)], rtol=0.05)


def town_sites(roads):
    crashes = crashnet.simulate("town_crashes")
    sites, _ = crashnet.join_coordinates(roads, crashes, **TOWN | {"crash_year": None})
    return sites


def test_the_columns_hold_with_islands_and_with_main_roads_alone():
    roads = crashnet.simulate("town_roads")
    whole = town_sites(roads).set_index(["x_metres", "y_metres"])
    island = roads.head(3).assign(name="Far Road")
    island["geometry"] = shapely.transform(island["geometry"].to_numpy(), lambda xy: xy + 40_000)
    more = pd.concat([roads, island], ignore_index=True)
    more.attrs = roads.attrs
    with_island, main = town_sites(more), town_sites(roads[roads["class"] != "local"])
    for sites in (with_island, main):
        assert np.isfinite(sites.filter(like="context_").to_numpy(float)).all()
        both = sites.join(whole.add_suffix("_whole"), on=["x_metres", "y_metres"], how="inner")
        assert stats.spearmanr(both[THROUGH[1]], both[f"{THROUGH[1]}_whole"]).statistic > 0.6
    is_far = with_island["name"] == "Far Road"
    assert with_island.loc[is_far, THROUGH[2]].max() < with_island.loc[~is_far, THROUGH[2]].min()


def test_a_column_that_hardly_varies_in_a_small_town_is_left_out():
    sites = town_sites(crashnet.simulate("town_roads"))
    name, roles = "context_log_road_within_4km", {"count": "crashes", "length": "length"}
    sites[name] = 3.76 + 0.01 * (sites["crashes"] > 1)
    model = crashnet.fit(sites, **roles, numeric=[name, THROUGH[0]], model="nb")
    assert [column.name for column in model.columns] == ["length", THROUGH[0]]
    np.testing.assert_array_equal(model.predict(sites.assign(**{name: 3.7})), model.predict(sites))


def test_a_single_straight_road_has_finite_columns():
    sites, _ = joined(lines("0 0, 500 0"), points("10 0"))
    assert np.isfinite(sites.filter(like="context_").to_numpy(float)).all()
    assert sites[THROUGH[0]].idxmax() == 2


@pytest.mark.long
def test_on_real_streets_a_sample_of_sources_and_a_cut_map_keep_the_order(data_folder, monkeypatch):
    _, outputs = crashnet.public_files("albany")
    roads = crashnet.read_table(outputs, sheet="input_roads", geometry=True)
    roads = roads[roads["functional_class"] != "Omit From Analysis"]

    def sites_of(roads):
        crash = roads.head(1).assign(geometry=shapely.centroid(roads["geometry"].iloc[0]))
        keys = {"street": "road_name", "road_class": "functional_class", "within": "500m"}
        return crashnet.join_coordinates(roads, crash, **keys)[0].set_index(
            ["x_metres", "y_metres"]
        )

    def agreement(part, column):
        both = part.join(whole.add_suffix("_whole"), how="inner")
        return stats.spearmanr(both[column], both[f"{column}_whole"]).statistic

    whole = sites_of(roads)
    east = shapely.get_x(shapely.centroid(roads["geometry"].to_numpy()))
    half = sites_of(roads[east > np.median(east)])
    assert all(agreement(half[half[EDGE] < np.log1p(5)], name) > 0.75 for name in THROUGH)
    monkeypatch.setattr(street_context, "TRIPS", dict.fromkeys((1, 4, 12), 3000))
    nearly_exact = sites_of(roads)
    assert all(agreement(nearly_exact, name) > 0.93 for name in THROUGH)
