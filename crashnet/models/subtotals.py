"""The subtotals of a count, its severity levels and its crash types, as binomial shares.

Each share is a step with one logit. The levels form a continuation-ratio model: level 0 is the most
severe, and step j is the share of levels 0 to j among levels 0 to j + 1. So the levels add up to
the total, and a rare level is a share of the next rather than a count of its own. Types may
overlap, so each has a step of its own, its share of all crashes.

Arrays of subtotals and of steps have the levels' columns first, and then the types'.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from crashnet.errors import CrashnetError, listed, nearest
from crashnet.files.cells import header_key
from crashnet.models.graphs.graph import Graph, Layer, layer
from crashnet.settings import BaseSettings, Many, convert, default
from crashnet.tables import kabco
from crashnet.tables.roles import Roles

LOGITS = "share_logits"
# Under this many crashes, the data cannot show how a share differs between sites.
FEW_CRASHES = 30


@dataclass(frozen=True)
class Subtotals:
    levels: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    # The KABCO letters of each level, or a blank.
    letters: tuple[str, ...] = ()

    @classmethod
    def of(cls, roles: Roles) -> "Subtotals":
        return cls(roles.severity, roles.types, tuple(roles.level_letters.values()))

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.levels, *self.types)

    @property
    def kinds(self) -> list[str]:
        """For a message: "level", "type" or both."""
        return [kind for kind, names in (("level", self.levels), ("type", self.types)) if names]

    @property
    def level_steps(self) -> int:
        return max(len(self.levels) - 1, 0)

    @property
    def steps(self) -> int:
        return self.level_steps + len(self.types)

    def steps_of(self, total: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's successes and trials, (rows, steps), from the (rows, subtotals) `counts`."""
        of_levels, of_types = np.hsplit(counts, [len(self.levels)])
        up_to = of_levels.cumsum(axis=1)
        successes = np.hstack([up_to[:, :-1], of_types])
        trials = np.hstack([up_to[:, 1:], np.tile(total[:, None], len(self.types))])
        return successes, trials

    def counts_of(self, total: np.ndarray, successes: np.ndarray) -> np.ndarray:
        """The inverse of `steps_of`."""
        up_to, of_types = np.hsplit(successes, [self.level_steps])
        if not self.levels:
            return of_types
        of_levels = np.diff(np.column_stack([up_to, total]), axis=1, prepend=0)
        return np.hstack([of_levels, of_types])

    def shares_of(self, logits: np.ndarray) -> np.ndarray:
        """Each subtotal's share of all crashes: (rows, steps) to (rows, subtotals)."""
        of_levels, of_types = np.hsplit(special.expit(logits), [self.level_steps])
        up_to = np.cumprod(of_levels[:, ::-1], axis=1)[:, ::-1]
        return self.counts_of(np.ones(len(logits)), np.hstack([up_to, of_types]))

    def logits_of(self, shares: np.ndarray) -> np.ndarray:
        """The inverse of `shares_of`."""
        successes, trials = self.steps_of(np.ones(len(shares)), shares)
        return special.logit(successes / trials)

    def fixed_steps(self, successes: np.ndarray, trials: np.ndarray) -> np.ndarray:
        """The types with so few crashes, or so few others, that all sites get the same share."""
        rarer = np.minimum(successes.sum(axis=0), (trials - successes).sum(axis=0))
        return (np.arange(self.steps) >= self.level_steps) & (rarer < FEW_CRASHES)

    def positions(self, name: str, together: Sequence[str] = ()) -> list[int]:
        """Of the subtotal with that name, or else of the levels that letters such as KA name.

        A level may have further letters that are named `together` with these.
        """
        if not self.names:
            raise CrashnetError(
                f'"{name}" needs a model that was trained with data.severity or data.types.'
            )
        known = [header_key(each) for each in self.names]
        if header_key(name) in known:
            return [known.index(header_key(name))]
        own = set(kabco.letters_in_name(name))
        wanted = own.union(*map(kabco.letters_in_name, together))
        found = [n for n, letters in enumerate(self.letters) if own & set(letters)]
        if found and all(self.letters) and all(set(self.letters[n]) <= wanted for n in found):
            return found
        hint = nearest(name, self.names)
        if found:
            levels = kabco.described(dict(zip(self.levels, self.letters, strict=True)))
            hint += f" Letters choose only whole levels: {levels}."
        elif not self.types:
            hint += " For a crash type, train the model with data.types."
        raise CrashnetError(f'The model has no {" or ".join(self.kinds)} "{name}". {hint}')

    def weights(self, names: str | Sequence[str]) -> np.ndarray:
        """1 for each of these subtotals, and 0 for the others. Only levels can be added up."""
        weights = np.zeros(len(self.names))
        names = convert(names, tuple[str, ...], "severity")
        for name in names:
            weights[self.positions(name, names)] = 1
        if weights.sum() > 1 and weights[len(self.levels) :].any():
            raise CrashnetError(
                f"{listed(self.chosen(weights))} cannot be taken together, since one crash can "
                "count in several of them. Choose one type, or some levels. For a combination, "
                "such as fatal crashes in the dark, give it a filter of its own in crash_types."
            )
        return weights

    def chosen(self, weights: np.ndarray) -> list[str]:
        return [name for name, weight in zip(self.names, weights, strict=True) if weight]


