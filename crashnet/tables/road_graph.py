"""The road graph: which of a table's rows are neighbours. No crash has a part in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from crashnet.errors import CrashnetError
from crashnet.files import cells
from crashnet.tables.network import MISSING_MILES, TICKS_PER_MILE, RoadNetwork
from crashnet.tables.repeats import refuse_repeats
from crashnet.tables.roles import METRES, Roles, named
from crashnet.tables.routes import numbered_repeats
from crashnet.tables.table import Table

# A table is cut into at least this many blocks, if it has the sites.
FEWEST_BLOCKS = 100
DISTRICT_SITES = 3000
OTHER_SEPARATOR = r"[,|]|\d +\d"
HOW_TO_LINK = (
    "Set data.route, data.begin and data.end, or data.site and data.neighbours. "
    "crashnet prepare writes those columns."
)


@dataclass(frozen=True, eq=False)
class Links:
    """Row i's neighbours are `others[starts[i] : starts[i + 1]]`. `attributes`, (links, 2), say
    whether the two lie on one route, and how many kilometres apart."""

    starts: np.ndarray
    others: np.ndarray
    attributes: np.ndarray

    def __len__(self) -> int:
        return len(self.starts) - 1

    def _of_rows(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each link of the rows: its row's position in `rows`, and its own position."""
        owner, number = numbered_repeats(self.starts[rows + 1] - self.starts[rows])
        return owner, self.starts[rows][owner] + number

    def around(self, rows: np.ndarray, hops: int) -> np.ndarray:
        """The other rows that are at most `hops` links away."""
        is_found, rings = np.zeros(len(self), dtype=bool), [rows]
        for _ in range(hops):
            is_found[rings[-1]] = True
            others = self.others[self._of_rows(rings[-1])[1]]
            rings.append(np.unique(others[~is_found[others]]))
        return np.concatenate([rows[:0], *rings[1:]])

    def runs(self, rows: np.ndarray, hops: int, most: int) -> Iterator[slice]:
        """Cuts `rows` into runs that, with the rows around them, number at most `most`."""
        start, size = 0, most // 2
        while start < len(rows):
            run = rows[start : start + size]
            if len(run) > 1 and len(run) + len(self.around(run, hops)) > most:
                size = len(run) // 2
                continue
            yield slice(start, start + len(run))
            start += len(run)

    def among(self, rows: np.ndarray, place: np.ndarray | None = None) -> "Links":
        """Those between the `rows`, which are numbered anew. `place` has every old row's new
        number or -1, for where several become one."""
        if place is None:
            place = np.full(len(self), -1, dtype=np.int32)
            place[rows] = np.arange(len(rows))
        owner, link = self._of_rows(rows)
        others = place[self.others[link]]
        kept = others >= 0
        starts = np.searchsorted(owner[kept], np.arange(len(rows) + 1))
        return Links(starts, others[kept], self.attributes[link[kept]])

    @property
    def edge_index(self) -> np.ndarray:
        """(2, links): from each neighbour to its row."""
        return np.stack(
            [self.others, np.arange(len(self)).repeat(np.diff(self.starts))], dtype=np.int64
        )


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """`loose_rows` are those at which the table's road ends, and `loose_keys` name each such end
    alike in every file. An end that training did not have shows that neighbours are missing."""

    links: Links
    site_keys: np.ndarray
    loose_rows: np.ndarray
    loose_keys: np.ndarray

    @cached_property
    def blocks(self) -> np.ndarray:
        """Each row's block, for training. A grid of streets has far more neighbours at a block's
        rim than a lone route has, and so gets larger blocks."""
        degree, sites = len(self.links.others) / len(self.links), len(np.unique(self.site_keys))
        return self.groups(max(int(min(8 * degree**2, sites / FEWEST_BLOCKS)), 1))

    @cached_property
    def districts(self) -> np.ndarray:
        """Each row's district, for prediction, where a larger group only saves time."""
        return self.groups(DISTRICT_SITES)

    def groups(self, size: int) -> np.ndarray:
        """One site in `size` is a centre, and every other joins the nearest along the roads."""
        links, keys = self.links, self.site_keys
        site_keys, site = np.unique(keys, return_inverse=True)
        # Steps of slightly different lengths settle ties between two centres.
        steps = 1 + site[links.others] / len(site_keys) / 100
        matrix = sparse.csr_array(
            (steps, links.others, links.starts.astype(np.int32)), (len(keys),) * 2
        )
        part = sparse.csgraph.connected_components(matrix, directed=False)[1]
        block = pd.Series(site).groupby(part).transform("min").to_numpy()
        *_, centre = sparse.csgraph.dijkstra(
            matrix,
            indices=np.flatnonzero(site % size == 0),
            return_predecessors=True,
            min_only=True,
        )
        block = np.where(centre >= 0, site[centre.clip(0)], block)
        return pd.Series(block).groupby(site).transform("min").to_numpy()


_graphs: WeakKeyDictionary[Table, RoadGraph] = WeakKeyDictionary()


def has_road_graph(roles: Roles) -> bool:
    return bool(roles.position or roles.neighbours)


def road_graph(table: Table) -> RoadGraph:
    """Rows of one year are linked where their sites touch. A row without exposure is a gap."""
    if table not in _graphs:
        _graphs[table] = _road_graph(table)
    return _graphs[table]


