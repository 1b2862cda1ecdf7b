"""What the command writes for projects. All CMFs and costs here are made up."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

import crashnet
from tests.streets import lines
from tests.town import town

NAME = "=1+1 <b>Main</b>"
SIGNAL = [{"cmf": 0.4, "types": "crashes_angle", "std_error": 0.1, "source": "=study <i>one"}]
SIGNAL += [{"cmf": 1.3, "types": "crashes_rear", "std_error": 0.1}]
TREATMENTS = {
    "diet": {"cmf": 0.8, "std_error": 0.05, "cost": 9e5, "yearly_cost": 1e3, "life": 20},
    "signal": {"effects": SIGNAL, "source": "study two", "cost_per_intersection": 1e4, "life": 8}
    | {"applies_to": "intersections"},
}
KEYS = ["appraise", "run=run", "input=streets.gpkg", "treatments=t.yaml", "projects=p.geojson"]
KEYS += ["intersections=junctions.gpkg", "intersections_run=of_junctions"]


@pytest.fixture
def files(cli):
    model, pieces, junctions, _ = town()
    model.save("run"), junctions["intersections_model"].save("of_junctions")
    crashnet.write_table(pieces, "streets.gpkg")
    crashnet.write_table(junctions["intersections"], "junctions.gpkg")
    Path("t.yaml").write_text(yaml.safe_dump(TREATMENTS))
    paths = "200 0, 700 0", "450 -200, 450 200", "100 600, 200 600"
    columns = {"project": [NAME, "2nd", "far"], "treatment": ["diet + signal", "diet", "diet"]}
    crashnet.write_table(lines(*paths, **columns, cost=[None, 5e4, None]), "p.geojson")


def test_each_chosen_project_has_a_sheet(cli, files):
    printed = cli(*KEYS, "output=p.gpkg", "title=Our <plan>")
    found = crashnet.read_table("p.gpkg").set_index("project")
    page = Path("p_sheets.html").read_text("utf-8")
    sheets = [html.unescape(re.sub("<.*?>", " ", each)) for each in page.split("<section")[1:]]
    assert found["chosen"].to_dict() == {NAME: True, "2nd": True, "far": False}
    assert len(sheets) == page.count("<svg") == 2 and "<b>Main" not in page and "<i>one" not in page
    main, sheet = found.loc[NAME], " ".join(sheets[found.index.get_loc(NAME)].split())
    crashes = town().crashes.query("(off == 0 and 200 <= at <= 700) or 0 < abs(off) <= 30")
    for label, rows in (
        ("all crashes", crashes),
        ("angle", crashes.query("kind == 'a'")),
        ("serious injury (A)", crashes.query("severity == 'A'")),
    ):
        by_year = rows["year"].value_counts().reindex(range(2019, 2024), fill_value=0)
        assert f"{label} {' '.join(map(str, by_year))} {len(rows)}" in sheet
    for words in (
        f"ratio is {main.benefit_cost:.1f} (90% interval {main.benefit_cost_low:.1f} to",
        f"{main.all_expected_per_year:.2f} crashes a year are expected",
        *("angle crashes =study <i>one 0.4 0.1", "rear crashes study two 1.3", "not given 0.8"),
        *("$900,000 $1,000", "$30,000", f"${main.cost:,.0f}", "Our <plan>", "1st Ave"),
    ):
        assert words in sheet
    assert f"shares with {NAME} are credited there" in "".join(sheets)
    assert "has 2 of 3 projects" in printed and "does not pay" in Path("p.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice Calc")
def test_a_spreadsheet_recomputes_each_ratio_from_its_cells(cli, files, tmp_path):
    cli(*KEYS, "output=p.xlsx")
    book = openpyxl.load_workbook("p.xlsx")  # Saving it again drops what the formulas gave.
    assert {cell.data_type for cell in book["ratios"]["A"]} == {"s"}
    book.save("same.xlsx")
    for row in range(2, 5):
        book["ratios"].cell(row, 2).value = 0.07
    book.save("dearer.xlsx")
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", "done", "same.xlsx", "dearer.xlsx"]
    subprocess.run(command, check=True, capture_output=True)
    cli(*KEYS, "output=q.xlsx", "discount_rate=7%")
    for done, written in (("done/same", "p"), ("done/dearer", "q"), ("p", "p")):
        ratios, wanted = (
            pd.read_excel(
                f"{name}.xlsx", sheet, index_col="project", engine="calamine"
            ).sort_index()
            for name, sheet in ((done, "ratios"), (written, "Sheet1"))
        )
        np.testing.assert_allclose(ratios["benefit / cost"], wanted["benefit_cost"], rtol=1e-9)


def test_a_programme_without_a_project_says_why(cli, files):
    assert "No project that pays fits the budget of $10." in cli(*KEYS, "budget=10", "output=p.csv")
    assert "no project" in Path("p_sheets.html").read_text("utf-8")
    assert "Give both" in cli.fails(*KEYS[:-1], "output=q.csv")
    assert "Give one of them" in cli.fails(*KEYS, "corridors=0.1", "output=q.csv")
