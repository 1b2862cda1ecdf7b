import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

import crashnet
from crashnet import CrashnetError, disk
from crashnet.files.writing import write_table

FRAME = pd.DataFrame(
    {
        "=name": ["=1+1", "+x", "-2+3", "@a"],
        "id": ["007", "1", "2", "3"],
        "typed": ["-1.5", "2", "", "3"],
        "n": [-1.5, 2, None, 4],
    }
)


def test_csv_has_no_formulas_and_reads_back(tmp_path):
    write_table(FRAME, path := tmp_path / "out.csv")
    assert path.read_text("utf-8").splitlines()[:3] == [
        "'=name,id,typed,n",
        "'=1+1,007,-1.5,-1.5",
        "'+x,1,2,2",
    ]
    assert crashnet.read_table(path).iloc[:, 0].tolist() == FRAME["=name"].tolist()


def test_excel_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    write_table(FRAME, path := tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(path).active
    assert [cell.value for cell in sheet[2]] == ["=1+1", "007", -1.5, -1.5]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(CrashnetError, match="No space left"), disk.atomic(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(item.name, item.read_text("utf-8")) for item in tmp_path.iterdir()] == [
        ("out.csv", "old")
    ]


@given(st.lists(st.text(min_size=1).map("x{}x".format), min_size=1, max_size=4))
def test_any_text_comes_back_from_a_workbook_and_a_text_file(tmp_path_factory, texts):
    folder, texts = (
        tmp_path_factory.mktemp("written"),
        [*texts, '_x0041_ <b>&"', "a\r\nb,c", "a\r=1"],
    )
    frame = pd.DataFrame({"blank": np.nan, "text": texts, "number": 0.1})
    for name in ("t.xlsx", "t.csv"):
        write_table(frame, folder / name)
    _, *rows = openpyxl.load_workbook(folder / "t.xlsx").active.values
    assert [(a, unescape(b), c) for a, b, c in rows] == [(None, text, 0.1) for text in texts]
    with (folder / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1:] == [["", text, "0.1"] for text in texts]
