"""Parquet files, and those of R, Stata, SAS and SPSS."""

import itertools
import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from crashnet.errors import CrashnetError, optional_import
from crashnet.files import sampling
from crashnet.files.cells import text_key
from crashnet.files.column_types import without_rounding
from crashnet.files.decimals import is_number
from crashnet.files.geometry import DEGREES, parse_crs, shapes_from_wkb, with_shapes
from crashnet.files.layout import check_shape, choose_sheet


def read_r(path: Path, wanted: Sequence[str], sheet: str | None) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings(action="ignore"):
        is_single = path.suffix.lower() == ".rds"
        content = {path.stem: rdata.read_rds(path)} if is_single else rdata.read_rda(path)
    frames = {str(name): item for name, item in content.items() if isinstance(item, pd.DataFrame)}
    first_rows = {name: [list(frame.columns)] for name, frame in frames.items()}
    return frames[choose_sheet(path, first_rows, wanted, sheet)]


def read_parquet(path: Path, geometry: bool, most_rows: int | None) -> pd.DataFrame:
    pyarrow = optional_import("pyarrow", "formats")
    from pyarrow import parquet

    with path.open("rb") as file:  # Given a path, Arrow would read it as an address.
        metadata = parquet.read_metadata(file)
        check_shape(path, metadata.num_rows, metadata.num_columns)
        if (step := sampling.step_for(metadata.num_rows, most_rows)) > 1:
            blocks = parquet.ParquetFile(file).iter_batches(sampling.BLOCK)
            table = pyarrow.Table.from_batches(itertools.islice(blocks, 0, None, step))
        else:
            table = parquet.read_table(file)
        frame = sampling.marked(table.to_pandas(integer_object_nulls=True), step)
    frame = frame.reset_index(drop=frame.index.names == [None])
    for name in frame.columns[frame.dtypes == "object"]:
        frame[name] = without_rounding(frame[name])
    description = (metadata.metadata or {}).get(b"geo")
    return (
        _with_geometry(frame, json.loads(description), path) if geometry and description else frame
    )


def _with_geometry(frame: pd.DataFrame, description: dict[str, Any], path: Path) -> pd.DataFrame:
    """GeoParquet is in longitude and latitude unless it names a system, or null for none."""
    name = description["primary_column"]
    column = description["columns"][name]
    if column["encoding"] != "WKB":
        raise CrashnetError(f"{path} holds its shapes as GeoArrow. Save it with the encoding WKB.")
    crs = column.get("crs", DEGREES)
    shapes = shapes_from_wkb(frame[name].to_numpy(object, na_value=None))
    return with_shapes(frame.drop(columns=name), shapes, crs and parse_crs(crs, "crs").to_string())


def read_sas_or_spss(path: Path) -> pd.DataFrame:
    kind = path.suffix.lower()[1:]
    kind = {"zsav": "sav", "xpt": "xport"}.get(kind, kind)
    read = getattr(optional_import("pyreadstat", "formats"), f"read_{kind}")
    _, metadata = read(str(path), metadataonly=True)
    check_shape(path, metadata.number_rows, metadata.number_columns)
    frame, metadata = read(str(path))
    return _labelled(frame, metadata.variable_value_labels)


def read_stata(path: Path) -> pd.DataFrame:
    with pd.read_stata(path, convert_categoricals=False, iterator=True) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to say which set of labels a column takes.
        sets_used = zip(frame.columns, reader._lbllist, strict=True)
    return _labelled(
        frame,
        {name: label_sets[label_set] for name, label_set in sets_used if label_set in label_sets},
    )


def _labelled(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """A column whose every value has a label of its own shows those; any other keeps its codes.

    Where a number is needed, a label stands for its code, unless the labels are numbers themselves.
    """
    codes = {}
    for name, label_of in labels.items():
        present = frame[name].dropna().unique()
        shown = {text_key(label_of[code]) for code in present if code in label_of} - {""}
        if not len(present) or len(shown) < len(present):
            continue
        if frame[name].dtype.kind in "iuf" and not all(map(is_number, shown)):
            codes[name] = {label_of[code]: float(code) for code in present}
        frame[name] = frame[name].map(label_of).astype(object)
    frame.attrs["origin"] = {"codes": codes}
    return frame
