"""The explicit formula of a model, scaling included, as text and as LaTeX."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from crashnet.errors import counted
from crashnet.files.cells import MissingValues
from crashnet.models.graph_model import GraphModel
from crashnet.models.graphs.graph import Layer
from crashnet.models.model import Model
from crashnet.tables.encoder import Feature

DEFINITIONS = {
    "logistic": "logistic(z) = 1 / (1 + exp(-z))",
    "relu": "relu(z) = max(z, 0)",
    "silu": "silu(z) = z / (1 + exp(-z))",
    "gelu": "gelu(z) = z / (1 + exp(-1.5957691216057308 * (z + 0.044715 * z * z * z)))",
    "softplus": "softplus(z) = ln(1 + exp(z))",
    "square": "square(z) = z * z",
}
LATEX_TEXT = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def duration_note(model: Model) -> str:
    roles = model.roles
    period = "the period that a training row covers"
    if roles.duration is not None:
        period = (
            "the given duration"
            if roles.duration_column
            else counted(float(roles.duration or 1), "year")
        )
    unit = f" Length is in {roles.length_unit}." if roles.length and roles.length_unit else ""
    source = " Trained on simulated data." if model.simulated else ""
    # The note goes into comments of code, so a name must not hold a line break.
    levels = " ".join(" + ".join(model.fit_details.chosen_levels or ()).split())
    return f"Expected {levels or 'crashes'} in {period}.{unit}{source}"


@dataclass(frozen=True)
class Notation:
    """Plain text. Its lines are also valid Python, given the functions that they name."""

    times = " * "

    def number(self, value: float) -> str:
        return f"{value:.12g}"

    def symbol(self, name: str, index: int | None = None) -> str:
        return name if index is None else f"{name}_{index + 1}"

    def text(self, text: str) -> str:
        return repr(text)

    def call(self, function: str, *arguments: str) -> str:
        return f"{function}({', '.join(arguments)})"

    def column(self, name: str) -> str:
        return self.call("column", self.text(name))

    def sum(self, terms: list[str]) -> str:
        return " + ".join(terms).replace("+ -", "- ")


class Latex(Notation):
    times = r" \cdot "

    def number(self, value: float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.10g}")

    def symbol(self, name: str, index: int | None = None) -> str:
        base = rf"\mathrm{{{name.translate(str.maketrans(LATEX_TEXT))}}}"
        return base if index is None else f"{base}_{{{index + 1}}}"

    def text(self, text: str) -> str:
        return rf"\text{{{text.translate(str.maketrans(LATEX_TEXT))}}}"

    def call(self, function: str, *arguments: str) -> str:
        return rf"\operatorname{{{function.replace('_', ' ')}}}({', '.join(arguments)})"

    def column(self, name: str) -> str:
        return self.text(name)


def _equations(model: GraphModel, n: Notation) -> Iterator[tuple[str, str]]:
    """Pairs of a symbol and its value, each using only the symbols before it."""
    encoder, roles = model.encoder, model.roles
    symbols = {"x": [n.symbol("x", k) for k in range(len(encoder.features))]}
    for symbol, feature in zip(symbols["x"], encoder.features, strict=True):
        sign = "+" if feature.center < 0 else "-"
        centred = f"{_value(model, feature, n)} {sign} {n.number(abs(feature.center))}"
        yield symbol, f"({centred}) / ({n.number(feature.scale)})"
    symbols["offset"] = [n.symbol("offset")]
    offsets = [n.call("ln", n.column(name)) for name in encoder.offsets]
    yield n.symbol("offset"), n.sum([n.number(encoder.offset_shift), *offsets])
    for item in model.graph.needed_for("rate"):
        size = len(item.bias)
        symbols[item.name] = [n.symbol(item.name, k if size > 1 else None) for k in range(size)]
        yield from _layer_equations(item, symbols, n)
    if roles.duration_column:
        years = n.column(roles.duration_column)
    else:
        years = n.number(float(roles.duration or 1))
    yield n.symbol("predicted"), symbols["rate"][0] + n.times + years


def _layer_equations(
    item: Layer, symbols: dict[str, list[str]], n: Notation
) -> Iterator[tuple[str, str]]:
    totals = _totals(item, [symbol for source in item.sources for symbol in symbols[source]], n)
    if item.function == "softmax":
        odds = [n.symbol(f"{item.name}_odds", k) for k in range(len(totals))]
        everything = n.symbol(f"{item.name}_total")
        yield from zip(odds, (n.call("exp", total) for total in totals), strict=True)
        yield everything, " + ".join(odds)
        totals = [f"{symbol} / {everything}" for symbol in odds]
    elif item.function != "linear":
        totals = [n.call("ln" if item.function == "log" else item.function, t) for t in totals]
    yield from zip(symbols[item.name], totals, strict=True)


def _value(model: GraphModel, feature: Feature, n: Notation) -> str:
    column = n.column(feature.column)
    if feature.kind == "level":
        is_level = n.call("is_one_of", column, *map(n.text, feature.levels))
        has_blank = "" in model.encoder.column(feature.column).levels
        blank = float("" in feature.levels) if has_blank else feature.fill
        if not (model.missing_codes and blank):
            return is_level
        codes = model.missing_codes if has_blank else ("", *model.missing_codes)
        return n.sum(
            [is_level, n.number(blank) + n.times + n.call("is_one_of", column, *map(n.text, codes))]
        )
    if feature.kind == "number":
        value = n.call("or_if_missing", column, n.number(feature.fill))
        if held_at := model.encoder.limits(feature):
            low, high = map(n.number, held_at)
            value = n.call("min", n.call("max", value, low), high)
        return value
    return n.call("ln" if feature.kind == "log" else "is_missing", column)


def _totals(item: Layer, inputs: list[str], n: Notation) -> list[str]:
    totals = []
    for index, (row, bias) in enumerate(zip(item.weight, item.bias, strict=True)):
        terms = [
            s if w == 1 else n.number(w) + n.times + s
            for w, s in zip(row, inputs, strict=True)
            if w
        ]
        total = n.sum([n.number(bias), *terms] if bias or not terms else terms)
        for function, bound in item.limits_of(index):
            total = n.call(function, total, n.number(bound))
        totals.append(total)
    return totals


def _notes(model: GraphModel) -> list[str]:
    used = {item.function for item in model.graph.needed_for("rate")}
    notes = [duration_note(model), "is_one_of and is_missing are 1 where true, else 0."]
    if codes := MissingValues(model.missing_codes).numbers:
        numbers = ", ".join(f"{code:.12g}" for code in codes)
        notes.append(f"A number is missing if it is blank or one of: {numbers}.")
    return notes + [definition for name, definition in DEFINITIONS.items() if name in used]


def as_text(model: GraphModel) -> str:
    lines = [f"{left} = {right}" for left, right in _equations(model, Notation())]
    return "\n".join([*(f"# {note}" for note in _notes(model)), *lines]) + "\n"


def as_latex(model: GraphModel) -> str:
    """A whole document. Inline mathematics lets the long sums break across lines."""
    notes = [note.translate(str.maketrans(LATEX_TEXT)) for note in _notes(model)]
    lines = [f"${left} = {right}$" for left, right in _equations(model, Latex())]
    head = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{amsmath}",
        r"\begin{document}",
        r"\raggedright",
    ]
    body = "\n\n".join([*notes, *lines]).replace(" + ", "\n + ")  # TeX limits a line's length.
    return "\n".join([*head, body, r"\end{document}", ""])
