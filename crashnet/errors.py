"""The one error and the one warning that crashnet addresses to its user."""

import difflib
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import ModuleType
from typing import Any

_collecting: ContextVar[list[str] | None] = ContextVar("collecting", default=None)


class CrashnetError(ValueError):
    """Something the user can fix. The message says what, where and how."""


class Diverged(CrashnetError):
    """Training has left the finite numbers."""

    @classmethod
    def in_epoch(cls, epoch: int) -> "Diverged":
        return cls(
            f"Training diverged in epoch {epoch}: the loss is no longer finite. "
            "Lower model.learning_rate, or try model.optimizer=adam."
        )


class Stopped(CrashnetError):
    """A library or a process has failed, with no fault seen in the user's code or settings."""


def is_out_of_memory(error: BaseException) -> bool:
    """torch raises a RuntimeError for that, on a CPU as on a GPU."""
    said = re.search("out of memory|can't allocate memory|not enough memory", str(error))
    return isinstance(error, MemoryError) or (isinstance(error, RuntimeError) and bool(said))


class CrashnetWarning(UserWarning):
    """A result stands, but the user should know something about it."""


def warn(message: str) -> None:
    collected = _collecting.get()
    if collected is None:
        warnings.warn(message, CrashnetWarning, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gathers this thread's calls of `warn` in a list, in place of showing them.

    `warnings.catch_warnings` acts on all threads, so it would take other fits' warnings too.
    """
    collected: list[str] = []
    token = _collecting.set(collected)
    try:
        yield collected
    finally:
        _collecting.reset(token)


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignores one kind of a library's warnings, and afterwards takes back that filter alone."""
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # Someone has reset the filters.
            filters.remove(entry)


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: float, noun: str) -> str:
    """Such as "1 site" and "2,500 sites"."""
    ending = "" if number == 1 else "es" if noun.endswith("sh") else "s"
    return f"{round(number, 3):,.10g} {noun}{ending}"


def nearest(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the closest choice, or else lists the choices."""
    spelled = {str(choice).casefold(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), spelled, n=1)
    if close:
        return f'Did you mean "{spelled[close[0]]}"?'
    return f"Choose from: {listed(spelled.values(), most=40)}."


def optional_import(module: str, extra: str, package: str | None = None) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise CrashnetError(
            f'This needs {module}, from the "{extra}" extra. Run: pip install {package or module}'
        ) from error
