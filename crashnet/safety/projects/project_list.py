"""A file of projects: what each row belongs to, what it builds, what that costs, and when."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, nearest
from crashnet.files import cells
from crashnet.files.geometry import with_shapes_from_text
from crashnet.files.reading import ReadOptions, layers_matching, read_cells
from crashnet.files.stacking import stack_frames
from crashnet.files.typed_numbers import typed_number
from crashnet.joins.dates import days_of, years_of

Projects: TypeAlias = str | Path | pd.DataFrame
# The headings that each column may have, without their spaces and underscores.
HEADINGS = {
    "project": ("project", "projectname", "projectid"),
    "treatment": ("treatment", "treatments", "countermeasure", "countermeasures"),
    "intersection": ("intersection", "junction"),
    "cost": ("initialcost", "cost"),  # In an appraisal's own table, "cost" is a present value.
}
GIVE_DATE = "Give a date such as 2019-06 or a year such as 2019, or a blank if it is not built."
MARKS = cells.FLAGS | {"x": 1.0, "1": 1.0, "0": 0.0, "": 0.0}


@dataclass(frozen=True, eq=False)
class ProjectList:
    """`project` has each row's position among the `names`, which are in the order of the file."""

    frame: pd.DataFrame
    names: np.ndarray
    project: np.ndarray

    @property
    def file(self) -> str:
        return cells.origin_of(self.frame).name

    def take(self, rows: np.ndarray) -> "ProjectList":
        return ProjectList(self.frame[rows], self.names, self.project[rows])

    def names_of(self, rows: np.ndarray) -> str:
        """For a message: the projects of those rows, each once."""
        return listed(dict.fromkeys(self.names[self.project[rows]]))

    def heading(self, key: str) -> Any | None:
        return _heading(self.frame, key)

    def at(self, row: int, key: str | None = None) -> str:
        """For a message: that row, or its cell in one column."""
        origin, label = cells.origin_of(self.frame), self.frame.index[row]
        if key:
            return origin.cell(label, self.heading(key))
        return f'{origin.name}, row {origin.row(label)}, project "{self.names[self.project[row]]}"'

    def texts(self, key: str | None) -> np.ndarray:
        """Each row's cell. A column that is not there is blank."""
        return _texts(self.frame, key and self.heading(key))

    def treatments(self, known: Collection[str]) -> list[tuple[str, ...]]:
        """Each row's, as `known` spells them. A row without any has all of its project's."""
        spelled, found = {cells.text_key(name): name for name in known}, []
        for text in self.texts("treatment"):
            typed = items_in(text, spelled, r"[;,]| \+ ")
            found.append(tuple(spelled.get(name.casefold(), name) for name in typed))
        of_projects: list[dict[str, None]] = [{} for _ in self.names]
        for project, names in zip(self.project, found, strict=True):
            of_projects[project] |= dict.fromkeys(names)
        return [own or tuple(of_projects[p]) for p, own in zip(self.project, found, strict=True)]

    def costs(self) -> np.ndarray:
        """Each row's, or NaN."""
        others = [name for name in self.frame if "cost" in cells.header_key(name)]
        heading = self.heading("cost")
        if others and heading is None:
            raise CrashnetError(
                f'{self.file}, column "{others[0]}": if this is what each project costs to build, '
                'head it "cost". Otherwise take that word out of its heading.'
            )
        costs, origin = np.full(len(self.frame), np.nan), cells.origin_of(self.frame)
        for row, text in enumerate(self.texts("cost")):
            if text:
                where = origin.cell(self.frame.index[row], heading)
                costs[row] = typed_number(text, f"{where}: the cost")
        if (costs <= 0).any():
            raise CrashnetError(
                f"{self.at(int(np.argmax(costs <= 0)), 'cost')}: a cost must be above 0. Leave the "
                "cell blank to use the prices of the treatments."
            )
        return costs

    def marked(self, key: str) -> np.ndarray:
        """The projects that have a yes in that column, in any of their rows."""
        marks = np.array([MARKS.get(text.casefold(), np.nan) for text in self.texts(key)])
        if np.isnan(marks).any():
            raise CrashnetError(f"{self.at(int(np.isnan(marks).argmax()), key)}: write yes or no.")
        return np.bincount(self.project, marks) > 0

    def months(self, key: str) -> tuple[np.ndarray, np.ndarray]:
        """Each project's first and last possible month in that column. See `months_of`."""
        if self.heading(key) is None:
            return np.full(len(self.names), np.nan), np.full(len(self.names), np.nan)
        first, last = (pd.Series(m).groupby(self.project) for m in months_of(self.frame, key))
        return first.min().to_numpy(), last.max().to_numpy()


