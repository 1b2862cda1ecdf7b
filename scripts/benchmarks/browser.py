"""How long the screening page takes to open in Chromium, with few sites and with many."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

import crashnet
from scripts.benchmarks.sets import fastest
from scripts.pages import ROOT

STREETS = (9, 160)
TOWN: dict[str, Any] = {"x": "lon", "y": "lat", "crs": "EPSG:4326", "crash_year": "date"}
TOWN |= {"street": "name", "road_class": "class"}
ROLES: dict[str, Any] = {"count": "crashes", "volume": "aadt", "length": "length", "site": "site"}
ROLES |= {"year": "year", "route": "route", "begin": "begin", "end": "end", "length_unit": "mi"}


def measure() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        pages = [Path(name) / f"town{streets}" / "ranked.html" for streets in STREETS]
        sites = [_write(streets, page) for streets, page in zip(STREETS, pages, strict=True)]
        with _chromium(Path(name) / "profile") as browser:
            seconds = fastest(*(partial(_open, browser, page) for page in pages))
        return {"sites": sites, "seconds": seconds, "megabytes": pages[-1].stat().st_size / 1e6}


def _write(streets: int, page: Path) -> int:
    """Writes a simulated town's page, and gives its number of sites."""
    roads = crashnet.simulate("town_roads", sites=streets)
    crashes = crashnet.simulate("town_crashes", sites=streets)
    sites, _ = crashnet.join_coordinates(roads, crashes, **TOWN)
    page.parent.mkdir()
    crashnet.write_table(sites, page.with_name("sites.gpkg"))
    crashnet.fit(sites, **ROLES, model="nb").save(page.with_name("run"))
    screen = ["screen", "run=run", "input=sites.gpkg", "output=ranked.csv"]
    subprocess.run(
        [sys.executable, "-m", "crashnet", *screen],
        cwd=page.parent,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        check=True,
        capture_output=True,
    )
    return sites["site"].nunique()


def _chromium(profile: Path) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or "chromium"
    flags = ["headless", "disable-gpu", "disable-background-networking", "disable-component-update"]
    flags += ["no-first-run", "disable-sync", "window-size=1200,1700", f"user-data-dir={profile}"]
    if os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def _open(browser: webdriver.Chrome, page: Path) -> None:
    browser.get("about:blank")
    browser.get(page.as_uri())
    WebDriverWait(browser, 120, 0.05).until(
        lambda _: browser.execute_script("return document.body.dataset.ready")
    )
    browser.get_screenshot_as_png()  # This waits until the page is drawn.
