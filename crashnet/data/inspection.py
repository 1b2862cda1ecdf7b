"""A first look at a file: what its columns hold, and which roles they might play."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from crashnet.data import cells, checks
from crashnet.data.files.layout import split_year
from crashnet.data.files.reading import typed
from crashnet.data.roles import Roles
from crashnet.data.sets.sources import prepare_frame
from crashnet.errors import CrashnetError, listed
from crashnet.settings import build

MOST_FACTOR_LEVELS = 100
NAMES = {
    "volume": r"aadt|(^|[^a-z])adt([^a-z]|$)|volume|traffic|^m(aj|in)or$",
    "length": r"length|(^|[^a-z])(len|lng|lnt|miles|km)([^a-z]|$)|seglen",
    "year": r"^(year|yr|accyr|crash_?year)$",
    "duration": r"^(years|duration|n_?years|period)$",
    "site": r"(^|[^a-z])id$|^(site|segment|section|intersection)(_?(id|no|number))?$",
    "route": r"^(route|corridor|road|highway|rte|road_inv|rd_inv)(_?(id|no|nbr))?$",
    "begin": r"^(beg|start|from)|(^|[^a-z])(bmp|mp)$",
    "end": r"^(end|to)([^a-z]|mp|$)|endmp|^emp$",
}
# Logs and products of the exposure, and the true mean of a simulated table.
DERIVED = re.compile(
    r"^(ln|log)_?(avg_?)?(a?adt|len|seg)|vmt|driven|adtlane|^true_mean$|^avg_?aadt", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Inspection:
    columns: pd.DataFrame
    roles: dict[str, Any]
    concerns: list[str]


def inspect(frame: pd.DataFrame) -> Inspection:
    origin = cells.origin_of(frame)
    names = [
        name for name in frame.columns if name.strip() and list(frame.columns).count(name) == 1
    ]
    values = pd.DataFrame({name: typed(frame[name], origin) for name in names}, index=frame.index)
    by_year = _stems(names)
    for stem, columns in by_year.items():
        values = values.drop(columns=columns).assign(**{stem: values[columns[-1]]})
    roles = _named_roles(values)
    if roles.get("count") in by_year:
        roles.pop("year", None)
    concerns = _add_factors(roles, values, frame)
    role_of = {
        n: role for role, own in roles.items() for n in (own if isinstance(own, list) else [own])
    }
    rows = [
        {"column": name, "role": role_of.get(name, "")} | _summary(values[name])
        for name in values.columns
    ]
    return Inspection(
        pd.DataFrame(rows), {role: own for role, own in roles.items() if own}, concerns
    )


def _stems(names: list[str]) -> dict[str, list[str]]:
    """Columns that come once per year, under the name that they share."""
    stems: dict[str, list[str]] = {}
    for name in names:
        if split_year(name):
            stems.setdefault(re.sub(r"^\d{4}[\s_.-]*|[\s_.(-]*\d+\)?$", "", name), []).append(name)
    return {
        stem: columns for stem, columns in stems.items() if len(columns) > 1 and stem not in names
    }


def _is_number(values: pd.Series) -> bool:
    return values.dtype.kind in "iufb" and bool(values.notna().any())


def _summary(values: pd.Series) -> dict[str, Any]:
    known = values.dropna()
    held = (
        f"{known.min():g} to {known.max():g}" if _is_number(values) else listed(known.unique(), 3)
    )
    kind = "number" if _is_number(values) else "text"
    return {
        "type": kind,
        "distinct": known.nunique(),
        "missing": len(values) - len(known),
        "values": held[:60],
    }


def _named_roles(values: pd.DataFrame) -> dict[str, Any]:
    usable = [name for name in values.columns if not DERIVED.search(name)]
    numbers = [name for name in usable if _is_number(values[name])]
    found = {
        role: [
            n
            for n in (usable if role in ("site", "route") else numbers)
            if re.search(pattern, n, re.IGNORECASE)
        ]
        for role, pattern in NAMES.items()
    }
    counts = [
        n for n in numbers if checks.CRASH_WORDS.search(n) and (values[n].dropna() % 1 == 0).all()
    ]
    counts = [
        n for n in counts if not re.search(NAMES["year"] + "|" + NAMES["site"], n, re.IGNORECASE)
    ]
    if found["year"] and values[found["year"][0]].max() < 100:
        found["duration"], found["year"] = found["year"], []
    lengths = [name for name in found["length"] if not checks.CRASH_WORDS.search(name)]
    roles: dict[str, Any] = {
        "count": max(
            counts, key=lambda n: (not n.lower().startswith("tot_"), values[n].sum()), default=None
        ),
        "volume": found["volume"][: 1 if lengths else 2],
        "length": next(iter(lengths), None),
        **{role: next(iter(found[role]), None) for role in ("duration", "year")},
    }
    keys = [roles["year"]] if roles["year"] else []
    roles["site"] = [
        n
        for n in found["site"]
        if values[n].notna().all() and values[n].nunique() > len(values) / 50
    ][:1]
    position = {role: found[role][0] for role in ("route", "begin", "end") if found[role]}
    if len(position) == 3 and values[[position["begin"], position["end"]]].notna().all(axis=None):
        roles |= position
        if roles["site"] and values.duplicated([*roles["site"], *keys]).any():
            roles["site"] = []
    return roles


def _add_factors(roles: dict[str, Any], values: pd.DataFrame, frame: pd.DataFrame) -> list[str]:
    """Makes factors of the columns left over, but not of ids or leaks. Returns the concerns."""
    taken = {n for own in roles.values() for n in (own if isinstance(own, list) else [own])}
    roles["numeric"], roles["categorical"], concerns = [], [], []
    for name in (name for name in values.columns if name not in taken):
        levels = values[name].nunique()
        is_key = any(
            re.search(NAMES[role], name, re.IGNORECASE)
            for role in ("site", "route", "begin", "end")
        )
        if not _is_number(values[name]) and (many := checks.many_levels(name, levels, len(values))):
            concerns.append(many)
        elif levels > 1 and not is_key and not DERIVED.search(name):
            if _is_number(values[name]):
                roles["numeric"].append(name)
            elif levels <= MOST_FACTOR_LEVELS:
                roles["categorical"].append(name)
    if not roles["count"]:
        found = (
            checks.sentinel(name, values[name].to_numpy(dtype=float)) for name in roles["numeric"]
        )
        return [
            *concerns,
            *filter(None, found),
            "No column is named like a crash count: set data.count.",
        ]
    try:
        table = prepare_frame(frame, build(Roles, roles))[1]
    except CrashnetError as error:
        return [*concerns, str(error)]
    table = table.take((table.missing_exposure() == "") & ~np.isnan(table.counts))
    concerns += checks.concerns(table) if len(table) else []
    sample = table.sample(checks.SAMPLE_ROWS)
    for role in ("numeric", "categorical") if len(table) else ():
        roles[role] = [name for name in roles[role] if not checks.leak(sample, name)]
    return concerns
