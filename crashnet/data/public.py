"""Public crash tables: downloaded from a pinned commit on first use, checked and cached."""

import csv
import dataclasses
import fnmatch
import logging
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, collected_warnings, listed, nearest
from crashnet.files import cells
from crashnet.files.reading import ReadOptions, read_cells
from crashnet.joins.by_milepost.join import join_mileposts
from crashnet.joins.settings import MilepostSettings

BASE_URL = "https://raw.githubusercontent.com"
SOURCES = Path(__file__).with_name("public_sources.csv")
HSIS_YEARS = range(2006, 2012)
# As we recall the HSIS guidebook. 0, not stated, goes with no injury.
HSIS_SEVERITY = {"2": "k", "3": "k", "4": "k", "5": "a", "6": "b", "7": "c", "1": "o", "0": "o"}
HSIS_SUMS = ("ka", "bc", "kab", "kabc", "co", "bco")
HSIS_TYPES: dict[str, dict[str, tuple[str, ...]]] = {
    "dark": {"light": ("4", "5", "6")},
    "wet": {"rdsurf": ("2",)},
    "icy": {"rdsurf": ("3", "4")},
}


def _registry() -> dict[str, tuple[str, str]]:
    with SOURCES.open(encoding="utf-8") as file:
        return {row["name"]: (row["address"], row["sha256"]) for row in csv.DictReader(file)}


def fetch(name: str) -> Path:
    """The local copy of one file of a public set. It is downloaded on first use, and checked.

    Args:
        name: The set and the file, such as "wa_hsis/wa06road.csv".

    Returns:
        Its path, in `$CRASHNET_DATA` or else in your cache folder.
    """
    import pooch

    registry = _registry()
    if name not in registry:
        raise CrashnetError(f'There is no public file "{name}". {nearest(name, registry)}')
    address, sha256 = registry[name]
    path = Path(os.environ.get("CRASHNET_DATA") or pooch.os_cache("crashnet")) / name
    url = f"{BASE_URL}/{address}"
    if path.is_file():
        if pooch.file_hash(str(path)) != sha256:
            raise CrashnetError(
                f"{path} differs from the published file (its SHA-256 should be {sha256}). "
                "Move it away to download it again, or read it with data.path."
            )
        return path
    pooch.get_logger().setLevel(logging.ERROR)
    try:
        pooch.retrieve(url, f"sha256:{sha256}", fname=path.name, path=path.parent)
    except (OSError, ValueError) as error:
        cause = "its SHA-256 is wrong" if "hash" in str(error) else type(error).__name__
        raise CrashnetError(
            f"Cannot download {url} ({cause}). Get the file on another machine and put it at "
            f"{path}, or set CRASHNET_DATA to a folder that holds {name}."
        ) from error
    return path


def public_files(name: str, *, pattern: str = "*") -> list[Path]:
    """The original files of a public set. They are downloaded on first use, and checked.

    Args:
        name: A set of docs/reference/data-sets.md, such as "wa_hsis".
        pattern: Only the files whose names match, such as "wa*road.csv".

    Returns:
        Their paths, sorted, in `$CRASHNET_DATA` or else in your cache folder.

    Examples:
        >>> [path.name for path in crashnet.public_files("washington_275")]
        ['Ex-16-3.csv']
    """
    sets: dict[str, list[str]] = {}
    for entry in sorted(_registry()):
        folder, _, file = entry.partition("/")
        sets.setdefault(folder, []).append(file)
    if name not in sets:
        raise CrashnetError(f'There is no public set "{name}". {nearest(name, sets)}')
    chosen = fnmatch.filter(sets[name], pattern)
    if not chosen:
        raise CrashnetError(
            f'No file of {name} matches "{pattern}". It has: {listed(sets[name], 20)}.'
        )
    return [fetch(f"{name}/{file}") for file in chosen]


def load_public(name: str, wanted: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    """A public file, or the set "wa_hsis", with the columns that its preset names."""
    if name == "wa_hsis":
        return _joined_hsis(
            {name.removeprefix("crashes_") for name in wanted if "crashes_" in name}
        )
    frame = read_cells(fetch(name), wanted, options)
    frame.attrs["origin"]["name"] = name  # A report should not show where the cache is.
    if name.startswith("michigan_segments/"):
        frame["length"] = np.exp(cells.numbers_in(frame, "lnseglen"))
    return frame


def _joined_hsis(subtotals: set[str]) -> pd.DataFrame:
    """With the types among the `subtotals`, and with all levels if any other is among them."""
    types = {name: codes for name, codes in HSIS_TYPES.items() if name in subtotals}
    by_severity = bool(subtotals - set(types))
    settings = MilepostSettings(
        route=("road_inv",),
        begin="begmp",
        end="endmp",
        milepost="milepost",
        crash_route=("rd_inv",),
        crash_types=types,
    )
    if by_severity:
        settings = dataclasses.replace(
            settings, severity=("severity",), severity_levels=HSIS_SEVERITY
        )
    years = []
    for year in HSIS_YEARS:
        roads, crashes = (
            read_cells(fetch(f"wa_hsis/wa{year % 100:02}{kind}.csv"), (), ReadOptions())
            for kind in ("road", "acc")
        )
        # The unmatched crashes are known: they are on ramps and other routes without an inventory.
        with collected_warnings():
            segments, _ = join_mileposts([roads], [crashes], settings)
        years.append(segments.assign(year=year))
    frame = pd.concat(years, ignore_index=True)
    for letters in HSIS_SUMS if by_severity else ():
        frame[f"crashes_{letters}"] = sum(frame[f"crashes_{letter}"] for letter in letters)
    frame.attrs["origin"] = {"name": "wa_hsis", "first_row": 2}
    return frame
