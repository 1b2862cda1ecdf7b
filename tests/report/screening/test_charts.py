"""The pages with a map, in a real browser."""

import http.server
import re
import shutil
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from selenium.webdriver.common.action_chains import ActionChains

import crashnet
from crashnet.files.geometry import WEB_MERCATOR, transform_points
from crashnet.report.blocks import Block
from crashnet.report.page import write_page
from tests.browser import Page
from tests.cases import LEVELS, PANEL, PLAIN, POSITION, TYPES
from tests.streets import CORNER, TOWN, UTM, layer

pytestmark = pytest.mark.slow  # Every test here needs the browser.
NAME = """O'Neil "St" </script><img src=x onerror="document.title='run'"><!--"""


@pytest.fixture(scope="module")
def joined_town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    roads, crashes = (crashnet.simulate(name, sites=9) for name in ("town_roads", "town_crashes"))
    roads["name"] = roads["name"].replace("Birch Street", NAME)
    found = crashnet.join_coordinates(roads, crashes, **TOWN, intersections=True)
    crashnet.write_table(found.intersections, folder / "junctions.gpkg")
    crashnet.fit(
        found.intersections, count="crashes", numeric="legs", site="site", year="year", model="nb"
    ).save(folder / "legs")
    crashnet.write_table(found[0], folder / "sites.gpkg")
    crashnet.write_table(found[0].drop(columns=["x_metres", "y_metres"]), folder / "sites.csv")
    model = crashnet.fit(found[0], **PLAIN, **POSITION, site="site", year="year", model="nb")
    model.save(folder / "run")
    return found[0], folder


@pytest.fixture
def town(cli, joined_town):
    sites, folder = joined_town
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return sites


def test_the_list_and_the_map_follow_each_other(browser, cli, town):
    cli("screen", "run=run", "input=sites.gpkg", "output=r.gpkg")
    page, ranked = Page(browser, "r.html"), crashnet.read_table("r.gpkg")
    assert page.column(2) == ranked["name"][:12].tolist()
    assert page.find("#scale").text.split()[1] in ("mi", "ft")
    assert "rank 1:" in page.find("#legend").text

    page.find("#list th:last-child button").click()
    page.find("#list th:last-child button").click()
    assert page.column(1)[0] == str(len(ranked))
    page.find("#search").send_keys("o'neil")
    assert all(
        NAME in name + between for name, between in zip(*map(page.column, (2, 3)), strict=True)
    )
    wide, rank = page.width("map"), int(page.column(1)[2])
    page.find("#list tbody tr:nth-child(3)").click()
    record = town.query(f"site == {ranked['site'][rank - 1]}")["crashes"]
    assert page.find("#record b").text == f"{rank}. {ranked['location'][rank - 1]}"
    assert page.width("map") < wide
    assert page.find("#record tr:last-child").text.split()[1:] == record.astype(str).tolist()
    assert "90% interval" in page.find("#record").text

    # The map still looks at that site, so a click in its middle brings it back into the list.
    wanted = page.find("#record b").text
    page.find("#search").send_keys("nothing like it")
    ActionChains(browser).move_to_element(page.find("#map")).click().perform()
    page.wait(lambda: page.run("document.querySelector('#list tr.chosen')"))
    assert page.find("#record b").text == wanted
    assert browser.title.startswith("Network screening") and not page.errors()


def test_a_forecasts_page_shows_the_present_rate_beside_the_yearly_record(browser, cli, town):
    printed = cli("screen", "run=run", "input=sites.gpkg", "method=forecast", "output=r.csv")
    page, first = Page(browser, "r.html"), crashnet.read_table("r.csv").iloc[0]
    rate = f"{first['expected'] / first['years']:.2f}"
    assert f"{first['present_rate']:.2f}" == rate and rate in printed
    assert f"Present rate: {rate} crashes a year" in page.find("#record").text
    assert page.find("#record tr:first-child").text.endswith("present rate")
    assert page.find("#record tr:last-child").text.split()[-1] == rate
    assert "expected" not in page.find("#list thead").text
    assert "combined with" not in printed + page.find("body").text and not page.errors()


