"""Rows without a traffic count keep their place, with an estimate of the volume and a flag.

The estimate is the site's own count of the nearest year. A site that has none gets one assumed
volume, and where there are enough such sites, a factor that says so: they are seldom like the
counted ones, and the model learns by how much they differ.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from crashnet.errors import warn
from crashnet.files import cells
from crashnet.tables.network import RoadNetwork
from crashnet.tables.roles import Roles, named
from crashnet.tables.routes import Segments
from crashnet.tables.table import Table

OF_OTHER_YEAR, ASSUMED = "is that of another year", "has no count and is assumed"
# With fewer, a factor of their own would take their crashes for usual, and hide their excess.
FEWEST_SITES, FEWEST_ROUTES = 20, 5


def factor_names(roles: Roles) -> list[str]:
    """For each volume, the factor that is 1 where it is assumed. No file needs to hold it."""
    return [f"no traffic count{f' {n + 1}' if n else ''}" for n in range(len(roles.volume))]


def own_factors(roles: Roles) -> tuple[str, ...]:
    """The numeric factors that a file has to hold."""
    return tuple(name for name in roles.numeric if name not in factor_names(roles))


def _source_column(table: Table, volume: str) -> str:
    return f"source of volume {table.roles.volume.index(volume) + 1}"


def sources(table: Table, volume: str) -> np.ndarray:
    """For each row: OF_OTHER_YEAR, ASSUMED, or a blank for a count."""
    column = _source_column(table, volume)
    if column not in table:
        return np.full(len(table), "", dtype=object)
    return np.asarray(table.labels(column), dtype=object)


def is_assumed(table: Table, volume: str) -> np.ndarray:
    return sources(table, volume) == ASSUMED


def as_counted(table: Table, volume: str) -> np.ndarray:
    """For a table that joins others, and is estimated anew. What has no exposure still has none."""
    return np.where(sources(table, volume) == "", np.nan_to_num(table.numbers(volume)), np.nan)


def volume_flags(table: Table) -> list[tuple[np.ndarray, str]]:
    """Pairs of rows and their flag."""
    return [
        (sources(table, name) == source, f"{name} {source}")
        for name in table.roles.volume
        if _source_column(table, name) in table
        for source in (OF_OTHER_YEAR, ASSUMED)
    ]


def with_estimates(
    table: Table, frame: pd.DataFrame, of_sites: Roles, others: Sequence[pd.DataFrame]
) -> Table:
    """`frame` has the table's rows as typed. It and the `others`, which are further rows of the
    same sites, may have the sites and years `of_sites`."""
    roles, added = table.roles, {}
    for number, (name, factor) in enumerate(zip(roles.volume, factor_names(roles), strict=True)):
        volume, source = table.numbers(name).copy(), np.zeros(len(table), dtype=np.int8)
        if (lacking := _lacking(table, name)).any():
            found = _of_nearest_year([frame, *others], name, of_sites, table)
            source[lacking & ~np.isnan(found)] = 1
            if roles.assumed_volume:
                source[lacking & np.isnan(found)] = 2
                found[source == 2] = roles.assumed_volume[number]
            added[name] = np.where(source > 0, found, volume)
            labels = pd.Index(["", OF_OTHER_YEAR, ASSUMED], dtype=object)
            added[_source_column(table, name)] = pd.Categorical.from_codes(source, labels)
        if factor in roles.numeric:
            given = np.nan_to_num(table.numbers(factor)) if factor in table else 0.0
            added[factor] = np.maximum(source == 2, given)
    return table.with_frame(table.frame.assign(**added)) if added else table


def _lacking(table: Table, name: str) -> np.ndarray:
    """The rows that lack only a volume. One without a count or an id is rather a note."""
    roles, volume = table.roles, table.numbers(name)
    lacking = np.isnan(volume) | ((volume == 0) & (roles.estimate_volume == "blank_or_zero"))
    if roles.estimate_volume == "never" or not lacking.any():
        return np.zeros(len(table), dtype=bool)
    for other in named(roles.count, roles.year, roles.begin, roles.end):
        lacking &= ~np.isnan(table.numbers(other))
    if roles.site:
        lacking &= np.any([table.labels(other) != "" for other in roles.site], axis=0)
    return lacking


def _of_nearest_year(
    frames: Sequence[pd.DataFrame], name: str, roles: Roles, table: Table
) -> np.ndarray:
    """For each row of the first frame, the volume in the nearest year that has one, or NaN.

    It is that of the row's site or else, since boundaries move, of the segment then at its middle.
    """
    keys = named(*roles.site_columns, roles.year, name)
    if not (roles.site_columns and roles.year) or cells.absent(frames[0], keys):
        return np.full(len(table), np.nan)
    frames = [frame for frame in frames if not cells.absent(frame, keys)]

    def numbers(column: str) -> np.ndarray:
        origins = (
            dataclasses.replace(cells.origin_of(f), missing_codes=table.origin.missing_codes)
            for f in frames
        )
        return np.concatenate(
            [
                cells.to_numbers(cells.column(f, column), o)
                for f, o in zip(frames, origins, strict=True)
            ]
        )

    volume, year = numbers(name), numbers(roles.year)
    volume[volume <= 0] = np.nan
    rows = pd.DataFrame({"site": _numbered(frames, roles.site_columns), "year": year})
    rows = rows.assign(volume=volume).dropna(subset="year").sort_values("year", kind="stable")
    nearest = pd.merge_asof(
        rows[["site", "year"]], rows.dropna(), on="year", by="site", direction="nearest"
    )
    found = np.full(len(volume), np.nan)
    found[rows.index] = nearest["volume"]
    if roles.position and not any(cells.absent(frame, roles.position) for frame in frames):
        route = _numbered(frames, named(*roles.pool_columns, roles.route))
        segments = Segments(route, *np.sort(list(map(numbers, roles.position[1:])), axis=0))
        found = np.where(
            np.isnan(found), _at_same_place(segments, year, volume, np.isnan(found)), found
        )
    return found[: len(table)]


def _at_same_place(
    segments: Segments, year: np.ndarray, volume: np.ndarray, is_wanted: np.ndarray
) -> np.ndarray:
    found, is_placed = np.full(len(volume), np.nan), np.isfinite(segments.length + year)
    counted, wanted = (np.flatnonzero(is_placed & rows) for rows in (volume > 0, is_wanted))
    if len(counted) and len(wanted):
        network = RoadNetwork(segments.take(counted), year[counted])
        there = network.segments_at(segments.take(wanted), year[wanted])
        found[wanted] = np.where(there >= 0, volume[counted[network.rows[there]]], np.nan)
    return found


def _numbered(frames: Sequence[pd.DataFrame], columns: tuple[str, ...]) -> np.ndarray:
    """A number for each row of the frames, shared by those that are equal in these columns."""
    ids = {}
    for name in columns:
        labels = [cells.labels_in(frame, name) for frame in frames]
        spelled = [each.rename_categories(str.casefold) for each in labels]
        ids[name] = pd.api.types.union_categoricals(spelled).codes
    return pd.DataFrame(ids).groupby(list(ids)).ngroup().to_numpy()


def roles_for_uncounted(table: Table) -> Roles:
    """For training: with the assumed volumes and the factors that its uncounted sites need."""
    roles = table.roles
    uncounted = [_lacking(table, n) | is_assumed(table, n) for n in roles.volume]
    counted = [
        table.numbers(n)[(table.numbers(n) > 0) & ~rows]
        for n, rows in zip(roles.volume, uncounted, strict=True)
    ]
    if not np.any(uncounted) or not all(map(len, counted)):
        return roles
    typical = tuple(float(f"{np.exp(np.log(values).mean()):.3g}") for values in counted)
    factors = [
        factor
        for factor, rows in zip(factor_names(roles), uncounted, strict=True)
        if min(_sites_in(table, rows), _sites_in(table, ~rows)) >= FEWEST_SITES
        and (not roles.route or len(table.labels(roles.route)[rows].unique()) >= FEWEST_ROUTES)
    ]
    return dataclasses.replace(
        roles,
        assumed_volume=roles.assumed_volume or typical,
        numeric=named(*roles.numeric, *factors),
    )


def _sites_in(table: Table, rows: np.ndarray) -> int:
    return len(np.unique(table.site_numbers[rows]))


def warn_of_estimates(table: Table) -> None:
    if text := estimates_warning(table):
        warn(f"{table.origin.name}: {text}")


def estimates_warning(table: Table) -> str | None:
    texts = []
    for number, name in enumerate(table.roles.volume):
        of_rows = sources(table, name)
        if (rows := of_rows == OF_OTHER_YEAR).any():
            texts.append(f'{table.tally(rows)} take "{name}" from another year of their site.')
        if (rows := of_rows == ASSUMED).any():
            factor = factor_names(table.roles)[number]
            learned = f', and the factor "{factor}"' * (factor in table.roles.numeric)
            texts.append(
                f'{table.tally(rows)} have no count in "{name}", and get the assumed volume '
                f"{table.numbers(name)[rows][0]:,.0f}{learned}."
            )
    remedy = "They are flagged in every list. data.estimate_volume=never leaves them out instead."
    return " ".join([*texts, remedy]) if texts else None
