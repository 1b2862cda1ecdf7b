"""Batches for a network that asks for neighbours, sites or history.

Until its turn comes, such a batch holds only the numbers of its rows in place of their inputs. It
then gets the part of the road graph that those rows depend on, so a step never needs the whole.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from crashnet.models.graphs.needs import HISTORY, SITE, Needs, Nodes
from crashnet.models.road_inputs import RoadInputs
from crashnet.networks.batches import Batch, FixedBatches, ShuffledBatches, epoch_generator
from crashnet.tables.aggregation import EncodedRows
from crashnet.tables.encoder import Encoder
from crashnet.tables.road_graph import road_graph
from crashnet.tables.splits import NO_FOLD, folds_within_sites, group_folds
from crashnet.tables.table import Table

# In training, this share of the rows is told neither its site nor its history. So the network also
# learns to predict for similar sites, as it must for a new site and for empirical Bayes. A graph
# network gets as many whole batches without them, since neighbours would pass them on.
ANONYMOUS_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class TrainingRoad:
    """`folds` has an entry for each of the table's rows, and `blocks` for each encoded row."""

    inputs: RoadInputs
    nodes: Nodes
    folds: np.ndarray
    blocks: np.ndarray

    @classmethod
    def of(
        cls,
        needs: Needs,
        table: Table,
        encoder: Encoder,
        rows: EncodedRows,
        folds: np.ndarray,
        seed: int,
    ) -> "TrainingRoad":
        """`folds` are the usual ones, which hold out single sites.

        A graph network could tell such a site's crashes from its neighbours', and would then look
        better than it is on a new road, so it is validated on whole blocks. An embedding can only
        be validated on sites that it has also trained on.
        """
        inputs = RoadInputs.of(needs, table, encoder)
        encode = partial(encoder.transform, dtype=np.float32)
        nodes = inputs.nodes(table.with_record(table), rows.x, encode, rows.group)
        is_single = folds.max() == 0
        count = max(round(1 / np.mean(folds == 0)), 2) if is_single else folds.max() + 1
        blocks, drawn = np.arange(len(rows)), folds
        if needs.graph:
            block = road_graph(table.whole.table).blocks[table.whole.rows]
            block = np.unique(block, return_inverse=True)[1]
            if count and block.max() >= count:
                drawn = group_folds(block, count, seed + 1)
            if rows.group is None:  # Else a block's years have been mixed, and stay together.
                block = block + (block.max() + 1) * np.unique(table.years, return_inverse=True)[1]
            blocks = block[rows.first]
        if needs.site and count:
            drawn = folds_within_sites(table, count, seed + 1)
        return cls(inputs, nodes, np.where(is_single & (drawn > 0), NO_FOLD, drawn), blocks)


def completed(batch: Batch, nodes: Nodes, is_anonymous: np.ndarray | None = None) -> Batch:
    """With the inputs of the rows that it names, and with what else the network asks for."""
    rows, asked = nodes.around(batch.inputs[:, 0].numpy())
    if is_anonymous is not None:
        for name in asked.keys() & {SITE, HISTORY}:
            asked[name][is_anonymous[rows]] = 0
    tensors = {name: torch.from_numpy(values) for name, values in asked.items()}
    return dataclasses.replace(batch, inputs=torch.from_numpy(nodes.x[rows]), asked=tensors)


class FixedRoadBatches(FixedBatches):
    def __init__(self, batches: Sequence[Batch], nodes: Nodes) -> None:
        super().__init__(batches)
        self.nodes = nodes

    def __iter__(self) -> Iterator[Batch]:
        return (completed(batch, self.nodes) for batch in self.batches)


class ShuffledRoadBatches(ShuffledBatches):
    """The rows of one of the `blocks` stay together, so that a batch has few other neighbours."""

    def __init__(self, rows: Batch, size: int, seed: int, nodes: Nodes, blocks: np.ndarray) -> None:
        super().__init__(rows, size, seed)
        self.nodes, self.blocks = nodes, torch.from_numpy(blocks)[rows.inputs[:, 0]]

    def _order(self, generator: torch.Generator) -> Tensor:
        places = torch.randperm(int(self.blocks.max()) + 1, generator=generator)
        return places[self.blocks].argsort(stable=True)

    def __iter__(self) -> Iterator[Batch]:
        rng = np.random.default_rng(epoch_generator(self.seed, self.epoch).initial_seed())
        some = rng.random(len(self.nodes.x)) < ANONYMOUS_SHARE
        every = np.ones_like(some)
        for batch in super().__iter__():
            hides_all = self.nodes.needs.graph and rng.random() < ANONYMOUS_SHARE
            yield completed(batch, self.nodes, every if hides_all else some)
