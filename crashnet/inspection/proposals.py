"""The usual crash types and road classes, told from the words that a column holds."""

import re
from typing import NamedTuple

import pandas as pd

from crashnet.errors import listed
from crashnet.files import cells
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions
from crashnet.joins.filters import EITHER


class Usual(NamedTuple):
    """Patterns of the column's name, of the values that are meant, and of the name of a column of
    yes and no."""

    column: str
    value: str
    flag: str | None = None


MANNER = r"manner|type|typ$|event|coll|crash|acc|impact|descr|config"
MODE = rf"{MANNER}|mode|user|person|unit|involv|party|veh|with"
ROAD_CLASS = "road_class"
USUAL = {
    "walking": Usual(
        MODE, r"pedestrian|^peds?$|^walk(ing)?$|on foot", r"ped(estrian|s?([^a-z]|$))"
    ),
    "cycling": Usual(
        MODE,
        r"bicycl|(?<!motor)(?<!motor )(bike|cyclist)|pedal",
        r"bicycl|bike|pedal|(?<!motor)cyclist",
    ),
    "dark": Usual(r"light|lgt|illum|dark", r"dark|night", r"dark|night"),
    "wet": Usual(r"surf|road.?cond|rd.?cond|pave", r"^wet|water", r"wet"),
    "rear_end": Usual(MANNER, r"rear.?end|front.?to.?rear"),
    "angle": Usual(MANNER, r"angle|broadside|t.?bone|front.?to.?side"),
    "head_on": Usual(MANNER, r"head.?on|front.?to.?front"),
    "sideswipe": Usual(MANNER, r"side.?swipe"),
    "run_off_road": Usual(MANNER, r"(?<!non.)fixed.?obj|r[au]n.?off|overturn|roll.?over|departure"),
    ROAD_CLASS: Usual(
        r"^(?!.*(owner|juris|maint|zon|land))",
        r"arterial|collector|local|residential|freeway|interstate|expressway|motorway|trunk"
        r"|primary|secondary|tertiary|thoroughfare|distributor|major|minor",
    ),
}
DENIED = r"^(no|non|not|without)\b|^unk|dirt|mini"
# Such a column is about a cause or a facility, and not about the crash's type.
NOT_THE_CRASH = r"factor|cause|contrib|action|facilit|lane|signal|name|street|prior"
HURT = r"inj|kill|fatal|death"
MOST_VALUES, FEWEST_CRASHES = 60, 10


def _values(profile: ColumnProfile, name: str) -> pd.Series:
    """Each one's rows. A column with many values has none."""
    rows = profile.known(name).value_counts()
    return rows.rename(cells.cell_text) if len(rows) <= MOST_VALUES else rows.head(0)


def _meant(name: str, rows: pd.Series, usual: Usual) -> pd.Series:
    is_flag = all(text.casefold() in (*cells.FLAGS, "0", "1") for text in rows.index)
    if is_flag and usual.flag and mentions(name, usual.flag):
        return rows[[text == "1" or cells.FLAGS.get(text.casefold()) == 1 for text in rows.index]]
    is_named_so = mentions(name, usual.column)
    return rows[
        [is_named_so and mentions(v, usual.value) and not mentions(v, DENIED) for v in rows.index]
    ]


def class_columns(profile: ColumnProfile) -> list[str]:
    """Those with several values that name a class, and that most roads have."""
    found = {n: _meant(n, _values(profile, n), USUAL[ROAD_CLASS]) for n in profile.values}
    return [name for name, rows in found.items() if len(rows) > 1 and 2 * rows.sum() > len(profile)]


def guess_types(profile: ColumnProfile, guesses: Guesses) -> None:
    """No numeric code is guessed at."""
    names = [n for n in profile.frame if n in profile.values and not mentions(n, NOT_THE_CRASH)]
    values = {name: _values(profile, name) for name in names if not mentions(name, HURT)}
    types, shown = {}, []
    for kind in (kind for kind in USUAL if kind != ROAD_CLASS):
        usual = USUAL[kind]
        found = _by_words(values, len(profile), usual) or _by_people(profile, names, usual)
        if found:
            types[kind] = {EITHER.join(found.columns): found.values}
            shown.append(f"\n  {kind}: {' or '.join(found.columns)} {found.words}")
    doubt = "they are proposed from these values, and you may change or add any"
    guesses.set("crash_types", types, f"{doubt}:{''.join(shown)}" if types else None)


class Proposal(NamedTuple):
    columns: list[str]
    values: list[str]
    words: str


def _by_words(of_columns: dict[str, pd.Series], crashes: int, usual: Usual) -> Proposal | None:
    """The column that finds the most, with those that differ from it only in a number."""
    found = {name: _meant(name, rows, usual) for name, rows in of_columns.items()}
    best = max(found, key=lambda name: found[name].sum(), default=None)
    if not (best and FEWEST_CRASHES <= found[best].sum() < crashes):
        return None
    columns = [
        n for n in found if re.sub(r"\d+", "", n) == re.sub(r"\d+", "", best) and len(found[n])
    ]
    rows = pd.concat([found[name] for name in columns]).groupby(level=0, sort=False).sum()
    values = listed((f'"{value}"' for value in rows.index), 12)
    return Proposal(columns, list(rows.index), f"is {values} ({rows.sum():,} rows)")


def _by_people(profile: ColumnProfile, names: list[str], usual: Usual) -> Proposal | None:
    """From counts such as those of the pedestrians injured and of the pedestrians killed."""
    columns = [
        n
        for n in profile.named(HURT, numbers=True)
        if n in names and usual.flag and mentions(n, usual.flag)
    ]
    count = pd.DataFrame({name: profile.values[name] > 0 for name in columns}).any(axis=1).sum()
    if count < FEWEST_CRASHES:
        return None
    doubt = "That misses those with nobody hurt, so the type will look more severe than it is"
    return Proposal(columns, [">0"], f"is above 0 ({count:,} rows). {doubt}")
