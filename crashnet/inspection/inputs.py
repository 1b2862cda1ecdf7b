"""The tables in the files that `inspect` is given. Files and layers with like columns are one."""

import contextlib
import dataclasses
import fnmatch
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, collected_warnings, warn
from crashnet.files import cells
from crashnet.files.geometry import shapes_of, without_shapes
from crashnet.files.layout import four_digit_year
from crashnet.files.points import coordinate_pairs
from crashnet.files.reading import ReadOptions, layers_in, read_cells
from crashnet.files.stacking import stack_frames
from crashnet.inspection.date_columns import date_columns
from crashnet.inspection.profile import ColumnProfile
from crashnet.inspection.table_kinds import has_stretches
from crashnet.joins.crash_ids import ROW_NUMBER

Shape = Literal["lines", "points", "areas", "none"]
# Tables are parts of one if they have this share of their columns in common.
ALIKE = 0.7
# A part is a copy or an extract of the others if this share of its rows stand in them too.
REPEATED = 0.9
# Of a crash list with more rows than this, in all of its files, a sample is enough to guess from.
MOST_ROWS, SAMPLE_ROWS = 300_000, 75_000


@dataclass(frozen=True, eq=False)
class InputPart:
    """A file, or a layer of one. `other_layers` are those that the file has besides."""

    path: Path
    layer: str | None
    other_layers: list[str]
    frame: pd.DataFrame

    @property
    def name(self) -> str:
        return f"{self.path} ({self.layer})" if self.other_layers else str(self.path)

    @property
    def one_in(self) -> int:
        return cells.origin_of(self.frame).one_in

    def whole(self, options: ReadOptions) -> "InputPart":
        if self.one_in == 1:
            return self
        with collected_warnings():  # The sample has given them.
            frame = read_with_shapes(self.path, _in_layer(options, self.layer), None)
        return dataclasses.replace(self, frame=frame)

    @cached_property
    def columns(self) -> set[str]:
        return set(map(cells.header_key, self.frame.columns))

    @cached_property
    def shape(self) -> Shape:
        shapes = shapes_of(self.frame)
        kinds = [] if shapes is None else [shape.geom_type for shape in shapes[:1000] if shape]
        commonest = max(set(kinds), key=kinds.count, default="")
        if "Line" in commonest or "Collection" in commonest:
            return "lines"
        return "points" if "Point" in commonest else "areas" if commonest else "none"


@dataclass(frozen=True, eq=False)
class InputTable:
    """One table, which may come in parts, such as a file for each year.

    `extracts` are the parts that were left out, since they repeat the others' rows.
    """

    parts: list[InputPart]
    extracts: list[InputPart]

    @property
    def name(self) -> str:
        more = f" and {len(self.parts) - 1} more" if len(self.parts) > 1 else ""
        return self.parts[0].name + more

    @property
    def is_sample(self) -> bool:
        return any(part.one_in > 1 for part in self.parts)

    @property
    def heading(self) -> str:
        return f"A sample of {self.name}" if self.is_sample else self.name

    @property
    def title(self) -> str:
        """Its layer's name, or else its file's."""
        first = self.parts[0]
        return first.layer if first.layer and first.other_layers else first.path.stem

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(part.path for part in self.parts))

    @property
    def shape(self) -> Shape:
        return self.parts[0].shape

    @property
    def has_places(self) -> bool:
        """Whether its rows are points or polygons, if only by two columns."""
        return self.shape in ("points", "areas") or (
            self.shape == "none" and bool(coordinate_pairs(self.frame))
        )

    @cached_property
    def frame(self) -> pd.DataFrame:
        """With the columns that every part has."""
        left_out = self.uneven_columns
        return stack_frames(
            [part.frame.drop(columns=left_out, errors="ignore") for part in self.parts]
        )

    @cached_property
    def uneven_columns(self) -> list[str]:
        """Those that some part lacks."""
        shared = set.intersection(*(part.columns for part in self.parts))
        names = dict.fromkeys(name for part in self.parts for name in part.frame.columns)
        return [name for name in names if cells.header_key(name) not in shared]

    @cached_property
    def profile(self) -> ColumnProfile:
        return ColumnProfile(without_shapes(self.frame))

    @cached_property
    def crash_years(self) -> set[int]:
        """Those of its likeliest column of dates, or else of its parts' names."""
        if dates := date_columns(self.profile):
            return {int(year) for year in np.unique(dates[0].years) if np.isfinite(year)}
        return set(self.years_in_names())

    @property
    def layer_pattern(self) -> str | None:
        """What `layer` or `crash_layer` must say to take these layers and no others."""
        names = list(dict.fromkeys(part.layer for part in self.parts if part.layer))
        others = {name for part in self.parts for name in part.other_layers}
        if not others:
            return None
        pattern = os.path.commonprefix(names).rstrip("0123456789") + "*"
        is_exact = set(fnmatch.filter([*names, *others], pattern)) == set(names)
        return pattern if is_exact and len(names) > 1 else ",".join(names)

    def years_in_names(self) -> list[int]:
        """Each part's year, if their names differ in just that, as in wa06road and wa07road."""
        names = [f"{part.path} {part.layer or ''}" for part in self.parts]
        numbers = [re.findall(r"\d+", name) for name in names]
        if len(set(map(len, numbers))) > 1:
            return []
        for digits in zip(*numbers, strict=True):
            are_years = all(re.fullmatch(r"(19|20)?\d\d", number) for number in digits)
            if are_years and len(set(digits)) == len(digits) > 1:
                return [four_digit_year(int(number)) for number in digits]
        return []


