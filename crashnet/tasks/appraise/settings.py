"""What an appraisal is told."""

from typing import Annotated, Any, Literal

from crashnet.errors import CrashnetError
from crashnet.files.typed_numbers import typed_number
from crashnet.models.subtotals import SubtotalChoice
from crashnet.safety.projects.settings import ProjectSettings
from crashnet.safety.screening.settings import CostsGiven, ListSettings
from crashnet.settings import (
    Converted,
    Kind,
    Many,
    NonNegative,
    Parsed,
    Positive,
    Rule,
    Share,
    default,
)


def _fraction(rate: Any, key: str) -> Any:
    is_percent = isinstance(rate, str) and rate.endswith("%")
    return typed_number(rate, key, "%", most=100) / 100 if is_percent else rate


Rate = Annotated[
    float,
    Parsed(_fraction),
    Rule(lambda value: 0 <= value < 0.3, "a fraction under 0.3, such as 0.04 for 4%"),
]
Money = Annotated[NonNegative | None, Parsed(typed_number), Kind.TEXT]


class AppraisalSettings(ProjectSettings, SubtotalChoice, ListSettings):
    costs: CostsGiven = default("fhwa2025")
    """What a crash costs: fhwa2025, which is in dollars, a .yaml file, or in Python a dict."""
    discount_rate: Rate = 0.04
    """The real discount rate for a year, as a fraction."""
    period: Positive | None = None
    """The years over which all treatments are compared. By default it is the longest life."""
    budget: Converted[float | str | None, Money] = default(None)
    """The most that the programme may cost. Without it, the programme has all that pays."""
    budget_for: Literal["cost", "initial_cost"] = "cost"
    """What the budget limits: the present value with renewals and upkeep, or the initial cost."""
    min_length: Positive | str | None = None
    """A shorter site or project is priced as if it were this long, such as 0.1mi. It is also the
    least length of a corridor, by default 0.5mi."""
    corridors: Share | None = None
    """Proposes projects along the high injury network that covers this share of the length, such as
    0.1."""
    severity: Many[str] = default(())
    """The severity levels that choose those corridors. By default it is the most severe."""
    types: Many[str] = default(())
    """One crash type that chooses those corridors, in place of severity levels."""
    required: Many[str] = default(())
    """The projects that the programme must have."""
    excluded: Many[str] = default(())
    """The projects that it must not have."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.chosen and not self.corridors:
            raise CrashnetError(
                "Here severity and types only choose the corridors. Add corridors=0.1, or give "
                "them in a treatment, for the crashes that its CMF is for."
            )
