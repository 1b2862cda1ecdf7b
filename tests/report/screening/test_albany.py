"""The pages of Albany's files on paper, on a phone and under a reader's hands."""

import contextlib
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from selenium.webdriver.common.keys import Keys

import crashnet
from crashnet.commands.cli import main
from crashnet.files.geometry import WEB_MERCATOR, transform_shapes
from crashnet.settings import field_names
from crashnet.tables.roles import Roles
from tests.browser import DESK, LAPTOP, PAPERS, PHONE, Page
from tests.cases import ROOT

pytestmark = pytest.mark.slow
MADE_UP = """
calming: {cmf: 0.85, std_error: 0.05, cost_per_length: 900000, life: 15, source: made up}
signal:
  effects: [{cmf: 0.6, types: crashes_walking}, {cmf: 1.1, types: crashes_cycling}]
  applies_to: intersections
  cost_per_intersection: 20000
  life: 20
"""
COMMANDS = """
screen run=sites input=sites.gpkg method=forecast severity=KAB corridors=0.1 top=10 output=network.gpkg "title=Albany's <network>"
screen run=junctions input=junctions.gpkg method=forecast costs=fhwa2025 output=ranked.gpkg
appraise run=streets input=streets.gpkg intersections=junctions.gpkg intersections_run=junctions treatments=t.yaml corridors=0.1 severity=KAB budget=5e6 output=programme.csv
summarise data=sites.yaml output=summary.xlsx
"""  # noqa: E501


@pytest.fixture(scope="module")
def albany(data_folder, tmp_path_factory):
    """As in the city tutorial, and once more with the junctions as sites of their own."""
    folder = tmp_path_factory.mktemp("albany")
    tutorial = (ROOT / "docs/tutorials/city.md").read_text("utf-8")
    prepare = shlex.split(re.search("crashnet (prepare .*) output=sites.gpkg", tutorial)[1])
    with contextlib.chdir(folder):
        for path in (data_folder / "albany").glob("*.zip"):
            shutil.copy(path, ".")
        assert not main([*prepare, "output=sites.gpkg"])
        assert not main([*prepare, "output=streets.gpkg", "intersections=junctions.gpkg"])
        for name in ("sites", "streets", "junctions"):
            roles = yaml.safe_load(Path(f"{name}.yaml").read_text("utf-8"))
            roles = {k: v for k, v in roles.items() if k in field_names(Roles) and k != "context"}
            crashnet.fit(crashnet.read_table(f"{name}.gpkg"), **roles, model="nb").save(name)
        Path("t.yaml").write_text(MADE_UP)
        for line in COMMANDS.strip().splitlines():
            assert not main(shlex.split(line))
    return folder


@pytest.fixture
def opened(browser, albany):
    return lambda name, *more, **keys: Page(browser, albany / f"{name}.html", *more, **keys)


@pytest.mark.parametrize("paper", PAPERS)
def test_every_corridor_prints_with_its_score_and_has_its_rank_on_the_map(
    paper, opened, albany, tmp_path
):
    corridors = crashnet.read_table(albany / "network.gpkg")
    first, *others = opened("network").printed(tmp_path / "n.pdf", paper)
    assert "Albany's <network>" in first and "ranks 1 to 3" in first and "1 mi" in first
    on_map = first.partition("Map and list")[2].partition("expected fatal")[0]
    assert set(re.findall(r"\d+", on_map)) == set(corridors["rank"].astype(str))
    listed = "\n".join([first, *others])
    for rank, score in zip(corridors["rank"], corridors["score"], strict=True):
        shown = f"{score:.{1 if score >= 10 else 2}f}"
        assert re.search(rf"^ *{rank} +\S.* {shown}$", listed, re.MULTILINE), rank


def test_a_long_list_prints_last_under_repeated_headings(opened, tmp_path):
    pages = opened("ranked").printed(tmp_path / "r.pdf", "A4")
    start = next(n for n, text in enumerate(pages) if re.search("^ *The list$", text, re.MULTILINE))
    ranks = re.findall(
        r"^ *([\d,]+) +\S.* -?\$[\d,.]+(?: million)?$", "".join(pages[start:]), re.MULTILINE
    )
    assert ranks[-1620:] == [f"{rank:,}" for rank in range(1, 1621)]
    assert start < 4 and all(re.search("rank +name.*score", text) for text in pages[start:-1])


def test_what_is_folded_prints_and_stays_folded(opened, tmp_path):
    page = opened("programme")
    assert "why not" not in page.find("body").text
    assert "why not" in "".join(page.printed(tmp_path / "p.pdf"))
    assert not page.run("document.querySelector('details').open")


@pytest.mark.parametrize("paper", PAPERS)
def test_each_project_prints_on_one_sheet(paper, opened, albany, tmp_path):
    chosen = pd.read_csv(albany / "programme.csv").query("chosen")
    pages = opened("programme_sheets").printed(tmp_path / "s.pdf", paper)
    assert len(pages) == len(chosen) > 3
    for name, text in zip(chosen["project"], pages, strict=True):
        assert name in text and "Made with crashnet" in text


