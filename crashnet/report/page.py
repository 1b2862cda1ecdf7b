"""Blocks as one self-contained HTML file."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import jinja2

import crashnet
from crashnet import disk
from crashnet.report.blocks import SIMULATED, Block, FigureFormat, cells_of
from crashnet.report.plots import png_of, vector_form

# Not plain "figures", which may be a folder of the user's own: this one is replaced whole.
FIGURES = "report_figures"
# A report folds a table with more rows than this.
LONG_TABLE = 12
# About so many letters of a table fit across a page.
PRINTED_LETTERS = 110


def template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("crashnet.report")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    # Bokeh's objects must stay in order, since the later ones refer to the earlier.
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.get_template(name)


def write_page(
    path: Path, title: str, lead: str, sections: Mapping[str, Sequence[Block]], simulated: bool
) -> None:
    page = template("page.html").render(
        title=title,
        lead=lead,
        caution=SIMULATED if simulated else "",
        sections={heading: blocks for heading, blocks in sections.items() if blocks},
        version=crashnet.__version__,
        cells_of=cells_of,
        is_wide=_is_wide,
        png=lambda figure: base64.b64encode(png_of(figure)).decode(),
    )
    disk.write_text(path, page)


def _is_wide(header: list[tuple[str, bool]], rows: list[list[str]]) -> bool:
    """Whether the longest words of its columns, side by side, would run off a printed page."""
    columns = zip([name for name, _ in header], *rows, strict=True)
    longest = (max(map(len, " ".join(column).split()), default=0) for column in columns)
    return sum(letters + 1 for letters in longest) > PRINTED_LETTERS


def write_report(
    path: Path,
    title: str,
    lead: str,
    sections: Mapping[str, Sequence[Block]],
    simulated: bool,
    format: FigureFormat,
) -> None:
    """A page on a model, with its long tables folded, and its figures as files beside it."""
    folded = {heading: list(map(_folded_if_long, blocks)) for heading, blocks in sections.items()}
    write_page(path, title, lead, folded, simulated)
    write_figures(
        (b for blocks in sections.values() for b in blocks), path.parent, format, simulated
    )


def _folded_if_long(block: Block) -> Block:
    is_long = block.table is not None and len(block.table) > LONG_TABLE
    return replace(block, folded=True) if is_long else block


def write_figures(
    blocks: Iterable[Block], folder: Path, format: FigureFormat, simulated: bool
) -> None:
    """Each is named after its title, up to any comma. Away from its page, it must say itself that
    its data are simulated."""
    figures = {block.title: block.figure for block in blocks if block.figure is not None}
    with disk.atomic(folder / FIGURES) as scratch:
        scratch.mkdir()
        for title, figure in figures.items():
            name = re.sub(r"\W+", "_", title.partition(",")[0].lower())
            label = figure.text(0.003, 0.003, "simulated data" * simulated, size=6, va="bottom")
            (scratch / f"{name}.{format}").write_bytes(vector_form(figure, format))
            label.remove()
