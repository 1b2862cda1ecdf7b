"""Blocks in the terminal."""

import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from crashnet.report.blocks import SIMULATED, Block, cells_of

LOG_WIDTH = 160


def show(blocks: Iterable[Block]) -> None:
    console = Console(
        width=None if sys.stdout.isatty() else LOG_WIDTH, highlight=False, markup=False
    )
    for block in blocks:
        console.print(Text("\n" + block.title, style="bold"))
        if block.table is not None:
            header, rows = cells_of(block.table)
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
            )
            for name, is_numeric in header:
                # Folding, not an ellipsis: a number cut short would be a wrong number.
                table.add_column(
                    Text(name), justify="right" if is_numeric else "left", overflow="fold"
                )
            for row in rows:
                table.add_row(*map(Text, row))
            console.print(table)
        if block.note:
            console.print(Text(block.note, style="dim"), soft_wrap=True)


def conclude(text: str, simulated: bool) -> None:
    """A command's result in words."""
    print(f"\n{text}")
    if simulated:
        print(SIMULATED)
