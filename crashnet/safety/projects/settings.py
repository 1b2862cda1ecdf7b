"""The keys of every task that takes a list of projects."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from crashnet.errors import CrashnetError
from crashnet.models.model import Model
from crashnet.safety.projects.project_list import Projects
from crashnet.settings import BaseSettings
from crashnet.tables.roles import in_unit

# A line that is further off than so many metres could mean the next street.
MOST_WITHIN = 100.0


class ProjectSettings(BaseSettings):
    project_layer: str | None = None
    """The layer or sheet of the projects, if their file has several. Commas part two, such as one
    of lines and one of points."""
    within: str = "20m"
    """How far from a road or an intersection a drawn project may lie."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.within.strip()[-1:].isalpha() and 0 < self.within_metres <= MOST_WITHIN):
            raise CrashnetError(f"within must be a length of up to {MOST_WITHIN:g}m, such as 20m.")

    @property
    def within_metres(self) -> float:
        return in_unit(self.within, "m", "within")


class ProjectArguments(BaseSettings):
    """What Python takes in place of a command's files."""

    projects: Projects | None = None
    """The projects, as a table or a file. A row has its `project` and `treatment`, and says
    where by a site's id, by route, begin and end, or by its geometry."""
    intersections: pd.DataFrame | None = None
    """The rows of the intersections, if the first table has the segments between them."""
    intersections_model: Model | None = None
    """The model of those intersections."""


def with_intersections(keywords: Mapping[str, Any]) -> list[tuple[Model, pd.DataFrame]]:
    """The second model and its rows, if there are any."""
    model, frame = keywords.get("intersections_model"), keywords.get("intersections")
    if (model is None) != (frame is None):
        raise CrashnetError("intersections and intersections_model go together. Give both.")
    return [] if model is None else [(model, frame)]
