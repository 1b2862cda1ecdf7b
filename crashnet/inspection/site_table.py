"""The roles of a table of sites, guessed from names and checked against the values."""

from collections.abc import Collection

import numpy as np

from crashnet.errors import listed
from crashnet.files.points import coordinate_pairs
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.tables import checks
from crashnet.tables.leakage import AGREEING_SHARE, CRASH_WORDS
from crashnet.tables.roles import (
    AT_JUNCTIONS,
    CROSS_STREETS,
    LOCATION_FLAG,
    MAP_COLUMNS,
    NAME_PATTERNS,
    NETWORK_CONTEXT,
    PART_OF_VOLUME,
    SIMULATED_MARK,
    SITE,
    TRAFFIC_SHARE,
    VOLUME,
)

MOST_FACTOR_LEVELS = 100
# The most years that one row plausibly covers.
LONGEST_DURATION = 30
SECOND_ROAD = r"min(or)?([^a-z]|$)|cross|side|2$"
LENGTH = r"length|(^|[^a-z])(len|lng|lnt|miles|km)([^a-z]|$)|seglen"
OTHERS_LENGTH = r"parent|route|corridor|total|curve|lane|shape|bridge"
YEAR = r"^((crash|acc(ident)?|data|inv(entory)?|calendar)[ _]?)?(year|yr)$"
DURATION = (
    r"^((n|no|num|nbr|number)[ _.]?(of[ _]?)?)?(years|yrs)([ _]\w+)?$|duration|^(study.)?period$"
)
PLAIN_COUNT = r"^(total|tot|count|n|y|obs(erved)?)$"
NO_COUNT = r"date|year$|yr$|month|hour|time|day|sever|type|code|rate|flag|ind$|(^|[^a-z])(id|key)$"
SCORE = r"score|epdo|hot.?spot|(^|[^a-z])(hin|ksi|rank(ing)?|risk|priority|safety)([^a-z]|$)"
# Logs and products of the exposure, and the true mean of a simulated table.
DERIVED = (
    r"^(ln|log)[ _(]?(avg_?)?(a?adt|len|seg|traffic|vol)|vmt|driven|adtlane|^true_mean$|^avg_?aadt"
    r"|^context_log_route_length$"
)
NO_EXPOSURE = f"{DERIVED}|^{NETWORK_CONTEXT}|{CRASH_WORDS.pattern}"


def count_candidates(profile: ColumnProfile) -> list[str]:
    """Named like a count, whole, and no id. The largest total comes first."""
    names = profile.named(CRASH_WORDS.pattern, numbers=True)
    names += profile.named(PLAIN_COUNT, numbers=True)
    names = [
        name
        for name in names
        if profile.is_whole(name)
        and profile.known(name).median() >= 0
        and not (profile.is_serial(name) or profile.is_year(name))
        and not mentions(name.strip(), NO_COUNT)
    ]
    # Beside one column per year, their total would be a second count of the same crashes.
    return sorted(names, key=lambda name: (name not in profile.by_year, -profile.known(name).sum()))


def guess_position(profile: ColumnProfile, guesses: Guesses) -> None:
    routes = sorted(profile.named(NAME_PATTERNS["route"]), key=lambda name: name != "route_key")
    begins = profile.named(NAME_PATTERNS["begin"], numbers=True)
    begins = begins or profile.named(r"(^|[ _])mp$", numbers=True)
    ends = profile.named(NAME_PATTERNS["end"], numbers=True)
    if routes and begins and ends:
        guesses.choose("route", routes[:1] if routes[0] == "route_key" else routes)
        guesses.choose("begin", begins)
        guesses.choose("end", ends)


