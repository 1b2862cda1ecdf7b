"""Crash rates, and the critical rates above which they are more than chance."""

import re

import numpy as np
import pandas as pd

from crashnet.files import cells
from crashnet.safety.screening.ranking import Screening
from crashnet.safety.screening.records import yearly_sums
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables import volumes
from crashnet.tables.roles import METRES, TRAFFIC_SHARE, Roles
from crashnet.tables.routes import Axis
from crashnet.tables.table import Table

# A site exceeds its critical rate by chance one time in twenty, if its crashes are Poisson.
Z = 1.645
LIKE_A_CLASS = re.compile("class|control|^highway$", re.IGNORECASE)


def travel_of(table: Table, frame: pd.DataFrame) -> np.ndarray:
    """In the unit of `rate_unit`; NaN where a volume is only assumed. `frame` is the input."""
    roles = table.roles
    daily = sum(
        np.where(volumes.is_assumed(table, n), np.nan, table.numbers(n)) for n in roles.volume
    )
    vehicles = daily * 365 * table.duration
    if not cells.absent(frame, [TRAFFIC_SHARE]):
        vehicles *= pd.Series(cells.numbers_in(frame, TRAFFIC_SHARE), frame.index)[
            table.index
        ].array
    if not roles.length:
        return vehicles / 1e6
    unit = roles.length_unit
    return vehicles * table.length * (METRES[unit] / METRES[_distance(unit)] if unit else 1) / 1e8


def _distance(unit: str) -> str:
    return "km" if unit in ("km", "m") else "mi"


def rate_unit(roles: Roles) -> str:
    if not roles.length:
        return "million entering vehicles"
    names = {"km": "kilometres", "mi": "miles"}
    distance = names[_distance(roles.length_unit)] if roles.length_unit else "units of length"
    return f"100 million vehicle-{distance}"


def like_column(roles: Roles, settings: ScreenSettings) -> str | None:
    """The column whose sites share an average rate."""
    return (
        settings.like or roles.group or next(filter(LIKE_A_CLASS.search, roles.categorical), None)
    )


def rate_columns(
    screening: Screening, table: Table, frame: pd.DataFrame, settings: ScreenSettings
) -> dict[str, np.ndarray]:
    """For the rows of the list. `frame` is the input."""
    if not table.roles.volume:
        return {}
    travel, rows = travel_of(table, frame), frame.loc[screening.sites.index]
    crashes = table.counts if settings.costs else screening.measure.observed_in(table)
    # A year without a count has no rate, so its crashes are left out with it.
    values = np.column_stack([crashes, travel]) * ~np.isnan(travel)[:, None]
    values = np.nan_to_num(values)
    if settings.method == "forecast":
        sums = np.nansum(yearly_sums(screening.sites, table, values), axis=0)
    else:
        sums = np.column_stack([np.bincount(table.site_numbers, column) for column in values.T])
        if table.roles.site_columns:  # Corridors leave out the sites that no longer exist.
            sums = sums[screening.sites.find_sites(np.unique(table.site_keys))[0]]
    sites = pd.DataFrame(sums, columns=["crashes", "travel"])
    column = like_column(table.roles, settings)
    is_known = column and (settings.like or not cells.absent(rows, [column]))
    like = cells.labels_in(rows, column).codes if column and is_known else np.zeros(len(sites))
    of_like = sites.groupby(like).transform("sum")
    sites["usual"] = (of_like["crashes"] / of_like["travel"] * sites["travel"]).fillna(0)
    if screening.spans:
        along = Axis(screening.sites.segments()).sums(sites.to_numpy(), screening.spans.stretches)
        sites = pd.DataFrame(along, columns=sites.columns)
    sites = sites.iloc[screening.order]
    travelled = sites["travel"].where(sites["travel"] > 1e-9).to_numpy()
    average = np.maximum(sites["usual"].to_numpy(), 0) / travelled
    return {
        "crash_rate": sites["crashes"].to_numpy().round(6) / travelled,
        "average_rate": average,
        "critical_rate": average + Z * np.sqrt(average / travelled) + 1 / (2 * travelled),
    }
