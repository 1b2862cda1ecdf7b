"""Tables as the plain lists that the map page's script reads."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from crashnet.report.blocks import SYMBOLS
from crashnet.safety.diagnosis.patterns import Diagnosis
from crashnet.tables.roles import Roles

# Each heading of a site's table of types, with its column and its form in explorer.js.
OF_TYPES = {
    "observed": ("observed", "count"),
    "share": ("observed_share", "percent"),
    "share at similar sites": ("predicted_share", "percent"),
    "expected share": ("expected_share", "percent"),
    "excess a year": ("excess_per_year", "number"),
    "probability": ("probability", "probability"),
    "over-represented": ("flagged", "yes"),
}


def numbers(values: Any, decimals: int = 4) -> list[float | None]:
    """Rounded, which keeps the page small. JSON has no NaN."""
    rounded = np.asarray(values, dtype=float).round(decimals)
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]


def list_columns(
    table: pd.DataFrame, forms: Mapping[str, str], main: Collection[str]
) -> list[dict[str, Any]]:
    """`forms` are those of explorer.js. A phone shows only the `main` columns."""
    return [
        {"title": title, "main": title in main}
        | (
            {"values": numbers(values), "form": forms.get(str(title), "number")}
            if pd.api.types.is_numeric_dtype(values)
            else {"texts": values.fillna("").astype(str).tolist()}
        )
        for title, values in table.items()
    ]


def money_of(unit: str | None) -> dict[str, str | None]:
    return {"symbol": SYMBOLS.get(unit or ""), "unit": unit}


def details(
    heading: str, tables: Mapping[str, pd.DataFrame], columns: Mapping[str, tuple[str, str]]
) -> dict[str, Any]:
    """The small table that a click on a site shows. It has a line for each of the `tables`.

    Their rows are those of the page's list. A line whose first column is blank is left out.
    """
    lines = []
    for label, table in tables.items():
        values = [
            numbers(table[name], 0 if form == "money" else 4) for name, form in columns.values()
        ]
        lines.append({"label": label, "values": values})
    forms = [form for _, form in columns.values()]
    return {"titles": [heading, *columns], "forms": forms, "lines": lines}


def type_details(
    diagnosis: Diagnosis, roles: Roles, rows: np.ndarray | slice = slice(None)
) -> dict[str, Any]:
    tables = {roles.plain_names[name]: own.iloc[rows] for name, own in diagnosis.by_type.items()}
    note = (
        "The expected share combines the site's record with the share at similar sites. At most "
        f"{diagnosis.false_discovery_rate:.0%} of the marked patterns are expected to be chance."
    )
    return details("type", tables, OF_TYPES) | {"note": note}
