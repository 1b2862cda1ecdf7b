"""Batches as slices of tensors in memory. A DataLoader would take longer than a small step."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, distributed

from crashnet.errors import CrashnetError
from crashnet.networks.layers import ALL

# Rows gathered at once: enough to make slicing cheap, few enough to stay small in memory.
GATHERED_ROWS = 32_768
# A large table takes this many steps an epoch, in batches that still fit the processor's cache.
STEPS_PER_EPOCH, LARGEST_BATCH = 64, 4096
# Batches under 320 rows cost as much as larger ones, but a tiny table still needs a few steps.
CHEAP_BATCH, FEWEST_STEPS, SMALLEST_BATCH = 320, 4, 4
# Each member's seed lies this far from the last, clear of the seeds of other runs.
SEED_STEP = 101


@dataclass(eq=False)
class Batch:
    """Some rows of a table. It unpacks as `inputs, log_exposure, counts = batch`.

    Attributes:
        inputs: (rows, inputs), encoded and scaled.
        log_exposure: (rows,), the log of the duration, and of the length if that is an offset.
        counts: (rows,), the crashes.
        weights: (rows, members), each row's weight in a member's mean loss. It is 0 for the
            member that is stopped on the row, and 1 throughout for a single network.
        members: The members of an ensemble that the batch is for.
        digest: That of the data module which the rows come from.
        asked: The further arguments of `forward`, by name, such as `edge_index`. With a graph,
            these and `inputs` go on past the batch's own rows, to the neighbours that only lend
            their inputs.
        log_base: (rows,), the log of the count without the network, where a saved model gives it.
    """

    inputs: Tensor
    log_exposure: Tensor
    counts: Tensor
    weights: Tensor
    digest: str
    members: slice = dataclasses.field(default_factory=lambda: ALL)
    asked: dict[str, Tensor] = dataclasses.field(default_factory=dict)
    log_base: Tensor | None = None

    @classmethod
    def of_tensors(cls, tensors: object, digest: str) -> "Batch":
        match tensors:
            case [Tensor(ndim=2) as x, Tensor(ndim=1) as offset, Tensor(ndim=1) as counts]:
                return cls(x, offset, counts, x.new_ones(len(x), 1), digest)
        raise CrashnetError(
            "A batch must be the three tensors inputs, log_exposure and counts. Pass the "
            "CrashDataModule to the Trainer, or a DataLoader of TensorDataset(*data.training_rows)."
        )

    def __iter__(self) -> Iterator[Tensor]:
        return iter((self.inputs, self.log_exposure, self.counts))

    @property
    def size(self) -> int:
        return self.counts.shape[0]  # `len` would be frozen in an export.

    @property
    def _tensors(self) -> list[Tensor]:
        return [self.inputs, self.log_exposure, self.counts, self.weights]

    def take(self, rows: Tensor | slice) -> "Batch":
        if isinstance(rows, slice):
            return self._with_tensors([tensor[rows] for tensor in self._tensors])
        return self._with_tensors([tensor.index_select(0, rows) for tensor in self._tensors])

    def split(self, sizes: int | list[int]) -> list["Batch"]:
        parts = zip(*(tensor.split(sizes) for tensor in self._tensors), strict=True)
        return [self._with_tensors(part) for part in parts]

    def to(self, device: torch.device, non_blocking: bool = False) -> "Batch":
        """Lightning calls this to move the batch."""
        if device == self.inputs.device:
            return self
        move = partial(Tensor.to, device=device, non_blocking=non_blocking)
        moved = self._with_tensors([move(tensor) for tensor in self._tensors])
        moved.asked = {name: move(tensor) for name, tensor in self.asked.items()}
        return moved

    def _with_tensors(self, tensors: Sequence[Tensor]) -> "Batch":
        inputs, log_exposure, counts, weights = tensors
        return Batch(inputs, log_exposure, counts, weights, self.digest, self.members)


class FixedBatches:
    """The same batches each time, and all of them in every process."""

    def __init__(self, batches: Sequence[Batch], rows: Batch | None = None) -> None:
        self.batches, self.rows = batches, rows

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Iterator[Batch]:
        return iter(self.batches)


class ShuffledBatches:
    """The `rows` in an order that depends on the seed and the epoch alone.

    Under DDP the processes share each batch, so together they take the steps of one process.
    """

    def __init__(self, rows: Batch, size: int, seed: int, is_shared: bool = True) -> None:
        self.rows, self.batch_size, self.seed, self.is_shared = rows, size, seed, is_shared
        self.epoch = 0

    @property
    def sampler(self) -> "ShuffledBatches":
        """Lightning tells a loader's sampler the epoch."""
        return self

    @property
    def dataset(self) -> Tensor:
        """Lightning's BatchSizeFinder asks for its length."""
        return self.rows.inputs

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return len(self._sizes())

    def __iter__(self) -> Iterator[Batch]:
        rank, processes = self._rank_and_processes()
        for batch in self._whole_batches():
            if processes == 1:
                yield batch
                continue
            share = batch.take(slice(rank, None, processes))
            # DDP takes the plain mean of the processes, though their shares differ in size.
            share.weights = share.weights * (share.size * processes / batch.size)
            yield share

    def _whole_batches(self) -> Iterator[Batch]:
        sizes, generator = self._sizes(), epoch_generator(self.seed, self.epoch)
        self.epoch += 1
        if len(sizes) == 1:
            yield self.rows
            return
        order, start = self._order(generator), 0
        together = max(1, GATHERED_ROWS // self.batch_size)
        for first in range(0, len(sizes), together):
            chunk = sizes[first : first + together]
            yield from self.rows.take(order[start : start + sum(chunk)]).split(chunk)
            start += sum(chunk)

    def _order(self, generator: torch.Generator) -> Tensor:
        return torch.randperm(self.rows.size, generator=generator)

    def _sizes(self) -> list[int]:
        """A last batch with under two rows for each process joins the one before."""
        processes = self._rank_and_processes()[1]
        size = min(max(self.batch_size, processes), self.rows.size)
        full, rest = divmod(self.rows.size, size)
        if rest < 2 * processes:
            return [size] * (full - 1) + [size + rest]
        return [size] * full + [rest]

    def _rank_and_processes(self) -> tuple[int, int]:
        if self.is_shared and distributed.is_available() and distributed.is_initialized():
            return distributed.get_rank(), distributed.get_world_size()
        return 0, 1


def epoch_generator(seed: int, epoch: int, device: torch.device | str = "cpu") -> torch.Generator:
    """Random numbers that depend on the seed and the epoch alone, so that a fit can resume."""
    return torch.Generator(device).manual_seed(seed * 1_000_003 + epoch)


def automatic_batch_size(rows: int) -> int:
    least = int(np.clip(rows // FEWEST_STEPS, SMALLEST_BATCH, CHEAP_BATCH))
    return even_batch_size(int(np.clip(rows // STEPS_PER_EPOCH, least, LARGEST_BATCH)), rows)


def even_batch_size(size: int, rows: int) -> int:
    """The nearest size that leaves no small batch at the end."""
    return math.ceil(rows / max(1, round(rows / size)))
