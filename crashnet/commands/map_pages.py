"""What the commands share that write a table of sites and a page with their map."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet.commands.configs import InputConfig, PageConfig
from crashnet.commands.inputs import open_model, read_input
from crashnet.commands.next_screen import prepared_with
from crashnet.errors import CrashnetError
from crashnet.files.geometry import crs_of, shapes_of
from crashnet.files.gis_writing import require_shapes
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.files.writing import check_format
from crashnet.models.model import Model
from crashnet.report.blocks import Block
from crashnet.report.screening.charts import Tiles, explorer_block
from crashnet.report.screening.content import Content, ListedSites, id_columns
from crashnet.safety.screening.named_list import Ranking, with_sites_placed
from crashnet.settings import InputFile


class MapConfig(PageConfig, InputConfig):
    output: Path | None = None
    """The table to write: .csv, .xlsx, .gpkg, .geojson, or .zip for a shapefile."""
    report: Path | None = None
    """The web page to write. By default it is written beside the output."""
    streets: InputFile = None
    """A layer of streets to draw behind the sites. For the intersections that prepare has written,
    it is their segments."""
    tiles: str | None = None
    """The address of a background map, with {z}, {x} and {y}. It is fetched only if the reader
    ticks its box."""
    tiles_credit: str | None = None
    """The attribution that the provider of that map asks for."""

    def paths(self) -> tuple[Path, Path]:
        """Of the table and of the page, checked before the work."""
        output = self.writable("output", self.output)
        check_format(output)
        self._tiles()
        return output, self.page_path(self.report, output)

    def opened(self) -> tuple[Model, pd.DataFrame]:
        model = open_model(self)
        frame = read_input(self, self.input, model, geometry=True)
        frame = with_sites_placed(frame, model.roles, self.source.crs)
        require_shapes(frame, self.output or Path())
        return model, frame

    def _tiles(self) -> Tiles | None:
        return Tiles(self.tiles, self.tiles_credit) if self.tiles else None

    def map_block(self, content: Content, has_mileposts: bool = True) -> Block:
        source = self.source
        path = self.streets or source.streets or prepared_with(self.input or source.path, "streets")
        if content.drawing and path:
            streets = read_cells(path, (), ReadOptions(), geometry=True)
            if (shapes := shapes_of(streets)) is None:
                raise CrashnetError(f"{path} has no geometry. Give streets a GIS layer of lines.")
            drawing = content.drawing.with_streets(shapes, crs_of(streets))
            content = dataclasses.replace(content, drawing=drawing)
        return explorer_block(content, self._tiles(), has_mileposts)


def listed_sites(found: Ranking) -> ListedSites:
    names = found.names
    return ListedSites(
        found.screening, found.table, found.listed, names.names, names.between, found.site_shapes
    )


def locations_of(found: Ranking) -> np.ndarray:
    """Where each row of the list is, in words, and with its mileposts if it has any."""
    roles, locations = found.screening.sites.roles, found.names.locations
    if not (roles.position and found.has_mileposts):
        return locations
    ids = id_columns(found.screening)
    ends = zip(locations, ids[roles.begin], ids[roles.end], strict=True)
    return np.array([f"{name}, {begin:.10g} to {end:.10g}" for name, begin, end in ends])
