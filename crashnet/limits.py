"""Sizes past which crashnet refuses to start, so that it never runs out of memory instead."""

from crashnet.errors import CrashnetError

FILE_BYTES = 4_000_000_000
ROWS = 20_000_000
COLUMNS = 5_000
LEVELS = 1_000
INPUTS = 2_000
CELLS = 1_000_000_000
COUNT = 1_000_000
CLASSES = 500
WEIGHTS = 20_000_000
CURVATURE_WEIGHTS = 5_000
PARTICLES = 1_000_000
BINS = 1_000
WINDOWS = 5_000_000


def require(size: float, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise CrashnetError(f"{what}: {size:,.0f} is over the limit of {limit:,}. {remedy}")
