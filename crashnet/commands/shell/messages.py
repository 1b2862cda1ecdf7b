"""Warnings as plain lines, remembered for the report of the command that gave them."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from crashnet.errors import CrashnetWarning

_heard: ContextVar[list[str]] = ContextVar("heard")


def warnings_so_far() -> list[str]:
    return list(_heard.get([]))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Prints each of crashnet's own warnings once, and none of its libraries'."""
    heard: list[str] = []

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, CrashnetWarning) and str(message) not in heard:
            heard.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    token = _heard.set(heard)
    try:
        with warnings.catch_warnings(action="always", category=CrashnetWarning):
            warnings.showwarning = show
            yield
    finally:
        _heard.reset(token)