def test_tiles_are_fetched_only_when_asked_for(browser, cli, town):
    asked = []

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(204)
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/{{z}}/{{x}}/{{y}}{{R}}.png?from={{s}}"
        printed = cli(
            "screen",
            "run=run",
            "input=sites.gpkg",
            "corridors=0.2",
            f"tiles={address}",
            "tiles_credit=<b>Town</b> GIS",
            "output=r.gpkg",
        )
        page = Page(browser, "r.html")
        page.find("#zoom-in").click()
        requests = [
            e["message"]
            for e in browser.get_log("performance")
            if '"Network.requestWillBeSent"' in e["message"]
        ]
        assert not asked and not [request for request in requests if '"url":"http' in request]
        page.find("#tiles").click()
        page.wait(lambda: asked)
        assert page.find("#credit").text == "<b>Town</b> GIS"
        for _ in range(8):
            page.find("#zoom-in").click()
        page.wait(lambda: any(path.startswith("/19/") for path in asked))
        server.shutdown()
    assert page.width("map") < 50 and max(int(path.split("/")[1]) for path in asked) == 19
    zoom, x, last = asked[0].strip("/").split("/")
    assert re.fullmatch(r"\d+\.png\?from=a", last)
    assert int(x) == pytest.approx(
        (180 - 87.05) / 360 * 2 ** int(zoom), abs=0.001 * 2 ** int(zoom) + 1
    )
    assert "of the road length" in printed and "Back-tested" in page.find(".lead").text


def test_a_page_on_disk_has_no_tiles_unless_their_provider_allows_it(browser, cli, town):
    cli("screen", "run=run", "input=sites.gpkg", "output=plain.gpkg")
    assert not Page(browser, "plain.html").run("document.getElementById('tiles')")
    keys = ["screen", "run=run", "input=sites.gpkg", "output=r.gpkg"]
    assert "tiles has {key}" in cli.fails(
        *keys, "tiles=https://tiles.example.org/{z}/{x}/{y}?k={key}"
    )
    tiles = "tiles=https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    assert "tile policy" in cli("screen", "run=run", "input=sites.gpkg", tiles, "output=r.gpkg")
    page = Page(browser, "r.html")
    assert not page.find("#tiles").is_enabled()
    assert page.find("#credit a").get_attribute("href").endswith("openstreetmap.org/copyright")


def test_without_geometry_the_list_and_a_strip_plot_that_zooms_remain(browser, cli, town):
    cli("screen", "run=run", "input=sites.csv", f"route={NAME}", "output=r.csv")
    page = Page(browser, "r.html")
    assert not page.run("document.getElementById('map')") and len(page.column(1)) == 12
    assert page.run("document.getElementById('route').selectedOptions[0].textContent") == NAME
    whole = page.width("strip")
    assert whole == pytest.approx(town.query("route == @NAME")["end"].max(), abs=1e-3)
    page.turn_wheel("#strip", -200, ctrl=True)
    page.wait(lambda: page.width("strip") < whole)
    assert not page.errors()


