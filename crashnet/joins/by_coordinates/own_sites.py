"""The join to an agency's own sites, which are points or polygons."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from crashnet import progress
from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, shapes_of, without_shapes
from crashnet.files.points import coordinate_pairs, with_points
from crashnet.joins import counting
from crashnet.joins.by_coordinates import layers
from crashnet.joins.by_coordinates.crash_list import CrashList
from crashnet.joins.by_coordinates.crash_points import Locator
from crashnet.joins.by_coordinates.projection import Projection, projection_for
from crashnet.joins.by_coordinates.shapes import (
    KINDS,
    POLYGONS,
    in_metres,
    metres_to,
    nearest_shape,
    sound_shapes,
)
from crashnet.joins.by_coordinates.site_tables import by_year, with_site_shapes
from crashnet.joins.crash_ids import ID_NAME, ROW_NUMBER
from crashnet.joins.default_locations import flag_sites
from crashnet.joins.filters import passes
from crashnet.joins.result import JoinResult, RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import (
    LOCATION_FLAG,
    MAP_COLUMNS,
    MATCHED_SITE,
    METRES,
    NETWORK_CONTEXT,
    SITE,
)

# Most crashes may well lie between a town's signals, but hardly all.
LEAST_MATCH_RATE = 0.05
OF_ROAD_LINES = (
    "street",
    "crash_street",
    "match_street",
    "cut",
    "level",
    "count_within",
    "junction_within",
    "junction_merge",
    "volume_per_side",
)


def with_site_points(frame: pd.DataFrame, settings: CoordinateSettings) -> pd.DataFrame:
    """A plain table with its coordinates as points. They may be named as the crashes' are."""
    if shapes_of(frame) is not None:
        return frame
    pairs = [(settings.x, settings.y)] if settings.x and settings.y else []
    pairs = [pair for pair in pairs if not cells.absent(frame, pair)]
    pairs = pairs or coordinate_pairs(frame)
    if settings.inventory_x and settings.inventory_y:
        pairs = [(settings.inventory_x, settings.inventory_y)]
    return with_points(frame, pairs[0], settings.inventory_crs) if pairs else frame


def has_own_sites(frame: pd.DataFrame) -> bool:
    shapes = shapes_of(frame)
    return shapes is not None and not (shapely.get_dimensions(shapes) == 1).any()


def sites_in_metres(frame: pd.DataFrame, crs: str | None) -> tuple[np.ndarray, int, Projection]:
    """Each row's shape or None, their dimension, and their plane. `crs` replaces the frame's."""
    name, (shapes, dimension) = cells.origin_of(frame).name, sound_shapes(frame)
    if pd.isna(shapes).all():
        raise CrashnetError(f"{name} has no lines, points or polygons. Export it again.")
    projection = projection_for(shapely.get_coordinates(shapes), crs or crs_of(frame), name)
    return in_metres(shapes, projection, projection.road_crs), dimension, projection


def join_own_sites(
    frame: pd.DataFrame,
    lists: Sequence[pd.DataFrame],
    further: Sequence[pd.DataFrame],
    settings: CoordinateSettings,
) -> JoinResult:
    account, table = RowAccount(has_own_sites=True), without_shapes(frame)
    shapes, dimension, projection = sites_in_metres(frame, settings.inventory_crs)
    thing, key = KINDS[dimension], "polygon_within" if dimension == POLYGONS else "within"
    _warn_of_idle_keys(settings, thing)
    kept = _kept_rows(table, shapes, settings, account)
    ids = _ids(table.iloc[kept], settings, account)
    inputs = table.iloc[kept].drop(columns=account.site, errors="ignore").reset_index(drop=True)
    if dimension == POLYGONS:
        area = shapely.area(shapes[kept]) / METRES["km"] ** 2
        inputs[f"{NETWORK_CONTEXT}log_area"] = np.log(area).round(4)
    for layer in layers.layers_of(further, projection, shapes[kept], table, settings, account):
        inputs = inputs.assign(**layers.at_places(layer, shapes[kept], "site", account))
    layers.require_volume(table, inputs, settings.volume)

    locator = Locator(shapes[pd.notna(shapes)], projection, settings.metres("within"))
    crashes = CrashList.of(lists, locator, settings)
    with progress.bar("Placing the crashes"):
        found = nearest_shape(crashes.xy, shapes, settings.metres(key))
        site, distance = _numbered(found.shape, kept, len(shapes)), found.metres
        lost = np.flatnonzero((site == counting.UNMATCHED) & np.isfinite(crashes.xy).all(axis=1))
        distance[lost] = metres_to(shapely.points(crashes.xy[lost]), shapes[kept])
    reasons = crashes.reasons(site, f"no {thing} within {getattr(settings, key)}")
    site[reasons != ""] = counting.UNMATCHED
    unmatched = crashes.unmatched(site, reasons, distance, account)
    crashes.check_match_rate(site, reasons, distance, thing, LEAST_MATCH_RATE)
    chosen = site >= 0
    account.notes.insert(0, _rule(thing, getattr(settings, key), found.within_reach[chosen]))

    counted = crashes.counted(site, len(kept), account)
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes[kept])).round(1)
    last = {MAP_COLUMNS["x"]: middles[:, 0], MAP_COLUMNS["y"]: middles[:, 1]}
    # The agency's own points are where it puts their crashes, so only a polygon's are in doubt.
    if dimension == POLYGONS:
        flags = flag_sites(crashes.xy, site, 0 * site, len(kept), crashes.place_of)
        last |= {} if flags is None else {LOCATION_FLAG: flags}
    places = pd.DataFrame({account.site: ids})
    sites = by_year(places, inputs, last, counted, slice(None), cells.origin_of(table))
    sites = with_site_shapes(sites, shapes[kept], projection)
    matched = crashes.matched(chosen, ids[site[chosen]], distance[chosen], counted)
    if account.site in cells.origin_of(table).text:
        origin = cells.origin_of(matched)
        cells.set_origin(matched, origin, text=(*origin.text, MATCHED_SITE))
    return JoinResult.of(sites, matched, unmatched, account)


