"""A published safety performance function: given by its coefficients, never fitted."""

from dataclasses import dataclass

import numpy as np

from crashnet.data.cells import text_key
from crashnet.data.encoding import Column, Encoder, Feature
from crashnet.data.roles import METRES, LengthUnit, Roles
from crashnet.data.table import Table
from crashnet.errors import CrashnetError
from crashnet.models.dispersion import Dispersion
from crashnet.models.graph import Graph, layer
from crashnet.models.graph_model import GraphModel
from crashnet.settings import NonNegative, Positive
from crashnet.training.context import Context


@dataclass(frozen=True)
class Settings:
    intercept: float
    volume_powers: tuple[float, ...]
    alpha: NonNegative
    multiplier: Positive = 1.0
    length_power: float | None = None
    length_unit: LengthUnit | None = None
    alpha_per_length: bool = False
    years: Positive = 1.0
    volume_limits: tuple[Positive, ...] = ()
    coefficients: dict[str, float] | None = None
    levels: dict[str, dict[str, float]] | None = None


def fit(settings: Settings, table: Table, context: Context) -> GraphModel:
    return bind(settings, table.roles)


def bind(settings: Settings, roles: Roles) -> GraphModel:
    """The SPF on the user's columns, its length unit converted to theirs."""
    if len(roles.volume) != len(settings.volume_powers):
        raise CrashnetError(
            f"This SPF needs {len(settings.volume_powers)} column(s) in data.volume."
        )
    intercept, alpha = (
        settings.intercept + np.log(settings.multiplier / settings.years),
        settings.alpha,
    )
    terms, columns = [], []
    for number, (name, power) in enumerate(zip(roles.volume, settings.volume_powers, strict=True)):
        terms.append((Feature(name, "log"), power))
        high = settings.volume_limits[number] if number < len(settings.volume_limits) else None
        columns.append(Column(name, 0.0, high, typical=min(high or 5000.0, 5000.0)))
    if settings.length_power is not None or settings.alpha_per_length:
        if not (roles.length and roles.length_unit and settings.length_unit):
            raise CrashnetError(
                "This SPF uses length, so it needs length_unit in its YAML, and data.length with "
                "data.length_unit (mi, km, m or ft) for your table."
            )
        factor = METRES[roles.length_unit] / METRES[settings.length_unit]
        intercept += (settings.length_power or 0.0) * np.log(factor)
        alpha /= factor if settings.alpha_per_length else 1
        terms.append((Feature(roles.length, "log"), settings.length_power or 0.0))
        columns.append(Column(roles.length, typical=1.0))
    for name, coefficient in (settings.coefficients or {}).items():
        name = _own_name(name, roles.numeric, "numeric")
        terms.append((Feature(name, "number"), coefficient))
        columns.append(Column(name, typical=0.0))
    for name, effects in (settings.levels or {}).items():
        if not effects:
            raise CrashnetError(f'The SPF lists no levels of "{name}". Give each its effect.')
        name = _own_name(name, roles.categorical, "categorical")
        terms += [
            (Feature(name, "level", levels=(level,)), effect) for level, effect in effects.items()
        ]
        columns.append(Column(name, typical=next(iter(effects)), levels=tuple(effects)))
    features, slopes = zip(*terms, strict=True)
    return GraphModel(
        roles=roles,
        encoder=Encoder(features, tuple(columns)),
        graph=Graph((layer("rate", "x", slopes, intercept, "exp"),)),
        dispersion=Dispersion(alpha, length_power=-1.0 if settings.alpha_per_length else 0.0),
    )


def _own_name(name: str, named: tuple[str, ...], role: str) -> str:
    for own in named:
        if text_key(own) == text_key(name):
            return own
    raise CrashnetError(f'The SPF has a coefficient for "{name}". Add that column to data.{role}.')
