"""Warnings as plain lines, remembered for the report of the command that gave them."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from crashnet.errors import CrashnetWarning
from crashnet.user_code import is_users_file

_shown: ContextVar[list[str]] = ContextVar("heard")


def warnings_so_far() -> list[str]:
    return list(_shown.get([]))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Prints each warning once that comes from crashnet, a user's code or a Lightning callback."""
    shown: list[str] = []

    def show(message: Any, category: type[Warning], filename: str, *_: Any, **__: Any) -> None:
        is_callbacks = Path(filename).match("pytorch_lightning/callbacks/*")
        matters = issubclass(category, CrashnetWarning) or is_users_file(filename) or is_callbacks
        if matters and str(message) not in shown:
            shown.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    token = _shown.set(shown)
    try:
        with warnings.catch_warnings(action="always", category=CrashnetWarning):
            warnings.showwarning = show
            yield
    finally:
        _shown.reset(token)
