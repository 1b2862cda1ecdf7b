"""Writes that either happen whole or not at all."""

import dataclasses
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from crashnet.errors import CrashnetError


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise CrashnetError(f"{path} exists already. Choose another name, or add overwrite=true.")


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a scratch path for a file or folder, which takes the place of `path` on success."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise CrashnetError(f"Cannot write {path}: it is a device or a pipe. Name a file.")
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            _replace(scratch, path)
        finally:
            remove(scratch)
    except OSError as error:
        raise CrashnetError(
            f"Cannot write {path}: {error.strerror or error}. Check the free disk space and the "
            "folder's permissions, and close the file if another program has it open."
        ) from error


def _replace(scratch: Path, path: Path) -> None:
    if scratch.is_dir() and path.is_dir():
        old = scratch.with_name(scratch.name + ".old")
        move_all([(path, old), (scratch, path)])
        with suppress(OSError):  # The new one is in place, whatever holds the old.
            remove(old)
    else:
        scratch.replace(path)


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """All of them or none. Windows refuses to move a file that is open, or a folder with one."""
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException as error:
        for source, target in reversed(done):
            target.rename(source)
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
