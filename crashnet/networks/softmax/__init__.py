"""`model=softmax`: the count classifier."""

from dataclasses import field
from typing import Annotated, Literal

from crashnet.models.settings import Family
from crashnet.networks.settings import HeadName, LayerSettings, PerceptronSettings
from crashnet.settings import Count, Mark


class ClassifierSettings(LayerSettings):
    head: HeadName = "poisson"
    """Leave this out. The classes take the place of a likelihood."""
    curvature_rows: Count | None = field(default=None, init=False)
    top_class: Annotated[Count | None, Mark.SHAPE] = None
    """The count at which the open class begins. By default it follows the data."""
    loss: Literal["cross_entropy", "squared_error"] = "cross_entropy"
    """The papers' squared error is on one-hot targets, without log_linear."""


class Settings(ClassifierSettings, PerceptronSettings):
    family: Family = "softmax"
    head: HeadName = field(default="poisson", init=False)

    def why_plain(self) -> str | None:
        return "model.loss=squared_error" if self.loss == "squared_error" else None

    @property
    def aggregates_years(self) -> bool:
        return False
