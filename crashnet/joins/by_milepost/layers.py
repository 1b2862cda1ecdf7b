"""Files with mileposts of their own, such as traffic or curves, laid over the inventory."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.stacking import stack_frames
from crashnet.joins import periods
from crashnet.joins.dates import years_of
from crashnet.joins.layer_columns import layer_name, require_levels, typed_columns
from crashnet.joins.locations import Locations, as_segments, joined_key, locate, locations_of
from crashnet.joins.result import RowAccount
from crashnet.joins.settings import MilepostSettings
from crashnet.tables.roles import NAME_PATTERNS, named
from crashnet.tables.routes import Axis

# A layer that reaches less than this share of the road, or has less on it, is worth a warning.
LOW_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Layer:
    """`values` are its columns but the position. Unless `is_dated`, it holds for every year."""

    name: str
    values: pd.DataFrame
    locations: Locations
    is_dated: bool

    @property
    def is_points(self) -> bool:
        return not (self.locations.end > self.locations.begin).any()


def overlay(
    frames: Sequence[pd.DataFrame],
    segments: Locations,
    settings: MilepostSettings,
    account: RowAccount,
) -> dict[str, np.ndarray]:
    """The new columns of the inventory. Files with the same columns form one layer."""
    groups: dict[frozenset[str], list[pd.DataFrame]] = {}
    for frame in frames:
        groups.setdefault(frozenset(map(cells.header_key, frame.columns)), []).append(frame)
    require_levels(frames, settings.layer_levels)
    added: dict[str, np.ndarray] = {}
    for number, group in enumerate(groups.values(), 1):
        layer = _layer(group, layer_name(group, number), segments, settings)
        matched = segments
        if not layer.is_dated:
            matched = Locations(
                segments.route, np.zeros(len(segments.year)), segments.begin, segments.end
            )
        for name, values in _laid_over(layer, matched, segments.year, account).items():
            added[f"{layer.name}_{name}" if name in added else name] = values
    return added


def _layer(
    frames: list[pd.DataFrame], name: str, segments: Locations, settings: MilepostSettings
) -> Layer:
    has_years = bool(segments.year.any())
    year = _present(frames[0], named(settings.year, periods.YEAR)) if has_years else None
    if has_years and not year and len(frames) > 1:
        each = settings.years or np.unique(segments.year).astype(int).tolist()
        frames, year = periods.with_year_of_file(frames, each, f"the layer {name}"), periods.YEAR
    frame = stack_frames(frames)
    route, begin, end = _position_columns(frames[0], segments, settings)
    years = years_of(frame, year, settings.date_format) if year else np.zeros(len(frame))
    locations = locations_of(frame, route, begin, end or begin, years)
    keys = {cells.header_key(key) for key in named(*route, begin, end, year)}
    others = [column for column in frame.columns if cells.header_key(column) not in keys]
    return Layer(name, typed_columns(frame, others, settings.layer_levels), locations, bool(year))


def _present(frame: pd.DataFrame, names: Sequence[str]) -> str | None:
    return next((name for name in names if cells.matching_column(frame, name) is not None), None)


def _position_columns(
    frame: pd.DataFrame, segments: Locations, settings: MilepostSettings
) -> tuple[tuple[str, ...], str, str | None]:
    """By the names that the user has given for any file, or else by a guess, with a warning."""
    given = (settings.layer_route, settings.route, settings.crash_route)
    keys = [*given, *((name,) for name in settings.layer_route)]
    route = next(
        (key for key in keys if len(key) == len(settings.route) and not cells.absent(frame, key)),
        None,
    )
    route = route or (_guess(frame, "route", _holding_routes(frame, segments)),)
    begin = _present(frame, [*settings.layer_begin, settings.begin, settings.milepost])
    begin = begin or _guess(
        frame, "begin", _named_like(frame, "begin") or _named_like(frame, "milepost")
    )
    end = _present(frame, [*settings.layer_end, settings.end])
    if end is None and (like_ends := [name for name in _named_like(frame, "end") if name != begin]):
        end = _guess(frame, "end", like_ends)
    return route, begin, end


def _named_like(frame: pd.DataFrame, role: str) -> list[str]:
    return [
        name for name in frame.columns if re.search(NAME_PATTERNS[role], str(name), re.IGNORECASE)
    ]


def _holding_routes(frame: pd.DataFrame, segments: Locations) -> list[str]:
    routes = set(segments.route)
    return [
        name
        for name in frame.columns
        if joined_key(frame, [name]).rename_categories(str.casefold).isin(routes).mean() > LOW_SHARE
    ]


def _guess(frame: pd.DataFrame, role: str, candidates: list[str]) -> str:
    name = cells.origin_of(frame).name
    if len(candidates) != 1:
        raise CrashnetError(
            f"{name}: cannot tell which column of this layer is its {role}. "
            f"Name it with layer_{role}=COLUMN, from: {listed(frame.columns, 20)}."
        )
    warn(f'{name}: "{candidates[0]}" is taken for the layer\'s {role}. layer_{role} names another.')
    return candidates[0]


def _laid_over(
    layer: Layer, segments: Locations, years: np.ndarray, account: RowAccount
) -> dict[str, np.ndarray]:
    """An undated layer meets each year's segments in turn, since only those do not overlap."""
    pairs = []
    for year in np.unique(years):
        rows = np.flatnonzero(years == year)
        found = (_points if layer.is_points else _overlaps)(segments.take(rows), layer.locations)
        pairs.append(found.assign(segment=rows[found["segment"]]))
    pieces = pd.concat(pairs, ignore_index=True)
    used, table = pieces["row"].nunique(), f"layer {layer.name}"
    account.add(table, "laid over a segment", used, always=True)
    account.add(table, "on no segment", len(layer.values) - used)
    if layer.is_points:
        added = _of_points(layer, pieces, segments, account)
        share, things = used / len(layer.values), "its points lie on a segment"
    else:
        added = _of_stretches(layer, pieces, len(years), account)
        length = np.maximum(segments.end - segments.begin, 1e-9)
        covered = np.minimum(np.bincount(pieces["segment"], pieces["weight"], len(years)), length)
        share, things = covered.sum() / length.sum(), "the road has its values"
        account.notes.append(
            f"{layer.name} covers {share:.0%} of the road; a segment that it misses is left blank."
        )
    if share < LOW_SHARE:
        warn(
            f"The layer {layer.name}: only {share:.0%} of {things}. Check its routes, years and "
            "mileposts."
        )
    return added