def guess_roles(profile: ColumnProfile, count: str | None) -> Guesses:
    """`count` is the user's own choice, if there is one."""
    guesses = Guesses()
    _guess_count(profile, guesses, count)
    guess_position(profile, guesses)
    if "begin" in guesses.keys and any(
        profile.values[guesses.keys[k]].isna().any() for k in ("begin", "end")
    ):
        for key in ("route", "begin", "end"):
            del guesses.keys[key]
    guess_length(profile, guesses)
    if length := guesses.keys.get("length"):
        guesses.set(
            "length_offset", checks.has_equal_lengths(profile.known(length).to_numpy(float))
        )
    _guess_volume(profile, guesses)
    _guess_site(profile, guesses)
    if guesses.keys.get("site") == ["site"] and set(MAP_COLUMNS.values()) <= set(profile.values):
        guesses.keys |= MAP_COLUMNS
    elif pairs := [
        pair for pair in coordinate_pairs(profile.frame) if not {*pair} & {*guesses.roles}
    ]:
        guesses.keys |= dict(zip("xy", pairs[0], strict=True))
    _guess_period(profile, guesses)
    guess_factors(profile, guesses)
    order = ("count", "volume", "length", "duration", "year", "site", "route", "begin", "end")
    guesses.keys = {key: guesses.keys[key] for key in order if key in guesses.keys} | guesses.keys
    return guesses


def guess_inputs(profile: ColumnProfile, guesses: Guesses, excluded: Collection[str]) -> None:
    """Adds the volume and the factors to roles that are known, leaving out some columns."""
    _guess_volume(profile, guesses)
    guess_factors(profile, guesses, excluded)


def leaking_columns(profile: ColumnProfile) -> list[str]:
    """Those of a road layer that are named like old crash counts, or scores made from them."""
    named_so = profile.named(f"{CRASH_WORDS.pattern}|{SCORE}")
    return [name for name in named_so if name != SIMULATED_MARK]


def _guess_count(profile: ColumnProfile, guesses: Guesses, given: str | None) -> None:
    candidates = [given] if given else count_candidates(profile)
    if not candidates:
        return
    first, doubt = candidates[0], None
    if not given and not CRASH_WORDS.search(first):
        doubt = "its name does not say what it counts"
    # A column that the first always matches or exceeds is a part of it, not a rival.
    alternatives = [
        name for name in candidates[1:] if (profile.values[name] > profile.values[first]).any()
    ]
    guesses.choose("count", [first, *alternatives], doubt)


def guess_length(profile: ColumnProfile, guesses: Guesses) -> None:
    taken = {*guesses.roles, *profile.named(NO_EXPOSURE)}
    names = [
        n
        for n in profile.named(LENGTH, numbers=True)
        if n not in taken and profile.known(n).median() > 0
    ]
    names.sort(key=lambda name: mentions(name, OTHERS_LENGTH))
    if "begin" not in guesses.keys:
        is_others = names and mentions(names[0], OTHERS_LENGTH)
        guesses.choose("length", names, "it may not be the segment's own" if is_others else None)
        return
    span = (
        (profile.values[guesses.keys["end"]] - profile.values[guesses.keys["begin"]])
        .abs()
        .to_numpy()
    )
    others = [
        name for name in profile.numbers if name not in taken and profile.known(name).nunique() > 5
    ]
    agreeing = [
        name
        for name in names + others
        if checks.share_agreeing(profile.values[name].to_numpy(float), span) >= AGREEING_SHARE
    ]
    if agreeing:
        guesses.set("length", agreeing[0])
    elif names:
        guesses.choose("length", names, "it is not end minus begin")
    else:
        guesses.set("length", None, "no column holds it; add one that is end minus begin")


def _named_like_volume(profile: ColumnProfile, guesses: Guesses) -> list[str]:
    taken = {*guesses.roles, *profile.named(NO_EXPOSURE)}
    return [name for name in profile.named(VOLUME, numbers=True) if name not in taken]


def volume_candidates(profile: ColumnProfile, guesses: Guesses) -> list[str]:
    """The whole traffic comes before any part of it."""
    names = [n for n in _named_like_volume(profile, guesses) if not profile.why_no_volume(n)]
    names.sort(
        key=lambda n: (
            mentions(n, PART_OF_VOLUME),
            -profile.known(n).median(),
        )
    )
    return names


def _guess_volume(profile: ColumnProfile, guesses: Guesses) -> None:
    names = volume_candidates(profile, guesses)
    if not names:
        refused = _named_like_volume(profile, guesses)
        reasons = listed(f"{name} {profile.why_no_volume(name)}" for name in refused)
        guesses.set("volume", None, reasons or "no column is named like daily traffic")
        return
    whole = [name for name in names[1:] if not mentions(name, PART_OF_VOLUME)]
    minor = [name for name in whole if mentions(name, SECOND_ROAD)]
    # The entering traffic holds the minor road's already.
    major = [n for n in (names[0], *whole) if n not in minor and not mentions(n, "enter|total")]
    if major and minor and "length" not in guesses.keys:
        guesses.set("volume", [major[0], minor[0]])
    else:
        guesses.set("volume", names[:1], f"it could also be {listed(whole, 4)}" if whole else None)


