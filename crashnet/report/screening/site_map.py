"""The map and the list for sites that are coloured by a category, such as their treatment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crashnet.files.geometry import crs_of, shapes_of
from crashnet.report.screening.content import (
    STYLES,
    Content,
    LegendEntry,
    ListedSites,
    link_key,
    listed_record,
    shown_ids,
)
from crashnet.report.screening.drawing import drawing_of
from crashnet.report.screening.script_data import list_columns

# Colours that most colour-blind readers can tell apart. Further categories share the last one.
COLOURS = ("#d55e00", "#332288", "#009e73", "#e69f00", "#cc79a7", "#882255", "#999933", "#000000")
WIDTH = 4.5


@dataclass(frozen=True, eq=False)
class MappedRows:
    """What a list says of its rows besides its results. A link names a row by the `key` among its
    `ids`. `behind` is the rest of the network, and `record` comes from `crash_record`."""

    names: np.ndarray
    between: np.ndarray | None
    ids: pd.DataFrame
    key: list[str]
    shapes: np.ndarray | None
    behind: np.ndarray | None
    crs: str | None
    record: dict[str, Any]
    unit: str | None

    @classmethod
    def of(cls, sites: ListedSites, rows: np.ndarray) -> "MappedRows":
        """A screening's whole list, in the order of `rows`."""
        shapes, ids, roles = shapes_of(sites.listed), shown_ids(sites), sites.screening.sites.roles
        return cls(
            sites.names[rows],
            None if sites.between is None else sites.between[rows],
            ids.iloc[rows],
            link_key(ids, roles),
            None if shapes is None else shapes[rows],
            sites.site_shapes if sites.screening.spans else None,
            crs_of(sites.listed),
            listed_record(sites, rows),
            roles.length_unit,
        )


def site_map_content(
    rows: MappedRows,
    columns: pd.DataFrame,
    forms: Mapping[str, str],
    categories: Sequence[str],
    more: dict[str, Any],
) -> Content:
    """The first of the `columns` gives the colour, and the second is what the list is sorted by.

    A value that is none of the `categories` is drawn in grey. `more` goes to the script too.
    """
    drawing = None if rows.shapes is None else drawing_of(rows.shapes, rows.behind, rows.crs)
    title, values = next(iter(columns.items()))
    shown = [name for name in categories if name in set(values)]
    classes, legend = _colours(values, shown)
    ids = list_columns(rows.ids, dict.fromkeys(rows.ids, "place"), ())
    data = {
        "names": rows.names.tolist(),
        "between": None if rows.between is None else rows.between.tolist(),
        "columns": ids + list_columns(columns, forms, columns.columns[:2]),
        "key": rows.key,
        **rows.record,
        "score": title,
        "unit": rows.unit,
        "strip": None,
    }
    return Content(data | more, drawing, classes, legend, int(values.isin(shown).sum()))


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
