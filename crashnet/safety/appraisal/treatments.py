"""The treatments that a user describes in a YAML file or a dict, read and checked."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crashnet.errors import CrashnetError, listed, nearest, warn
from crashnet.files.cells import is_number
from crashnet.models.model import Model
from crashnet.settings import NonNegative, Positive, build, field_names, is_yaml, read_yaml

# Nobody would fund a treatment that triples the crashes, so such a number is a percentage.
LARGEST_CMF = 3.0
# Few treatments remove this much. The number is more often the reduction itself.
SUSPECT_CMF = 0.3
LONGEST_LIFE = 100
AS_FACTOR = "A CMF is a factor: for 20% fewer crashes, write 0.8."
EXAMPLE = '"lighting: {cmf: 0.8, cost: 50000, life: 10}"'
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
        source = read_yaml(Path(source).expanduser())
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


def _checked(values: Any) -> Treatment:
    if not isinstance(values, Mapping):
        raise CrashnetError(f"it needs keys of its own, indented below it or as in {EXAMPLE}.")
    for key, value in values.items():
        if key not in field_names(Treatment):
            raise CrashnetError(f"{key} is not a key. {nearest(key, field_names(Treatment))}")
        if value is None:
            raise CrashnetError(f"{key} is blank. Give it a value, or delete it.")
        _refuse_text_for_a_number(key, value)
    for key, remedy in REQUIRED.items():
        if key not in values:
            raise CrashnetError(f"{key} is missing. {remedy}")
    _refuse_retyped_filter(values.get("site_filter"))
    treatment = build(Treatment, values)
    if treatment.cmf >= LARGEST_CMF:
        raise CrashnetError(f"cmf is {treatment.cmf:g}, which looks like a percentage. {AS_FACTOR}")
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


def _refuse_text_for_a_number(key: str, value: Any) -> None:
    if key == "cmf" and isinstance(value, Mapping | list):
        raise CrashnetError("cmf must be one number. Name its crashes in types or severity.")
    if not isinstance(value, str):
        return
    if key in ("cmf", "std_error") and ("%" in value or "percent" in value.casefold()):
        remedy = AS_FACTOR if key == "cmf" else "For 5 points, write 0.05."
        raise CrashnetError(f'{key} is "{value}", which is a percentage. {remedy}')
    if "cost" in key:
        remedy = "Remove the quotes" if is_number(value) and "," not in value else "Write 50000"
        raise CrashnetError(
            f'{key} is "{value}", which is text. {remedy}: a number has no currency sign and no '
            "thousands separator."
        )


def _refuse_retyped_filter(conditions: Any) -> None:
    """YAML reads a bare yes or no as true or false, and then the table's spelling is lost."""
    for column, wanted in conditions.items() if isinstance(conditions, Mapping) else ():
        each = wanted if isinstance(wanted, list | tuple) else [wanted]
        if not each or any(isinstance(value, bool) or value is None for value in each):
            raise CrashnetError(
                f'site_filter has no usable value for "{column}". Write it in quotes, as the table '
                'spells it: "yes", ">=4".'
            )


def _for_model(treatment: Treatment, model: Model) -> Treatment:
    subtotals, chosen = model.subtotals, set()
    for name in (*treatment.types, *treatment.severity):
        chosen.add(subtotals.names[subtotals.position(name)])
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