def test_a_plain_table_with_coordinates_has_a_map_and_records_by_severity_and_type(browser, cli):
    sites = crashnet.simulate("types", sites=120)
    number = sites["site"].factorize()[0]
    sites = sites.assign(lon=-97.7 + number % 12 / 301, lat=30.2 + number // 12 / 301)
    sites.to_csv("sites.csv", index=False)
    crashnet.fit(sites, **PANEL, severity=LEVELS, types=TYPES, model="nb").save("run")
    cli("screen", "run=run", "input=sites.csv", "by=predicted", "output=r.csv")
    cli("diagnose", "run=run", "input=sites.csv", "output=d.csv")
    names = {"fatal or serious": "crashes_ka", "no injury": "crashes_o", "wet": "crashes_wet"}
    for name, of_all in (("d.html", "all crashes"), ("r.html", "observed")):
        page = Page(browser, name)
        assert page.find("#scale").text
        site = page.column(2)[0]
        own = sites[sites["site"].astype(str) == site].sort_values("year")
        lines = "[...document.querySelectorAll('#years tr')]"
        rows = page.run(f"{lines}.map(row => [...row.cells].map(cell => cell.textContent))")
        record = {row[0]: list(map(int, row[1:])) for row in rows}
        assert record["year"] == own["year"].tolist()
        assert record[of_all] == own["crashes"].tolist()
        for label, column in names.items():
            assert record.get(label, [0] * len(own)) == own[column].tolist()
        assert len(record) > 3 and not page.errors()
    assert "Raised above a typical site by: aadt" in page.find("#record").text
    assert "per 100 million vehicle-" in page.find("#record").text


def test_junctions_are_points_with_their_streets_names(browser, cli, town):
    cli("screen", "run=legs", "input=junctions.gpkg", "output=r.geojson")
    page = Page(browser, "r.html")
    assert all(" & " in name for name in page.column(2)) and not page.errors()


@pytest.fixture
def typed_town(cli):
    """All crashes on one street are of the type, whose name is markup too."""
    roads, crashes = (crashnet.simulate(name, sites=9) for name in ("town_roads", "town_crashes"))
    is_wet = (crashes["on_street"] == "Alder Street") | (crashes["crash_id"] % 8 == 0)
    types = {"<i>wet": {"wet": 1}}
    found = crashnet.join_coordinates(
        roads, crashes.assign(wet=is_wet * 1), **TOWN, crash_types=types
    )
    crashnet.write_table(found[0], "sites.gpkg")
    roles = PLAIN | POSITION | {"site": "site", "year": "year", "length_offset": True}
    crashnet.fit(found[0], **roles, types=found.types, model="nb").save("run")


def test_a_click_on_a_site_shows_its_types_beside_those_of_similar_sites(browser, cli, typed_town):
    cli("diagnose", "run=run", "input=sites.gpkg", "output=d.gpkg")
    cli("screen", "run=run", "input=sites.gpkg", "output=r.gpkg")
    first = crashnet.read_table("d.gpkg").iloc[0]
    assert first["name"] == "Alder Street"
    for name in ("r.html", "d.html"):
        page = Page(browser, name)
        page.find("#search").send_keys("alder")
        row = page.column(4).index(str(first["site"]))
        page.find(f"#list tbody tr:nth-child({row + 1})").click()
        shown = page.find("#details tr:last-child").text.split()
        assert shown[:3] == [
            "<i>wet",
            f"{first['observed']:.0f}",
            f"{first['observed_share']:.0%}",
        ]
        assert float(shown[3].rstrip("%")) == pytest.approx(100 * first["predicted_share"], abs=0.6)
        assert shown[-1] == "yes" and not page.errors()
    assert "<i>wet" in page.find("#legend").text


@pytest.mark.draws
def test_the_programmes_page_maps_the_chosen_sites(browser, cli, typed_town):
    treatments = {NAME: {"cmf": 0.5, "cost": 5e4, "life": 10, "types": ["crashes_<i>wet"]}}
    treatments["signs"] = {"cmf": 0.9, "cost": 2e4, "life": 10}
    Path("t.yaml").write_text(yaml.safe_dump(treatments))
    cli(
        "appraise",
        "run=run",
        "input=sites.gpkg",
        "treatments=t.yaml",
        "budget=5e5",
        "output=p.gpkg",
    )
    page, table = Page(browser, "p.html"), crashnet.read_table("p.gpkg", geometry=True)
    chosen = table[table["chosen"]]
    assert page.column(4) == chosen["site"].astype(str).head(12).tolist()
    assert NAME in page.find("#legend").text and NAME in page.find("#details tr.marked").text
    assert f"${chosen['benefit'].iloc[0] / 1e6:.2f} million" in page.find("#details tr.marked").text
    assert page.find("img[alt^='Crashes saved']") and "4% a year" in page.find("body").text
    assert browser.title.startswith("Safety programme") and not page.errors()


def test_a_click_inside_a_polygon_opens_it(browser, cli):
    corners = [(x, y) for x in range(0, 6000, 1000) for y in range(0, 5000, 1000)]
    rings = [f"POLYGON(({x} {y}, {x + 900} {y}, {x} {y + 900}, {x} {y}))" for x, y in corners]
    areas = layer(
        rings, site=range(30), people=range(100, 3100, 100), crashes=[n % 7 * n for n in range(30)]
    )
    crashnet.write_table(areas, "areas.gpkg")
    crashnet.fit(areas, count="crashes", volume="people", site="site", model="nb").save("run")
    cli("screen", "run=run", "input=areas.gpkg", "output=r.csv")
    page = Page(browser, "r.html")
    (inside,) = transform_points(CORNER[None] + corners[17] + 270, UTM, WEB_MERCATOR)
    page.click_on_map(*inside)
    page.wait(lambda: page.run("location.hash") == "#site=17")


def test_a_search_for_a_type_finds_its_worst_site_whatever_else_stands_out_there(browser, cli):
    sites = crashnet.simulate("types", sites=300)
    sites.loc[sites["site"] == 5, ["crashes", *LEVELS, *TYPES]] = [60, 0, 0, 60, 60, 50]
    sites.to_csv("sites.csv", index=False)
    crashnet.fit(sites, **PANEL, types=TYPES, model="nb").save("run")
    cli("diagnose", "run=run", "input=sites.csv", "output=d.csv")
    page = Page(browser, "d.html")
    assert page.search("wet")[0] == page.search("dark")[0] == "5"


def test_the_before_after_page_has_each_caution_once(browser, cli, roads):
    crashnet.fit(roads, **PANEL, model="nb").save("run")
    crashnet.write_table(roads.eval("site = site + 1000").assign(built=2022), "treated.csv")
    cli("before-after", "run=run", "input=treated.csv", "installed=built", "report=s.html")
    text = Page(browser, "s.html").find("body").text
    assert text.count("is the only year after") == text.count("taken as independent") == 1


def test_a_sheet_with_many_types_and_effects_still_fits_one_page(browser, cli):
    sites, rng = crashnet.simulate("types", sites=200), np.random.default_rng(0)
    types = {f"crashes_kind{n}": rng.binomial(sites["crashes"], 0.2) for n in range(20)}
    sites = sites.assign(**types, lon=-97.7 + sites["site"] / 301, lat=30.2)
    sites.to_csv("sites.csv", index=False)
    crashnet.fit(sites, **PANEL, severity=LEVELS, types=list(types), model="nb").save("run")
    price = {"cmf": 0.7, "cost": 1, "life": 9, "source": 6 * "A made-up study of long title. "}
    known = {f"treatment {n}": price | {"types": name} for n, name in enumerate(list(types)[:6])}
    Path("t.yaml").write_text(yaml.safe_dump(known))
    Path("p.csv").write_text(f"project,treatment,site\nA,{';'.join(known)},1;2\nB,treatment 0,9\n")
    cli(
        "appraise",
        "run=run",
        "input=sites.csv",
        "treatments=t.yaml",
        "projects=p.csv",
        "output=o.csv",
    )
    assert len(Page(browser, "o_sheets.html").printed("s.pdf")) == 2


def test_a_wide_table_keeps_its_last_column_on_paper(browser, cli):
    names = [f"a_rather_long_heading_{number}" for number in range(12)]
    table = pd.DataFrame([range(987_001, 987_013)], columns=names)
    write_page(Path("wide.html"), "Wide", "", {"All": [Block("Table", table, folded=True)]}, False)
    assert "987,012" in Page(browser, "wide.html").printed("w.pdf", "A4")[0]
