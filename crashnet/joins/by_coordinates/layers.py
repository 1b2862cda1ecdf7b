"""Further layers, such as signals, count stations or census tracts, attached by location."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.geometry import crs_of, middles_of, parse_crs, shapes_of, without_shapes
from crashnet.files.points import coordinate_pairs, with_points
from crashnet.joins.by_coordinates.along_streets import (
    NO_ROAD,
    Taken,
    parallel_lines,
    stations_on_routes,
)
from crashnet.joins.by_coordinates.pieces import Pieces
from crashnet.joins.by_coordinates.projection import Projection
from crashnet.joins.by_coordinates.road_lines import RoadLines
from crashnet.joins.by_coordinates.shapes import (
    LINES,
    POINTS,
    POLYGONS,
    in_metres,
    metres_to,
    nearest_shape,
    sound_shapes,
)
from crashnet.joins.by_coordinates.traffic_counts import one_count_at_each_place, traffic_column
from crashnet.joins.crash_ids import ROW_NUMBER
from crashnet.joins.layer_columns import layer_name, require_levels, typed_columns
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import SIMULATED_MARK

# By dimension, in metres. A frontage road may lie 20 m from the line of its freeway.
USUAL_REACH = (30.0, 15.0, 0.0)
# A layer that comes no nearer to the sites than this is of another place.
ELSEWHERE = 2000.0
# Such a column says nothing by itself, or would be taken for the site's own.
VAGUE = r"(?i)((street|road|st|full|site)[ _]?)?(name|id)|street|site|type|class|year|date|length"
VAGUE += r"|route|begin|end|legs|duration|crashes"
# Of a layer with more columns than this, the user has to choose the factors.
MOST_FACTORS = 5


@dataclass(frozen=True, eq=False)
class Layer:
    """`shapes` are in metres, or None. `values` has its columns as the sites will name them, and
    `volume` is one of those."""

    name: str
    shapes: np.ndarray
    dimension: int
    values: pd.DataFrame
    volume: str | None
    reach: float

    @property
    def is_of_streets(self) -> bool:
        """Lines and count stations describe one street, where a signal describes a place."""
        return self.dimension == LINES or (self.dimension == POINTS and bool(self.volume))


def layers_of(
    frames: Sequence[pd.DataFrame],
    projection: Projection,
    sites: np.ndarray,
    inventory: pd.DataFrame,
    settings: CoordinateSettings,
    account: RowAccount,
) -> list[Layer]:
    require_levels(frames, settings.layer_levels)
    layers: list[Layer] = []
    taken = set(map(cells.header_key, inventory.columns))
    for number, frame in enumerate(frames, 1):
        name = layer_name([frame], number)
        name += str(number) * (name in [layer.name for layer in layers])
        shapes, dimension = _placed(frame, projection, sites, settings)
        table = without_shapes(frame).rename(columns=str)
        place = {column for pair in coordinate_pairs(table) for column in pair}
        own = [c for c in table if c not in (*place, SIMULATED_MARK) and not ROW_NUMBER.search(c)]
        values = typed_columns(table, own, settings.layer_levels)
        volume = traffic_column(values, table, name, settings.volume)
        if volume and dimension == POINTS:
            one_count_at_each_place(shapes, values, table, volume, name)
        is_vague = {c: cells.header_key(c) in taken or re.fullmatch(VAGUE, c) for c in own}
        names = {c: f"{name}_{c}" if is_vague[c] else c for c in own}
        taken |= set(map(cells.header_key, names.values()))
        reach = settings.metres("layer_within") if settings.layer_within else USUAL_REACH[dimension]
        values = values.rename(columns=names)
        layers.append(Layer(name, shapes, dimension, values, names.get(volume or ""), reach))
        account.layer_columns += names.values()
        account.layer_factors += _factors(layers[-1], account)
    return layers


def _placed(
    frame: pd.DataFrame, projection: Projection, sites: np.ndarray, settings: CoordinateSettings
) -> tuple[np.ndarray, int]:
    frame, name = with_points(frame, crs=settings.layer_crs), cells.origin_of(frame).name
    if shapes_of(frame) is None:
        raise CrashnetError(
            f"{name} has no geometry. Give a layer as a GIS file, or as a table with columns named "
            "lon and lat, or x and y."
        )
    if not (crs := crs_of(frame) or settings.layer_crs):
        raise CrashnetError(f"{name} names no coordinate system. Add layer_crs=EPSG:CODE.")
    (shapes, dimension), crs = sound_shapes(frame), parse_crs(crs, "layer_crs")
    shapes = in_metres(shapely.centroid(shapes) if dimension == POINTS else shapes, projection, crs)
    shapes[~np.isfinite(shapely.bounds(shapes)).all(axis=1)] = None
    around = shapely.box(*shapely.total_bounds(sites))
    away = np.fmin.reduce(shapely.distance(shapes, around), initial=np.inf)
    if away > ELSEWHERE:
        where = f"{away / 1000:,.0f} km from the sites" if np.isfinite(away) else "nowhere on earth"
        raise CrashnetError(
            f"{name}, read in {crs.name}, lies {where}. Check that it is of this area, and that "
            "x and y are not swapped. If its system is wrong, assign the right one in your GIS, or "
            "for a plain table add layer_crs=EPSG:CODE."
        )
    return shapes, dimension


def _factors(layer: Layer, account: RowAccount) -> list[str]:
    """Its own columns that a model may take. Most sites have no point, and so no number of it."""
    values = layer.values.select_dtypes(exclude="number" if layer.dimension == POINTS else "M")
    names = [n for n in values if not re.search(r"(?i)name|street|(^|[^a-z])id$", n)]
    if len(names) <= MOST_FACTORS:
        return names
    account.notes.append(f"{layer.name} has many columns: add those that matter to the roles file.")
    return []


def require_volume(inventory: pd.DataFrame, added: Iterable[str], volume: str | None) -> None:
    """It may be a column of the inventory, or one that the layers have `added`."""
    if volume and cells.absent(inventory, [volume]):
        cells.column(inventory.head(0).assign(**dict.fromkeys(added)), volume)


def on_pieces(
    layer: Layer,
    roads: RoadLines,
    pieces: Pieces,
    settings: CoordinateSettings,
    account: RowAccount,
) -> dict[str, np.ndarray]:
    if not layer.is_of_streets:
        return at_places(layer, pieces.shapes, "piece", account)
    if layer.dimension == LINES:
        found = parallel_lines(pieces.shapes, layer.shapes, layer.reach)
        return _columns(layer, found, "piece", account)
    found, reasons = stations_on_routes(
        layer.shapes, layer.values, roads, pieces, layer.reach, settings
    )
    return _columns(layer, found, "piece", account, reasons=reasons)


def at_places(
    layer: Layer, sites: np.ndarray, thing: str, account: RowAccount
) -> dict[str, np.ndarray]:
    """For sites of any shape, whichever street they are on."""
    if layer.dimension == POLYGONS:
        middles = shapely.get_coordinates(middles_of(sites))
        found = Taken(*nearest_shape(middles, layer.shapes, layer.reach)[:2])
        own = {f"on_{layer.name}": (found.row >= 0).astype(int)}
        if np.mean(found.row >= 0) < 0.5:  # Such as the grounds of schools.
            own[f"{layer.name}_distance_m"] = metres_to(sites, layer.shapes).round()
        return _columns(layer, found, thing, account, own=own)
    if layer.is_of_streets:
        account.notes.append(
            f"Your own sites have no streets, so {layer.name} gives each the values of its "
            f"{'busiest' if layer.volume else 'nearest'} feature, whichever street that is on."
        )
    pairs = _pairs(layer, sites, thing)
    first = -layer.values[layer.volume].to_numpy()[pairs["row"]] if layer.volume else 0
    found = Taken.of(pairs.assign(first=first).sort_values(["first", "metres"]), len(sites))
    if layer.is_of_streets:
        return _columns(layer, found, thing, account, pairs["row"])
    own = {
        f"{layer.name}_count": np.bincount(pairs["site"], minlength=len(sites)),
        f"{layer.name}_distance_m": metres_to(sites, layer.shapes).round(),
    }
    return _columns(layer, found, thing, account, pairs["row"], own)


def _pairs(layer: Layer, sites: np.ndarray, thing: str) -> pd.DataFrame:
    """Each `site` and `row` within reach, with their `metres`.

    A signal belongs to one junction, but to all the pieces that lead to it.
    """
    reach = 0.0 if shapely.get_dimensions(sites[0]) == POLYGONS else layer.reach
    if layer.dimension == POINTS and thing != "piece":
        site, metres, _ = nearest_shape(shapely.bounds(layer.shapes)[:, :2], sites, reach)
        row = np.flatnonzero(site >= 0)
        return pd.DataFrame({"site": site[row], "row": row, "metres": metres[row]})
    row, site = shapely.STRtree(sites).query(layer.shapes, "dwithin", reach)
    # Every line in a polygon touches it, so there the one nearest to its middle is taken.
    ends = sites[site] if reach else middles_of(sites)[site]
    return pd.DataFrame(
        {"site": site, "row": row, "metres": shapely.distance(ends, layer.shapes[row])}
    )


def _columns(
    layer: Layer,
    found: Taken,
    thing: str,
    account: RowAccount,
    used: Sequence[int] | None = None,
    own: dict[str, np.ndarray] | None = None,
    reasons: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The layer's columns at the sites, after its `own`; and their account."""
    has_row = found.row >= 0
    if own is None:
        own = {} if layer.volume else {f"on_{layer.name}": has_row.astype(int)}
    account.layer_factors += own
    values = layer.values.reindex(found.row)
    outcomes = np.where(
        pd.isna(layer.shapes),
        "left out: no position" + ", no count, or a repeat" * bool(layer.volume),
        NO_ROAD,
    )
    outcomes = outcomes.astype(object)
    if reasons is not None:
        outcomes = np.where(pd.isna(layer.shapes), outcomes, reasons)
        outcomes[outcomes == ""] = "left out: another station is nearer"
    outcomes[found.row[has_row] if used is None else used] = f"at a {thing}"
    table = f"layer {layer.name}" + " (junctions)" * (thing == "junction")
    for outcome, rows in pd.Series(outcomes).value_counts().items():
        account.add(table, str(outcome).replace("no site", f"no {thing}"), rows)
    _account_for_columns(layer.name, values, found.metres, thing, account, list(own))
    attached, placed = np.sum(outcomes == f"at a {thing}"), pd.notna(layer.shapes).sum()
    if not attached or (layer.dimension == POINTS and 2 * attached < placed):
        warn(
            f"The layer {layer.name}: only {attached:,} of its "
            f"{len(outcomes):,} rows are at a {thing}. If more should be, check its coordinate "
            f"system, or raise layer_within from {layer.reach:g}m."
        )
    return own | {str(name): column.to_numpy() for name, column in values.items()}


def _account_for_columns(
    name: str,
    values: pd.DataFrame,
    metres: np.ndarray,
    thing: str,
    account: RowAccount,
    own: Sequence[str] = (),
) -> None:
    """How many sites got each column, and from how far."""
    groups: dict[str, list[str]] = {}
    filled = {column: ~np.isnan(metres) for column in own if not column.endswith("_distance_m")}
    for column, rows in (filled | dict(values.notna().items())).items():
        away = metres[np.asarray(rows)]
        text = f"{len(away):,} of {len(metres):,} {thing}s"
        if len(away) and away.max() >= 0.5:
            text += (
                f", from typically {np.median(away):,.0f} m and at most {away.max():,.0f} m away"
            )
        groups.setdefault(text, []).append(column)
    parts = [f"{listed(columns, 20)} to {text}" for text, columns in groups.items()]
    far = [f" Every {thing} has {c}, to the nearest of them." for c in own if c not in filled]
    account.notes.append(f"{name} gives {'; '.join(parts)}.{''.join(far)}")
