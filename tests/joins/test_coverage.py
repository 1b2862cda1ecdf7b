"""Crash lists that begin or end within a year. All have 300 crashes a year unless stated."""

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetWarning
from crashnet.joins.coverage import CrashDates, coverage_of
from crashnet.joins.dates import days_of
from tests.cases import printed_commands
from tests.streets import lines, points

SEGMENTS = pd.DataFrame({"route": "A", "from": np.arange(40.0), "to": np.arange(40.0) + 1})
JOIN = {"route": "route", "begin": "from", "end": "to", "milepost": "mp", "crash_year": "date"}


def dates(first, last, per_year=300, seed=0):
    days, rng = pd.date_range(first, last), np.random.default_rng(seed)
    return pd.Series(days.repeat(rng.poisson(per_year / 365, len(days))))


def covered(found):
    days = pd.DataFrame({"month": found.dt.month, "day": found.dt.day})
    return coverage_of(CrashDates.of(found.dt.year.to_numpy(float), days), ())


def joined(written, inventory=SEGMENTS, **keys):
    crashes = pd.DataFrame({"route": "A", "mp": np.arange(len(written)) % 40, "date": written})
    return crashnet.join_mileposts(inventory, crashes, **JOIN, **keys)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y %H:%M", "%m/%d/%y", "%d-%b-%y", "%B %d, %Y"]
    + ["%m%d%Y", "%Y-%m-%dT%H:%M:%S.000Z", "excel", "milliseconds"],
)
def test_days_are_read_however_the_date_is_written(form):
    days = pd.date_range("2021-01-01", "2021-12-31")
    numbers = {"excel": np.arange(365) + 44197, "milliseconds": days.as_unit("ms").astype(int)}
    written = numbers[form] if form in numbers else days.strftime(form)
    found = days_of(pd.DataFrame({"date": written}), "date", None)
    assert found.to_numpy().tolist() == np.c_[days.month, days.day].tolist()


@pytest.mark.parametrize(
    ("first", "last", "parts"),
    [
        ("2019-01-01", "2022-03-31", {2022: 0.25}),
        ("2019-10-01", "2022-12-31", {2019: 0.25}),
        ("2022-07-01", "2023-06-30", {2022: 0.5, 2023: 0.5}),
        ("2022-04-01", "2022-09-30", {2022: 0.5}),
    ],
)
def test_a_part_year_is_weighed(first, last, parts):
    assert covered(dates(first, last)).parts == pytest.approx(parts, abs=0.03)


def test_mistyped_dates_neither_make_a_year_nor_lengthen_one():
    typos = pd.Series(pd.to_datetime(["1919-05-05", "2022-11-20", "2032-01-02"]))
    found = covered(pd.concat([dates("2019-01-01", "2022-03-31"), typos]))
    assert found.years == [2019, 2020, 2021, 2022] and set(found.left_out) == {1919, 2032}
    assert found.parts == pytest.approx({2022: 0.25}, abs=0.03)


def test_a_part_year_counts_by_its_seasons_share_of_the_crashes():
    year = dates("2019-01-01", "2022-03-31", per_year=1000)
    winters = pd.concat([year, year[year.dt.month <= 3]])
    assert covered(winters).parts == pytest.approx({2022: 0.4}, abs=0.03)
    assert not covered(year[(year.dt.month <= 3)]).parts  # A road that is open only then.


@pytest.mark.parametrize("per_year", [10, 60, 2000])
def test_whole_years_are_seldom_taken_for_parts(per_year):
    found = [covered(dates("2019-01-01", "2023-12-31", per_year, seed)) for seed in range(100)]
    assert sum(bool(each.parts or each.left_out) for each in found) <= 2


def test_dates_that_stand_for_a_month_or_a_year_are_no_gap():
    whole = dates("2019-01-01", "2021-12-31", per_year=3000)
    for form in ("%Y-%m-01", "%Y-%m", "%Y-01-01", "%Y"):
        assert joined(whole.dt.strftime(form)).duration is None


def test_without_dates_a_thin_last_year_is_left_out_unless_it_is_asked_for():
    years = dates("2019-01-01", "2022-03-31").dt.year
    with pytest.warns(CrashnetWarning, match="2022 has only .* taken for a part of a year"):
        sites, unmatched = joined(years)
    assert sites["year"].max() == 2021 and set(unmatched["reason"]) == {"a part of a year"}
    assert joined(years, years=[2021, 2022])[0]["year"].max() == 2022


def test_a_year_in_which_records_only_trickle_in_is_left_out():
    trickle = dates("2018-01-01", "2018-12-31", per_year=60)
    assert covered(pd.concat([trickle, dates("2019-01-01", "2021-12-31")])).years[0] == 2019


def test_an_inventory_with_years_of_its_own_is_weighed_and_trimmed_too():
    inventory = SEGMENTS.merge(pd.DataFrame({"yr": range(2018, 2023)}), how="cross")
    written = [*dates("2019-01-01", "2022-06-30").astype(str), "2018-12-31"]
    sites, unmatched = joined(written, inventory, year="yr")
    wanted = {2019: 1, 2020: 1, 2021: 1, 2022: 0.5}
    assert sites.groupby("yr")["duration"].mean().to_dict() == pytest.approx(wanted, abs=0.03)
    assert unmatched["reason"].tolist() == ["a year with hardly any rows"]


@pytest.mark.parametrize(
    ("per_year", "last", "stray"),
    [(334, "2024-02-10", []), (60, "2023-12-31", ["2024-01-01T02:30:00.000Z"])],
)
def test_the_printed_commands_give_the_yearly_rate(per_year, last, stray, cli):
    found = pd.Series(
        pd.date_range("2019-01-01", last, freq=pd.Timedelta(days=365 / per_year))
    ).dt.floor("D")
    written = [*found.astype(str), *stray]
    places = [f"{37 * n % 1600} {300 * (n % 4)}" for n in range(len(written))]
    streets = [f"0 {300 * n}, 1600 {300 * n}" for n in range(4)]
    crashnet.write_table(lines(*streets, name=list("ABCD")), "roads.gpkg")
    crashnet.write_table(points(*places, date=written), "crashes.gpkg")
    printed = cli("inspect", "roads.gpkg", "crashes.gpkg")
    for extra in ([], ["model=nb"], []):
        printed = cli(*printed_commands(printed)[0], *extra)
    rate = crashnet.read_table("sites_ranked.gpkg")["present_rate"].sum()
    assert rate == pytest.approx(per_year, rel=0.02)
    assert "calibrate" not in printed


def test_a_model_of_whole_years_says_that_it_ignores_the_duration(roads):
    model = crashnet.fit(roads, count="crashes", volume="aadt", model="nb")
    with pytest.warns(CrashnetWarning, match="Add data.duration=duration"):
        crashnet.calibrate(model, roads.assign(duration=0.5))
