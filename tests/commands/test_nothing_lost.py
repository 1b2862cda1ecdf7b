import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Barrier

import pandas as pd
import pytest

import crashnet
from crashnet import CrashnetError, disk
from crashnet.files import writing
from crashnet.tasks.screen import command as screen
from tests.cases import PANEL, PANEL_ARGUMENTS, SMALL, contents
from tests.streets import lines, points

SCREEN = ["screen", "run=run", "input=sites.csv", "overwrite=true"]


@pytest.fixture
def files(cli, roads):
    crashnet.fit(roads, **PANEL, model="nb").save("run")
    crashnet.write_table(roads, "sites.csv")
    crashnet.write_table(lines("0 0, 400 0", name=["A"]), "roads.gpkg")
    crashnet.write_table(points("5 0", id=[1]), "crashes.gpkg")
    Path("t.csv").write_text("name,cmf,cost,life\nsigns,0.8,9,9\n")
    Path("roles.yaml").write_text("path: sites.csv\ncount: crashes\nvolume: aadt\n")


@pytest.mark.parametrize(
    "line",
    [
        "screen run=run input=sites.csv output=./sites.csv",
        "predict run=run data.path=sites.csv output=sites.csv",
        "predict run=run input=t.csv history=sites.csv output=run/../sites.csv",
        "appraise run=run input=sites.csv treatments=t.csv output=t.csv",
        "before-after run=run input=t.csv installed=built reference=sites.csv output=sites.csv",
        "evaluate run=run input=sites.csv output=run/model.json",
        "export run=run format=text output=run/weights.safetensors",
        "inspect sites.csv output=sites.csv",
        "inspect data=roles.yaml output=roles.yaml",
        "prepare inventory=r*.gpkg crashes=crashes.gpkg output=roads.gpkg",
        "prepare inventory=roads.gpkg crashes=crashes.gpkg output=s.csv intersections=crashes.gpkg",
    ],
)
def test_no_command_replaces_its_own_input(line, files, cli):
    before = contents(".")
    assert "is an input of this command" in cli.fails(*line.split(), "overwrite=true")
    assert contents(".") == before


def test_a_run_does_not_replace_the_table_that_it_is_trained_on(cli):
    cli.small_run("run", "model=nb")
    again = ["data.path=run/predictions.csv", *PANEL_ARGUMENTS, "out=run", "overwrite=true"]
    assert "is an input of this command" in cli.fails("train", *again, "model=nb")


def test_a_reports_figures_replace_its_old_ones_and_none_of_the_users(files, cli):
    Path("paper/figures").mkdir(parents=True)
    Path("paper/figures/rootogram.svg").write_text("mine")
    evaluate = ["evaluate", "run=run", "input=sites.csv", "out=paper"]
    cli(*evaluate)
    cli(*evaluate, "figure_format=pdf", "overwrite=true")
    assert {path.suffix for path in Path("paper/report_figures").iterdir()} == {".pdf"}
    assert Path("paper/figures/rootogram.svg").read_text("utf-8") == "mine"


def test_a_geopackage_keeps_its_other_layers(files, cli):
    crashnet.write_table(points("1 1", "2 2", school=["a", "b"]), "schools.gpkg")
    Path("schools.gpkg").rename("city.gpkg")
    prepare = ["prepare", "inventory=roads.gpkg", "crashes=crashes.gpkg", "output=city.gpkg"]
    for cut, pieces in (("100m", 4), ("200m", 2)):
        cli(*prepare, f"cut={cut}", "overwrite=true")
        assert len(crashnet.read_table("city.gpkg")) == pieces
    assert crashnet.read_table("city.gpkg", sheet="schools")["school"].tolist() == ["a", "b"]
    with closing(sqlite3.connect("city.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode=WAL; CREATE TABLE edits (x)")
        assert "another program has it open" in cli.fails(*prepare, "overwrite=true")


@pytest.mark.parametrize("overwrite", [False, True])
def test_of_two_writers_of_one_file_only_one_succeeds(overwrite, tmp_path, monkeypatch):
    both_have_begun, write = Barrier(2, timeout=30), writing.write_table
    monkeypatch.setattr(writing, "write_table", lambda *a: (both_have_begun.wait(), write(*a)))
    path = tmp_path / "out.csv"
    with ThreadPoolExecutor(2) as pool:
        writers = [
            pool.submit(crashnet.write_table, pd.DataFrame({"n": [n]}), path, overwrite=overwrite)
            for n in range(2)
        ]
    (winner,) = [n for n, writer in enumerate(writers) if writer.exception() is None]
    assert "Another command has written" in str(writers[1 - winner].exception())
    assert list(tmp_path.iterdir()) == [path] and pd.read_csv(path)["n"].tolist() == [winner]


def test_a_table_and_its_page_are_replaced_together(files, cli, monkeypatch):
    cli(*SCREEN, "output=r.csv")
    before, replace = contents("."), Path.replace

    def refuse_page(path, target):
        if Path(target).suffix == ".html":
            raise PermissionError(13, "It is being used by another process")
        return replace(path, target)

    def fail(*_):
        raise CrashnetError("No page.")

    for patched in ((Path, "replace", refuse_page), (screen, "write_page", fail)):
        with monkeypatch.context() as patch:
            patch.setattr(*patched)
            cli.fails(*SCREEN, "output=r.csv", "by=expected")
        assert contents(".") == before

    write_page = screen.write_page

    def let_another_write(*arguments):
        Path("r.csv").write_text("theirs")
        write_page(*arguments)

    monkeypatch.setattr(screen, "write_page", let_another_write)
    assert "Another command has written r.csv" in cli.fails(*SCREEN, "output=r.csv", "by=expected")
    assert contents(".") == before | {Path("r.csv"): b"theirs"}


def test_a_folder_is_replaced_whole(tmp_path):
    for name in ("old", "new"):
        with disk.atomic(tmp_path / "folder") as scratch:
            scratch.mkdir()
            (scratch / name).touch()
    assert list(contents(tmp_path)) == [tmp_path / "folder/new"]


NETWORK = """
import os, pathlib, signal, torch

class Net(torch.nn.Linear):
    def __init__(self, inputs):
        super().__init__(inputs, 1)

    def forward(self, inputs):
        if "FAULT" in os.environ and any(pathlib.Path("run").rglob("*.ckpt")):
            eval(os.environ["FAULT"])
        return super().forward(inputs)
"""


class TimeIsUp(Exception):
    pass


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("torch.empty(10**15)", "out of memory"),
        ("signal.raise_signal(signal.SIGABRT)", None),
        ("1 / 0", "net.py, line"),
    ],
)
def test_only_a_fault_in_the_users_code_costs_the_checkpoints(fault, words, cli, monkeypatch):
    def time_out(*_):
        raise TimeIsUp

    Path("net.py").write_text(NETWORK)
    Path("net.yaml").write_text("_target_: net.Net\nepochs: 3\n")
    train = ["train", *SMALL, "model=net.yaml", "trainer.checkpoint_seconds=0", "out=run"]
    monkeypatch.setenv("FAULT", fault)
    usual = signal.signal(signal.SIGABRT, time_out)
    try:
        if words:
            assert words in cli.fails(*train)
        else:
            with pytest.raises(TimeIsUp):
                cli(*train)
    finally:
        signal.signal(signal.SIGABRT, usual)
    assert any(Path("run").rglob("*.ckpt")) == (fault != "1 / 0")
    if words == "out of memory":
        monkeypatch.delenv("FAULT")
        assert "Resuming" in cli(*train)
