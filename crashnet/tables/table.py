"""A frame whose named columns have been found, typed and checked."""

import dataclasses
import hashlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crashnet.errors import CrashnetError, listed, warn
from crashnet.files import cells
from crashnet.files.cells import Origin
from crashnet.tables.network import KnownRoads
from crashnet.tables.roles import CONTEXT, METRES, Roles, named
from crashnet.tables.routes import Segments

# The rows with crashes that a sample should hold, if a model is to be fitted to it.
SAMPLED_CRASHES = 200
# A point gets this length, in milepost units, so that its crashes have somewhere to spread.
POINT_LENGTH = 1e-3
# Segments that typically span more units than this are measured in metres or feet.
MOST_MILES = 20
METRES_PER_DEGREE = 111_200.0
# A column's new values, as one value for all rows or as a function of the rows.
Change = float | str | Callable[["Table"], Any]


class Whole(NamedTuple):
    """The table that some rows were taken from, which lends them their neighbours' inputs.

    `rows` are their positions in it. `changes` have been made to the rows since, and are meant for
    the road around them as well. `is_complete` if the user has named it as the inventory.
    """

    table: "Table"
    rows: np.ndarray
    changes: tuple[tuple[str, Change], ...] = ()
    is_complete: bool = False

    def lent(self, rows: np.ndarray) -> "Table":
        table = self.table.take(rows)
        for column, change in self.changes:
            table = table.with_values(column, change)
        return table


