"""A piece of a result, in a form that both the terminal and an HTML page can show."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIMULATED = "The data are simulated: these results say nothing about real roads."


@dataclass(frozen=True, eq=False)
class Block:
    """`key` is the name by which the `show` setting asks for it in the terminal."""

    title: str
    table: pd.DataFrame | None = None
    note: str = ""
    figure: "Figure | None" = None
    key: str = ""
    folded: bool = False


def written(value: Any) -> str:
    """A cell as the user reads it."""
    if value is None or isinstance(value, Real) and not math.isfinite(value):
        return ""
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if abs(number) >= 1000 or number.is_integer():
        return f"{number:,.0f}"
    if abs(number) < 0.001:
        return f"{number:.2e}"
    return f"{number:.{4 if abs(number) < 10 else 2}f}"


def is_numeric(values: pd.Series) -> bool:
    """Whether a column should line up on the right."""
    return all(text[:1] in "+-0123456789" for text in map(written, values))


def cells_of(table: pd.DataFrame) -> tuple[list[tuple[str, bool]], list[list[str]]]:
    """The header, as (name, is numeric) pairs, and the rows as text."""
    columns = [table.iloc[:, index] for index in range(table.shape[1])]
    header = [(str(values.name), is_numeric(values)) for values in columns]
    return header, [
        list(row) for row in zip(*(map(written, values) for values in columns), strict=True)
    ]
