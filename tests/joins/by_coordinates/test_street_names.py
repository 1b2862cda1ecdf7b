from pathlib import Path

import numpy as np
import pytest

import crashnet
from crashnet import CrashnetWarning
from crashnet.errors import collected_warnings
from tests.streets import joined, lines, points

CROSS = ("0 0, 0 300", "0 0, 0 -300", "0 0, -300 0", "0 0, 300 0")


@pytest.mark.parametrize(
    ("names", "volumes", "wanted"),
    [
        (
            ["1st Ave S", "1st Ave", "E Mill Way", "Mill Way"],
            [12, 12, 5, 5],
            ["1st Ave & Mill Way", 12, 5],
        ),
        (["Oak St", "Elm St", "Ash St"], [12, 10, 2], ["Oak St & Ash St", 11, 2]),
        # A street that turns the corner stays one road.
        (["Main St", "Oak St", "Main St"], [12, 1, 12], ["Main St & Oak St", 12, 1]),
        (["Oak St", "Elm St", "Ash St"], [12, 0, 2], ["Oak St & Ash St", 12, 2]),
    ],
)
def test_legs_that_continue_each_other_are_one_road(names, volumes, wanted):
    roads = lines(*CROSS[: len(names)], name=names, aadt=volumes)
    found = joined(roads, points("0 0"), street="name", volume="aadt", intersections=True)
    assert found.intersections[["name", "major_volume", "minor_volume"]].iloc[0].tolist() == wanted


def with_names(named, **keys):
    roads = lines("0 0, 400 0", "0 40, 400 40", name=["Main Street", "Main Service Road"])
    places = [f"{10 + 5 * n} 1" for n in range(len(named))]
    return joined(roads, points(*places, name=named), street="name", **keys)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("IH 99", "no road nearby has that name"),
        ("Main Fwy", "no road nearby has that name"),
        ("Main Service Rd", "39 m away"),
    ],
)
def test_crashes_that_name_another_street_are_remarked_and_can_be_set_aside(name, words):
    named = [name] * 8 + ["Main St"] * 2
    with pytest.warns(CrashnetWarning, match=rf'8 "{name}" \({words}\).*match_street=true'):
        sites, _ = with_names(named)
    assert set(sites["location_flag"]) == {"", f"8 crashes name another street: {name}"}
    sites, unmatched = with_names(named, match_street=True)
    assert sites["crashes"].sum() == 2 and len(unmatched) == 8 and "location_flag" not in sites


def test_other_spellings_of_the_same_street_are_not():
    spellings = ["100 BLK MAIN ST", "Mian St", "N Main Ave", "Main St & Oak Ave", "Unknown", ""]
    with collected_warnings() as messages:
        sites, _ = with_names(spellings * 3, match_street=True)
    assert sites["crashes"].sum() == 18 and not messages


@pytest.mark.parametrize("missing", [np.nan, 0])
def test_streets_without_a_count_are_ranked_and_every_doubt_is_flagged(missing, cli):
    streets = [f"0 {300 * n}, 1600 {300 * n}" for n in range(6)]
    volumes = [missing, missing, missing, 2000, 5000, 9000]
    roads = lines(*streets, name=[f"Row{n} St" for n in range(6)], aadt=volumes)
    rows = [0] * 60 + [3, 4, 4, 5, 5, 5] * 5
    places = [f"{37 * n % 1600} {300 * row}" for n, row in enumerate(rows)]
    crashnet.write_table(roads, "roads.gpkg")
    crashnet.write_table(points(*places, name=["IH 99"] * 60 + [""] * 30), "crashes.gpkg")
    files = ["inventory=roads.gpkg", "crashes=crashes.gpkg", "output=s.gpkg"]
    cli("prepare", *files, "street=name", "volume=aadt")
    assert "- aadt" in Path("s.yaml").read_text("utf-8")
    assert "30 rows with 60 crashes have no count" in cli(
        "train", "data=s.yaml", "model=nb", "split=none", "out=run"
    )
    printed = cli("screen", "run=run", "input=s.gpkg", "corridors=0.17", "output=r.csv")
    (first,) = crashnet.read_table("r.csv").itertuples()
    assert first.corridor == "Row0 St" and "67% of the crashes" in printed
    assert "no count" in first.flag and "name another street" in first.flag
