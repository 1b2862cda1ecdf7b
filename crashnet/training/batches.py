"""Batches as slices of in-memory tensors."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

# Rows gathered at once: enough to make slicing cheap, few enough to stay small in memory.
GATHERED_ROWS = 32_768


def shuffled_batches(
    tensors: Sequence[Tensor], size: int, generator: torch.Generator
) -> Iterator[tuple[Tensor, ...]]:
    """One epoch in a random order, in batches that differ in size by one row at most."""
    order = torch.randperm(len(tensors[0]), generator=generator).to(tensors[0].device)
    batches = order.tensor_split(max(1, round(len(order) / size)))
    together = max(1, GATHERED_ROWS // size)
    for start in range(0, len(batches), together):
        chunk = batches[start : start + together]
        rows, sizes = torch.cat(chunk), [len(batch) for batch in chunk]
        yield from zip(
            *(tensor.index_select(0, rows).split(sizes) for tensor in tensors), strict=True
        )
