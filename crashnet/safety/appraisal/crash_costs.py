"""The cost of one crash in each of a model's count columns."""

from dataclasses import dataclass
from typing import Any

from crashnet.errors import CrashnetError, nearest, warn
from crashnet.models.model import Model
from crashnet.safety.costs import KABCO, NO_UNIT, letters_of, read_costs


@dataclass(frozen=True, eq=False)
class CrashCosts:
    """Either each level has a cost, or there is one `of_any` crash. Some types may have theirs."""

    of_levels: dict[str, float]
    of_any: float | None
    of_types: dict[str, float]
    unit: str | None


def crash_costs(model: Model, source: Any) -> CrashCosts:
    costs, roles, total = read_costs(source), model.roles, model.roles.count or "crashes"
    if costs.relative_to:
        raise CrashnetError("An appraisal needs costs in money, such as costs=fhwa2025.")
    columns = [total, *model.subtotals.names]
    keys = {column: costs.key_of(column) for column in columns}
    for key in costs.costs:
        if key not in keys.values() and key.casefold() not in KABCO:
            raise CrashnetError(f'costs: "{key}" is no count column. {nearest(key, columns)}')
    # A single letter is a level of severity, whatever a type is called.
    of_types = {name: costs.of(name) for name in roles.types if len(keys[name] or "") > 1}
    unit = None if costs.unit == NO_UNIT else costs.unit
    if roles.severity and (not keys[total] or any(keys[name] for name in roles.severity)):
        return CrashCosts({name: costs.of(name) for name in roles.severity}, None, of_types, unit)
    if keys[total] or (letters_of(total) in KABCO and costs.mix):
        return CrashCosts({}, costs.of(total), of_types, unit)
    of_any = costs.mixed(total, KABCO)
    if of_any is None:
        raise CrashnetError(
            "The model has no severity levels, so the costs need one figure for all crashes. Pass "
            f'costs=FILE.yaml with a line such as "{total}: 150000".'
        )
    warn(
        f'The model has no severity levels, so "{total}" is taken to hold crashes of every '
        "severity, most of them without injury. If it holds injury crashes alone, the benefits are "
        "far too low: pass your own costs=FILE.yaml."
    )
    return CrashCosts({}, of_any, of_types, unit)
