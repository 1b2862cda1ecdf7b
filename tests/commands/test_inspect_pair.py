"""From two files to a ranked list, by the commands that crashnet prints."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import crashnet
from tests.cases import RAW, printed_commands
from tests.untidy import untidy_pair

QUICK_DRAWS, ALL_DRAWS = 6, 40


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
    assert sum(int(own.replace(",", "")) for own in rows) == pair.rows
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
        pytest.param(seed, marks=[pytest.mark.slow] if seed >= QUICK_DRAWS else [])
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
    assert printed_commands(cli(*saved)) == [["train", "data=sites2.yaml"]]
    assert printed_commands(cli(*typed, "output=sites.gpkg")) == [["train", "data=sites_2.yaml"]]
    assert Path("sites.yaml").read_text("utf-8") == "mine"


def test_three_pasted_commands_rank_the_town_and_its_junctions(cli):
    cli("simulate", "town=true", "data.sites=9", "output=my town")
    (prepare,) = printed_commands(cli("inspect", "my town/roads.gpkg", "my town/crashes.csv"))
    assert {"crash_street=on_street", "x=lon", "volume=aadt", "severity=severity"} <= set(prepare)
    assert "Only a join by mileposts takes year" in cli.fails(*prepare, "year=date")
    printed = cli(*prepare, "intersections=junctions.gpkg")
    assert "not the agency's mileposts" in printed
    of_pieces, of_junctions = printed_commands(printed)
    assert of_pieces == ["train", "data=sites.yaml"]

    printed = cli(*of_pieces, "model=nb", "out=pieces")
    (screen,) = printed_commands(printed)
    assert {"method=forecast", "per_length=true", "min_length=0.1mi"} <= set(screen)
    roles = crashnet.load("pieces").roles
    assert roles.levels == tuple(f"crashes_{level}" for level in "KABCO") and roles.length_offset
    assert "simulated" in printed and "not the agency's mileposts" in cli(*screen)
    between = crashnet.read_table("sites_ranked.gpkg")["location"]
    assert between.str.fullmatch(r"\w+ \w+, from \w+ \w+ to \w+ \w+").all()
    printed = cli(*screen[:3], "corridors=0.2", "output=corridors.csv")
    assert re.search(r"corridors lack the [\d,]+ crashes at junctions, \d\d% of all", printed)
    assert pd.read_csv("corridors.csv")["location"].str.contains(", from ").all()

    (screen,) = printed_commands(cli(*of_junctions, "model=nb", "out=junctions"))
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
