"""The map and the list for sites that are coloured by a category, such as their treatment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from crashnet.files.geometry import crs_of, shapes_of
from crashnet.report.screening.content import (
    STYLES,
    Content,
    LegendEntry,
    ListedSites,
    crash_record,
    id_columns,
)
from crashnet.report.screening.drawing import drawing_of
from crashnet.report.screening.script_data import list_columns

# Colours that most colour-blind readers can tell apart. Further categories share the last one.
COLOURS = ("#d55e00", "#332288", "#009e73", "#e69f00", "#cc79a7", "#882255", "#999933", "#000000")
WIDTH = 4.5


def site_map_content(
    sites: ListedSites,
    rows: np.ndarray,
    columns: pd.DataFrame,
    categories: Sequence[str],
    details: dict[str, Any],
) -> Content:
    """Those `rows` of the list. The first of their `columns` gives the colour.

    A value that is none of the `categories` is drawn in grey.
    """
    shapes, drawing = shapes_of(sites.listed), None
    if shapes is not None:
        has_all_roads = sites.screening.spans is None and len(rows) == len(shapes)
        behind = None if has_all_roads else sites.site_shapes
        drawing = drawing_of(shapes[rows], behind, crs_of(sites.listed))
    title, values = next(iter(columns.items()))
    shown = [name for name in categories if name in set(values)]
    classes, legend = _colours(values, shown)
    ids = id_columns(sites.screening).iloc[rows]
    if sites.between is not None:  # The cross streets say more than a distance along the route.
        ids = ids.drop(columns=list(sites.screening.sites.roles.position))
    data = {
        "names": sites.names[rows].tolist(),
        "between": None if sites.between is None else sites.between[rows].tolist(),
        "columns": list_columns(ids) + list_columns(columns),
        "details": details,
        **crash_record(sites, rows),
        "score": title,
        "unit": sites.screening.sites.roles.length_unit or "unit length",
        "strip": None,
    }
    return Content(data, drawing, classes, legend)


def _colours(values: pd.Series, categories: list[str]) -> tuple[np.ndarray, list[LegendEntry]]:
    labels = list(categories)
    if len(labels) > len(COLOURS):
        labels = [*labels[: len(COLOURS) - 1], "the others"]
    legend = [
        LegendEntry(text, colour, WIDTH) for text, colour in zip(labels, COLOURS, strict=False)
    ]
    place = pd.Index(categories).get_indexer(values)
    classes = np.where(place < 0, len(legend), np.minimum(place, len(legend) - 1))
    if (place < 0).any():
        legend.append(LegendEntry("none", *STYLES[-1]))
    return classes, legend
