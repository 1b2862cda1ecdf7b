"""The map and the strip plot in Bokeh, and the markup that holds them with the list."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.joins.by_coordinates.street_names import KINDS, SIDES
from crashnet.report.blocks import Block
from crashnet.report.page import template
from crashnet.report.plots import BLUE, ORANGE
from crashnet.report.screening import still_map
from crashnet.report.screening.content import Content, LegendEntry
from crashnet.report.screening.drawing import ENDS, Drawing, is_point

CHOSEN = "#00a3e0"
STRIP_HEIGHT = 230
# A printed map numbers so many rows, or all of a list that is at most twice as long.
NUMBERED = 20
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
SPELLINGS = KINDS | SIDES | {"saint": "st"}
SPELLINGS |= {word: f"{number}{word[-2:]}" for number, word in enumerate(ORDINALS, 1)}
# The deepest zoom level that OpenStreetMap and most other providers serve.
DEEPEST_TILES = 19


@dataclass(frozen=True)
class Tiles:
    """A background map, and the attribution that its provider asks for."""

    address: str
    credit: str | None

    def __post_init__(self) -> None:
        filled = {"{x}", "{y}", "{z}", "{s}", "{r}"}
        if others := [p for p in re.findall(r"\{.*?\}", self.address) if p.lower() not in filled]:
            raise CrashnetError(
                f"tiles has {listed(others)}, and only {{z}}, {{x}}, {{y}}, {{s}} and {{r}} are "
                "filled in. Write the value itself there."
            )

    @property
    def is_openstreetmap(self) -> bool:
        """Its own servers require a Referer, which a page that is opened from disk cannot send."""
        return bool(re.match(r"https?://([\w.{}-]+\.)?(openstreetmap|osm)\.org/", self.address))


def explorer_block(content: Content, tiles: Tiles | None, has_mileposts: bool) -> Block:
    if tiles and tiles.is_openstreetmap:
        warn(
            "OpenStreetMap's tile policy forbids requests from a page that is opened from disk, so "
            "its background map shows only once the page is on a web server."
        )
    elif tiles and not tiles.credit:
        warn("Most providers of tiles require an attribution. Give it in tiles_credit=TEXT.")
    charts, scripts = {}, ""
    if content.drawing or content.data["strip"]:
        from bokeh.embed import json_item
        from bokeh.resources import Resources

        if content.drawing:
            charts["map"] = json_item(_map(content.drawing, content))
        if content.data["strip"]:
            charts["strip"] = json_item(_strip(content.data["unit"], has_mileposts))
        scripts = Resources("inline", components=["bokeh"], log_level="warn").render_js()
    is_placed = bool(content.drawing and content.drawing.is_placed)
    areas = content.drawing.areas.tolist() if content.drawing else []
    of_map: dict[str, Any] = {
        "charts": charts,
        "tiles": tiles and tiles.address,
        "placed": is_placed,
    }
    of_map |= {"widths": [entry.width for entry in content.legend], "areas": areas}
    html = template("explorer.html").render(
        scripts=scripts,
        data=content.data | of_map | {"spellings": SPELLINGS},
        legend=content.legend,
        tiles=tiles if is_placed else None,
        still_map=content.drawing and _still_map(content.drawing, content),
    )
    return Block("Map and list" if "map" in charts else "List", html=html)


def _layers(drawing: Drawing, content: Content) -> Iterator[tuple[int, pd.DataFrame, LegendEntry]]:
    """Each class with its strokes. What ranks highest comes last, and so lies on top."""
    strokes = drawing.strokes[::-1]
    for number, entry in reversed(list(enumerate(content.legend))):
        yield number, strokes[content.classes[strokes["row"]] == number], entry


def _still_map(drawing: Drawing, content: Content) -> str:
    least = still_map.LEAST_METRES * drawing.is_placed
    sheet = still_map.Sheet.around(drawing.strokes, range(700, 1300), least)
    layers = [sheet.paths(drawing.behind, still_map.BEHIND, 1.5, 4)]
    for _, strokes, (_, colour, width) in _layers(drawing, content):
        layers.append(sheet.paths(strokes, colour, 1.6 * width, 3.2 * width + 2))
    count = content.ranked if content.ranked <= 2 * NUMBERED else NUMBERED
    layers.append(sheet.ranks(drawing.strokes, count))
    return sheet.svg([*layers, sheet.scale_bar(content.data["unit"]) if drawing.is_placed else ""])


def _plot(name: str, zoom: Any, **size: Any) -> Any:
    from bokeh import models

    # Without Ctrl, the wheel scrolls the page.
    wheel = models.WheelZoomTool(dimensions=zoom, zoom_on_axis=False, modifiers={"ctrl": True})
    plot = models.Plot(name=name, toolbar_location=None, **size)
    plot.x_range, plot.y_range = models.Range1d(), models.Range1d()
    plot.add_tools(models.PanTool(dimensions=zoom), wheel)
    plot.toolbar.active_scroll = wheel
    call = models.CustomJS(code=f"crashnet.{name}Tapped(cb_obj.x, cb_obj.y)")
    for event in ("tap", "doubletap"):  # The second of two quick clicks is no plain tap.
        plot.js_on_event(event, call)
    return plot


def _source(table: pd.DataFrame, name: str) -> Any:
    from bokeh.models import ColumnDataSource

    return ColumnDataSource({key: values.to_numpy() for key, values in table.items()}, name=name)


def _map(drawing: Drawing, content: Content) -> Any:
    from bokeh import models

    plot = _plot("map", "both", sizing_mode="stretch_both")
    plot.update(min_border=0, background_fill_color="#fbfcfd")
    plot.js_on_event("rangesupdate", models.CustomJS(code="crashnet.showScale()"))
    # It has no address until the reader asks, so nothing can be fetched before.
    tiles = models.WMTSTileSource(url="", max_zoom=DEEPEST_TILES, name="tile source")
    plot.renderers.append(
        models.TileRenderer(tile_source=tiles, visible=False, alpha=0.6, name="tiles")
    )
    has_points = is_point(drawing.strokes).any() or is_point(drawing.behind).any()

    def draw(table: pd.DataFrame, name: str, colour: str, width: float) -> None:
        """`dot` is the width of a point, and 0 for a line."""
        source = _source(table.assign(dot=np.int8(2 * width + 2) * is_point(table)), name)
        lines = models.Segment(
            **{key: key for key in ENDS}, line_color=colour, line_width=width, line_cap="round"
        )
        plot.add_glyph(source, lines)
        if has_points:
            dots = models.Scatter(x="x0", y="y0", size="dot", fill_color=colour, line_color=None)
            plot.add_glyph(source, dots)

    draw(drawing.behind, "behind", still_map.BEHIND, 1.0)
    draw(drawing.strokes.head(0), "chosen", CHOSEN, 12.0)
    for number, strokes, entry in _layers(drawing, content):
        draw(strokes, f"class {number}", entry.colour, entry.width)
    return plot


def _strip(unit: str, has_mileposts: bool) -> Any:
    from bokeh import models

    plot = _plot("strip", "width", sizing_mode="stretch_width", height=STRIP_HEIGHT)
    names = ("begin", "end", "middle", "observed", "predicted", "expected")
    source = _source(pd.DataFrame(columns=names, dtype=float), "along")
    plot.add_layout(
        models.BoxAnnotation(left=0, right=0, fill_color=CHOSEN, fill_alpha=0.2, name="marked")
    )
    plot.add_glyph(
        source,
        models.Quad(
            left="begin", right="end", bottom=0, top="expected", fill_color=BLUE, line_color=BLUE
        ),
    )
    plot.add_glyph(
        source,
        models.Segment(
            x0="begin", x1="end", y0="predicted", y1="predicted", line_color=ORANGE, line_width=2
        ),
    )
    plot.add_glyph(
        source,
        models.Scatter(x="middle", y="observed", size=4, fill_color="black", line_color=None),
    )
    position = "milepost" if has_mileposts else f"distance along the route ({unit})"
    plot.add_layout(
        models.LinearAxis(axis_label=position, axis_label_text_font_style="normal"), "below"
    )
    numbers = models.NumeralTickFormatter(format="0.[00]a")
    plot.add_layout(
        models.LinearAxis(
            formatter=numbers,
            axis_label=f"per {unit} and year",
            axis_label_text_font_style="normal",
        ),
        "left",
    )
    return plot