@dataclass(frozen=True, eq=False)
class Table:
    """Rows with their roles. Numbers are floats, text is categorical, missing text is "".

    `take` only notes which of the `stored` rows it keeps, so the parts of a table need no copies.
    """

    stored: pd.DataFrame
    roles: Roles
    origin: Origin = dataclasses.field(default_factory=Origin)
    # The rows' site keys, where they are known and the columns may no longer give them.
    fixed_site_keys: np.ndarray | None = None
    # With context: the whole inventory's roads, whichever of its rows these are.
    known_roads: KnownRoads | None = None
    taken_from: Whole | None = None
    # The rows whose crashes a network may take as history. With None, it is told neither a site's
    # history nor which site it is, and so predicts for similar sites, as empirical Bayes needs.
    record: "Table | None" = None
    kept: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.stored if self.kept is None else self.kept)

    def __contains__(self, column: object) -> bool:
        return column in self.stored

    def _of_kept(self, values: Any) -> Any:
        return values if self.kept is None else values.take(self.kept)

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self._of_kept(self.stored)

    @property
    def index(self) -> pd.Index:
        return self._of_kept(self.stored.index)

    def take(self, rows: np.ndarray | slice) -> "Table":
        whole = self.whole
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return dataclasses.replace(self, taken_from=whole)
        kept = np.arange(len(self)) if self.kept is None else self.kept
        keys = None if self.fixed_site_keys is None else self.fixed_site_keys[rows]
        whole = whole._replace(rows=whole.rows[rows])
        return dataclasses.replace(self, kept=kept[rows], fixed_site_keys=keys, taken_from=whole)

    def with_frame(self, frame: pd.DataFrame, **changes: Any) -> "Table":
        return dataclasses.replace(self, stored=frame, kept=None, **changes)

    @property
    def whole(self) -> Whole:
        return self.taken_from or Whole(self, np.arange(len(self)))

    @property
    def with_keys(self) -> "Table":
        """These rows of the whole table, which has the ids and years that a model's inputs lack."""
        return self.whole.table.take(self.whole.rows)

    def with_record(self, record: "Table | None") -> "Table":
        return dataclasses.replace(self, record=record, taken_from=self.whole)

    def sample(self, most: int, seed: int = 0) -> "Table":
        if len(self) <= most:
            return self
        rows = np.random.default_rng(seed).choice(len(self), most, replace=False)
        return self.take(np.sort(rows))

    def sample_with_crashes(self, most: int) -> "Table":
        """A sample to fit to, which is larger than `most` where crashes are rare."""
        return self.sample(sample_size(self.counts, most))

    def with_values(self, column: str, values: Any, same_sites: bool = False) -> "Table":
        """`values` are those of the rows, or a `Change`, which the road around them gets too.

        Without ids a row is known by its inputs; with `same_sites` it stays the site it was.
        """
        frame, whole = self.frame.copy(deep=False), self.taken_from
        frame[column] = values(self) if callable(values) else values
        if callable(values) or np.isscalar(values):
            whole = self.whole._replace(changes=(*self.whole.changes, (column, values)))
        if isinstance(self.stored[column].dtype, pd.CategoricalDtype):
            frame[column] = frame[column].astype("category")
        keys = self.site_keys if same_sites else None
        return self.with_frame(frame, fixed_site_keys=keys, taken_from=whole)

    def with_roles(self, **roles: Any) -> "Table":
        return dataclasses.replace(
            self, roles=dataclasses.replace(self.roles, **roles), fixed_site_keys=None
        )

    @property
    def context(self) -> list[str]:
        """The columns that describe the rows' surroundings."""
        return [name for name in self.stored if name.startswith(CONTEXT)]

    def keeping_context(self, names: Collection[str]) -> "Table":
        others = [name for name in self.context if name not in names]
        if not others:
            return self
        return dataclasses.replace(self, stored=self.stored.drop(columns=others))

    def with_unknown_context(self) -> "Table":
        blank = dict.fromkeys(self.context, np.nan)
        whole = self.whole._replace(changes=(*self.whole.changes, *blank.items()))
        return self.with_frame(self.frame.assign(**blank), taken_from=whole)

    def numbers(self, column: str | None) -> np.ndarray:
        values = self.stored[column]
        if values.dtype == np.float64:
            return self._of_kept(values.to_numpy())
        # A column with two roles, such as a year that is also a level, is stored as text.
        return cells.to_numbers(self._of_kept(values), self.origin)

    def labels(self, column: str | None) -> pd.Categorical:
        values = self.stored[column]
        if isinstance(values.dtype, pd.CategoricalDtype):
            return self._of_kept(values.array)
        return cells.to_labels(self._of_kept(values), self.origin)

    @property
    def counts(self) -> np.ndarray:
        return self.numbers(self.roles.count)

    @property
    def subtotal_counts(self) -> np.ndarray:
        """(rows, subtotals): the levels, most severe first, and then the types."""
        return np.column_stack([self.numbers(name) for name in self.roles.subtotals])

    def with_count(self, name: str, counts: np.ndarray) -> "Table":
        """The same sites with another count, and without subtotals."""
        roles = dataclasses.replace(self.roles.without_subtotals(), count=name)
        return self.with_frame(self.frame.assign(**{name: counts}), roles=roles)

    @property
    def duration(self) -> np.ndarray:
        """Years that each row covers."""
        if self.roles.duration_column:
            return self.numbers(self.roles.duration_column)
        return np.full(len(self), float(self.roles.duration or 1.0))

    @property
    def length(self) -> np.ndarray:
        """Each row's length, or 1 where sites have none."""
        return self.numbers(self.roles.length) if self.roles.length else np.ones(len(self))

    @property
    def years(self) -> np.ndarray:
        """Each row's year, or 0 where the table has none."""
        return self.numbers(self.roles.year) if self.roles.year else np.zeros(len(self))

    def require_position(self, key: str) -> None:
        if not self.roles.position:
            raise CrashnetError(
                f"{key} needs each segment's position: set data.route, data.begin and data.end."
            )

    @property
    def miles_per_unit(self) -> float:
        """Of the mileposts. Without a unit of length, miles and kilometres cannot be told apart."""
        roles = self.roles
        span = np.abs(self.numbers(roles.end) - self.numbers(roles.begin))
        known = (span > 0) & (self.length > 0)
        if not known.any():
            return 1.0
        if not (roles.length and roles.length_unit):
            return 1.0 if np.median(span[known]) < MOST_MILES else 1 / METRES["mi"]
        metres = np.median(self.length[known] / span[known]) * METRES[roles.length_unit]
        return min(METRES.values(), key=lambda unit: abs(np.log(unit / metres))) / METRES["mi"]

    def segments(self) -> Segments:
        """Each row's position, in the unit of its mileposts. A point gets a small length."""
        exact = self._positions(scale=1.0)
        return Segments(exact.route, exact.begin, np.maximum(exact.end, exact.begin + POINT_LENGTH))

    def segments_in_miles(self, miles_per_unit: float | None = None) -> Segments:
        return self._positions(scale=miles_per_unit or self.miles_per_unit)

    def _positions(self, scale: float) -> Segments:
        roles = self.roles
        begin, end = np.sort([self.numbers(roles.begin), self.numbers(roles.end)], axis=0) * scale
        return Segments(self.hashed(named(*roles.pool_columns, roles.route)), begin, end)

    def places_in_metres(self) -> np.ndarray:
        """(rows, 2), from data.x and data.y. No town lies within 180 m of its system's origin, so
        numbers that small are degrees."""
        xy = np.column_stack([self.numbers(self.roles.x), self.numbers(self.roles.y)])
        if (blank := np.isnan(xy).any(axis=1)).any():
            raise CrashnetError(
                f"{self.first_cell(blank, self.roles.x)}: the site has no place on the map. Fill "
                f'in "{self.roles.x}" and "{self.roles.y}".'
            )
        if (np.abs(xy) > [180, 90]).any():
            return xy
        return xy * METRES_PER_DEGREE * [np.cos(np.radians(np.median(xy[:, 1]))), 1]

    def hashed(self, columns: Sequence[str]) -> np.ndarray:
        """A 64-bit key per row that is the same in every file and release for the same values."""
        keys = np.zeros(len(self), dtype=np.uint64)
        for name in columns:
            # Multiplying by 2**64 over the golden ratio, then shifting, spreads every bit.
            keys = (keys ^ self._bits(name)) * np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(29)
        return keys

    def _bits(self, column: str) -> np.ndarray:
        is_id = column in (*self.roles.site, self.roles.route)
        if self.stored[column].dtype == float and not is_id:
            rounded = np.nan_to_num(self.numbers(column).round(6), nan=-1e300)
            return (rounded + 0.0).view(np.uint64)  # Adding zero turns -0.0 into 0.0.
        labels = self.labels(column)
        used, codes = np.unique(labels.codes, return_inverse=True)
        digests = b"".join(
            hashlib.blake2b(label.casefold().encode(), digest_size=8).digest()
            for label in labels.categories.to_numpy()[used]
        )
        return np.frombuffer(digests, dtype="<u8")[codes]

    @cached_property
    def site_keys(self) -> np.ndarray:
        """Without an id or a position, rows with equal inputs are taken to be one site."""
        if self.fixed_site_keys is not None:
            return self.fixed_site_keys
        return self.hashed(self.roles.site_columns or self.roles.inputs)

    @cached_property
    def sites(self) -> np.ndarray:
        """Each row's site, numbered from 0 in an order that does not depend on the rows' order."""
        return np.unique(self.site_keys, return_inverse=True)[1]

    @property
    def site_count(self) -> int:
        return int(self.sites.max()) + 1

    @property
    def is_panel(self) -> bool:
        """Whether sites are named, and some have several rows."""
        return bool(self.roles.site_columns) and self.site_count < len(self)

    @property
    def site_numbers(self) -> np.ndarray:
        """As `sites`, but without an id or a position every row is a site of its own."""
        return self.sites if self.roles.site_columns else np.arange(len(self))

    def find_sites(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's position in the sorted site `keys`, and whether its site is really there."""
        at = np.searchsorted(keys, self.site_keys) % len(keys)
        return at, keys[at] == self.site_keys

    def missing_exposure(self) -> np.ndarray:
        """Per row, why it has no exposure, or ""."""
        reasons = np.full(len(self), "", dtype=object)
        for name in reversed(named(*self.roles.exposure, self.roles.duration_column)):
            values = self.numbers(name)
            reasons[values == 0] = f"no exposure: {name} is zero"
            reasons[np.isnan(values)] = f"no exposure: {name} is missing"
        return reasons

    @property
    def has_exposure(self) -> np.ndarray:
        return self.missing_exposure() == ""

    def first_row(self, marked: np.ndarray) -> Any:
        """The file's number for the first of the `marked` rows, for a message."""
        return self.origin.row(self.index[marked.argmax()])

    def first_cell(self, marked: np.ndarray, column: str | None) -> str:
        return self.origin.cell(self.index[marked.argmax()], column)

    def usable(self) -> "Table":
        """The rows that have exposure and a count. The others are counted in a warning."""
        if not len(self):
            raise CrashnetError(f"{self.origin.name} has no rows. Check how they were chosen.")
        reasons = self.missing_exposure()
        out = reasons != ""
        if out.all():
            raise CrashnetError(f"{self.origin.name}: every row has {reasons[0]}. Check the roles.")
        if self.roles.count and (blank := np.isnan(self.counts) & ~out).any():
            raise CrashnetError(
                f"{self.first_cell(blank, self.roles.count)}: the "
                f"count is missing ({blank.sum():,} in all). {_blank_count_advice(blank)}"
            )
        if not out.any():
            return self
        rows = listed(self.origin.row(label) for label in self.index[out])
        has_zeros = any((self.numbers(name)[out] == 0).any() for name in self.roles.volume)
        remedy = " If a volume of 0 means no count, add data.estimate_volume=blank_or_zero."
        warn(
            f"{self.origin.name}: {out.sum():,} of {len(self):,} rows have zero or missing "
            f"exposure and are left out (rows {rows}).{self._crashes_in(out)}"
            + (remedy if has_zeros and self.roles.estimate_volume == "blank" else "")
        )
        return self.take(~out)

    def _crashes_in(self, rows: np.ndarray) -> str:
        if not self.roles.count:
            return ""
        crashes, total = np.nansum(self.counts[rows]), np.nansum(self.counts)
        return (
            f" They have {crashes:,.0f} of the {total:,.0f} crashes ({crashes / (total or 1):.0%})."
        )

    def tally(self, rows: np.ndarray) -> str:
        """Such as "50 rows with 12 crashes", for a message."""
        crashes = f" with {np.nansum(self.counts[rows]):,.0f} crashes" if self.roles.count else ""
        return f"{np.sum(rows):,} rows{crashes}"

    def require_crashes(self) -> None:
        if not self.counts.any():
            raise CrashnetError(
                f'{self.origin.name}: column "{self.roles.count}" has no crashes in the training '
                "rows, so there is nothing to fit. Check data.count, or add sites or years."
            )


def sample_size(counts: np.ndarray, usual: int) -> int:
    """The `usual` number of rows, or as many more as it takes to hold some crashes."""
    with_crashes = max(int(np.count_nonzero(counts)), 1)
    return max(usual, SAMPLED_CRASHES * len(counts) // with_crashes)


def _blank_count_advice(blank: np.ndarray) -> str:
    if not blank[:-1].any():
        return (
            "If this last row is a note or a summary, delete it; if it is a site, give its count."
        )
    return (
        "A blank may mean 0, as after a join with a crash list: then enter 0. Delete a row only if "
        "its crashes are truly unknown, since a table without its crash-free sites gives a wrong "
        "model."
    )
