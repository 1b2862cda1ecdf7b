"""A published safety performance function: given by its coefficients, never fitted."""

from dataclasses import dataclass

import numpy as np

from crashnet.errors import CrashnetError
from crashnet.files.cells import text_key
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Graph, layer
from crashnet.models.regression.settings import Published
from crashnet.models.settings import NamedFit
from crashnet.tables.encoder import Column, Encoder, Feature
from crashnet.tables.roles import METRES, Roles
from crashnet.tables.table import Table


def fit(settings: Published, table: Table, options: NamedFit) -> GraphModel:
    return published_model(settings, table.roles)


# What a workbook shows as the volume before the user types one.
TYPICAL_VOLUME = 5000.0


@dataclass(frozen=True)
class Input:
    """One column of the SPF, with the coefficient of each of its features."""

    column: Column
    slopes: dict[Feature, float]


def published_model(settings: Published, roles: Roles) -> GraphModel:
    """The SPF on the user's columns, its length unit converted to theirs."""
    intercept = settings.intercept + np.log(settings.multiplier / settings.years)
    dispersion = Dispersion(settings.alpha)
    inputs = _volumes(settings, roles)
    if settings.length_power is not None or settings.alpha_per_length:
        length, factor = _length_and_factor(settings, roles)
        power = settings.length_power or 0.0
        inputs.append(Input(Column(length, typical=1.0), {Feature(length, "log"): power}))
        intercept += power * np.log(factor)
        if settings.alpha_per_length:
            dispersion = Dispersion(settings.alpha / factor, length_power=-1.0)
    inputs += _factors(settings, roles)
    features = tuple(feature for item in inputs for feature in item.slopes)
    slopes = [slope for item in inputs for slope in item.slopes.values()]
    return GraphModel(
        roles=roles,
        encoder=Encoder(features, tuple(item.column for item in inputs), exposure=roles.exposure),
        graph=Graph((layer("rate", "x", slopes, intercept, "exp"),)),
        dispersion=dispersion,
    )


def _volumes(settings: Published, roles: Roles) -> list[Input]:
    powers, limits = settings.volume_powers, settings.volume_limits
    if len(roles.volume) != len(powers):
        raise CrashnetError(f"This SPF needs {len(powers)} column(s) in data.volume.")
    inputs = []
    for number, name in enumerate(roles.volume):
        high = limits[number] if number < len(limits) else None
        column = Column(name, 0.0, high, typical=min(high or TYPICAL_VOLUME, TYPICAL_VOLUME))
        inputs.append(Input(column, {Feature(name, "log"): powers[number]}))
    return inputs


def _length_and_factor(settings: Published, roles: Roles) -> tuple[str, float]:
    """The user's length column, and what turns its numbers into the SPF's unit."""
    if not (roles.length and roles.length_unit and settings.length_unit):
        raise CrashnetError(
            "This SPF uses length, so it needs length_unit in its YAML, and data.length with "
            "data.length_unit (mi, km, m or ft) for your table."
        )
    return roles.length, METRES[roles.length_unit] / METRES[settings.length_unit]


def _factors(settings: Published, roles: Roles) -> list[Input]:
    inputs = []
    for name, coefficient in (settings.coefficients or {}).items():
        name = _users_spelling(name, roles.numeric, "numeric")
        inputs.append(Input(Column(name, typical=0.0), {Feature(name, "number"): coefficient}))
    for name, effects in (settings.levels or {}).items():
        if not effects:
            raise CrashnetError(f'The SPF lists no levels of "{name}". Give each its effect.')
        name, levels = _users_spelling(name, roles.categorical, "categorical"), tuple(effects)
        slopes = {Feature(name, "level", levels=(level,)): effects[level] for level in levels}
        inputs.append(Input(Column(name, typical=levels[0], levels=levels), slopes))
    return inputs


def _users_spelling(name: str, named: tuple[str, ...], role: str) -> str:
    for column in named:
        if text_key(column) == text_key(name):
            return column
    raise CrashnetError(f'The SPF has a coefficient for "{name}". Add that column to data.{role}.')