def _points(segments: Locations, points: Locations) -> pd.DataFrame:
    found, _ = locate(segments, points)
    return pd.DataFrame({"segment": found[found >= 0], "row": np.flatnonzero(found >= 0)})


def _overlaps(inventory: Locations, layer: Locations) -> pd.DataFrame:
    """Each segment and row of the layer that share some road, with its length as their weight."""
    segments, stretches = as_segments(inventory, layer)
    row, segment, shared = Axis(segments).overlaps(stretches)
    weight = np.where(segments.length[segment] == 0, 1e-9, shared)
    return pd.DataFrame({"segment": segment, "row": row, "weight": weight})[weight > 0]


def _of_points(
    layer: Layer, pieces: pd.DataFrame, segments: Locations, account: RowAccount
) -> dict[str, np.ndarray]:
    size, numbers = len(segments.year), layer.values.select_dtypes("number")
    count = np.bincount(pieces["segment"], minlength=size)
    has_year = np.isin(segments.year, layer.locations.year)
    added = {f"{layer.name}_count": count if has_year.all() else np.where(has_year, count, np.nan)}
    largest = (
        numbers.iloc[pieces["row"]].groupby(pieces["segment"].to_numpy()).max().reindex(range(size))
    )
    added |= {f"{name}_max": values.to_numpy() for name, values in largest.items()}
    note = f"{layer.name} is of points, and gives {listed(added, 20)}."
    if unused := listed(layer.values.columns.difference(numbers.columns), 20):
        note += f" Its columns of text are not used: {unused}."
    account.notes.append(note)
    return added


def _of_stretches(
    layer: Layer, pieces: pd.DataFrame, size: int, account: RowAccount
) -> dict[str, np.ndarray]:
    added, numbers = {}, list(layer.values.select_dtypes("number"))
    for name, values in layer.values.items():
        known = pieces.assign(value=values.to_numpy()[pieces["row"]]).dropna(subset="value")
        if name in numbers:
            sums = known.assign(value=known["value"] * known["weight"]).groupby("segment").sum()
            result = (sums["value"] / sums["weight"]).round(9)
        else:
            lengths = known.groupby(["segment", "value"], as_index=False)["weight"].sum().round(9)
            longest = lengths.sort_values("weight", ascending=False, kind="stable")
            result = longest.drop_duplicates("segment").set_index("segment")["value"]
        added[name] = result.reindex(range(size)).to_numpy()
    if numbers:
        account.notes.append(
            f"{layer.name} gives the mean by length of {listed(numbers, 20)}. "
            "If one of those holds codes, name it in layer_levels."
        )
    if levels := listed((name for name in added if name not in numbers), 20):
        account.notes.append(f"{layer.name} gives the longest level of {levels}.")
    return added
