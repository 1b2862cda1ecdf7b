"""Crash lists as they come: counts of people, limits on dates, patterns and times."""

import shlex

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning

pytestmark = pytest.mark.filterwarnings("ignore::crashnet.CrashnetWarning")
ROADS = pd.DataFrame({"route": "A", "from": [0, 1], "to": [1, 2]})
POSITION = {"route": "route", "begin": "from", "end": "to", "milepost": "mp"}


def joined(columns, roads=ROADS, **keys):
    crashes = pd.DataFrame(columns).assign(route="A")
    return crashnet.join_mileposts(
        roads, crashes.assign(mp=crashes.get("mp", 0.5)), **POSITION, **keys
    )


def totals(found, like):
    return found[0].filter(like=like).sum().to_dict()


def test_severity_comes_from_counts_of_people():
    columns = {"NUMBER KILLED": [1, 0, 0, 0, None], "NUMBER INJURED": [2, 3, 1, 0, None]}
    found = joined(columns, severity=list(columns), people=list(columns))
    assert list(totals(found, "crashes_").values()) == [1, 2, 2]
    assert list(found.kabco.values()) == ["k", "abc", "o"]
    assert list(totals(found, "people_").values()) == [1, 6]
    serious = joined({"deaths": [1, 0, 0], "serious": [1, 1, 0]}, severity=["deaths", "serious"])
    assert serious.kabco == {"crashes_deaths": "k", "crashes_serious": "a", "crashes_other": "bco"}


@pytest.mark.parametrize(
    "names", [["injured", "killed"], ["killed", "NO_INJURED"], ["killed", "n2"]]
)
def test_counts_whose_meaning_is_open_are_refused(names):
    columns = dict.fromkeys(names, (0, 1))
    with pytest.raises(CrashnetError, match="most severe first.*data.kabco"):
        joined(columns, severity=names)
    found = joined(columns, severity=names, kabco=dict(zip(names, ["k", "abc"], strict=True)))
    assert len(found.severity) == 3


def test_people_of_one_crash_are_counted_once():
    rows = {"id": [1, 1, 1, 2], "total": [2, 2, 2, 1], "hurt": [1, 1, 0, 1], "kabco": [*"AAOC"]}
    found = joined(rows, crash_id="id", people=["total", "hurt"])
    assert totals(found, "people_") == {"people_total": 3, "people_hurt": 3}
    by_level = joined(rows, crash_id="id", severity="kabco", people="kabco")
    assert totals(by_level, "people_") == {"people_A": 2, "people_C": 1, "people_O": 1}
    assert totals(by_level, "crashes_") == {"crashes_A": 1, "crashes_C": 1, "crashes_O": 0}
    with pytest.raises(CrashnetError, match="every crash has just one row"):
        joined(rows, severity="kabco", people="kabco")
    with pytest.raises(CrashnetError, match='row 1, column "n": -9 is no number of people'):
        joined({"n": [0, -9]}, people="n")


@pytest.mark.parametrize("written", ["%Y-%m-%d", "%m/%d/%Y %I:%M %p", "%d.%m.%Y", "%Y%m%d"])
def test_a_range_of_dates_also_sets_the_years_and_their_durations(written):
    days = pd.date_range("2019-01-01", "2023-12-31", freq="3D")
    limits = {"date": [">=2021-02-01", "<=2022-09"]}
    found = joined({"date": days.strftime(written)}, crash_year="date", crash_filter=limits)
    years = found[0].groupby("year").agg({"crashes": "sum", "duration": "first"})
    assert years["crashes"].sum() == days.to_series().between("2021-02-01", "2022-09-30").sum()
    assert years["duration"].to_dict() == pytest.approx(
        {2021: 334 / 365, 2022: 273 / 365}, abs=1e-3
    )
    assert found.duration == "duration" and found[1].empty


