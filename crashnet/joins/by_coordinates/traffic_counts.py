"""Which column of a layer holds the traffic, and which count stands for each station."""

import contextlib
import re
from datetime import date

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.layout import split_year
from crashnet.joins.dates import years_of
from crashnet.joins.default_locations import point_numbers
from crashnet.tables.roles import LEAST_TOP_VOLUME, PART_OF_VOLUME, VOLUME

# Such a layer or column describes a junction, whatever traffic it gives.
OF_A_JUNCTION = r"(?i)signal|stop|school|intersect|junction|crossing|(^|[^a-z])(maj|min|enter)"


def traffic_column(
    values: pd.DataFrame, table: pd.DataFrame, layer: str, given: str | None
) -> str | None:
    """The `given` column, or else the whole daily traffic of the latest year that is no forecast.

    `values` are the `table`'s typed columns. A blank year gets the latest earlier count.
    """
    if given and (name := cells.matching_column(values, given)):
        values[name] = cells.numbers_in(table, name)
        return name
    names = [
        name
        for name in values.select_dtypes("number")
        if re.search(VOLUME, name, re.IGNORECASE)
        and not re.search(f"{PART_OF_VOLUME}|year|yr|id$", name, re.IGNORECASE)
        and not re.search(OF_A_JUNCTION, f"{layer} {name}")
        and values[name].max() > LEAST_TOP_VOLUME
    ]
    years = {name: found[1] for name in names if (found := split_year(name))}
    past = sorted((n for n in years if years[n] <= date.today().year), key=lambda n: -years[n])
    plain = sorted((n for n in names if n not in years), key=lambda n: -values[n].median())
    if not (names := plain or past):
        return None
    if not plain:
        values[past[0]] = values[past].where(values[past] > 0).bfill(axis=1).iloc[:, 0]
    if len(names) > 1:
        others = "It could also be" if plain else "Its blanks are filled from"
        warn(
            f'The layer {layer}: "{names[0]}" is taken for its traffic. {others} '
            f"{listed(names[1:])}. volume= names one column."
        )
    return names[0]


def one_count_at_each_place(
    shapes: np.ndarray, values: pd.DataFrame, table: pd.DataFrame, volume: str, layer: str
) -> None:
    """That of the latest year, or the mean of several. The other rows lose their shape."""
    counts = pd.DataFrame({"volume": values[volume], "year": _years(table)})
    counts["place"] = point_numbers(shapely.bounds(shapes)[:, :2])
    counts = counts[pd.notna(shapes) & (counts["volume"] > 0)]
    counts = counts[counts["year"] == counts.groupby("place")["year"].transform("max")]
    if (again := counts["place"].duplicated()).any():
        warn(
            f"The layer {layer} has {again.sum():,} counts at the place of another, and takes "
            "their mean. If they are the two directions of a road, add them up in the file first."
        )
    values[volume] = counts.groupby("place")["volume"].transform("mean")
    shapes[~values.index.isin(counts.index[~again])] = None


def _years(table: pd.DataFrame) -> np.ndarray:
    """Of each count, or 0."""
    for name in table.filter(regex=r"(?i)(year|yr|(?<!up)date)$"):
        with contextlib.suppress(CrashnetError):
            return np.nan_to_num(years_of(table, name))
    return np.zeros(len(table))
