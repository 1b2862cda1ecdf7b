"""The units of factors: the conversion between two tables, and the signs that one is needed."""

from collections.abc import Mapping
from itertools import combinations
from typing import Annotated, Any, TypeAlias

import numpy as np

from crashnet.errors import CrashnetError, nearest, warn
from crashnet.files.cells import header_key
from crashnet.files.decimals import parse_number
from crashnet.settings import Kind, Parsed, Positive


def _number_if_one(unit: Any, key: str) -> Any:
    """The command line gives every value of a mapping as text."""
    return (parse_number(unit, ".") or unit) if isinstance(unit, str) else unit


Unit: TypeAlias = Annotated[Positive | str, Parsed(_number_if_one), Kind.MAPPING]
Units = Mapping[str, float | str]
LENGTHS = {"mi": 1609.344, "km": 1000.0, "m": 1.0, "ft": 0.3048, "cm": 0.01, "in": 0.0254}
SPEEDS = {"mph": 1.609344, "km/h": 1.0}
# Regions differ, but seldom by as much as feet do from metres. Kilometres from miles is a usual
# difference for a number of lanes, so it counts only for numbers as large as speeds.
FAR_APART, LIKE_KILOMETRES, LEAST_SPEED = 2.4, (1.4, 1.85), 20
# Volume and length truly differ a great deal between regions.
EXPOSURE_FAR_APART = 100
EXPOSURE_REMEDY = "Check length_unit, and that a volume is in vehicles a day."
REMEDY = (
    "In units, give each table's unit ({known}), or the number by which to multiply the column. "
    "{{{column}: 1}} says that the units are the same."
)


def require_known_units(units: Units, numeric: tuple[str, ...]) -> None:
    for column, unit in units.items():
        if header_key(column) not in map(header_key, numeric):
            raise CrashnetError(
                f'units has "{column}", which is not among the numeric factors. '
                f"{nearest(column, numeric)}"
            )
        if isinstance(unit, str) and unit not in LENGTHS | SPEEDS:
            raise CrashnetError(
                f'The unit of "{column}" must be a number or one of {", ".join(LENGTHS | SPEEDS)}, '
                f'not "{unit}".'
            )


def unit_of(column: str, units: Units) -> float | str | None:
    return next((u for name, u in units.items() if header_key(name) == header_key(column)), None)


def conversion(column: str, source: Units, target: Units) -> float:
    """What takes a column from its `source` unit to its `target` unit. A number in place of a unit
    is the factor to the unit that the tables share."""
    old, new = unit_of(column, source), unit_of(column, target)
    if not isinstance(old, str):
        return 1.0 if old is None else old / (new if isinstance(new, int | float) else 1.0)
    for sizes in (LENGTHS, SPEEDS):
        if old in sizes and new in sizes:
            return sizes[old] / sizes[str(new)]
    other = new if isinstance(new, str) else "a unit that was never named"
    raise CrashnetError(
        f'"{column}" cannot be converted from {old} to {other}. In units, give the factor by which '
        "to multiply it."
    )


def warn_of_other_units(column: str, values: Mapping[str, np.ndarray], is_exposure: bool) -> None:
    """`values` are the column's at each table's sites, or just their median."""
    sizes = {name: np.abs(each[np.isfinite(each) & (each != 0)]) for name, each in values.items()}
    typical = {name: np.median(each) for name, each in sizes.items() if (each != 1).any()}
    for small, large in combinations(sorted(typical, key=typical.__getitem__), 2):
        ratio = typical[large] / typical[small]
        chance = np.sqrt(sum(np.log(sizes[n]).var() / len(sizes[n]) for n in (small, large)))
        is_speed = typical[small] >= LEAST_SPEED and LIKE_KILOMETRES[0] < ratio < LIKE_KILOMETRES[1]
        is_apart = ratio > EXPOSURE_FAR_APART if is_exposure else ratio > FAR_APART or is_speed
        if is_apart and np.log(ratio) > 4 * chance:
            known = ", ".join(SPEEDS if is_speed else LENGTHS)
            remedy = EXPOSURE_REMEDY if is_exposure else REMEDY.format(known=known, column=column)
            warn(
                f'"{column}" may be in different units: it is typically {typical[large]:.4g} in '
                f"{large} and {typical[small]:.4g} in {small}. {remedy}"
            )
            return
