"""What a screening is told."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from crashnet.errors import CrashnetError
from crashnet.history.forecast import Method, NoiseSettings
from crashnet.models.subtotals import SubtotalChoice
from crashnet.settings import (
    BaseSettings,
    Converted,
    Count,
    Kind,
    Many,
    Mark,
    Positive,
    Share,
    build,
    default,
)

CostsGiven: TypeAlias = Annotated[
    Converted[str | Path | Mapping[str, float] | None, Any], Kind.TEXT, Mark.READ
]


class ListSettings(BaseSettings):
    """Of every task that lists sites."""

    method: Method = "eb"
    """With eb, the method is textbook empirical Bayes on each site's totals. With forecast, the
    last year's sites are listed, recent years weigh more, and neighbours count too. Use forecast
    if the boundaries of segments have moved."""
    label: str | None = None
    """The column that names a site. By default it is one such as "name", or else the route."""


class CorridorSettings(SubtotalChoice):
    corridors: Share | None = None
    """Lists a high injury network that covers this share of the length, such as 0.1, not sites."""
    min_length: Positive | str | None = None
    """The least length of a corridor, by default 0.5mi. With per_length, a shorter site is scored
    as if it were this long."""
    costs: CostsGiven = default(None)
    """Ranks by crash costs: fhwa2025, fhwa2025_epdo, a .yaml file, or in Python a dict by level."""


class ScreenSettings(NoiseSettings, CorridorSettings, ListSettings):
    by: Literal["excess", "expected", "predicted"] = "excess"
    """What is ranked: the expected crashes, their excess over those of similar sites, or the
    crashes that are predicted from a site's features alone."""
    like: str | None = None
    """The column whose sites share an average rate, from which the critical rate follows. By
    default it is the road class."""
    backtest: Count | None = None
    """Also ranks without this many last years, and shows how many of their crashes that finds."""
    per_length: bool = False
    """Whether the score is divided by the site's length."""
    per_year: bool = False
    """Whether the score is divided by the site's number of years."""
    percentiles: Many[Positive] = default((20, 80))
    """The two percentiles that separate the levels of service of safety."""
    window: Positive | None = None
    """Ranks sliding windows of this length, in the unit of the mileposts, instead of sites."""
    step: Positive | None = None
    """How far a window slides. By default it is a third of the window."""

    @classmethod
    def plain(cls, of_list: ListSettings, **changes: Any) -> "ScreenSettings":
        """Each site's expected crashes a year, for the steps that follow a screening."""
        return build(cls, ListSettings.of(of_list) | {"by": "expected", "per_year": True} | changes)

    @property
    def of_corridors(self) -> Literal["expected", "predicted"]:
        """What corridors are chosen by. An excess does not make a high injury network."""
        return "predicted" if self.by == "predicted" else "expected"

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.percentiles) != 2 or not self.percentiles[0] < 50 < self.percentiles[1] < 100:
            raise CrashnetError("percentiles must be two, either side of 50, such as [20,80].")
        if self.corridors and self.window:
            raise CrashnetError("Corridors find their own lengths. Leave out window.")
        if self.min_length and not (self.per_length or self.corridors):
            raise CrashnetError("min_length is the least length to divide by: add per_length=true.")
        if self.step and self.step > (self.window or 0):
            raise CrashnetError("step needs a window that is at least as long, such as window=0.5.")