def read_inputs(paths: Sequence[Path], options: ReadOptions) -> list[InputTable]:
    groups: list[list[InputPart]] = []
    most = min(SAMPLE_ROWS, MOST_ROWS // len(paths))
    for part in (part for path in paths for part in _parts_of(path, options, most)):
        group = next((group for group in groups if _are_alike(group[0], part)), None)
        if group is None:
            groups.append([part])
        else:
            group.append(part)
    return [_without_extracts(_whole_unless_many_crashes(group, options)) for group in groups]


def _whole_unless_many_crashes(parts: list[InputPart], options: ReadOptions) -> list[InputPart]:
    """A sample of the roads would leave most crashes without theirs."""
    table = InputTable(parts, [])
    if not table.is_sample:
        return parts
    is_large = sum(len(part.frame) * part.one_in for part in parts) > 1.01 * MOST_ROWS
    if is_large and table.shape != "lines" and not has_stretches(table.profile):
        return parts
    return [part.whole(options) for part in parts]


def _parts_of(path: Path, options: ReadOptions, most: int) -> list[InputPart]:
    """Of several layers, those that cannot be read as a table are passed over."""
    layers = layers_in(path)
    if len(layers) <= 1 or options.sheet in layers:
        chosen = options if options.sheet in layers or not layers else _in_layer(options, None)
        others = [name for name in layers if name != chosen.sheet] if len(layers) > 1 else []
        return [
            InputPart(
                path, chosen.sheet if others else None, others, read_with_shapes(path, chosen, most)
            )
        ]
    parts = []
    for layer in layers:
        with contextlib.suppress(CrashnetError), collected_warnings():
            frame = read_with_shapes(path, _in_layer(options, layer), most)
            parts.append(InputPart(path, layer, [name for name in layers if name != layer], frame))
    return parts or [InputPart(path, None, [], read_with_shapes(path, options, most))]


def _in_layer(options: ReadOptions, layer: str | None) -> ReadOptions:
    return dataclasses.replace(options, sheet=layer)


def read_with_shapes(path: Path, options: ReadOptions, most: int | None) -> pd.DataFrame:
    """Faulty geometry must not hide the table."""
    try:
        return read_cells(path, (), options, True, most)
    except CrashnetError as error:
        frame = read_cells(path, (), options, False, most)
        warn(f"Only the table is read, without its geometry. {error}")
        return frame


def _are_alike(one: InputPart, other: InputPart) -> bool:
    shared = len(one.columns & other.columns) / len(one.columns | other.columns)
    # One key names the layers of all the files, so each file must have the same ones.
    can_be_named = one.path == other.path or (one.layer, one.other_layers) == (
        other.layer,
        other.other_layers,
    )
    return one.shape == other.shape and shared >= ALIKE and can_be_named


def _without_extracts(parts: list[InputPart]) -> InputTable:
    """A layer of pedestrian crashes beside one of all crashes would count each of them twice."""
    whole = InputTable(parts, [])
    if len(parts) == 1 or whole.years_in_names():  # An inventory may not change in a year.
        return whole
    table = pd.DataFrame(dict(enumerate(_comparable(whole))))
    rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
    rows_of = dict(
        zip(parts, np.split(rows, np.cumsum([len(p.frame) for p in parts])[:-1]), strict=True)
    )
    kept: list[InputPart] = []
    for part in sorted(parts, key=lambda part: -len(part.frame) * part.one_in):
        # A sample holds only its share of an extract's rows, and that roughly.
        one_in = max((other.one_in for other in kept), default=1)
        least = REPEATED if one_in == 1 else 0.3 / one_in
        if (
            not kept
            or np.isin(rows_of[part], np.concatenate([rows_of[k] for k in kept])).mean() < least
        ):
            kept.append(part)
    return InputTable([p for p in parts if p in kept], [p for p in parts if p not in kept])


def _comparable(table: InputTable) -> list[np.ndarray]:
    """Its columns and places, without the row numbers that each export makes anew."""
    import shapely

    profile, shapes = table.profile, shapes_of(table.frame)
    numbering = profile.named(f"{ROW_NUMBER.pattern}|^(id|x)$")
    columns = [
        pd.factorize(values)[0]
        for name, values in profile.values.items()
        if not (name in numbering and profile.is_whole(name))
    ]
    places = [] if shapes is None else list(shapely.bounds(shapes).round(6).T)
    return [*columns, *places] or [np.arange(len(profile))]
