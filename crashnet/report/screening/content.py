"""What the screening page's script is given, as plain lists."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from crashnet.errors import CrashnetError, counted, nearest
from crashnet.files.geometry import crs_of, shapes_of
from crashnet.models.model import INTERVAL
from crashnet.report.blocks import money
from crashnet.report.screening.drawing import Drawing, drawing_of
from crashnet.report.screening.script_data import list_columns, money_of, numbers, type_details
from crashnet.report.screening.top_sites import shown_totals
from crashnet.safety.diagnosis.patterns import Diagnosis
from crashnet.safety.screening.ranking import Screening
from crashnet.safety.screening.rates import rate_unit
from crashnet.safety.screening.records import listed_sums
from crashnet.safety.screening.settings import ScreenSettings
from crashnet.tables.roles import UNIT_WORDS, Roles
from crashnet.tables.table import Table

# The top shares of the list that get a colour of their own. Corridors are all worth one.
OF_SITES, OF_CORRIDORS = (0.01, 0.05, 0.1, 0.25, 1.0), (0.1, 0.3, 0.6, 1.0)
# From the worst class to the mildest: its colour and its width. They also differ in darkness.
STYLES = (("#67000d", 5.0), ("#d7301f", 4.0), ("#fc8d59", 3.0), ("#f2c14e", 2.2), ("#b6bfca", 1.2))
# So many rows of a list have their crashes by level and type on the page.
MOST_RECORDS = 20_000


class LegendEntry(NamedTuple):
    text: str
    colour: str
    width: float


@dataclass(frozen=True, eq=False)
class Content:
    """`classes` has each row's place in the `legend`, and `data` is for the script. The first so
    many rows are `ranked`, and any others are only there to be found."""

    data: dict[str, Any]
    drawing: Drawing | None
    classes: np.ndarray
    legend: list[LegendEntry]
    ranked: int


@dataclass(frozen=True, eq=False)
class ListedSites:
    """A screening's list with its geometry, each row's name and cross streets, and the network."""

    screening: Screening
    table: Table
    listed: pd.DataFrame
    names: np.ndarray
    between: np.ndarray | None
    site_shapes: np.ndarray | None


def explorer_content(
    sites: ListedSites,
    settings: ScreenSettings,
    route: str | None,
    diagnosis: Diagnosis | None,
) -> Content:
    screening, table, listed, between = sites.screening, sites.table, sites.listed, sites.between
    ranked, roles, words = screening.ranked, table.roles, screening.measure.words
    shapes, drawing = shapes_of(listed), None
    if shapes is not None:
        drawing = drawing_of(shapes, sites.site_shapes if screening.spans else None, crs_of(listed))
    shares = OF_CORRIDORS if settings.corridors else OF_SITES
    classes = sorted({max(int(share * len(ranked)), 1) for share in shares})
    score = ranked["score"].to_numpy()
    figures = shown_totals(ranked, ["observed", "predicted", "expected"])
    record = listed_sums(
        screening, table, screening.measure.observed_in(table)[:, None], slice(None)
    )
    measure, ids = screening.measure, shown_ids(sites)
    form = "money" if measure.is_money else "number"
    forms = dict.fromkeys(ids, "place") | dict.fromkeys([*figures, "score"], form)
    forms["observed"] = "money" if measure.is_money else "count"
    data = {
        "names": sites.names.tolist(),
        "between": None if between is None else between.tolist(),
        "columns": list_columns(
            pd.concat([ids, figures, ranked["score"]], axis=1), forms, ["score"]
        ),
        "key": link_key(ids, roles),
        "money": money_of(measure.unit) if measure.is_money else None,
        "details": diagnosis and type_details(diagnosis, roles),
        "levels": {
            roles.plain_names[name]: _shown(ranked, f"expected_{name}") for name in roles.levels
        },
        "interval": _interval(ranked),
        "record": [numbers(values) for values in record[..., 0]],
        **listed_record(sites, np.arange(len(ranked))),
        "factors": listed["risk_factors"].tolist() if settings.by == "predicted" else None,
        "rates": _rates(listed, rate_unit(roles)) if "critical_rate" in listed else None,
        "span": numbers(ranked["years"]),
        "flags": list(ranked.get("flag", [""] * len(ranked))),
        "words": words,
        "present": settings.method == "forecast",
        "score": _score_words(settings, words, roles.length_unit, ranked["years"]),
        "unit": roles.length_unit or "unit length",
        "strip": _strip(screening, route) if roles.position else None,
    }
    legend = []
    for first, last in zip([0, *classes], classes, strict=False):
        ranks = f"ranks {first + 1:,} to {last:,}" if last > first + 1 else f"rank {last:,}"
        least = score[last - 1]
        text = money(least, measure.unit) if measure.is_money else f"{least:,.{_decimals(least)}f}"
        legend.append(f"{ranks}: {text} or more")
    if len(legend) > 1 and not settings.corridors:
        legend[-1] = "the rest"
    entries = [LegendEntry(text, *style) for text, style in zip(legend, STYLES, strict=False)]
    of_rows = np.searchsorted(classes, np.arange(len(ranked)), "right")
    return Content(data, drawing, of_rows, entries, len(ranked))


def _rates(listed: pd.DataFrame, unit: str) -> dict[str, Any]:
    return {"unit": unit} | {
        key: numbers(listed[f"{key}_rate"], 2) for key in ("crash", "critical")
    }


def _decimals(value: float) -> int:
    return 0 if abs(value) >= 100 else 2 if abs(value) >= 0.1 else 3


def _score_words(settings: ScreenSettings, words: str, unit: str | None, years: pd.Series) -> str:
    is_density = bool(settings.corridors)
    per = [UNIT_WORDS.get(unit or "", "unit length")] * (settings.per_length or is_density)
    per += ["year"] * (settings.per_year or is_density)
    by = settings.of_corridors if is_density else settings.by
    text = f"{by} {words}" + (f" per {' and '.join(per)}" if per else "")
    if "year" in per or years.max() <= 1:
        return text
    return f"{text} in {counted(years.max(), 'year') if np.ptp(years) < 1e-3 else 'all its years'}"


def id_columns(screening: Screening) -> pd.DataFrame:
    """The ids and the position of each row of the list."""
    ranked, roles = screening.ranked, screening.sites.roles
    texts = [name for name in dict.fromkeys((*roles.site, roles.route)) if name in ranked]
    return pd.concat([ranked[texts].astype(str), ranked[list(roles.position[1:])]], axis=1)


def shown_ids(sites: ListedSites) -> pd.DataFrame:
    """Cross streets say more than a distance along a route."""
    ids, roles = id_columns(sites.screening), sites.screening.sites.roles
    if sites.between is None:
        return ids
    return ids.drop(columns=[name for name in roles.position if name not in roles.site])


def link_key(ids: pd.DataFrame, roles: Roles) -> list[str]:
    """The columns by which a link names a row. Without any, it goes by its name."""
    return list(roles.site) if roles.site and set(roles.site) <= set(ids) else list(ids)


def _shown(ranked: pd.DataFrame, name: str) -> list[float | None]:
    return numbers(shown_totals(ranked, [name]).squeeze(axis=1))


def _interval(ranked: pd.DataFrame) -> list[list[float | None]]:
    """Of the true mean, from a gamma distribution."""
    mean, sd = shown_totals(ranked, ["expected", "expected_sd"]).clip(lower=1e-12).to_numpy().T
    shape = np.minimum((mean / sd) ** 2, 1e8)
    tails = (1 - INTERVAL) / 2, (1 + INTERVAL) / 2
    return [numbers(special.gammaincinv(shape, tail) * mean / shape) for tail in tails]


def listed_record(sites: ListedSites, rows: np.ndarray) -> dict[str, Any]:
    table, roles = sites.table, sites.table.roles
    values = np.column_stack([table.numbers(name) for name in (roles.count, *roles.subtotals)])
    sums = listed_sums(sites.screening, table, values, rows[:MOST_RECORDS])
    return crash_record(sums, np.unique(table.years), roles)


def crash_record(sums: np.ndarray, years: np.ndarray, roles: Roles) -> dict[str, Any]:
    """From (years, rows, columns) of all crashes, and of those of each level and type.

    Most of these counts are 0, so a row lists only the others, each after its place among them.
    """
    counts = np.nan_to_num(sums.transpose(1, 2, 0), nan=-1).round(1).reshape(sums.shape[1], -1)
    row, place = np.nonzero(counts)
    pairs = [
        int(n) if n.is_integer() else n for n in np.c_[place, counts[row, place]].ravel().tolist()
    ]
    edges = 2 * np.searchsorted(row, np.arange(len(counts) + 1))
    return {
        "years": [f"{year:g}" if roles.year else "all" for year in years],
        "crashes": {
            "names": ["all crashes", *(roles.plain_names[name] for name in roles.subtotals)],
            "rows": [pairs[first:last] for first, last in itertools.pairwise(edges)],
        },
    }


def _strip(screening: Screening, route: str | None) -> dict[str, Any]:
    """Each site's rates along its route, and where each row of the list lies."""
    sites, ranked, roles = screening.sites, screening.ranked, screening.sites.roles
    labels, stretches = sites.labels(roles.route).remove_unused_categories(), sites.segments()
    routes = labels.categories
    if route and route not in routes:
        raise CrashnetError(f'There is no route "{route}". {nearest(route, routes)}')
    length = sites.length if roles.length else stretches.length
    rates = screening.estimates.div(screening.estimates["years"] * length, axis=0)
    of_rows = routes.get_indexer(ranked[roles.route].astype(str))
    return {
        "routes": routes.tolist(),
        "first": int(routes.get_loc(route) if route else of_rows[0]),
        "route": labels.codes.tolist(),
        "begin": numbers(stretches.begin),
        "end": numbers(stretches.end),
        **{name: numbers(rates[name]) for name in ("observed", "predicted", "expected")},
        "rows": [of_rows.tolist(), numbers(ranked[roles.begin]), numbers(ranked[roles.end])],
    }
