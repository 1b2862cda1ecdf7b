"""The treatments that a user describes in a YAML file or a dict, read and checked."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import yaml

from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.models.model import Model
from crashnet.models.subtotals import Subtotals
from crashnet.settings import NonNegative, Positive, build, field_names, is_yaml, read_yaml

# Nobody would fund a treatment that triples the crashes, so such a number is a percentage.
LARGEST_CMF = 3.0
# Few treatments remove this much. The number is more often the reduction itself.
SUSPECT_CMF = 0.3
LONGEST_LIFE = 100
AS_FACTOR = "A CMF is a factor: for 20% fewer crashes, write 0.8."
EXAMPLE = '"lighting: {cmf: 0.8, cost: 50000, life: 10}"'
AS_NUMBER = "Write a number as in 0.8 or 50000, with no unit and no thousands separator."
IN_QUOTES = 'Put quotes around a value of site_filter that has a sign, as in ">=4" or "!=urban".'
REQUIRED = {"cmf": AS_FACTOR, "life": "Give the years that it lasts."}


@dataclass(frozen=True, kw_only=True)
class Treatment:
    """docs/how-to/appraise.md explains each key."""

    cmf: NonNegative
    life: Positive
    std_error: NonNegative | None = None
    cost: NonNegative = 0.0
    cost_per_length: NonNegative = 0.0
    yearly_cost: NonNegative = 0.0
    yearly_cost_per_length: NonNegative = 0.0
    types: tuple[str, ...] = ()
    severity: tuple[str, ...] = ()
    site_filter: dict[str, tuple[str, ...]] = field(default_factory=dict)
    source: str = ""


@dataclass(frozen=True)
class Treatments:
    """`origin` is the file that they come from, for messages."""

    by_name: dict[str, Treatment]
    origin: str

    def where(self, name: str) -> str:
        return f'{self.origin}, treatment "{name}"'


def read_treatments(source: Any, model: Model) -> Treatments:
    """Their `types` and `severity` come back as the model spells them."""
    origin = "treatments"
    if isinstance(source, str | Path):
        origin = str(source)
        if not is_yaml(origin):
            raise CrashnetError(f"{origin} must be a .yaml file with lines such as {EXAMPLE}.")
        source = _as_written(Path(source).expanduser())
    if not (isinstance(source, Mapping) and source):
        raise CrashnetError(f"{origin} names no treatment. Give each one as in {EXAMPLE}.")
    treatments = Treatments({}, origin)
    for name, values in source.items():
        where = treatments.where(str(name))
        try:
            treatment = _for_model(_checked(values), model)
        except CrashnetError as error:
            raise CrashnetError(f"{where}: {error}") from error
        _warn_of_doubts(where, treatment)
        treatments.by_name[str(name)] = treatment
    if exact := [name for name, each in treatments.by_name.items() if each.std_error is None]:
        warn(
            f"{origin} gives no std_error for {listed(exact)}. Such a CMF is taken as exact, so "
            "the probability that the treatment pays looks surer than it is."
        )
    return treatments


def _as_written(path: Path) -> Any:
    """Every value as text. YAML would make 8 of the county 010, and false of the word no."""
    try:
        read_yaml(path)  # It also refuses a key that stands twice.
    except CrashnetError as error:
        if "not valid YAML" not in str(error):
            raise
        raise CrashnetError(f"{error}\nIndent the keys alike. {IN_QUOTES}") from error
    return yaml.load(path.read_bytes(), yaml.BaseLoader)


def _checked(given: Any) -> Treatment:
    if not isinstance(given, Mapping):
        raise CrashnetError(f"it needs keys of its own, indented below it or as in {EXAMPLE}.")
    values = {str(key): _value_of(str(key), value) for key, value in given.items()}
    for key, remedy in REQUIRED.items():
        if key not in values:
            raise CrashnetError(f"{key} is missing. {remedy}")
    if isinstance(cmf := values["cmf"], Real) and not 0 <= float(cmf) < LARGEST_CMF:
        raise CrashnetError(
            f"cmf is {cmf:g}, which looks like a percentage or a change. {AS_FACTOR}"
        )
    treatment = build(Treatment, values)
    if treatment.std_error and treatment.std_error >= 2 * treatment.cmf:
        raise CrashnetError(
            f"std_error is {treatment.std_error:g}, beside a cmf of {treatment.cmf:g}. Give it on "
            "the CMF's own scale and not as a percentage: for 5 points, write 0.05."
        )
    if not (treatment.cost or treatment.cost_per_length):
        raise CrashnetError("it has no cost. Give cost or cost_per_length, above 0.")
    if treatment.life > LONGEST_LIFE:
        raise CrashnetError(f"life is {treatment.life:g}. Give it in years, up to {LONGEST_LIFE}.")
    return treatment


def _value_of(key: str, value: Any) -> Any:
    if key.isdigit():
        raise CrashnetError(f'a comma stands before "{key}". {AS_NUMBER}')
    if key not in field_names(Treatment):
        raise CrashnetError(f"{key} is not a key. {nearest(key, field_names(Treatment))}")
    if value is None or (isinstance(value, str) and not value):
        raise CrashnetError(f"{key} is blank. Give it a value, or delete it.")
    if key == "site_filter":
        _check_filter(value)
    elif key in ("types", "severity") and isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    elif key == "cmf" and isinstance(value, Mapping | list):
        raise CrashnetError("cmf must be one number. Name its crashes in types or severity.")
    elif key != "source" and isinstance(value, str):
        return _number(key, value)
    return value


def _number(key: str, text: str) -> float:
    if key in ("cmf", "std_error") and ("%" in text or "percent" in text.casefold()):
        remedy = AS_FACTOR if key == "cmf" else "For 5 points, write 0.05."
        raise CrashnetError(f'{key} is "{text}", which is a percentage. {remedy}')
    if "cost" in key and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise CrashnetError(
            f'{key} is "{text}", which could be read in two ways. Write {text.replace(".", "")}, '
            f"or else {text}0."
        )
    try:
        return float(text)
    except ValueError:
        raise CrashnetError(f'{key} is "{text}", which is not a number. {AS_NUMBER}') from None


def _check_filter(conditions: Any) -> None:
    for column, wanted in conditions.items() if isinstance(conditions, Mapping) else ():
        each = wanted if isinstance(wanted, list | tuple) else [wanted]
        if not each or any(isinstance(value, bool) or value in (None, "") for value in each):
            raise CrashnetError(f'site_filter has no usable value for "{column}". {IN_QUOTES}')


def _for_model(treatment: Treatment, model: Model) -> Treatment:
    subtotals, chosen = model.subtotals, set()
    for key, known in (("types", subtotals.types), ("severity", subtotals.levels)):
        names = getattr(treatment, key)
        if names and not known:
            raise CrashnetError(
                f"{key} names {listed(names)}, but the model was trained without data.{key}. Train "
                f"it again with that key, or use a CMF for all crashes and delete {key}."
            )
        of_kind = Subtotals(types=known) if key == "types" else Subtotals(levels=known)
        chosen |= {known[of_kind.position(name)] for name in names}
    per_length = [key for key in field_names(Treatment) if key.endswith("per_length")]
    for key in per_length if not model.roles.length else ():
        if getattr(treatment, key):
            raise CrashnetError(
                f"{key} needs sites with a length, and these have none, as at junctions. Give "
                f"{key.removesuffix('_per_length')}, the amount for one site."
            )
    return dataclasses.replace(
        treatment,
        types=tuple(name for name in subtotals.types if name in chosen),
        severity=tuple(name for name in subtotals.levels if name in chosen),
    )


def _warn_of_doubts(where: str, treatment: Treatment) -> None:
    if treatment.cmf >= 1:
        warn(f"{where}: a CMF of {treatment.cmf:g} saves no crashes. {AS_FACTOR}")
    elif treatment.cmf < SUSPECT_CMF:
        warn(
            f"{where}: a CMF of {treatment.cmf:g} removes {1 - treatment.cmf:.0%} of the crashes. "
            f"If you meant {treatment.cmf:.0%} fewer, write {1 - treatment.cmf:g}."
        )
