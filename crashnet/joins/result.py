"""What a join returns, with an account of what became of every input row."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from crashnet.keywords import with_workings


class AccountLine(NamedTuple):
    table: str
    outcome: str
    rows: int


@dataclass
class RowAccount:
    """Within the crash list and within the inventory, the lines add up to the rows read.

    `severity` has the levels for data.severity, if their order is known, `kabco` the letters of
    their columns or a blank, and `types` the columns for data.types. `people` are the columns that
    count people, `layer_columns` those that layers gave, and `layer_factors` those of them that may
    be factors. `site` and `volume` are the columns with those roles, after a join by coordinates.
    """

    lines: list[AccountLine] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    severity: list[str] = field(default_factory=list)
    kabco: dict[str, str] = field(default_factory=dict)
    types: list[str] = field(default_factory=list)
    duration: str | None = None
    people: list[str] = field(default_factory=list)
    layer_columns: list[str] = field(default_factory=list)
    layer_factors: list[str] = field(default_factory=list)
    site: str = "site"
    volume: str | None = None
    has_own_sites: bool = False

    def add(self, table: str, outcome: str, rows: int, always: bool = False) -> None:
        if rows or always:
            self.lines.append(AccountLine(table, outcome, int(rows)))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.lines, columns=AccountLine._fields)


class JoinResult(tuple[pd.DataFrame, pd.DataFrame]):
    """The counted inventory and the unmatched crashes.

    `account` says what became of every input row, and `notes` how the columns were taken.
    `matched` has the counted crashes, each with its `site`. `intersections` are the sites at
    junctions, where those were asked for, and `matched_at_intersections` their crashes.
    `severity` has the levels to give `fit`, most severe first, if their order is known, `kabco`
    the letters that they were recognised as, and `types` the types. If the crash list begins or
    ends within a year, `duration` is the column to give `fit` as such.
    """

    account: pd.DataFrame
    notes: list[str]
    severity: list[str]
    kabco: dict[str, str]
    types: list[str]
    duration: str | None
    matched: pd.DataFrame
    intersections: pd.DataFrame | None = None
    matched_at_intersections: pd.DataFrame | None = None

    @classmethod
    def of(
        cls,
        sites: pd.DataFrame,
        matched: pd.DataFrame,
        unmatched: pd.DataFrame,
        account: RowAccount,
    ) -> "JoinResult":
        joined = cls((sites, unmatched))
        joined.account, joined.notes = account.table(), account.notes
        joined.severity, joined.types = account.severity, account.types
        joined.duration, joined.matched = account.duration, matched
        joined.kabco = {name: letters for name, letters in account.kabco.items() if letters}
        return with_workings(joined, account)