def _guess_site(profile: ColumnProfile, guesses: Guesses) -> None:
    """An id must leave no gaps, and tell the rows apart but for their years and months."""
    periods = profile.named(YEAR) + profile.named(r"^(month|quarter|week)$")
    rows_per_site = max(np.prod([profile.known(name).nunique() for name in periods]), 1)
    names = [
        name
        for name in profile.named(SITE)
        if name not in guesses.roles and profile.values[name].notna().all()
    ]
    sizes = {name: profile.values[name].value_counts().max() for name in names}
    fitting = sorted(
        (name for name in names if sizes[name] <= rows_per_site), key=lambda n: -sizes[n]
    )
    has_position = "begin" in guesses.keys
    if fitting and (sizes[fitting[0]] > 1 or rows_per_site == 1 or not has_position):
        guesses.set("site", fitting[:1])
    elif not has_position and (
        loose := [n for n in names if profile.known(n).nunique() > len(profile) / 50]
    ):
        guesses.set("site", loose[:1], "it repeats, and no year column says why")


def _guess_period(profile: ColumnProfile, guesses: Guesses) -> None:
    def plausible(name: str) -> bool:
        values = profile.values[name]
        return name not in guesses.roles and bool(
            values.between(0, LONGEST_DURATION, "right").all()
        )

    site = guesses.keys.get("site", [None])[0]
    repeats = site is not None and profile.values[site].duplicated().any()
    years = [name for name in profile.named(YEAR) if profile.values[name].notna().all()]
    guesses.choose("duration", [n for n in profile.named(DURATION, numbers=True) if plausible(n)])
    if guesses.keys.get("count") in profile.by_year:
        return
    short = [name for name in years if name in profile.numbers and plausible(name)]
    if short and not repeats and "duration" not in guesses.keys:
        guesses.set(
            "duration", short[0], "its small numbers are taken for the years that a row covers"
        )
    else:
        guesses.choose("year", [name for name in years if profile.is_year(name) or name in short])
    for part, share in (("month", 12), ("quarter", 4)):
        if (
            "year" in guesses.keys
            and repeats
            and profile.named(f"^{part}$")
            and "duration" not in guesses.keys
        ):
            guesses.set("duration", f"1/{share}", f"each row is taken for one {part}")
    if not {"year", "duration"} & set(guesses.keys):
        guesses.set(
            "duration", None, "nothing says what period a row covers; if not one year, set it"
        )


def guess_factors(profile: ColumnProfile, guesses: Guesses, excluded: Collection[str] = ()) -> None:
    """The columns left over, but no ids, positions, dates or other forms of the exposure."""
    taken = {*guesses.roles, *profile.named(f"{SITE}|{DERIVED}|date|^geom|wkt")}
    taken |= {
        *excluded,
        *CROSS_STREETS,
        AT_JUNCTIONS,
        LOCATION_FLAG,
        TRAFFIC_SHARE,
        *MAP_COLUMNS.values(),
    }
    taken |= {name for pattern in NAME_PATTERNS.values() for name in profile.named(pattern)}
    taken |= {name for pair in coordinate_pairs(profile.frame) for name in pair}
    taken |= {name for name in profile.named(VOLUME, numbers=True) if profile.is_year(name)}
    if "length" in guesses.keys:
        taken |= set(profile.named(r"parent|^shape[ _]?(len|area)"))
    numeric, categorical, numbers = [], [], set(profile.numbers)
    for name in profile.values:
        levels = profile.known(name).nunique()
        if name in taken or levels <= 1:
            continue
        if name in numbers:
            numeric.append(name)
        elif levels <= MOST_FACTOR_LEVELS and not checks.many_levels(name, levels, len(profile)):
            categorical.append(name)
    codes = [name for name in numeric if mentions(name, r"type?$|code|class|cls|county|district")]
    guesses.set(
        "numeric",
        numeric,
        f"{listed(codes)} may be codes, which belong in data.categorical" if codes else None,
    )
    guesses.set("categorical", categorical)
