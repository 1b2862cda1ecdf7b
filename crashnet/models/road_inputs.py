"""The neighbours, sites and history of some rows, as a network gets them in training and after."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from crashnet.errors import CrashnetError, warn
from crashnet.models.dispersion import Dispersion
from crashnet.models.graphs.graph import BLOCK_ROWS
from crashnet.models.graphs.needs import HISTORY, SITE, Needs, Nodes
from crashnet.tables.encoder import Encoder
from crashnet.tables.moved_sites import moved_rows, place_keys
from crashnet.tables.nearby_sums import has_history, history_of
from crashnet.tables.repeats import refuse_overlap
from crashnet.tables.road_graph import HOW_TO_LINK, has_road_graph, road_graph
from crashnet.tables.table import Table

NO_NEIGHBOURS, NO_HISTORY, NEW_SITE = "neighbours missing", "no history", "site not in training"
MOVED_SITE = "site lay elsewhere in training"
ROAD_ARRAYS = ("site_keys", "place_keys", "loose_keys")


@dataclass(frozen=True, eq=False)
class RoadInputs:
    """What a model keeps in order to meet its network's `needs`. No site's crashes are among it.

    `site_keys` are those of the embedding, sorted, `place_keys` say where those sites lay, and
    `loose_keys` are those of the training table's `RoadGraph`. `dispersion` is that of a prediction
    which has its site's record, and `level` makes those without one add up to the training crashes.
    If the length is an offset, `length_factor` takes it to the unit of training.
    """

    needs: Needs
    length_factor: float | None
    site_keys: np.ndarray
    place_keys: np.ndarray
    loose_keys: np.ndarray
    dispersion: Dispersion | None = None
    level: float = 1.0

    @classmethod
    def of(cls, needs: Needs, table: Table, encoder: Encoder) -> "RoadInputs":
        """`table` holds the training rows."""
        _require_roles(needs, table)
        none = np.zeros(0, np.uint64)
        sites = np.unique(table.site_keys) if needs.site else none
        places = np.unique(place_keys(table)) if needs.site and table.roles.position else none
        loose = np.unique(road_graph(table.whole.table).loose_keys) if needs.graph else none
        length_factor = 1.0 if table.roles.length in encoder.offsets else None
        return cls(needs, length_factor, sites, places, loose)

    def rescaled(self, factor: float) -> "RoadInputs":
        """For lengths that are now `factor` times as large."""
        return dataclasses.replace(
            self,
            length_factor=self.length_factor and self.length_factor / factor,
            dispersion=self.dispersion and self.dispersion.rescaled(factor),
        )

    def parts(self, table: Table, most: int) -> Iterator[np.ndarray]:
        """Parts of the rows that lie together. Each has at most `most` with its neighbours."""
        whole, graph, order = table.whole, road_graph(table.whole.table), np.arange(len(table))
        if len(table) > BLOCK_ROWS:
            order = np.lexsort((graph.districts[whole.rows], whole.table.years[whole.rows]))
        return (order[run] for run in graph.links.runs(whole.rows[order], self.needs.hops, most))

    def nodes(
        self,
        table: Table,
        x: np.ndarray,
        encode: Callable[[Table], np.ndarray],
        group: np.ndarray | None = None,
    ) -> Nodes:
        """`x` are the inputs of the table's rows, or of each `group` of them. A group has the
        neighbours of its first row."""
        whole, links = table.whole, None
        group = np.arange(len(table)) if group is None else group
        rows = whole.rows[np.unique(group, return_index=True)[1]]
        if self.needs.graph:
            links = road_graph(whole.table).links
            lent = links.around(whole.rows, self.needs.hops)
            place = np.full(len(links), -1, dtype=np.int32)
            place[whole.rows], place[lent] = group, len(rows) + np.arange(len(lent))
            rows = np.r_[rows, lent]
            links = links.among(rows, place)
            x = np.vstack([x, encode(whole.lent(lent))], dtype=x.dtype) if len(lent) else x
        return Nodes(self.needs, x, links, *self._record(whole.table, rows, table.record))

    def _record(
        self, whole: Table, rows: np.ndarray, record: Table | None
    ) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The site numbers and the history of those rows, as far as the network asks for them."""
        site = np.zeros(len(rows), dtype=np.int64) if self.needs.site else None
        history = (
            np.zeros((len(rows), self.needs.years, 3), np.float32) if self.needs.history else None
        )
        if record is not None and self.needs.site:
            at, is_known = whole.find_sites(self.site_keys)
            site = ((at + 1) * is_known)[rows]
        if record is not None and self.needs.history:
            history = history_of(whole.take(rows), record, self.needs.years, self.length_factor)
        return site, history

    def lacks(self, table: Table) -> dict[str, np.ndarray]:
        """By each flag, the rows that lack something that the network asks for."""
        whole, lacks = table.whole, {}
        if self.needs.graph and not (whole.is_complete and not whole.table.roles.neighbours):
            graph = road_graph(whole.table)
            loose = graph.loose_rows[~np.isin(graph.loose_keys, self.loose_keys)]
            near = np.r_[loose, graph.links.around(loose, self.needs.hops - 1)]
            lacks[NO_NEIGHBOURS] = np.isin(whole.rows, near)
        if table.record is None:
            return lacks
        lacks[MOVED_SITE] = moved_rows(table.with_keys, self.site_keys, self.place_keys)
        return lacks | self._lacks_record(table)

    def _lacks_record(self, table: Table) -> dict[str, np.ndarray]:
        whole, lacks = table.whole, {}
        if self.needs.site:
            lacks[NEW_SITE] = ~whole.table.find_sites(self.site_keys)[1][whole.rows]
        if self.needs.history:
            lacks[NO_HISTORY] = ~has_history(table)
        return lacks

    def has_record(self, table: Table) -> np.ndarray:
        """The rows whose prediction draws on their own site's crashes."""
        if table.record is None:
            return np.zeros(len(table), dtype=bool)
        return ~np.all(list(self._lacks_record(table).values()), axis=0)


def _require_roles(needs: Needs, table: Table) -> None:
    roles, asks = table.whole.table.roles, f"{table.origin.name}: the network asks for"
    if needs.graph and not has_road_graph(roles):
        raise CrashnetError(f"{asks} each row's neighbours. {HOW_TO_LINK}")
    if needs.graph and not len(road_graph(table.whole.table).links.others):
        raise CrashnetError(
            f"{asks} each row's neighbours, but no two of its sites touch. Use the whole "
            "inventory and not a sample of it, or another model."
        )
    if needs.graph and roles.neighbours and len(loose := road_graph(table.whole.table).loose_rows):
        rows = table.whole.table.take(loose)
        warn(
            f"{rows.origin.cell(rows.index[0], roles.neighbours)}: the table lacks a neighbour of "
            f"this site ({len(rows):,} such rows), so the network trains without that link. List "
            "the ids as they stand in data.site, and train on the whole inventory."
        )
    if needs.record and not table.is_panel:
        raise CrashnetError(
            f"{asks} {SITE if needs.site else HISTORY}, which needs several rows for each site. "
            "Give a row for each site and year, and set data.site and data.year."
        )
    if needs.history and len(np.unique(table.years)) < 2:
        raise CrashnetError(f"{asks} history, which needs two training years or more in data.year.")
    if needs.history:
        refuse_overlap(table.whole.table)
