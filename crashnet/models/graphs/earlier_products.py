"""Saves work when the same rows are predicted many times, each time with one column changed.

A wide layer's product with its inputs is then the first such product, plus that of the few inputs
which differ.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

# Comparing the inputs pays only if there are this many.
WIDE = 100


class EarlierProducts:
    def __init__(self) -> None:
        # The first inputs of each layer's source, and their product.
        self.first: dict[Any, tuple[np.ndarray, np.ndarray]] = {}
        # Many layers read one source: its latest values, its first ones, and how they differ.
        self.changes: dict[str, tuple[np.ndarray, ...]] = {}

    def product(self, layer: Any, sources: list[np.ndarray]) -> np.ndarray:
        """The sources, laid end to end, times the layer's weights."""
        parts, end = [], 0
        for number, values in enumerate(sources):
            start, end = end, end + values.shape[1]
            weight = layer.weight[:, start:end]
            if end - start < WIDE:
                parts.append(values @ weight.T)
                continue
            if (key := (layer, number, len(values))) not in self.first:
                self.first[key] = values, values @ weight.T
            first, product = self.first[key]
            columns, change = self._change(layer.sources[number], values, first)
            parts += [change @ weight[:, columns].T, product]
        for part in parts[1:]:
            parts[0] += part
        return parts[0]

    def _change(self, name: str, values: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, ...]:
        known = self.changes.get(name)
        if not (known and known[0] is values and known[1] is first):
            columns = np.flatnonzero((values != first).any(axis=0))
            known = values, first, columns, values[:, columns] - first[:, columns]
            self.changes[name] = known
        return known[2:]


earlier_products: ContextVar[EarlierProducts | None] = ContextVar("products", default=None)


@contextmanager
def reusing_products() -> Iterator[None]:
    token = earlier_products.set(EarlierProducts())
    try:
        yield
    finally:
        earlier_products.reset(token)