def _warn_of_idle_keys(settings: CoordinateSettings, thing: str) -> None:
    keys = (*OF_ROAD_LINES, "within" if thing == "polygon" else "polygon_within")
    usual = CoordinateSettings.defaults()
    if idle := [key for key in keys if getattr(settings, key) != usual[key]]:
        hint = " A crash may lie polygon_within outside a polygon." * ("within" in idle)
        warn(
            f"The sites are your own {thing}s, so these keys have no effect: {listed(idle)}.{hint}"
        )


def _kept_rows(
    table: pd.DataFrame, shapes: np.ndarray, settings: CoordinateSettings, account: RowAccount
) -> np.ndarray:
    is_wanted = passes(table, settings.segment_filter, "segment_filter")
    kept = np.flatnonzero(is_wanted & pd.notna(shapes))
    if not len(kept):
        raise CrashnetError(
            f"{cells.origin_of(table).name} has no site to count on. Check segment_filter."
        )
    account.add("inventory", "kept", len(kept))
    account.add("inventory", "filtered", np.sum(~is_wanted))
    account.add("inventory", "left out: no position", is_wanted.sum() - len(kept))
    return kept


def _numbered(row: np.ndarray, kept: np.ndarray, rows: int) -> np.ndarray:
    """Each crash's place among the `kept` rows. A filter moves no crash to another site."""
    number = np.full(rows, counting.ON_FILTERED_SEGMENT)
    number[kept] = np.arange(len(kept))
    return np.where(row >= 0, number[row], counting.UNMATCHED)


def _rule(thing: str, reach: str, within_reach: np.ndarray) -> str:
    several = f"{np.sum(within_reach > 1):,} of the counted crashes"
    if thing == "point":
        return (
            f"Each point is a site, and a crash belongs to the nearest within {reach}. {several} "
            "lay that near to two or more, and each counts once."
        )
    return (
        f"Each polygon is a site, and takes the crashes in it or up to {reach} outside. {several} "
        "lay in two or more, and each counts once, in the polygon whose centre is nearest."
    )


def id_columns(table: pd.DataFrame) -> list[str]:
    """Those that are named like an id and mostly differ. A GIS's own ids come last."""
    doubts = {}
    for name in map(str, table.columns):
        if re.search(f"{SITE}|id$", name.strip(), re.IGNORECASE):
            distinct = len(cells.labels_in(table, name).categories)
            is_of_gis = bool(ROW_NUMBER.search(name)) or cells.header_key(name) == "globalid"
            if 2 * distinct > len(table):
                doubts[name] = is_of_gis, cells.header_key(name) not in ("id", "site"), -distinct
    return sorted(doubts, key=doubts.__getitem__)


def _ids(table: pd.DataFrame, settings: CoordinateSettings, account: RowAccount) -> np.ndarray:
    """As they were typed. Sites without any are numbered."""
    name = settings.site or next(iter(id_columns(table)), None)
    if name and not settings.site and ID_NAME.search(name):
        raise CrashnetError(
            f'{cells.origin_of(table).name} has no lines, and by its column "{name}" it seems to '
            "be a crash list. Choose the roads with layer=NAME, or if its rows are sites, name "
            "their id in site=."
        )
    if name is None:
        account.site = "site" if cells.absent(table, ["site"]) else "site_number"
        account.notes.append(
            f'The sites are numbered in "{account.site}". site= names your own id.'
        )
        return np.arange(1, len(table) + 1)
    ids, labels = cells.column(table, name), pd.Series(cells.labels_in(table, name))
    account.site, origin = str(ids.name), cells.origin_of(table)
    if (blank := (labels == "").to_numpy()).any():
        raise CrashnetError(
            f"{origin.cell(table.index[blank.argmax()], ids.name)}: the site has no id "
            f"({blank.sum():,} such rows). Fill it in, or name another column in site=."
        )
    if (again := labels.duplicated()).any():
        rows = listed(map(origin.row, table.index[labels == labels[again.argmax()]]))
        raise CrashnetError(
            f'{origin.name}, rows {rows}, column "{ids.name}": the id "{labels[again.argmax()]}" '
            f"repeats ({again.sum():,} repeated in all). Give each site one row, choose the rows "
            "of one year with segment_filter, or name another column in site=."
        )
    account.notes.append(f'The sites keep their ids, in "{ids.name}". site= names another column.')
    return ids.to_numpy()
