"""Names of columns within the ten letters that a shapefile allows."""

import re
import unicodedata
from collections.abc import Sequence

MOST_LETTERS = 10
SHORTER = {"crashes": "", "observed": "obs", "predicted": "pred", "expected": "exp"}
SHORTER |= {"critical": "crit", "average": "avg", "present": "now", "volume": "vol"}
SHORTER |= {"factors": "fac", "benefit": "ben", "share": "sh", "per": "", "year": "yr"}


def short_names(names: Sequence[str]) -> list[str]:
    """Distinct whatever their case. A name that fits stays as it is."""
    fitting = {name.casefold() for name in names if name == _short(name)}
    taken: dict[str, str] = {}
    for name in names:
        unique, number = _short(name), 1
        while unique.casefold() in taken or (unique != name and unique.casefold() in fitting):
            number += 1
            unique = f"{_short(name)[: MOST_LETTERS - len(str(number))]}{number}"
        taken[unique.casefold()] = unique
    return list(taken.values())


def _short(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall(r"[A-Za-z0-9]+", plain)
    if len("_".join(words)) > MOST_LETTERS:
        words = [short for word in words if (short := SHORTER.get(word, word))]
    return "_".join(words)[:MOST_LETTERS].rstrip("_") or "column"
