"""What a screening is told. conf/screen.yaml explains each key."""

from dataclasses import dataclass
from typing import Any, Literal

from crashnet.errors import CrashnetError
from crashnet.history.forecast import Method
from crashnet.settings import NonNegative, Positive, Share, build


@dataclass(frozen=True)
class ScreenSettings:
    method: Method
    by: Literal["excess", "expected"]
    per_length: bool
    per_year: bool
    percentiles: tuple[Positive, ...]
    window: Positive | None
    step: Positive | None
    min_length: Positive | str | None = None
    yearly_noise: NonNegative | None = None
    severity: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    costs: Any = None
    corridors: Share | None = None

    @classmethod
    def plain(cls, method: Method, **changes: Any) -> "ScreenSettings":
        """Each site's expected crashes a year, for the steps that follow a screening."""
        values = {"by": "expected", "per_length": False, "per_year": True, "percentiles": (20, 80)}
        return build(cls, values | {"method": method, "window": None, "step": None} | changes)

    def __post_init__(self) -> None:
        if len(self.percentiles) != 2 or not self.percentiles[0] < 50 < self.percentiles[1] < 100:
            raise CrashnetError("percentiles must be two, either side of 50, such as [20,80].")
        if self.corridors and self.window:
            raise CrashnetError("Corridors find their own lengths. Leave out window.")
        if self.min_length and not (self.per_length or self.corridors):
            raise CrashnetError("min_length is the least length to divide by: add per_length=true.")
        if self.step and self.step > (self.window or 0):
            raise CrashnetError("step needs a window that is at least as long, such as window=0.5.")
