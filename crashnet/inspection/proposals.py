"""The usual crash types and road classes, told from the words that a column holds."""

from typing import NamedTuple

import pandas as pd

from crashnet.errors import listed
from crashnet.files import cells
from crashnet.inspection.guesses import Guesses
from crashnet.inspection.profile import ColumnProfile, mentions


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
        MODE, r"bicycl|(?<!motor)(?<!motor )(bike|cyclist)|pedal", r"bicycl|bike|pedal"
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
DENIED = r"^(no|non|not|without)\b|unknown$|^unk"
# Such a column is about a cause, a facility or the people hurt, and not about the crash's type.
NOT_THE_CRASH = (
    r"factor|cause|contrib|action|facilit|lane|signal|name|street|injur|kill|fatal|prior"
)
MOST_VALUES, FEWEST_CRASHES = 60, 10


def _values(profile: ColumnProfile, name: str) -> pd.Series:
    """Each one's rows. A column with many values has none."""
    rows = profile.known(name).value_counts()
    return rows.rename(cells.cell_text) if len(rows) <= MOST_VALUES else rows.head(0)


def _meant(profile: ColumnProfile, name: str, usual: Usual) -> pd.Series:
    rows = _values(profile, name)
    is_flag = all(text.casefold() in (*cells.FLAGS, "0", "1") for text in rows.index)
    if is_flag and usual.flag and mentions(name, usual.flag):
        return rows[[text == "1" or cells.FLAGS.get(text.casefold()) == 1 for text in rows.index]]
    is_named_so = mentions(name, usual.column)
    return rows[
        [is_named_so and mentions(v, usual.value) and not mentions(v, DENIED) for v in rows.index]
    ]


def class_columns(profile: ColumnProfile) -> list[str]:
    """Those with several values that name a class, and that most roads have."""
    found = {name: _meant(profile, name, USUAL[ROAD_CLASS]) for name in profile.values}
    return [name for name, rows in found.items() if len(rows) > 1 and 2 * rows.sum() > len(profile)]


def guess_types(profile: ColumnProfile, guesses: Guesses) -> None:
    """Each type takes the column that finds the most of it. No numeric code is guessed at."""
    names = [n for n in profile.frame if n in profile.values and not mentions(n, NOT_THE_CRASH)]
    types, shown = {}, []
    for kind in (kind for kind in USUAL if kind != ROAD_CLASS):
        found = {name: _meant(profile, name, USUAL[kind]) for name in names}
        name = max(found, key=lambda name: found[name].sum(), default=None)
        if name and FEWEST_CRASHES <= found[name].sum() < len(profile):
            types[kind] = {name: list(found[name].index)}
            values = listed((f'"{value}"' for value in found[name].index), 12)
            shown.append(f"\n  {kind}: {name} is {values} ({found[name].sum():,} rows)")
    doubt = "they are proposed from these values, and you may change or add any"
    guesses.set("crash_types", types, f"{doubt}:{''.join(shown)}" if types else None)
