"""Crash lists and inventories, which have to be joined before anything can be trained."""

from typing import Literal

from crashnet.inspection.crash_lists import guess_crash_columns
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.inspection.site_table import YEAR, count_candidates, guess_position
from crashnet.joins.crash_ids import ID_NAME
from crashnet.tables.roles import NAME_PATTERNS

Kind = Literal["sites", "crash list", "inventory"]
SEVERITY = r"sever|^sev$|kabco|injury.?(level|class|type)"
# Columns that count something in each crash, and so do not make a table one of sites.
OF_ONE_CRASH = r"fatal|injur|kill|veh|person|kabco"


def kind_of(profile: ColumnProfile) -> Kind:
    counts, position = count_candidates(profile), Guesses()
    guess_position(profile, position)
    has_ids = bool(profile.named(ID_NAME.pattern))
    has_place = bool(profile.named(NAME_PATTERNS["milepost"]) and not position.keys)
    is_dated = bool(profile.named(r"date|" + YEAR))
    signs = has_ids + has_place + bool(profile.named(SEVERITY)) + bool(profile.named("date"))
    if any(not mentions(name, OF_ONE_CRASH) for name in counts):
        return "sites"
    if has_ids or (signs >= 2 and not position.keys) or (has_place and is_dated and not counts):
        return "crash list"
    if counts:
        return "sites"
    if position.keys:
        return "inventory"
    return "crash list" if has_place and profile.named(NAME_PATTERNS["route"]) else "sites"


def has_stretches(profile: ColumnProfile) -> bool:
    """Whether its rows may be segments: it has columns for a begin and an end."""
    position = Guesses()
    guess_position(profile, position)
    return bool(position.keys) or all(profile.named(NAME_PATTERNS[key]) for key in ("begin", "end"))


def guess_inventory(profile: ColumnProfile) -> Guesses:
    guesses = Guesses()
    guess_position(profile, guesses)
    guesses.choose("year", [name for name in profile.named(YEAR) if profile.is_year(name)])
    # Where mileposts start again in each county, a route is known by both.
    keys = [guesses.keys[key] for key in ("route", "begin", "year") if key in guesses.keys]
    counties = profile.named(r"^(county|cnty|district)")
    if counties and profile.frame.duplicated(keys).any():
        doubt = "its mileposts repeat, so the county is taken to be part of it"
        guesses.set("route", [counties[0], guesses.keys["route"]], doubt)
    return guesses


def guess_crash_list(profile: ColumnProfile) -> Guesses:
    """By names alone, since there are no roads to try them on."""
    guesses = Guesses()
    if guesses.choose("milepost", profile.named(NAME_PATTERNS["milepost"], numbers=True)):
        guesses.choose("crash_route", profile.named(NAME_PATTERNS["route"]))
    others = guess_crash_columns(profile)
    return Guesses(guesses.keys | others.keys, guesses.doubts | others.doubts)
