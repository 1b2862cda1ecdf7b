"""The one error and the one warning that crashnet addresses to its user."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType


class CrashnetError(ValueError):
    """Something the user can mend. The message says what, where and how."""


class CrashnetWarning(UserWarning):
    """A result stands, but the user should know something about it."""


def warn(message: str) -> None:
    warnings.warn(message, CrashnetWarning, stacklevel=3)


def listed(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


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
