"""The entry point: finds the command, and turns errors and warnings into plain lines."""

import importlib
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import crashnet
from crashnet.commands.shell.usage import COMMANDS, help_for, overview
from crashnet.errors import CrashnetError, CrashnetWarning, nearest

# The warnings of the running command, for its report.
heard: list[str] = []


def main(argv: Sequence[str] | None = None) -> int:
    command, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "help", "--version"):
        print(crashnet.__version__ if command == "--version" else overview())
        return 0
    if command in COMMANDS and {"-h", "--help"} & set(arguments):
        print(help_for(command))
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Windows code page lacks many letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        if command not in COMMANDS:
            raise CrashnetError(f'There is no command "{command}". {nearest(command, COMMANDS)}')
        _run(command, arguments)
    except (CrashnetError, OSError, MemoryError) as error:
        if os.environ.get("CRASHNET_DEBUG"):
            raise
        print(
            f"Error: {str(error) or 'out of memory. Use fewer rows or a smaller model.'}",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        resumes = " Run the same command again to resume." * (
            command in ("train", "tune", "update")
        )
        print(f"Interrupted.{resumes}", file=sys.stderr)
        return 130
    return 0


def _run(command: str, arguments: list[str]) -> None:
    from crashnet import progress
    from crashnet.commands.shell.arguments import parse
    from crashnet.commands.shell.composing import compose

    threading.excepthook = _quiet_on_a_full_disk
    request = parse(command, arguments)
    with plain_warnings():
        if request.is_sweep:
            importlib.import_module("crashnet.commands.sweep").run(request)
        elif request.shows_config:
            import yaml

            print(yaml.safe_dump(compose(request), sort_keys=False), end="")
        else:
            config = compose(request)
            with progress.shown():
                importlib.import_module(f"crashnet.commands.{request.module}").run(config)


def _quiet_on_a_full_disk(failure: Any) -> None:
    """TensorBoard writes in a thread, and raises that thread's error again in the main one."""
    if not issubclass(failure.exc_type, OSError):
        threading.__excepthook__(failure)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Prints each of crashnet's own warnings once, and none of its libraries'."""

    def show(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, CrashnetWarning) and str(message) not in heard:
            heard.append(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    heard.clear()
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="always", category=CrashnetWarning):
        warnings.showwarning = show
        yield
