"""Writes that either happen whole or not at all, and that replace nothing unasked."""

import dataclasses
import json
import math
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import filelock

from crashnet.errors import CrashnetError

# Moving files into place takes far less than this.
LOCK_SECONDS = 30
# Windows' codes for "access is denied" and "used by another process", and the waits between tries.
IN_USE, PAUSES = (5, 32), (0.01, 0.05, 0.2, 0.5, 1, 2)


class _Guard(NamedTuple):
    """`claimed` has what was at each output's path when the command began."""

    inputs: list[Path]
    claimed: dict[Path, tuple[int, ...] | None]


_guard: ContextVar[_Guard | None] = ContextVar("guard", default=None)
_drafts: ContextVar[dict[Path, Path] | None] = ContextVar("drafts", default=None)


@contextmanager
def guarding(inputs: Iterable[Path] = ()) -> Iterator[None]:
    """For one command: no output replaces one of its `inputs`, or what another has just written."""
    token = _guard.set(_Guard(list(inputs), {}))
    try:
        yield
    finally:
        _guard.reset(token)


def claim(path: Path, overwrite: bool) -> None:
    """Checks an output before the work."""
    guard = _guard.get()
    if guard and path.exists() and any(map(path.samefile, guard.inputs)):
        raise CrashnetError(
            f"{path} exists already, and is an input of this command. An input is never replaced: "
            "choose another name."
        )
    state = _state(path)
    if state and not overwrite:
        raise CrashnetError(f"{path} exists already. Choose another name, or add overwrite=true.")
    if guard:
        guard.claimed[path] = state


def _state(path: Path) -> tuple[int, ...] | None:
    found = path.stat() if path.exists() else None
    return found and (found.st_ino, found.st_size, found.st_mtime_ns)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        _patiently(shutil.rmtree, path)
    else:
        _patiently(path.unlink, missing_ok=True)


def _patiently(change: Callable[..., object], *arguments: Any, **options: Any) -> None:
    """Tries again while Windows refuses, since a virus scanner or another job soon lets go."""
    for pause in PAUSES:
        try:
            change(*arguments, **options)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in IN_USE:
                raise
        time.sleep(pause)
    change(*arguments, **options)


@contextmanager
def together() -> Iterator[None]:
    """The files that are written within take their places at the end: all of them, or none."""
    drafts: dict[Path, Path] = {}
    token = _drafts.set(drafts)
    try:
        yield
        _put_in_place(drafts)
    finally:
        _drafts.reset(token)
        for scratch in drafts.values():
            remove(scratch)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a scratch path for a file or folder, which takes the place of `path` on success."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise CrashnetError(f"Cannot write {path}: it is a device or a pipe. Name a file.")
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    with _writing(path), ExitStack() as stack:
        if _drafts.get() is None:
            stack.enter_context(together())
        path.parent.mkdir(parents=True, exist_ok=True)
        drafts = _drafts.get()
        assert drafts is not None
        drafts[path] = scratch
        yield scratch


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CrashnetError(
            f"Cannot write {path}: {error.strerror or error}. Check the free disk space and the "
            "folder's permissions, and close the file if another program has it open."
        ) from error


def _put_in_place(drafts: Mapping[Path, Path]) -> None:
    guard = _guard.get()
    claimed = guard.claimed if guard else {}
    with ExitStack() as locks:
        for path in sorted(drafts.keys() & claimed.keys()):
            with _writing(path):
                locks.enter_context(_locked(path))
            if _state(path) != claimed.pop(path):
                raise CrashnetError(
                    f"Another command has written {path} in the meantime, so this one writes "
                    "nothing. Choose another name."
                )
        _replace(drafts)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    file = path.with_name(f".{path.name}.lock")
    try:
        with filelock.FileLock(file, timeout=LOCK_SECONDS):
            yield
    finally:
        with suppress(OSError):
            file.unlink()


def _replace(drafts: Mapping[Path, Path]) -> None:
    """The last file replaces its old one in one step, and the others' wait aside until it has."""
    moves, old = [], []
    for number, (path, scratch) in enumerate(drafts.items(), 1):
        if path.exists() and (number < len(drafts) or scratch.is_dir()):
            old.append(scratch.with_name(scratch.name + ".old"))
            moves.append((path, old[-1]))
        moves.append((scratch, path))
    try:
        move_all(moves)
    except OSError as error:
        held = next(path for path, new in drafts.items() if error.filename in (str(path), str(new)))
        with _writing(held):
            raise
    for path in old:
        with suppress(OSError):  # The new one is in place, whatever holds the old.
            remove(path)


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """All of them or none. Windows refuses to move a file that is open, or a folder with one."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            _patiently(source.replace if target.is_file() else source.rename, target)
            done.append((source, target))
    except BaseException as error:
        for source, target in reversed(done):
            _patiently(target.rename, source)
        if isinstance(error, OSError):
            error.filename = str(moves[len(done)][0])
        raise


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(plain(content), indent=1, allow_nan=False) + "\n")


def plain(value: Any) -> Any:
    """`value` in JSON's types; a number that is not finite becomes null."""
    if dataclasses.is_dataclass(value):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
