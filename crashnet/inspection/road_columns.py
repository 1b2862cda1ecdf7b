"""The street, class and volume of a road layer, and the lines to leave out of it."""

import re

import numpy as np
import pandas as pd

from crashnet.errors import listed
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.inspection.proposals import class_columns
from crashnet.inspection.site_table import leaking_columns, volume_candidates
from crashnet.joins.by_coordinates.footways import FOOTWAY
from crashnet.joins.by_coordinates.street_names import KINDS
from crashnet.tables.roles import NAME_PATTERNS, PART_OF_VOLUME

STREET = (
    r"^((street|road|str?|rd|full|on|primary)[ _.]?)*(name|nam|nm)([ _]?(full|1))?$"
    r"|^(on[ _]?)?street$"
)
LIKE_A_STREET = r"name|street|label|road|route"
OTHER_STREET = (
    r"(^|[ _.])(from|to|f|t|l|r|begin|end)[ _.]|^(from|to)|cross|left|right|alt|old|former"
)
BLOCK = r" between | from .* to |&|\d+ block"
ROAD_CLASS = r"class|^highway$|^f_?system$|^road[ _]?(type|cat\w*)$|funct?|^(n?fc|mtfcc)$|hierarchy"
ROAD_CLASS += r"|cls$|^(st(reet)?|rd|rw|seg(ment)?)[ _]?(type|cat\w*)$|^fc[ _]?(code|desc)"
MOST_CLASSES = 40
NO_ROAD = re.compile(
    r"omit|exclude|proposed|planned|unbuilt|construction|abandoned|vacated", re.IGNORECASE
)
# A line without a volume could be neither trained on nor ranked.
NEARLY_ALL = 0.99


def guess_road_columns(profile: ColumnProfile) -> Guesses:
    guesses, leaks = Guesses(), leaking_columns(profile)
    by_values = class_columns(profile)
    streets = street_columns(profile, [*leaks, *by_values]) or profile.named(NAME_PATTERNS["route"])
    guesses.choose("street", [name for name in streets if name not in by_values])
    classes = [
        name
        for name in dict.fromkeys(by_values + profile.named(ROAD_CLASS))
        if name not in (*leaks, *guesses.roles)
        and 0 < _plain_values(profile, name).nunique() <= MOST_CLASSES
        and not _holds_suffixes(profile, name)
    ]
    classes.sort(key=lambda n: (not mentions(n, r"func|^(highway|f?class)$"), n not in by_values))
    is_by_values_alone = classes and not mentions(classes[0], ROAD_CLASS)
    values = listed(profile.known(classes[0]).unique()) if is_by_values_alone else None
    guesses.choose("road_class", classes, values and f"its values look like classes: {values}")
    is_road = _guess_filter(profile, guesses, classes)
    _guess_volume(profile, guesses, is_road)
    return guesses


def _plain_values(profile: ColumnProfile, name: str) -> pd.Series:
    """Without the lists that OSMnx writes."""
    texts = profile.known(name).astype(str)
    return texts[~texts.str.startswith("[")]


def _holds_suffixes(profile: ColumnProfile, name: str) -> bool:
    """Such as St, Ave and Trail, which are parts of names and not classes."""
    values = _plain_values(profile, name).str.casefold().str.strip(" .")
    return bool(values.isin([*KINDS, *KINDS.values()]).mean() > 0.5)


def street_columns(profile: ColumnProfile, excluded: list[str]) -> list[str]:
    """The likeliest first. Whole names, such as "Main St", tell more streets apart than "Main"."""
    kinds = rf"\b(?:{'|'.join([*KINDS, *KINDS.values()])})\b"
    doubts = {}
    for name in profile.values:
        names = pd.Series(profile.known(name).unique()[:2000]).astype(str)
        if name in (*excluded, *profile.numbers) or names.empty or mentions(name, OTHER_STREET):
            continue
        has_words = names.str.contains(r"\w\s+\w")
        is_whole = (has_words & names.str.contains(kinds, case=False)).mean() > 0.5
        is_named_so = name in profile.named(STREET)
        is_class = name in profile.named(ROAD_CLASS + "|type|surf|owner")
        is_varied = len(names) > min(MOST_CLASSES, len(profile) / 10)
        if is_named_so or (
            not is_class and (is_whole or (is_varied and name in profile.named(LIKE_A_STREET)))
        ):
            is_block = names.str.contains(BLOCK, case=False).mean() > 0.5
            doubts[name] = (is_block, not is_whole, not is_named_so, -len(profile.known(name)))
    return sorted(doubts, key=doubts.__getitem__)


def _guess_filter(profile: ColumnProfile, guesses: Guesses, classes: list[str]) -> np.ndarray:
    """Leaves out footways and roads that do not exist. Returns the rows that are left."""
    is_road = np.ones(len(profile), dtype=bool)
    if not classes:
        return is_road
    values = _plain_values(profile, classes[0]).unique()
    others = sorted(value for value in values if FOOTWAY.search(value) or NO_ROAD.search(value))
    if not others or len(others) == len(values):
        return is_road
    is_road = ~profile.values[classes[0]].isin(others).to_numpy()
    doubt = f"the {np.sum(~is_road):,} lines of {listed(others)} are taken for no roads"
    guesses.set("segment_filter", {classes[0]: [f"!={value}" for value in others]}, doubt)
    return is_road


def _guess_volume(profile: ColumnProfile, guesses: Guesses, is_road: np.ndarray) -> None:
    whole_traffic = [
        name for name in volume_candidates(profile, guesses) if not mentions(name, PART_OF_VOLUME)
    ]
    # One road layer serves every year, so the latest year that is no forecast goes first.
    names = [column for name in whole_traffic for column in profile.past_years_of(name)]
    filled = {name: np.mean(profile.numbers_in(name)[is_road] > 0) for name in names}
    if whole := [name for name in names if filled[name] >= NEARLY_ALL]:
        guesses.choose("volume", whole)
    elif names:
        doubt = (
            f'"{names[0]}" is left out: {1 - filled[names[0]]:.0%} of the lines lack it, and with '
            "it they could not be ranked"
        )
        guesses.set("volume", None, doubt)
