"""The summary's tests and intervals, against scipy, statsmodels and a simulated truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.rates import confint_poisson

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.tasks.summarise import exact
from tests.streets import TOWN

pytestmark = pytest.mark.filterwarnings("ignore::crashnet.CrashnetWarning")
PANEL = {"count": "crashes", "site": "site", "year": "year"}


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(1, 300), st.integers(0, 300), st.floats(0.2, 5))
def test_a_change_is_the_exact_binomial_one(before, after, years):
    found = exact.change(np.array(before), 1.0, np.array(after), years)
    total, share = before + after, years / (1 + years)
    sides = (stats.binomtest(after, total, share, side).pvalue for side in ("less", "greater"))
    assert found["p_value"] == pytest.approx(min(2 * min(sides), 1), abs=1e-7)
    ends = np.array(stats.binomtest(after, total).proportion_ci())
    assert [found["low"], found["high"]] == pytest.approx(ends / (1 - ends) / years, rel=1e-5)
    wanted = confint_poisson(after, 1, method="exact-c")
    assert exact.count_interval(np.array(after)) == pytest.approx(wanted)


def test_holms_method():
    for p_values in np.random.default_rng(0).random((50, 6)) ** 4:
        assert (exact.beyond_chance(p_values) == multipletests(p_values, method="holm")[0]).all()


def test_a_part_of_a_year_and_added_quiet_roads_are_no_change(cli):
    rows = pd.DataFrame({"site": [1, 1, 1, 2], "year": [2020, 2021, 2022, 2022]})
    rows = rows.assign(crashes=[400, 200, 400, 0], part=[1, 0.5, 1, 1])
    found = crashnet.summarise(rows, **PANEL, duration="part")
    assert found["years"]["severe_per_year"].tolist() == [400] * 3
    assert not found["years"]["more_than_chance"].any() and found["changes"]["ratio"][0] == 1
    rows.to_csv("s.csv", index=False)
    keys = "data.path=s.csv data.count=crashes data.site=site data.year=year output=s.xlsx"
    assert "50% fewer sites in 2020 than in 2022" in cli("summarise", *keys.split())


def test_numbered_districts_stay_apart_and_seldom_stand_out_by_chance():
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        rows = pd.DataFrame(
            {"district": rng.integers(1, 26, 500), "lanes": rng.integers(1, 6, 500)}
        )
        rows["crashes"] = rng.poisson(rng.gamma(1, 1, 500))
        table = crashnet.summarise(rows, count="crashes", features=["district", "lanes"])[
            "systemic"
        ]
        found.append(table["more_than_chance"].any())
    assert len(table) == 30 and np.mean(found) <= 0.08


@pytest.fixture(scope="module")
def town():
    roads, crashes = (crashnet.simulate(name) for name in ("town_roads", "town_crashes"))
    rng = np.random.default_rng(0)
    chance = np.where(crashes["severity"].isin(["K", "A"]), 0.4, 0.05)
    crashes["mode"] = np.where(rng.random(len(crashes)) < chance, "ped", "car")
    crashes["wet"], crashes["hour"] = (
        rng.integers(2, size=len(crashes)),
        rng.integers(24, size=len(crashes)),
    )
    types = {"walking": {"mode": "ped"}, "wet": {"wet": 1}}
    keys = {"severity": "severity", "crash_types": types, "crash_time": "hour"}
    joined = crashnet.join_coordinates(roads, crashes, **TOWN, **keys)
    roles = PANEL | {"severity": joined.severity, "types": joined.types, "length": "length"}
    return joined, crashes, roles | {"categorical": "class", "volume": "aadt", "route": "route"}


def test_every_table_adds_up_to_the_crash_list(town):
    joined, crashes, roles = town
    found = crashnet.summarise(joined[0], **roles, matched=joined.matched)
    dates, severe = pd.to_datetime(crashes["date"]).dt, crashes["severity"].isin(["K", "A"])
    parts = {
        "years": dates.year,
        "months": dates.month,
        "weekdays": dates.day_of_week,
        "hours": crashes["hour"],
    }
    for name, part in parts.items():
        assert found[name]["severe"].tolist() == severe.groupby(part).sum().tolist()
        assert found[name]["crashes"].tolist() == severe.groupby(part).size().tolist()
    walking, wet = found["types"].itertuples()
    assert walking.p_value == pytest.approx(
        stats.fisher_exact(pd.crosstab(crashes["mode"], severe)).pvalue
    )
    assert walking.more_than_chance and not wet.more_than_chance
    shares = (
        found["systemic"].groupby("feature")[["crash_share", "road_share", "travel_share"]].sum()
    )
    assert shares.to_numpy() == pytest.approx(np.ones((2, 3)))
    arterial = found["systemic"].set_index("level").loc["arterial"]
    of_arterials = joined[0].query("`class` == 'arterial'")
    assert arterial["severe"] == of_arterials.eval("crashes_K + crashes_A").sum()
    assert arterial["road_share"] == pytest.approx(
        of_arterials["length"].sum() / joined[0]["length"].sum()
    )
    assert 1 < arterial["low"] < arterial["ratio"] < arterial["high"]
    wider = crashnet.summarise(joined[0], **roles, severe="KAB")
    assert wider["years"]["severe"].sum() == crashes["severity"].isin([*"KAB"]).sum()


def test_matched_crashes_of_another_table_are_not_used(town):
    joined, _, roles = town
    some = joined[0].query("year > 2020 and `class` != 'local'")
    found = crashnet.summarise(some, **roles, matched=joined.matched)
    assert found["hours"]["crashes"].sum() == some["crashes"].sum()
    with pytest.warns(CrashnetWarning, match="does not hold just the crashes"):
        stale = crashnet.summarise(joined[0], **roles, matched=joined.matched[3:])
    assert "hours" not in stale and "severe" not in stale["types"]


@pytest.mark.parametrize("ratio", [1, 3])
def test_the_systemic_interval_covers_when_streets_differ_much(ratio):
    """A small town: 150 streets of uneven length and risk, and some 150 severe crashes."""
    rng, covered = np.random.default_rng(0), []
    route = np.repeat(np.arange(150), rng.geometric(0.2, 150))
    for _ in range(200):
        marked = (rng.random(150) < 0.2)[route]
        mean = np.where(marked, ratio, 1)
        crashes = rng.poisson(0.2 * mean * rng.gamma(0.7, 1 / 0.7, 150)[route])
        rows = pd.DataFrame({"route": route, "marked": marked * 1, "crashes": crashes})
        table = crashnet.summarise(rows, count="crashes", route="route", features="marked")
        found = table["systemic"].iloc[1]
        covered.append(found["low"] <= ratio / mean.mean() <= found["high"])
    assert 0.92 <= np.mean(covered) < 0.995


def test_a_join_by_mileposts_is_summarised_with_its_times(cli):
    Path("roads.csv").write_text("route,from,to,lanes\n002,0,1,2\n002,1,2.5,4\n")
    Path("list.csv").write_text(
        "route,mp,date,killed,injured\n002,0.4,3/14/2021,1,2\n002,1.5,6/1/2022,0,1\n002,2,6/2/2022,0,0\n"
    )
    keys = "inventory=roads.csv crashes=list.csv route=route begin=from end=to milepost=mp"
    keys += " crash_year=date severity=killed,injured people=killed,injured matched=out/m.xlsx"
    cli("prepare", *keys.split(), "output=sites.csv")
    printed = cli("summarise", "data=sites.yaml", "features=lanes", "output=s.xlsx")
    assert "3 crashes in 2021 to 2022, among them 2 fatal and injury crashes" in printed
    sheets = pd.read_excel("s.xlsx", None)
    assert sheets["years"]["people_injured"].tolist() == [2, 1]
    assert sheets["weekdays"]["crashes"].tolist() == [0, 0, 1, 1, 0, 0, 1]
    assert ".xlsx" in cli.fails("summarise", "data=sites.yaml", "output=s.csv")


@pytest.mark.draws
def test_the_page_keeps_a_users_text_as_text(cli, town):
    joined, _, _ = town
    sites = joined[0].assign(district=np.where(joined[0]["site"] % 2, "<b>$1$</b>", "=A1"))
    crashnet.write_table(sites, "s.csv")
    roles = "data.path=s.csv data.count=crashes data.year=year data.site=site features=district"
    assert "simulated" in cli("summarise", *roles.split(), "output=s.xlsx")
    page = Path("s.html").read_text("utf-8")
    assert "&lt;b&gt;$1$" in page and "<b>$1$" not in page and page.count("<img") == 2
    assert "=A1" in pd.read_excel("s.xlsx", "systemic")["level"].tolist()


def test_bad_input_is_named(town):
    joined, _, roles = town
    with pytest.raises(CrashnetError, match='no column "ward"'):
        crashnet.summarise(joined[0], **roles, features="ward")
    with pytest.raises(CrashnetError, match="data.count is not set"):
        crashnet.summarise(joined[0])
