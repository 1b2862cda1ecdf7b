"""What an appraisal is told."""

from typing import Annotated, Any, Literal

from crashnet.files.typed_numbers import typed_number
from crashnet.safety.screening.settings import CostsGiven, ListSettings
from crashnet.settings import Converted, Kind, NonNegative, Parsed, Positive, Rule, default


def _fraction(rate: Any, key: str) -> Any:
    is_percent = isinstance(rate, str) and rate.endswith("%")
    return typed_number(rate, key, "%", most=100) / 100 if is_percent else rate


Rate = Annotated[
    float,
    Parsed(_fraction),
    Rule(lambda value: 0 <= value < 0.3, "a fraction under 0.3, such as 0.04 for 4%"),
]
Money = Annotated[NonNegative | None, Parsed(typed_number), Kind.TEXT]


class AppraisalSettings(ListSettings):
    costs: CostsGiven = default("fhwa2025")
    """What a crash costs: fhwa2025, which is in dollars, a .yaml file, or in Python a dict."""
    discount_rate: Rate = 0.04
    """The real discount rate for a year, as a fraction."""
    period: Positive | None = None
    """The years over which all treatments are compared. By default it is the longest life."""
    budget: Converted[float | str | None, Money] = default(None)
    """The most that the programme may cost. Without it, each site gets its best treatment, if any
    pays."""
    budget_for: Literal["cost", "initial_cost"] = "cost"
    """What the budget limits: the present value with renewals and upkeep, or the initial cost."""
    min_length: Positive | str | None = None
    """A shorter site is priced as if it were this long, such as 0.1mi."""
