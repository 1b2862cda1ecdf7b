"""Progress bars for long work. They draw only inside `shown()`, so the library stays silent."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

T = TypeVar("T")
SECONDS_BETWEEN_LOG_LINES = 15

_display: ContextVar[Progress | None] = ContextVar("display", default=None)


@contextmanager
def shown() -> Iterator[None]:
    console = Console(stderr=True, soft_wrap=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def bar(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of steps done."""
    display = _display.get()
    if display is None:
        yield lambda done: None
        return
    task = display.add_task(description, total=total)
    display.start()
    logged = time.monotonic()

    def update(done: int) -> None:
        nonlocal logged
        display.update(task, completed=done)
        # A log file cannot redraw a bar, so it gets a line now and then.
        if display.disable and time.monotonic() - logged > SECONDS_BETWEEN_LOG_LINES:
            logged = time.monotonic()
            print(f"{description}: {done}/{total}", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        display.remove_task(task)
        if not display.tasks and not display.disable:  # Results are printed between bars.
            display.stop()


def track(items: Sequence[T], description: str) -> Iterator[T]:
    with bar(description, len(items)) as update:
        for done, item in enumerate(items, 1):
            yield item
            update(done)
