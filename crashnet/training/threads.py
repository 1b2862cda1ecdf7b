"""How many cores a fit uses. Threads that share one small product spend their time waiting."""

import contextvars
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from crashnet.training.context import TrainerSettings

Result = TypeVar("Result")
# With fewer rows a fit is mostly Python's own work, which threads cannot share.
FEWEST_ROWS = 20_000
# More fits than this at once would take much memory and wait for Python's lock.
MOST_AT_ONCE = 5
_cancelled: contextvars.ContextVar[threading.Event | None] = contextvars.ContextVar(
    "cancelled", default=None
)


def cores(settings: TrainerSettings) -> int:
    """As the user says, or else as OMP_NUM_THREADS and the process's own share of cores allow."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or (int(allowed) if allowed.isdigit() else 0) or own or 1


def is_one_of_several() -> bool:
    return _cancelled.get() is not None


def stop_if_cancelled() -> None:
    if (cancelled := _cancelled.get()) and cancelled.is_set():
        raise KeyboardInterrupt


def each(
    works: Sequence[Callable[[], Result]], rows: int, settings: TrainerSettings
) -> list[Result]:
    """The results of independent fits to about `rows` rows; side by side where that pays."""
    at_once = min(cores(settings), len(works), MOST_AT_ONCE)
    is_plain = settings.devices == 1 and settings.accelerator == "cpu"
    if at_once < 2 or rows < FEWEST_ROWS or not is_plain or is_one_of_several():
        return [work() for work in works]
    cancelled = threading.Event()

    def carry_out(work: Callable[[], Result]) -> Result:
        _cancelled.set(cancelled)
        stop_if_cancelled()
        return work()

    # Threads share the warning filters, and may leave each other's behind.
    with warnings.catch_warnings(), ThreadPoolExecutor(at_once) as pool:
        try:
            futures = [pool.submit(contextvars.copy_context().run, carry_out, w) for w in works]
            return [future.result() for future in futures]
        finally:
            cancelled.set()


@cache
def _libraries(*_loaded: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_numpy_thread() -> Iterator[None]:
    """numpy's and scipy's products are too narrow here to gain from more."""
    if is_one_of_several():
        yield
        return
    with _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
        yield
