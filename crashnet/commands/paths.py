"""Paths as people have them: with commas, brackets and spaces, and on other drives."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from crashnet.files.typed_lists import as_list


def matching_files(name: str) -> list[Path]:
    """The file with this name, or else those that it matches as a pattern."""
    path = Path(name).expanduser()
    try:
        if path.exists():
            return [path]
        if not path.name:
            return []
        # Brackets are first taken as part of the name, and only then as a choice of letters.
        literal = glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207 - a folder may be a pattern
        return sorted(map(Path, literal)) or sorted(path.parent.glob(path.name))
    except (OSError, ValueError):  # Such as a name too long to be one file's.
        return []


def path_list(key: str, text: str) -> list[str]:
    """Several paths, parted by commas that are not inside the path of a file that exists."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    pieces = inner.split(",")
    paths: list[str] = []
    while pieces:
        joined = [",".join(pieces[:count]).strip() for count in range(1, len(pieces) + 1)]
        count = next((n for n, name in enumerate(joined, 1) if name and matching_files(name)), None)
        if count is None:  # Quoted, or not there: the reader will say which.
            return paths + as_list(key, ",".join(pieces))
        paths.append(joined[count - 1])
        pieces = pieces[count:]
    return paths


def unused_path(stem: str, ending: str, beside: Sequence[str] = ()) -> Path:
    """A name for a new file, numbered if need be. `beside` are the endings of its companions."""
    name, number = stem, 1
    while any(Path(name + suffix).exists() for suffix in (ending, *beside)):
        number += 1
        name = f"{stem}{number}"
    return Path(name + ending)


def seen_from(folder: Path, path: Path) -> str:
    """Relative if it can be; Windows has no relative path from one drive to another."""
    try:
        return os.path.relpath(path, folder)
    except ValueError:
        return os.path.abspath(path)  # noqa: PTH100 - resolve() would follow a mapped drive
