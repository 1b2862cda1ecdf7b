"""The roles of the tables that `prepare` writes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.files import cells
from crashnet.files.geometry import without_shapes
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.inspection.site_table import (
    guess_factors,
    guess_inputs,
    guess_length,
    leaking_columns,
)
from crashnet.joins.by_milepost.join import ROUTE_KEY
from crashnet.joins.periods import YEAR
from crashnet.joins.result import JoinResult
from crashnet.joins.settings import CoordinateSettings, MilepostSettings
from crashnet.keywords import workings_of
from crashnet.tables import checks
from crashnet.tables.roles import CODE, MAP_COLUMNS, MINUS, NETWORK_CONTEXT, SITE, named

UNIT_WORDS = {"km": r"km|kilom|chainage", "mi": r"mile|mp|(^|[^a-z])mi([^a-z]|$)"}


def piece_roles(table: pd.DataFrame, settings: CoordinateSettings, joined: JoinResult) -> Guesses:
    roles = _counted_roles(joined, settings)
    for name in ("route", "begin", "end", "length"):
        roles.set(name, name)
    roles.set("length_unit", settings.length_unit)
    roles.set("length_offset", checks.has_equal_lengths(table["length"].to_numpy()))
    _set_volume(roles, table, _as_written(table, workings_of(joined).volume))
    roles.set("categorical", _as_written(table, settings.road_class))
    _add_layers(roles, table, settings, joined)
    roles.set("context", True)
    return roles


def junction_roles(
    table: pd.DataFrame, settings: CoordinateSettings, joined: JoinResult
) -> Guesses:
    roles = _counted_roles(joined, settings)
    _set_volume(
        roles, table, ["major_volume", "minor_volume"] if workings_of(joined).volume else []
    )
    roles.set("numeric", ["legs", *(name for name in table if name.startswith(NETWORK_CONTEXT))])
    roles.set("categorical", ["major_class", "minor_class"] if settings.road_class else [])
    _add_layers(roles, table, settings, joined)
    return roles


def own_site_roles(
    table: pd.DataFrame, settings: CoordinateSettings, joined: JoinResult
) -> Guesses:
    """The inputs are guessed from the sites' own columns."""
    account, roles = workings_of(joined), _counted_roles(joined, settings)
    del roles.keys["neighbours"]
    # The length that a GIS gives a polygon is that of its outline.
    outlines = table.filter(regex=r"(?i)^shape|^st_?(len|area)|perim").columns
    profile = ColumnProfile(
        without_shapes(table).drop_duplicates(account.site).drop(columns=outlines)
    )
    if f"{NETWORK_CONTEXT}log_area" in table:
        guess_length(profile, roles)
    if "length" in roles.keys:
        _set_unit(roles, [roles.keys["length"]], "lengths")
    excluded = {*account.layer_columns} - {*account.layer_factors}
    excluded |= {name for name in profile.numbers if profile.is_serial(name)} - {
        *account.layer_factors
    }
    _guess_own_inputs(roles, profile, [*account.people, *excluded])
    roles.give({"volume": _as_written(table, settings.volume)} if settings.volume else {})
    _set_volume(roles, table, roles.keys.get("volume", []))
    _codes_as_levels(roles, profile, [*settings.layer_levels, *named(settings.road_class)])
    return roles


def _codes_as_levels(roles: Guesses, profile: ColumnProfile, given: Sequence[str]) -> None:
    """A district's number is no amount. With too many such levels, it is no factor either."""
    numeric, ends = roles.keys.pop("numeric", []), tuple(map(cells.header_key, given))
    codes = [n for n in numeric if mentions(n, CODE) or cells.header_key(n).endswith(ends)]
    few = [n for n in codes if not checks.many_levels(n, profile.known(n).nunique(), len(profile))]
    roles.set("numeric", [name for name in numeric if name not in codes])
    roles.set("categorical", [*roles.keys.get("categorical", []), *few])
    roles.doubts.pop("numeric", None)


def _add_layers(
    roles: Guesses, table: pd.DataFrame, settings: CoordinateSettings, joined: JoinResult
) -> None:
    """At a junction, a street's column stands once for the major road and once for the minor."""
    account = workings_of(joined)
    names = [side + name for name in account.layer_factors for side in ("", "major_", "minor_")]
    names = [name for name in dict.fromkeys(names) if name in table and name not in roles.roles]
    if not names:
        return
    profile, found = ColumnProfile(table.drop_duplicates("site")[names]), Guesses()
    long_ids = [name for name in profile.numbers if profile.known(name).min() > 1e6]
    guess_factors(profile, found, [*leaking_columns(profile), *long_ids])
    _codes_as_levels(found, profile, settings.layer_levels)
    for role, columns in found.keys.items():
        roles.set(role, [*roles.keys.get(role, []), *columns])


def _counted_roles(joined: JoinResult, settings: CoordinateSettings) -> Guesses:
    roles = _roles_from_join(joined)
    roles.set("site", [workings_of(joined).site])
    for role, name in MAP_COLUMNS.items():
        roles.set(role, name)
    _set_year(roles, YEAR if settings.years or settings.crash_year else None)
    return roles


def _roles_from_join(joined: JoinResult) -> Guesses:
    roles = Guesses({"count": "crashes"})
    for role in ("severity", "kabco", "types", "duration"):
        roles.set(role, getattr(joined, role))
    return roles


