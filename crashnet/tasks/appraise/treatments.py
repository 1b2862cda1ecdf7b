"""The treatments that a user describes, checked and put into the model's terms."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.files.cells import tidy
from crashnet.files.typed_numbers import YEARS, typed_number
from crashnet.models.subtotals import Subtotals
from crashnet.settings import NonNegative, Positive, build, field_names, refuse_unknown
from crashnet.tables.roles import METRES, Roles
from crashnet.tasks.appraise.treatment_files import EXAMPLE, typed_treatments

# Nobody would fund a treatment that triples the crashes, so such a number is a percentage.
LARGEST_CMF = 3.0
# Few treatments remove this much. The number is more often the reduction itself.
SUSPECT_CMF = 0.3
LONGEST_LIFE = 100
AS_FACTOR = "A CMF is a factor: for 20% fewer crashes, write 0.8."
IN_QUOTES = 'Put quotes around a value of site_filter that has a sign, as in ">=4" or "!=urban".'
UNITS = {
    "mi": "mi|miles?",
    "km": "km|kilomet(er|re)s?",
    "m": "m|met(er|re)s?",
    "ft": "ft|foot|feet",
}
PER_YEAR = rf" ?(/|per |a ) ?({YEARS}|annum)\b"


@dataclass(frozen=True, kw_only=True)
class Effect:
    """A CMF for the crashes that have one of the `types` and one of the levels, or else for all."""

    cmf: NonNegative
    std_error: NonNegative | None = None
    types: tuple[str, ...] = ()
    severity: tuple[str, ...] = ()
    source: str = ""

    def repeats(self, other: "Effect") -> bool:
        """Whether their names alone say that both act on some of the same crashes."""
        pairs = (self.types, other.types), (self.severity, other.severity)
        return all(not (ours and theirs) or set(ours) & set(theirs) for ours, theirs in pairs)


@dataclass(frozen=True, kw_only=True)
class Treatment:
    """docs/how-to/appraise.md explains each key. Costs per length are in the table's unit."""

    effects: tuple[Effect, ...]
    life: Positive
    cost: NonNegative = 0.0
    cost_per_length: NonNegative = 0.0
    cost_per_intersection: NonNegative = 0.0
    yearly_cost: NonNegative = 0.0
    yearly_cost_per_length: NonNegative = 0.0
    applies_to: Literal["segments", "intersections"] | None = None
    site_filter: dict[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def has_price(self) -> bool:
        return bool(self.cost or self.cost_per_length or self.cost_per_intersection)


OF_EFFECT = [*field_names(Effect), "crf"]
KEYS = [*OF_EFFECT, *field_names(Treatment)]


@dataclass(frozen=True)
class Treatments:
    """`where` says where each one stands, for messages."""

    by_name: dict[str, Treatment]
    where: dict[str, str]


def read_treatments(source: Any, roles: Roles, needs_price: bool = True) -> Treatments:
    """Their `types` and `severity` come back as the model's `roles` spell them."""
    treatments = Treatments({}, {})
    for name, where, values in typed_treatments(source, KEYS, OF_EFFECT):
        try:
            treatment = _checked(values, roles)
            if needs_price:
                _require_price(treatment, roles)
        except CrashnetError as error:
            raise CrashnetError(f"{where}: {error}") from error
        _warn_of_doubts(where, treatment, roles)
        treatments.by_name[name], treatments.where[name] = treatment, where
    exact = [
        name
        for name, each in treatments.by_name.items()
        if any(effect.std_error is None for effect in each.effects)
    ]
    if exact:
        warn(
            f"The treatments have no std_error for {listed(exact)}. Such a CMF is taken as exact, "
            "so the probability that the treatment pays looks surer than it is."
        )
    return treatments


def _checked(given: Any, roles: Roles) -> Treatment:
    if not isinstance(given, Mapping):
        raise CrashnetError(f"it needs keys of its own, indented below it or as in {EXAMPLE}.")
    values = {str(key): _value_of(str(key), value, roles) for key, value in given.items()}
    own = {key: values.pop(key) for key in OF_EFFECT if key in values}
    effects = (
        _effects(values["effects"], own, roles) if "effects" in values else [_effect(own, roles)]
    )
    if "life" not in values:
        raise CrashnetError("life is missing. Give the years that it lasts.")
    treatment = build(Treatment, values | {"effects": list(map(vars, effects))})
    if treatment.life > LONGEST_LIFE:
        raise CrashnetError(f"life is {treatment.life:g}. Give it in years, up to {LONGEST_LIFE}.")
    return treatment


def _require_price(treatment: Treatment, roles: Roles) -> None:
    if not treatment.has_price:
        raise CrashnetError("it has no cost. Give cost or cost_per_length, above 0.")
    for key in ("cost_per_length", "yearly_cost_per_length"):
        if getattr(treatment, key) and (
            not roles.length or treatment.applies_to == "intersections"
        ):
            raise CrashnetError(
                f"{key} needs sites with a length, and these have none, as at junctions. Give "
                f"{key.removesuffix('_per_length')}, the amount for one site."
            )


def _effects(given: Any, shared: dict[str, Any], roles: Roles) -> list[Effect]:
    """`shared` are the keys of an effect that stand beside the list."""
    if beside := [key for key in shared if key != "source"]:
        raise CrashnetError(f"it has both effects and {beside[0]}. Move that into an effect.")
    if not (
        isinstance(given, list | tuple) and given and all(isinstance(e, Mapping) for e in given)
    ):
        raise CrashnetError(
            'effects must be a list, of lines such as "- {cmf: 0.8, types: crashes_wet}".'
        )
    effects = []
    for number, each in enumerate(given, 1):
        try:
            refuse_unknown(map(str, each), OF_EFFECT)
            values = {key: _value_of(key, value, roles) for key, value in each.items()}
            effects.append(_effect(shared | values, roles))
        except CrashnetError as error:
            raise CrashnetError(f"effect {number}: {error}") from error
    for (first, one), (second, other) in itertools.combinations(enumerate(effects, 1), 2):
        if one.repeats(other):
            raise CrashnetError(
                f"effects {first} and {second} are for some of the same crashes. A CMF for all "
                "crashes already holds those of each type and level. Give each effect its own "
                "types or severity, or keep only one."
            )
    return effects


def _effect(values: dict[str, Any], roles: Roles) -> Effect:
    if "crf" in values:
        cmf = round(1 - values.pop("crf"), 10)
        if abs(values.setdefault("cmf", cmf) - cmf) > 0.0051:
            raise CrashnetError(f"crf means a cmf of {cmf:g}, but cmf is another. Give only one.")
    if "cmf" not in values:
        raise CrashnetError(f"cmf is missing. {AS_FACTOR}")
    if isinstance(cmf := values["cmf"], Real) and not 0 <= float(cmf) < LARGEST_CMF:
        raise CrashnetError(
            f"cmf is {cmf:g}, which looks like a percentage or a change. {AS_FACTOR}"
        )
    effect = build(Effect, values)
    if effect.std_error and effect.std_error >= 2 * effect.cmf:
        raise CrashnetError(
            f"std_error is {effect.std_error:g}, beside a cmf of {effect.cmf:g}. Give it on "
            "the CMF's own scale and not as a percentage: for 5 points, write 0.05."
        )
    return _for_model(effect, Subtotals.of(roles))


def _value_of(key: str, value: Any, roles: Roles) -> Any:
    if key not in KEYS:
        raise CrashnetError(f"{key} is not a key. {nearest(key, KEYS)}")
    if value is None or (isinstance(value, str) and not value):
        raise CrashnetError(f"{key} is blank. Give it a value, or delete it.")
    if key == "site_filter":
        _check_filter(value)
    elif key in ("types", "severity") and isinstance(value, str):
        return [name.strip() for name in re.split("[,;]", value.strip("[]"))]
    elif key in ("cmf", "crf") and isinstance(value, Mapping | list):
        raise CrashnetError(f"{key} must be one number. For several, list them in effects.")
    elif key == "crf":
        return _reduction(value)
    elif key == "applies_to":
        word = str(value).strip().casefold().replace("junction", "intersection")
        return word.removesuffix("s") + "s"
    elif key not in ("source", "effects") and isinstance(value, str):
        return _number(key, value, roles)
    return value


def _reduction(value: Any) -> float:
    """A crash reduction factor as a fraction. Agencies write 35% as 0.35, or as 35."""
    number = typed_number(value, "crf", unit="%|percent", most=100)
    is_percent = bool(re.search("%|percent", str(value), re.IGNORECASE))
    if abs(number) == 1 and not is_percent:
        raise CrashnetError(f"crf is {number:g}. Write {number:g}% or {100 * number:g}%.")
    if number > 100:
        raise CrashnetError(f"crf is {number:g}, but no treatment removes more than 100%.")
    return number / 100 if is_percent or abs(number) > 1 else number


def _number(key: str, text: str, roles: Roles) -> float:
    if key in ("cmf", "std_error"):
        if "%" in text or "percent" in text.casefold():
            remedy = AS_FACTOR if key == "cmf" else "For 5 points, write 0.05."
            raise CrashnetError(f'{key} is "{text}", which is a percentage. {remedy}')
        return typed_number(text, key, most=LARGEST_CMF)
    if key == "life":
        return typed_number(text, key, YEARS, LONGEST_LIFE)
    if key.startswith("yearly"):
        text = re.sub(PER_YEAR, "", text, flags=re.IGNORECASE)
    for unit, words in UNITS.items():
        if per := re.search(rf" ?(/|per |a ) ?({words})$", tidy(text), re.IGNORECASE):
            return typed_number(tidy(text)[: per.start()], key) * _in_one(unit, key, roles)
    return typed_number(text, key)


def _in_one(unit: str, key: str, roles: Roles) -> float:
    """How many of `unit` there are in the table's own unit of length."""
    if not key.endswith("per_length"):
        raise CrashnetError(
            f"{key} is for one site. Give an amount per {unit} as {key}_per_length."
        )
    if roles.length and not roles.length_unit:
        raise CrashnetError(
            f'{key} is per {unit}, but the model does not know the unit of "{roles.length}". '
            "Train it with data.length_unit, or give the amount per that column's unit."
        )
    return METRES[roles.length_unit or unit] / METRES[unit]


def _check_filter(conditions: Any) -> None:
    for column, wanted in conditions.items() if isinstance(conditions, Mapping) else ():
        each = wanted if isinstance(wanted, list | tuple) else [wanted]
        if not each or any(isinstance(value, bool) or value in (None, "") for value in each):
            raise CrashnetError(f'site_filter has no usable value for "{column}". {IN_QUOTES}')


def _for_model(effect: Effect, subtotals: Subtotals) -> Effect:
    chosen = set()
    for key, known in (("types", subtotals.types), ("severity", subtotals.levels)):
        names = getattr(effect, key)
        if names and not known:
            raise CrashnetError(
                f"{key} names {listed(names)}, but the model was trained without data.{key}. Train "
                f"it again with that key, or use a CMF for all crashes and delete {key}."
            )
        of_kind = (
            Subtotals(types=known) if key == "types" else Subtotals(known, (), subtotals.letters)
        )
        chosen |= {known[at] for name in names for at in of_kind.positions(name, names)}
    return dataclasses.replace(
        effect,
        types=tuple(name for name in subtotals.types if name in chosen),
        severity=tuple(name for name in subtotals.levels if name in chosen),
    )


def _warn_of_doubts(where: str, treatment: Treatment, roles: Roles) -> None:
    if (treatment.cost_per_length or treatment.yearly_cost_per_length) and not roles.length_unit:
        warn(
            f'{where}: the cost per length is taken to be per unit of "{roles.length}", whichever '
            "that is. Train with data.length_unit to have it checked."
        )
    cmf = min(effect.cmf for effect in treatment.effects)
    if cmf >= 1:
        warn(f"{where}: a CMF of {cmf:g} saves no crashes. {AS_FACTOR}")
    elif cmf < SUSPECT_CMF:
        warn(
            f"{where}: a CMF of {cmf:g} removes {1 - cmf:.0%} of the crashes. "
            f"If you meant {cmf:.0%} fewer, write {1 - cmf:g}."
        )
