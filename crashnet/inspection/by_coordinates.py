"""Tries the plausible coordinates, systems and street columns of a crash list on road lines."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.files.geometry import (
    DEGREES,
    crs_of,
    is_georeferenced,
    parse_crs,
    shapes_of,
    transform_points,
)
from crashnet.files.points import with_points
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.inputs import InputTable
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.inspection.road_columns import guess_road_columns
from crashnet.inspection.trial import JoinTrial, sample_rows
from crashnet.joins.by_coordinates.crash_points import (
    AXIS_MISTAKES,
    Locator,
    corrected_columns,
    written_positions,
)
from crashnet.joins.by_coordinates.own_sites import id_columns, sites_in_metres
from crashnet.joins.by_coordinates.projection import projections_at
from crashnet.joins.by_coordinates.road_lines import lines_in_metres
from crashnet.joins.by_coordinates.street_names import NAMES_AGREE, name_codes, names_agree
from crashnet.joins.settings import CoordinateSettings
from crashnet.tables.roles import in_unit

X = r"lon|lng|east|(^|[^a-z])x($|[^a-z])|^x.?co|coord.?x$|utm.?[xe]$"
Y = r"lat($|[^a-z]|i?tud|d)|north|(^|[^a-z])y($|[^a-z])|^y.?co|coord.?y$|utm.?[yn]$"
WITHIN = in_unit(CoordinateSettings.within, "m", "within")
# Matches that differ by less than this share of the crashes, and these metres, are alike.
CLOSE, CLOSE_METRES = 0.02, 1.0
# Among city streets, points strewn at random lie about this far from the nearest too.
SUSPICIOUS_METRES = 12.0
MOST_PAIRS = 12


class Coordinates(NamedTuple):
    """Where a list's positions are: in the columns `x` and `y`, or else in its points."""

    x: str | None
    y: str | None
    written: np.ndarray


class Match(NamedTuple):
    """`line` is each sampled crash's nearest road within reach, or -1."""

    coordinates: Coordinates
    crs: Any
    line: np.ndarray
    metres: float

    @property
    def share(self) -> float:
        return float(np.mean(self.line >= 0))


class Roads(NamedTuple):
    """`rows` has each line's row. `crs` is set where the file names no system, or a wrong one."""

    locator: Locator
    rows: np.ndarray
    crs: str | None


def coordinate_trial(roads: InputTable, crashes: InputTable) -> JoinTrial | None:
    """Raises the reason if the roads' lines cannot be measured."""
    rows = sample_rows(len(crashes.frame))
    choices = _coordinate_choices(crashes, rows)
    if not choices:
        return None
    placed, matches = _best_road_crs(roads, choices, crs_of(crashes.frame))
    if not matches:
        return None
    best = _best(matches)
    of_roads = guess_road_columns(roads.profile) if roads.shape == "lines" else _of_sites(roads)
    of_crashes = Guesses()
    if placed.crs:
        name = parse_crs(placed.crs, "crs").name
        doubt = f"the roads' own is missing or wrong, and the crashes fit {name}"
        of_roads.set("inventory_crs", placed.crs, doubt)
    _set_position(of_crashes, best, crs_of(crashes.frame))
    nearest = np.where(best.line >= 0, placed.rows[best.line], -1)
    if street := of_roads.keys.get("street"):
        _guess_street(of_crashes, crashes.profile, rows, roads.profile, street, nearest)
    evidence = f"They lie typically {best.metres:.0f} m from its centre line."
    if roads.shape != "lines":
        evidence = f"Each row of {roads.name} is a site."
    elif best.metres > SUSPICIOUS_METRES:
        evidence += " That is far, and may be chance: check the coordinate systems on a map."
    place = _places(crashes, best.coordinates)
    return JoinTrial("coordinates", roads, crashes, of_roads, of_crashes, nearest, place, evidence)


def _of_sites(sites: InputTable) -> Guesses:
    guesses = Guesses()
    guesses.choose("site", id_columns(sites.profile.frame))
    return guesses


