"""What a network asks for besides a row's own inputs. Nothing here imports torch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from crashnet.tables.road_graph import Links

EDGE_INDEX, EDGE_ATTR, SITE, HISTORY = NAMES = ("edge_index", "edge_attr", "site", "history")


class TableShape(NamedTuple):
    """What a network's constructor may take, by these names."""

    inputs: int
    columns: Mapping[str, Any]
    sites: int
    years: int


@dataclass(frozen=True)
class Needs:
    """`names` are the further arguments of its `forward`. A row's output depends on the rows that
    are at most `hops` links away. `sites` and `years` are the sizes of embedding and history."""

    names: tuple[str, ...] = ()
    hops: int = 0
    sites: int = 0
    years: int = 0

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def graph(self) -> bool:
        return EDGE_INDEX in self.names or EDGE_ATTR in self.names

    @property
    def site(self) -> bool:
        return SITE in self.names

    @property
    def history(self) -> bool:
        return HISTORY in self.names

    @property
    def record(self) -> bool:
        """Whether a site's own crashes can be in its prediction."""
        return self.site or self.history


@dataclass(frozen=True, eq=False)
class Nodes:
    """The rows to predict, and after them the rows that only lend their inputs."""

    needs: Needs
    x: np.ndarray
    links: Links | None
    site: np.ndarray | None
    history: np.ndarray | None

    def around(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The nodes that those rows depend on, the rows first; and `forward`'s other arguments."""
        asked = {}
        if self.links is not None:
            rows = np.r_[rows, self.links.around(rows, self.needs.hops)]
            links = self.links.among(rows)
            asked = {EDGE_INDEX: links.edge_index, EDGE_ATTR: links.attributes}
        for name, values in ((SITE, self.site), (HISTORY, self.history)):
            if values is not None:
                asked[name] = values[rows]
        return rows, {name: asked[name] for name in self.needs.names}
