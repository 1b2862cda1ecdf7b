"""Workbooks, GIS files and labelled files as agencies keep them."""

import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyreadstat
import pytest

import crashnet
from crashnet import CrashnetError, CrashnetWarning
from crashnet.files import delimited
from tests.cases import RAW, table_of

CLEAN = pd.read_csv(RAW / "workbooks/clean.csv")
ROLES = {"count": "crashes", "volume": "aadt", "length": "length", "site": "site", "year": "year"}


@pytest.mark.parametrize("name", ["merged", "hidden_sheet"])
def test_workbooks_read_as_they_look(name):
    with pytest.warns(CrashnetWarning, match=name.partition("_")[0] + " (cells|sheets)"):
        frame = crashnet.read_table(RAW / f"workbooks/{name}.xlsx")
    assert frame.to_dict("list") == CLEAN.to_dict("list")


def workbook():
    book = openpyxl.Workbook()
    for row in [list(CLEAN), *CLEAN.to_numpy().tolist()]:
        book.active.append(row)
    return book


def test_a_chart_sheet_is_passed_over(tmp_path):
    book = workbook()
    book.create_chartsheet("Chart", 0).add_chart(openpyxl.chart.BarChart())
    book.save(tmp_path / "t.xlsx")
    assert len(crashnet.read_table(tmp_path / "t.xlsx")) == len(CLEAN)


def test_a_merged_count_is_not_counted_twice(tmp_path):
    book = workbook()
    book.active.merge_cells("F3:F4")
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(CrashnetError, match='row 3, column "crashes": one count is merged'):
        table_of(crashnet.read_table(tmp_path / "t.xlsx"), **ROLES)


def test_a_labelled_count_is_its_number():
    table = table_of(crashnet.read_table(RAW / "stata_labels/count.dta"), **ROLES)
    assert table.counts.tolist() == CLEAN["crashes"].tolist()


def test_stata_and_spss_read_alike(tmp_path):
    codes = pd.DataFrame({"crashes": [0, 1, 3], "terrain": [1, 2, 1], "lanes": [2, 4, 2]})
    labels = {"crashes": {0: "None"}, "terrain": {1: "flat", 2: "hill"}}
    labels["lanes"] = {2: "two", 4: "four"}
    codes.to_stata(tmp_path / "t.dta", write_index=False, value_labels=labels)
    pyreadstat.write_sav(codes, str(tmp_path / "t.sav"), variable_value_labels=labels)
    for ending in ("dta", "sav"):
        frame = crashnet.read_table(tmp_path / f"t.{ending}")
        assert frame["crashes"].tolist() == [0, 1, 3]
        assert frame["terrain"].tolist() == ["flat", "hill", "flat"]
        assert table_of(frame, numeric="lanes").numbers("lanes").tolist() == [2, 4, 2]


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("geometry_column/roads.rds", 4),
        ("geometry_column/roads.parquet", 40),
        ("geojson/roads.geojson", 6),
        ("geojson/roads.gpkg", 6),
    ],
)
def test_geometry_never_stops_a_file(name, rows, cli):
    assert f": {rows} rows" in cli("inspect", RAW / name)


def write_layer(path, **options):
    columns = [np.array(["Peña", "Elm"], dtype=object), np.array([3, 0])]
    point = np.array([bytes.fromhex("0101" + "00" * 19)] * 2, dtype=object)
    pyogrio.raw.write(
        str(path),
        point,
        columns,
        ["name", "crashes"],
        geometry_type="Point",
        crs="EPSG:4326",
        **options,
    )


LAYER = {"name": ["Peña", "Elm"], "crashes": [3, 0]}


def test_a_geopackage_gives_the_layer_with_the_columns(tmp_path):
    write_layer(path := tmp_path / "state.gpkg", layer="roads")
    pyogrio.raw.write(str(path), None, [np.ones(1), np.ones(1)], ["a", "b"], layer="counties")
    assert crashnet.read_table(path, columns=["crashes"]).to_dict("list") == LAYER
    with pytest.raises(CrashnetError, match="roads, counties.*data.sheet"):
        crashnet.read_table(path)


def test_a_zipped_shapefile(tmp_path):
    (tmp_path / "parts/GIS").mkdir(parents=True)
    write_layer(tmp_path / "parts/GIS/roads.shp")
    path = shutil.make_archive(tmp_path / "roads", "zip", tmp_path / "parts")
    assert crashnet.read_table(path).to_dict("list") == LAYER


def test_a_zip_writes_nowhere_else(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr(f"../..{tmp_path.as_posix()}/out.csv", "a,b\n1,2\n")
    assert len(crashnet.read_table(tmp_path / "t.zip")) == 1
    assert not (tmp_path / "out.csv").exists()


def test_zips_within_a_zip_are_told_apart(data_folder):
    path = data_folder / "albany/albany_suburban_inputs.zip"
    with pytest.raises(CrashnetError, match="suburban_crash_2014-2018/data"):
        crashnet.read_table(path)
    assert len(crashnet.read_table(path, sheet="suburban_boundary/data")) == 1


@pytest.mark.parametrize("path", sorted(RAW.glob("dbf/*.dbf")), ids=lambda path: path.stem)
def test_every_spelling_of_a_code_page(path):
    # The byte that is ñ in the other code pages is ± in code page 850, which that file declares.
    accented = "Pe±a" if path.stem == "oem" else "Peña"
    assert crashnet.read_table(path)["NAME"].tolist() == [accented, "Elm", "Oak"]


def test_the_code_page_counts_in_capitals_and_beside_brackets(tmp_path):
    (folder := tmp_path / "GIS [2023]").mkdir()
    shutil.copy(RAW / "dbf/iso.dbf", folder / "a.dbf")
    (folder / "a.CPG").write_text("ANSI 1251")
    assert crashnet.read_table(folder / "a.dbf")["NAME"][0] == b"Pe\xf1a".decode("cp1251")


def test_a_very_long_cell_is_read_and_a_cut_one_pointed_out(tmp_path):
    (path := tmp_path / "t.csv").write_text(f'id,wkt\n1,"{"x, " * 70_000}y"\n2,{"x" * 32_767}\n')
    with pytest.warns(CrashnetWarning, match='row 3, column "wkt".*32,767'):
        assert crashnet.read_table(path)["wkt"].str.len().tolist() == [210_001, 32_767]


def test_too_many_columns_are_refused_before_any_cell_is_parsed(tmp_path, monkeypatch):
    pd.DataFrame(np.ones((3, 6000))).add_prefix("x").to_csv(tmp_path / "t.csv", index=False)
    monkeypatch.setattr(delimited.pd, "read_csv", None)
    with pytest.raises(CrashnetError, match="columns: 6,000 is over the limit"):
        crashnet.read_table(tmp_path / "t.csv")
