"""Whether a crash report's "N Main St" is the roads' "North Main Street"."""

import difflib
import re
from functools import lru_cache

import numpy as np
import pandas as pd

KINDS = {"street": "st", "avenue": "ave", "av": "ave", "road": "rd", "boulevard": "blvd"}
KINDS |= {"drive": "dr", "lane": "ln", "court": "ct", "place": "pl", "highway": "hwy"}
KINDS |= {"parkway": "pkwy", "circle": "cir", "terrace": "ter", "trail": "trl", "way": "wy"}
SIDES = {"north": "n", "south": "s", "east": "e", "west": "w"}
SIDES |= {"northeast": "ne", "northwest": "nw", "southeast": "se", "southwest": "sw"}
# "Interstate 5", "I-5 NB" and "I5" are one road, as are "US Highway 20" and "US20".
SPELLINGS = (
    (r"\binterstate\b", "i"),
    (r"\bstate (route|road|highway|hwy)\b", "sr"),
    (r"\b(i|ih|us|sr)[ -]?0*(?=\d)", r"\1 "),
    (r"\b([nsew]b|(north|south|east|west)bound)\b", ""),
)
# Words that make another road of a road's name, and what reports write where they know none.
BESIDE = {"service", "svrd", "frontage", "ramp", "access", "alley"}
HIGHWAYS = {"fwy", "freeway", "expy", "expwy", "expressway", "byp", "bypass", "tpke", "turnpike"}
HIGHWAYS |= {"tollway", "motorway", "i", "ih", "us", "sr"}
NO_NAME = re.compile(r"^(unk\w*|not \w+|none|other|unnamed.*|no name)$")
ALIKE = 0.75
# A column names streets if it agrees with the nearest road in this share of the rows.
NAMES_AGREE = 0.25


@lru_cache(maxsize=100_000)
def _parts(name: str) -> tuple[str, str, str]:
    """The name proper, its kind and its side, each in one spelling."""
    spelled = name.casefold().replace(".", "")
    for pattern, replacement in SPELLINGS:
        spelled = re.sub(pattern, replacement, spelled)
    words = [KINDS.get(w) or SIDES.get(w) or w for w in re.findall(r"\w+", spelled)]
    kinds = [word for word in words if word in KINDS.values()]
    sides = [word for word in words if word in SIDES.values()]
    proper = [word for word in words if word not in (*kinds, *sides)]
    if not proper:  # Such as "E Street".
        proper, sides = sides[:1] or kinds, sides[1:]
    return " ".join(proper), " ".join(kinds), " ".join(sides)


def name_codes(*columns: pd.Categorical) -> list[np.ndarray]:
    """For each column, (rows, 3) numbers that are equal where those parts are; 0 for a blank."""
    numbers = {"": 0}
    coded = []
    for labels in columns:
        codes = [
            [numbers.setdefault(part, len(numbers)) for part in _parts(n)]
            for n in labels.categories
        ]
        coded.append(np.array(codes, dtype=np.int32).reshape(-1, 3)[labels.codes])
    return coded


def names_agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The names proper are equal, and kind and side too wherever both have one."""
    is_open = (first == 0) | (second == 0)
    is_equal = first == second
    return is_equal[:, 0] & ~is_open[:, 0] & (is_equal | is_open)[:, 1:].all(axis=1)


def may_be_one(reported: str, mapped: str) -> bool:
    """Loosely: "100 Blk Main" or "Mian St" may be Main Street, and any name an unnamed road."""
    (first, first_kind, _), (second, second_kind, _) = _parts(reported), _parts(mapped)
    words = set(first.split()), set(second.split())
    if not second or NO_NAME.search(first):
        return True
    if (words[0] ^ words[1]) & BESIDE:
        return False
    # Katy Freeway is not Katy Road, nor Lake Shore Drive Lake Street.
    kinds = [
        "hwy" if each & HIGHWAYS else kind
        for each, kind in zip(words, (first_kind, second_kind), strict=True)
    ]
    if all(kinds) and first != second and not set(kinds[0].split()) & set(kinds[1].split()):
        return False
    is_misspelled = re.findall(r"\d+", first) == re.findall(r"\d+", second) and (
        difflib.SequenceMatcher(None, first, second).ratio() >= ALIKE
    )
    return words[0] <= words[1] or words[1] <= words[0] or is_misspelled
