"""The entry point: finds the command, and turns errors and warnings into plain lines."""

import gc
import importlib
import os
import sys
import threading
from collections.abc import Sequence
from typing import Any

import crashnet
from crashnet.commands.messages import plain_warnings
from crashnet.commands.usage import code_of, commands, help_for, overview
from crashnet.errors import CrashnetError, is_out_of_memory, nearest


def program(first: Sequence[str] = ()) -> int:
    """`main` in a process of its own, which it may set up for speed."""
    # numpy's threads would only spin. Work that is worth sharing is shared by crashnet.threads.
    for name in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # The imports make millions of lasting objects, which the collector would visit over and over.
    gc.set_threshold(200_000, 20, 100)
    try:
        return main([*first, *sys.argv[1:]])
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    command, *arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "help", "--version"):
        print(crashnet.__version__ if command == "--version" else overview())
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A Windows code page lacks many letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        _run(command, arguments)
    except Exception as error:
        is_plain = isinstance(error, CrashnetError | OSError) or is_out_of_memory(error)
        if os.environ.get("CRASHNET_DEBUG") or not is_plain:
            raise
        reason = str(error) or type(error).__name__
        if is_out_of_memory(error):
            reason = f"out of memory. Use fewer rows or a smaller model. {error}".strip()
        print(f"Error: {reason}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        resumes = getattr(commands().get(command), "RESUMES", False)
        advice = " Run the same command again to resume." if resumes else ""
        print(f"Interrupted.{advice}", file=sys.stderr)
        return 130
    return 0


def _run(command: str, arguments: list[str]) -> None:
    from crashnet import disk, progress
    from crashnet.commands.arguments import as_sweep, parse
    from crashnet.commands.composing import AsksForSweep, compose
    from crashnet.commands.own_inputs import input_files
    from crashnet.presets import as_yaml

    if command not in commands():
        raise CrashnetError(f'There is no command "{command}". {nearest(command, commands())}')
    if {"-h", "--help"} & set(arguments):
        print(help_for(command, arguments))
        return
    threading.excepthook = _quiet_on_a_full_disk
    request = parse(command, arguments)
    with plain_warnings():
        if request.shows_config:
            print(as_yaml(compose(request)), end="")
        elif request.is_sweep:
            importlib.import_module("crashnet.tasks.train.sweep").run(request)
        else:
            try:
                raw = compose(request)
            except AsksForSweep:
                if command != "train":
                    raise
                _run(command, as_sweep(request, arguments))
                return
            inputs = input_files(request.settings, raw, request.overrides)
            with progress.shown(), disk.guarding(inputs):
                code_of(command).run(raw)


def _quiet_on_a_full_disk(failure: Any) -> None:
    """TensorBoard writes in a thread, and raises that thread's error again in the main one."""
    if not issubclass(failure.exc_type, OSError):
        threading.__excepthook__(failure)
