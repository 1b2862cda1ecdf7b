"""A block's table as Markdown or LaTeX, to paste into a paper."""

import re
from collections.abc import Sequence
from pathlib import Path

from crashnet import disk
from crashnet.explain.formula import LATEX_TEXT
from crashnet.report.blocks import SIMULATED, Block, cells_of, sentences

ENDINGS = (".md", ".tex")
# A bracket or star after the end of a row would be read as an option of that command.
_ESCAPES = str.maketrans(LATEX_TEXT | {"[": "{[}", "]": "{]}", "*": "{*}", "|": r"\textbar{}"})


def write(blocks: Sequence[Block], path: Path, simulated: bool, remark: str = "") -> None:
    form = as_markdown if path.suffix.lower() == ".md" else as_latex
    ending = sentences(remark, SIMULATED if simulated else None)
    tables = [form(block, sentences(f"{block.title}.", block.note, ending)) for block in blocks]
    disk.write_text(path, "\n".join(tables))


def as_markdown(block: Block, caption: str) -> str:
    header, rows = cells_of(block.table)
    lines = [
        [_markdown(name) for name, _ in header],
        ["---:" if is_number else "---" for _, is_number in header],
        *([_markdown(cell) for cell in row] for row in rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{_markdown(caption)}\n"


def as_latex(block: Block, caption: str) -> str:
    """It needs no package."""
    header, rows = cells_of(block.table)
    first, *others = (
        " & ".join(map(_latex, row)) + r" \\" for row in ([name for name, _ in header], *rows)
    )
    alignment = "".join("r" if is_number else "l" for _, is_number in header)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{_latex(caption)}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\hline", first, r"\hline", *others, r"\hline"),
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", " ".join(text.split()))


def _latex(text: str) -> str:
    escaped = " ".join(text.split()).translate(_ESCAPES)
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped)
