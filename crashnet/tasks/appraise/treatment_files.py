"""Each treatment's keys and values as they were typed, from YAML, a table or a dict."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.files.typed_lists import as_mapping
from crashnet.files.typed_numbers import read_as_typed
from crashnet.presets import is_yaml

EXAMPLE = '"lighting: {cmf: 0.8, cost: 50000, life: 10}"'
NAME_COLUMNS = ("name", "treatment", "countermeasure")
# Other headings that tables give the keys.
HEADINGS = {"standarderror": "std_error", "se": "std_error", "servicelife": "life"}
HEADINGS |= {"life(years)": "life", "servicelife(years)": "life", "crf(%)": "crf"}


class TypedTreatment(NamedTuple):
    """`where` says where it stands, for messages."""

    name: str
    where: str
    values: Any


def typed_treatments(
    source: Any, keys: Collection[str], of_effect: Collection[str]
) -> list[TypedTreatment]:
    """`keys` are those that a treatment may have, and `of_effect` those of one of its effects."""
    origin = str(source) if isinstance(source, str | Path) else "treatments"
    if isinstance(source, str | Path) and is_yaml(origin):
        source = read_as_typed(Path(source).expanduser())
    elif isinstance(source, str | Path):
        source = read_cells(Path(source).expanduser(), [*NAME_COLUMNS, *keys], ReadOptions())
    if isinstance(source, pd.DataFrame) and len(source):
        by_name: dict[str, list[TypedTreatment]] = {}
        for row in _rows(source, keys):
            by_name.setdefault(cells.text_key(row.name), []).append(row)
        return [_as_one(rows, of_effect) for rows in by_name.values()]
    if not (isinstance(source, Mapping) and source):
        raise CrashnetError(f"{origin} names no treatment. Give each one as in {EXAMPLE}.")
    return [TypedTreatment(str(n), f'{origin}, treatment "{n}"', v) for n, v in source.items()]


def _rows(table: pd.DataFrame, keys: Collection[str]) -> Iterator[TypedTreatment]:
    origin, columns = cells.origin_of(table), _columns(table, keys)
    for label, *row in table[list(columns.values())].itertuples(name=None):
        texts = zip(columns, map(cells.cell_text, row), strict=True)
        values: dict[str, Any] = {k: text for k, text in texts if text not in ("", *cells.DASHES)}
        name = values.pop("name", "")
        if not name:
            raise CrashnetError(f"{origin.cell(label, columns['name'])}: give each row a name.")
        if "crf" in values and "%" in str(columns["crf"]):
            values["crf"] = values["crf"].removesuffix("%") + "%"
        if "site_filter" in values:
            where = f"{origin.cell(label, columns['site_filter'])}: site_filter"
            values["site_filter"] = as_mapping(where, values["site_filter"])
        where = f'{origin.name}, row {origin.row(label)}, treatment "{name}"'
        yield TypedTreatment(name, where, values)


def _as_one(rows: list[TypedTreatment], of_effect: Collection[str]) -> TypedTreatment:
    """Several rows of one name are that treatment's effects."""
    if len(rows) == 1:
        return rows[0]
    values: dict[str, Any] = {}
    for row in rows:
        for key, value in row.values.items():
            if key not in of_effect and values.setdefault(key, value) != value:
                raise CrashnetError(
                    f"{row.where}: an earlier row of that name has another {key}. Rows of one name "
                    "are the effects of one treatment. Give each treatment a name of its own."
                )
    values["effects"] = [{k: v for k, v in row.values.items() if k in of_effect} for row in rows]
    where = f"{rows[0].where}, whose {len(rows)} rows are its effects"
    return TypedTreatment(rows[0].name, where, values)


def _columns(table: pd.DataFrame, keys: Collection[str]) -> dict[str, Any]:
    """The column of each key. One that may be a mistyped key must not be passed over."""
    origin = cells.origin_of(table).name
    known = {cells.header_key(key): key for key in keys} | HEADINGS
    known |= dict.fromkeys(NAME_COLUMNS, "name")
    found, others = {}, []
    for column in table.columns:
        heading = cells.header_key(column).replace(".", "").replace("-", "")
        if key := known.get(heading):
            if key in found:
                raise CrashnetError(f'{origin} has two columns for {key}. Delete "{column}".')
            found[key] = column
        elif "cost" in heading or difflib.get_close_matches(heading, known, cutoff=0.8):
            raise CrashnetError(
                f'{origin}, column "{column}": that is no key of a treatment. Head it with one of '
                f"{listed(keys, 20)}, or delete it."
            )
        else:
            others.append(column)
    if "name" not in found:
        raise CrashnetError(f'{origin} needs a column "name", with a row for each treatment.')
    if others:
        warn(f"{origin}: the columns {listed(others)} are no keys of a treatment, and are unused.")
    return found