def test_only_the_crashes_own_date_limits_the_years():
    days = pd.date_range("2019-01-01", "2021-12-31", freq="5D")
    columns = {"year": days.year, "born": (days - pd.Timedelta(days=9000)).astype(str)}
    roads = pd.concat([ROADS.assign(yr=year) for year in (2019, 2020, 2021)])
    keys = {"crash_year": "year", "year": "yr"}
    later, _ = joined(columns, roads, **keys, crash_filter={"year": ">2019"})
    assert set(later["yr"]) == {2020, 2021}
    older, _ = joined(columns, roads, **keys, crash_filter={"born": "<2000-01-01"})
    assert older["crashes"].sum() == len(days) and "duration" not in older


def test_dates_that_could_be_misread_are_refused():
    columns = {"date": ["03/04/2021", "05/06/2021"]}
    with pytest.raises(CrashnetError, match='row 0, column "date".*date_format'):
        joined(columns, crash_filter={"date": ">=2021-04-01"})
    found = joined(columns, crash_filter={"date": ">=2021-04-01"}, date_format="mm/dd/yyyy")
    assert found[0]["crashes"].sum() == 1
    with pytest.raises(CrashnetError, match="year-month-day"):
        joined(columns, crash_filter={"date": ">=4/1/2021"})


def test_patterns_ignore_case_and_take_other_marks_as_they_are():
    columns = {"manner": ["Hit PEDESTRIAN (x)", "pedestrian", "Angle", "A*", ""]}
    types = {"ped": "*pedestrian*", "others": "!=*ped*", "marked": "*(x)", "star": "A*"}
    found = joined(columns, crash_types={name: {"manner": value} for name, value in types.items()})
    assert list(totals(found, "crashes_").values()) == [2, 3, 1, 1]


@pytest.mark.parametrize(
    "times",
    [
        ["0:05", "14:35:10", "23:59", ""],
        ["12:05 AM", "2:35 pm", "11:59:00 P.M.", "unknown"],
        ["0005", "1435", "2359", "9999"],
        [5, 1435, 2359, 2500],
        [0.003, 0.6076, 0.9993, None],
        ["1899-12-30T00:05:00", "1899-12-30T14:35:00", "1899-12-30T23:59:00", None],
    ],
)
def test_times_as_they_are_written(times):
    found = joined({"date": "2021-03-14", "time": times}, crash_year="date", crash_time="time")
    assert found.matched["counted_hour"].fillna(-1).tolist() == [0, 14, 23, -1]


@pytest.mark.parametrize("as_numbers", [False, True])
def test_times_in_utc_are_never_taken_for_local(as_numbers):
    times = pd.to_datetime(["2021-01-15 03:30", "2021-07-15 03:10", "2021-07-20 18:00"])
    written = (
        times.as_unit("ms").astype("int64") if as_numbers else times.strftime("%Y-%m-%dT%H:%MZ")
    )
    with pytest.warns(CrashnetWarning, match="is in UTC.*time_zone"):
        assert "counted_hour" not in joined({"date": written}, crash_year="date").matched
    local = joined({"date": written}, crash_year="date", time_zone="America/Chicago").matched
    assert local["counted_hour"].tolist() == [21, 22, 13]
    assert local["counted_date"].tolist() == ["2021-01-14", "2021-07-14", "2021-07-20"]


def test_the_matched_crashes_name_their_segment():
    found = joined({"mp": [0.2, 1.0, 7.0], "note": ["=1+1", "b", "c"]})
    assert found.matched[["note", "site"]].to_numpy().tolist() == [
        ["=1+1", "A, 0 to 1"],
        ["b", "A, 1 to 2"],
    ]