def read_projects(source: Projects, layer: str | None) -> ProjectList:
    if isinstance(source, pd.DataFrame):
        frame = source if "geometry" in source else with_shapes_from_text(source)
        if "origin" not in frame.attrs:
            frame = frame.copy(deep=False)
            cells.set_origin(frame, cells.Origin("projects"))
    else:
        frame = _read(Path(source).expanduser(), layer)
    heading, origin = _heading(frame, "project"), cells.origin_of(frame)
    if heading is None or frame.empty:
        raise CrashnetError(
            f'{origin.name} needs a column "project" with the name of each row\'s project. '
            + (nearest("project", frame.columns) if heading is None else "It has no rows.")
        )
    texts = _texts(frame, heading)
    if (texts == "").any():
        raise CrashnetError(
            f"{origin.cell(frame.index[np.argmax(texts == '')], heading)}: the cell is blank. "
            "Repeat the name of a project in each of its rows."
        )
    project, _ = pd.factorize(np.array([text.casefold() for text in texts], dtype=object))
    return ProjectList(frame, texts[np.unique(project, return_index=True)[1]], project)


def _read(path: Path, layer: str | None) -> pd.DataFrame:
    wanted, frames = [*HEADINGS["project"], *HEADINGS["treatment"]], []
    sheets = layers_matching(path, layer) if layer and path.exists() else [""]
    for sheet in sheets:
        try:
            frames.append(read_cells(path, wanted, ReadOptions(sheet=sheet or None), geometry=True))
        except CrashnetError as error:
            raise CrashnetError(str(error).replace("data.sheet=", "project_layer=")) from error
        frames[-1].attrs["origin"]["name"] += f" ({sheet})" * (len(sheets) > 1)
    frame = stack_frames(frames)
    cells.set_origin(frame, cells.origin_of(frame), name=str(path))
    return frame


def require_months(frame: pd.DataFrame, column: str) -> None:
    """Where months count, a date such as 2/1/2009 must not pass for its year."""
    values, (first, last) = cells.column(frame, column), months_of(frame, column)
    is_open = (first < last) & values.astype(str).str.contains(r"\d\D+\d+\D+\d").to_numpy(bool)
    if is_open.any():
        where = cells.origin_of(frame).cell(values.index[is_open.argmax()], values.name)
        raise CrashnetError(
            f'{where}: cannot tell the month from the day in "{values.iloc[is_open.argmax()]}". '
            "Write the dates as year-month-day, as in 2019-02-01."
        )


def months_of(frame: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last month that each cell may mean, as 12 * year + 0 for January, or NaN.

    They differ for a plain year, and for a date whose day and month cannot be told apart.
    """
    values = cells.column(frame, column)
    is_flag = pd.to_numeric(values.astype(object), errors="coerce").isin([0, 1]).to_numpy()
    if is_flag.any():
        where = cells.origin_of(frame).cell(values.index[is_flag.argmax()], values.name)
        raise CrashnetError(f"{where}: a 0 or 1 is no year of installation. {GIVE_DATE}")
    january = 12 * years_of(frame, column, remedy=GIVE_DATE)
    month = days_of(frame, column, None)["month"].to_numpy(float) - 1
    return january + np.nan_to_num(month, nan=0), january + np.nan_to_num(month, nan=11)


def items_in(text: str, known: Collection[str], separator: str = "[;,]") -> list[str]:
    """The names that a cell lists, unless all of it is one of the `known`, which are lower case."""
    if text.casefold() in known:
        return [text]
    return list(filter(None, map(str.strip, re.split(separator, text))))


def _heading(frame: pd.DataFrame, key: str) -> Any | None:
    found = (cells.matching_column(frame, name) for name in HEADINGS.get(key, (key,)))
    return next((name for name in found if name is not None), None)


def _texts(frame: pd.DataFrame, heading: Any | None) -> np.ndarray:
    if heading is None:
        return np.full(len(frame), "", dtype=object)
    labels = np.asarray(cells.to_labels(frame[heading], cells.origin_of(frame)), dtype=object)
    return np.where(pd.Series(labels).isin(cells.DASHES), "", labels)
