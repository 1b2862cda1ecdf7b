"""The cost of one crash in each of a model's count columns."""

from dataclasses import dataclass
from typing import Any

from crashnet.errors import CrashnetError, nearest, warn
from crashnet.safety.costs import Costs, read_costs
from crashnet.tables.kabco import KABCO, is_letters, level_name
from crashnet.tables.roles import Roles, named


@dataclass(frozen=True, eq=False)
class CrashCosts:
    """Either each level has a cost, or there is one `of_any` crash. Some types may have theirs."""

    of_levels: dict[str, float]
    of_any: float | None
    of_types: dict[str, float]
    unit: str | None
    price_year: int | None


def crash_costs(roles: Roles, source: Any) -> CrashCosts:
    costs, total = read_costs(source), roles.count or "crashes"
    if costs.relative_to:
        raise CrashnetError("An appraisal needs costs in money, such as costs=fhwa2025.")
    columns, of_severity = named(total, *roles.count_columns), costs.letters_of_entries(roles)
    keys = {column: costs.key_of(column) for column in columns}
    for key in costs.costs:
        # A level in words is no typing error, unless another entry has its letters.
        rivals = (letters for other, letters in of_severity.items() if other != key)
        is_level = key in of_severity and (
            is_letters(level_name(key)) or not set(of_severity[key]) & set("".join(rivals))
        )
        if not (key in keys.values() or is_level):
            raise CrashnetError(f'costs: "{key}" is no count column. {nearest(key, columns)}')
    own = {name: costs.own_cost(name, roles) for name in roles.types}
    of_types = {name: cost for name, cost in own.items() if cost is not None}
    prices_levels = of_severity or any(keys[name] for name in roles.severity)
    of_levels, of_any = {}, None
    if roles.severity and (prices_levels or not keys[total]):
        of_levels = {name: costs.of(name, roles) for name in roles.severity}
    else:
        of_any = _of_any_crash(costs, total, roles)
    return CrashCosts(of_levels, of_any, of_types, costs.currency, costs.price_year)


def _of_any_crash(costs: Costs, total: str, roles: Roles) -> float:
    if costs.key_of(total) or roles.letters(total):
        return costs.of(total, roles)
    cost = costs.of_letters(KABCO, total, roles)
    if cost is None:
        raise CrashnetError(
            "The model has no severity levels, so the costs need one figure for all crashes. Pass "
            f'costs=FILE.yaml with a line such as "{total}: 150000".'
        )
    warn(
        f'The model has no severity levels, so "{total}" is taken to hold crashes of every '
        "severity, most of them without injury. If it holds injury crashes alone, the benefits are "
        f'far too low: add "data.kabco={{{total}:kabc}}", or pass your own costs=FILE.yaml.'
    )
    return cost
