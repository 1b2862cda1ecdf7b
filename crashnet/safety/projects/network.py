"""The sites that projects lie on: those of one table, or segments and then intersections."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, warn
from crashnet.files import cells, decimals
from crashnet.files.geometry import crs_of, in_one_crs, only, parse_crs, shapes_of
from crashnet.tables.roles import AT_JUNCTIONS, NAME_PATTERNS, has_mileposts
from crashnet.tables.routes import Segments
from crashnet.tables.table import Table

if TYPE_CHECKING:
    from crashnet.joins.by_coordinates.projection import Projection


@dataclass(frozen=True, eq=False)
class Network:
    """Each of the `tables` has one row for each site, and `rows` are the input's for those.

    The sites are numbered through both tables.
    """

    tables: Sequence[Table]
    rows: Sequence[pd.DataFrame]

    def __post_init__(self) -> None:
        if len(self.tables) == 1:
            return
        first, second = (table.origin.name for table in self.tables)
        if not self.tables[0].roles.length or self.tables[1].roles.length:
            raise CrashnetError(
                f"With intersections, {first} must hold the segments, which have a length, and "
                f"{second} the intersections, which have none. Check that they are that way round."
            )
        if not has_mileposts(self.rows[0]) and cells.absent(self.rows[0], [AT_JUNCTIONS]):
            raise CrashnetError(
                f"{first} was prepared without intersections, so it has the crashes of {second} "
                "too, and they would count twice. Give the two tables that one prepare has written."
            )

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    @cached_property
    def table_of(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.tables)), list(map(len, self.tables)))

    @cached_property
    def length(self) -> np.ndarray:
        """0 for an intersection."""
        return np.concatenate([table.length * bool(table.roles.length) for table in self.tables])

    @cached_property
    def crs(self) -> str | None:
        return crs_of(self.rows[0])

    @cached_property
    def shapes(self) -> np.ndarray | None:
        """In the system of the first table. A line runs the way of its mileposts."""
        from crashnet.joins.by_coordinates.route_geometry import along_mileposts

        if shapes_of(self.rows[0]) is None:
            return None
        is_known = [crs_of(rows) is not None for rows in self.rows]
        found = [shapes_of(rows) for rows in in_one_crs(self.rows)]
        if self.tables[0].roles.position and found[0] is not None:
            found[0] = along_mileposts(self.tables[0].segments(), found[0])
        return np.concatenate(
            [
                np.full(len(table), None) if shapes is None or known != is_known[0] else shapes
                for table, shapes, known in zip(self.tables, found, is_known, strict=True)
            ]
        )

    @cached_property
    def projection(self) -> "Projection":
        """One in which lengths are true."""
        import shapely

        from crashnet.joins.by_coordinates.projection import projection_for

        xy = shapely.get_coordinates(self.shapes)
        return projection_for(xy[np.isfinite(xy).all(axis=1)], self.crs, self.name)

    @property
    def name(self) -> str:
        return self.tables[0].origin.name

    @property
    def is_placed(self) -> bool:
        return self.shapes is not None and self.crs is not None

    def in_metres(self, shapes: np.ndarray, crs: str | None) -> np.ndarray:
        import shapely

        from crashnet.joins.by_coordinates.shapes import in_metres

        shapes = in_metres(shapes, self.projection, parse_crs(crs, "crs"))
        return only(shapes, np.isfinite(shapely.bounds(shapes)).all(axis=1))

    @cached_property
    def metres(self) -> np.ndarray:
        assert self.shapes is not None
        return self.in_metres(self.shapes, self.crs)

    def shapes_of_parts(self, owner: np.ndarray, parts: Segments, owners: int) -> np.ndarray:
        """Each owner's lines, or else its other shapes. A part's `route` is its site."""
        import shapely

        from crashnet.joins.by_coordinates.route_geometry import shapes_along

        assert self.shapes is not None
        drawn, found = self.shapes[parts.route], np.full(owners, None, dtype=object)
        dimension = shapely.get_dimensions(drawn)
        if (is_cut := (dimension == 1) & (parts.length < 1)).any():
            cut = np.unique(parts.route[is_cut])
            whole = Segments(cut, np.zeros(len(cut)), np.ones(len(cut)))
            drawn[is_cut] = shapes_along(whole, self.shapes[cut], parts.take(is_cut))
        for size, collect in enumerate(
            (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
        ):
            rows = np.flatnonzero(dimension == size)[np.argsort(owner[dimension == size])]
            simple, of_row = shapely.get_parts(drawn[rows], return_index=True)
            if len(simple):
                collect(simple, indices=owner[rows][of_row], out=found)
        is_line = shapely.get_dimensions(found) == 1
        found[is_line] = shapely.line_merge(found[is_line])
        return found

    def warn_of_missing_intersections(self) -> None:
        rows = self.rows[0]
        if len(self.tables) > 1 or cells.absent(rows, [AT_JUNCTIONS]):
            return
        warn(
            f"{self.name} lacks the crashes at intersections, so the projects lack them too. Add "
            "intersections=FILE and intersections_run=RUN."
        )


def position_column(frame: pd.DataFrame, key: str, own: str | None) -> str | None:
    """The column that is named like the table's `own`, or as agencies usually name that `key`."""
    exact = (cells.matching_column(frame, name) for name in filter(None, (own, key)))
    alike = (name for name in frame if re.search(NAME_PATTERNS[key], cells.text_key(name)))
    # "From" and "to" may hold cross streets.
    usual = (
        n
        for n in alike
        if key == "route" or any(map(decimals.is_number, cells.distinct(frame[n])[1]))
    )
    return next((name for name in (*exact, *usual) if name is not None), None)


def site_on_route(table: Table, labels: pd.Categorical) -> np.ndarray:
    """For each label, a site of the table that lies on that route, or -1."""
    own = table.labels(table.roles.route).remove_unused_categories()
    first = np.unique(own.codes, return_index=True)[1]
    return np.r_[first, -1][cells.match_levels(list(own.categories), labels)]
