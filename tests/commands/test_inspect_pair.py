"""From two files to a ranked list, by the commands that crashnet prints."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import crashnet
from tests.cases import RAW, printed_commands
from tests.streets import CORNER, lines
from tests.untidy import untidy_pair

QUICK_DRAWS, ALL_DRAWS = 2, 40


def assert_joined_rightly(cli, seed):
    pair = untidy_pair(seed)
    printed = cli("inspect", *pair.files)
    (prepare,) = printed_commands(printed)
    account = cli(*prepare)
    roles = yaml.safe_load(Path("sites.yaml").read_bytes())
    sites = crashnet.read_table(roles["path"])
    counted = sites.groupby([pair.road, "year"])["crashes"].sum()
    assert counted[counted > 0].to_dict() == pair.truth.groupby(["road", "year"]).size().to_dict()
    assert f" {len(pair.truth):,} of " in printed
    rows = re.findall(r"(?m)^crashes .* ([\d,]+) *$", account)
    assert sum(int(number.replace(",", "")) for number in rows) == pair.rows
    if pair.has_known_levels:
        by_level = pair.truth.groupby("level").size()
        assert sites[roles["severity"]].sum().tolist() == by_level.tolist()
    else:
        assert "severity" not in roles and "Unsure of severity" in printed
    factors = [*roles.get("numeric", []), *roles.get("categorical", []), *roles.get("volume", [])]
    assert not [leak for leak in pair.leaks if leak in " ".join(factors)]
    return account


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=[pytest.mark.long] if seed >= QUICK_DRAWS else [])
        for seed in range(ALL_DRAWS)
    ],
)
def test_an_untidy_pair_is_joined_as_it_was_simulated(seed, cli):
    assert_joined_rightly(cli, seed)


@pytest.fixture
def pairs(cli):
    shutil.copytree(RAW / "inspect_pairs", ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("roads", "crashes", "date"),
    [
        ("roads_old_count.geojson", "crashes.csv", "date"),
        ("roads_with_mileposts.geojson", "crashes.csv", "date"),
        ("roads.geojson", "crashes_two_dates.csv", "crash_date"),
        ("roads.geojson", "crashes_row_number.csv", "date"),
    ],
)
def test_misleading_columns_are_passed_over(roads, crashes, date, cli, pairs):
    printed = cli("inspect", crashes, roads)
    (command,) = printed_commands(printed)
    assert {f"inventory={roads}", "x=lon", "y=lat", f"crash_year={date}"} <= set(command)
    assert "Joined by coordinates" in printed and "(100%)" in printed
    assert ("would leak the answer" in printed) == ("old_count" in roads)


@pytest.fixture
def highway(cli):
    """Writes ten kilometres of road, and returns 300 simulated crashes on it."""
    posts, rng = np.arange(10), np.random.default_rng(0)
    paths = [f"{1000 * n} 0, {1000 * n + 1000} 0" for n in posts]
    roads = lines(*paths, route="A", begin_km=posts, end_km=posts + 1, YEAR=2019 + posts % 3)
    volumes = {f"AADT_{year}": rng.integers(900, 9000, 10) for year in (2019, 2022, 2095)}
    crashnet.write_table(roads.assign(**volumes), "roads.gpkg")
    along = rng.uniform(0, 10, 300).round(3)
    dates = pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(1090, size=300), "D")
    return pd.DataFrame({"date": dates, "east": CORNER[0] + 1000 * along, "north": CORNER[1]})


def inspected(cli, crashes):
    crashes.to_csv("crashes.csv", index=False)
    printed = cli("inspect", "roads.gpkg", "crashes.csv")
    return printed, printed_commands(printed)[0]


def with_mileposts(crashes):
    return crashes.assign(route="A", milepost=(crashes["east"] - CORNER[0]) / 1000)


def test_mileposts_are_checked_against_the_coordinates(cli, highway):
    crashes = with_mileposts(highway)
    printed, command = inspected(cli, crashes)
    assert "Joined by mileposts, 300 of 300" in printed and "year=YEAR" not in command
    printed, command = inspected(cli, crashes.assign(milepost=crashes["milepost"] / 1.609))
    assert "one of the two is wrong" in printed and {"x=east", "volume=AADT_2022"} <= set(command)


def test_a_default_milepost_is_flagged_and_can_be_set_aside(cli, highway):
    crashes = with_mileposts(highway).drop(columns=["east", "north"])
    crashes.loc[:39, "milepost"] = 0
    printed, command = inspected(cli, crashes)
    assert "40 crashes (13%) are at milepost 0" in printed
    assert "AADT_2022 is taken for every year" in cli(*command)
    assert set(crashnet.read_table("sites.gpkg").dropna(subset="location_flag")["begin_km"]) == {0}
    remedy = re.search(r'"(crash_filter=.*?)"', printed)[1]
    assert "with 260 crashes" in cli(*command, remedy, "overwrite=true")


def test_people_are_merged_where_some_years_have_no_id(cli, highway):
    crashes = highway.assign(ACCNUM=(highway.index + 9000.0).where(highway["date"] >= "2021"))
    people = pd.concat([crashes] * 3)
    assert "300 of 300 crashes" in inspected(cli, people)[0]
    by_year = people.dropna().assign(date=lambda rows: rows["date"].dt.year)
    command = inspected(cli, by_year.rename(columns={"date": "year", "ACCNUM": "Doc"}))[1]
    assert "crash_id=Doc" in command
    junction = highway["east"] // 1000
    at_junctions = highway.assign(date=highway["date"].dt.year, east=junction * 1000, key=junction)
    assert "300 of 300" in inspected(cli, at_junctions.rename(columns={"date": "year"}))[0]


def test_a_reports_date_goes_before_another_but_is_doubted(cli, highway):
    other = highway["date"] - pd.Timedelta(days=500)
    crashes = highway.rename(columns={"date": "REPORT_DATE"}).assign(ZONE_DATE=other)
    printed, command = inspected(cli, crashes)
    assert "crash_year=REPORT_DATE" in command and "could also be ZONE_DATE" in printed


def test_yearly_files_are_neither_lost_nor_joined_by_crashnets_own_output(cli, highway):
    for year, crashes in highway.assign(severity="O").groupby(highway["date"].dt.year):
        if year == 2020:
            crashes = crashes.rename(columns={"east": "x_coord", "north": "y_coord"})
        crashes.to_csv(f"{year}.csv", index=False)
    printed = cli("inspect", "roads.gpkg", "*.csv")
    assert "the crashes of 2020, which are not counted" in printed
    Path("2020.csv").unlink()
    (command,) = printed_commands(cli("inspect", "roads.gpkg", "*.csv"))
    assert "crashes=2021.csv,2022.csv" in command
    cli(*command)
    assert "both read and written" in cli.fails(*command, "crashes=*.csv", "overwrite=true")


def test_one_workbook_may_hold_both_and_keeps_the_warnings_of_the_search(cli, highway):
    crashes = with_mileposts(highway)[["date", "route", "milepost"]]
    renamed = crashes[crashes["date"] < "2021"].rename(columns={"date": "day", "milepost": "mp"})
    with pd.ExcelWriter("both.xlsx") as book:
        crashnet.read_table("roads.gpkg").to_excel(book, sheet_name="roads", index=False)
        crashes[crashes["date"] >= "2021"].to_excel(book, sheet_name="crashes", index=False)
        renamed.to_excel(book, sheet_name="old crashes", index=False)
    printed = cli("inspect", "both.xlsx")
    (command,) = printed_commands(printed)
    assert {"layer=roads", "crash_layer=crashes"} <= set(command)
    assert "the crashes of 2020, which are not counted" in printed


def test_files_of_different_areas_are_refused_with_what_is_needed(cli, pairs):
    crashes = pd.read_csv("crashes.csv")
    crashes.assign(lat=crashes["lat"] - 10).to_csv("elsewhere.csv", index=False)
    assert "in the same area" in cli.fails("inspect", "roads.geojson", "elsewhere.csv")
    assert "no file" in cli.fails("inspect", "roads.geojson", "missing.csv")


def test_the_keys_can_be_saved_and_no_printed_command_replaces_a_file(cli, pairs):
    Path("sites.yaml").write_text("mine", "utf-8")
    typed, saved = printed_commands(
        cli("inspect", "roads.geojson", "crashes.csv", "output=join.yaml").replace("or: ", "")
    )
    assert "output=sites2.gpkg" in typed
    assert [command[:2] for command in printed_commands(cli(*saved))] == [
        ["train", "data=sites2.yaml"]
    ]
    (train,) = printed_commands(cli(*typed, "output=sites.gpkg"))
    assert train[:2] == ["train", "data=sites_2.yaml"]
    assert Path("sites.yaml").read_text("utf-8") == "mine"


@pytest.mark.slow
def test_three_pasted_commands_rank_the_town_and_its_junctions(cli):
    cli("simulate", "town=true", "data.sites=9", "output=my town")
    (prepare,) = printed_commands(cli("inspect", "my town/roads.gpkg", "my town/crashes.csv"))
    assert {"crash_street=on_street", "x=lon", "volume=aadt", "severity=severity"} <= set(prepare)
    assert "Only a join by mileposts takes year" in cli.fails(*prepare, "year=date")
    printed = cli(*prepare, "intersections=junctions.gpkg")
    assert "not the agency's mileposts" in printed
    of_pieces, of_junctions = printed_commands(printed)
    assert of_pieces == ["train", "data=sites.yaml", "split=squares", "split.metres=250"]

    printed = cli(*of_pieces, "model=nb", "out=pieces")
    (screen,) = printed_commands(printed)
    assert {"method=forecast", "per_length=true", "min_length=0.1mi"} <= set(screen)
    roles = crashnet.load("pieces").roles
    assert roles.levels == tuple(f"crashes_{level}" for level in "KABCO") and roles.length_offset
    assert "context_log_road_nearby" in roles.numeric
    assert "simulated" in printed and "not the agency's mileposts" in cli(*screen)
    between = crashnet.read_table("sites_ranked.gpkg")["location"]
    assert between.str.fullmatch(r"\w+ \w+, from \w+ \w+ to \w+ \w+").all()
    printed = cli(*screen[:3], "corridors=0.2", "output=corridors.csv")
    assert re.search(r"corridors lack the [\d,]+ crashes at junctions, \d\d% of all", printed)
    assert pd.read_csv("corridors.csv")["location"].str.contains(", from ").all()

    printed = cli(*of_junctions, "model=nb", "out=junctions")
    (screen,) = printed_commands(printed)
    assert "simulated" in printed
    assert crashnet.load("junctions").roles.volume == ("major_volume", "minor_volume")
    assert "per_length=true" not in screen and " & " in cli(*screen)
    assert crashnet.read_table("junctions_ranked.gpkg")["name"].str.contains(" & ").all()


def test_length_is_an_offset_for_pieces_that_are_cut_alike(cli):
    files = [RAW / "equal_pieces/roads.geojson", RAW / "equal_pieces/crashes.csv"]
    (prepare,) = printed_commands(cli("inspect", *files))
    (train,) = printed_commands(cli(*prepare))
    cli(*train, "model=nb", "out=run")
    model, sites = crashnet.load("run"), crashnet.read_table("sites.gpkg")
    doubled = sites.assign(**{name: 2 * sites[name] for name in ("begin", "end", "length")})
    assert model.predict(doubled).sum() == pytest.approx(2 * model.predict(sites).sum())
    assert "hardly varies" in cli(*train, "model=nb", "data.length_offset=false")


def test_a_join_by_mileposts_goes_on_to_a_ranked_list(cli, roads):
    inventory = roads.query("year == year.max()")[["route", "begin", "end", "aadt", "shoulder"]]
    inventory.to_csv("roads.csv", index=False)
    rows = roads.loc[roads.index.repeat(roads["crashes"])]
    crashes = rows[["route", "year"]].assign(milepost=(rows["begin"] + rows["end"]) / 2)
    crashes.to_csv("crashes.csv", index=False)
    (prepare,) = printed_commands(cli("inspect", "crashes.csv", "roads.csv"))
    (train,) = printed_commands(cli(*prepare))
    (screen,) = printed_commands(cli(*train, "model=nb", "out=run"))
    cli(*screen)
    roles = crashnet.load("run").roles
    assert (roles.volume, roles.length) == (("aadt",), "end - begin")
    ranked = crashnet.read_table("sites_ranked.xlsx")
    assert len(ranked) == len(inventory) and ranked["observed"].sum() == len(crashes)
