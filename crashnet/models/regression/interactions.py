"""Interaction terms: the product of two inputs, each in the form in which it enters alone."""

import itertools
import re
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from crashnet.errors import CrashnetError, listed
from crashnet.files.cells import header_key
from crashnet.models.graphs.graph import Layer, layer
from crashnet.models.regression.terms import Terms
from crashnet.tables.encoder import Encoder
from crashnet.tables.roles import Roles

MOST_TERMS = 500


@dataclass(frozen=True, eq=False)
class Interactions:
    """`pairs`, (2, terms), are the positions of the two features of each product."""

    encoder: Encoder
    pairs: np.ndarray

    @classmethod
    def of(cls, products: tuple[str, ...], encoder: Encoder, roles: Roles) -> "Interactions":
        """A category has a term for each level but the first."""
        pairs: list[tuple[int, ...]] = []
        for names in (_two_columns(product, roles) for product in products):
            if roles.length_offset and roles.length in names:
                raise CrashnetError(
                    f'With data.length_offset=true, "{roles.length}" has no term to interact with.'
                )
            features = [
                [p for p in encoder.positions([name]) if encoder.features[p].kind != "missing"]
                for name in names
            ]
            pairs += itertools.product(*features)
        if len(pairs) > MOST_TERMS:
            raise CrashnetError(
                f"model.interactions gives {len(pairs):,} terms, and the limit is {MOST_TERMS}. "
                "Name fewer pairs, or merge levels."
            )
        return cls(encoder, np.array(pairs, dtype=int).reshape(-1, 2).T)

    @property
    def columns(self) -> dict[str, set[str]]:
        """Each interaction's name, and its two columns."""
        pairs = [[self.encoder.features[p].column for p in pair] for pair in self.pairs.T]
        return {" * ".join(pair): set(pair) for pair in pairs}

    @property
    def _zeros(self) -> np.ndarray:
        """What takes a standardised feature back to the user's zero."""
        return self.encoder.centers / self.encoder.scales

    def terms(self, x: np.ndarray) -> tuple[Terms, np.ndarray]:
        """The features' terms and then the products', and `x` with the standardised products."""
        plain, (first, second) = Terms.of(self.encoder), self.pairs
        if not len(first):
            return plain, x
        products = (x[:, 1 + first] + self._zeros[first]) * (x[:, 1 + second] + self._zeros[second])
        center, scale = products.mean(axis=0), products.std(axis=0)
        scale[scale < 1e-9 * np.abs(center) + 1e-12] = 1  # A constant, which is dropped later.
        units = self.encoder.scales[first] * self.encoder.scales[second]
        features = [[self.encoder.features[p] for p in pair] for pair in self.pairs.T]
        # The design is [1, x, products] @ mixing, so its standardising stands in the mixing.
        mixing = linalg.block_diag(plain.mixing, np.diag(1 / scale))
        mixing[0, len(plain.names) :] = -center / scale
        terms = Terms(
            names=plain.names + [f"{a.name} * {b.name}" for a, b in features],
            columns=plain.columns + [f"{a.column} * {b.column}" for a, b in features],
            mixing=mixing,
            centers=np.r_[plain.centers, center * units],
            scales=np.r_[plain.scales, scale * units],
        )
        return terms, np.column_stack([x, products])

    def layers(self, slopes: np.ndarray, used: np.ndarray) -> list[Layer]:
        """They end in the sum of the products, each times its slope. The graph has the `used`
        features. A layer can only add and square, but 4ab = (a + b)**2 - (a - b)**2."""
        first, second = np.eye(len(self._zeros))[self.pairs[:, slopes != 0]]
        sums, slopes = np.r_[first + second, first - second], slopes[slopes != 0]
        return [
            layer("squares", "x", sums[:, used], sums @ self._zeros, "square"),
            layer("interactions", "squares", np.r_[slopes, -slopes] / 4),
        ]


def _two_columns(product: str, roles: Roles) -> tuple[str, str]:
    """A column's own name may hold a star or a colon."""
    inputs = {header_key(name): name for name in roles.inputs}
    for sign in re.finditer(r"[*:]", product):
        first, second = header_key(product[: sign.start()]), header_key(product[sign.end() :])
        if first in inputs and second in inputs:
            return inputs[first], inputs[second]
    raise CrashnetError(
        f'model.interactions has "{product}", which is no pair of the model\'s inputs. Write '
        f"FIRST*SECOND with two of: {listed(roles.inputs, 40)}."
    )
