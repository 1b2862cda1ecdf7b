"""Crash lists and inventories, which have to be joined before anything can be trained."""

import re
from typing import Literal

from crashnet.data.inspection.guesses import YEAR, count_candidates, guess_position
from crashnet.data.inspection.survey import Guesses, Survey
from crashnet.data.roads.crash_ids import ID_NAME
from crashnet.data.roads.dates import years_of
from crashnet.data.roles import NAME_PATTERNS
from crashnet.errors import CrashnetError

Kind = Literal["sites", "crash list", "inventory"]
SEVERITY = r"sever|^sev$|kabco|injury.?(level|class|type)"
# Columns that count something in each crash, and so do not make a table one of sites.
OF_ONE_CRASH = r"fatal|injur|kill|veh|person|kabco"


def kind_of(survey: Survey) -> Kind:
    counts, position = count_candidates(survey), Guesses()
    guess_position(survey, position)
    has_ids = bool(survey.named(ID_NAME.pattern))
    has_place = bool(survey.named(NAME_PATTERNS["milepost"]) and not position.keys)
    is_dated = bool(survey.named(r"date|" + YEAR))
    signs = has_ids + has_place + bool(survey.named(SEVERITY)) + bool(survey.named("date"))
    if any(not re.search(OF_ONE_CRASH, name, re.IGNORECASE) for name in counts):
        return "sites"
    if has_ids or (signs >= 2 and not position.keys) or (has_place and is_dated and not counts):
        return "crash list"
    if counts:
        return "sites"
    if position.keys:
        return "inventory"
    return "crash list" if has_place and survey.named(NAME_PATTERNS["route"]) else "sites"


def guess_inventory(survey: Survey) -> Guesses:
    guesses = Guesses()
    guess_position(survey, guesses)
    guesses.choose("year", [name for name in survey.named(YEAR) if survey.is_year(name)])
    # Where mileposts start again in each county, a route is known by both.
    keys = [guesses.keys[key] for key in ("route", "begin", "year") if key in guesses.keys]
    counties = survey.named(r"^(county|cnty|district)")
    if counties and survey.frame.duplicated(keys).any():
        doubt = "its mileposts repeat, so the county is taken to be part of it"
        guesses.set("route", [counties[0], guesses.keys["route"]], doubt)
    return guesses


def guess_crash_list(survey: Survey, inventory: Survey | None, routes: list[str]) -> Guesses:
    """`routes` are the inventory's columns; the crash list's are those that hold their values."""
    guesses = Guesses()
    if inventory is None:
        guesses.choose("crash_route", survey.named(NAME_PATTERNS["route"]))
    else:
        guesses.set("crash_route", [_sharing_values(survey, inventory, name) for name in routes])
    guesses.choose("milepost", survey.named(NAME_PATTERNS["milepost"], numbers=True))
    dates = [
        name for name in survey.named(YEAR) + survey.named("date") if _holds_years(survey, name)
    ]
    guesses.set("crash_year", next(iter(dates), None))
    guesses.choose("crash_id", survey.named(ID_NAME.pattern))
    severities = survey.named(SEVERITY)
    guesses.choose("severity", [name for name in severities if survey.known(name).nunique() <= 12])
    return guesses


def _sharing_values(crashes: Survey, inventory: Survey, column: str) -> str:
    routes = set(inventory.known(column).astype(str).str.casefold())
    like_routes = crashes.named(NAME_PATTERNS["route"])

    def merit(name: str) -> tuple[bool, int, bool]:
        shared = routes & set(map(str.casefold, crashes.known(name).drop_duplicates().astype(str)))
        return name.casefold() == column.casefold(), len(shared), name in like_routes

    return max(crashes.values, key=merit)


def _holds_years(survey: Survey, name: str) -> bool:
    try:
        return name in survey.frame and bool(years_of(survey.frame, name).any())
    except CrashnetError:
        return False
