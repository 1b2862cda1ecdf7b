"""One model against its baseline over several splits, with an interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from crashnet.evaluation.differences import BOOTSTRAP_SAMPLES


@dataclass(frozen=True)
class Change:
    """`model` and `baseline` are mean losses; the other numbers are shares of the baseline's."""

    model: float
    baseline: float
    low: float
    high: float

    def holds(self, margin: float | None) -> str:
        """Without a `margin` the claim is a lower error; with one, an error no more above."""
        if self.high < (margin or 0):
            return "yes"
        return "no" if self.low > (margin or 0) else "open"


def span(changes: list[Change]) -> str:
    found = sorted(each.model / each.baseline - 1 for each in changes)
    return " to ".join(dict.fromkeys(f"{value:+z.0%}" for value in found[:1] + found[-1:]))


def verdicts(changes: list[Change], margin: float | None) -> str:
    found = [each.holds(margin) for each in changes]
    return ", ".join(
        f"{found.count(word)} {word}" for word in ("yes", "no", "open") if word in found
    )


def change(losses: pd.DataFrame, model: str, baseline: str) -> Change:
    """`losses` has a row per site and split. The bootstrap draws both sites and splits."""
    sites, splits = (pd.factorize(losses[name])[0] for name in ("site", "split"))
    values, rng = losses[[model, baseline]].to_numpy(), np.random.default_rng(0)
    drawn: list[float] = []
    while len(drawn) < BOOTSTRAP_SAMPLES:
        sums = (_times_drawn(sites, rng) * _times_drawn(splits, rng)) @ values
        if sums[1] > 0:
            drawn.append(sums[0] / sums[1] - 1)
    low, high = np.quantile(drawn, [0.025, 0.975])
    means = values.sum(axis=0) / losses["rows"].sum()
    return Change(means[0], means[1], low, high)


def _times_drawn(units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    count = units.max() + 1
    return np.bincount(rng.integers(count, size=count), minlength=count)[units]
