"""A page in Chromium, on a screen and on paper."""

import base64
import shutil
import subprocess
from pathlib import Path

import pytest
from selenium.webdriver.support.ui import WebDriverWait

DESK, LAPTOP, PHONE = (1200, 1600), (1366, 650), (390, 750)
PAPERS = {"Letter": (8.5, 11), "A4": (8.27, 11.69)}


class Page:
    def __init__(self, browser, path, screen=DESK, link=""):
        self.browser = browser
        width, height = screen
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": screen == PHONE}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get("about:blank")
        browser.get_log("performance"), browser.get_log("browser")  # Those of the page before.
        browser.get(Path(path).resolve().as_uri() + link)
        self.wait(lambda: self.run("!window.crashnet || document.body.dataset.ready"))

    def wait(self, condition):
        WebDriverWait(self.browser, 20, 0.05).until(lambda _: condition())

    def run(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def column(self, number):
        cells = f"document.querySelectorAll('#list td:nth-child({number})')"
        return self.run(f"[...{cells}].map(cell => cell.textContent)")

    def width(self, plot):
        return self.run(
            f"crashnet.models.{plot}.x_range.end - crashnet.models.{plot}.x_range.start"
        )

    def errors(self):
        return [entry for entry in self.browser.get_log("browser") if entry["level"] == "SEVERE"]

    def box(self, selector):
        return self.run(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def turn_wheel(self, selector, pixels, ctrl=False):
        self.run(f"document.querySelector({selector!r}).scrollIntoView({{block: 'center'}})")
        box = self.box(selector)
        event = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        event |= {"type": "mouseWheel", "deltaX": 0, "deltaY": pixels, "modifiers": 2 * ctrl}
        top = self.run("scrollY")
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)
        return top

    def click_on_map(self, x, y, aside=0):
        """At that place in the map's own units, or so many pixels to its right."""
        self.run("document.getElementById('map').scrollIntoView()")
        box, ends = self.box("#map"), "[m.x_range.start, m.x_range.end, m.y_range.end]"
        left, right, top = self.run(f"(m => {ends})(crashnet.models.map)")
        scale = box["width"] / (right - left)
        event = {"x": box["x"] + (x - left) * scale + aside, "y": box["y"] + (top - y) * scale}
        for kind in ("mousePressed", "mouseReleased"):
            click = event | {"type": kind, "button": "left", "clickCount": 1}
            self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", click)

    def search(self, text):
        self.find("#search").clear()
        self.find("#search").send_keys(text)
        return self.column(2)

    def in_view(self, selector):
        box, (width, height) = self.box(selector), self.run("[innerWidth, innerHeight]")
        return min(box["left"], box["top"], width - box["right"], height - box["bottom"]) >= -1

    def printed(self, path, paper="Letter"):
        """The text of each page."""
        if not shutil.which("pdftotext"):
            pytest.skip("needs pdftotext")
        size = dict(zip(("paperWidth", "paperHeight"), PAPERS[paper], strict=True))
        pdf = self.browser.execute_cdp_cmd("Page.printToPDF", size)["data"]
        Path(path).write_bytes(base64.b64decode(pdf))
        text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True)
        return text.stdout.decode().split("\f")[:-1]