def _coordinate_choices(crashes: InputTable, rows: np.ndarray) -> list[Coordinates]:
    """The layer's points, the columns that are named like coordinates, and then any neighbours."""
    profile, choices = crashes.profile, []
    if crashes.shape == "points":
        choices.append(
            Coordinates(None, None, written_positions(crashes.frame.iloc[rows], None, None))
        )
    numbers = [name for name in profile.numbers_but_for_words if name in profile.frame]
    xs, ys = ([name for name in profile.named(pattern) if name in numbers] for pattern in (X, Y))
    pairs = [(x, y) for x, y in itertools.product(xs, ys) if x != y]
    # Degrees need no guess of a system, so they go first, and then columns that stand together.
    pairs.sort(
        key=lambda pair: (
            np.nanmedian(np.abs(profile.numbers_in(pair[0]))) > 360,
            abs(numbers.index(pair[0]) - numbers.index(pair[1])),
        )
    )
    like_coordinates = [name for name in numbers if _may_be_coordinate(profile.numbers_in(name))]
    pairs += itertools.pairwise(like_coordinates)
    for x, y in list(dict.fromkeys(pairs))[:MOST_PAIRS]:
        written = np.column_stack([profile.numbers_in(name)[rows] for name in (x, y)])
        choices.append(Coordinates(x, y, written))
    return [choice for choice in choices if len(_known(choice.written))]