@pytest.mark.parametrize("name", ["network", "ranked", "programme", "programme_sheets", "summary"])
def test_a_phone_does_not_scroll_sideways(name, opened):
    page = opened(name, PHONE)
    assert page.run("[innerWidth, document.documentElement.scrollWidth]") == [390, 390]
    if name in ("programme_sheets", "summary"):
        return
    assert page.box("#list")["right"] <= 390
    page.find("#list tbody tr:nth-child(2)").click()
    assert all(map(page.in_view, ("#map", "#zoom-in", "#whole", "#legend", "#record b")))
    page.find("#whole").click()
    ends = "['x', 'y'].map(a => crashnet.models.map[a + '_range']).map(r => [r.start, r.end])"
    (left, right), (bottom, top) = page.run(ends)
    x, y = (np.array(page.run(f"[...crashnet.models.behind.data.{a}0]")) for a in "xy")
    assert left < x.min() < x.max() < right and bottom < y.min() < y.max() < top
    assert max(np.ptp(x) / (right - left), np.ptp(y) / (top - bottom)) > 0.8
    box = page.box("#map")
    assert (right - left) / (top - bottom) == pytest.approx(box["width"] / box["height"], rel=0.01)
    assert page.run("Object.values(Bokeh.index)[0].frame.bbox.width") == pytest.approx(
        box["width"], abs=2
    )


def test_a_click_anywhere_in_a_large_dot_opens_that_junction(opened, albany):
    page, top = opened("ranked"), crashnet.read_table(albany / "ranked.gpkg", geometry=True)
    xy = shapely.get_coordinates(
        transform_shapes(top["geometry"].to_numpy()[:16], top.attrs["crs"], WEB_MERCATOR)
    )
    pixel, tried = page.width("map") / page.box("#map")["width"], 0
    for rank in range(16, 0, -1):
        for aside in (0, 4, -4):
            nearest = np.hypot(*(xy - xy[rank - 1] - [aside * pixel, 0]).T).argsort()
            if nearest[0] == rank - 1:  # Otherwise the click is in another large dot.
                page.run("location.hash = ''")
                page.click_on_map(*xy[rank - 1], aside)
                page.wait(lambda: page.run("location.hash"))
                assert page.find("#record b").text.startswith(f"{rank}. ")
                tried += 1
    assert tried > 40 and not page.errors()


def test_junctions_lie_on_their_streets(opened):
    lengths = (
        "(d => [...d.x0].filter((x, at) => x != d.x1[at]).length)(crashnet.models.behind.data)"
    )
    assert opened("ranked").run(lengths) > 2766


def test_choosing_a_row_shows_the_map_and_the_record_and_the_wheel_scrolls_the_page(opened):
    page = opened("network", LAPTOP)
    page.find("#list tbody tr:nth-child(12)").click()
    assert page.in_view("#map") and page.in_view("#record p")
    for plot in ("map", "strip"):
        width, top = page.width(plot), page.turn_wheel(f"#{plot}", -150)
        page.wait(lambda top=top: page.run("scrollY") <= top - 150)
        assert page.width(plot) == width
        top = page.turn_wheel(f"#{plot}", -150, ctrl=True)
        page.wait(lambda plot=plot, width=width: page.width(plot) < width)
        assert page.run("scrollY") == top


def test_streets_are_found_as_people_type_them(opened):
    page = opened("ranked")
    for text in ("Queen and Geary", "geary st & queen av", "Queen at Geary", "queen gear"):
        assert page.search(text)[0] == "Geary Street Southeast & Queen Avenue Southeast"
    for text in ("SE Queen Ave", "S.E. Queen"):
        assert ["Queen Avenue Southeast" in name for name in page.search(text)] == [True] * 12
    for text in ("4th Avenue", "Fourth Ave."):
        names = page.search(text)
        assert len(names) == 12 and all(re.search(r"\b4th Avenue", name) for name in names)
    assert opened("network").search("SE Queen Ave")[0] == "Queen Avenue Southeast"


def test_a_site_has_a_link_and_the_keyboard_keeps_its_place(opened, browser):
    page = opened("ranked")
    page.search("Queen and Hill")
    page.find("#list tbody tr").click()
    wanted, link = page.find("#record b").text, page.run("location.hash")
    assert re.fullmatch(r"#site=\d+", link) and page.find("#link").get_attribute("href").endswith(
        link
    )
    page = opened("ranked", LAPTOP, link)
    assert page.find("#record b").text == wanted and page.in_view("#map")
    assert "not in this list" in opened("ranked", DESK, "#site=0").find("#record").text

    page, focus = opened("network"), "document.activeElement"
    page.find("#list tbody tr:nth-child(12)").send_keys(Keys.ENTER)
    assert page.run(f"{focus}.cells[0].textContent") == "12"
    browser.switch_to.active_element.send_keys(Keys.DOWN)
    browser.switch_to.active_element.send_keys(Keys.ENTER)
    wanted, link = page.find("#record b").text, page.run("location.hash")
    assert wanted.startswith("13. ") and page.run(f"{focus}.className") == "chosen"
    page.find("#list th:last-child button").send_keys(Keys.ENTER)
    assert page.run(f"{focus}.textContent") == "score"
    page.find("#later").send_keys(4 * Keys.ENTER)
    assert page.run(f"{focus}.id") == "later" and page.column(1)
    assert opened("network", link=link).find("#record b").text == wanted


def test_the_network_has_one_comparison_and_every_page_a_readers_words(opened):
    page = opened("network")
    lead, text = page.find(".lead").text, page.find("body").text
    ours, rival = re.search(
        r"held (\d+%).* the (\d+%) of the strongest simple rival", lead
    ).groups()
    assert f"this method {ours}" in text and f"raw count of all crashes {rival}" in text
    assert "site by site" not in text

    page = opened("ranked")
    assert re.search(
        r"Present rate: \$[\d.]+ million in crash costs a year", page.find("#record").text
    )
    assert (
        "fatal 0." in page.find("#record").text
        and "crash costs a year as things" in page.find("body").text
    )
    for name in ("network", "ranked", "programme", "programme_sheets"):
        page = opened(name)
        page.run(
            "[...document.querySelectorAll('h3')]"
            ".find(h => h.textContent == 'Warnings')?.nextElementSibling.remove()"
        )
        assert (
            not re.search(r"\(s\)|crashes_|context_", page.find("body").text) and not page.errors()
        )
