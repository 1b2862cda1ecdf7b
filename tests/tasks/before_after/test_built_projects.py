"""A study that takes its sites and dates from a list of projects, on simulated crashes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from tests.cases import PLAIN, POSITION
from tests.streets import lines
from tests.town import town

ROLES = PLAIN | POSITION | {"year": "year", "model": "nb"}
# December has four times the crashes of any other month.
SEASONS = np.r_[np.ones(11), 4] / 15
LISTED = pd.DataFrame(
    {"project": [*"ABC"], "treatment": ["diet", "diet", "lights"], "route": ["R0", "R1", "R2"]}
    | {"begin": 0, "end": 20, "installed": ["2021-09-14", "2021-09-30", None]}
)


@pytest.fixture(scope="module")
def roads():
    """R0 and R1 have three times their crashes from April to September 2021, and then 0.6."""
    rng, sites = np.random.default_rng(0), pd.DataFrame({"begin": np.arange(400) % 20})
    sites = sites.assign(
        route=[f"R{n // 20}" for n in range(400)], end=sites["begin"] + 1, length=1
    )
    sites["aadt"] = rng.lognormal(8.5, 0.4, 400).round()
    rate = sites["aadt"].to_numpy()[:, None] / 250 * rng.gamma(4, 1 / 4, (400, 1))
    months, mean = pd.period_range("2020-01", "2022-12", freq="M"), rate * np.tile(SEASONS, 3)
    mean[:40, 15:] *= np.where(np.arange(15, 36) <= 20, 3, 0.6)
    site, month = np.divmod(np.repeat(np.arange(mean.size), rng.poisson(mean).ravel()), 36)
    crashes = pd.DataFrame({"route": sites["route"].to_numpy()[site], "at": site % 20 + 0.5})
    crashes["date"] = months[month].astype(str) + "-" + rng.integers(10, 29, len(site)).astype(str)
    found = crashnet.join_mileposts(
        sites, crashes, route="route", begin="begin", end="end", milepost="at", crash_year="date"
    )
    return crashnet.fit(found[0], **ROLES), found[0], found.matched


def best(roads, listed=LISTED, dated=True, **keys):
    model, rows, matched = roads
    study = crashnet.before_after(
        model, rows, projects=listed, matched=matched if dated else None, **keys
    )
    return study.loc["empirical_bayes"]


def test_dates_leave_out_the_months_of_the_works_alone(roads):
    with pytest.warns(CrashnetWarning, match="fitted without them"):
        found = best(roads)
    dates = roads[2].query("route in ('R0', 'R1')")["date"]
    assert found["observed_before"] == (dates < "2021-04").sum()
    assert found["observed_after"] == (dates >= "2021-10").sum()
    assert found["years_after"] == pytest.approx(1 + SEASONS[9:].sum(), abs=0.02)
    assert found["low"] < 0.6 < found["high"] < 0.7 and found["sites"] == 40
    by_years = best(roads, dated=False)
    assert by_years["observed_after"] == (dates >= "2022").sum() and by_years["years_after"] == 1
    assert found["std_error"] < by_years["std_error"]


def test_the_works_begin_when_the_list_or_the_key_says(roads):
    assert best(roads, construction_months=2)["cmf"] < 0.55  # The works count as before.
    started = LISTED.assign(started=["April 2021", "2021-04-02", None])
    pd.testing.assert_series_equal(best(roads, started, construction_months=2), best(roads))
    by_year = LISTED.assign(installed=[2021, 2021, None])
    pd.testing.assert_series_equal(best(roads, by_year), best(roads, dated=False))


def test_a_column_of_dates_takes_the_matched_crashes_too(roads):
    _, rows, matched = roads
    is_treated = rows["route"].isin(["R0", "R1"])
    model, treated = (
        crashnet.fit(rows[~is_treated], **ROLES),
        rows.assign(built=np.where(is_treated, "2021-09", None)),
    )
    found = crashnet.before_after(model, treated, installed="built", matched=matched)
    assert found["cmf"].iloc[0] == pytest.approx(best(roads)["cmf"], rel=0.005)


def test_other_treatments_and_parts_of_sites_are_left_out(roads):
    listed = LISTED.assign(route=["R0", "R1", "R1"], installed="2021-09", end=[19.5, 20, 5])
    with pytest.warns(CrashnetWarning) as heard:
        assert best(roads, listed, treatment="Diet")["sites"] == 19 + 15
    said = " ".join(str(each.message) for each in heard)
    assert "1 site, since under 80%" in said and "5 sites, since another treatment" in said
    with pytest.warns(CrashnetWarning, match="the CMF is for that mixture"):
        assert best(roads, listed)["sites"] == 39


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({"installed": None}, {}, 'no date in "installed"'),
        ({"installed": "soon"}, {}, 'row 0, column "installed": cannot tell the year'),
        ({"installed": "9/1/2021"}, {}, "cannot tell the month from the day"),
        ({"started": "2022-01"}, {}, "started after the date"),
        ({"installed": "2031-01"}, {}, "no site has rows both before and after"),
        ({}, {"treatment": "deit"}, 'Did you mean "diet"'),
    ],
)
def test_faulty_dates_are_named(columns, keys, words, roads):
    with pytest.raises(CrashnetError, match=words):
        best(roads, LISTED.assign(**columns), **keys)


def test_a_row_without_the_date_of_its_project_is_warned_of(roads):
    with pytest.warns(CrashnetWarning, match="some rows of A have no date"):
        assert best(roads, LISTED.assign(project=[*"ABA"]))["sites"] == 60


def test_crashes_that_are_not_the_tables_are_not_used(roads):
    model, rows, matched = roads
    with pytest.warns(CrashnetWarning, match="does not hold just the crashes"):
        found = best((model, rows, matched[1:]))
    pd.testing.assert_series_equal(found, best(roads, dated=False))


def test_segments_and_their_junctions_make_one_study():
    model, pieces, junctions, crashes = town()
    listed = lines("200 0, 700 0", project=["A"], installed=2021)
    found = crashnet.before_after(model, pieces, projects=listed, **junctions)
    both, *parts = (
        found.loc[f"empirical_bayes{end}"] for end in ("", "_segments", "_intersections")
    )
    own = crashes.query("(off == 0 and 200 <= at <= 700) or 0 < abs(off) <= 30")
    assert both["observed_after"] == (own["year"] > 2021).sum() and both["sites"] == 5 + 3
    assert both["expected_without"] == pytest.approx(
        sum(each["expected_without"] for each in parts)
    )
    assert both["low"] < 1 < both["high"]
    assert pd.DataFrame(found.attrs["by_year"])["sites"].tolist() == [8] * 4


def test_the_command_finds_the_matched_crashes_and_says_each_caution_once(roads, cli):
    model, rows, matched = roads
    model.save("run")
    rows.query("year == 2022")[["route", "begin", "end", "length", "aadt"]].to_csv(
        "roads.csv", index=False
    )
    matched[["route", "at", "date"]].to_csv("crashes.csv", index=False)
    LISTED.to_excel("projects.xlsx", index=False)
    join = ["route=route", "begin=begin", "end=end", "milepost=at", "crash_year=date"]
    cli("prepare", "inventory=roads.csv", "crashes=crashes.csv", *join, "output=sites.csv")
    keys = ["before-after", "run=run", "input=sites.csv", "projects=projects.xlsx"]
    cli(*keys, "output=cmf.csv")
    assert pd.read_csv("cmf.csv")["cmf"][0] == pytest.approx(best(roads)["cmf"], rel=1e-4)
    Path("sites_matched.csv").rename("moved.csv")
    cli(*keys, "data.matched=moved.csv", "output=moved_cmf.csv")
    assert pd.read_csv("moved_cmf.csv").equals(pd.read_csv("cmf.csv"))
    printed = cli(*keys, "report=years.html", "title=Our study")
    page = Path("years.html").read_text("utf-8")
    assert printed.count("is the only year after") == page.count("is the only year after") == 1
    assert "<h1>Our study</h1>" in page