def _road_graph(table: Table) -> RoadGraph:
    roles, usable = table.roles, np.flatnonzero(table.has_exposure)
    rows = table.take(usable)
    _require_one_row_each(rows)
    sources = [_along_routes] * bool(roles.position) + [_listed] * bool(roles.neighbours)
    found = [source(rows) for source in sources if len(rows)]
    pairs = sum((each[0] for each in found), sparse.csr_array((len(rows),) * 2, dtype=bool))
    pairs = sparse.csr_array(pairs + pairs.T)
    pairs.sort_indices()
    row = usable.repeat(np.diff(pairs.indptr))
    links = Links(
        np.searchsorted(row, np.arange(len(table) + 1)),
        usable.astype(np.int32)[pairs.indices],
        _attributes(rows, pairs),
    )
    _, loose, loose_keys = found[-1] if found else (None, usable, np.zeros(0, np.uint64))
    return RoadGraph(links, table.site_keys, usable[loose], loose_keys)


def _require_one_row_each(table: Table) -> None:
    refuse_repeats(table)
    if len(table) and table.is_panel and not table.roles.year:
        again = pd.Series(table.site_keys).duplicated().to_numpy()
        raise CrashnetError(
            f"{table.origin.name}, row {table.first_row(again)}: this site is there already, so it "
            "is unclear which row its neighbours should see. If the rows are years, set data.year."
        )


# The links between rows, the rows at loose ends, and those ends' keys.
Found = tuple[sparse.csr_array, np.ndarray, np.ndarray]


def _along_routes(table: Table) -> Found:
    """Segments that follow each other without a gap, and points, such as intersections."""
    network = RoadNetwork(table.segments_in_miles(), table.years)
    segments, of_row = network.segments, network.segment_of_row
    is_point = (table.numbers(table.roles.begin) == table.numbers(table.roles.end))[network.rows]
    gap, is_next = segments.begin[1:] - segments.end[:-1], np.diff(segments.route) == 0
    touches = is_next & (gap <= MISSING_MILES * TICKS_PER_MILE)
    is_step = is_next & is_point[1:] & is_point[:-1]
    before = np.flatnonzero(touches | is_step)
    follows = _matrix(before, before + 1, (len(segments),) * 2)
    on_segment = _matrix(np.arange(len(table)), of_row, (len(table), len(segments)))

    # Between two points only the distance shows that a third is missing, so that is in the key.
    route, step = network.routes[segments.route // len(network.years)], gap * is_step
    ends = {"at": np.r_[segments.begin, segments.end], "step": np.r_[0, -step, step, 0]}
    keys = Table(pd.DataFrame(ends), Roles()).hashed(list(ends)) ^ np.tile(route, 2)
    end = np.r_[of_row, len(segments) + of_row]
    is_loose = ~np.r_[False, touches, touches, False][end]
    loose = np.flatnonzero(is_loose) % len(table)
    return on_segment @ follows @ on_segment.T, loose, keys[end[is_loose]]


def _listed(table: Table) -> Found:
    """The sites whose ids stand in data.neighbours."""
    roles = table.roles
    own = [name for name in roles.site if name not in roles.pool_columns]
    if len(own) != 1:
        raise CrashnetError(
            "data.neighbours lists ids, so it needs one column in data.site. Name that column, "
            "or set data.neighbours=null."
        )
    (id_column,) = own
    ids, lists = table.labels(id_column), table.labels(roles.neighbours)
    entries = pd.Series(lists.categories, dtype=object).str.split(";").explode().str.strip()
    entries = entries[entries != ""]
    named_id = cells.match_levels(list(ids.categories), pd.Categorical(entries))
    owner, is_id = entries.index.to_numpy(), named_id >= 0
    strays = entries[~is_id].loc[lambda texts: texts.str.contains(OTHER_SEPARATOR)]
    if len(strays) and not ids.categories.str.contains(OTHER_SEPARATOR).any():
        raise CrashnetError(
            f"{table.first_cell(lists.codes == strays.index[0], roles.neighbours)}: "
            f'"{strays.iloc[0]}" is no id in "{id_column}". Put a semicolon between the ids.'
        )
    names = _matrix(owner[is_id], named_id[is_id], (len(lists.categories), len(ids.categories)))
    missing = np.bincount(owner, minlength=len(lists.categories))[lists.codes]
    ones, others = [], []
    periods = table.hashed(named(*roles.pool_columns, roles.year))
    for rows in pd.Series(periods).groupby(periods).indices.values():
        of_rows = names[lists.codes[rows]]
        missing[rows] -= of_rows @ np.isin(np.arange(names.shape[1]), ids.codes[rows]).astype(int)
        pairs = (of_rows @ _matrix(ids.codes[rows], rows, (names.shape[1], len(table)))).tocoo()
        is_other = ids.codes[rows[pairs.row]] != ids.codes[pairs.col]
        ones.append(rows[pairs.row[is_other]].astype(np.int32))
        others.append(pairs.col[is_other].astype(np.int32))
    missing += not len(entries)  # A blank column cannot show that no site has a neighbour.
    loose = np.flatnonzero(missing)
    keys = table.site_keys[loose] + missing[loose].astype(np.uint64)
    return _matrix(np.concatenate(ones), np.concatenate(others), (len(table),) * 2), loose, keys


def _matrix(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def _attributes(table: Table, pairs: sparse.csr_array) -> np.ndarray:
    """On one route the distance is that along it, between routes that on the map, and else 0."""
    roles, degree, other = table.roles, np.diff(pairs.indptr), pairs.indices

    def difference(values: np.ndarray) -> np.ndarray:
        return np.abs(values.repeat(degree) - values[other])

    attributes = np.zeros((len(other), 2), dtype=np.float32)
    attributes[:, 0] = difference(table.labels(roles.route).codes) == 0 if roles.route else 1
    if roles.x and len(table):
        attributes[:, 1] = np.hypot(*map(difference, table.places_in_metres().T)) / 1000
    if roles.position:
        along = difference(table.segments_in_miles().middle) * (METRES["mi"] / 1000)
        np.copyto(attributes[:, 1], along, where=attributes[:, 0] == 1)
    return attributes