def _may_be_coordinate(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(np.median(np.abs(known)) > 10_000 or np.mean(known.round(3) != known) > 0.5)


def _is_known(written: np.ndarray) -> np.ndarray:
    return np.isfinite(written).all(axis=1) & (written != 0).any(axis=1)


def _known(written: np.ndarray) -> np.ndarray:
    return written[_is_known(written)]


def _best_road_crs(
    roads: InputTable, choices: list[Coordinates], crash_crs: str | None
) -> tuple[Roads, list[Match]]:
    """The roads in their own system, or if that fails, in the one that the crashes fit best."""
    try:
        placed = _placed(roads, None)
        return placed, _matches(placed.locator, choices, crash_crs)
    except CrashnetError:
        tried = []
        for crs in _systems_for_roads(roads, choices, crash_crs):
            with contextlib.suppress(CrashnetError):
                placed = _placed(roads, crs)
                tried.append((placed, _matches(placed.locator, choices, crash_crs, search=False)))
        tried = [
            (placed, matches)
            for placed, matches in tried
            if matches and _best(matches).share >= 0.5
        ]
        if not tried:
            raise
    best = _best([_best(matches) for _, matches in tried])
    return next((placed, matches) for placed, matches in tried if _best(matches) is best)


def _placed(roads: InputTable, crs: str | None) -> Roads:
    if roads.shape == "lines":
        lines, rows, projection = lines_in_metres(roads.frame, crs)
    else:
        shapes, _, projection = sites_in_metres(with_points(roads.frame), crs)
        rows = np.flatnonzero(pd.notna(shapes))
        lines = shapes[rows]
    return Roads(Locator(lines, projection, WITHIN), rows, crs)


def _systems_for_roads(
    roads: InputTable, choices: list[Coordinates], crash_crs: str | None
) -> Iterator[str]:
    """Degrees, the crashes' own system, and each projection that puts them among the roads."""
    yield DEGREES
    if crash_crs:
        yield crash_crs
    corners = shapely.total_bounds(shapes_of(with_points(roads.frame))).reshape(2, 2)
    for coordinates in choices:
        middle = np.median(_known(coordinates.written), axis=0)
        if coordinates.x is None and is_georeferenced(crash_crs):
            middle = transform_points(middle[None], crash_crs, DEGREES)[0]
        if (np.abs(middle) <= [180, 90]).all():
            for code, there in projections_at(*middle).items():
                if ((corners[0] <= there) & (there <= corners[1])).all():
                    yield code
            return


def _matches(
    locator: Locator, choices: list[Coordinates], crash_crs: str | None, search: bool = True
) -> list[Match]:
    """Those that put any crash on a road. Other axes and systems are tried only if need be."""
    matches: list[Match] = []
    for coordinates in choices:
        usual = crash_crs if coordinates.x is None and crash_crs else DEGREES
        matches += _matches_in(
            locator, coordinates, [parse_crs(usual, "crs"), locator.projection.road_crs]
        )
    if not search or (
        matches and _best(matches).share >= 0.5 and _best(matches).metres < SUSPICIOUS_METRES
    ):
        return matches
    for coordinates in choices:
        for variant in (coordinates, *_corrected(coordinates)):
            matches += _matches_in(
                locator, variant, list(locator.likely_systems(_known(variant.written)))
            )
    return matches


def _corrected(coordinates: Coordinates) -> list[Coordinates]:
    if not (coordinates.x and coordinates.y):
        return []
    return [
        Coordinates(
            *corrected_columns(correction, coordinates.x, coordinates.y),
            coordinates.written @ correction,
        )
        for correction in AXIS_MISTAKES.values()
    ]


def _matches_in(locator: Locator, coordinates: Coordinates, systems: list[Any]) -> Iterator[Match]:
    for crs in systems:
        try:
            line, metres = locator.nearest(coordinates.written, crs)
        except CrashnetError:  # There is no way from degrees to a local grid.
            continue
        if (line >= 0).any():
            yield Match(coordinates, crs, line, float(np.nanmedian(metres)))


def _best(matches: list[Match]) -> Match:
    """Of those that match about most, the first that lies about closest to the centre lines."""
    most = max(match.share for match in matches)
    matching = [match for match in matches if match.share >= most - CLOSE]
    closest = min(match.metres for match in matching)
    return next(match for match in matching if match.metres <= closest + CLOSE_METRES)


def _set_position(guesses: Guesses, best: Match, file_crs: str | None) -> None:
    x, y, _ = best.coordinates
    if x and y:
        is_named_so = mentions(x, X) and mentions(y, Y)
        doubt = "these columns put the crashes on the roads, though their names do not say so"
        guesses.set("x", x, None if is_named_so else doubt)
        guesses.set("y", y)
    elif file_crs and parse_crs(file_crs, "crs") == best.crs:
        return
    code = best.crs.to_string()
    guesses.set(
        "crs",
        code,
        None if code == DEGREES else f"the crashes fit the roads best in {best.crs.name}",
    )


def _guess_street(
    guesses: Guesses,
    crashes: ColumnProfile,
    rows: np.ndarray,
    roads: ColumnProfile,
    street: str,
    nearest: np.ndarray,
) -> None:
    """The column that most often names the nearest road. A cross street does so less often."""

    def labels(profile: ColumnProfile, name: str, chosen: np.ndarray) -> pd.Categorical:
        return cells.to_labels(profile.values[name].iloc[chosen], cells.Origin())

    of_roads, shares = labels(roads, street, nearest[nearest >= 0]), {}
    for name in (name for name in crashes.values if name not in crashes.numbers):
        of_crashes = labels(crashes, name, rows[nearest >= 0])
        shares[name] = names_agree(*name_codes(of_crashes, of_roads)).mean()
    agreeing = sorted((n for n in shares if shares[n] >= NAMES_AGREE), key=lambda n: -shares[n])
    alternatives = [name for name in agreeing[1:] if shares[name] > 0.9 * shares[agreeing[0]]]
    guesses.choose("crash_street", agreeing[:1] + alternatives)


def _places(crashes: InputTable, coordinates: Coordinates) -> np.ndarray:
    if coordinates.x and coordinates.y:
        names = [
            key if key in crashes.profile.frame else key[1:]
            for key in (coordinates.x, coordinates.y)
        ]
        written = np.column_stack([crashes.profile.numbers_in(name) for name in names])
    else:
        written = written_positions(crashes.frame, None, None)
    return np.where(_is_known(written), pd.factorize(np.nan_to_num(written) @ [1, 1j])[0], -1)
