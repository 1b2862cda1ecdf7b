"""A piece of a result, in a form that both the terminal and an HTML page can show."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from crashnet.tables.context.labels import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FigureFormat = Literal["svg", "pdf"]
SYMBOLS = {"dollars": "$", "euros": "€", "pounds": "£"}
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
    # Markup for the page alone. Whoever makes it has escaped the user's text.
    html: str = ""


def sentences(*parts: str | None) -> str:
    """The parts that are not empty, as one paragraph."""
    return " ".join(part for part in parts if part)


def money(amount: float, unit: str | None, exact: bool = False) -> str:
    """Such as "$196 million", to three figures, or else `exact` to a whole amount."""
    size = abs(amount) if exact or abs(amount) < 1000 else float(f"{abs(amount):.3g}")
    text = f"{size:,.{2 if exact and size < 1000 and round(size, 2) % 1 else 0}f}"
    for least, word in ((1e6, "million"), (1e9, "billion")):
        if size >= least and not exact:
            text = f"{size / least:,g} {word}"
    sign, symbol = "-" * (round(amount) < 0), SYMBOLS.get(unit or "")
    return f"{sign}{symbol}{text}" if symbol else f"{sign}{text} {unit or ''}".strip()


def probability(value: float) -> str:
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{value:.0%}"


def written(value: Any) -> str:
    """A cell as the user reads it."""
    if value is None or (isinstance(value, Real) and not math.isfinite(value)):
        return ""
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return label_of(str(value))
    number = float(value)
    if abs(number) >= 1000 or number.is_integer():
        return f"{number:,.0f}"
    if abs(number) < 0.001:
        return f"{number:.2e}"
    return f"{number:.{4 if abs(number) < 10 else 2}f}"


def _most_decimals(smallest: float) -> int:
    if smallest < 10:
        return 4
    return 2 if smallest < 1000 else 1


def _column_text(values: pd.Series) -> list[str]:
    """Numbers of like size share their decimals, the fewest that show them all."""
    known = values.dropna() if values.dtype.kind == "f" else pd.Series(dtype=float)
    sizes = known[known != 0].abs()
    if sizes.empty or sizes.min() < 0.001 or sizes.max() > 1e4 * sizes.min() or sizes.max() > 1e9:
        return [written(value) for value in values]
    most = _most_decimals(sizes.min())
    places = next((k for k in range(most) if (known.round(k) == known).all()), most)
    return ["" if pd.isna(value) else f"{value:,.{places}f}" for value in values]


def cells_of(table: pd.DataFrame) -> tuple[list[tuple[str, bool]], list[list[str]]]:
    """The header, as (name, lines up on the right) pairs, and the rows as text."""
    columns = [_column_text(table.iloc[:, index]) for index in range(table.shape[1])]
    header = [
        (str(name), all(len(text) < 40 and text[:1] in "<>+-$€£0123456789" for text in texts))
        for name, texts in zip(table.columns, columns, strict=True)
    ]
    return header, [list(row) for row in zip(*columns, strict=True)]
