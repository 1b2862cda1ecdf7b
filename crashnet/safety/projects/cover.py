"""A cover is a table in which a `row` of projects lies on a `site` from `low` to `high`.

Those two are shares of the site's length.
"""

import numpy as np
import pandas as pd

from crashnet.errors import listed, warn
from crashnet.safety.projects.project_list import ProjectList
from crashnet.tables.routes import Segments

# A row of which less than this share lies on the roads is worth a warning.
MOSTLY = 0.9


def cover_of(row: object, site: object, low: object = 0.0, high: object = 1.0) -> pd.DataFrame:
    table = pd.DataFrame({"row": row, "site": site, "low": low, "high": high})
    return table.astype({"row": int, "site": int, "low": float, "high": float})


def merged(cover: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Rows that share the `keys` and a `site` become one where they touch or overlap."""
    if cover.empty:
        return cover
    group = cover.groupby([*keys, "site"]).ngroup().to_numpy()
    parts, first = Segments(group, cover["low"].to_numpy(), cover["high"].to_numpy()).unbroken()
    return cover.iloc[first].assign(low=parts.begin, high=parts.end).reset_index(drop=True)


def warn_if_off_the_roads(
    projects: ProjectList, table: str, rows: np.ndarray, on_road: np.ndarray
) -> None:
    """`on_road` is the share of each of those `rows` that lies on the sites of that `table`."""
    if (is_off := on_road < MOSTLY).any():
        names = projects.names[projects.project[rows[is_off]]]
        shares = (f"{name} ({x:.0%})" for name, x in zip(names, on_road[is_off], strict=True))
        warn(
            f"Only a part of these projects lies on sites of {table}: {listed(shares)}. The rest "
            "has no crashes and no cost per length here. Check where they are."
        )
