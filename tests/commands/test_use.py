"""The commands that read files and saved runs."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import crashnet
from crashnet.commands.shell.arguments import parse
from crashnet.commands.shell.usage import COMMANDS
from tests.cases import PANEL, ROOT


@pytest.fixture
def saved(cli, roads):
    """roads.csv, and an NB saved as `run`."""
    roads.to_csv("roads.csv", index=False)
    model = crashnet.fit(
        roads, **PANEL, route="route", begin="begin", end="end", length_unit="mi", model="nb"
    )
    model.save("run")
    return model


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_short_and_its_examples_are_valid(command, cli):
    text = cli(command, "--help")
    assert len(text.splitlines()) < 22
    for example in COMMANDS[command][1].replace("\\\n", "").splitlines():
        if " -m " not in example:
            assert "overwrite" in cli(*shlex.split(example)[1:], "--cfg", "job")


@pytest.mark.parametrize(
    ("arguments", "banned"),
    [
        (["--help"], ["pandas", "hydra", "torch"]),
        (
            ["predict", "run=run", "input=roads.csv", "output=p.csv", "history=roads.csv"],
            ["torch", "pytorch_lightning", "statsmodels"],
        ),
    ],
)
def test_quick_commands_import_nothing_heavy(arguments, banned, saved):
    code = (
        "import sys; from crashnet.commands.cli import main; assert not main(); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=True
    )
    assert not set(banned) & set(done.stdout.splitlines()[-1].split())


def test_predict_keeps_rows_as_typed_and_overwrites_nothing(cli, saved):
    typed = "route,aadt,length,shoulder,curvature,terrain,predicted\n"
    typed += "007,5000,1.50,4,2, Level,x\n008,,1,4,2,level,y\n"
    Path("new é [1]=.csv").write_text(typed)
    cli("predict", "run=run", "input=new é [1]=.csv", "output=out (1)/p.csv")
    result = pd.read_csv("out (1)/p.csv", dtype=str, keep_default_na=False)
    assert result[["route", "length", "predicted_input"]].to_numpy().tolist() == [
        ["007", "1.50", "x"],
        ["008", "1", "y"],
    ]
    assert float(result["predicted"][0]) == saved.predict(crashnet.read_table("new é [1]=.csv"))[0]
    assert result.loc[1, ["predicted", "flag"]].tolist() == ["", "no exposure: aadt is missing"]
    assert "exists already" in cli.fails(
        "predict", "run=run", "input=new é [1]=.csv", "output=new é [1]=.csv"
    )
    assert Path("new é [1]=.csv").read_text() == typed


def test_predict_converts_a_length_under_another_name(cli, saved, roads):
    roads.assign(km=roads["length"] * 1.609344).drop(columns="length").to_csv("km.csv", index=False)
    cli(
        "predict",
        "run=run",
        "input=km.csv",
        "output=p.xlsx",
        "data.length=km",
        "data.length_unit=km",
    )
    np.testing.assert_allclose(
        pd.read_excel("p.xlsx", engine="openpyxl")["predicted"], saved.predict(roads)
    )


def test_screen_writes_a_list_and_a_report(cli, saved, roads):
    cli("screen", "run=run", "input=roads.csv", "output=ranked.xlsx")
    ranked = pd.read_excel("ranked.xlsx", engine="openpyxl", dtype={"route": str})
    np.testing.assert_allclose(ranked["excess"], crashnet.screen(saved, roads)["excess"])
    assert (
        set(ranked["route"]) == {"001", "002"}
        and Path("ranked.html").read_text().count("<img") == 2
    )
    assert "windows ranked" in cli(
        "screen", "run=run", "input=roads.csv", "output=w.csv", "window=1", "method=forecast"
    )


def test_evaluate_explain_and_export_on_a_run(cli, roads):
    roads.to_csv("roads.csv", index=False)
    cli(
        "train",
        "data=sim_roads",
        "data.sites=200",
        "model=rules",
        "model.epochs=4",
        "split=none",
        "out=run",
    )
    model = crashnet.load("run")
    assert "flatter" in cli("evaluate", "run=run", "input=roads.csv", "out=scores")
    assert cli.metrics("scores")["models"]["rules"]["test"] == pytest.approx(
        crashnet.evaluate(model, roads)
    )
    printed = cli(
        "explain",
        "run=run",
        "what_if.column=aadt",
        "what_if.from=2000",
        "what_if.to=4000",
        "refits=2",
    )
    assert "not a causal effect" in printed and "Rule consequences" in printed
    assert pd.read_csv("run/explanation/importance.csv")["percent"].sum() == pytest.approx(
        100, abs=0.05
    )
    cli("export", "run=run", "format=python")
    assert "def predict" in Path("run/spf.py").read_text()


def test_a_run_saved_by_a_released_format_still_opens(cli):
    shutil.copytree(ROOT / "tests/fixtures/format1/run", "run")
    rows = ROOT / "tests/fixtures/format1/rows.csv"
    assert "Elasticities of mlp" in cli("explain", "run=run")
    assert "nb" in cli("evaluate", "run=run", f"input={rows}")
    assert "Before and after" in cli("update", "run=run", f"input={rows}", "out=new")


def test_calibrate_and_before_after(cli, roads):
    roads.to_csv("roads.csv", index=False)
    roles = [
        "data.count=crashes",
        "data.volume=aadt",
        "data.length=length",
        "data.site=site",
        "data.year=year",
    ]
    assert "length_unit" in cli.fails(
        "calibrate", "model=hsm_rural_two_lane", "input=roads.csv", *roles, "out=run"
    )
    cli(
        "calibrate",
        "model=hsm_rural_two_lane",
        "input=roads.csv",
        *roles,
        "data.length_unit=mi",
        "out=run",
    )
    factor = (
        roads["crashes"].sum() / (roads["aadt"] * roads["length"] * 365e-6 * np.exp(-0.312)).sum()
    )
    assert cli.metrics("run")["calibration"]["factor"] == pytest.approx(factor)
    assert crashnet.load("run").predict(roads).sum() == pytest.approx(roads["crashes"].sum())
    after = roads[roads["year"] > 2021]
    roads[roads["year"] < 2021].to_csv("before.csv", index=False)
    after.assign(crashes=np.random.default_rng(0).binomial(after["crashes"], 0.5))[::-1].to_csv(
        "after.csv", index=False
    )
    assert "fewer crashes" in cli(
        "before-after", "run=run", "before=before.csv", "after=after.csv", "output=cmf.csv"
    )
    assert pd.read_csv("cmf.csv")["cmf"][0] == pytest.approx(0.5, abs=0.08)
    assert "right way round" in cli.fails(
        "before-after", "run=run", "before=after.csv", "after=before.csv"
    )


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


def test_simulate_writes_the_true_mean_and_keeps_leading_zeros(cli):
    cli("simulate", "data.sites=10", "seed=2", "output=s.csv")
    pd.testing.assert_frame_equal(
        crashnet.read_table("s.csv"),
        crashnet.simulate("roads", sites=10, seed=2),
        check_dtype=False,
    )


def test_prepare_joins_each_year_to_its_own_inventory(cli):
    Path("road1.csv").write_text("route,from,to\n01,0,1\n01,1,2\n")
    Path("road2.csv").write_text("TO,From,Route\n2,0,01\n")
    Path("crashes.csv").write_text("rte,mp,yr\n01,1,2020\n01,1,2021\n01,0.5,2021\n01,9,2021\n")
    columns = [
        "route=route",
        "begin=from",
        "end=to",
        "milepost=mp",
        "crash_route=rte",
        "crash_year=yr",
    ]
    cli(
        "prepare",
        "inventory=road?.csv",
        "crashes=crashes.csv",
        "years=[2020,2021]",
        *columns,
        "output=s.csv",
    )
    assert Path("s.csv").read_text().split() == [
        "route,from,to,year,crashes",
        "01,0,1,2020,0",
        "01,1,2,2020,1",
        "01,0,2,2021,2",
    ]
    assert pd.read_csv("s_unmatched.csv")["mp"].tolist() == [9]


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("data.count=007", "007"),
        ("data.count='a=b'", "a=b"),
        ("data.count=driver's crashes", "driver's crashes"),
        ("data.duration=5", 5.0),
        ("data.path=C:\\my files\\a,b.csv", "C:\\my files\\a,b.csv"),
        (
            'data.numeric=[lane width, "a, b",é (ft),x[1],on]',
            ["lane width", "a, b", "é (ft)", "x[1]", "on"],
        ),
        ("data.rename={Breite ü:width,'a:b':c}", {"Breite ü": "width", "a:b": "c"}),
    ],
)
def test_names_arrive_as_typed(argument, value):
    assert list(parse("train", [argument]).literals.values()) == [value]


def test_years_choose_the_inputs_rows(cli, saved, roads):
    cli("screen", "run=run", "input=roads.csv", "data.years=[2020]", "output=r.csv")
    assert pd.read_csv("r.csv")["observed"].sum() == roads.query("year == 2020")["crashes"].sum()


def test_a_calibrated_run_keeps_its_unit_and_missing_codes(cli, saved, roads):
    local = roads.assign(
        length=roads["length"] * 1.609344, shoulder=roads["shoulder"].mask(roads.index < 50, -99)
    )
    local.to_csv("km.csv", index=False)
    cli(
        "calibrate",
        "run=run",
        "input=km.csv",
        "data.length_unit=km",
        "data.missing_codes=-99",
        "out=km",
    )
    assert crashnet.load("km").predict(local).sum() == pytest.approx(roads["crashes"].sum())
    local.assign(year=local["year"] + 5).to_csv("later.csv", index=False)
    cli("update", "run=km", "input=later.csv", "out=updated")
    np.testing.assert_allclose(
        pd.read_csv("updated/predictions.csv")["length"], np.tile(local["length"], 2)
    )


def test_row_numbers_do_not_match_two_wide_files(cli, roads):
    wide = roads.pivot(index=["site", "aadt"], columns="year", values="crashes").add_prefix(
        "crashes_"
    )
    wide.to_csv("wide.csv")
    cli(
        "train",
        "data.path=wide.csv",
        "data.count=crashes",
        "data.volume=aadt",
        "model=nb",
        "out=run",
    )
    assert "Elasticities" in cli("explain", "run=run", "input=wide.csv", "out=why")
    forecast = ["predict", "run=run", "input=wide.csv", "history=wide.csv", "output=p.csv"]
    assert "data.site" in cli.fails(*forecast)
    cli(*forecast, "data.site=site")