def _set_year(roles: Guesses, year: str | None) -> None:
    roles.set("year", year)
    if not year:
        doubt = "the crashes have no year, so they are taken for one year's; if not, set it"
        roles.set("duration", None, doubt)


def _as_written(table: pd.DataFrame, name: str | None) -> list[str]:
    """A column of the roads, which is renamed if the sites have one of that name themselves."""
    if not name:
        return []
    return [cells.matching_column(table, f"{name}_input") or _name(table, name)]


def _set_volume(roles: Guesses, table: pd.DataFrame, names: list[str]) -> None:
    """Those that any sites have. A road that is there has traffic, so a 0 means no count."""
    volumes = {name: cells.numbers_in(table, name) for name in names}
    kept = [
        name
        for name in names
        if len(np.unique(volumes[name][volumes[name] > 0])) > 1 or (volumes[name] > 0).all()
    ]
    if empty := [name for name in names if name not in kept]:
        roles.doubts["volume"] = f"{listed(empty)} is left out, since it has hardly any counts"
    roles.keys.pop("volume", None)
    roles.set("volume", kept)
    if any((volumes[name] == 0).any() for name in kept):
        roles.set("estimate_volume", "blank_or_zero", "a volume of 0 is taken to mean no count")


def segment_roles(table: pd.DataFrame, settings: MilepostSettings, joined: JoinResult) -> Guesses:
    """After a join by mileposts. The inputs are guessed from the inventory's own columns."""
    table = without_shapes(table)
    profile, roles = ColumnProfile(table), _roles_from_join(joined)
    is_dated = settings.year or settings.years or settings.crash_year
    _set_year(roles, _name(table, settings.year or YEAR) if is_dated else None)
    roles.set("route", ROUTE_KEY if len(settings.route) > 1 else _name(table, settings.route[0]))
    roles.set("begin", _name(table, settings.begin))
    roles.set("end", _name(table, settings.end))
    _set_site(roles, table, profile)
    _set_length(roles, table, profile)
    routes = [_name(table, name) for name in settings.route]
    _guess_own_inputs(roles, profile, [*routes, *workings_of(joined).people])
    _set_volume(roles, table, roles.keys.get("volume", []))
    return roles


def _guess_own_inputs(roles: Guesses, profile: ColumnProfile, excluded: list[str]) -> None:
    leaks = [name for name in leaking_columns(profile) if name not in excluded]
    guess_inputs(profile, roles, excluded=[*leaks, *excluded, *profile.named(f"^{YEAR}(_input)?$")])
    _take_latest_years(roles, profile)
    if old_counts := [name for name in leaks if not re.fullmatch(r"crashes(_(?!input).+)?", name)]:
        roles.doubts["leaks"] = (
            f"{listed(old_counts)} may come from past crashes, and are no factors"
        )


def _take_latest_years(roles: Guesses, profile: ColumnProfile) -> None:
    """The sites have a row for each year already, so columns for each year cannot be stacked."""
    for role in ("volume", "numeric", "categorical"):
        names = roles.keys.pop(role, [])
        latest = [column for name in names for column in profile.past_years_of(name)[:1]]
        of_one_year = [name for name in latest if name not in names]
        doubt = f"{listed(of_one_year)} is taken for every year" if of_one_year else None
        roles.set(role, latest, doubt)


def _name(table: pd.DataFrame, name: str) -> str:
    return str(cells.column(table, name).name)


def _set_site(roles: Guesses, table: pd.DataFrame, profile: ColumnProfile) -> None:
    """An id serves only if it stands for the same place in every year."""
    position = [roles.keys[key] for key in ("route", "begin", "end")]
    for name in profile.named(SITE):
        if name in roles.roles or name not in table or profile.values[name].isna().any():
            continue
        ids, places = profile.values[name].nunique(), len(table[position].drop_duplicates())
        if ids == places == len(table[[name, *position]].drop_duplicates()):
            roles.set("site", [name])
            return


def _set_length(roles: Guesses, table: pd.DataFrame, profile: ColumnProfile) -> None:
    """The inventory's own column if that is end minus begin, and else that difference."""
    begin, end = roles.keys["begin"], roles.keys["end"]
    posts = [cells.numbers_in(table, name) for name in (begin, end)]
    span = np.abs(posts[1] - posts[0])
    if np.median(span) == 0:  # The sites are points, such as junctions.
        return

    def is_span(name: str) -> bool:
        values: Any = profile.values[name].to_numpy(float)
        return bool(np.isclose(values, span, rtol=0.05, atol=0.011).mean() >= 0.99)

    named_so = profile.named(r"len|lng|lnt|mile|km|dist", numbers=True)
    lengths = [name for name in named_so if name not in roles.roles and is_span(name)]
    roles.set("length", lengths[0] if lengths else f"{end}{MINUS}{begin}")
    roles.set("length_offset", checks.has_equal_lengths(span))
    _set_unit(roles, [begin, end, *lengths[:1]], "mileposts")
    roles.set("context", True)


def _set_unit(roles: Guesses, names: list[str], things: str) -> None:
    units = [unit for unit, words in UNIT_WORDS.items() if mentions(" ".join(names), words)]
    if units:
        roles.set("length_unit", units[0], f"it is read from the names {listed(names)}")
    else:
        roles.set("length_unit", None, f"nothing says whether the {things} are in mi, km, m or ft")