def test_inspect_proposes_from_values_that_it_shows(cli):
    roads, crashes = (crashnet.simulate(name, sites=9) for name in ("town_roads", "town_crashes"))
    crashnet.write_table(roads.rename(columns={"class": "CARTO"}), "roads.gpkg")
    rng, size = np.random.default_rng(0), len(crashes)
    choices = {
        "TYPE OF COLLISION": ["Rear-end", "Angle (left, turn)", "Motorbike", "Non-fixed object"],
        "ROAD_SURFACE": ["Dry", "Wet"],
        "bicycle_fl": ["Y", "N", "N"],
        "contributing_factor": ["Pedestrian error", "None"],
        "LIGHT": [1, 4, 5],
        "Persons Killed": [0] * 30 + [1],
        "Persons Injured": [0, 0, 1, 2],
        "Pedestrians Injured": [0] * 9 + [1],
        "CRASH TIME": [f"{hour}:15" for hour in range(24)],
    }
    crashes = crashes.drop(columns="severity").assign(
        **{n: rng.choice(v, size) for n, v in choices.items()}
    )
    crashes.to_csv("list.csv", index=False)
    printed = cli("inspect", "roads.gpkg", "list.csv")
    assert "road_class: its values look like classes: arterial" in printed
    assert 'angle: TYPE OF COLLISION is "Angle (left, turn)"' in printed
    cli(*shlex.split(printed.splitlines()[-1])[1:])
    sites = crashnet.read_table("sites.gpkg").filter(regex="^(crashes|people)_").sum()
    assert set(sites.index) == {
        *(
            f"crashes_{name}"
            for name in ("walking", "cycling", "wet", "rear_end", "angle", "no_injury")
        ),
        *(
            f"{kind}_Persons {hurt}"
            for kind in ("crashes", "people")
            for hurt in ("Killed", "Injured")
        ),
    }
    assert sites["crashes_cycling"] == (crashes["bicycle_fl"] == "Y").sum()
    assert sites["people_Persons Injured"] == crashes["Persons Injured"].sum()
    assert pd.read_csv("sites_matched.csv")["counted_hour"].nunique() == 24


def test_one_blank_does_not_make_a_repeated_total_a_count_of_rows():
    rows = {"id": np.repeat(range(30), 3), "injured": [None] + [2] * 89}
    with pytest.warns(CrashnetWarning, match="96.7% of the crashes.*counts once"):
        assert totals(joined(rows, crash_id="id", people="injured"), "people_") == {
            "people_injured": 60
        }


def test_a_year_that_a_pattern_leaves_out_has_no_rows():
    dates = {"date": pd.date_range("2019-01-01", "2021-12-31", freq="5D").astype(str)}
    assert set(joined(dates, crash_year="date", crash_filter={"date": "!=2020*"})[0]["year"]) == {
        2019,
        2021,
    }


def test_any_of_several_columns_may_meet_a_condition():
    columns = {"unit 1": ["Bike", "Car", "Car"], "unit 2": ["Bike", "Bike", ""]}
    found = joined(columns, crash_types={"cycling": {"unit 1|unit 2": "bike"}})
    assert found.matched["crashes_cycling"].tolist() == [1, 1, 0]


def test_hours_without_am_or_pm_are_not_used():
    with pytest.warns(CrashnetWarning, match="only the hours 1 to 12"):
        found = joined({"time": [f"{1 + n % 12}:30" for n in range(24)]}, crash_time="time")
    assert "counted_hour" not in found.matched
    assert joined({"t": ["09:54A", "09:54P"]}, crash_time="t").matched["counted_hour"].tolist() == [
        9,
        21,
    ]


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        (
            "death_cnt,sus_serious_injry_cnt,tot_injry_cnt",
            "pedestrian_serious_injury_count,non_injry_cnt",
        ),
        (
            "INJURIES_FATAL,INJURIES_INCAPACITATING,INJURIES_TOTAL",
            "INJURIES_NON_INCAPACITATING,INJURIES_NO_INDICATION",
        ),
    ],
)
def test_inspect_takes_the_counts_of_all_the_people(cli, wanted, others):
    names, rng = f"{others},{wanted}".split(","), np.random.default_rng(0)
    pd.DataFrame(rng.poisson(0.3, (50, 5)), columns=names).assign(crash_id=range(50)).to_csv(
        "c.csv", index=False
    )
    assert f" severity={wanted} " in cli("inspect", "c.csv")
