import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.tables.road_graph import road_graph
from crashnet.tables.splits import SplitSettings, make_splits
from tests.cases import table_of

POSITION = {"route": "route", "begin": "begin", "end": "end", "volume": "aadt"}
LISTED = {"site": "id", "neighbours": "beside", "volume": "aadt"}


def links_of(frame, **roles):
    """Each pair of rows, the lower first, with its attributes."""
    links = road_graph(table_of(frame, **roles)).links
    pairs = dict(
        zip(map(tuple, links.edge_index.T.tolist()), links.attributes.tolist(), strict=True)
    )
    assert len(pairs) == len(links.others)
    assert all(one != other and pairs[other, one] == value for (one, other), value in pairs.items())
    return {pair: value for pair, value in pairs.items() if pair[0] < pair[1]}


@given(
    st.lists(
        st.tuples(*[st.integers(0, 1)] * 2, st.integers(0, 6), st.booleans()),
        min_size=1,
        unique_by=lambda row: row[:3],
    )
)
def test_segments_are_linked_where_they_touch_on_one_route_in_one_year(rows):
    frame = pd.DataFrame(rows, columns=["route", "year", "begin", "is_counted"])
    frame = frame.assign(end=frame["begin"] + 1, aadt=frame["is_counted"] * 900.0)
    wanted = {
        (i, j)
        for i, one in enumerate(rows)
        for j, other in enumerate(rows)
        if i < j and one[:2] == other[:2] and abs(one[2] - other[2]) == 1 and one[3] and other[3]
    }
    assert set(links_of(frame, **POSITION, year="year")) == wanted


def test_the_distance_is_in_kilometres_whatever_the_mileposts_are_in():
    frame = pd.DataFrame({"route": "A", "begin": [0, 2640], "end": [2640, 10560], "aadt": 9})
    frame["feet"] = frame["end"] - frame["begin"]
    found = links_of(frame, **POSITION, length="feet", length_unit="ft")
    assert found == {(0, 1): pytest.approx([1, 1.609344])}


def test_intersections_are_linked_along_their_route_and_a_missing_one_shows():
    frame = pd.DataFrame({"route": list("AABA"), "begin": [4.0, 0.5, 1, 2], "aadt": 9})
    frame["end"] = frame["begin"]
    assert set(links_of(frame, **POSITION)) == {(1, 3), (0, 3)}
    whole, part = (road_graph(table_of(rows, **POSITION)) for rows in (frame, frame.head(3)))
    assert set(part.loose_rows[~np.isin(part.loose_keys, whole.loose_keys)]) == {0, 1}


def test_listed_neighbours_are_found_however_they_are_typed():
    frame = pd.DataFrame(
        {
            "id": ["Elm 1", "7", "8", "9"],
            "beside": [" 7 ;8;; 404", "ELM 1; 7", None, 8.0],
            "street": list("abbb"),
            "east": [500_000, 500_300, 500_000, 500_000],
            "north": [0, 400, 1000, 3000],
            "aadt": 9,
        }
    )
    found = links_of(frame, **LISTED, route="street", x="east", y="north")
    assert found == {(0, 1): [0, 0.5], (0, 2): [0, 1], (2, 3): [1, 2]}
    assert road_graph(table_of(frame, **LISTED)).loose_rows.tolist() == [0]


def test_ids_with_commas_between_them_are_named():
    frame = pd.DataFrame({"id": [1, 2, 3], "beside": ["2", "1, 3", "2"], "aadt": 9})
    with pytest.raises(CrashnetError, match='row .*"1, 3" is no id.*semicolon'):
        links_of(frame, **LISTED)


@pytest.mark.parametrize("in_degrees", [False, True])
@pytest.mark.parametrize("fraction", [None, 0.2])
def test_a_split_by_squares_keeps_each_square_whole(in_degrees, fraction):
    xy = np.random.default_rng(0).uniform(0, 5000, (2000, 2)) + [300_000, 6_672_000]
    frame = pd.DataFrame(xy / [55_600, 111_200] if in_degrees else xy, columns=["x", "y"])
    table = table_of(frame.assign(id=frame.index, aadt=9), site="id", volume="aadt", x="x", y="y")
    settings = SplitSettings("squares", fraction, folds=5, metres=1000)
    splits, square = make_splits(table, settings, 0), table.places_in_metres() // 1000 @ [1, 1e4]
    assert len(splits) == (1 if fraction else 5) and 25 <= len(set(square)) <= 36
    for split in splits:
        assert not set(square[split.test]) & set(square[split.train])
        assert 0.1 < len(split.test) / 2000 < 0.3


def test_a_split_by_squares_says_what_it_lacks():
    frame = pd.DataFrame({"x": [1000, 1100, np.nan], "y": 5000, "aadt": [7, 8, 9]})
    settings = SplitSettings("squares", folds=5, metres=1000)
    for rows, roles, words in (
        (frame, {}, "set data.x and data.y"),
        (frame, {"x": "x", "y": "y"}, 'column "x": the site has no place'),
        (frame.head(2), {"x": "x", "y": "y"}, "1 squares of 1000 m.*split.metres"),
    ):
        with pytest.raises(CrashnetError, match=words):
            make_splits(table_of(rows, volume="aadt", **roles), settings, 0)


def test_a_model_of_single_rows_does_without_the_map_columns(roads):
    with pytest.warns(CrashnetWarning, match="no column beside"):
        model = crashnet.fit(roads, count="crashes", volume="aadt", neighbours="beside", model="nb")
    assert model.roles.neighbours is None
    with pytest.raises(CrashnetError, match="one column in data.site"):
        links_of(roads.assign(beside="1").head(1), volume="aadt", neighbours="beside")
