from pathlib import Path

import pandas as pd
import pytest
import yaml

import crashnet
from crashnet import CrashnetWarning
from tests.streets import TOWN

ROADS = "route,from,to,aadt\nA,0,1,4000\nA,1,2,6000\n"
# Crash 1 has a driver and two people on foot, and crash 3 lies beyond the road's end.
PEOPLE = """id,route,mp,role,light,injury
1,A,0.4,driver,5,O
1,A,0.4,on foot,5,K
1,A,0.4,on foot,5,O
2,A,1.5,driver,4,O
3,A,7,on foot,4,O
4,A,1.6,driver,,O
"""
JOIN = "prepare inventory=r.csv crashes=p.csv route=route begin=from end=to milepost=mp crash_id=id"


@pytest.fixture
def prepare(cli):
    Path("r.csv").write_text(ROADS)
    Path("p.csv").write_text(PEOPLE)
    return [*JOIN.split(), "severity=injury", "output=s.csv"]


def test_a_crash_has_a_type_once_if_any_of_its_rows_does(cli, prepare):
    types = "{foot:{role:on foot},dark:{light:[4,5]},both:{role:on foot,light:>=4}}"
    assert "crashes_foot 1, crashes_dark 2" in cli(*prepare, f"crash_types={types}")
    sites = pd.read_csv("s.csv").filter(like="crashes").to_dict("list")
    assert sites == {
        "crashes": [1, 2],
        "crashes_K": [1, 0],
        "crashes_O": [0, 2],
        "crashes_foot": [1, 0],
        "crashes_dark": [1, 1],
        "crashes_both": [1, 0],
    }
    assert yaml.safe_load(Path("s.yaml").read_text("utf-8"))["types"] == list(sites)[3:]


@pytest.mark.parametrize(
    ("types", "words"),
    [
        ("{dark:[4,5]}", 'a filter in braces for "dark"'),
        ("{dark:{}}", '"dark" needs a name and a filter'),
        ("{dark:{lihgt:4}}", 'Did you mean "light"'),
        ("{dark:{light:9}}", "crash_types.dark leaves no row of p.csv"),
        ("{k:{light:4}}", '"crashes_k" is the column of a severity level'),
    ],
)
def test_a_faulty_type_is_named_and_nothing_is_written(types, words, cli, prepare):
    assert words in cli.fails(*prepare, f"crash_types={types}")
    assert not Path("s.csv").exists()


def test_a_join_by_coordinates_counts_types_on_pieces_and_at_junctions():
    roads, crashes = (crashnet.simulate(name, sites=5) for name in ("town_roads", "town_crashes"))
    types = {"hurt": {"severity": "!=O"}}
    found = crashnet.join_coordinates(roads, crashes, **TOWN, crash_types=types, intersections=True)
    counts = [table["crashes_hurt"].sum() for table in (found[0], found.intersections)]
    assert min(counts) > 0 and sum(counts) == crashes["severity"].ne("O").sum()
    assert found.types == ["crashes_hurt"]


def test_a_year_whose_codes_have_changed_is_named():
    roads = pd.DataFrame({"route": "A", "from": [0], "to": [1]})
    years = [2020] * 300 + [2021] * 300 + [2022] * 300
    light = ["dark", "day", "day"] * 200 + ["night", "day", "day"] * 100
    crashes = pd.DataFrame({"route": "A", "mp": 0.5, "year": years, "light": light})
    keys = {"route": "route", "begin": "from", "end": "to", "milepost": "mp", "crash_year": "year"}
    with pytest.warns(CrashnetWarning, match='in 2022, the share of "crashes_dark" is 0%'):
        crashnet.join_mileposts(roads, crashes, **keys, crash_types={"dark": {"light": "dark"}})
