"""The map and the strip plot in Bokeh, and the markup that holds them with the list."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from crashnet.errors import warn
from crashnet.report.blocks import Block
from crashnet.report.page import template
from crashnet.report.plots import BLUE, ORANGE
from crashnet.report.screening.content import Content
from crashnet.report.screening.drawing import Drawing
from crashnet.tables.roles import NOT_MILEPOSTS

BEHIND, CHOSEN = "#cfd6de", "#00a3e0"
MAP_SIZE, STRIP_SIZE = (1000, 600), (920, 170)
NOTE = (
    "Click a road or a row for its record, and a heading to sort. Drag to move, and use the wheel "
    "to zoom."
)
# The deepest zoom level that OpenStreetMap and most other providers serve.
DEEPEST_TILES = 19


@dataclass(frozen=True)
class Tiles:
    """A background map, and the attribution that its provider asks for."""

    address: str
    credit: str | None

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
    html = template("explorer.html").render(
        scripts=scripts,
        data=content.data
        | {"charts": charts, "tiles": tiles and tiles.address, "placed": is_placed},
        legend=content.legend,
        tiles=tiles if is_placed else None,
        position_note=None if has_mileposts else NOT_MILEPOSTS,
    )
    has_map = "map" in charts
    note = NOTE if has_map else "Click a row for its record, and a heading to sort."
    return Block("Map and list" if has_map else "List", note=note, html=html)


def _plot(size: tuple[int, int], name: str, zoom: Any) -> Any:
    from bokeh import models

    wheel = models.WheelZoomTool(dimensions=zoom, zoom_on_axis=False)
    width, height = size
    plot = models.Plot(frame_width=width, frame_height=height, name=name, toolbar_location=None)
    plot.x_range, plot.y_range = models.Range1d(), models.Range1d()
    plot.add_tools(models.PanTool(dimensions=zoom), wheel)
    plot.toolbar.active_scroll = wheel
    call = models.CustomJS(code=f"crashnet.{name}Tapped(cb_obj.x, cb_obj.y)")
    plot.js_on_event("tap", call)
    return plot


def _source(table: pd.DataFrame, name: str) -> Any:
    from bokeh.models import ColumnDataSource

    return ColumnDataSource({key: values.to_numpy() for key, values in table.items()}, name=name)


def _map(drawing: Drawing, content: Content) -> Any:
    from bokeh import models

    plot, strokes = _plot(MAP_SIZE, "map", "both"), drawing.strokes
    plot.update(min_border=0, background_fill_color="#fbfcfd")
    plot.js_on_event("rangesupdate", models.CustomJS(code="crashnet.showScale()"))
    # It has no address until the reader asks, so nothing can be fetched before.
    tiles = models.WMTSTileSource(url="", max_zoom=DEEPEST_TILES, name="tile source")
    plot.renderers.append(
        models.TileRenderer(tile_source=tiles, visible=False, alpha=0.6, name="tiles")
    )
    has_points = bool(strokes.eval("x0 == x1 and y0 == y1").any())

    def draw(table: pd.DataFrame, name: str, colour: str, width: float) -> None:
        source, ends = _source(table, name), {key: key for key in ("x0", "y0", "x1", "y1")}
        plot.add_glyph(
            source, models.Segment(**ends, line_color=colour, line_width=width, line_cap="round")
        )
        if has_points:
            plot.add_glyph(
                source,
                models.Scatter(
                    x="x0", y="y0", size=2 * width + 2, fill_color=colour, line_color=None
                ),
            )

    draw(drawing.behind, "behind", BEHIND, 1.0)
    draw(strokes.head(0), "chosen", CHOSEN, 12.0)
    class_of_stroke = content.classes[strokes["row"]]
    for number, entry in reversed(list(enumerate(content.legend))):
        draw(strokes[class_of_stroke == number], f"class {number}", entry.colour, entry.width)
    return plot


def _strip(unit: str, has_mileposts: bool) -> Any:
    from bokeh import models

    plot = _plot(STRIP_SIZE, "strip", "width")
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
