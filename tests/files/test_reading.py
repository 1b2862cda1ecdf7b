import struct

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

import crashnet
from crashnet import CrashnetError, limits
from crashnet.data.sources import load_dataset
from crashnet.files.decimals import parse_number
from tests.cases import table_of

CLEAN = pd.DataFrame(
    {
        "id": ["001", "002", "010", "011", "012"],
        "aadt": [12500, 850, 3400, 1200, 990],
        "miles": [0.5, 1.25, 2.125, 0.75, 1.0],
        "area": ["Été", "flat", "flat", "hill", "hill"],
        "crashes": [3, 0, 1, 2, 7],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
GERMAN = CLEAN.to_csv(index=False, sep=";", decimal=",")
VARIANTS = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf16 without a mark": TEXT.encode("utf-16-le"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": TEXT.replace("\n", "\r").encode(),
    "decimal commas": GERMAN.encode(),
    "thousands points": GERMAN.replace("12500", "12.500").encode(),
    "thousands commas": TEXT.replace("12500", '"12,500"').encode(),
    "thousands spaces": GERMAN.replace("12500", "12\u202f500").encode(),
    "declared delimiter": ("sep=;\n" + GERMAN).encode(),
    "title": ("Crash table, 2020\n\nMean,3788,1.1,,2.6\n" + TEXT).encode(),
    "units": TEXT.replace("\n", "\n,veh/day,mi,,\n", 1).encode(),
    "blank rows": TEXT.replace("\n010", "\n\n,,,,\n010").encode(),
    "footer": (TEXT + "\nSource: the agency\n").encode(),
    "total": (TEXT + "Total,18940,5.625,,13\n").encode(),
    "total in a later column": (TEXT + ",,,Grand total,13\n").encode(),
    "total without a label": (TEXT + ",18940,5.625,,13\n").encode(),
    "repeated header": TEXT.replace("\n010", "\n" + TEXT.split()[0] + "\n010").encode(),
    "trailing delimiters": TEXT.replace("\n", ",,\n").encode(),
    "spaces and case": TEXT.replace(",flat,1", ", FLAT ,1").replace("850", " 850 ").encode(),
}


def assert_clean(path, **options):
    frame = crashnet.read_table(path, **options).reset_index(drop=True)
    pd.testing.assert_frame_equal(frame, CLEAN, check_dtype=False, check_column_type=False)


@pytest.mark.parametrize("name", VARIANTS)
def test_text_as_people_save_it(name, tmp_path):
    (path := tmp_path / "roads.csv").write_bytes(VARIANTS[name])
    assert_clean(path)


@given(
    st.lists(
        st.sampled_from(["Peña", "€5", "°", "“x”", "Côte-d’Or", "≥4", "Łódź", "東京"]), max_size=4
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_a_few_letters_among_many_numbers_come_back(tmp_path_factory, names, encoding):
    names = [
        name for name in ["Elm", *names] if name.encode(encoding, "ignore").decode(encoding) == name
    ]
    text = "id,name,aadt\n" + "".join(
        f"{n},{name},{n}50.5\n" for n, name in enumerate(names * 3, 1)
    )
    (path := tmp_path_factory.mktemp("text") / "t.csv").write_bytes(text.encode(encoding))
    assert crashnet.read_table(path)["name"].tolist() == names * 3


def test_another_code_page_is_pointed_out_and_can_be_named(tmp_path):
    (path := tmp_path / "t.csv").write_bytes(TEXT.replace("Été", "Łódź").encode("cp1250"))
    with pytest.warns(crashnet.CrashnetWarning, match="not UTF-8.*set data.encoding"):
        crashnet.read_table(path)
    assert crashnet.read_table(path, encoding="cp1250")["area"][0] == "Łódź"


@pytest.mark.parametrize(
    "content",
    [
        ("area,note\n" + "Montañoso,x\n" * 20).encode() + b"flat,caf\xe9\n",
        "area,note\n".encode("utf-8-sig") + b"flat,caf\xe9\n",
        "area,note\nflat,cafšťastný\n".encode("cp1250"),
    ],
    ids=["a stray byte", "a mark and a stray byte", "a letter that cp1252 lacks"],
)
def test_bytes_that_fit_no_encoding_are_shown(content, tmp_path):
    (path := tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(crashnet.CrashnetError, match="flat,caf.*retype the cell.*data.encoding"):
        crashnet.read_table(path)


def write_dbf(frame, path):
    fields = [(name, "C" if name in ("id", "area") else "N") for name in frame]
    head = struct.pack("<B3xIHH20x", 3, len(frame), 33 + 32 * len(fields), 1 + 12 * len(fields))
    head += b"".join(
        struct.pack("<11sc4xBB14x", n.encode(), k.encode(), 12, 3 * (k == "N")) for n, k in fields
    )
    rows = (b" " + b"".join(str(v).encode().ljust(12) for v in row) for row in frame.to_numpy())
    path.write_bytes(head + b"\r" + b"".join(rows) + b"\x1a")


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=3, startcol=1),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "rds": lambda frame, path: rdata.write_rds(path, frame.astype({"id": object, "area": object})),
    "dbf": write_dbf,
}


@pytest.mark.parametrize("ending", WRITERS)
def test_other_formats(ending, tmp_path):
    WRITERS[ending](CLEAN, path := tmp_path / f"roads.{ending}")
    assert_clean(path)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(CrashnetError, match=f"roads.{ending}"):
        crashnet.read_table(path)


def test_the_sheet_with_the_named_columns_or_the_chosen_one(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame({"note": ["a"], "by": ["b"]}).to_excel(book, sheet_name="Notes", index=False)
        CLEAN.to_excel(book, sheet_name="Roads", index=False)
    assert_clean(path, columns=["AADT", "crashes"])
    assert_clean(path, sheet="Roads")
    with pytest.raises(CrashnetError, match="data.sheet"):
        crashnet.read_table(path)


def test_a_true_three_decimal_number_among_text_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in (["miles", "crashes", "x"], [1.234, 1, 1], ["2,5", 2, 2], ["n/a", 3, 3]):
        book.active.append(row)
    book.save(path := tmp_path / "mixed.xlsx")
    with pytest.raises(CrashnetError, match="decimal"):
        load_dataset({"path": path, "count": "crashes", "volume": "miles"})


def load(tmp_path, text, **spec):
    (path := tmp_path / "roads.csv").write_text(text)
    return load_dataset({"path": path, "count": "crashes", "volume": "aadt"} | spec).table


def test_an_ambiguous_number_names_the_setting(tmp_path):
    text = "aadt;crashes\n1.234;1\n850;2\n"
    with pytest.raises(CrashnetError, match=r'row 2, column "aadt".*data.decimal'):
        load(tmp_path, text)
    assert load(tmp_path, text, decimal="comma").numbers("aadt").tolist() == [1234, 850]
    assert load(tmp_path, text, decimal="point").numbers("aadt").tolist() == [1.234, 850]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("n/a yet,1", 'row 5, column "aadt": "n/a yet" is not a number'),
        ("900,-1", 'row 5, column "crashes": -1 is negative'),
        ("900,1.5", 'row 5, column "crashes": 1.5 is not a whole'),
        ("-900,1", 'row 5, column "aadt": -900 is negative'),
        ("1e999,1", 'row 5, column "aadt": inf is too large'),
        ("1,200,1", "row 5 has 3 cells"),
        ("900,", 'row 5, column "crashes": the count is missing'),
    ],
)
def test_errors_name_the_files_own_row(row, message, tmp_path):
    with pytest.raises(CrashnetError, match=f"roads.csv, {message}"):
        load(tmp_path, f"Title\naadt,crashes\n100,1\n\n{row}\n200,4\n").usable()


def test_flags_codes_mileposts_and_header_spellings(tmp_path):
    text = " AADT ,Crashes,Lit,Lane Width,mp\n100,1,Yes,-99,001+0.891\n200,0,n,#DIV/0!,12+0.5\n"
    table = load(tmp_path, text, numeric=["lit", "lane_width", "mp"], missing_codes=[-99])
    assert table.numbers("lit").tolist() == [1, 0]
    assert np.isnan(table.numbers("lane_width")).all()
    assert table.numbers("mp").tolist() == [1.891, 12.5]


def test_total_as_a_real_level_is_kept(tmp_path):
    rows = "".join(f"{('Total', 'None', 'Partial')[k % 3]},{100 + k},{k % 4}\n" for k in range(31))
    table = load(tmp_path, "access,aadt,crashes\n" + rows, categorical="access")
    assert len(table) == 31
    assert set(table.labels("access")) == {"Total", "None", "Partial"}


def test_a_totals_row_in_a_frame_is_not_trained_on(roads):
    total = pd.DataFrame({"crashes": [roads["crashes"].sum()], "aadt": [5000]})
    models = [
        crashnet.fit(frame, count="crashes", volume="aadt", model="nb")
        for frame in (roads, pd.concat([roads, total]))
    ]
    assert models[0].details["coefficients"] == models[1].details["coefficients"]


@pytest.mark.parametrize(
    ("header", "spec"),
    [
        ("crashes_2019,crashes_2020", {}),
        ("2019 Crashes,2020 Crashes", {}),
        ("2019,2020", {"year_columns": "crashes"}),
    ],
)
def test_one_column_per_year(header, spec, tmp_path):
    table = load(tmp_path, f"id,aadt,{header}\na,100,1,2\nb,200,3,4\n", site="id", **spec)
    assert table.frame[["id", "year", "crashes"]].to_numpy().tolist() == [
        ["a", 2019, 1], ["a", 2020, 2], ["b", 2019, 3], ["b", 2020, 4],
    ]  # fmt: skip


def test_limits_refuse_before_reading(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 3)
    with pytest.raises(CrashnetError, match="rows: 5 is over the limit of 3"):
        load(tmp_path, TEXT)


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(number, marks):
    text = f"{number:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == float(f"{number:.2f}")


def test_a_site_is_the_same_whether_its_id_is_text_or_a_number():
    keys = [
        table_of(pd.DataFrame({"id": ids}), site="id").site_keys
        for ids in ([7, 8], [7.0, 8.0], ["7", " 8"], ["07", "08"])
    ]
    assert (keys[0] == keys[1]).all() and (keys[0] == keys[2]).all()
    assert (keys[0] != keys[3]).all()


@pytest.mark.slow
def test_every_public_original_reads(data_folder):
    tables = [path for path in data_folder.glob("*/*") if path.suffix != ".zip"]
    rows = {path.name: len(crashnet.read_table(path)) for path in tables}
    assert rows["TDM_GZLM_CALMICH_Example.xlsx"] == 84
    assert rows["washington_roads.rda"] == 1501
    assert rows["merged_traffic_average.csv"] == 8562
    assert sum(count for name, count in rows.items() if name.endswith("road.csv")) == 234_794
    assert sum(count for name, count in rows.items() if name.endswith("acc.csv")) == 268_561
