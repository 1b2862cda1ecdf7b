"""The keys of the commands that take a list of projects, over segments and intersections."""

from typing import Any

from crashnet.commands.configs import InputConfig
from crashnet.errors import CrashnetError
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.history.saved_runs import load
from crashnet.settings import InputFile
from crashnet.tables.preparation import in_years


class ProjectFiles(InputConfig):
    projects: InputFile = None
    """The table or layer of your projects. A row has its project and treatment, and says where by a
    site's id, by route, begin and end, or by its geometry."""
    intersections: InputFile = None
    """The table of the intersections, if the input has the segments between them."""
    intersections_run: InputFile = None
    """The run that was trained on those intersections."""

    def project_keywords(self) -> dict[str, Any]:
        """As the public functions take them. The keys under `data.` name the input's columns, so
        only the years apply to the intersections."""
        if not (self.intersections or self.intersections_run):
            return {"projects": self.projects}
        if not (self.intersections and self.intersections_run):
            raise CrashnetError("intersections and intersections_run go together. Give both.")
        model = load(self.intersections_run)
        frame = read_cells(self.intersections, model.roles.columns, ReadOptions(), geometry=True)
        frame, _ = in_years(frame, model.roles, self.source.years)
        return {"projects": self.projects, "intersections": frame, "intersections_model": model}
