"""What each row of a ranked list is called, and where it is."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.files import cells
from crashnet.safety.screening.ranking import Screening
from crashnet.tables.roles import CROSS_STREETS
from crashnet.tables.table import Table

NAME_COLUMN = re.compile(
    r"((street|road|st|full|site|intersection)[ _]?)?name|street", re.IGNORECASE
)
# Just inside a window's or corridor's end, in the unit of its mileposts.
INSIDE = 1e-5


@dataclass(frozen=True, eq=False)
class SiteNames:
    """For each row of the list. `between` is such as "from Oak Ave to Elm Ave", or blank.

    `is_given` says whether the names come from a column of names, and not from routes or ids.
    """

    names: np.ndarray
    between: np.ndarray | None
    is_given: bool

    @property
    def locations(self) -> np.ndarray:
        if self.between is None:
            return self.names
        return np.where(self.between == "", self.names, self.names + ", " + self.between)


def site_names(screening: Screening, rows: pd.DataFrame, label: str | None) -> SiteNames:
    """`rows` are the input's, one for each site. `label` is the column of names."""
    label = label or _name_column(rows)
    names = street_labels(screening.sites, rows, label)
    between = None
    if not cells.absent(rows, CROSS_STREETS):
        begin, end = (labels_of(rows, name) for name in CROSS_STREETS)
        first, last = sites_at(screening, 0), sites_at(screening, 1)
        streets = zip(begin[first], end[first], begin[last], end[last], strict=True)
        between = np.array([between_streets(*four) for four in streets], dtype=object)
    return SiteNames(names[sites_at(screening, 0.5)], between, bool(label))


def _name_column(rows: pd.DataFrame) -> str | None:
    return next((c for c in map(str, rows.columns) if NAME_COLUMN.fullmatch(cells.tidy(c))), None)


def street_labels(sites: Table, rows: pd.DataFrame, label: str | None = None) -> np.ndarray:
    """Each site's name, or else its route or its id."""
    names, label = _routes_or_ids(sites), label or _name_column(rows)
    if not label:
        return names
    labels = labels_of(rows, label)
    return np.where(labels != "", labels, names)


def labels_of(rows: pd.DataFrame, column: str) -> np.ndarray:
    labels = cells.labels_in(rows, column)
    return np.asarray(labels, dtype=object)


def _routes_or_ids(sites: Table) -> np.ndarray:
    if column := sites.roles.route or next(reversed(sites.roles.site), None):
        return np.asarray(sites.labels(column), dtype=object)
    return np.array([f"row {sites.origin.row(row)}" for row in sites.index], dtype=object)


def between_streets(begin: str, first_inside: str, last_inside: str, end: str) -> str:
    """Where a road ends at no cross street, a corridor is told by the outermost that it passes."""
    if not begin and first_inside not in ("", end):
        begin = f"before {first_inside}"
    if not end and last_inside not in ("", begin, begin.removeprefix("before ")):
        end = f"past {last_inside}"
    if begin and end:
        return f"at {begin}" if begin == end else f"from {begin} to {end}"
    return f"from {begin or end} towards its end" if begin or end else ""


def sites_at(screening: Screening, share: float) -> np.ndarray:
    """For each row of the list, the site that lies at that share of its length."""
    if screening.spans is None:
        return screening.order
    spans, segments = screening.spans.stretches, screening.sites.segments()
    at = spans.begin + INSIDE + share * (spans.length - 2 * INSIDE)
    wanted = pd.DataFrame({"route": spans.route, "at": at}).sort_values("at")
    starts = pd.DataFrame({"route": segments.route, "at": segments.begin})
    starts = starts.reset_index(names="site").sort_values("at")
    found = pd.merge_asof(wanted, starts, on="at", by="route")["site"]
    return found.set_axis(wanted.index).sort_index().to_numpy(int)[screening.order]