class SubtotalChoice(BaseSettings):
    severity: Many[str] = default(())
    """The severity levels whose sum is used. By default all crashes are used."""
    types: Many[str] = default(())
    """One crash type that is used, in place of severity levels."""

    @property
    def chosen(self) -> tuple[str, ...]:
        return (*self.severity, *self.types)


@dataclass(frozen=True, eq=False)
class Shares:
    """The shares of each row's subtotals: `logits` and their `variance` are (rows, steps).

    Each logit also moves by its `drift` times any error in the log of the row's total.
    """

    subtotals: Subtotals
    logits: np.ndarray
    variance: np.ndarray
    drift: np.ndarray

    def share(self, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of the subtotals, for each crash."""
        return self.subtotals.shares_of(self.logits) @ weights

    def slopes(self, weights: np.ndarray) -> np.ndarray:
        """Of the log of that share, in each logit."""
        nudges = 1e-5 * np.eye(self.logits.shape[1])
        moved = [self.subtotals.shares_of(self.logits + nudge) @ weights for nudge in nudges]
        return np.log(np.transpose(moved) / self.share(weights)[:, None]) / 1e-5

    def relative_variance(self, weights: np.ndarray, of_total: np.ndarray) -> np.ndarray:
        """The variance of that sum's true mean over its square, from the same `of_total`.

        The levels share the total and the milder steps, which is how they are correlated.
        """
        return self.relative_variance_at(self.slopes(weights), of_total)

    def relative_variance_at(self, slopes: np.ndarray, of_total: np.ndarray) -> np.ndarray:
        """Likewise for the total times any function of the shares, whose log has these slopes."""
        with_total = of_total * (1 + slopes @ self.drift) ** 2
        return (1 + with_total) * (1 + np.sum(slopes**2 * self.variance, axis=1)) - 1


def weighted_graph(graph: Graph, subtotals: Subtotals, weights: np.ndarray) -> Graph:
    """Each of the graph's rates becomes that of the subtotals' sum, with these weights."""
    names = {name: f"all_levels_{name}" for name in (*graph.rates, "classes")}
    layers = list(graph.renamed(names).layers)
    for rate in graph.rates:
        logits = LOGITS + rate.removeprefix("rate")
        layers += _weighted_layers(
            rate, names[rate], logits if logits in graph else LOGITS, subtotals, weights
        )
    return Graph(tuple(layers))


def _weighted_layers(
    name: str, total: str, logits: str, subtotals: Subtotals, weights: np.ndarray
) -> list[Layer]:
    # softplus(-z) and softplus(z) are minus the logs of a step's share and of its rest.
    signs = np.vstack([-np.eye(subtotals.steps), np.eye(subtotals.steps)])
    return [
        layer(f"{name}_steps", logits, signs, function="softplus"),
        layer(f"{name}_shares", f"{name}_steps", -_factors(subtotals), function="exp"),
        layer(f"{name}_log_share", f"{name}_shares", weights, function="log"),
        layer(f"{name}_log_total", total, 1.0, function="log", bounds=[1e-300, np.inf]),
        layer(name, (f"{name}_log_share", f"{name}_log_total"), [1, 1], function="exp"),
    ]


def _factors(subtotals: Subtotals) -> np.ndarray:
    """(subtotals, 2 * steps): 1 for the steps' shares, and then their rests, that multiply."""
    levels, level_steps = len(subtotals.levels), subtotals.level_steps
    of_shares = np.zeros((len(subtotals.names), subtotals.steps))
    of_rests = np.zeros_like(of_shares)
    of_shares[:levels, :level_steps] = np.triu(np.ones((levels, level_steps)))
    of_rests[:levels, :level_steps] = np.eye(levels, level_steps, -1)
    of_shares[levels:, level_steps:] = np.eye(len(subtotals.types))
    return np.hstack([of_shares, of_rests])
