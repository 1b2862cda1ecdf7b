import shlex

import pandas as pd
import pytest

import crashnet
from tests.cases import RAW, printed_commands


def test_inspect_prints_a_command_that_runs(cli, roads):
    frame = roads.rename(columns={"aadt": "AADT [veh/d]", "shoulder": "shoulder, ft"}).assign(
        share=roads["crashes"] / 5
    )
    frame.to_csv("my roads.csv", index=False)
    printed = cli("inspect", "my roads.csv", "output=specs/roads.yaml")
    assert '"share"' in printed and "leak" in printed
    command = next(line for line in printed.splitlines() if line.startswith("crashnet train"))
    cli(*shlex.split(command)[1:], "model=nb", "out=a")
    cli("train", "data=specs/roads.yaml", "model=nb", "out=b")
    roles = crashnet.load("a").roles
    assert roles == crashnet.load("b").roles
    assert roles.inputs == ("AADT [veh/d]", "length", "shoulder, ft", "curvature", "terrain")


def command_in(printed):
    return printed_commands(printed)[0]


@pytest.mark.parametrize(
    ("name", "right", "unused"),
    [
        ("inspect_roles/num_years", ["data.duration=num_years"], []),
        ("inspect_roles/total", ["data.count=Total", "data.length=Length"], ["PARENT"]),
        ("inspect_roles/aadt_year", ["data.volume=AADT"], ["AADT_Year"]),
        ("inspect_roles/log_volume", ["data.volume=traffic_volume"], ["log_traffic"]),
        ("parts_of_count/t", ["data.count=crashes"], ["young", "middle", "senior"]),
        ("monthly/t", ["data.duration=1/12"], []),
    ],
)
def test_guesses_are_checked_against_the_values(name, right, unused, cli):
    command = command_in(cli("inspect", RAW / f"{name}.csv"))
    assert set(right) <= set(command)
    assert not [column for column in unused if column in " ".join(command)]
    cli(*command, "model=nb")


def test_an_unsure_guess_says_so_until_it_is_given(cli):
    path = RAW / "inspect_roles/total.csv"
    assert "Unsure of data.count" in cli("inspect", path)
    assert "Unsure of data.count" not in cli("inspect", path, "data.count=Total")


def test_no_command_is_printed_for_a_table_that_would_fail(cli):
    printed = cli("inspect", RAW / "no_zero_sites/blank.csv")
    assert "A blank may mean 0" in printed and "crashnet train" not in printed


def test_raw_files_get_a_prepare_command(cli):
    printed = cli("inspect", RAW / "inspect_roles/crash_list.csv")
    assert "This is a crash list" in printed and "crash_id=CRASH_REF_NUMBER" in command_in(printed)
    roads, crashes = RAW / "county_route/roads.csv", RAW / "county_route/crashes.csv"
    assert "This is an inventory" in cli("inspect", roads)
    cli(*command_in(cli("inspect", crashes, roads)))
    assert pd.read_csv("sites.csv")["crashes"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "name",
    [
        "washington_roads/washington_roads.rda",
        "washington_275/Ex-16-3.csv",
        "signal_before_after/Reference.csv",
        "montana_segments/merged_traffic_average.csv",
        "calmich_intersections/TDM_GZLM_CALMICH_Example.xlsx",
        "wa_hsis/crash_data_final_90.csv",
    ],
)
@pytest.mark.slow
def test_the_command_for_a_public_file_runs(name, cli, data_folder):
    assert "test rows" in cli(*command_in(cli("inspect", data_folder / name)), "model=nb")
